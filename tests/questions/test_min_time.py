"""The least time against closed forms and Ruckig."""

import json
import math
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import against_ruckig
import known
from bangbang import Infeasible, InvalidProblem, NotCertified, Problem, critical, load_solution, min_time, verify
from known import assert_encloses, axes, chain

MASS = Problem([[0, 1], [0, 0]], [0, 1], x0=0, xf=[1, 0])
ROCKET = MASS.replace(B=[0, "1/(2 - t)"], xf=[1, None])


def rocket_time():
    return optimize.brentq(lambda T: T + (2 - T) * math.log(1 - T / 2) - 1, 0.1, 1.99, xtol=1e-15)


@pytest.mark.parametrize(
    ("problem", "truth"),
    [
        (MASS, 2),
        (MASS.replace(horizon=[1000, 1001]), 2),
        (MASS.replace(xf=[1e-18, 0]), 2e-9),
        (MASS.replace(xf=[1e18, 0]), 2e9),
        (MASS.replace(xf=[2, None]), 2),
        (MASS.replace(x0=[0, None], xf=[2, 0]), 2),
        (MASS.replace(xf=[300, 0], lower=-2), 30),
        (MASS.replace(xf=[1, 0], drift=[0, -1], lower=0, upper=2), 2),
        (MASS.replace(x0=[0, 10], xf=[1, 10]), 2 / (10 + math.sqrt(101))),  # then infeasible until about 40
        (axes(1, 4, 0), 4),
        (chain(7), known.chain_bound(7) ** (1 / 7)),
        (Problem(-1, 1, x0=0, xf=0.999), math.log(1000)),
        (Problem(1, 1, x0=0.999, xf=0), math.log(1000)),
        (Problem([[0, 0], [0, -1]], [1, 0], x0=[0, 1], xf=[0.1, 0.5]), math.log(2)),  # only the plant moves x2
        (ROCKET, rocket_time()),
        (ROCKET.replace(B=lambda t: [0, 1 / (2 - t)]), rocket_time()),
        (Problem(0, "if(t < 5, 0, 1)", x0=0, xf=2), 7),
        (Problem(0, 1, x0=0, xf=2, upper="t", lower=0, horizon=[1, 2]), math.sqrt(5) - 1),
        (
            Problem(0, 0.01, x0=0, xf=1, drift="cos(t)"),
            optimize.brentq(lambda t: math.sin(t) + t / 100 - 1, 1, 1.57, xtol=1e-15),
        ),
    ],
)
def test_closed_forms(problem, truth):
    solution = min_time(problem, 1)
    assert solution.enclosure[0] <= truth * (1 + 1e-14)
    assert truth * (1 - 1e-14) <= solution.enclosure[1] <= solution.enclosure[0] * (1 + 1e-10)
    assert solution.horizon[1] - solution.horizon[0] == pytest.approx(solution.value, rel=1e-12)
    size = np.abs(solution.x(np.linspace(*solution.horizon, 20))).max()
    assert_allclose(solution.miss, 0, atol=1e-9 * size)
    assert verify(solution)[0] == pytest.approx(truth, rel=1e-10)


@pytest.mark.parametrize("swings", [1, 100])
def test_an_oscillator_that_needs_whole_half_periods(swings):
    # The last instant of thrust adds nothing here, so the duration is only as certain as the root of a rounding.
    solution = min_time(Problem([[0, 1], [-1, 0]], [0, 1], x0=[2 * swings, 0], xf=0), 1)
    assert_encloses(solution, swings * math.pi, 1e-6)
    assert "uncertain" in solution.notes[0]


def test_the_machine_tool():
    solution = min_time(known.MACHINE_TOOL, 2000)
    assert solution.value == pytest.approx(0.0483793639798, rel=1e-11)
    assert critical(solution.problem).value == pytest.approx(2000, rel=1e-10)
    assert set(np.abs(solution.u(np.linspace(*solution.horizon, 99))[0])) == {2000}


def test_a_start_on_the_last_arc_has_no_switch_and_no_margin():
    solution = min_time(MASS.replace(x0=[-0.5, 1], xf=0), 1)
    assert_encloses(solution, 1)
    assert not len(solution.switch_times[0])
    assert "only to rounding" in solution.notes[0]


def test_a_window_that_closes_when_the_limit_falls_by_one():
    move = chain(3, x0=[2.46374, -1.14621, -9.79698], xf=[2.46012, -1.17513, -8.76144])
    for jerk in (335, 336):
        theirs = against_ruckig.by_ruckig(against_ruckig.Move(move.x0, move.xf, jerk))
        assert min_time(move, jerk).value == pytest.approx(theirs, rel=1e-7)
    assert min_time(move, 335).value > 100 * min_time(move, 336).value


@pytest.mark.parametrize("seed", range(24))
def test_jerk_limited_moves_agree_with_ruckig(seed):
    ours, theirs, *_ = against_ruckig.durations(seed)
    assert ours == pytest.approx(theirs, rel=1e-7)


