"""Solutions on their way out: tables, sampled controls, saved files, figures and notebooks."""

import csv
import json
import math
from pathlib import Path
from xml.etree import ElementTree

import control
import matplotlib.pyplot as plt
import numpy as np
import pytest

import known
from bangbang import InvalidProblem, best_approximation, critical, load_solution, refine, verify
from bangbang._results.solution.sampling import _means
from held import final_state
from known import DOUBLE_INTEGRATOR, MACHINE_TOOL, OSCILLATOR

BOUND, SWITCH = 1 + math.sqrt(2), math.sqrt(0.5)  # of the double integrator


def test_the_table_has_both_sides_of_every_switch(tmp_path):
    solution = critical(MACHINE_TOOL)
    solution.to_csv(tmp_path / "move.csv")
    t, u, *x = np.loadtxt(tmp_path / "move.csv", delimiter=",", skiprows=1).T
    assert t[1:][np.diff(u) != 0].tolist() == t[1:][np.diff(t) == 0].tolist() == solution.switch_times[0].tolist()
    assert (t[0], t[-1]) == solution.horizon
    assert final_state(MACHINE_TOOL, t, u[:-1]) == pytest.approx(MACHINE_TOOL.xf, abs=1e-9)
    assert np.array(x)[:, 99] == pytest.approx(final_state(MACHINE_TOOL, t[:100], u[:99]), rel=1e-8)


@pytest.mark.parametrize(
    ("dt", "times", "means"),
    [
        ("1/4", [0, 0.25, 0.5, 0.75, 1], [-1, -1, (1.25 - 2 * SWITCH) / 0.25, 1]),
        (0.3, [0, 0.3, 0.6, 0.9, 1], [-1, -1, (1.5 - 2 * SWITCH) / 0.3, 1]),
    ],
)
def test_a_sample_is_the_mean_over_its_period(dt, times, means):
    solution = critical(DOUBLE_INTEGRATOR)
    t, u, miss = solution.sampled(dt)
    assert t.tolist() == times
    assert u[0] == pytest.approx(BOUND * np.array(means), rel=1e-12)
    assert np.abs(u).max() == solution.bound
    assert miss == pytest.approx(final_state(DOUBLE_INTEGRATOR, t, u), abs=1e-13)


def test_means_do_not_assume_a_constant_control():
    means = _means(lambda t: np.sin(90 * t)[None], np.array([0.0, 1]), np.array([1.0, 3]))
    assert means[0] == pytest.approx([(1 - math.cos(90)) / 90, (math.cos(90) - math.cos(270)) / 180], abs=1e-13)


def test_a_sampled_control_starts_where_the_solution_does():
    solution = critical(OSCILLATOR.replace(x0=["free", 1]))
    t, u, miss = solution.sampled(0.05)
    assert miss == pytest.approx(final_state(OSCILLATOR, t, u, solution.x(0)), abs=1e-13)


def test_python_control_arrives_as_closely_as_the_report_says(run, example):
    arguments = ["critical", example("machine-tool"), "--csv", "drive.csv", "--dt", 0.0001]
    report = run(*arguments)[1]
    t, u = np.loadtxt("drive.csv", delimiter=",", skiprows=1).T
    plant = control.ss(MACHINE_TOOL.A, MACHINE_TOOL.B, np.eye(7), 0).sample(0.0001, "zoh")
    miss = control.forced_response(plant, None, np.append(u, 0)).states[:, -1] - MACHINE_TOOL.xf
    assert len(t) == 522
    assert [float(line.split()[-1]) for line in report.splitlines()[-7:]] == pytest.approx(miss, rel=1e-5)
    assert json.loads(run(*arguments, "--json")[1])["sampled"]["miss"] == pytest.approx(miss, rel=1e-7, abs=1e-14)


def test_labels_stay_text(tmp_path):
    labels = {"inputs": ["=1+1"], "states": ['a,"b";@c', "<b>Größe</b>\n"], "name": "<script>"}
    solution = refine(DOUBLE_INTEGRATOR.replace(**labels), [0.7])
    solution.save(tmp_path / "move.csv")
    with (tmp_path / "move.csv").open(encoding="utf-8-sig") as file:
        assert next(csv.reader(file)) == ["time", "'=1+1", 'a,"b";\'@c', "<b>Größe</b> "]
    assert refine(solution.problem, tmp_path / "move.csv").refinement.guess_peak == solution.value
    page = ElementTree.fromstring(solution._repr_html_())
    assert {element.tag for element in page.iter()} == {"div", "table", "thead", "tbody", "tr", "th", "td"}
    assert {"<script>", "=1+1", "0.70710678", str(solution.value)} <= set(page.itertext())


