"""The critical bound against closed forms, invariances and a separate simulation."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import known
from bangbang import Problem, critical
from known import DOUBLE_INTEGRATOR, MACHINE_TOOL, OSCILLATOR, assert_encloses, chain, chain_bound


def test_double_integrator_has_its_closed_form():
    solution = critical(DOUBLE_INTEGRATOR, rtol=1e-12)
    assert_encloses(solution, 1 + math.sqrt(2), 1e-12)
    assert_allclose(solution.switch_times[0], [math.sqrt(0.5)], rtol=1e-14)
    assert_allclose(solution.u([0.1, 0.9]), [[-solution.value, solution.value]], rtol=0)


@pytest.mark.parametrize(
    ("problem", "truth", "switches"),
    [(OSCILLATOR, known.OSCILLATOR_BOUND, 6), (MACHINE_TOOL, known.MACHINE_TOOL_BOUND, 7)],
)
def test_the_papers_plants_to_twelve_digits(problem, truth, switches):
    solution = critical(problem, rtol=1e-12)
    assert_encloses(solution, truth, 1e-12)
    assert len(solution.switch_times[0]) == switches
    peaks = np.abs(solution.x(np.linspace(*solution.horizon, 200))).max(axis=1)
    assert_allclose(known.runge_kutta(solution) / peaks, problem.xf / peaks, atol=1e-9)
    assert (np.abs(solution.miss) < 1e-12 * peaks).all()


@pytest.mark.parametrize("n", [1, 2, 3, 5, 8, 12, 24])
def test_a_chain_of_integrators_switches_at_chebyshev_points(n):
    solution = critical(chain(n))
    assert_encloses(solution, chain_bound(n))
    assert_allclose(solution.switch_times[0], np.sin(np.pi * np.arange(1, n) / (2 * n)) ** 2, atol=1e-12)


@pytest.mark.parametrize("periods", [1, 7, 500])
def test_an_undamped_oscillator_over_whole_periods(periods):
    # Each half period takes 2 a / w off the speed's amplitude, so a = pi / 2 whatever the frequency.
    solution = critical(DOUBLE_INTEGRATOR.replace(A=[[0, 1], [f"-(2*pi*{periods})^2", 0]]))
    assert_encloses(solution, math.pi / 2)
    assert_allclose(solution.switch_times[0], (np.arange(2 * periods) + 0.5) / (2 * periods), atol=1e-12)


@pytest.mark.parametrize(
    ("ends", "truth"),
    [
        ({"x0": [0, 0], "xf": [1, None]}, 2),
        ({"x0": [0, None], "xf": [1, 0]}, 2),
        ({"x0": [None, 0], "xf": [5, 3]}, 3),
        ({"x0": [0, 0], "xf": None, "C": [1, 1], "yf": 3}, 2),
        ({"x0": [0, 0], "xf": [None, 0], "C": [[2, 0], [0, 7]], "yf": [2, "free"]}, 4),
    ],
)
def test_free_entries_and_output_targets(ends, truth):
    solution = critical(DOUBLE_INTEGRATOR.replace(**ends))
    assert_encloses(solution, truth)
    assert_allclose(solution.miss, 0, atol=1e-13)
    assert_allclose(known.runge_kutta(solution), solution.x(1), atol=1e-10)


def test_the_chosen_initial_speed_is_given():
    assert_allclose(critical(DOUBLE_INTEGRATOR.replace(x0=[0, None], xf=[1, 0])).x(0), [0, 2], atol=1e-13)


def random_problem(seed):
    rng = np.random.default_rng(seed)
    n, m = rng.integers(2, 6), rng.integers(1, 4)
    A, B, x0, xf = (rng.standard_normal(shape).round(2) for shape in [(n, n), (n, m), n, n])
    return rng, Problem(A, B, x0=x0, xf=xf, horizon=2)


@pytest.mark.parametrize("seed", range(12))
def test_coordinates_units_and_the_direction_of_time_do_not_matter(seed):
    rng, problem = random_problem(seed)
    A, B, x0, xf = problem.A, problem.B, problem.x0, problem.xf
    plain = critical(problem)

    mix = np.linalg.qr(rng.standard_normal(A.shape))[0]
    mixed = critical(Problem(mix @ A @ mix.T, mix @ B, x0=mix @ x0, xf=mix @ xf, horizon=2))
    assert mixed.value == pytest.approx(plain.value, rel=1e-9)

    units, second, newton = 10.0 ** rng.integers(-9, 10, len(A)), 1e6, 1e-3
    A2, B2 = A * units[:, None] / units / second, B * units[:, None] / second / newton
    scaled = critical(Problem(A2, B2, x0=x0 * units, xf=xf * units, horizon=[5 * second, 7 * second]))
    assert scaled.value / newton == pytest.approx(plain.value, rel=1e-10)

    backward = critical(Problem(-A, -B, x0=xf, xf=x0, horizon=2))
    assert backward.value == pytest.approx(plain.value, rel=1e-10)
    for one, two, three in zip(plain.switch_times, scaled.switch_times, backward.switch_times, strict=True):
        assert_allclose(two / second - 5, one, atol=1e-8)
        assert_allclose(2 - three[::-1], one, atol=1e-8)


@pytest.mark.parametrize("problem", [MACHINE_TOOL, chain(9), random_problem(3)[1]])
def test_the_costate_satisfies_the_maximum_principle(problem):
    solution = critical(problem)
    t = np.linspace(*solution.horizon, 101)[1:-1]
    s, costate, h = solution.switching_function(t), solution.costate(t), 1e-6 * t[-1]
    assert_allclose(s, -problem.B.T @ costate, atol=1e-9 * np.abs(s).max())
    assert (np.sign(s) == np.sign(solution.u(t)))[np.abs(s) > 1e-9 * np.abs(s).max()].all()
    slope = (solution.costate(t + h) - solution.costate(t - h)) / (2 * h)
    size = np.abs(costate).max(axis=1, keepdims=True) / t[-1]
    assert_allclose(slope / size, -problem.A.T @ costate / size, atol=1e-6)
    assert known.integral(solution, lambda t: np.abs(solution.switching_function(t)).sum()) == pytest.approx(1)
