"""Saved solutions pass, and changed ones fail."""

import json
from decimal import Decimal, localcontext
from pathlib import Path

import pytest
from scipy import optimize

import known
from bangbang import (
    BangBangError,
    InvalidProblem,
    NotCertified,
    Problem,
    best_approximation,
    critical,
    min_energy,
    min_fuel,
    min_time,
    verify,
)

STIFF = Problem([[0, 1, 0], [0, 0, 1], [0, 0, -1e7]], [0, 0, 1e7], x0=0, xf=[1, 0, 0], horizon=[1000, 1001])
SOLVES = {
    "critical": lambda: critical(known.MACHINE_TOOL),
    "gap": lambda: best_approximation(known.MACHINE_TOOL, bound=1000),
    "feasible": lambda: best_approximation(known.OSCILLATOR, bound=1),
    "slack": lambda: critical(known.axes(0.3, 1)),
    "stiff": lambda: critical(STIFF),
    "ill-conditioned": lambda: critical(known.chain(16)),
    "fine rtol": lambda: critical(known.OSCILLATOR, rtol=1e-15),
    "digits": lambda: critical(known.OSCILLATOR, digits=30),
    "gap in digits": lambda: best_approximation(known.OSCILLATOR, bound="1/3", digits=30),
}


def saved(name):
    return json.loads(json.dumps(SOLVES[name]().to_dict(), allow_nan=False))


def nudged(number, keys):
    if not keys["digits"]:
        return number * (1 - 1e-8) if number else 1e-8
    with localcontext(prec=80):
        return str(Decimal(number) * (1 - Decimal("1e-25")))


@pytest.mark.parametrize("name", SOLVES)
def test_an_untouched_solution_passes_without_the_optimiser(name, monkeypatch):
    keys = saved(name)
    if keys["question"] != "critical":  # beside another answer, the critical bound has no evidence of its own
        keys["critical_bound"] = None
    monkeypatch.setattr(optimize, "root", None)
    monkeypatch.setattr("bangbang._search.switching.search.solve_on_grid", None)
    assert [float(end) for end in verify(keys)] == pytest.approx([float(keys["value"])] * 2, rel=1e-10, abs=1e-12)


@pytest.mark.parametrize("name", SOLVES)
@pytest.mark.parametrize("key", ["switch_times", "levels", "value", "everything stated"])
def test_a_changed_solution_fails(name, key):
    keys = saved(name)
    if key in ("switch_times", "levels"):
        keys[key][0][0] = nudged(keys[key][0][0], keys)
    else:
        keys["value"] = nudged(keys["value"], keys)
    if key == "everything stated":
        keys["enclosure"] = [nudged(end, keys) for end in keys["enclosure"]]
        if keys["question"] == "critical":
            keys["bound"] = keys["critical_bound"] = keys["value"]
    with pytest.raises(NotCertified):
        verify(keys)


def test_a_changed_costate_or_problem_fails():
    keys = saved("critical")
    keys["costate"]["final"][1] = str(float(keys["costate"]["final"][1]) * 1.001)
    with pytest.raises(NotCertified, match="costate"):
        verify(keys)
    keys = saved("critical")
    keys["problem"]["xf"][1] = 0.0027001
    with pytest.raises(NotCertified, match="control"):
        verify(keys)


def test_a_correction_cannot_hide_a_moved_switch():
    keys = saved("critical")
    keys["switch_times"][0][0] += 1e-4
    keys["switch_time_corrections"][0][0] -= 1e-4
    with pytest.raises(InvalidProblem, match="switch_time_corrections"):
        verify(keys)


@pytest.mark.parametrize("junk", [None, "x", [], [["nan"]], {"a": 1}, -1])
def test_damage_anywhere_is_a_plain_error(junk):
    good = saved("gap")
    for key in set(good) - {"notes", "digits"} - ({"critical_bound"} if junk is None else set()):
        with pytest.raises(BangBangError):
            verify(good | {key: junk})


