"""Targets, norms and a period, as they are read."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
import scipy.signal

import bangbang as bb
from bangbang import InvalidProblem, Problem
from bangbang._problem.entries.timed import sampled
from bangbang._problem.problem import restored

CART = {"states": ["x", "v"], "inputs": ["u"], "dynamics": ["v", "u"], "horizon": 5, "x0": 0, "bound": 1}


def cart(**keys):
    return Problem(**CART | {"parameters": {"k": 2}} | keys)


@pytest.mark.parametrize(
    ("text", "excess"),
    [
        ("norm(x, v) <= bound", lambda x, v, u, b, t: np.hypot(x, v) - b),
        ("3 >= k*hypot(x - t, u)/4", lambda x, v, u, b, t: np.hypot(x - t, u) / 2 - 3),
        ("norm(x, abs(v), 1) + abs(u) <= x", lambda x, v, u, b, t: np.sqrt(x * x + v * v + 1) + abs(u) - x),
        ("sqrt(x^2 + 3*(v - 1)^2 + 4) <= 1", lambda x, v, u, b, t: np.sqrt(x * x + 3 * (v - 1) ** 2 + 4) - 1),
        ("0 <= 1 - max(norm(x, v), norm(u, v))", lambda x, v, u, b, t: np.hypot(max(abs(x), abs(u)), v) - 1),
        ("norm(x) <= norm(3, 4)", lambda x, v, u, b, t: abs(x) - 5),
        ("norm(rate(x), 0*u, bound) <= 1", lambda x, v, u, b, t: np.hypot(v, b) - 1),
    ],
)
def test_the_table_of_a_norm_means_its_text(text, excess):
    constraints = cart(xf=0, constraints=text)._constraints
    count = len(constraints.rows)
    for x, v, u, bound, t in np.random.default_rng(0).normal(size=(10, 5)):
        values = sampled("constraints", constraints.table, np.array(t)) @ [x, v, u, 0, bound, 1]
        norms = np.sqrt(np.bincount(constraints.heads[count:], values[count:] ** 2, count))
        assert max(values[:count] + norms) == pytest.approx(excess(x, v, u, bound, t))


def test_tails_count_as_part_of_a_constraint():
    constraints = cart(xf=0, constraints=["x <= 1", "norm(rate(u), t*bound) <= 1"])._constraints
    assert constraints.rated.all()
    assert constraints.use_bound
    assert list(constraints.changing()) == ["'constraints' entry 2"]


def test_waypoints_are_numbered_by_time_with_those_of_the_final_cost():
    problem = cart(target=["x(k + 1) == t", "v(1) >= x(0) + x(5)"], final_cost="v(k)")
    target = problem._target
    assert target.times.values.tolist() == [1, 2, 3]
    assert target.bound == 10
    assert target.rows[0].form == {0: 1, 2: 1, 5: -1}
    assert target.equations[0].form[8] == 1
    assert problem._final_cost.linear == {7: 1}
    assert problem._depends_on_time


def test_a_time_stays_that_time_on_another_horizon():
    problem = cart(target="x(5) == 1")
    assert problem._target.equations[0].form == {2: 1, None: -1}
    assert problem._over(6.0)._target.times.values.tolist() == [5]


def test_equations_at_the_end_are_ordinary_end_conditions():
    problem = cart(target=["1 == x", "v == 0"])
    assert problem._is_plain
    assert problem._boundary.labels == ("final x", "final v")
    assert bb.critical(problem).value == pytest.approx(4 / 5**2)
    assert bb.min_time(problem).value == pytest.approx(2)
    assert bb.min_time(cart(target="x == 1", xf="rest")).value == pytest.approx(2)


@pytest.mark.parametrize("target", [["abs(v) <= 1", "x + v == k"], ["x(1) == 1"]])
def test_the_problem_without_conditions_is_plain_and_can_be_saved(target):
    free = cart(target=target, period=1, constraints="x <= 9")._unconstrained
    again = restored(free.to_dict())
    assert free._is_plain
    assert again._is_plain
    assert again._boundary.owners == free._boundary.owners
    assert again._boundary.Ef.values.tolist() == free._boundary.Ef.values.tolist() == [[1, 1]] * (len(target) - 1)


def test_the_new_keys_are_kept():
    problem = cart(target="x >= k", cost="u^2", final_cost=3, period="k/4")
    assert (problem.target, problem.cost, problem.final_cost, problem.period) == (("x >= k",), "u^2", "3", 0.5)
    assert pickle.loads(pickle.dumps(problem)) == problem
    assert problem.replace(parameters={"k": 4})._periods == 5
    with pytest.raises(InvalidProblem, match="'xf' is missing"):
        problem.replace(target=None, cost=None, final_cost=None)


@pytest.mark.parametrize("system", [scipy.signal.lti([1], [1, 0, 0]), scipy.signal.lti([1], [1, 0, 0]).to_ss()])
def test_a_target_names_the_output_of_a_system(system):
    problem = Problem(system, x0=0, xf="rest", target="y == 1", bound=1)
    assert bb.min_time(problem).value == pytest.approx(2)


@pytest.mark.parametrize(
    ("texts", "remedy"),
    [
        (["x(tf) == 1", "x(end) == 1"], "final value"),
        (["x[0] == 1"], "labels' names"),
        (["x = 1"], "write =="),
        (["x == 1 +- 0.1", "x == 1+-0.1", "x = 1 \u00b1 0.1"], "as a band"),
        (["||x|| <= 1", "x^2 + v^2 <= 1", "norm([x, v]) <= 1", "norm(x, 2) <= 1"], r"norm\("),
        (["u == 0", "rate(u) == 0"], "'uf'"),
        (["x(6) == 1", "x(-1) == 1"], "within the horizon"),
        (["x == 1 at t = 2", "x(t=2) == 1"], r"x\(1.5\)"),
        (["abs(x) >= 1"], "not convex"),
        (["norm(x, v) + norm(x, 3) <= 1"], "two norms"),
        (["norm(norm(x, v), x) <= 1"], "inside a norm"),
        (["abs(x) == 1"], "write an inequality"),
        (["0 <= x == v"], "of its own"),
        (["rest", 1], "xf"),
    ],
)
def test_a_target_that_cannot_be_read_has_a_remedy(texts, remedy):
    for text in texts:
        with pytest.raises(InvalidProblem, match=f"^'target' entry 1.*{remedy}"):
            cart(target=text)


@pytest.mark.parametrize(("period", "count"), [("1/7", 35), (1 / 3, 15), (Fraction(5, 9), 9), (0.1, 50)])
def test_whole_periods(period, count):
    assert cart(xf=0, period=period)._periods == count


def test_a_broken_period_is_refused_only_where_the_horizon_counts():
    problem = cart(xf=0, period=0.3)
    with pytest.raises(InvalidProblem, match=r"4\.8 or 5\.1"):
        _ = problem._periods


@pytest.mark.parametrize(
    ("keys", "remedy"),
    [
        ({"period": 0}, "positive time"),
        ({"period": "10 ms"}, "bare number"),
        ({"period": 1, "constraints": "abs(rate(u)) <= 1"}, "make the input a state"),
        ({"horizon": [1, "free"]}, "starts at t = 0"),
        ({"Ts": 0.1}, "'period'"),
        ({"R": -1}, "semidefinite"),
    ],
)
def test_other_refusals(keys, remedy):
    with pytest.raises(InvalidProblem, match=remedy):
        cart(xf=0, **keys)


def test_new_keys_among_the_parameters_are_noticed(tmp_path):
    file, start = tmp_path / "cart.toml", "A = 0\nB = 1\nx0 = 0\nxf = 1\n[parameters]\n"
    file.write_text(start + "period = 0.1\ntarget = 3")
    with pytest.warns(UserWarning, match="'period' stands among"):
        bb.load(file)
    file.write_text(start + 'cost = "u^2"')
    with pytest.raises(InvalidProblem, match="move it above"):
        bb.load(file)
