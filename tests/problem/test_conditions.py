"""Conditions are read into the inequalities that they state, or refused in one line."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
import sympy
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from scipy.sparse import csr_array

import bangbang
from bangbang import Infeasible, InvalidProblem, Problem, Unreachable, critical, load
from bangbang._problem.entries.timed import sampled

CART = Problem(
    dynamics=["v", "F - v/2 + 3"],
    states=["x [m]", "v [m/s]"],
    inputs=["F [N]"],
    outputs=["tip place [m]"],
    C=[[1, 4]],
    D=[[2]],
    parameters={"top": 0.65},
    x0=0,
    xf=[1, 0],
    horizon=2,
)
x, v, F, rate, bound, t = np.random.default_rng(0).uniform([[-2]] * 4 + [[0]] * 2, 2, (6, 200))


def worst(constraints):
    """The greatest row at each of the random points."""
    rows = sampled("constraints", CART.replace(constraints=constraints)._constraints.table, t)
    return np.einsum("prz,zp->pr", rows, [x, v, F, rate, bound, 1 + 0 * t]).max(1)


def refusal(constraints, **changes):
    with pytest.raises(InvalidProblem) as caught:
        CART.replace(constraints=constraints, **changes)
    assert "\n" not in str(caught.value)
    assert "; " in str(caught.value)
    return str(caught.value)


MEANINGS = {
    "v <= top": v - 0.65,
    "(v < 1)": v - 1,
    " 1 > v; ": v - 1,
    "\u22121 \u2264 v": -1 - v,
    "-1 <= v <= x <= 2": np.max([-1 - v, v - x, x - 2], 0),
    "2 >= v >= -1": np.maximum(v - 2, -1 - v),
    "0 <= v +\n x <= 1": np.maximum(-v - x, v + x - 1),
    "abs(v - 1) <= 2.2": abs(v - 1) - 2.2,
    "abs(x) + 2*abs(v)/3 <= 1": abs(x) + 2 * abs(v) / 3 - 1,
    "-abs(v) >= x - 1": abs(v) + x - 1,
    "abs(x) - (1 - abs(v)) <= 0": abs(x) + abs(v) - 1,
    "0 <= min(x, 1 - v) - max(F, abs(v))": np.maximum(F, abs(v)) - np.minimum(x, 1 - v),
    "0 <= v <= min(1, 2 - x)": np.maximum(-v, v - np.minimum(1, 2 - x)),
    "abs(rate(F)) <= 5": abs(rate) - 5,
    "rate(v) <= 1": F - v / 2 + 2,
    "rate(rate(rate(x))) <= 1": rate - (F - v / 2 + 3) / 2 - 1,
    "rate(sin(t)*x) >= rate(t^2)": 2 * t - np.cos(t) * x - np.sin(t) * v,
    "tip_place <= 1": x + 4 * v + 2 * F - 1,
    "rate(y) <= 0": v + 4 * (F - v / 2 + 3) + 2 * rate,
    "y1 <= x1 + x2 + u + u1": 3 * v,
    "abs(v) <= 2*bound + 1": abs(v) - 2 * bound - 1,
    "v(t) <= exp(-t)*bound": v - np.exp(-t) * bound,
    "abs(t*v) <= abs(t - 1)": abs(t * v) - abs(t - 1),
    "v <= (1 if t < 1 else 2)": v - np.where(t < 1, 1, 2),
    "(t > 1)*v <= max(t, 1.5)": (t > 1) * v - np.maximum(t, 1.5),
}


@pytest.mark.parametrize("text", MEANINGS)
def test_the_rows_say_what_the_text_says(text):
    assert worst([text]) == pytest.approx(MEANINGS[text], abs=1e-13)


def test_a_random_condition_is_refused_or_read_rightly():
    generator, read = np.random.default_rng(1), 0
    forms = ["abs({})", "max({}, {})", "min({}, {})", "({} + {})", "({} - {})", "-{}", "2*{}", "{}/-3", "({})*(t - 1)"]

    def side(depth):
        if not depth or generator.random() < 0.2:
            return generator.choice(["x", "v", "F", "t", "1", "bound"])
        return generator.choice(forms).format(side(depth - 1), side(depth - 1))

    names = {"x": x, "v": v, "F": F, "t": t, "bound": bound, "max": np.maximum, "min": np.minimum}
    for _ in range(150):
        small, large = side(3), side(2)
        try:
            found = worst([f"{small} <= {large}"])
        except InvalidProblem:
            continue
        read += 1
        assert found == pytest.approx(eval(f"{small} - ({large}) + 0*t", names), abs=1e-12), (small, large)
    assert read > 50


def test_scipy_constraints():
    assert worst(Bounds([-np.inf, -1], [3, 1.5])) == pytest.approx(np.max([x - 3, -1 - v, v - 1.5], 0))
    assert worst(Bounds(-1, 1)) == pytest.approx(np.maximum(abs(x), abs(v)) - 1)
    assert worst(["v <= 1", Bounds([-np.inf, -np.inf, 0])]) == pytest.approx(np.maximum(v - 1, -F))
    for matrix in ([[1, -2, 0], [-1, 1e-3, 3]], csr_array([[1, -2, 0], [-1, 1e-3, 3]])):
        rows = [-1 - (x - 2 * v), x - 2 * v - 1, -x + v / 1e3 + 3 * F - 2]
        assert worst(LinearConstraint(matrix, [-1, -np.inf], [1, 2])) == pytest.approx(np.max(rows, 0))
    assert CART.replace(constraints=Bounds()).constraints == ()
    odd = Problem(CART.A, CART.B, states=["t", "a/b"], x0=0, xf=0, constraints=Bounds([0, 1]))
    assert odd.constraints == ("0.0 <= x1", "1.0 <= x2")


def test_python_control_constraints():
    control = pytest.importorskip("control")
    from control import optimal

    system = control.ss(CART.A, CART.B, CART.C, CART.D)
    on_states = optimal.state_range_constraint(system, [-5, -1], [5, 1])
    assert worst(on_states) == pytest.approx(np.maximum(abs(x) - 5, abs(v) - 1))
    both = [optimal.input_range_constraint(system, [0], [1]), optimal.state_poly_constraint(system, [[1, 2]], [1])]
    assert worst(both) == pytest.approx(np.max([-F, F - 1, x + 2 * v - 1], 0))
    assert "y1, y2" in refusal(optimal.output_range_constraint(system, [-1], [1]))


def test_sympy_constraints():
    X, V, U, T = sympy.symbols("x v F t")
    assert worst(sympy.Abs(V) <= sympy.Rational(1, 3) + T) == pytest.approx(abs(v) - 1 / 3 - t)
    assert worst([sympy.Max(X, V, U) < 1]) == pytest.approx(np.max([x, v, F], 0) - 1)
    assert worst((V >= 0) & (sympy.Function("rate")(U) <= 2)) == pytest.approx(np.maximum(-v, rate - 2))
    assert "is an equation" in refusal(sympy.Eq(V, 1))
    assert "give text like" in refusal((V < 0) | (V > 1))
    assert "write rate(u)" in refusal(sympy.Function("F")(T).diff(T) <= 1)


@pytest.mark.parametrize(
    ("texts", "remedy"),
    [
        (["v", "", "v <=", "<= 1"], "write it like"),
        (["v =< 1", "v << 1"], "compare with <= or >="),
        (["v == 1", "v = 1"], "give a band"),
        (["v < 1 and x < 2", "v < 1, x < 2", "v < 1; x < 2", "(v < 1) & (x < 2)", "v < 1 && x < 2"], "of its own"),
        (["v < 1 or v > 2", "v != 1", "v < 1 || v > 2", "(v < 1) | (v > 2)"], "not convex.*each case"),
        (["abs(v) >= 1", "min(x, v) <= 1", "abs(v) <= abs(x)", "1 - abs(v) <= 0", "-2*abs(v) < 1"], "not convex"),
        (["v^2 <= 1", "x^2 + v^2 <= 1"], "with norm"),
        (["rate(abs(F)) <= 1"], "input's rate"),
        (["v <= (1 if x < 1 else 2)"], "may jump with x"),
        (["t*abs(v) <= 1"], "move that factor inside"),
        (["|v| <= 1"], "write abs"),
        (["v <= (1", "v <= 1)", "rate(F <= 1"], "close each one"),
        (["F' <= 1", "dF/dt <= 1", "diff(F) <= 1"], r"write rate\(u\)"),
        (["rate(rate(F)) <= 1"], "make the input a state"),
        (["v <= 1 m/s", "v <= 5\u00b0", "v <= 1 [m/s]", "2 x <= 1"], "numbers bare"),
        (["v <= 0,65", "0 <= 0,5*v <= 1"], "decimal point"),
        (["v <= inf", "-np.inf <= v <= 1"], "leave that side out"),
        (["v <= 1 if t < 1 else 2", "v <= 1 for t < 1"], r"v <= \(1 if t < 2 else 3\)"),
        (["x(1.5) <= 1", "x[0] <= 1"], "for one time"),
        (["speed <= 1", "V <= 1"], "which have x, v, F, tip_place, top"),
        (["top <= 1", "t <= 1", "bound <= 1"], "names no state"),
        (["v <= 1/0"], "divides by zero"),
    ],
)
def test_what_cannot_be_read_is_quoted_with_a_remedy(texts, remedy):
    for text in texts:
        with pytest.raises(InvalidProblem, match=remedy):
            CART.replace(constraints=[text])
        assert refusal(["v <= 9", text]).startswith(f"'constraints' entry 2: {text!r} ")


def test_other_things_in_place_of_a_condition():
    for entry in (1, None, True, {"v": 1}, ["v <= 1"], max):
        assert "give text like" in refusal([entry])
    assert "has 4 columns" in refusal(LinearConstraint(np.ones(4), 0, 1))
    assert "not a number" in refusal(LinearConstraint([1, np.nan], 0, 1))
    assert "write it as text" in refusal(NonlinearConstraint(sum, 0, 1))
    assert "two meanings" in refusal(["v <= bound"], parameters={"bound": 2})


def test_the_limits_on_size():
    assert len(CART.replace(constraints=[f"abs(v) <= {k + 1}" for k in range(200)]).constraints) == 200
    for constraints in (
        [f"v <= {k}" for k in range(20_000)],
        [" + ".join(f"abs(x + {k}*v)" for k in range(60)) + " <= 1"],
        [" <= ".join(["x", "v"] * 500)],
    ):
        assert "over 400 inequalities" in refusal(constraints)
    assert "10,000 characters" in refusal(["v <= 1" + " + 1" * 10_000])
    assert "10,000 operations" in refusal(["rate(" * 40 + "tan(t)*exp(t*t)" + ")" * 40 + " <= v"])
    many = Problem(-np.diag(np.linspace(1.0, 2, 257)), np.ones(257), x0=0, xf=[1] + [None] * 256, horizon=1)
    with pytest.raises(InvalidProblem, match="at most 256 states"):
        critical(many.replace(constraints=["x2 <= 0.1"]))


def test_text_is_never_executed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for code in ("open('made', 'w')", '__import__("os").mkdir("made")', "exit(1)", "(lambda: 1)()", "v.real"):
        for text in (f"v <= {code}", f"rate({code}) <= 1", f"abs({code}) <= v"):
            refusal([text])
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("call", ["critical", "solve", "min_energy", "min_fuel", "min_time"])
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"constraints": ["v >= 0.25"]}, 'the start lies outside "v >= 0.25", by 0.25.*x0'),
        ({"constraints": ["x <= 0.9"]}, 'the target lies outside "x <= 0.9", by 0.1.*xf'),
        ({"constraints": ["x >= 0"], "x0": [0, -1]}, "the start lies on the limit .* heading beyond"),
        ({"constraints": ["x <= 1"], "xf": [1, -1]}, "the target lies on the limit .* only from beyond"),
        ({"constraints": ["abs(rate(F)) <= 50", "F <= 1"], "u0": 3}, 'the start lies outside "F <= 1", by 2.*u0'),
    ],
)
def test_an_end_outside_a_constraint_is_said_without_a_search(call, changes, message, monkeypatch):
    if call == "solve" and "target" in message:
        return  # there is still a best approximation
    monkeypatch.setattr("clarabel.DefaultSolver", None)
    with pytest.raises(Unreachable, match=message):
        getattr(bangbang, call)(CART.replace(bound=10, **changes))


def test_the_end_values_of_inputs():
    two = Problem(np.zeros((2, 2)), np.eye(2), x0=0, xf=1, horizon=2, constraints=["abs(rate(u2)) <= 5"])
    assert two.replace(u0=3).u0.tolist() == two.replace(u0=["free", 3]).u0.tolist() == [None, 3]
    assert "one for each input" in refusal(["abs(rate(F)) <= 5"], u0=[1, 2])
    assert "limit its rate" in refusal(["v <= 1"], uf=0)
    with pytest.raises(Infeasible, match="outside the limits of u2, by 1"):
        bangbang.min_energy(two.replace(u0=3), 2)


@pytest.mark.parametrize("name", ["cart.toml", "cart.json"])
def test_constraints_in_files(name, tmp_path):
    lines = {"dynamics": '["v", "u"]', "states": '["x", "v"]', "x0": 0, "xf": "[1, 0]", "u0": '"free"', "uf": 0.5}
    lines["Constraints"] = '["v \u2264 0.8", "abs(rate(u)) <= 5",]'
    toml = "\n".join(f"{key} = {value}" for key, value in lines.items())
    json = "{" + ", ".join(f'"{key}": {value}' for key, value in lines.items()) + "}"
    (tmp_path / name).write_text(toml if "toml" in name else json, encoding="utf-16")
    problem = load(tmp_path / name)
    assert problem.constraints == ("v \u2264 0.8", "abs(rate(u)) <= 5")
    assert (problem.u0.tolist(), problem.uf.tolist()) == ([None], [0.5])
    assert Problem(**problem.to_dict()) == pickle.loads(pickle.dumps(problem)) == problem


@pytest.mark.parametrize("line", ['constraints = ["v <= 1"]', 'constraints = "v <= 1"', "u0 = 1"])
def test_a_key_below_the_parameters_is_not_lost(line, tmp_path):
    path = tmp_path / "cart.toml"
    above = 'constraints = ["abs(rate(u)) <= 1"]' * ("u0" in line)
    path.write_text(f'dynamics = ["u"]\nstates = ["v"]\nx0 = 0\nxf = 1\n{above}\n[parameters]\n{line}')
    with pytest.raises(InvalidProblem, match="move it above"):
        load(path)


def test_clarabel_is_not_imported_without_constraints():
    code = "import sys, bangbang as b; b.critical(b.Problem([[0]], [1], x0=0, xf=1, horizon=1)); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "clarabel" not in modules
