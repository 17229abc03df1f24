"""The worked examples run, and their answers hold."""

import numpy as np
import pytest

import crane
import known
import polish_casadi
import rendezvous
from bangbang import load_solution, verify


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
