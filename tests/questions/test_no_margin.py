"""Moves on the very edge of what the bound can do, against closed forms."""

import json
import math
from fractions import Fraction

import numpy as np
import pytest

import known
import stress
from bangbang import (
    Infeasible,
    NotCertified,
    Problem,
    critical,
    load_solution,
    min_energy,
    min_fuel,
    min_time,
    solve,
    verify,
)
from known import assert_encloses, axes, chain

PUMPS = Problem(np.zeros((2, 2)), np.eye(2), lower=0, x0=0, xf=[1, 0], horizon=2)
MIXED = PUMPS.replace(B=[[1, 1], [2, -1]], xf=[1, 2])  # the same in other coordinates
PLANE = axes(1, 0).replace(lower=[-1, 0], horizon=4)
THROTTLE = axes(1).replace(lower=0.5, xf=[1, 1], horizon=2)
LAG = Problem(-1, 1, x0=0, xf="1 - exp(-40)", horizon=40)
THROW = Problem([[0, 1], [0, 0]], [0, 1], drift=[0, -2], x0=[0, 2], xf=[2, None])


def through_json(solution):
    return json.loads(json.dumps(solution.to_dict()))


@pytest.mark.parametrize(
    ("call", "problem", "truth"),
    [
        (min_fuel, PUMPS, 1),
        (min_energy, PUMPS, 0.25),
        (solve, PUMPS, 0.25),
        (min_fuel, MIXED, 1),
        (min_energy, MIXED, 0.25),
        (min_energy, PLANE, 6 / 4**3),
        (min_fuel, PLANE, 4 - math.sqrt(12)),
        (min_energy, PLANE.replace(upper=[1, "1 + t"], A=np.kron(np.eye(2), [[0, 1], [0, 0]])), 6 / 4**3),
        (min_energy, PLANE.replace(B=[[0, 0], [1, 0], [0, 0], [0, "1 + sin(t)/2"]]), 6 / 4**3),
        (min_fuel, THROTTLE, 1),
        (min_energy, THROTTLE, 0.25),
        (min_energy, PUMPS.replace(xf=[1, 2]), 1.25),  # the second pump runs flat out
        (min_energy, PUMPS.replace(lower=[0, 0.5], upper=[1, 0.5], xf=[1, 1]), 0.5),
        (min_fuel, PUMPS.replace(upper=[1, 0]), 1),
    ],
)
def test_an_input_that_must_stay_at_a_limit(call, problem, truth, tmp_path):
    solution = call(problem, 1, rtol=1e-10)
    assert_encloses(solution, truth)
    assert np.abs(solution.miss).max() < 1e-12
    solution.save(tmp_path / "saved.json")
    assert verify(tmp_path / "saved.json") == pytest.approx([truth] * 2, rel=1e-10)
    t = np.linspace(*solution.horizon, 17)[1:] - 0.01
    assert load_solution(tmp_path / "saved.json").u(t) == pytest.approx(solution.u(t), abs=1e-12)


def test_an_idle_input_is_off_and_is_no_reason_for_a_warning():
    solution = min_energy(PLANE, 1)
    assert not solution.u(np.linspace(0, 4, 9))[1].any()
    assert (solution.notes, len(solution.switch_times[1])) == ((), 0)


@pytest.mark.parametrize("rtol", [None, 0.2, 0.9])
@pytest.mark.parametrize(
    ("call", "problem", "truth"),
    [
        (min_fuel, LAG, 40),
        (min_energy, LAG, 20),
        (min_fuel, LAG.replace(xf="1 - exp(-200)", horizon=200), 200),
        (min_energy, PUMPS.replace(A=[[-1, 0], [0, 0]], lower=-1, xf=[LAG.to_dict()["xf"][0], 20], horizon=40), 25),
    ],
)
def test_a_cost_that_falls_like_the_logarithm_of_the_margin(call, problem, truth, rtol):
    """Only full throttle arrives, but doubles cannot see what its first seconds add."""
    try:
        low, high = call(problem, 1, rtol=rtol).enclosure
    except NotCertified as refusal:
        low, high = refusal.enclosure
    assert 0 < low <= truth <= high


