"""Steps in the whole box that stand in for a control in a shrunken one.

An input that keeps to a `share` of its box has the level `share w + (1 - share) z(t)`, where z is the level of
u = 0. If z changes with time, that is no step function. The certificate asks only for some steps in the box with
the same moments, so z gives way to a staircase that has the moments of u = 0.
"""

from __future__ import annotations

import numpy as np

from ..._numerics import legendre
from ..._numerics.arrays import Array
from ..._numerics.legendre import TERMS
from .zonoid import Steps, Zonoid, in_order


def shrunken(zonoid: Zonoid, steps: Steps, owner: int, share: float, zero: Array, moments: Array) -> Steps:
    """For the steps of one input. `zero` is its z at the Gauss nodes, shape (panels, TERMS), with these `moments`."""
    stairs = _staircase(zonoid, np.flatnonzero(zonoid.owner == owner), zero.ravel(), moments)
    joined = in_order(steps, stairs._replace(level=np.full(len(stairs.x), np.nan)))
    is_stair = np.isnan(joined.level)
    level = share * steps.level[(~is_stair).cumsum() - 1] + (1 - share) * stairs.level[is_stair.cumsum() - 1]
    return joined._replace(level=level).only(zonoid.lengths(joined) > 0)


def _staircase(zonoid: Zonoid, segments: Array, level: Array, moments: Array) -> Steps:
    """One stair about each node. Each moves in proportion to its room in the box, until the moments are right."""
    edges = np.concatenate([[-1], 2 * legendre.gauss().weights.cumsum()[:-1] - 1, [1]])
    integrals = np.diff(legendre.basis(edges)[:, 2], axis=0) / 2
    cells = (integrals @ zonoid.H[segments] * zonoid.width[segments, None, None]).reshape(len(level), zonoid.k)
    room = np.sqrt(np.maximum(1 - level**2, 0))
    change = room * np.linalg.lstsq(cells.T * room, moments - level @ cells, rcond=1e-12)[0]
    level = np.where(room > 0, np.clip(level + change, -1, 1), level)
    return Steps(segments.repeat(TERMS), np.tile(edges[:-1], len(segments)), level)
