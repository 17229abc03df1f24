"""SymPy's functions that choose, as formulas in t."""

import numpy as np
import pytest
import sympy
from sympy import And, Eq, Heaviside, Max, Min, Mod, Ne, Not, Or, Piecewise, Rational, Xor, ceiling, sign, sin

from bangbang import InvalidProblem, Problem, critical

t, k = sympy.symbols("t k")


@pytest.mark.parametrize(
    "entry",
    [
        Piecewise((1, t < 1), (t**2, t <= 2), (-k, True)),
        2 / Piecewise((1, t < 1), (k, t >= 1)) ** 2,
        Piecewise((1, And(t > 0.5, t < 2)), (2, Or(t < 0.25, t >= 2.5)), (3, True)),
        Piecewise((1, Not(And(t > 1, sin(3 * t) < 0))), (0, True)),
        Piecewise((1, Xor(t > 1, t > 2)), (5, Eq(t, 0.5)), (6, Ne(t, 3)), (7, True)),
        Piecewise((1, Piecewise((t, t < 1), (3 - t, True)) > 0.5), (0, True)),
        1 - Heaviside(t - 1) * t + Heaviside(2 - t, 1),
        Max(t, 1, k - t) / Min(2, t + 1, k),
        Max(*(sin(j * t) for j in range(1, 20))),
        -(Mod(t - 2, Rational(3, 4)) ** 2) + Mod(t, -k),
        sign(t - 1) - ceiling(t) ** 2,
    ],
)
def test_the_values_are_sympys(entry):
    problem = Problem(0, [entry], x0=0, xf=1, horizon=3, parameters={k: 3})
    times = [Rational(j, 4) for j in range(13)]
    expected = [float(entry.subs({t: time, k: 3}).subs(0.5, Rational(1, 2))) for time in times]
    assert np.ravel([problem.B(float(time)) for time in times]) == pytest.approx(expected, abs=1e-14)


def test_a_move_with_a_gain_that_steps():
    assert critical(Problem(0, 1 + 2 * Heaviside(t - 1), x0=0, xf=8, horizon=2)).value == pytest.approx(2, rel=1e-10)


def test_a_piecewise_with_a_gap_is_refused():
    with pytest.raises(InvalidProblem, match=r"'B'.*no value where.*\(0, True\)"):
        Problem(0, t * Piecewise((1, t < 1), (2, t > 1.5)), x0=0, xf=1, horizon=2)