@pytest.mark.parametrize("path", sorted((Path(__file__).parents[1] / "formats").glob("solution-[12]*.json")), ids=str)
def test_files_of_formats_1_and_2_still_verify(path):
    low, high = verify(path)
    assert float(low) == pytest.approx(float(json.loads(path.read_text())["value"]), rel=1e-9)
    assert float(high) == pytest.approx(float(low), rel=1e-9)


@pytest.mark.parametrize("arrival", ["kept", "dropped", "shortened"])
def test_a_false_least_time_fails_at_any_rtol(arrival):
    keys = min_time(known.axes(1), 1).to_dict()
    keys |= {"value": 1.8, "enclosure": [1.8, 1.8], "horizon": [0, 1.8], "switch_times": [[0.9]], "rtol": 0.09}
    keys |= {"switch_time_corrections": [[0]], "problem": keys["problem"] | {"horizon": [0, 1.8]}, "miss": [-0.19, 0]}
    keys["exclusions"] = [one | {"up_to": min(one["up_to"], 1.8)} for one in keys["exclusions"]]
    if arrival == "dropped":
        del keys["arrival"]
    elif arrival == "shortened":
        keys["arrival"]["duration"] = "9/5"
    with pytest.raises(NotCertified) as caught:
        verify(keys)
    assert caught.value.enclosure[0] <= 2 <= caught.value.enclosure[1]


@pytest.mark.parametrize("call", [min_energy, min_fuel, best_approximation])
@pytest.mark.parametrize(
    ("key", "value"), [("horizon", [0, 1.5]), ("critical_bound", 3.9), ("input_bounds", [1.0]), ("miss", [0.1, 0])]
)
def test_every_number_in_the_file_is_checked(call, key, value):
    keys = call(known.axes(1), 5).to_dict()
    verify(keys)
    with pytest.raises(NotCertified, match=key.replace("_", " ")):
        verify(keys | {key: value})


@pytest.mark.parametrize("call", [min_energy, min_fuel, min_time, lambda problem, _: critical(problem)])
@pytest.mark.parametrize("shift", [1e-8, -1e-6, 1e-2])
def test_a_wide_enclosure_buys_no_room(call, shift):
    keys = call(known.axes(1), 5).to_dict()
    low, high = sorted(keys["value"] * (1 + share * shift) for share in (1, 5))
    with pytest.raises(NotCertified):
        verify(keys | {"value": keys["value"] * (1 + shift), "enclosure": [low, high], "rtol": 0.5, "bits": 53})


def test_a_tie_does_not_pass_for_a_bound_that_is_too_small():
    keys = min_fuel(known.axes(1), 4).to_dict()
    bound = 4 * (1 - 1e-12)
    del keys["forcing"]["pinned"]
    with pytest.raises(NotCertified, match="infeasible"):
        verify(keys | {"bound": bound, "levels": [[bound, -bound]], "enclosure": [3.9, 4.1], "rtol": 0.1})


@pytest.mark.parametrize("question", ["min_energy", "min_fuel", "min_time"])
def test_a_proved_gap_does_not_pass_for_another_answer(question):
    keys = best_approximation(known.DOUBLE_INTEGRATOR, 3, digits=20).to_dict()
    with pytest.raises(InvalidProblem, match="digits"):
        verify(keys | {"question": question})


def test_the_value_is_that_of_the_control_however_wide_the_enclosure():
    keys = min_fuel(known.axes(1), 5).to_dict()
    with pytest.raises(NotCertified, match="its value"):
        verify(keys | {"value": 1.25 * keys["value"], "enclosure": [2.7, 3.6], "rtol": 0.5})


@pytest.mark.parametrize(
    "solve",
    [
        lambda: min_energy(known.axes(1), 4 + 1e-13),
        lambda: min_time(Problem([[0, 1], [0, 0]], [0, 1], drift=[0, -2], x0=[0, 1], xf=["1/2 - 1e-16", None]), 1),
        lambda: min_time(Problem(0, 1, x0=0, xf="2/pi", lower=0, upper="abs(sin(pi*t))")),
    ],
)
def test_an_enclosure_that_is_mostly_rounding_still_verifies(solve):
    solution = solve()
    assert verify(json.loads(json.dumps(solution.to_dict()))) == pytest.approx([solution.value] * 2, rel=1e-6)
