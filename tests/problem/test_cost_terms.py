"""A cost's terms add up to its text, and what is taken for convex is convex."""

import re

import numpy as np
import pytest

from bangbang import InvalidProblem, Problem
from bangbang._problem.entries.timed import tree_at

CART = Problem(states=["x", "v"], inputs=["u"], dynamics=["v", "u"], horizon=5, x0=0, xf=0)
FUNCTIONS = {name: getattr(np, name) for name in ("sin", "cos", "exp", "sqrt", "tanh", "log", "pi")}


def by_python(text, **values):
    names = FUNCTIONS | {"norm": lambda *entries: np.linalg.norm(entries)}
    return eval(text.replace("^", "**"), names | values)


def by_terms(cost, z, t):
    def at(tree):
        return float(tree_at(tree, np.array(t)))

    def value(form):
        return sum(at(x) * (1 if j is None else z[j]) for j, x in form.items())

    weights, squares = np.zeros((len(cost.squares),) * 2), np.array([value(form) for form in cost.squares])
    for place, weight in cost.weights.items():
        weights[place] = at(weight)
    assert (weights == weights.T).all()
    assert (np.linalg.eigvalsh(weights) > -1e-12).all()
    greatest = [max(value(a) + np.linalg.norm(list(map(value, tails))) for a, tails in term) for term in cost.greatest]
    return value(cost.linear) + squares @ weights @ squares + sum(greatest)


@pytest.mark.parametrize(
    "text",
    [
        "3*x - t + 0.5*(u - sin(t))^2",
        "(x - 1)*(x + v + 2) + v^2 - u",
        "2*x^2 - (x - 1)^2",
        "exp(-t)*(x^2 + 2*x*v + v^2 + abs(u))/3",
        "pi*x^2 + 2*pi*x*v + pi*v^2",
        "x^2 + v^2 + sin(t)*x*v",
        "(t*norm(x, v - 1))^2 + abs(u - 1)^2 + (-abs(x))^2",
        "t*norm(x, u) - min(x, 0) + max(abs(v), norm(x, u) - 1)",
        "(x^2 if t > 2 else abs(u)) + (t > 1)*v^2",
        "sin(t)^2*x^2 + (1 - cos(t))*v^2 + sin(pi*t/5)*u^2",
        "(5*t - t^2)*x^2 + max(0, t - 2)*abs(v) + sqrt(1 + u^2)",
        "-(x - u^2)*(5 - t)",
    ],
)
def test_the_terms_add_up_to_the_text(text):
    cost, draw = CART.replace(cost=text)._cost, np.random.default_rng(0)
    for z, t in zip(draw.normal(size=(10, 3)), draw.uniform(0, 5, 10), strict=True):
        assert by_terms(cost, z, t) == pytest.approx(by_python(text, x=z[0], v=z[1], u=z[2], t=t))


def test_squares_and_abs_are_not_multiplied_out():
    cost = CART.replace(cost="3*(x - 1e9)^2 + abs(x) + abs(v) + abs(u)")._cost
    assert cost.squares == [{0: 1, None: -(10**9)}]
    assert list(map(len, cost.greatest)) == [2, 2, 2]


def test_random_weights_pass_only_if_they_are_never_negative():
    draw, t, passed = np.random.default_rng(1), np.linspace(0, 5, 5001), 0
    forms = ["sin({})", "cos({})", "tanh({})", "exp(-{})", "abs({})", "({})^2", "({} - {})", "({} + {})", "{}*{}"]

    def formula(depth):
        if not depth:
            return draw.choice(["t", "t", "1", "2", "0.5"])
        return draw.choice(forms).format(formula(depth - 1), formula(draw.integers(depth)))

    for weight in (formula(3) for _ in range(80)):
        least = np.min(by_python(weight, t=t))
        if CART.replace(cost=f"({weight})*x^2")._is_local("minimize"):
            assert least < 1e-3, weight
        else:
            assert least > -1e-12, weight
            passed += 1
    assert 20 < passed < 80


@pytest.mark.parametrize(
    "term",
    [
        *("exp(x)", "x^4", "-2*x^2", "x*v", "-abs(v)", "min(x, v)", "-norm(x, v)", "max(x, 0)^2", "abs(x)*abs(v)"),
        *("sin(t)*x^2", "(4.999999 - t)*x^2", "(t - 2)*abs(v)", "(1 - 2*exp(-1e12*(t - 1.234)^2))*x^2"),
        "(x^2 + 2.000000000000000001*x*v + v^2)",
    ],
)
def test_a_term_that_is_not_shown_to_be_convex_goes_to_the_local_search(term):
    problem = CART.replace(cost=f"u^2 + {term} + 1e-3*u")
    assert problem._is_local("minimize")
    assert not problem._is_local("min_energy")


@pytest.mark.parametrize("term", ["-abs(v)", "min(x, v)"])
def test_a_choice_between_linear_terms_is_refused_and_quoted(term):
    with pytest.raises(InvalidProblem, match=f"the term '{re.escape(term)}' .*convex"):
        CART.replace(cost=f"abs(u) + {term} + 1e-3*u")


def test_a_final_weight_counts_only_at_the_end():
    assert CART.replace(final_cost="(t - 4)*x^2")._final_cost.squares == [{2: 1}]
    assert CART.replace(final_cost="(4 - t)*x^2")._is_local("minimize")


def test_the_sign_is_shown_again_on_another_horizon():
    problem = CART.replace(cost="(5 - t)*u^2")
    assert list(problem._cost_tables()) == ["'cost'"]
    assert problem._over(6.0)._is_local("minimize")


def test_a_rate_in_a_cost_needs_a_limit():
    with pytest.raises(InvalidProblem, match="limit that rate"):
        CART.replace(cost="rate(u)^2")
    assert CART.replace(cost="rate(u)^2", constraints="abs(rate(u)) <= 1")._cost.squares == [{3: 1}]


@pytest.mark.parametrize(
    ("cost", "remedy"),
    [
        ("||u||", "norm"),
        ("u'*R*u", "write its terms out"),
        ("integral(u^2)", "integrand alone"),
        ("max x", "its negative"),
        ("J = u^2", "alone"),
        ("time", "min_time"),
        ("x(tf)^2", "final_cost"),
        ("u^2 + bound", "critical"),
        (["u^2", "x^2"], "one formula"),
        (abs, "one formula"),
    ],
)
def test_what_a_newcomer_types_has_a_remedy(cost, remedy):
    with pytest.raises(InvalidProblem, match=f"^'cost'.*{remedy}"):
        CART.replace(cost=cost)