@pytest.mark.parametrize(
    "solve",
    [
        lambda: critical(MACHINE_TOOL),
        lambda: critical(known.axes(0.3, 1, 0).replace(horizon=["1/3", "pi"])),
        lambda: critical(OSCILLATOR, digits=25),
        lambda: critical(known.axes(0.3, 1), digits=25),
        lambda: best_approximation(OSCILLATOR, "1/3"),
        lambda: best_approximation(OSCILLATOR, 1),
        lambda: refine(OSCILLATOR, ([0, 0.1, 0.2, 0.21], [-1, 1, -1, 1]), 0.3),
    ],
)
def test_a_saved_solution_comes_back_the_same(tmp_path, solve):
    solution = solve()
    solution.save(tmp_path / "saved.json")
    loaded, t = load_solution(tmp_path / "saved.json"), np.linspace(*solution.horizon, 23)
    assert loaded.to_dict() == solution.to_dict()
    assert str(loaded) == str(solution)
    for name in ("u", "x", "costate", "switching_function"):
        ours, theirs = getattr(loaded, name)(t), getattr(solution, name)(t)
        assert ours == pytest.approx(theirs, abs=1e-9 * np.abs(theirs).max())
    assert float(verify(loaded)[0]) == pytest.approx(float(solution.value))


@pytest.mark.parametrize(
    "path", sorted((Path(__file__).parents[1] / "formats").glob("solution-[12]*.json")), ids=lambda path: path.name
)
def test_files_of_format_1_open(path):
    loaded, saved = load_solution(path), json.loads(path.read_text())
    assert float(loaded.value) == float(saved["value"])
    assert loaded.x(loaded.horizon[1]) == pytest.approx(known.runge_kutta(loaded), abs=1e-9)


def test_a_damaged_account_is_named(tmp_path):
    keys = refine(OSCILLATOR, [0.5]).to_dict()
    keys["refinement"]["moved"] = [[[0.5]]]
    (tmp_path / "saved.json").write_text(json.dumps(keys))
    with pytest.raises(InvalidProblem, match="'moved' is damaged"):
        load_solution(tmp_path / "saved.json")


def test_plotting_on_the_users_axes():
    solution, (figure, axes) = critical(OSCILLATOR), plt.subplots(2, 2)
    assert solution.plot(ax=axes[0, 0]) is figure
    solution.plot(ax=axes[:, 1])
    assert [len(one.lines) for one in axes.flat] == [3, 3, 0, 2]
    assert np.ptp(axes[0, 0].lines[0].get_ydata()) == 2 * solution.value
    with pytest.raises(InvalidProblem, match="'ax'"):
        solution.plot(ax=figure)
    plt.close(figure)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--csv", "guess.csv"], "would overwrite an input"),
        (["--csv", "./move.toml"], "name it move.csv"),
        (["--csv", "plant.npz"], "name it plant.csv"),
        (["--csv", "out.png", "--plot", "out.png"], "name it out.csv"),
        (["--csv", "absent/out.csv"], "no folder"),
        (["--dt", "0.1"], "add --csv"),
        (["--csv", "out.csv", "--dt", "0"], "'dt' is 0"),
        (["--csv", "out.csv", "--dt", "2"], "within 1"),
        (["--csv", "out.csv", "--dt", "1e-9"], "limit is 1,000,000"),
    ],
)
def test_outputs_that_are_refused_change_nothing(run, tmp_path, arguments, message):
    np.savez("plant.npz", A=OSCILLATOR.A, B=OSCILLATOR.B)
    Path("move.toml").write_text('model = "plant.npz"\nx0 = [0, 1]\nxf = 0\nhorizon = 1')
    Path("guess.csv").write_text("0,-1\n0.1,1\n")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    status, out, err = run("refine", "move.toml", "--guess", "guess.csv", *arguments)
    assert (status, out) == (2, "")
    assert message in err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_saving_spares_a_problem_file(tmp_path):
    (tmp_path / "move.json").write_text(json.dumps(OSCILLATOR.to_dict()))
    for name, message in (("move.json", "holds a problem"), ("move.txt", "end it in .json")):
        with pytest.raises(InvalidProblem, match=message):
            critical(OSCILLATOR).save(tmp_path / name)
