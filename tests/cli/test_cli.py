"""The command line, and the figures that it writes."""

import json
import math
import os
import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest

import known
from bangbang import Problem, best_approximation, critical
from bangbang._numerics.process import work


def test_the_report_of_the_machine_tool(run, example):
    status, out, err = run("critical", example("machine-tool"))
    assert (status, err) == (0, "")
    assert "1774.98397392 N\n  12 digits certain" in out
    assert "7 switches" in out
    assert "0.00391181479012  0.00415990454012" in out


def test_an_infeasible_move_gives_the_gap_the_end_and_a_bound_that_does(run, example):
    status, out, _ = run("solve", example("machine-tool"), "--bound", 1500)
    assert status == 0
    for words in ("Not feasible", "Gap: 48.070917708", "Where it ends instead", "would do is 1774.98398"):
        assert words in out
    assert "Feasible at" in run("solve", example("machine-tool"), "--bound", "1774.98398")[1]
    assert "margin of 12.68%" in run("solve", example("machine-tool"), "--bound", 2000)[1]


def test_the_report_says_which_input_sets_the_bound(run, tmp_path):
    (tmp_path / "axes.json").write_text(json.dumps(known.axes(0.3, 1, 0).to_dict()))
    rows = [" ".join(line.split()) for line in run("critical", "axes.json")[1].splitlines()]
    assert "u1 -1.2 1.2 1.2 -4 to 4 1.2 has slack" in rows
    assert "u2 -4 4 4 -4 to 4 4 sets the smallest bound" in rows
    assert "u3 0 0 0 -4 to 4 0 is not needed" in rows


def test_json_with_a_changed_horizon_and_parameters(run, example):
    options = ["--set", "zeta=0", "--set", "omega=2*pi", "--horizon", "-1,1", "--json"]
    saved = json.loads(run("critical", example("damped-oscillator"), *options)[1])
    assert (saved["format"], saved["horizon"]) == (1, [-1, 1])
    assert saved["value"] == pytest.approx(math.pi / 4)


def test_digits_and_verify(run, example, tmp_path):
    assert "2.41421356237309504880168872421 N\n" in run("critical", example("double-integrator"), "--digits", 30)[1]
    text = run("critical", example("double-integrator"), "--digits", 30, "--json")[1]
    (tmp_path / "good.json").write_text(text)
    (tmp_path / "bad.json").write_text(text.replace("0.70710678118", "0.70710678119"))
    assert [run("verify", name)[0] for name in ("good.json", "bad.json")] == [0, 4]


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="a pipe has no name here")
def test_a_local_optimum_is_called_local_when_it_comes_through_a_pipe(run):
    solution = critical(Problem(dynamics=["u - x^3"], x0=0, xf=1, horizon=1), effort=0.3)
    assert solution.optimality == "local"
    source, sink = os.pipe()
    with os.fdopen(sink, "w") as file:
        json.dump(solution.to_dict(), file)
    status, out, _ = run("verify", f"/dev/fd/{source}")
    os.close(source)
    assert status == 0
    assert "A better control may exist" in out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["critical", "absent.toml"], "no such file"),
        (["critical", "."], "cannot be read"),
        (["solve", "FILE"], "'bound' is missing"),
        (["solve", "FILE", "--bound", "-1e3"], "positive"),
        (["critical", "FILE", "--horizon", "0"], "positive"),
        (["critical", "FILE", "--set", "zeat=1"], "did you mean 'zeta'"),
        (["critical", "FILE", "--set", "zeta"], "NAME=VALUE"),
        (["critical", "FILE", "--plot", "figure.doc"], ".png"),
        (["critical", "FILE", "--plot", "absent/figure.png"], "no folder"),
        (["critical", "FILE", "--rtol", "x"], "--rtol"),
        (["verify", "FILE"], "not a saved solution"),
        (["example", "machine"], "did you mean 'machine-tool'"),
        (["frobnicate"], "invalid choice"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(run, example, arguments, message):
    status, out, err = run(*(example("damped-oscillator") if x == "FILE" else x for x in arguments))
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_an_unreachable_target_gets_status_3(run, tmp_path):
    (tmp_path / "stuck.toml").write_text("A = [[0, 0], [0, 0]]\nB = [1, 0]\nx0 = 0\nxf = [1, 1]\nhorizon = 1")
    status, _, err = run("critical", "stuck.toml")
    assert status == 3
    assert "final x2" in err


def test_progress_shows_on_a_terminal_and_an_interrupt_clears_it(run, example, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    path = example("machine-tool")
    monkeypatch.setattr(work, "_QUIET_SECONDS", 0)
    monkeypatch.setattr("bangbang._search.switching.search.from_guess", interrupt)
    assert run("critical", path) == (130, "", "bangbang: interrupted\n")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    err = run("critical", path)[2]
    assert err.startswith("\rbangbang: integrating the plant")
    assert err.endswith(" \rbangbang: interrupted\n")


def test_an_easy_problem_loads_none_of_the_heavy_libraries(example):
    command = [sys.executable, "-X", "importtime", "-m", "bangbang", "critical", example("machine-tool")]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "scipy.optimize._root" in loaded
    assert not loaded & {"flint", "sympy", "matplotlib"}


@pytest.mark.parametrize(("ending", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_figures_are_written_whatever_the_labels(run, tmp_path, ending, start):
    problem = known.DOUBLE_INTEGRATOR.replace(name=r"$\frac$ θ", states=["_a", "$x^$"], bound=2)
    (tmp_path / "move.json").write_text(json.dumps(problem.to_dict()))
    assert run("solve", "move.json", "--plot", f"figure.{ending}")[::2] == (0, "")
    assert (tmp_path / f"figure.{ending}").read_bytes().startswith(start)


def test_a_failed_write_leaves_the_old_file(run, example, tmp_path, monkeypatch):
    def full(_, file, **__):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    path = example("double-integrator")
    (tmp_path / "figure.png").write_text("old")
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", full)
    assert run("critical", path, "--plot", "figure.png")[0] == 2
    assert (tmp_path / "figure.png").read_text() == "old"
    assert len(list(tmp_path.iterdir())) == 2


def test_jumps_are_drawn_upright():
    figure = critical(known.MACHINE_TOOL).plot()
    t, u = figure.axes[0].lines[0].get_data()
    assert np.count_nonzero(np.diff(u)) == 7
    assert np.diff(t)[np.diff(u) != 0].max() < 1e-16
    plt.close(figure)


def test_a_best_approximation_shows_both_controls():
    solution = best_approximation(known.OSCILLATOR, bound=0.3)
    figure = solution.plot()
    (t, in_box), (_, affine) = (line.get_data() for line in figure.axes[0].lines[:2])
    assert np.allclose(affine - in_box, solution.gap(t))
    assert np.abs(in_box).max() == 0.3 < np.abs(affine).max()
    plt.close(figure)


def test_the_smallest_limits_can_be_typed_back(run, example):
    path = example("servo")
    limit = run("critical", path)[1].partition("Smallest limits that make the move: -")[2].split()[0]
    assert run("min_fuel", path, "--bound", limit)[0] == 0


def test_a_closed_pipe_loses_no_file(example, tmp_path):
    command = [sys.executable, "-m", "bangbang", "critical", example("servo"), "--plot", tmp_path / "servo.svg"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=os.environ | {"PYTHONUNBUFFERED": "1"}) as process:
        process.stdout.close()
    assert (tmp_path / "servo.svg").exists()
