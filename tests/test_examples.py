"""The worked examples run, and their answers hold."""

import json
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest

import against_ruckig
import benchmark
import crane
import known
import limited_plants
import peers
import planted_constraints
import polish_casadi
import rendezvous
import simulation
import stress
from bangbang import Problem, load_solution, verify


def test_the_crane(tmp_path):
    moves = crane.main(tmp_path)
    rigid = 4 * 5000 * 10 / 12**2  # the force if the load could not swing
    for move in moves.values():
        assert rigid < move.value < 1.1 * rigid
        assert known.runge_kutta(move) == pytest.approx([10, 0, 0, 0], abs=1e-8)
    assert np.loadtxt(tmp_path / "crane.csv", delimiter=",", skiprows=1).shape == (600, 2)
    assert (tmp_path / "crane.png").read_bytes().startswith(b"\x89PNG")


def test_the_rendezvous(tmp_path):
    least, reported, flown = rendezvous.main(tmp_path)
    assert flown == pytest.approx(reported, rel=1e-6, abs=1e-12)
    assert np.abs(flown[:3]).max() < 0.1
    assert verify(load_solution(tmp_path / "rendezvous.json"))[0] == pytest.approx(least.value, rel=1e-10)


def test_polishing_ipopts_solution():
    exact = polish_casadi.main()
    assert exact.value == pytest.approx(known.OSCILLATOR_BOUND, rel=2e-15, abs=0)
    assert exact.refinement.used
    assert exact.refinement.guess_peak > 1.01 * exact.value


def test_the_simulation_finds_a_jump_by_itself():
    def control(t):
        return np.where(t < 1 / 3, 1.0, t)

    t, x, _ = simulation.simulate(np.eye(2, k=1), np.array([[0.0], [1]]), [0, -1], np.array([0.0, 1]), control, 2)
    late = np.maximum(t - 1 / 3, 0)
    assert x[0] == pytest.approx(t - late**2 / 3 + late**3 / 6, abs=1e-12)
    assert x[1] == pytest.approx(1 - 2 * late / 3 + late**2 / 2, abs=1e-12)


@pytest.mark.parametrize("seed", [6, 7, 8, 11, 15, 16, 24])
def test_planted_problems_with_constraints(seed):
    [outcome] = stress.outcomes(seed, question="constraints", verify=False)
    assert (outcome.verdict, outcome.detail) == ("certified", "")
    assert abs(outcome.breach) < 1e-7  # the constraint is met, and not passed


def test_the_stress_test_notices_a_miss_and_a_breach():
    [case] = planted_constraints.draw(16)
    assert "misses" in stress.attempt(16, replace(case, truth=case.truth * Decimal("1.00000001"))).detail
    free = {key: value for key, value in case.keys.items() if key != "constraints"}
    assert "passes a limit" in stress.attempt(16, replace(case, keys=free)).detail


def test_the_table_of_planted_constraints(capsys):
    stress.print_constrained(
        [
            stress.Outcome(3, "critical: touch", "certified", 0, 0.1, "", 1e-12, False, 0),
            stress.Outcome(4, "critical: arc", "certified", 0, 0.1, "", 1e-7, True, 0),
            stress.Outcome(5, "critical: arc", "not certified", 0, 0.1),
        ]
    )
    lines = capsys.readouterr().out.splitlines()
    assert ["all", "3", "0", "1", "33.3%"] in [line.split()[:5] for line in lines]
    assert {"not certified: 5", "from a refined mesh: 4", "wrong:"} <= set(lines)


@pytest.mark.parametrize("seed", [1, 2, 3, 4])
def test_limited_moves_agree_with_ruckig(seed):
    ours, theirs, *_ = against_ruckig.durations(seed, limits=True)
    assert ours == pytest.approx(theirs, rel=1e-8)


def test_the_grid_programme_gives_the_trapezoid():
    value = peers.clarabel_limited(Problem(**benchmark.TRAPEZOID), 260, {1: 1.3}, np.array([1, 1.3]), 5)
    assert value == pytest.approx(1.3**2 / 0.3, rel=1e-7)  # both corners are on this grid


def test_a_plant_is_tried_with_a_limit_that_binds(tmp_path):
    path = tmp_path / "cart.json"
    path.write_text(json.dumps({"A": [[0, 1], [0, 0]], "B": [[0], [1]]}))
    verdict, line = limited_plants.attempt(path)
    assert verdict == "exact"
    assert "abs(x1) <=" in line
