"""Transfer functions, as coefficients and from other libraries."""

import pickle
from decimal import Decimal

import control
import numpy as np
import pytest
import sympy
from scipy import signal
from sympy.physics.control import Feedback, TransferFunction, TransferFunctionMatrix

from bangbang import InvalidProblem, Problem, critical, sweep

s, k = sympy.symbols("s k")
AT = 0.3 + 0.7j


def response(problem):
    D = 0 if problem.D is None else problem.D
    return problem.C @ np.linalg.solve(AT * np.eye(len(problem.A)) - problem.A, problem.B) + D


@pytest.mark.parametrize(
    ("keys", "wanted"),
    [
        ({"num": [0, 2, 1], "den": [4, 1, 0]}, [[(2 * AT + 1) / (4 * AT**2 + AT)]]),
        ({"num": "[2 k]", "den": "[1; 2; 3]"}, [[(2 * AT + 5) / (AT**2 + 2 * AT + 3)]]),
        ({"num": [[1], [2, 1]], "den": [1, 2]}, [[1 / (AT + 2)], [(2 * AT + 1) / (AT + 2)]]),
        ({"num": [[[1], [0]]], "den": [[[1, 2], [1]]]}, [[1 / (AT + 2), 0]]),
        ({"A": control.tf([[[1], [3]]], [[[1, 2], [2, 0, 1]]])}, [[1 / (AT + 2), 3 / (2 * AT**2 + 1)]]),
        (
            {"A": signal.ZerosPolesGain([[-1], [-2]], [-3, -4, -5], [1, 2])},
            np.array([[AT + 1], [2 * (AT + 2)]]) / ((AT + 3) * (AT + 4) * (AT + 5)),
        ),
        (
            {"A": signal.ZerosPolesGain([[-1, -2], [-3, -4]], [0, 1j, -1j], 2)},
            2 * np.array([[(AT + 1) * (AT + 2)], [(AT + 3) * (AT + 4)]]) / (AT**3 + AT),
        ),
        ({"A": TransferFunction(k, (s + 1) * (s + 1 / s), s)}, [[5 / ((AT + 1) * (AT + 1 / AT))]]),
        ({"A": Feedback(TransferFunction(k, s, s), TransferFunction(1, 1, s))}, [[5 / (AT + 5)]]),
        (
            {"A": TransferFunctionMatrix([[TransferFunction(1, s, s), TransferFunction(k, s + 2, s)]])},
            [[1 / AT, 5 / (AT + 2)]],
        ),
    ],
)
def test_the_realisation_has_the_frequency_response(keys, wanted):
    problem = Problem(**keys, yf=[1, None][: len(wanted)], parameters={"k": 5})
    assert response(problem) == pytest.approx(np.array(wanted), rel=1e-13)
    assert pickle.loads(pickle.dumps(problem)) == problem


def test_the_realisation_is_exact():
    problem = Problem(num=1, den=["m", 0, 0], yf=1, xf="rest", horizon=1, parameters={"m": 3})
    assert abs(critical(problem, digits=40).value - Decimal(12)) < Decimal("1e-39")
    assert sweep(problem, "m", [1, 7]).values == pytest.approx([4, 28])


def test_replace_can_still_speak_of_the_realisation():
    problem = Problem(control.tf(1, [1, 0, 0]), yf=1, horizon=1)
    assert critical(problem.replace(xf=[0, 1])).value == pytest.approx(4)
    assert "num" in problem.replace(xf="rest", x0=0).to_dict()


def test_a_systems_outputs_come_with_their_labels_and_feedthrough():
    system = control.ss([[0, 1], [0, 0]], [0, 1], [[1, 0], [0, 0]], [[0], [2]], outputs=["place", "load"])
    problem = Problem(system, x0=0, yf=[1, None], horizon=1)
    assert problem.outputs == ("place", "load")
    assert critical(problem).y(1) == pytest.approx([1, 4])
    assert problem.replace(C=[0, 1], yf=1).outputs == ("y",)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"num": 1}, "'den' is missing"),
        ({"num": 1, "den": [0, 0]}, "'den' is zero"),
        ({"num": 1, "den": 2}, "plain gain"),
        ({"num": 1, "den": "s^2 + 1"}, "coefficients, highest power first"),
        ({"num": 1, "den": [1, 1], "xf": 1}, 'xf = "rest"'),
        ({"num": [[1], [2], [3]], "den": [[1, 1], [1, 2]]}, "differ in shape"),
        ({"num": 1, "den": [1] * 700}, "limit is 600"),
        ({"A": TransferFunction(sympy.exp(-s), s + 1, s)}, "dead time"),
        ({"A": TransferFunction(1, sympy.Symbol("z"), sympy.Symbol("z"))}, "discrete time"),
        ({"A": signal.ZerosPolesGain([], [1j], 1)}, "in pairs"),
    ],
)
def test_transfer_functions_that_are_refused(keys, message):
    with pytest.raises(InvalidProblem, match=message):
        Problem(**keys, yf=1)


def test_replace_loses_no_digit_and_no_parameter():
    heavy = Problem(num=1, den=[3, 0, 0], yf=1, horizon=1)
    low, high = critical(heavy.replace(drift=0), digits=40).enclosure
    assert low <= 6 <= high
    for kept in (heavy.replace(num="e", parameters={"e": 2}), heavy.replace(xf="rest")):
        with pytest.raises(InvalidProblem, match="refers to states"):
            kept.replace(drift=0)