@pytest.mark.parametrize(
    ("problem", "words", "enough"),
    [
        (Problem(-1, 1, x0=0, xf=1.5), "beyond the reach", 1.5),
        (Problem(2, 1, x0=1, xf=0), "too far out", 2),
        (Problem([[0, 1], [0, -1]], [0, 1], x0=0, xf=[5, 1.5]), "beyond the reach", None),
        (Problem([[-1, 0], [0, 2]], [1, 1], x0=[0, 1], xf=0), "too far out", None),
        (MASS.replace(x0=[100, -20], xf=0, drift=[0, -1.62], lower=0), "cannot drive", None),
        (MASS.replace(lower=0), "cannot drive", None),
        (MASS.replace(x0=[0, -1], xf=0, lower=0), "cannot drive", None),
        (MASS.replace(x0=[0, -1], xf=[1, 0], drift=[0, 1]), "cannot drive", None),
        (
            Problem([[0, 0, 0], [0, 0, 1], [0, -1, 0]], [[1, 0], [0, 0], [0, 1]], x0=[2, 1, 0], xf=0, lower=[0, -1]),
            "cannot drive",
            None,
        ),
        (
            Problem([[-0.1, 0, 0], [0, -30, 300], [0, -300, -30]], [0.1, 0, 1], x0=0, xf=[2, None, None]),
            "beyond the reach",
            2,
        ),
        (MASS.replace(lower=0, xf=[-1, None]), "cannot drive", None),
    ],
)
def test_where_no_duration_works(problem, words, enough):
    with pytest.raises(Infeasible, match=words) as caught:
        min_time(problem, 1)
    assert caught.value.critical_bound == (enough and pytest.approx(enough))


@pytest.mark.parametrize("rate", [1, 2, 3, 3.5, 7, 11])
def test_a_target_that_is_only_approached_is_named(rate):
    with pytest.raises(NotCertified, match="approached but never reached"):
        min_time(Problem(-rate, rate, x0=0, xf=1), 1)


def test_a_long_chain_that_starts_on_its_last_arc():
    """Full reverse for 0.7 brings it to rest. Nothing shorter can, since the last state must fall by 0.7."""
    start = [-((-Fraction(7, 10)) ** j) / math.factorial(j) for j in range(9, 0, -1)]
    solution = min_time(Problem(np.eye(9, k=1), np.eye(9)[-1], x0=start, xf=0), 1)
    assert solution.enclosure[0] <= 0.7 <= solution.enclosure[1] <= 0.7 * (1 + 1e-10)


@pytest.mark.parametrize("problem", [MASS, MASS.replace(B=[0, "1 + 0*t"])])
def test_at_max_horizon_it_says_how_far_it_excluded(problem):
    with pytest.raises(NotCertified, match=r"every duration up to 1\.5 is too short") as caught:
        min_time(problem, 1, max_horizon=1.5)
    assert caught.value.enclosure == (1.5, math.inf)
    assert min_time(problem, 1, max_horizon=2.001).value == pytest.approx(2)
    with pytest.raises(InvalidProblem, match="max_horizon"):
        min_time(problem, 1, max_horizon=0)


def test_a_pole_before_the_move_is_over_is_named():
    with pytest.raises(InvalidProblem, match="pole at t = 2"):
        min_time(ROCKET.replace(xf=[5, None]), 1)


def test_a_start_at_the_target_takes_no_time(tmp_path):
    solution = min_time(MASS.replace(x0=[1, None], xf=[1, 3]), 1)
    assert (solution.value, solution.horizon, solution.x(0).tolist()) == (0, (0, 0), [1, 3])
    assert "already" in str(solution)
    for name in ("still.json", "still.csv", "still.png"):
        solution.save(tmp_path / name)
    assert load_solution(tmp_path / "still.json").to_dict() == solution.to_dict()
    assert verify(tmp_path / "still.json") == (0, 0)


def test_the_command_and_a_saved_answer(run, example):
    assert "0.04837936" in run("fastest", example("machine-tool"), "--bound", 2000)[1]
    assert run("fastest", example("machine-tool"), "--bound", 2000, "--max-horizon", 0.04)[0] == 4
    keys = json.loads(run("fastest", example("machine-tool"), "--bound", 2000, "--json")[1])
    assert verify(keys)[0] == pytest.approx(keys["value"], rel=1e-10)
    with pytest.raises(NotCertified):
        verify(keys | {"exclusions": keys["exclusions"][:-1]})
    keys["switch_times"][0][0] *= 1.0001
    with pytest.raises(NotCertified):
        verify(keys)


@pytest.mark.parametrize("bound", [1e-3, 1e-6, 1e-9, 1e-12])
@pytest.mark.parametrize("drift", [0, 0.5])
def test_a_weak_input_finishes_what_decay_has_nearly_done(bound, drift):
    solution = min_time(Problem(-1, 1, drift=drift * bound, x0=1, xf=0), bound)
    assert_encloses(solution, math.log1p(1 / ((1 - drift) * bound)))
    assert verify(solution.to_dict())[0] == pytest.approx(solution.value, rel=1e-10)
