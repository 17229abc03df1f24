"""The best approximation against closed forms and a separate simulation."""

import math
from decimal import Decimal

import numpy as np
import pytest
from numpy.testing import assert_allclose

import known
from bangbang import InvalidProblem, Problem, best_approximation, critical
from known import DOUBLE_INTEGRATOR, MACHINE_TOOL, assert_encloses


@pytest.mark.parametrize("a", [2.4, 2, 1.5, 1, 1e-6])
def test_the_double_integrators_switch_is_the_root_of_a_cubic(a):
    roots = np.roots([12 * a, -18 * a, 8 * a + 6, -(a + 4)])
    switch = roots[np.abs(roots.imag).argmin()].real
    # The gap function is c (t - switch), and its integral makes up the speed that the control lacks.
    slope = (-1 - a * (1 - 2 * switch)) / (0.5 - switch)
    solution = best_approximation(DOUBLE_INTEGRATOR, bound=a)
    assert not solution.feasible
    assert solution.value == pytest.approx(abs(slope) * math.sqrt((switch**3 + (1 - switch) ** 3) / 3), rel=1e-11)
    assert_allclose(solution.switch_times[0], [switch], rtol=1e-12)
    assert_allclose(solution.gap([0, 1]), [[-slope * switch, slope * (1 - switch)]], rtol=1e-10)
    assert solution.critical_bound == pytest.approx(1 + math.sqrt(2), rel=1e-12)


@pytest.mark.parametrize(
    "problem", [MACHINE_TOOL.replace(bound=1500), known.OSCILLATOR.replace(x0=[0.1, None], bound=0.3)]
)
def test_the_control_plus_the_gap_makes_the_move(problem):
    solution = best_approximation(problem)
    peaks = np.abs(solution.x(np.linspace(*solution.horizon, 200))).max(axis=1)
    assert_allclose(known.runge_kutta(solution, solution.u_affine) / peaks, problem.xf / peaks, atol=1e-9)
    assert_allclose((known.runge_kutta(solution) - problem.xf) / peaks, solution.miss / peaks, atol=1e-9)
    assert known.integral(solution, lambda t: solution.gap(t)[0] ** 2) == pytest.approx(solution.value**2, rel=1e-10)
    t = np.linspace(*solution.horizon, 30)
    assert_allclose(solution.gap(t), -problem.B.T @ solution.costate(t), atol=1e-9 * problem.bound)


def test_a_feasible_move_has_no_gap():
    solution = best_approximation(MACHINE_TOOL, bound=2000)
    assert (solution.value, solution.enclosure, solution.feasible, solution.bound) == (0, (0, 0), True, 2000)
    assert not solution.gap(0.01).any()
    assert np.abs(solution.miss).max() < 1e-9


@pytest.mark.parametrize("shortfall", [1e-3, 1e-6, 1e-9, 1e-12, 1e-15, 0, -1e-15])
def test_a_hair_under_the_critical_bound(shortfall):
    # Rest to rest needs 4. By symmetry the switch stays at 1/2, which leaves a gap of (4 - a) sqrt(3) / 2.
    bound = 4 * (1 - shortfall)
    truth = max(float(4 - Decimal(repr(bound))), 0) * math.sqrt(3) / 2
    low, high = best_approximation(known.axes(1), bound=bound).enclosure
    assert low <= truth <= high
    assert high - low <= max(1e-10 * truth, 1e-13 * bound)


def test_axes_that_fall_short_add_in_squares_and_one_with_slack_keeps_its_own_bound():
    solution = best_approximation(known.axes(1, 0.1, -0.5), bound=1)
    assert_encloses(solution, math.hypot(3, 1) * math.sqrt(3) / 2)
    assert_allclose(solution.input_bounds, [1, 0.4, 1])
    assert_allclose(solution.gap(np.linspace(0, 1, 9))[1], 0, atol=1e-13)


def test_the_calls_bound_wins_and_one_is_needed():
    assert best_approximation(DOUBLE_INTEGRATOR.replace(bound=3), bound="3/2").bound == 1.5
    with pytest.raises(InvalidProblem, match="'bound' is missing"):
        best_approximation(DOUBLE_INTEGRATOR)
    with pytest.raises(InvalidProblem, match="only a best approximation"):
        critical(DOUBLE_INTEGRATOR).gap(0.5)


def test_an_arc_of_1e_8_at_the_very_end_is_kept():
    move = Problem([[0, 1], [0, 0]], [0, 1], x0=[-0.77, 2.166], xf=[2.909, 4.834], horizon=1)
    proved = best_approximation(move, 1.59400014346, digits=20).switch_times[0]
    assert 1 - best_approximation(move, 1.59400014346).switch_times[0] == pytest.approx(
        [float(1 - proved[0])], rel=1e-4
    )


@pytest.mark.parametrize("backward", [False, True])
def test_a_sliver_that_belongs_at_an_end_is_put_there(backward):
    ends = [[-2.131, 2.865], [0.7990000003, 2.995]]
    x0, xf = ([s, -v] for s, v in ends[::-1]) if backward else ends
    move, bound = Problem([[0, 1], [0, 0]], [0, 1], x0=x0, xf=xf, horizon=1), "0.12999999823899999946"
    proved = best_approximation(move, bound, digits=20).switch_times[0].astype(float)
    assert_allclose(best_approximation(move, bound).switch_times[0], proved, rtol=0, atol=1e-12)
