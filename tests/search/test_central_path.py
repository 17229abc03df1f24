"""The algebra of the cones, and the path by itself on problems that junctions also solve."""

import numpy as np
import pytest

from bangbang import Problem, critical, min_time, minimize
from bangbang._search.constrained.central import scaling
from bangbang._search.constrained.rounds import Rounds


def inside(rng, size):
    x = rng.standard_normal((50, size))
    x[:, 0] = np.linalg.norm(x[:, 1:], axis=1) + 10.0 ** rng.uniform(-4, 1, 50)
    return x


def room(x):
    return x[..., 0] - np.linalg.norm(x[..., 1:], axis=-1)


@pytest.mark.parametrize("size", [1, 2, 4])
def test_the_scaling_takes_both_to_one_point(size):
    rng = np.random.default_rng(size)
    s, k, change = inside(rng, size), inside(rng, size), rng.standard_normal((50, size))
    W = scaling.Scaling(s, k)
    assert W.under(s) == pytest.approx(W.point, abs=1e-9)
    assert W.times(k) == pytest.approx(W.point, abs=1e-9)
    assert scaling.product(s, scaling.quotient(change, s)) == pytest.approx(change, abs=1e-8)
    assert room(s + change / scaling.steepness(s, change)).min() == pytest.approx(0, abs=1e-12)
    centred = scaling.centred(change, k, np.full((50, 1), 2.0), np.full((50, 1), 0.1))
    assert scaling.product(*centred) == pytest.approx(0.1 * np.eye(size)[[0] * 50], abs=1e-10)
    assert centred[0] - 2 * centred[1] == pytest.approx(change - 2 * k, abs=1e-10)


CART = Problem(dynamics=["v", "u"], states=["x", "v"], x0=0, xf=[1, 0], horizon=1)
WALL = CART.replace(x0=[0, 1], xf=[0, -1], cost="u^2/2")
KNOWN = {
    "an arc of order one": (lambda: critical(CART.replace(constraints=["v <= 1.5"])), 4.5),
    "an arc of order two": (lambda: minimize(WALL.replace(constraints=["x <= 1/9"])), 4),
    "a touch": (lambda: minimize(WALL.replace(constraints=["x <= 0.2"])), 2.24),
    "a start on the limit": (lambda: critical(CART.replace(x0=[0, 1.25], constraints=["v <= 1.25"])), 3.125),
    "a least time": (lambda: min_time(CART.replace(constraints=["v <= 0.5"]), 1), 2.5),
}


@pytest.mark.parametrize("name", KNOWN)
def test_the_path_alone_encloses_known_answers(name, monkeypatch):
    monkeypatch.setattr(Rounds, "exact", lambda *_, **__: None)
    solve, truth = KNOWN[name]
    solution = solve()
    low, high = solution.enclosure
    assert low <= truth <= high < low * (1 + 1e-7)
    assert any("refined mesh" in note for note in solution.notes)
