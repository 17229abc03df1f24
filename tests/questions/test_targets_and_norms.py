"""Tolerances, waypoints, the least miss and round limits, against closed forms and a separate simulation."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq, minimize_scalar

from bangbang import (
    Infeasible,
    InvalidProblem,
    Problem,
    Unreachable,
    closest,
    critical,
    min_energy,
    min_time,
    minimize,
    verify,
)
from known import assert_encloses, runge_kutta

CART = Problem(dynamics=["v", "u"], states=["x", "v"], x0=0, xf=[1, 0], horizon=1)
PUCK = Problem(
    dynamics=["vx", "vy", "ux", "uy"],
    states=["x", "y", "vx", "vy"],
    inputs=["ux", "uy"],
    x0=0,
    xf=[3, 4, 0, 0],
    horizon=2,
    constraints=["norm(ux, uy) <= bound"],
)


def checked(solution, truth, rtol=1e-10):
    assert_encloses(solution, truth, rtol)
    verify(solution.to_dict())
    return solution


@pytest.mark.parametrize(
    ("target", "truth"), [("abs(x - 1) <= 0.01", 3.96), ("x >= 2", 8), ("-3 <= x <= -0.5", 2), ("x <= 0.1", 0)]
)
def test_a_tolerance_is_met_at_its_nearest_point(target, truth):
    checked(critical(CART.replace(xf=[None, 0], target=[target])), truth)


def test_a_ball_is_met_where_its_support_says():
    """The controls within a reach p.x up to `a * integral of abs(p1 (1 - t) + p2)`."""

    def need(angle):
        p = math.cos(angle), math.sin(angle)
        root = np.clip(1 + p[1] / p[0], 0, 1)
        return -(p[0] - 0.25) / quad(lambda t: abs(p[0] * (1 - t) + p[1]), 0, 1, points=[root])[0]

    truth = -minimize_scalar(need, bounds=(-1.2, 0), options={"xatol": 1e-12}).fun
    solution = critical(CART.replace(xf="free", target=["norm(x - 1, v) <= 0.25"]))
    assert solution.value == pytest.approx(truth, rel=1e-11)
    assert math.dist(runge_kutta(solution), [1, 0]) == pytest.approx(0.25, abs=1e-9)


def test_waypoints_make_a_natural_spline():
    """From rest, through x(1) = 1 and back to 0 with a free speed. The multipliers solve a system of two."""
    gramian = np.array([[1 / 3, 5 / 6], [5 / 6, 8 / 3]])
    truth = np.linalg.inv(gramian)[0, 0] / 2
    trip = CART.replace(xf=[0, None], horizon=2)
    assert checked(min_energy(trip.replace(target=["x(1) == 1"])), truth).x(1)[0] == pytest.approx(1)
    checked(min_energy(trip.replace(target=["abs(x(1) - 1.5) <= 0.5"])), truth)


def test_conditions_that_contradict_are_named():
    with pytest.raises(Unreachable, match=r'"x >= 1", "x <= 0\.01" cannot both be kept'):
        critical(CART.replace(xf="free", target=["x >= 1", "x <= 0.01"]))


def test_a_target_that_is_passed_only_briefly_is_found():
    """A mass that can hardly be slowed crosses the gate once."""
    gate = CART.replace(x0=[0, 1], xf="free", target=["abs(x - 2) <= 0.01", "v >= 0.5"], horizon=None)
    checked(min_time(gate, 0.01), (math.sqrt(1 + 0.02 * 1.99) - 1) / 0.01, 1e-9)


def test_an_unstable_plant_is_bounded_by_its_tolerance():
    drifting = Problem(1, 1, x0=1, target=["abs(x1) <= 0.5"], horizon=40)
    checked(critical(drifting), (math.exp(40) - 0.5) / math.expm1(40), 1e-7)


def test_closest_stops_at_rest_as_far_along_as_it_can():
    solution = checked(closest(CART, 2, ["x"]), 0.5)
    assert runge_kutta(solution) == pytest.approx([0.5, 0], abs=1e-10)
    assert not solution.feasible
    checked(closest(CART, 2, {"x": 3}), 1.5)


def test_closest_with_every_end_value_relaxed():
    def miss(switch):
        return math.hypot(1 - 2 * (1 - switch) ** 2 - 1, 4 * switch - 2)

    checked(closest(CART, 2), minimize_scalar(miss, bounds=(0, 1), options={"xatol": 1e-12}).fun)


def test_closest_of_a_feasible_move_is_the_least_energy():
    solution = checked(closest(CART, 10), 0)
    assert solution.feasible
    assert solution.u([0.25, 0.5])[0] == pytest.approx([3, 0], abs=1e-9)


def test_closest_refuses_what_it_cannot_relax_or_keep():
    with pytest.raises(Infeasible, match="not relaxed"):
        closest(CART, 1, "v")
    with pytest.raises(InvalidProblem, match="no fixed end value"):
        closest(CART.replace(xf=[None, 0]), 1, "x")
    with pytest.raises(InvalidProblem, match="positive number"):
        closest(CART, 1, {"x": 0})


def test_a_thruster_reverses_along_a_line():
    solution = checked(critical(PUCK), 5)
    assert solution.switch_times[0] == pytest.approx([1], abs=1e-12)
    assert solution.u(0.3) == pytest.approx([3, 4], abs=1e-9)
    checked(min_time(PUCK, 20), 1)


@pytest.mark.parametrize("angle", [0.4, 2.0])
def test_a_round_limit_does_not_mind_the_axes(angle):
    turn = np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])
    moves = [PUCK.replace(x0=[0, 0, *R @ [1, 0]], xf=[*R @ [1, 2], 0, 0]) for R in (np.eye(2), turn)]
    first, second = map(critical, moves)
    assert first.value == pytest.approx(second.value, rel=1e-11)
    t = np.linspace(0, 2, 9)
    assert turn @ first.u(t) == pytest.approx(second.u(t), abs=1e-8)
    assert np.linalg.norm(first.u(t), axis=0) == pytest.approx(first.value, rel=1e-10)


def test_linear_tangent_steering():
    """With the angle going from a to -a, the speed gained is `T asinh(tan a) / tan a` for a thrust of 1."""

    def climb(a):
        duration = math.tan(a) / math.asinh(math.tan(a))
        return (duration / math.tan(a)) ** 2 / 4 * (math.tan(a) / math.cos(a) - math.asinh(math.tan(a))), duration

    truth = climb(brentq(lambda a: climb(a)[0] - 0.25, 0.1, 1.4, xtol=1e-15))[1]
    assert min_time(PUCK.replace(xf=[None, 0.25, 1, 0]), 1).value == pytest.approx(truth, rel=1e-11)


def test_least_propellant_burns_coasts_and_burns():
    burn = 1 - math.sqrt(1 - 5 / 8)
    solution = checked(minimize(PUCK.replace(cost="norm(ux, uy)"), 8), 16 * burn)
    assert solution.switch_times[0] == pytest.approx([burn, 2 - burn], abs=1e-10)


def test_a_round_speed_limit_along_a_line_is_a_trapezoid():
    solution = checked(critical(PUCK.replace(constraints=[*PUCK.constraints, "norm(vx, vy) <= 3"])), 9, 1e-6)
    assert np.linalg.norm(solution.x(np.linspace(0, 2, 2001))[2:], axis=0).max() <= 3


def test_a_thrust_that_reverses_by_symmetry_is_exact_and_equals_half_the_move():
    gates = ["norm(x(1) - 1, y(1) - 1) <= 0.1", "norm(x(2) - 2, y(2) + 1) <= 0.1"]
    slalom = PUCK.replace(xf=[3, 0, 0, 0], horizon=3, target=gates, constraints="norm(ux, uy) <= bound")
    whole, half = critical(slalom), critical(slalom.replace(xf=[1.5, 0, None, None], horizon=1.5, target=gates[0]))
    assert not whole.notes
    assert whole.value == pytest.approx(half.value, rel=1e-10)