@pytest.mark.parametrize(
    "problem",
    [
        known.DOUBLE_INTEGRATOR,
        known.OSCILLATOR,
        known.MACHINE_TOOL,
        chain(5),
        axes(1).replace(B=[0, "1 + t/2"]),
    ],
)
def test_the_bound_that_critical_gives_is_enough_whichever_way_it_was_rounded(problem):
    bound, duration = critical(problem).value, problem.horizon[1]
    for call, truth in [(min_energy, bound**2 * duration / 2), (min_fuel, bound * duration)]:
        solution = call(problem, bound)
        assert_encloses(solution, truth, 1e-6)
        assert any("no margin" in note for note in solution.notes)
        assert verify(through_json(solution))[1] == pytest.approx(truth, rel=1e-9)


def test_an_input_that_is_cut_off_for_a_while_rests_then_at_the_critical_bound():
    problem = axes(1).replace(B=[0, "0 if 0.4 < t < 0.6 else 1"])
    assert_encloses(min_fuel(problem, critical(problem).value), 0.8 / 0.24)


@pytest.mark.parametrize("bound", ["4 - 1e-25", 4 * (1 - 2e-15), 4 * (1 - 1e-12)])
@pytest.mark.parametrize("call", [min_energy, min_fuel])
def test_a_bound_that_is_short_by_a_rounding_is_infeasible(call, bound):
    with pytest.raises(Infeasible, match=r"at least 4(\.00000001)?,"):
        call(axes(1), bound)


@pytest.mark.parametrize("rtol", [None, 1e-1, 1e-4, 1e-6])
def test_the_apex_of_a_throw_is_not_reached_early(rtol):
    solution = min_time(THROW, 1, rtol=rtol)
    assert_encloses(solution, 2, rtol or 1e-6)
    assert verify(through_json(solution))[1] == pytest.approx(2, rel=1e-15)


@pytest.mark.parametrize("rtol", [None, 1e-4])
@pytest.mark.parametrize("target", ["2 + 1e-18", "2 + 1e-120"])
def test_a_throw_that_falls_short_by_a_hair_is_not_answered(target, rtol):
    with pytest.raises(NotCertified) as caught:
        min_time(THROW.replace(xf=[target, None]), 1, rtol=rtol)
    assert caught.value.enclosure[1] == math.inf


@pytest.mark.parametrize("duration", [Fraction(1, 3), Fraction(7, 11), Fraction(22, 7)])
@pytest.mark.parametrize("start", [(0, 3, 1), (1, -2, 0.5)])
def test_one_arc_of_any_duration(start, duration):
    """Nothing shorter can do it, since the acceleration must rise by as much."""
    (x, v, a), t = map(Fraction, start), duration
    end = [x + v * t + a * t**2 / 2 + t**3 / 6, v + a * t + t**2 / 2, a + t]
    solution = min_time(chain(3, x0=start, xf=end), 1, rtol=1e-10)
    assert solution.enclosure[0] <= duration <= solution.enclosure[1]
    assert not len(solution.switch_times[0])
    assert verify(through_json(solution)) == pytest.approx([float(duration)] * 2, rel=1e-10)


def test_one_arc_of_an_irrational_duration_and_one_under_a_rising_limit():
    lags = Problem([[-1, 0], [0, -2]], [1, 2], x0=0, xf=["1/2", "3/4"])
    assert_encloses(min_time(lags, 1), math.log(2))
    assert_encloses(min_time(chain(2, upper="1 + 6*t", xf=["5/54", "2/3"]), 1), 1 / 3)


def test_a_last_arc_in_rounded_data_is_enclosed_for_those_data():
    """This start is just too near for full braking, so the mass overshoots and comes back."""
    speed, place = 0.3, -0.04499999999999999
    truth = speed + 2 * math.sqrt(Fraction(repr(place)) + Fraction(repr(speed)) ** 2 / 2)
    solution = min_time(chain(2, x0=[place, speed], xf=0), 1)
    assert_encloses(solution, truth, 1e-6)
    assert truth > speed * (1 + 1e-8)


@pytest.mark.parametrize("problem", [PLANE, PLANE.replace(B=[[0, 0], [1, 0], [0, 0], [0, "1 + t"]])])
def test_the_least_time_beside_an_idle_input(problem):
    solution = min_time(problem, 1, rtol=1e-10)
    assert_encloses(solution, 2)
    assert verify(through_json(solution)) == pytest.approx([2, 2], rel=1e-10)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("question", ["energy", "fuel", "time"])
