"""Any box, a drift and any affine end conditions, against closed forms."""

import json
import math
import pickle
from decimal import Decimal, localcontext

import numpy as np
import pytest

from bangbang import InvalidProblem, NotCertified, Problem, Unreachable, best_approximation, critical, verify
from known import assert_encloses, axes

MOVE = axes(1)  # rest to rest, over a unit distance in unit time
LEVEL = Problem(0, 1, x0=[0], xf=[1], horizon=1)
PAIR = [[0, 0], [1, -1]]
ON = "(0 if 0.4 < t < 0.6 else 1)"
PERIODIC = {"E0": np.eye(2), "Ef": -np.eye(2), "e": 0}
CRITICAL = {
    "weak brake": (MOVE.replace(lower=-0.25), 10),
    "off through B": (MOVE.replace(B=[0, ON]), 1 / 0.24),
    "off through the limits": (MOVE.replace(lower=f"-{ON}", upper=ON), 1 / 0.24),
    "growing limit": (LEVEL.replace(upper="sqrt(t)"), 1.5),
    "input held at zero": (MOVE.replace(B=PAIR, lower=[-1, 0], upper=[1, 0]), 4),
    "push, then coast": (MOVE.replace(lower=0, xf=[0.75, 1]), 2),
    "opposing thrusters": (MOVE.replace(B=PAIR, lower=0), 4),
    "unequal opposing thrusters": (MOVE.replace(B=PAIR, lower=0, upper=[1, 100]), 2.02),
    "idle one-sided axis": (axes(1, 0).replace(lower=[-1, 0]), 4),
    "idle axis beside a one-sided one": (axes(1, 0).replace(lower=0, upper=[1, "1 + t"], xf=[0.75, 1, 0, 0]), 2),
    "landing": (MOVE.replace(drift=[0, -1], lower=0, x0=[0.25, 0], xf=0), 2),
    "free initial speed": (MOVE.replace(x0=[0, None]), 2),
    "resonant drift": (
        Problem([[0, 1], [-1, 0]], [0, 1], drift=[0, "sin(t)"], horizon="2*pi", **PERIODIC),
        math.pi / 4,
    ),
    "redundant rows": (MOVE.replace(Ef=[[2, 0], [1, 3], [3, 3]], e=[2, 1, 3]), 4),
    "coupled ends": (MOVE.replace(x0=[None, 0], xf=[None, 0], E0=[-1, 0], Ef=[1, 0], e=[1]), 4),
}


def saved(solution):
    return json.loads(json.dumps(solution.to_dict()))


@pytest.mark.parametrize("name", CRITICAL)
def test_critical_bounds(name):
    problem, truth = CRITICAL[name]
    solution = critical(problem)
    assert_encloses(solution, truth)
    assert np.abs(solution.miss).max() < 1e-11
    assert solution.input_bounds.max() == pytest.approx(truth)
    assert "Smallest bound that makes the move" in str(solution)
    t = np.linspace(*solution.horizon, 9)
    assert pickle.loads(pickle.dumps(solution)).x(t) == pytest.approx(solution.x(t))


@pytest.mark.parametrize("name", CRITICAL)
@pytest.mark.parametrize("share", [None, 0.5])
def test_a_saved_solution_verifies_until_it_is_changed(name, share):
    problem, truth = CRITICAL[name]
    solution = critical(problem) if share is None else best_approximation(problem, share * truth)
    keys = saved(solution)
    assert verify(keys) == pytest.approx([solution.value] * 2, rel=1e-9)
    with pytest.raises(NotCertified):
        verify(
            keys | {"problem": keys["problem"] | {"B": [[f"1.01*({x})" for x in row] for row in keys["problem"]["B"]]}}
        )


@pytest.mark.parametrize(
    ("name", "truth"),
    [(name, CRITICAL[name][1]) for name in ("weak brake", "landing", "free initial speed", "coupled ends")]
    + [("opposing thrusters", 4), ("redundant rows", 4)],
)
def test_digits(name, truth):
    solution = critical(CRITICAL[name][0], digits=30)
    low, high = verify(saved(solution))
    assert low <= truth <= high
    assert abs(solution.value - truth) < Decimal("1e-28")


