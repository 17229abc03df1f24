"""The grids of the direct solve: where their cells lie, and the arcs that a solution on one suggests."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from ..._basis.zonoids.zonoid import Steps, Zonoid, in_order
from ..._numerics import legendre, limits
from ..._numerics.arrays import Array
from ..._numerics.process.work import OutOfReach
from .coarse import Relaxed

_FEWEST_CELLS = 96
_CELLS_PER_ROW = 12
_SAMPLES = 48  # intervals on a segment
_AROUND = np.array([0, -1 / 16, 1 / 16, -3 / 16, 3 / 16, -1 / 2, 1 / 2])  # new edges near a switch, in cells


class Grid(NamedTuple):
    starts: Steps  # of the cells, which never straddle two segments
    cells: Array  # (cells, k): the integral of H on each


@functools.cache
def _pattern(count: int) -> tuple[Array, Array]:
    """Cells that crowd a little toward a panel's ends, as the roots of polynomials do, and their integrals."""
    even = np.linspace(-1, 1, count + 1)
    edges = (even + np.sin(np.pi / 2 * even)) / 2
    return edges[:-1], np.diff(legendre.basis(edges)[:, 2], axis=0) / 2


def first_grid(zonoid: Zonoid, fewest: int = _FEWEST_CELLS) -> Grid:
    each = max(6, math.ceil(max(fewest, _CELLS_PER_ROW * zonoid.k) / zonoid.count))
    x, integrals = _pattern(each)
    cells = (integrals @ zonoid.H * zonoid.width[:, None, None]).reshape(-1, zonoid.k)
    segment, cell = np.divmod(np.arange(len(cells)), each)
    return Grid(Steps(segment, x[cell], np.zeros(len(segment))), cells)


def sampled_arcs(zonoid: Zonoid, p: Array) -> Steps:
    """The sign of `p' H` as even samples show it. A short arc may fall between them."""
    s = zonoid.H @ p @ _samples()
    changes = np.concatenate([zonoid.first[:, None], (s[:, 1:] > 0) != (s[:, :-1] > 0)], 1)
    segment, j = changes.nonzero()
    before, after = s[segment, j - 1], s[segment, j]
    x = np.where(j, (j + after / (before - after)) * (2 / _SAMPLES) - 1, -1.0)
    return Steps(segment, x, np.where(after > 0, 1.0, -1.0))


@functools.cache
def _samples() -> Array:
    return legendre.values(np.linspace(-1, 1, _SAMPLES + 1)).T


def refined(zonoid: Zonoid, grid: Grid, *controls: Steps) -> Grid:
    """The grid with an edge at every switch of these controls, and smaller cells around each."""
    old = grid.starts
    switches = in_order(*(steps.only(zonoid.switches(steps)[0]) for steps in controls))
    cell = np.searchsorted(old.segment + (old.x + 1) / 2, switches.segment + (switches.x + 1) / 2, "right") - 1
    span = 2 * zonoid.lengths(old)[cell] / zonoid.width[old.segment[cell]]
    x = (switches.x[:, None] + span[:, None] * _AROUND).ravel()
    segment, x = zonoid.moved(np.repeat(switches.segment, len(_AROUND)), x)
    starts = in_order(old, Steps(segment, x, np.zeros(len(x))).only(x < 1 - 1e-13))
    starts = starts.only(np.append(True, (np.diff(starts.segment) > 0) | (np.diff(starts.x) > 1e-13)))
    if len(starts.x) * max(zonoid.k, 16) > limits.COEFFICIENTS:
        raise OutOfReach("shorten the horizon or use a smaller model: the search outgrew the limit on memory")
    so_far = zonoid.at(starts.segment, starts.x)[:, 2] * zonoid.width[starts.segment, None] / 2
    closes = np.append(np.diff(starts.segment) > 0, True)
    return Grid(starts, np.where(closes[:, None], zonoid.whole[starts.segment], np.roll(so_far, -1, 0)) - so_far)


def suggested_arcs(zonoid: Zonoid, grid: Grid, relaxed: Relaxed) -> Steps:
    """A bang-bang control with nearly the moments of a solution on the grid.

    A cell that is short of its limit owes some time at the other limit. A run of such cells pays it by moving
    the nearest switch in the run, or else with one pulse. So arcs far narrower than a cell are found too.
    """
    starts, length = grid.starts, zonoid.lengths(grid.starts)
    sign = np.where(relaxed.room[0] <= relaxed.room[1], 1.0, -1.0)
    owed = length * relaxed.room.min(0) / 2
    opens, chain = zonoid.opens_chain(starts), zonoid.chain[starts.segment]

    # An interior method leaves every cell owing about mu / abs(s); only what stands out from that counts.
    s = np.abs(grid.cells @ relaxed.p)
    typical = (np.bincount(chain, s) / np.bincount(chain, length))[chain]
    mu = relaxed.gap * s.sum() / len(s)
    active = (owed > (mu / typical) ** 0.75) | (relaxed.room.min(0) > 0.05)
    flips = np.flatnonzero(~opens & (sign != np.roll(sign, 1)))
    active[flips] = active[flips - 1] = True
    run = np.cumsum(active & (opens | ~np.roll(active, 1))) - 1

    cell = np.flatnonzero(active)
    padded = np.concatenate([[-len(s)], flips, [2 * len(s)]])
    after = np.searchsorted(padded, cell, "right")
    sides = np.stack([after - 1, after])
    same_run = np.concatenate([[-1], run[flips], [-1]])[sides] == run[cell]
    side = np.where(same_run, np.abs(padded[sides] - cell - 0.5), np.inf).argmin(0)
    pays = same_run.any(0)
    shifts = np.bincount((after - 1 + side)[pays], ((1 - 2 * side) * owed[cell])[pays], len(padded))[1:-1]
    places = [
        zonoid.later(starts._replace(level=sign).only(flips), shifts),
        starts._replace(level=sign).only(opens),
    ]

    cell = cell[~pays]
    for members in np.split(cell, np.flatnonzero(np.diff(run[cell])) + 1) if len(cell) else ():
        total, anchor = owed[members].sum(), starts.only(members[[0, 0]])
        centre = owed[members] @ (np.cumsum(length[members]) - length[members] / 2) / total
        heaviest = members[owed[members].argmax()]
        if opens[heaviest]:
            centre = total / 2
        elif opens[(heaviest + 1) % len(s)]:
            centre = length[members].sum() - total / 2
        ends = centre + np.array([-total, total]) / 2
        places.append(zonoid.later(anchor._replace(level=sign[heaviest] * np.array([-1, 1])), ends))
    return zonoid.pruned(zonoid.merged(in_order(places[1], places[0], *places[2:])))


def staircase(zonoid: Zonoid, grid: Grid, relaxed: Relaxed) -> Steps:
    """The solution on the grid itself, with the cells that are at a limit to rounding put exactly on it."""
    owed = zonoid.lengths(grid.starts) * relaxed.room.min(0)
    at_limit = owed < 1e-16 * zonoid.width[grid.starts.segment]
    level = np.where(at_limit, np.sign(relaxed.level), np.clip(relaxed.level, -1, 1))
    return zonoid.merged(grid.starts._replace(level=level))
