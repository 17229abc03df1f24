"""Plants stated as equations, labels with units, and the advice for keys that do not exist."""

import math
import pickle
from decimal import Decimal

import numpy as np
import pytest
import sympy
from scipy.integrate import quad

from bangbang import InvalidProblem, Problem, controllability, critical, load, sweep, verify
from bangbang._problem.labels import caption_of, name_of, unit_of
from known import MACHINE_TOOL, OSCILLATOR_BOUND, assert_encloses

CART = {"states": ["x [m]", "v [m/s]"], "inputs": ["F [N]"], "x0": 0, "xf": [1, 0], "horizon": 1}


def test_the_machine_tool_as_equations_is_the_one_as_matrices(example):
    problem = load(example("machine-tool"))
    assert (problem.A == MACHINE_TOOL.A).all()
    assert problem.drift is None
    assert critical(problem, digits=40).value == critical(MACHINE_TOOL, digits=40).value


def test_irrational_coefficients_keep_every_digit():
    problem = Problem(dynamics=["v", "(F + F*sqrt(2))/(3*pi)"], **CART)
    exact = Decimal(str(sympy.N(12 * sympy.pi / (1 + sympy.sqrt(2)), 70)))
    low, high = critical(problem, digits=50).enclosure
    assert low <= exact <= high


@pytest.mark.parametrize("seed", range(20))
def test_random_formulas_give_what_python_computes(seed):
    random = np.random.default_rng(seed)

    def constant():
        return random.choice(["2", "0.3", "k", "cos(t)", "(t < 0.5)", "exp(-k)", "(1 + t^2)"])

    def affine(depth):
        if not depth:
            return random.choice(["x", "v", "F", "x1", "u", constant()])
        a, b = affine(depth - 1), affine(depth - 1)
        forms = [f"{a} + {b}", f"{a} - {b}", f"-{a}", f"{constant()}*{a}", f"{a}/(3 + {constant()})", f"{a}^1"]
        return f"({random.choice([*forms, f'{a} if t > 0.25 else {b}'])})"

    formulas = [affine(4), affine(4)]
    problem = Problem(dynamics=formulas, parameters={"k": 1.5}, **CART)
    for t in (0.1, 0.4, 0.9):
        x, v, F = random.normal(size=3)
        names = {"x": x, "x1": x, "v": v, "F": F, "u": F, "t": t, "k": 1.5, "cos": math.cos, "exp": math.exp}
        A, B, drift = (one(t) if callable(one) else one for one in (problem.A, problem.B, problem.drift))
        got = A @ [x, v] + B @ [F] + (0 if drift is None else drift)
        assert got == pytest.approx([eval(text.replace("^", "**"), names) for text in formulas], abs=1e-12)


def test_ways_to_write_one_plant():
    x, v, F, t = sympy.symbols("x v F t")
    forms = [
        {"dynamics": ["x2", "u - 400*x1 - 4*x2"]},
        {"dynamics": ["x' = v", "dv/dt = F - 4*(100*x + v)"], "states": ["x", "v"], "inputs": "F"},
        {"dynamics": "[rate_of_x; u1 - 400*x - 4*rate_of_x]", "states": ["x[m]", "rate of x [m/s]"]},
        {"dynamics": sympy.Matrix([v, F - 400 * x - 4 * v]), "states": [x, v], "inputs": [F]},
        {"dynamics": [v, F - 400 * sympy.Function("x")(t) - 4 * v], "states": ["x", "v"], "inputs": ["F"]},
        {"dynamics": ["x2", "u - 400*x1 - 4*x2 - drag*x2*abs(x2)"], "parameters": {"drag": 0}},
    ]
    for keys in forms:
        assert_encloses(critical(Problem(**keys, x0=[0, 1], xf=0, horizon=1)), OSCILLATOR_BOUND)


def test_equations_are_kept_through_files_pickles_and_sweeps():
    problem = Problem(dynamics=["v", "F/m"], parameters={"m": 2}, time_unit="s", **CART)
    assert "A" not in problem.to_dict()
    assert problem.dynamics == ("v", "F/m")
    assert pickle.loads(pickle.dumps(problem)) == problem
    assert verify(critical(problem).to_dict()) == pytest.approx((8, 8))
    assert sweep(problem, "m", [1, 3]).values == pytest.approx([4, 12])


def test_controllability_leaves_out_the_drift():
    problem = Problem(dynamics=["t*v", "1 + 0*F"], **CART)
    assert controllability(problem).rank == 0
    assert controllability(problem.replace(dynamics=["t*v + 1", "F"])).rank == 2


