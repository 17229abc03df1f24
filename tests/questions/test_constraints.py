"""The six questions with constraints, against closed forms."""

import math
import re

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import linprog

import bangbang
from bangbang import (
    Infeasible,
    InvalidProblem,
    Problem,
    Unreachable,
    best_approximation,
    critical,
    min_energy,
    min_fuel,
    min_time,
    solve,
)
from known import assert_encloses, chain, runge_kutta

CART = Problem(dynamics=["v", "u"], states=["x [m]", "v [m/s]"], x0=0, xf=[1, 0], horizon=2)
CAPPED = CART.replace(constraints=["v <= 0.65"])
PEAK = 0.65**2 / 0.3  # of the acceleration in the trapezoid


def assert_is(solution, value, switches=None):
    """Also that a separate simulation arrives."""
    assert_encloses(solution, value)
    if switches is not None:
        assert solution.switch_times[0] == pytest.approx(switches, abs=1e-8)
    if solution.feasible:
        ends = zip(runge_kutta(solution), solution.problem.xf, strict=True)
        assert all(wanted is None or abs(found - wanted) < 1e-8 for found, wanted in ends)


def numbers_in(error, pattern):
    return [float(x) for x in re.search(pattern.replace("#", r"(-?[\d.]*\d)"), str(error.value)).groups()]


def test_the_trapezoid():
    ramp, t = 0.65 / PEAK, np.linspace(0, 2, 201)
    assert_is(least := critical(CAPPED), PEAK, [ramp, 2 - ramp])
    assert least.x(t)[1] == pytest.approx(np.minimum(0.65, PEAK * np.minimum(t, 2 - t)), abs=1e-11)
    assert_is(min_time(CAPPED, 2), 1 / 0.65 + 0.65 / 2, [0.65 / 2, 1 / 0.65])
    assert [type(number) for number in (least.value, *least.enclosure)] == [float] * 3


def test_the_trapezoid_in_other_units_and_on_another_clock():
    stage = CART.replace(xf=[1e-6, 0], horizon=[5, 5.002], constraints=["1000*v <= 0.65"])
    assert_encloses(critical(stage), PEAK, 1e-8)


def test_the_s_curve():
    smooth, corners = CART.replace(constraints=["v <= 0.8", "abs(rate(u)) <= 5"]), [0.2, 0.8, 1, 1.25, 1.45, 2.05]
    assert_is(fastest := min_time(smooth, 1), 2.25, corners)
    t = np.linspace(0, fastest.value, 91)
    assert fastest.u(t)[0] == pytest.approx(np.interp(t, [0, *corners, 2.25], [0, 1, 1, 0, 0, -1, -1, 0]), abs=1e-8)
    assert_is(critical(smooth.replace(horizon=2.25)), 1, corners)


@pytest.mark.parametrize(("u0", "uf", "time"), [(None, None, 2.5), (1, None, 2.25), ("free", "free", 2), (-1, 1, 3)])
def test_the_end_values_of_an_input_with_a_limited_rate(u0, uf, time):
    tank = Problem([[0]], [1], x0=0, xf=2, constraints=["abs(rate(u)) <= 2"], u0=u0, uf=uf)
    assert_is(min_time(tank, 1), time)


@pytest.mark.parametrize(
    ("limit", "energy", "switches"), [(1 / 8, 32 / 9, [3 / 8, 5 / 8]), (0.2, 2 + 6 * 0.2**2, None), (0.3, 2, [])]
)
def test_bryson_and_denham(limit, energy, switches):
    """An arc on the limit, a touch, and neither."""
    solution = min_energy(CART.replace(x0=[0, 1], xf=[0, -1], horizon=1, constraints=[f"x <= {limit}"]))
    assert_is(solution, energy, switches)
    assert solution.peaks["x"][1] == pytest.approx(min(limit, 0.25), abs=1e-11)


def test_fuel_with_a_speed_limit():
    """Against drag the fuel is the distance plus the final speed, so it is burnt as early as the limit lets it be."""
    boat = CART.replace(dynamics=["v", "u - v"], xf=["2 + log(2) - exp(-1)", None], horizon=3, constraints=["v <= 1"])
    assert_is(min_fuel(boat, 2), 2 + math.log(2), [math.log(2), 2])


def test_the_gap_with_a_speed_limit():
    """With one end condition it is the distance that is lacking, over the norm of 2 - t."""
    problem, lacking = CAPPED.replace(xf=[2, None]), 2 - (0.65 * 2 - 0.65**2 / 2)
    for call in (best_approximation, solve):
        assert_is(solution := call(problem, 1), lacking / math.sqrt(8 / 3), [0.65])
        assert not solution.feasible


def test_solve_on_both_sides_of_the_critical_bound():
    short, enough = solve(CAPPED, 0.99 * PEAK), solve(CAPPED, 3)
    assert (short.feasible, enough.feasible) == (False, True)
    assert (short.critical_bound, enough.critical_bound) == pytest.approx((PEAK, PEAK), rel=1e-10)
    assert_is(enough, 8 * 0.65**3 / (9 * 0.3))
    assert best_approximation(CAPPED, 1.01 * PEAK).value == 0


def test_a_limit_that_depends_on_time():
    """At a bound of 2 the speed meets the limit at 2/7, and leaves it at 14/9."""
    distance = "(2/7)^2 + (14/9 - 2/7)/2 + ((14/9)^2 - (2/7)^2)/8 + (4/9)^2"
    problem = CART.replace(xf=[distance, 0], constraints=["v <= 1/2 + t/4"])
    assert_is(critical(problem), 2, [2 / 7, 14 / 9])
    assert_is(min_time(problem, 2), 2, [2 / 7, 14 / 9])


