"""Degenerate moves, several inputs, and hard plants."""

import math
from decimal import Decimal

import numpy as np
import pytest
from numpy.testing import assert_allclose

import known
import stress
from bangbang import NotCertified, Problem, Unreachable, best_approximation, critical
from bangbang._numerics import limits
from known import DOUBLE_INTEGRATOR, assert_encloses, axes, chain

TWINS = Problem(np.kron(np.eye(2), [[0, 1], [0, 0]]), [0, 1, 0, 1], x0=0, xf=[1, 0, 1, 0], horizon=1)


def test_no_switch_and_too_few_switches():
    assert not len(critical(DOUBLE_INTEGRATOR.replace(x0=0, xf=[0.5, 1])).switch_times[0])
    solution = critical(chain(4, xf=[7, 24, 48, 0]))
    assert_encloses(solution, 192)
    assert_allclose(solution.switch_times[0], [0.5], atol=1e-13)


@pytest.mark.parametrize("power", range(2, 17))
def test_a_hair_away_from_no_switch(power):
    hair = Decimal(10) ** -power
    solution = critical(DOUBLE_INTEGRATOR.replace(x0=0, xf=[Decimal("0.5") + hair, 1]))
    assert_encloses(solution, float(2 * hair + (1 + 4 * hair**2).sqrt()))


@pytest.mark.parametrize("changes", [{"xf": [1, 1]}, {"x0": 0}, {"xf": "free"}, {"x0": "free"}])
def test_a_move_that_needs_no_control(changes):
    solution = critical(DOUBLE_INTEGRATOR.replace(**changes))
    assert solution.value == solution.enclosure[0] == 0
    assert not solution.u(np.linspace(0, 1, 5)).any()
    assert_allclose(solution.miss, 0, atol=1e-15)


def test_an_answer_below_the_range_of_doubles_is_still_enclosed():
    assert critical(Problem(-1, 1, x0=1, xf=0, horizon=2000)).enclosure[1] > 0


@pytest.mark.parametrize("distances", [(1, 0.3), (0.2, -1, 0, 0.5), (1, -1), (1, 1 + 1e-9), np.linspace(0.5, 1, 30)])
def test_each_axis_gets_its_own_smallest_bound_in_any_coordinates(distances):
    plain = axes(*distances)
    mix = np.eye(len(plain.A)) + np.eye(len(plain.A), k=-2)
    mixed = plain.replace(A=(mix @ plain.A @ np.linalg.inv(mix)).round(), B=mix @ plain.B, xf=mix @ plain.xf)
    for problem in (plain, mixed):
        solution = critical(problem)
        assert solution.value == pytest.approx(4 * np.abs(distances).max(), rel=1e-12)
        assert_allclose(solution.input_bounds, 4 * np.abs(distances), atol=1e-11)
        assert_allclose(solution.miss, 0, atol=1e-11)


def test_an_input_with_slack_that_must_undo_the_tight_one():
    problem = Problem(np.zeros((2, 2)), [[1, 0], [1, 1]], x0=0, xf=[2, 1.5], horizon=1)
    assert_allclose(critical(problem).u(0.5), [2, -0.5])


def test_duplicate_and_idle_inputs():
    solution = critical(DOUBLE_INTEGRATOR.replace(B=[[0, 0, 0], [1, 0, 1]]))
    assert_encloses(solution, (1 + math.sqrt(2)) / 2)
    assert_allclose(solution.input_bounds, [solution.value, 0, solution.value])


@pytest.mark.parametrize("rate", [1e7, 1e12, -1e7])
def test_a_fast_lag_costs_its_first_order_term(rate):
    # The last arc, which empties the lag, lasts log(2) / rate and so shortens the move by twice that.
    problem = Problem([[0, 1, 0], [0, 0, 1], [0, 0, -rate]], [0, 0, rate], x0=0, xf=[1, 0, 0], horizon=1)
    solution = critical(problem)
    assert solution.value == pytest.approx(4 + 16 * math.log(2) / abs(rate), rel=1e-12)
    assert len(solution.switch_times[0]) == 2


@pytest.mark.parametrize("horizon", [60, 5000])
def test_a_long_unstable_run_is_set_by_its_growing_mode_and_warns(horizon):
    problem = Problem([[0, 1, 0], [0, 0, 0], [0, 0, 3]], [0, 1, 2], x0=[0, 0, 1], xf=[1, 0, 0], horizon=horizon)
    solution = critical(problem)
    assert_encloses(solution, 1.5)
    assert_allclose(solution.x([0, horizon]).T, [problem.x0, problem.xf], atol=1e-8)
    assert np.abs(solution.miss).max() > 1
    assert "without feedback" in solution.notes[0]


def test_only_a_control_that_visibly_misses_warns():
    assert "misses" in critical(chain(24)).notes[0]
    assert critical(chain(8)).notes == critical(known.MACHINE_TOOL).notes == ()


def test_a_mode_that_has_died_out_adds_no_switches():
    solution = critical(Problem(-1, 1, x0=0, xf=1, horizon=2000))
    assert_encloses(solution, 1)
    assert not len(solution.switch_times[0])


def test_poles_one_rounding_apart_act_as_a_repeated_pole():
    apart, equal = (chain(2, A=[[-0.3, 1], [0, -pole]], horizon=30) for pole in (0.1 + 0.2, 0.3))
    assert critical(apart).value == pytest.approx(critical(equal).value, rel=1e-12)


def test_an_uncontrollable_plant_with_the_target_in_reach():
    assert_encloses(critical(TWINS), 4)
    rounded = critical(TWINS.replace(xf=[0.3, 0, 0.1 + 0.2, 0]))
    assert rounded.value == pytest.approx(1.2)
    assert "rounding in the data" in rounded.notes[0]


@pytest.mark.parametrize("call", [critical, lambda problem: best_approximation(problem, bound=1)])
def test_a_target_out_of_reach_is_named(call):
    with pytest.raises(Unreachable, match=r"final x3 .* final x1, and it is off by 1.00e-9"):
        call(TWINS.replace(xf=[1, 0, 1.000000001, 0]))


def test_a_barely_controllable_plant_is_not_taken_for_uncontrollable():
    # To first order in the difference, the two states are a double integrator.
    problem = Problem([[0, 0], [0, "1e-60"]], [1, 1], x0=0, xf=[0, 1], horizon=1)
    assert_encloses(critical(problem), 4e60)


def test_a_tolerance_finer_than_the_rounding_estimate():
    assert_encloses(critical(known.MACHINE_TOOL, rtol=1e-15), known.MACHINE_TOOL_BOUND, 1e-15)


def test_work_beyond_the_limits_ends_in_not_certified(monkeypatch):
    with pytest.raises(NotCertified, match="limit on memory"):
        critical(DOUBLE_INTEGRATOR.replace(A=[[0, 1], [-1e16, 0]]))
    monkeypatch.setattr(limits, "SECONDS", 0)
    with pytest.raises(NotCertified, match="ran out") as caught:
        critical(DOUBLE_INTEGRATOR)
    assert caught.value.enclosure[0] <= 1 + math.sqrt(2) <= caught.value.enclosure[1]


@pytest.mark.parametrize("seed", [*range(40), 470, 620, 1045, 1679, 2961])
def test_planted_optima_come_back(seed):
    # The later seeds have several pulses far narrower than any grid, on inputs of very unequal strength.
    assert [outcome.verdict for outcome in stress.outcomes(seed)] == ["certified"] * 2
