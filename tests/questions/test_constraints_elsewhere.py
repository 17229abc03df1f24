"""Constraints in `refine`, in studies, in exports and at the command line, and the calls that refuse them."""

import csv
import json
import pickle
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest

import bangbang
from bangbang import InvalidProblem, Problem, Unreachable, batch, controllability, critical, refine, sweep, verify

CART = Problem(dynamics=["v", "u"], states=["x", "v"], x0=0, xf=[1, 0], horizon=2)
CAPPED = CART.replace(constraints=["v <= top"], parameters={"top": 0.65})
RAMP = 2 - 1 / 0.65  # the time that the trapezoid takes to reach its speed


def trapezoid(top=0.65, horizon=2):
    """The smallest acceleration that covers a distance of 1."""
    return top**2 / (top * horizon - 1)


def rough(steps=40):
    t = np.linspace(0, 2, steps + 1)
    return t, 1.5 * ((t[:-1] < 0.49) * 1.0 - (t[:-1] > 1.59))


@pytest.mark.parametrize("guess", [rough(), [0.5, 1.6], (np.array([0, 0.5, 1.6, 2]), np.array([1.5, 0, -1.5]))])
def test_refining_a_trapezoid(guess):
    solution = refine(CAPPED, guess)
    changes = solution.refinement
    assert solution.value == pytest.approx(trapezoid(), rel=1e-10)
    assert changes.used
    assert changes.moved[0] == pytest.approx(np.array([[0.5, RAMP], [1.6, 2 - RAMP]]))
    assert (len(changes.added[0]), len(changes.dropped[0]), changes.flipped) == (0, 0, (False,))
    level = changes.guess_peak or trapezoid()
    assert changes.guess_miss == pytest.approx([level * (0.5**2 / 2 + 0.5 * 1.5 - 0.4**2 / 2) - 1, level * 0.1])
    assert any('passes "v <= top" by 0.1.' in note for note in solution.notes) == (changes.guess_peak is not None)
    verify(solution.to_dict())


def test_refining_a_gap_a_free_box_and_a_rate_limit():
    short = refine(CAPPED, rough(), 1.2)
    assert short.refinement.used
    assert short.value == pytest.approx(bangbang.best_approximation(CAPPED, 1.2).value, rel=1e-9)
    free = refine(CART.replace(lower="free", upper="free", constraints=["v <= bound", "abs(u) <= 3"]), [0.2, 1.8])
    assert free.value == pytest.approx(3 - 6**0.5, rel=1e-10)
    assert len(free.refinement.moved[0]) == 2
    smooth, t = CART.replace(horizon=2.25, constraints=["v <= 0.8", "abs(rate(u)) <= 5"]), np.linspace(0, 2.25, 181)
    corners = [0.2, 0.8, 1.0, 1.25, 1.45, 2.05]
    curve = refine(smooth, (t, np.interp(t, [0, *corners, 2.25], [0, 1, 1, 0, 0, -1, -1, 0])))
    assert curve.value == pytest.approx(1, rel=1e-9)
    assert curve.refinement.moved[0] == pytest.approx(np.column_stack([corners, corners]), abs=0.03)


@pytest.mark.parametrize(
    ("guess", "bound", "why"), [([], None, "no switching times"), ([1.0], None, "is near"), ([0.5, 1.6], 3, "no gap")]
)
def test_a_guess_that_was_of_no_use_is_said_to_be(guess, bound, why):
    solution = refine(CAPPED, guess, bound)
    assert not solution.refinement.used
    assert any(why in note for note in solution.notes)
    assert solution.value == pytest.approx(0 if bound else trapezoid())


def test_a_slack_constraint_leaves_refine_as_it_is():
    ours, theirs = refine(CART.replace(constraints=["v <= 2"]), [0.9]), refine(CART, [0.9])
    assert (ours.value, ours.notes, ours.problem.constraints) == (theirs.value, theirs.notes, ("v <= 2",))
    assert ours.refinement.moved[0] == pytest.approx(np.array([[0.9, 1]]))


def test_sweeps_keep_the_constraints(tmp_path):
    study = sweep(CAPPED, "top", [0.4, 0.6, 0.8, 1.2])
    assert isinstance(study[0].error, Unreachable)
    assert study.values[1:] == pytest.approx([trapezoid(0.6), trapezoid(0.8), 1], rel=1e-10)
    assert str(study).count("limited by v <= top") == 2
    assert str(study).count("no constraint binds") == 1
    for ending in ("csv", "svg"):
        study.save(tmp_path / f"study.{ending}")
    with (tmp_path / "study.csv").open(encoding="utf-8-sig") as file:
        slopes = [float(row["sensitivity to v <= top"]) for row in list(csv.DictReader(file))[1:]]
    assert slopes == pytest.approx([2 * v * (v - 1) / (2 * v - 1) ** 2 for v in (0.6, 0.8)] + [0], rel=1e-6)
    assert sweep(CAPPED, "horizon", [2, 2.5, 4]).values == pytest.approx([trapezoid(), trapezoid(horizon=2.5), 0.25])


