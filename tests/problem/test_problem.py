"""Reading a problem, and refusing a bad one."""

import math
import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

import bangbang
from bangbang import InvalidProblem, Problem, critical, load
from known import DOUBLE_INTEGRATOR


@pytest.mark.parametrize(
    ("entry", "value"),
    [
        ("-4.441e7/450", -4.441e7 / 450),
        ("-2^2", -4),
        ("2**3^2", 512),
        ("lambda*(1 + k)", 2.5 * 6),
        ("sqrt(2)*cos(pi/4)", 1),
        ("sqrt(1 + 1e-30) - 1", 5e-31),
        ("sin(pi)", 0),
        (Fraction(1, 3), 1 / 3),
        (np.float32(0.5), 0.5),
        (2 + 0j, 2),
    ],
)
def test_entries(entry, value):
    problem = Problem([[entry]], [1], x0=0, xf=1, parameters={"k": "2*lambda", "lambda": 2.5})
    assert problem.A[0, 0] == pytest.approx(value, rel=1e-15, abs=0)


@pytest.mark.parametrize("tenth", [0.1, "0.1", "1/10", Decimal("0.1"), Fraction(1, 10)])
def test_a_number_means_the_decimal_that_was_typed(tenth):
    low, high = critical(Problem(0, 1, x0=0, xf=1, horizon=tenth), digits=40).enclosure
    assert low <= 10 <= high


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"A": [[0, 1, 0], [0, 0, 0]]}, "'A' is 2 by 3; give a square"),
        ({"A": [[0, 1], [0]]}, "'A' row 2 has length 1"),
        ({"A": [[0, math.nan], [0, 0]]}, "'A' row 1, column 2: nan is not finite"),
        ({"A": np.array([[0, 1j], [0, 0]])}, "'A' row 1, column 2: 1j is complex"),
        ({"A": [[0, None], [0, 0]]}, "cannot be left free"),
        ({"A": np.zeros((2, 2, 2))}, "'A' nests"),
        ({"A": np.zeros((601, 601))}, "601 states, and the limit is 600"),
        ({"A": None}, "'A' is missing"),
        ({"B": [0, 1, 2]}, "'B' has 3 entries but 'A' is 2 by 2"),
        ({"B": [0, True]}, "'B' entry 2: True is not a number"),
        ({"B": [0, "1/0"]}, "divides by zero"),
        ({"B": [0, "sqrt(-1)"]}, "no finite real value"),
        ({"B": [0, "1e999"]}, "choose other units"),
        ({"B": [0, "9^9^9^9"]}, "too many digits"),
        ({"B": [0, "pi^pi^pi^pi^pi"]}, "'B' entry 2"),
        ({"B": [0, "(" * 500 + "1" + ")" * 500]}, "'B' entry 2"),
        ({"B": [0, "1,5"]}, "decimal point"),
        ({"B": [0, "1/mas"], "parameters": {"mass": 2}}, "did you mean 'mass'"),
        ({"B": [0, "__import__('os').getcwd()"]}, "holds the character"),
        ({"B": [0, "exit(1)"]}, "unknown function 'exit'"),
        ({"parameters": {"a": "b", "b": "a"}}, "by way of itself"),
        ({"parameters": {"t": 1}}, "choose another name"),
        ({"x0": [1]}, "'x0' has 1 entry; give 2 entries"),
        ({"x0": None}, "'x0' is missing"),
        ({"xf": None}, "'xf' is missing"),
        ({"xf": [0, math.nan]}, "'xf' entry 2"),
        ({"yf": [1]}, "'C' is missing"),
        ({"horizon": 0}, "'horizon' is 0; give a positive"),
        ({"horizon": [2, 1]}, "'horizon' runs from 2 to 1"),
        ({"horizon": None}, "'horizon' is missing"),
        ({"bound": -1}, "'bound' is -1; give a positive"),
        ({"states": ["a"]}, "'states' has 1 name"),
        ({"horizn": 1}, "unknown key 'horizn'; did you mean 'horizon'"),
    ],
)
def test_bad_input_names_the_key_and_the_remedy(changes, message):
    with pytest.raises(InvalidProblem, match=message) as caught:
        critical(DOUBLE_INTEGRATOR.replace(**changes))
    assert "\n" not in str(caught.value)
    assert isinstance(caught.value, ValueError)


@pytest.mark.parametrize("rtol", [0, 1e-20, 1, math.nan, "small"])
def test_bad_rtol(rtol):
    with pytest.raises(InvalidProblem, match="'rtol'"):
        critical(DOUBLE_INTEGRATOR, rtol=rtol)


def test_a_problem_never_changes():
    A = np.array([[0.0, 1], [0, 0]])
    problem = DOUBLE_INTEGRATOR.replace(A=A)
    A[0, 0] = 5
    assert problem == DOUBLE_INTEGRATOR
    with pytest.raises(AttributeError, match="replace"):
        problem.bound = 2
    with pytest.raises(ValueError, match="read-only"):
        problem.A[0, 0] = 5


def test_replace_and_pickle_keep_formulas():
    problem = DOUBLE_INTEGRATOR.replace(B=[0, "gain/mass"], xf=[0, None], parameters={"gain": 3, "mass": 2})
    copy = pickle.loads(pickle.dumps(problem))
    assert copy == problem
    assert copy.replace(parameters={"mass": 6}).B[1, 0] == 0.5
    assert copy.xf.tolist() == [0, None]


def test_solutions_and_errors_survive_pickling():
    solution = critical(DOUBLE_INTEGRATOR, digits=20)
    solution.x(0.5)
    assert pickle.loads(pickle.dumps(solution)).to_dict() == solution.to_dict()
    assert pickle.loads(pickle.dumps(bangbang.NotCertified("no", (1, 2)))).enclosure == (1, 2)


def test_the_shapes_of_a_solutions_functions():
    solution = critical(DOUBLE_INTEGRATOR)
    assert [solution.u(t).shape for t in (0.5, [0.5], np.zeros((3, 4)), [])] == [
        (1,),
        (1, 1),
        (1, 3, 4),
        (1, 0),
    ]
    assert solution.x(0).shape == solution.costate(1).shape == (2,)
    with pytest.raises(InvalidProblem, match="outside the horizon"):
        solution.x(1.5)


TOML = 'A = [[0, 1], [0, 0]]\nB = [0, "1/m"]\nx0 = [0, 0]\nxf = [1, "free"]\nhorizon = 1\n[parameters]\nm = 3\n'
JSON = '{"A": [[0,1],[0,0]], "B": [0,"1/m"], "x0": 0, "xf": [1,null], "horizon": 1, "parameters": {"m": 3}}'


@pytest.mark.parametrize(("name", "text"), [("move.toml", TOML), ("move.json", JSON)])
def test_files_keep_every_digit(tmp_path, name, text):
    (tmp_path / name).write_text(text.replace("3", "3.00000000000000000000000001"))
    assert critical(load(tmp_path / name), digits=30).value == Decimal("6.00000000000000000000000002")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TOML + "bound = 2\n", "move it above"),
        ("format = 2\n" + TOML, "upgrade"),
        ("self = 2\n" + TOML, "unknown key 'self'"),
        (TOML.replace('"1/m"', "1/m"), "line 2.* in quotes"),
        (JSON.replace('"x0"', '"A"'), "given twice"),
        ("A = " + "[" * 5000, "nests too deeply"),
        ("", "'A' is missing"),
    ],
)
def test_bad_files(tmp_path, text, message):
    (tmp_path / "move").write_text(text)
    with pytest.raises(InvalidProblem, match=message):
        load(tmp_path / "move")
