"""About what the checker would lose on each cell of a collocation, and where to cut those that lose too much."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...._basis.convex.cells import Cells, along
from ...._basis.convex.evidence import Dual
from ...._numerics import legendre
from ...._numerics.arrays import Array
from .collocation import Collocation
from .measures import pulls_of

_PLACES = -np.cos(np.linspace(0, np.pi, 33))
_LOSS = 5.0  # times mu: what a cell may lose
_UNSEEN = 0.01  # the mass that is assumed of a row without inputs
_NOISE = 0.3  # times mu over the width
_ROUNDING = 1e-13  # of a cell's masses: no cut removes this loss
_FINEST = 1e-10  # no shorter cell is cut


class Losses(NamedTuple):
    """`spiked` is the mask of cells and rows where atoms lose less than a density, and `hidden` the most that a motion
    gains on one cell by passing a row between its places."""

    each: Array
    curable: float  # by the cuts
    cuts: Array
    spiked: Array
    hidden: float
    is_passed: bool


def losses_of(collocation: Collocation, measured: Callable[[], tuple[Array, Dual]]) -> Losses:
    """`measured` gives the motion and the multipliers, which a held control with no other rows does not need."""
    cells, mu = collocation.cells, collocation.interior.mu
    programme, cones, widths = cells.programme, cells.programme.cones, cells.widths[:, None]
    if programme.periods and not any(len(rule.places) > 1 for rule in collocation.rules):
        return Losses(np.zeros(cells.count), 0.0, np.zeros(0), np.zeros((cells.count, cones.count), bool), 0.0, False)
    z, dual = measured()
    places = np.linspace(-1, 1, 17) if programme.periods else _PLACES
    table, rows = legendre.values(places), cells.G.times(z[..., None])[..., 0]
    values = cones.excess(along(table, rows))
    excess = (cones.tops(rows).swapaxes(1, 2) if programme.periods else values).clip(0)
    at_edges = (np.pad(dual.atoms[:, 0], ((0, 1), (0, 0))) + np.pad(dual.atoms[:, 1], ((1, 0), (0, 0))))[
        :, : cones.count
    ]
    masses = np.abs(widths * dual.density[:, 0, : cones.count])
    # A row that is passed only between its tests has yet to get its mass.
    least = np.where(cells.has_input[:, None], excess * widths[:, None], _UNSEEN)
    passed = excess * np.maximum((masses + at_edges[1:] + at_edges[:-1])[:, None], least)
    losses = hidden = passed.max(1, initial=0).sum(1)
    if programme.periods and programme.held.all():
        is_bad, spiked = (losses > _LOSS * mu) & (cells.widths > _FINEST), np.zeros(masses.shape, bool)
        own = values[is_bad, :, passed[is_bad].max(1).argmax(1)]
        top = own.argmax(1).clip(1, len(places) - 2)
        before, peak, after = np.take_along_axis(own, top[:, None] + [-1, 0, 1], 1).T
        shift = np.nan_to_num((after - before) / (2 * peak - before - after) / 2).clip(-1, 1)
        shares = ((top + shift)[:, None] / (len(places) - 1)).clip(0.03, 0.97)
        shares = shares + np.minimum(shares, 1 - shares) * [-0.25, 0, 0.25]
    else:
        dips, steps = 2 * widths * cones.excess(-along(table, dual.density)).clip(0).mean(1), masses * _steps(cells)
        spiked = ~cells.has_input & (steps < dips) & (dips > mu)
        pulls = legendre.rms(pulls_of(dual, z)) * ~programme.held
        pulls *= np.minimum(2, np.nan_to_num(pulls / programme.curvature, nan=2))
        losses = losses + np.where(spiked, steps, dips).sum(1) + cells.widths * pulls.sum(1)
        # Where a row of the states binds, the barrier's own unevenness is differentiated. Only a smaller mu helps that.
        noise = np.minimum(cells.widths * pulls.sum(1), _NOISE * mu / cells.widths) * (
            masses * ~cells.has_input > 100 * mu
        ).any(1)
        is_bad = (losses - noise - _ROUNDING * masses.sum(1) > _LOSS * mu) & (cells.widths > _FINEST)
        shares = _where_it_changes(collocation, is_bad)
        hidden = hidden + (dips * ~spiked).sum(1)
    return Losses(
        losses,
        float(losses[is_bad].sum()),
        (cells.edges[:-1, None][is_bad] + widths[is_bad] * shares).ravel(),
        spiked,
        float(hidden.max()),
        bool(excess.any()),
    )


def _steps(cells: Cells) -> Array:
    """Shape (cells, rows): what is lost for each unit of mass, if atoms make the costate climb in steps."""
    n, F, widths = cells.programme.n, cells.F.size, cells.widths[:, None, None] / 12
    rows, losses = cells.G.size[..., :n] * widths, 0.0
    for _ in range(4):
        losses, rows = losses + (rows @ F[..., n:-1]).sum(2), rows @ F[..., :n] * widths
    return 2 * cells.programme.cones.summed(losses + np.zeros((cells.count, 1)))


def _where_it_changes(collocation: Collocation, cut: Array) -> Array:
    """Shape (cells that are cut, 2), from 0 to 1: places that share out the change in the logarithms of the slacks."""
    logs, changes = (
        np.log(collocation.interior.slacks()[cut].clip(1e-300)),
        np.full((cut.sum(), len(_PLACES) - 1), 0.02),
    )
    for row, rule in enumerate(collocation.rules):
        if len(places := rule.places[rule.shares > 0]) > 1:
            slopes = np.diff(logs[:, collocation.rows == row][:, rule.shares > 0], axis=1) / np.diff(places)
            changes += slopes[:, places[1:-1].searchsorted((_PLACES[1:] + _PLACES[:-1]) / 2)] ** 2
    changes *= np.diff(_PLACES)
    shares = (changes / changes.sum(1, keepdims=True) + 0.2 * np.diff(_PLACES) / 2).cumsum(1) / 1.2
    found = [np.interp([0.2, 0.8], np.append(0, own), (_PLACES + 1) / 2) for own in shares]
    return np.reshape(found, (-1, 2)).clip([0.05, 0.15], [0.85, 0.95])
