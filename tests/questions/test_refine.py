"""From a rough control to the exact one, and the account of what changed."""

import json
import math
import pickle

import control
import numpy as np
import pytest

import known
from bangbang import InvalidProblem, best_approximation, critical, refine
from held import euler_solution, final_state
from known import DOUBLE_INTEGRATOR, MACHINE_TOOL, MACHINE_TOOL_BOUND, OSCILLATOR, OSCILLATOR_BOUND, assert_encloses

FIVE = [0.0222, 0.0232, 0.0444, 0.0467, 0.0508]
SIX = [0.08, 0.23, 0.39, 0.55, 0.71, 0.87]  # near the oscillator's, which starts at its lower limit
T = np.linspace(0, 1, 201)
SQUARE = -0.48 * (-1.0) ** np.searchsorted(SIX, T[:-1] + 1e-9)


@pytest.fixture
def no_cold_start(monkeypatch):
    """Fails a test in which the solver makes a start of its own."""
    monkeypatch.setattr(
        "bangbang._search.switching.search.solve_on_grid", lambda *_: pytest.fail("the guess was not used")
    )


def test_the_machine_tool_from_its_euler_solution(no_cold_start):
    rough = euler_solution(MACHINE_TOOL, 100)
    exact = refine(MACHINE_TOOL, rough)
    assert_encloses(exact, MACHINE_TOOL_BOUND)
    assert (len(exact.switch_times[0]), exact.refinement.used) == (7, True)
    assert exact.refinement.guess_peak == np.abs(rough.u).max()
    assert exact.refinement.guess_miss == pytest.approx(final_state(MACHINE_TOOL, rough.t, rough.u) - MACHINE_TOOL.xf)


@pytest.mark.parametrize("start", ["+", "-", None])
def test_the_machine_tool_from_five_switches(no_cold_start, start):
    exact = refine(MACHINE_TOOL, FIVE, start=start)
    change, times = exact.refinement, exact.switch_times[0]
    assert_encloses(exact, MACHINE_TOOL_BOUND)
    assert (change.used, change.flipped, change.guess_peak) == (True, (start == "-",), None)
    assert change.added[0].tolist() == [times[:2].tolist()]
    assert change.moved[0].T.tolist() == [FIVE, times[2:].tolist()]
    assert not change.dropped[0].size
    u = MACHINE_TOOL_BOUND * (-1.0) ** np.arange(6) * (-1 if start == "-" else 1)
    assert change.guess_miss == pytest.approx(final_state(MACHINE_TOOL, [0, *FIVE, 0.0522], u) - MACHINE_TOOL.xf)


@pytest.mark.parametrize(
    ("switches", "start", "added", "dropped"),
    [
        (sorted([*SIX, 0.3, 0.32]), "-", 0, [[0.3, 0.32]]),
        ([0.01, *SIX], "+", 0, [[0, 0.01]]),
        ([*SIX, 0.98], "-", 0, [[0.98, 1]]),
        (SIX[:2] + SIX[4:], "-", 1, []),
        (SIX[1:], "+", 1, []),
        (SIX[:-1], "-", 1, []),
    ],
)
def test_spurious_and_missing_switches(no_cold_start, switches, start, added, dropped):
    exact = refine(OSCILLATOR, switches, start=start)
    assert_encloses(exact, OSCILLATOR_BOUND)
    assert (len(exact.refinement.added[0]), exact.refinement.dropped[0].tolist()) == (added, dropped)


def test_chatter_is_dropped(no_cold_start):
    u = SQUARE.copy()
    u[74:82] = 0.48 * (-1.0) ** np.arange(8)
    exact = refine(OSCILLATOR, (T, u))
    assert_encloses(exact, OSCILLATOR_BOUND)
    assert (len(exact.refinement.moved[0]), len(exact.refinement.dropped[0])) == (6, 4)


def test_a_smeared_switch_is_placed_by_its_area(no_cold_start):
    exact = refine(DOUBLE_INTEGRATOR, ([0, 0.6, 0.8, 1], [-2.4, -0.6, 2.4]))
    assert exact.refinement.moved[0] == pytest.approx(np.array([[0.725, math.sqrt(0.5)]]))


@pytest.mark.parametrize("seed", range(10))
def test_any_guess_gives_the_right_answer_and_an_account_that_adds_up(seed):
    random = np.random.default_rng(seed)
    switches = np.sort(random.uniform(0, 1, random.integers(0, 15)))
    exact = refine(OSCILLATOR, switches)
    assert_encloses(exact, OSCILLATOR_BOUND)
    change = exact.refinement
    for before, arcs, times in ((0, change.dropped[0], switches), (1, change.added[0], exact.switch_times[0])):
        assert sorted({*change.moved[0][:, before], *arcs.ravel()} - {0, 1}) == times.tolist()


@pytest.mark.parametrize(
    "guess",
    [
        (T, SQUARE),
        (T[:-1], SQUARE[:, None]),
        [T[:, None], np.append(SQUARE, np.nan)],
        (np.repeat(T, 2)[1:-1], np.repeat(SQUARE, 2)),
    ],
)
def test_the_layouts_of_samples_mean_one_control(guess):
    assert refine(OSCILLATOR, guess).refinement.guess_miss == pytest.approx(final_state(OSCILLATOR, T, SQUARE))