@pytest.mark.parametrize("name", ["weak brake", "landing", "unequal opposing thrusters"])
def test_digits_of_a_feasible_move_in_a_lopsided_box(name):
    problem, truth = CRITICAL[name]
    assert verify(saved(best_approximation(problem, 2 * truth, digits=30))) == (0, 0)


def test_digits_say_that_limits_which_meet_are_beyond_the_proof():
    with pytest.raises(NotCertified, match="an input whose limits meet"):
        critical(CRITICAL["input held at zero"][0], digits=30)


def test_digits_of_a_gap_to_a_box_that_excludes_zero():
    solution = best_approximation(LEVEL.replace(lower=2, upper=3, drift=[-0.5], horizon=2), digits=30)
    with localcontext(prec=50):
        assert solution.enclosure[0] <= Decimal(2).sqrt() <= solution.enclosure[1]


@pytest.mark.parametrize(
    ("problem", "gap"),
    [
        (MOVE.replace(lower=0, upper=0), math.sqrt(12)),  # the control of least energy is 6 - 12 t
        (MOVE.replace(lower=1, upper=1), math.sqrt(13)),
        (LEVEL.replace(lower=2, upper=3), 1),
        (LEVEL.replace(lower="2 + t", upper=5), 1.5),
        (LEVEL.replace(lower=0.5, upper=2), 0),
    ],
)
def test_gaps(problem, gap):
    solution = best_approximation(problem)
    assert_encloses(solution, gap)
    assert solution.feasible == (gap == 0)


def test_an_idle_one_sided_axis_does_not_hide_the_margin():
    solution = best_approximation(CRITICAL["idle one-sided axis"][0], 5)
    assert (solution.feasible, solution.notes) == (True, ())
    assert solution.critical_bound == pytest.approx(4)


def test_the_chosen_initial_state():
    assert critical(CRITICAL["free initial speed"][0]).x(0) == pytest.approx([0, 2])


@pytest.mark.parametrize(
    ("problem", "error", "message"),
    [
        (LEVEL.replace(lower=1, upper=2), InvalidProblem, "exclude zero, so"),
        (LEVEL.replace(lower="t - 0.5"), InvalidProblem, "exclude zero from t = 0.5,"),
        (LEVEL.replace(lower="3*t - 1"), InvalidProblem, "above 'upper' for input u from t = 0.6666666667;"),
        (LEVEL.replace(lower=lambda t: 3 * t - 1), InvalidProblem, "from t = 0.6666666667;"),
        (LEVEL.replace(lower="1.0001*exp(-1e8*(t - 0.37)^2)"), InvalidProblem, "above 'upper' .* t = 0.369999;"),
        (MOVE.replace(lower=0), Unreachable, "a direction that the limits do not allow"),
        (MOVE.replace(lower=0, upper=0), Unreachable, "no input moves it"),
        (axes(1, 0).replace(lower=[-1, 0], xf=[1, 0, 0, -1e-3]), Unreachable, "the limits do not allow"),
        (MOVE.replace(Ef=[2, 0], e=[1]), Unreachable, "end condition 1 contradicts final x1"),
        (MOVE.replace(B=[0, "1 + t"], E0=[1, 0], e=[2]), Unreachable, "end condition 1 contradicts initial x1"),
    ],
)
def test_refusals(problem, error, message):
    with pytest.raises(error, match=message):
        critical(problem)


def test_what_data_in_time_cannot_do_is_said():
    with pytest.raises(InvalidProblem, match="'digits' needs data that do not depend on t"):
        critical(LEVEL.replace(upper="1 + t"), digits=20)
    with pytest.raises(InvalidProblem, match="'B' is a Python function, which cannot be saved"):
        critical(LEVEL.replace(B=math.exp)).to_dict()


def test_the_simulation_follows_a_narrow_bump_in_a_limit():
    found = critical(Problem(0, 1, x0=0, xf=1, horizon=1, lower=-1, upper="1 + 5*exp(-((t - 0.377)/1e-4)^2)"))
    assert found.x(1) == pytest.approx([1], abs=1e-10)
