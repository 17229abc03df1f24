"""A control that is held on each period, against the exact discretisation."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import linprog

from bangbang import (
    InvalidProblem,
    NotCertified,
    Problem,
    Unreachable,
    critical,
    min_energy,
    min_time,
    minimize,
    verify,
)
from known import MACHINE_TOOL, assert_encloses

CART = Problem(dynamics=["v", "u"], states=["x", "v"], x0=0, xf=[1, 0], horizon=1)


def effects(problem, count):
    """Of each sample on the final state."""
    n = len(problem.A)
    step = expm(np.block([[problem.A, problem.B], [np.zeros((1, n + 1))]]) * problem.horizon[1] / count)
    columns = [step[:n, n]]
    while len(columns) < count:
        columns.append(step[:n, :n] @ columns[-1])
    return np.array(columns[::-1]).T


@pytest.mark.parametrize("count", [2, 7, 400, 1001])
def test_the_smallest_bound_of_a_cart(count):
    solution = critical(CART.replace(period=f"1/{count}"))
    assert_encloses(solution, 4 * count**2 / (count**2 - count % 2))
    assert len(solution.switch_times[0]) == 1 + count % 2
    verify(solution.to_dict())


def test_the_machine_tool_is_a_linear_programme():
    M = effects(MACHINE_TOOL, 87)
    U, sizes, rows = np.linalg.svd(M / (units := np.abs(M).max(1))[:, None], full_matrices=False)
    target = U.T @ (MACHINE_TOOL.xf / units) / sizes
    found = linprog(-np.eye(88)[-1], A_eq=np.column_stack([rows, -target / 1e3]), b_eq=0 * target, bounds=(-1, 1))
    assert critical(MACHINE_TOOL.replace(period=0.0006)).value == pytest.approx(-1e3 / found.fun, rel=1e-7)


def test_the_least_energy_is_a_least_squares():
    lag = Problem([[0, 1], [-3, -40]], [0, 1], x0=0, xf=[1, 0], horizon=3, period=0.5)
    u = np.linalg.pinv(effects(lag, 6)) @ [1, 0]
    solution = min_energy(lag)
    assert solution.value == pytest.approx(u @ u / 4, rel=1e-10)
    assert solution.u(np.arange(6) / 2 + 0.4)[0] == pytest.approx(u, rel=1e-7)


def test_a_limit_holds_between_the_samples():
    """With two periods the move is fixed but for the last speed, and x turns round inside the first."""
    wall = Problem(dynamics=["v", "u"], states=["x", "v"], x0=[0, 1], xf="free", horizon=2, period=1)
    solution = critical(wall.replace(constraints=["x <= 0.2"]))
    assert_encloses(solution, 2.5, 1e-7)
    assert solution.x(np.linspace(0, 2, 4001))[0].max() <= 0.2 + 1e-9


def test_too_few_periods():
    with pytest.raises(Unreachable, match="in 1 period"):
        critical(CART.replace(period=1))
    with pytest.raises(InvalidProblem, match="whole number"):
        critical(CART.replace(period=0.3))


@pytest.mark.parametrize(("distance", "period", "count"), [(1, 0.3, 7), (1, 0.1, 20), (0.9, 0.1, 19), (1, 5, 2)])
def test_the_fewest_periods(distance, period, count):
    """That many cover `floor(count^2 / 4) period^2`. The second and the third only just arrive."""
    solution = min_time(CART.replace(xf=[distance, 0], period=period), 1)
    assert_encloses(solution, count * period)
    verify(solution.to_dict())


def test_a_tie_that_falls_short_by_a_rounding_is_not_taken():
    with pytest.raises(NotCertified, match="rounding hides which"):
        min_time(CART.replace(period=0.1), "1 - 1e-15")


@pytest.mark.parametrize(
    ("keys", "duration"),
    [
        ({"constraints": ["x <= 5"]}, 2),
        ({"constraints": ["abs(v) <= 0.5"]}, 2.5),
        ({"constraints": ["abs(u) <= 0.25"], "lower": "free", "upper": "free"}, 4),
        ({"xf": ["free", 0], "target": ["abs(x - 1.1) <= 0.1"]}, 2),
        ({"xf": ["free", 0], "target": ["norm(x - 1.3, 0.4) <= 0.5"]}, 2),
    ],
)
def test_a_tie_with_other_conditions_is_decided(keys, duration):
    solution = min_time(CART.replace(period=0.1, **keys), 1)
    assert_encloses(solution, duration)
    verify(solution.to_dict())


def test_a_tie_is_judged_between_the_samples_too():
    """Full braking turns round at x = 1/2, in the middle of the second period."""
    turn = CART.replace(x0=[0, 1], xf=[0, -1], period="2/3", horizon=2)
    assert_encloses(min_time(turn.replace(constraints=["x <= 0.5"]), 1), 2)
    with pytest.raises(NotCertified):
        min_time(turn.replace(constraints=["x <= 0.5 - 1e-15"]), 1)


def test_the_samples_of_a_regulator_keep_their_fading_tail():
    """Four integrators carry a sample of 1e-7 far. The cost is that of the discrete Riccati recursion."""
    beam = Problem(dynamics=["x2", "7*x3", "x4", "u"], x0=[0.5, 0, 0, 0], xf="free", horizon=60, period=0.1)
    limits = {"constraints": ["abs(x1) <= 0.5"], "target": ["abs(x1) <= 0.001"]}
    solution = minimize(beam.replace(cost="x1^2 + x3^2 + 0.01*u^2", **limits))
    M = np.block([[beam.A, beam.B], [np.zeros((1, 5))]])
    both = expm(0.1 * np.block([[-M.T, np.diag([1, 0, 1, 0, 0.01])], [0 * M, M]]))
    step, weights, P = both[5:9, 5:], both[5:, 5:].T @ both[:5, 5:], np.zeros((4, 4))
    x = beam.x0
    for sample in solution.u(np.arange(600) / 10 + 0.05)[0]:
        x, H = step @ np.append(x, sample), weights + step.T @ P @ step
        P = H[:4, :4] - np.outer(H[4, :4], H[4, :4]) / H[4, 4]
    assert_encloses(solution, P[0, 0] / 4, 1e-9)
    assert np.abs(x).max() < 1e-8


def test_a_flat_optimum_of_zero():
    """Each unit of speed gains what its fuel costs."""
    assert minimize(CART.replace(xf="free", horizon=2, period=0.5, cost="abs(u)", final_cost="-v"), 1).value == 0
