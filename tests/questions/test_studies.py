"""Sweeps and batches against closed forms and single solves."""

import csv
import json
import math
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose

import bangbang
from bangbang import Infeasible, InvalidProblem, batch, sweep
from bangbang._numerics.process import work
from bangbang._questions import answers
from bangbang._search.switching import search
from known import MACHINE_TOOL, axes

CART = axes(1).replace(B=[0, "1/mass"], parameters={"mass": 1})
MASSES = np.linspace(1, 3, 40)


def test_closed_forms_over_the_horizon_the_bound_and_a_parameter():
    values = np.array([0.5, 1, 2, 3.5])
    assert_allclose(sweep(CART, "horizon", values).values, 4 / values**2, rtol=1e-12)
    assert_allclose(sweep(CART, "bound", [*values, 9]).values, [*(4 - values) * math.sqrt(3) / 2, 0], rtol=1e-12)
    assert_allclose(sweep(CART, "mass", values, bangbang.min_time, bound=1).values, 2 * np.sqrt(values), rtol=1e-10)


@pytest.mark.parametrize(
    ("call", "over", "values"),
    [
        ("critical", "horizon", np.linspace(0.03, 0.08, 15)),
        ("solve", "bound", np.linspace(300, 2600, 15)),
        ("min_fuel", "bound", [1800, 1900, 2500, 9000]),
        ("min_time", "bound", [3000, 2000, 1900, 1000]),
    ],
)
def test_a_warm_start_changes_no_answer_as_arcs_come_and_go(call, over, values):
    for at, solution, _ in sweep(MACHINE_TOOL, over, values, call):
        cold = getattr(bangbang, call)(MACHINE_TOOL.replace(**{over: at}))
        assert solution.value == pytest.approx(cold.value, rel=1e-10)
        assert_allclose(solution.switch_times[0], cold.switch_times[0], atol=1e-9)


def test_each_point_starts_from_its_neighbour(monkeypatch):
    grids, first_grid = [], search.first_grid
    monkeypatch.setattr(search, "first_grid", lambda *given: grids.append(1) or first_grid(*given))
    assert np.isfinite(sweep(MACHINE_TOOL, "horizon", np.linspace(0.052, 0.053, 10)).values).all()
    assert len(grids) == 1


