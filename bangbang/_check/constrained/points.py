"""What the conditions at the points say of the states there, from both sides."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._basis.convex.cells import ROUNDING
from ..._basis.convex.programme import Programme
from ..._basis.convex.scaled import power_of_two
from ..._numerics.arrays import Array


class Bands(NamedTuple):
    """`abs(rows e - middles) <= radii`, for e without its 1."""

    rows: Array
    middles: Array
    radii: Array

    def beside(self, other: Bands) -> Bands:
        return Bands(*map(np.concatenate, zip(self, other, strict=True)))


def bands_of(programme: Programme, limits: Array, only: int | None) -> Bands:
    """The equations, each two rows that are opposite, and each tail whose head does not move.

    `limits` bound the states that are constant. With `only`, just the bands on that end count.
    """
    n, G, cones = programme.n, programme.last.G, programme.points.cones
    moves = np.tile(np.arange(n) < programme.statement.moving, len(programme.places))
    rows, sizes = G[:, :-1] * moves, np.tile(limits[:n], len(programme.places))
    swings = np.where(G[:, :-1] * ~moves != 0, np.abs(G[:, :-1]) * sizes, 0).sum(1) + ROUNDING * np.abs(G[:, -1])
    units = power_of_two(np.abs(rows).max(1))
    plain, rests, slack = (rows / units[:, None])[: cones.count], G[:, -1] / units, swings / units
    a, b = np.nonzero(np.triu((plain[:, None] == -plain).all(2)) & plain.any(1)[:, None])
    pairs = Bands(plain[a], (rests[b] - rests[a]) / 2, np.abs(rests[a] + rests[b]) / 2 + slack[a] + slack[b])
    tails = np.flatnonzero(~rows[cones.heads].any(1) & rows.any(1))
    radii = (np.abs(G[:, -1]) + swings)[cones.heads[tails]] / units[tails] + slack[tails]
    balls = Bands(rows[tails] / units[tails, None], -rests[tails], radii)
    bands = Bands(programme.E[:, :-1], -programme.E[:, -1], np.zeros(len(programme.E))).beside(pairs).beside(balls)
    kept = np.isfinite(bands.radii)
    if only is not None:
        kept &= ~np.delete(bands.rows, np.arange(only * n, only * n + n), 1).any(1)
    return Bands(*(part[kept] for part in bands))
