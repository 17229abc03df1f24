"""Inputs with no limit on one side, or on either."""

import math
import pickle

import pytest

import bangbang
from bangbang import InvalidProblem, NotCertified, Problem, min_energy, solve, verify
from known import assert_encloses, axes, chain


@pytest.mark.parametrize("limits", [("free", "free"), (-math.inf, math.inf), ("-Inf", "[Inf]"), (-7, "free")])
def test_limits_that_do_not_bind_give_the_unconstrained_energy(limits):
    problem = chain(2, lower=limits[0], upper=limits[1])
    assert_encloses(min_energy(problem), 6)
    assert problem.upper.tolist() == [None]


@pytest.mark.parametrize("speed", [5, 50, 2000])
def test_a_push_with_no_upper_limit(speed):
    """It is off until the last 3/speed of the time, and then rises in a straight line to 2 speed^2 / 3."""
    found = solve(chain(2, lower=0, upper="free", xf=[1, speed]))
    assert_encloses(found, 2 * speed**3 / 9, 1e-6)
    assert found.u(1) == pytest.approx([2 * speed**2 / 3], rel=1e-6)
    assert found.critical_bound is None
    verify(found.to_dict())
    assert pickle.loads(pickle.dumps(found)).u(1) == found.u(1)


def test_one_free_input_beside_a_limited_one():
    found = min_energy(axes(1, 1e3).replace(lower=[-1, "free"], upper=[1, "free"]), 5)
    assert found.value == pytest.approx(min_energy(chain(2), 5).value + 6e6, rel=1e-10)


def test_a_stand_in_that_binds_proves_nothing():
    saved = min_energy(chain(2, lower=-3, upper=8)).to_dict()
    saved["problem"]["upper"], saved["stand_ins"] = ["free"], [8]
    with pytest.raises(NotCertified):
        verify(saved)


@pytest.mark.parametrize("call", ["critical", "best_approximation", "min_fuel", "min_time"])
def test_the_other_questions_refuse_by_name(call):
    problem = min_energy(chain(2, lower=-3, upper="free")).problem
    with pytest.raises(InvalidProblem, match="input u has no upper limit"):
        getattr(bangbang, call)(problem)


def test_what_cannot_be_answered_is_not():
    with pytest.raises(NotCertified, match="widen the other limits"):
        min_energy(chain(2, lower=-1.9, upper="free"))


def test_a_weak_free_input_takes_over_from_a_limited_one():
    problem = Problem(dynamics=["u1 + 1e-5*u2"], x0=0, xf=2, horizon=1, lower=[-1, "free"], upper=[1, "free"])
    assert_encloses(solve(problem), (1 + 1e10) / 2, 1e-6)
