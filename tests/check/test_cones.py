"""The bounds on `head + norm(tails)` between samples, against dense sampling in long doubles."""

import numpy as np
import pytest

from bangbang._numerics.cones import Cones
from bangbang._numerics.legendre import TERMS
from bangbang._numerics.positivity import PIECES

CONES = Cones(3, [0, 0, 0, 2])  # the second row is affine
PLACES = np.array([np.linspace(k, k + 1, 65, dtype=np.longdouble) for k in range(PIECES)]) * 2 / PIECES - 1


def sampled(series):
    """Shape (cells, rows, PIECES)."""
    values = np.polynomial.legendre.legvander(PLACES, TERMS - 1) @ series[:, None].astype(np.longdouble)
    lengths = [np.sqrt(np.square(values[..., 3:6]).sum(3)), 0 * values[..., 1], np.abs(values[..., 6])]
    return (values[..., :3] + np.stack(lengths, 3)).max(2).swapaxes(1, 2)


@pytest.mark.parametrize("degree", [0, 1, 3, 11, TERMS - 1])
@pytest.mark.parametrize("enough", [0.0, -1e-9, -1.0])
def test_no_sample_lies_above_the_tops(degree, enough):
    generator = np.random.default_rng(degree)
    series = generator.normal(size=(40, TERMS, 7)) * (np.arange(TERMS) <= degree)[:, None]
    series *= 10.0 ** generator.choice([-9, -3, 0, 0, 0, 4], (40, 1, 7))
    series[::2] *= 0.3 ** np.arange(TERMS)[:, None]
    series[:30, 0, :3] -= sampled(series[:30]).max(2).astype(float)  # these just touch their limits
    assert (CONES.tops(series, enough) >= sampled(series)).all()


@pytest.mark.parametrize("room", [1e-11, 0, -1e-11])
def test_a_thrust_that_turns_on_its_limit_is_judged_sharply(room):
    nodes = np.polynomial.legendre.leggauss(TERMS)[0]
    values = np.zeros((TERMS, 7))
    values[:, 3], values[:, 4] = np.cos(2 * nodes), np.sin(2 * nodes)
    series = np.linalg.solve(np.polynomial.legendre.legvander(nodes, TERMS - 1), values)[None]
    series[0, 0, 0] = -1 - room
    above = CONES.tops(series)[0, 0] - sampled(series)[0, 0]
    assert 0 <= above.min() <= above.max() < max(1e-12, abs(room))


def test_a_raised_multiplier_lies_in_the_cone():
    raised = CONES.raised(np.random.default_rng(0).normal(size=(200, 7))).astype(np.longdouble)
    assert (raised[:, :3] >= 0).all()
    assert (raised[:, 0] ** 2 >= np.square(raised[:, 3:6]).sum(1)).all()
    assert (raised[:, 2] >= np.abs(raised[:, 6])).all()