def test_the_recipe_for_dead_time():
    lag = {"x0": 2, "xf": 1, "parameters": {"delay": 0.4}, "horizon": 1}
    pushed = quad(lambda t: math.exp(t - 1), 0.4, 1)[0]
    assert_encloses(critical(Problem(dynamics=["u*(t >= delay) - x"], **lag)), (1 - 2 / math.e) / pushed)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"dynamics": ["v", "sin(F)"]},
            r"entry 2: 'sin\(F\)' is not affine .* sin of F; make the input a state",
        ),
        ({"dynamics": ["v", "x/(1 + F)"]}, "divides by F"),
        ({"dynamics": ["v", "x*F^2"]}, "power with F"),
        ({"dynamics": ["v", "F - sign(v)"]}, "may jump with v.*tanh"),
        ({"dynamics": ["v", "max(F, 0)"]}, "switches on F"),
        ({"dynamics": ["v", "G"]}, "unknown name 'G'.*x, v, F"),
        ({"dynamics": ["v"]}, "1 formula for 2 states"),
        ({"dynamics": ["v' = F", "x' = v"]}, "in the order of 'states'"),
        ({"dynamics": ["v", "F - x''"]}, "first-order"),
        ({"dynamics": ["v", "F(t - 1)"]}, "dead time"),
        ({"dynamics": ["v", "F/m"], "parameters": {"m": 0}}, "divides by zero"),
        ({"dynamics": ["v", "F*sqrt(-1)"]}, "no finite real value"),
        ({"dynamics": ["v", "F"], "parameters": {"v": 1}}, "two meanings"),
        ({"dynamics": ["t", "F"], "states": ["x", "t"]}, "two meanings"),
        ({"dynamics": ["v", "-x"], "inputs": None}, "no input"),
        ({"dynamics": ["v", "F"], "drift": [0, 1]}, "beside 'dynamics'"),
        ({"dynamics": lambda t, x, u: x}, "one formula for each"),
        ({"dynamics": ["v", "__import__('os')"]}, "entry 2"),
    ],
)
def test_equations_that_are_refused(keys, message):
    with pytest.raises(InvalidProblem, match=message):
        Problem(**CART | keys)


def test_a_pole_is_blamed_on_the_formula():
    with pytest.raises(InvalidProblem, match=r"'dynamics' entry 2 has a pole at t = 0\.5"):
        critical(Problem(dynamics=["v", "F/(t - 0.5)"], **CART))


@pytest.mark.parametrize(
    ("label", "parts"),
    [
        ("sway rate [rad/s]", ("sway rate", "rad/s", "sway_rate")),
        ("v[m/s]", ("v", "m/s", "v")),
        ("x[0]", ("x[0]", "", "x[0]")),
        ("ratio [1]", ("ratio", "1", "ratio")),
        ("[m]", ("[m]", "", "[m]")),
    ],
)
def test_units_in_labels(label, parts):
    assert (caption_of(label), unit_of(label), name_of(label)) == parts


def test_names_are_unique():
    problem = Problem(np.eye(3), [1, 1, 1], x0=0, xf=0, C=[1, 0, 0], states=["a", "a [m]", "x2"], outputs="a")
    assert problem._names == (("a", "x2_", "x2"), ("u",), ("y1",))


def test_a_bare_number_is_every_entry():
    problem = Problem(np.eye(2), [1, 2], x0=20, xf="2*pi")
    assert (problem.x0.tolist(), problem.xf.tolist()) == ([20, 20], [2 * math.pi] * 2)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"rate": 1}, r"abs\(rate\(u\)\) <= 5"),
        ({"state_bounds": 1}, "limits on states"),
        ({"Qf": 1}, "final_cost"),
        ({"InputDelay": 1}, "dead time"),
        ({"u_max": 1}, "write 'bound'"),
        ({"tf": 1}, "write horizon"),
        ({"horizn": 1}, "did you mean 'horizon'"),
        ({"xf": [1, math.nan]}, 'write "free"'),
        ({"xf": "[1 NaN]"}, 'write "free"'),
        ({"xf": [1, "rest"]}, "whole final state"),
        ({"x0": "rest"}, "state at which it rests"),
        ({"upper": -math.inf}, "not finite"),
        ({"outputs": ["y"]}, "'C' is missing"),
        ({"C": [1, 0], "outputs": ["a", "b"]}, "has 1 output"),
        ({"time_unit": 1}, "as text"),
    ],
)
def test_keys_say_what_to_write(keys, message):
    with pytest.raises(InvalidProblem, match=message):
        Problem(**CART | {"dynamics": ["v", "F"]} | keys)


def test_a_parameter_may_have_the_name_of_a_newer_key(tmp_path):
    path = tmp_path / "old.toml"
    path.write_text("A = 0\nB = 1\nx0 = 0\nxf = 1\nhorizon = 1\n[parameters]\nD = 2\nden = 3\n")
    assert dict(load(path).parameters) == {"D": 2, "den": 3}


def test_a_symbol_must_be_a_name():
    with pytest.raises(InvalidProblem, match="'a-b' is not a name"):
        Problem(dynamics=[sympy.Symbol("u") * sympy.Symbol("a-b")], x0=0, xf=1, parameters={"a": 2, "b": 1})