def test_a_point_that_fails_is_a_row_and_the_rest_go_on():
    study = sweep(CART, "mass", [0, 2, 0.25], "min_energy", bound=5)
    assert [type(row.error) for row in study] == [InvalidProblem, Infeasible, type(None)]
    assert_allclose(study.values, [np.nan, np.nan, 6 / 16])
    assert study.to_dict()["rows"][1]["critical_bound"] == pytest.approx(8)
    assert "divides by zero" in str(study)
    plt.close(study.plot())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("mas", [1]), "did you mean 'mass'"),
        (("mass", []), "no entries"),
        (("mass", 3), "give a list"),
        (("mass", [1, math.nan]), "not finite"),
        (("mass", [1], "quickest"), "'call'"),
        (("mass", [1], "min_fuel"), "'bound' is missing"),
        (("bound", [1], "critical"), "finds the bound itself"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_work(arguments, message):
    with pytest.raises(InvalidProblem, match=message):
        sweep(CART, *arguments)


@pytest.fixture(params=["threads", "processes", "dask"])
def executor(request):
    if request.param != "dask":
        with {"threads": ThreadPoolExecutor, "processes": ProcessPoolExecutor}[request.param](2) as pool:
            yield pool
        return
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        yield client


def test_any_executor_gives_the_rows_in_order(executor):
    stuck = CART.replace(B=[1, 0], xf=[0, 1])
    study = batch([*(CART.replace(parameters={"mass": mass}) for mass in MASSES), stuck], executor=executor)
    assert_allclose(study.values, [*4 * MASSES, np.nan], rtol=1e-12)
    assert isinstance(study[-1].error, bangbang.Unreachable)
    assert_allclose(study[7].solution.x(1), [1, 0], atol=1e-12)
    assert_allclose(sweep(CART, "mass", MASSES, executor=executor).values, 4 * MASSES, rtol=1e-12)


@pytest.mark.parametrize(
    "given", [SimpleNamespace(submit=print), SimpleNamespace(get_executor=list), ThreadPoolExecutor, Client, 4]
)
def test_anything_else_is_refused_as_an_executor(given):
    with pytest.raises(InvalidProblem, match=r"give a concurrent\.futures\.Executor or a Dask Client"):
        batch([CART], executor=given)


def test_windows_gets_no_more_processes_than_it_allows(run, example, monkeypatch):
    asked = []

    def pool(jobs, initializer):
        asked.append(jobs)
        return ThreadPoolExecutor(1)

    monkeypatch.setattr("concurrent.futures.ProcessPoolExecutor", pool)
    monkeypatch.setattr("bangbang._cli.workers.sys", SimpleNamespace(platform="win32"))
    assert run("batch", example("double-integrator"), "--jobs", 64)[0] == 0
    assert asked == [61]


def test_a_problem_that_cannot_reach_a_process_is_a_row():
    with ProcessPoolExecutor(1) as pool:
        first, second = batch([CART.replace(B=lambda t: [0, 1]), CART], executor=pool)
    assert "picklable" in str(first.error)
    assert second.solution.value == pytest.approx(4)


def test_the_commands_write_tables_and_a_figure(run, example, tmp_path):
    path = example("double-integrator")
    options = ["--over", "horizon", "--values", "0.1:10:3", "--log", "--csv", "a.csv", "--plot", "a.png", "--jobs", 2]
    assert run("sweep", path, *options)[0] == 0
    with (tmp_path / "a.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [float(row["value"]) * float(row["horizon"]) for row in rows] == pytest.approx([1 + math.sqrt(2)] * 3)
    assert float(rows[1]["switch times of force [N]"]) == pytest.approx(math.sqrt(0.5))
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")

    (tmp_path / "=cart.json").write_text(json.dumps(CART.to_dict()))
    table = json.loads(run("batch", "=cart.json", path, "--call", "fuel", "--bound", 3, "--json", "--csv", "b.csv")[1])
    assert [row["at"] for row in table["rows"]] == ["=cart.json", str(path)]
    assert table["rows"][0]["reason"].startswith("Infeasible")
    assert "\n'=cart.json," in (tmp_path / "b.csv").read_text()
    for bad in (["--values", "1:2"], ["--values", "-1:2:3", "--log"], ["--values", "1,2", "--jobs", 0]):
        assert run("sweep", path, "--over", "horizon", *bad)[0] == 2


def test_an_interrupted_sweep_shows_progress_and_keeps_its_rows(run, example, tmp_path, monkeypatch):
    def until_the_third(problem, *others, answer=answers.ANSWERS["critical"]):
        if problem.horizon[1] == 3:
            raise KeyboardInterrupt
        return answer(problem, *others)

    path = example("double-integrator")
    monkeypatch.setitem(answers.ANSWERS, "critical", until_the_third)
    monkeypatch.setattr(work, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    status, _, err = run("sweep", path, "--over", "horizon", "--values", "1:5:5", "--csv", "kept.csv")
    assert status == 130
    assert "1 of 5 solved" in err
    assert len((tmp_path / "kept.csv").read_text().splitlines()) == 3


def chain_of(states):
    return bangbang.Problem(np.eye(states, k=1), np.eye(states)[-1], x0=0, xf=0, horizon=1)


@pytest.mark.parametrize(
    "plant",
    [
        MACHINE_TOOL,
        chain_of(14),  # beyond doubles
        chain_of(2).replace(A=[[0, 1], ["-1 - t", 0]], drift=[0, "t"]),
        chain_of(2).replace(B=[[0, 1], [1, 0]], upper=[100, 1], drift=[1, 0]),
        chain_of(3).replace(A=np.diag([0, -1, -1]), B=[1, 1, 1]),  # most targets are out of reach
    ],
)
@pytest.mark.parametrize("call", ["critical", "best_approximation"])
def test_moves_that_share_a_basis_have_their_own_answers(plant, call):
    rng, n = np.random.default_rng(0), len(plant.states)
    first, sizes = rng.normal(size=(2, n)), [0, 0.01, 0.1, 1, 0]
    moves = [plant.replace(x0=x0, xf=xf) for x0, xf in (first + size * rng.normal(size=(2, n)) for size in sizes)]
    moves = [
        plant.replace(x0=np.ones(n)),
        *moves,
        moves[0].replace(horizon=0.5),
        moves[1].replace(x0=[None] + [0] * (n - 1)),
    ]
    moves += [moves[1].replace(B=2 * plant.B), moves[1].replace(xf=[None] + [0] * (n - 1))]
    bound = None if call == "critical" else 0.01
    for move, row in zip(moves, batch(moves, call, bound=bound), strict=True):
        [alone] = batch([move], call, bound=bound)
        assert str(row.error) == str(alone.error)
        assert row.error or row.solution.value == pytest.approx(alone.solution.value, rel=1e-10)


def test_plants_that_differ_beyond_doubles_share_nothing():
    """Two modes can be told apart only by the thirtieth digit of a pole."""
    twins = [bangbang.Problem([[1, 0], [0, f"1 + {k}e-30"]], [1, 1], x0=0, xf=[1, 0], horizon=1) for k in (1, 2)]
    first, second = batch(twins).values
    assert first == pytest.approx(2 * second, rel=1e-10)


@pytest.mark.parametrize("keys", [{}, {"x0": [None, 1]}, {"drift": [0, 1]}, {"horizon": [0.3, 1]}, {"lower": -0.5}])
def test_horizons_that_are_built_together_have_their_own_answers(keys):
    spring, durations = chain_of(2).replace(**{"A": [[0, 1], [-30, -1]], "x0": [1, 0]} | keys), np.geomspace(0.1, 9, 45)
    for row in sweep(spring, "horizon", durations):
        alone = bangbang.critical(spring.replace(horizon=row.solution.horizon))
        assert row.solution.value == pytest.approx(alone.value, rel=1e-11)
        assert np.abs(row.solution.miss).max() < 1e-9


def test_the_worst_case():
    moves = [CART.replace(xf=[distance, 0], inputs=["force [N]"]) for distance in (1, -3, 2)]
    study = batch(moves)
    assert study.worst.at == study.to_dict()["worst"] == 1
    assert "The worst case is problem 1, whose smallest bound is 12 N." in str(study)
    assert batch(moves, "solve", bound=11.9).worst.at == 1  # its gap is a smaller number than the others' energies
    assert batch(moves, "min_energy", bound=5).worst.error.critical_bound == pytest.approx(12)
    stuck = batch([*moves, moves[0].replace(B=[1, 0], xf=[0, 1])])
    assert "The worst case is problem 3, which has no answer." in str(stuck)
    assert "worst" not in str(batch([moves[0], CART]))
    assert "No move is the worst" in str(batch(moves, "best_approximation", bound=100))


@pytest.mark.parametrize(
    ("call", "first", "second"),
    [
        ("critical", {"upper": "mass*(1 + t)"}, {"upper": "mass*(1 + t)", "parameters": {"mass": 2}}),
        ("critical", {"upper": lambda t: 1}, {"upper": lambda t: 100}),
        ("critical", {"constraints": ["abs(u) <= bound"]}, {"constraints": ["abs(u) <= bound/2"]}),
        ("closest", {"bound": 1, "states": ["x [m]", "v"]}, {"bound": 1, "states": ["x [mm]", "v"]}),
        ("closest", {"bound": 1, "xf": [2, None]}, {"bound": 1, "xf": [None, 3]}),
        ("solve", {"bound": 2}, {"bound": 100}),
    ],
)
def test_no_worst_case_is_named_among_values_that_mean_different_things(call, first, second):
    assert "worst" in str(batch([CART.replace(**first)] * 2, call))
    assert "worst" not in str(batch([CART.replace(**first), CART.replace(**second)], call))