def test_studies_on_a_process_pool():
    with ProcessPoolExecutor(2) as pool:
        over_bound = sweep(CAPPED, "bound", [0.2, 1.2, 1.5, 3, 4], "solve", executor=pool)
        several = batch([CAPPED, CART, CAPPED.replace(parameters={"top": 2})], "min_time", bound=2, executor=pool)
    assert [row.solution.feasible for row in over_bound] == [False, False, True, True, True]
    assert [row.solution.critical_bound for row in over_bound] == pytest.approx([trapezoid()] * 5)
    assert several.values == pytest.approx([1 / 0.65 + 0.65 / 2, 2**0.5, 2**0.5])
    for row in (*over_bound, *several):
        verify(row.solution.to_dict())


def test_held_samples_say_how_far_they_pass_a_constraint(tmp_path):
    solution = bangbang.min_energy(CART.replace(x0=[0, 1], xf=[0, -1], horizon=1, constraints=["x <= 0.1", "v <= 2"]))
    t, (u,), _ = held = solution.sampled(0.125)
    x, v, top = 0.0, 1.0, 0.0
    for a, step in zip(u, np.diff(t), strict=True):
        s = np.linspace(0, step, 2001)
        top, x, v = max(top, (x + v * s + a * s**2 / 2).max()), x + v * step + a * step**2 / 2, v + a * step
    assert top > 0.101
    assert held.excess == pytest.approx({"x <= 0.1": top - 0.1, "v <= 2": 0}, rel=1e-4)
    assert pickle.loads(pickle.dumps(held)).excess == held.excess
    with pytest.warns(UserWarning, match=f'passes "x <= 0.1" by {top - 0.1:.3g}'):
        solution.to_csv(tmp_path / "held.csv", 0.125)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        critical(CAPPED).to_csv(tmp_path / "held.csv", 0.1)
    assert critical(CART).sampled(0.1).excess == {}


def test_the_table_has_both_sides_of_each_junction(tmp_path):
    critical(CAPPED).save(tmp_path / "move.csv")
    t, u, _, v = np.loadtxt(tmp_path / "move.csv", delimiter=",", skiprows=1, unpack=True)
    assert v == pytest.approx(np.minimum(0.65, trapezoid() * np.minimum(t, 2 - t)), abs=1e-12)
    assert u[np.abs(t - RAMP) < 1e-12] == pytest.approx([trapezoid(), 0])


def test_bang_bang_is_not_promised_under_constraints():
    found = controllability(CAPPED)
    assert (found.controllable, found.bang_bang, found.inputs[0].bang_bang) == (True, False, False)
    assert "no account of 'constraints'" in " ".join(found.notes)


@pytest.mark.parametrize("name", ["direct", "douglas_rachford", "peaceman_rachford"])
def test_the_grid_methods_refuse_constraints(name):
    with pytest.raises(InvalidProblem, match="'constraints'"):
        getattr(bangbang, name)(CAPPED, steps=50, bound=2)


def test_the_crane_from_the_command_line(run, example, tmp_path):
    path, options = example("overhead-crane"), ("--set", "top_speed=2.3")
    status, out, err = run("critical", path, *options, "--json", "--csv", "held.csv", "--dt", 0.1)
    keys = json.loads(out)
    assert status == 0
    assert keys["peaks"]["v"][1] == pytest.approx(2.3, rel=1e-9)
    assert f"by {max(keys['sampled']['excess'].values()):.3g}" in err
    (tmp_path / "saved.json").write_text(out)
    assert run("verify", "saved.json")[0] == 0
    (tmp_path / "edited.json").write_text(json.dumps(keys | {"problem": keys["problem"] | {"xf": [15.001, 0, 0, 0]}}))
    assert run("verify", "edited.json")[0] == 4
    refined = json.loads(run("refine", path, *options, "--guess", "held.csv", "--json")[1])
    assert refined["refinement"]["used"]
    assert refined["value"] == pytest.approx(keys["value"], rel=1e-9)


@pytest.mark.parametrize(
    ("options", "status", "message"), [(("--set", "top=0.4"), 3, "v <= top"), (("--digits", 20), 2, "'constraints'")]
)
def test_refusals_at_the_command_line(run, tmp_path, options, status, message):
    (tmp_path / "cart.json").write_text(json.dumps(CAPPED.to_dict()))
    found, out, err = run("critical", "cart.json", *options)
    assert (found, out, err.count("\n")) == (status, "", 1)
    assert message in err