def test_a_response_is_joined_by_straight_lines(no_cold_start):
    plant = control.ss(OSCILLATOR.A, OSCILLATOR.B, np.eye(2), 0)
    response = control.forced_response(plant, T, -0.6 * np.cos(20 * T), OSCILLATOR.x0)
    exact = refine(OSCILLATOR, response)
    assert_encloses(exact, OSCILLATOR_BOUND)
    assert exact.refinement.guess_peak == 0.6
    assert exact.refinement.guess_miss == pytest.approx(response.states[:, -1], rel=1e-4)


def test_an_earlier_solution_on_another_horizon(no_cold_start):
    earlier = refine(DOUBLE_INTEGRATOR, [0.7])
    exact = refine(DOUBLE_INTEGRATOR.replace(horizon=[1, 3]), earlier)
    assert_encloses(exact, (1 + math.sqrt(2)) / 2)
    assert np.diff(exact.refinement.moved[0]).item() == pytest.approx(0, abs=1e-12)


def test_with_a_bound_it_is_the_best_approximation(no_cold_start):
    near = refine(DOUBLE_INTEGRATOR, [0.5], bound=2, start="+")
    roots = np.roots([24, -36, 22, -6])  # 12a t^3 - 18a t^2 + (8a + 6) t - (a + 4)
    assert near.switch_times[0] == pytest.approx(roots[roots.imag == 0].real, rel=1e-12)
    assert (near.question, near.feasible, near.refinement.used) == ("best_approximation", False, True)
    assert refine(DOUBLE_INTEGRATOR, [0.5], bound=3).value == 0
    assert refine(DOUBLE_INTEGRATOR.replace(bound=2), [0.5]).question == "critical"


def test_the_machine_tools_best_approximation():
    near = refine(MACHINE_TOOL, FIVE, 1500)
    assert near.value == pytest.approx(best_approximation(MACHINE_TOOL, 1500).value, rel=1e-10)
    assert near.refinement.used


def test_each_axis_starts_from_its_own_guess(no_cold_start):
    exact = refine(known.axes(1, -0.25), ([0.4], [0.6]), start="+")
    assert exact.input_bounds == pytest.approx([4, 1])
    assert exact.refinement.flipped == (False, True)


def test_a_discarded_guess_is_owned_up_to():
    exact = refine(OSCILLATOR, (T, 0 * T))
    assert_encloses(exact, OSCILLATOR_BOUND)
    assert not exact.refinement.used
    assert "The guess was discarded" in str(exact)
    partly = refine(known.axes(1, 0.25), ([0, 0.5], [[4, -4], [0, 0]]))
    assert "The guess for u2 was discarded" in partly.notes[0]


def test_the_account_survives_pickling():
    exact = refine(OSCILLATOR, SIX)
    assert pickle.loads(pickle.dumps(exact)).to_dict() == exact.to_dict()
    assert critical(OSCILLATOR).refinement is None


@pytest.mark.parametrize(
    ("guess", "start", "message"),
    [
        ([0.5, 0.2], None, "switch 2 of the guess, 0.2, is before 0.5"),
        ([0.5, 2], None, "switches at 2; give times from 0 to 1"),
        ([0.5, math.nan], None, "switch 2 of the guess is nan"),
        ([0.5], "up", "'start' is 'up'"),
        ((T, SQUARE), "+", "has its own signs"),
        ((1000 * T, SQUARE), None, "runs from t = 0 to 1000"),
        ((T / 60, SQUARE), None, "in the problem's units"),
        ((T, SQUARE[:50]), None, r"give shape \(1, 201\)"),
        ((T, np.where(T == 0.5, np.inf, T)), None, "at t = 0.5 is inf"),
        ((T, 1j * T), None, "real numbers"),
        ([[0.1], [0.2], [0.3]], None, "3 lists of switching times, for 1 input"),
        (None, None, r"give \(t, u\)"),
        ({"t": 1}, None, r"give \(t, u\)"),
        ("absent.csv", None, "no such file"),
    ],
)
def test_bad_guesses(guess, start, message):
    with pytest.raises(InvalidProblem, match=message):
        refine(OSCILLATOR, guess, start=start)


def test_the_command(run, example, tmp_path):
    tool = example("machine-tool")
    status, out, _ = run("refine", tool, "--switches", ",".join(map(str, FIVE)), "--start", "-")
    assert status == 0
    assert "signs reversed, 1 arc added, 0 dropped, 5 switches moved" in out
    (tmp_path / "near.json").write_text(run("solve", tool, "--bound", 1700, "--json", "--csv", "near.csv")[1])
    for guess in ("near.csv", "near.json"):
        saved = json.loads(run("refine", tool, "--guess", guess, "--json")[1])
        assert saved["value"] == pytest.approx(MACHINE_TOOL_BOUND, rel=1e-12)
        assert saved["refinement"]["guess_peak"] == 1700
    assert "Gap: 48.070917708" in run("refine", tool, "--guess", "near.csv", "--bound", 1500)[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "--guess --switches is required"),
        (["--switches", "0.2", "--switches", "0.4"], "2 times, for 1 input"),
        (["--switches", "0,2;0,4"], "decimal commas"),
        (["--switches", "0,02"], "decimal commas"),
        (["--switches", "0.2,soon"], "'--switches' entry 2"),
    ],
)
def test_bad_options(run, example, arguments, message):
    status, _, err = run("refine", example("damped-oscillator"), *arguments)
    assert (status, err.count("\n")) == (2, 1)
    assert message in err