def test_a_limit_that_jumps():
    problem = CART.replace(xf=[1.25, 0], constraints=["v <= (0.5 if t < 1 else 5)"])
    # After 1 it has gone 1/2 - 1/(8a), and it then goes a/4 + 1/4 - 1/(16a).
    assert_is(critical(problem), 1 + math.sqrt(7) / 2)


def test_the_bound_in_a_condition():
    assert_is(critical(CART.replace(constraints=["v <= bound/2"])), 4 / 3, [0.5, 1.5])
    alone = CART.replace(lower="free", upper="free", constraints=["abs(v) <= bound", "abs(u) <= 3"])
    assert_is(critical(alone), 3 - math.sqrt(6))
    assert_is(min_time(alone, 0.5), 2 + 0.5 / 3)
    with pytest.raises(Infeasible, match=r"at least 0\.550516, as .* at bound 0\.5:"):
        min_energy(alone.replace(inputs=["F [N]"]), 0.5)
    for call in (min_energy, min_time):
        with pytest.raises(InvalidProblem, match="'bound' is missing"):
            call(alone)


@pytest.mark.parametrize("name", ["critical", "best_approximation", "solve", "min_energy", "min_fuel", "min_time"])
def test_a_constraint_that_does_not_bind_changes_nothing(name, monkeypatch):
    monkeypatch.setattr("clarabel.DefaultSolver", None)
    call, bound = getattr(bangbang, name), {"critical": (), "best_approximation": (0.9,)}.get(name, (1.2,))
    ours, free = call(CART.replace(constraints=["abs(v) <= 2", "x <= 1.5 + t"]), *bound), call(CART, *bound)
    assert (ours.value, ours.enclosure) == (free.value, free.enclosure)
    assert ours.switch_times[0].tolist() == free.switch_times[0].tolist()


def test_a_speed_at_which_no_bound_would_do():
    with pytest.raises(Unreachable, match=r'"v <= 0\.4" cannot be kept') as error:
        critical(CART.replace(constraints=["x <= 5", "v <= 0.4"]))
    assert "x <= 5" not in str(error.value)
    said = numbers_in(error, "loosened by at least #, so that v may reach # m/s.* final x of at most # m")
    assert said == pytest.approx([0.1, 0.5, 0.8], rel=2e-3)


def test_a_rate_at_which_no_bound_would_do():
    """A jerk of j covers j T^3 / 32."""
    with pytest.raises(Unreachable, match="rate") as error:
        critical(CART.replace(constraints=["abs(rate(u)) <= 1"]))
    assert numbers_in(error, "at least #, .* may reach #;.* at most # m") == pytest.approx([3, 4, 0.25], rel=2e-3)


@pytest.mark.parametrize("call", [min_energy, min_fuel])
def test_a_bound_that_is_too_small_beside_a_constraint(call):
    with pytest.raises(Infeasible, match=r'"v <= 0\.65" cannot be kept') as error:
        call(CAPPED, 1.2)
    assert not isinstance(error.value, Unreachable)
    enough, speed, distance = numbers_in(error, "bound of at least #.* may reach # m/s.* at most # m")
    assert PEAK <= enough <= PEAK * (1 + 2e-5)
    assert 0.65 < speed <= 1.2 - math.sqrt(1.2**2 - 1.2)
    assert 0.65 * 2 - 0.65**2 / 1.2 <= distance < 1


def test_two_constraints_in_conflict():
    with pytest.raises(Unreachable, match="cannot both be kept") as error:
        critical(CART.replace(constraints=["v <= 0.65", "x <= 3", "abs(u) <= 1.2"]))
    assert set(re.findall('"(.*?)"', str(error.value))) == {"v <= 0.65", "abs(u) <= 1.2"}


def test_no_duration_lets_it_stop_before_the_wall():
    with pytest.raises(Infeasible, match=r'no duration .* "x <= 0\.4"'):
        min_time(CART.replace(x0=[0, 1], xf=0, constraints=["x <= 0.4"]), 1)


def test_chattering_falls_back_on_a_mesh_and_says_so():
    problem, steps = chain(4, horizon=2, constraints=["x2 <= 0.7"]), 200
    solution = critical(problem, rtol=1e-3)
    assert any("refined mesh" in note for note in solution.notes)
    assert solution.x(np.linspace(0, 2, 4001))[1].max() <= 0.7
    step = expm(np.eye(5, k=1) * 2 / steps)[:4]
    states = [np.zeros((4, steps))]
    for unit in np.eye(steps):
        states.append(step @ np.vstack([states[-1], unit]))
    # The largest multiple of the move, and of its speed limit, that held controls of at most 1 make.
    speeds = np.column_stack([np.array(states)[:, 1], np.full(steps + 1, -0.7)])
    ends, limits = np.column_stack([states[-1], -problem.xf]), [(-1, 1)] * steps + [(0, None)]
    on_a_grid = -1 / linprog(-np.eye(steps + 1)[-1], speeds, np.zeros(steps + 1), ends, np.zeros(4), limits).fun
    assert solution.enclosure[0] <= on_a_grid <= solution.enclosure[1] * 1.005


def test_a_least_time_whose_start_is_bounded_only_from_the_target():
    """It starts as fast as it can still stop from. With a braking force of `(1 + t)/2`, that takes `T^2/4 + T^3/6`."""
    braking = CART.replace(dynamics=["v", "(1 + t)*u"], x0=[0, None], xf=["7/3", 0], constraints=["u >= -0.5"])
    assert_encloses(min_time(braking, 1), 2, 1e-6)