def test_planted_answers_come_back(question, seed):
    assert [outcome.verdict for outcome in stress.outcomes(seed, question=question)] == ["certified"]


STILL, DECAYING, MASS = np.zeros((2, 2)), [[0, 0], [0, -1]], [[0, 1], [0, 0]]
LATE = [[1, 0], [0, "0 if t < 5 else -1"]]


@pytest.mark.parametrize(
    ("problem", "truth"),
    [
        (Problem(MASS, [0, 1], x0=[0, "sqrt(2)"], xf=[-1e-70, "sqrt(2)"]), 4 * math.sqrt(2)),
        (Problem(MASS, [0, 1], x0=[1, 1], xf=["1 - exp(-200)", 1]), 4),
        (Problem(MASS, [0, 1], x0=[0, 1], xf=["3/2 - exp(-200)", 2]), 5),
        (Problem(MASS, [0, 1], x0=[0, 1], xf=["3/2 - (1 - cos(1e-20))^8", 2]), 5),
        (Problem(DECAYING, [1, 0], x0=[0, 1], xf=[100, 1e-50]), 50 * math.log(10)),
        (Problem(STILL, LATE, x0=[0, 1], xf=[1, "1 - 1e-17"]), 5),
        (Problem(STILL, LATE, x0=[0, 1e14], xf=[1, 1e14 - 1]), 6),
        (Problem(STILL, [1, 0], drift=[0, 1e-15], x0=[0, 1], xf=[1, "1 + 1e-14"]), 10),
    ],
)
def test_a_miss_that_looks_like_rounding_does_not_end_the_move_early(problem, truth):
    try:
        low, high = min_time(problem, 1).enclosure
    except NotCertified as refusal:
        low, high = refusal.enclosure
    assert low <= truth <= high


def test_a_condition_that_no_input_moves_may_hold_all_along():
    assert_encloses(min_time(Problem(STILL, LATE, x0=[0, 1], xf=[1, 1]), 1), 1)
    assert_encloses(min_time(Problem(STILL, [1, 1], x0=0, xf=[0.3, 0.1 + 0.2]), 1), 0.3)


def test_what_is_left_of_a_decayed_mode_is_not_passed_over_in_silence():
    assert "off by -3.7e-44" in critical(Problem(DECAYING, [1, 0], x0=[0, 1], xf=[50, 0], horizon=100)).notes[0]
    with pytest.raises(NotCertified) as caught:
        min_energy(Problem(DECAYING, np.eye(2), x0=[0, 1], xf=[50, 0], lower=[-1, 0], horizon=100), 1)
    assert caught.value.enclosure[1] == math.inf


def test_solve_with_limits_that_meet_and_in_a_box_that_is_far_too_large():
    assert_encloses(solve(PUMPS.replace(lower=[0.5, -1], upper=[0.5, 1], xf=[1, 0.5])), 0.3125)
    with pytest.raises(NotCertified, match="infeasible"):
        solve(Problem(0, 1, x0=0, xf=-1, lower=0, horizon=1), 1e14)


def test_a_cost_of_zero_that_rests_on_rounding_says_so():
    assert "to rounding" in min_fuel(Problem(0, "1 + t", x0=1, xf="1 - 1e-15", lower=0, horizon=1)).notes[0]


@pytest.mark.parametrize("size", [1e-162, 1e160])
def test_fuel_whose_square_is_beyond_doubles(size):
    assert_encloses(min_fuel(Problem(0, 1, x0=0, xf=size, horizon=1), 2 * size), size)


@pytest.mark.parametrize("level", [-0.8, -0.25, 0.3, 0.55])
def test_a_move_with_limits_that_meet_is_found_feasible_wherever_it_ends(level):
    assert_encloses(solve(PUMPS.replace(lower=[0.5, -1], upper=[0.5, 1], xf=[1, level])), (1 + level**2) / 4)


def test_exact_switches_leave_the_levels_alone_where_limits_meet():
    assert [outcome.verdict for outcome in stress.outcomes(917, question="fuel")] == ["certified"]


@pytest.mark.parametrize("seed", [1094, 1333])
def test_a_saved_least_time_has_no_slope_that_is_only_rounding(seed):
    """The drift sets the first one's time. The second one's multiplier does little but pin an idle input."""
    assert [outcome.verdict for outcome in stress.outcomes(seed, question="time")] == ["certified"]
