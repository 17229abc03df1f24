"""The high end: a motion near the evidence that obeys the plant and the ends exactly, and still keeps every row.

The evidence leaves small defects: in the plant's equation, at the edges, and at the ends. A constant change of the
inputs on each stretch removes them all, and a right inverse of the linear system bounds that change and its effect.
Each row must then lie below zero by more than the change can add, which its Bernstein coefficients decide.
"""

from __future__ import annotations

import math

import numpy as np

from ..._basis.convex.cells import ENDS, ROUNDING, along
from ..._basis.convex.evidence import Primal
from ..._numerics import legendre
from ..._numerics.arrays import Array
from ..._numerics.positivity import upper_bounds
from ..._numerics.process.caching import cached_property
from ..._numerics.sparse import right_inverse
from .transitions import Transitions, residual

ROUNDED = 1e-10  # of a row's size: how far a control that holds it exactly may seem to pass it
HELD = 40 * ROUNDED  # and how far from it such a control may seem to be
_SHUT = 1e-6  # limits that come this near each other on a cell, beside their swing, leave no room to steer


class Feasibility:
    """`drift` bounds how far the exact motion is from the evidence, for each cell and entry of z.

    `rows` are the series of the rows that are shown, `tops` bounds on them on each eighth of a cell, and `margins` how
    far below zero they must be. An input whose limits meet on a cell is not changed there, but cut to its limits; its
    rows there are `excused`. `point_tops` and `point_margins` are for the rows at the points.
    """

    def __init__(self, primal: Primal, transitions: Transitions | None = None) -> None:
        self.primal, (cells, z) = primal, primal
        self.transitions = transitions or Transitions(cells)
        self.rows, doubt = cells.shown.bounded(z)
        self.excused, cuts = self._shut(doubt)
        self.drift, self.point_drift = self._drift(cuts)
        programme, e = cells.programme, cells.at_points(z)
        margins = programme.cones.summed(doubt + (cells.shown.size @ self.drift[..., None])[..., 0])
        self.margins = np.where(self.excused, 0, margins)
        self.tops = programme.cones.tops(self.rows, -np.nan_to_num(self.margins, posinf=0))
        self.point_tops = programme.points.cones.excess(programme.last.G @ e)
        self.point_margins = programme.points.cones.summed(np.abs(programme.last.G) @ self.point_drift)

    def _shut(self, doubt: Array) -> tuple[Array, Array]:
        """The rows that are excused, and for each cell and input how far it may be cut: NaN where it is not."""
        cells, programme = self.primal.cells, self.primal.cells.programme
        excused, cuts = np.zeros((cells.count, programme.rows), bool), np.full((cells.count, programme.m), np.nan)
        if (level := programme.statement.level) is not None:  # the true level is the first one, throughout
            levels = self.primal.z[..., level]
            doubt = doubt + cells.G.size[..., level] * (np.ptp(levels[:, 0]) + 2 * np.abs(levels[:, 1:]).sum(1).max())
        for i, pair in enumerate(programme.box_rows.T):
            if pair.min() >= 0 and (column := programme.statement.control[i]) >= programme.n:
                factors = 1 / np.abs(cells.G.series[0, 0, pair, column])
                rows = self.rows[..., pair] * factors
                width = -rows.sum(2)
                if (width[:, 0] > 2 * np.abs(width[:, 1:]).sum(1) + _SHUT).all():
                    continue
                is_shut = upper_bounds(-width).max(1) > -_SHUT * (np.abs(width).sum(1) + 1e-6)
                if programme.periods and programme.problem._box.varies:  # a cut must be the same throughout a period
                    limits = cells.G.series[:, 0, pair] + np.zeros((cells.count, 1, 1))
                    first = cells.periods.searchsorted(cells.periods)
                    is_shut &= ~(cells.G.swing[:, pair] + np.abs(limits - limits[first])).any((1, 2))
                    is_shut = np.bincount(cells.periods, ~is_shut)[cells.periods] == 0
                beyond = upper_bounds(rows.swapaxes(1, 2)).max(2).clip(0) + doubt[:, pair] * factors
                excused[:, pair], cuts[is_shut, i] = is_shut[:, None], beyond[is_shut].max(1)
        return excused, cuts

    def _drift(self, cuts: Array) -> tuple[Array, Array]:
        """On each cell, and of e with its rounding.

        The change w of the states at the edges and of the inputs solves `K w = b`, where `abs(b) <= defects`. With
        `K Y = I - E` it may be `Y (I - E)^-1 b`. So if no row of abs(E) sums to more than a leak below 1,

            abs(w) <= abs(Y) (defects + max(defects) leak / (1 - leak)).
        """
        (cells, z), transitions = self.primal, self.transitions
        programme, n, sizes, steered = cells.programme, cells.programme.n, np.abs(z).sum(1), transitions.steered
        shares = np.bincount(steered, transitions.stretches.widths) * (steered[-1] + 1)
        is_free = np.logical_and.reduceat(np.isnan(cuts), transitions.firsts[np.diff(steered, prepend=-1) > 0])
        steering, cuts, gains = is_free / np.sqrt(shares + 0.1)[:, None], np.nan_to_num(cuts), cells.F.size[..., n:-1]
        sides, blur = along(ENDS, z[..., :n]), ROUNDING / 2 * sizes[:, :n]
        jumps = np.vstack([np.zeros(n), np.abs(sides[1:, 0] - sides[:-1, 1]) + blur[1:] + blur[:-1]])
        between, jumps[transitions.firsts] = np.roll(jumps[transitions.firsts], -1, 0), 0
        jumps += (transitions.slips @ sizes[..., None])[..., 0]
        if programme.periods:  # their edges are rounded
            jumps += (
                programme.grain / 16 * (gains @ np.abs(np.diff(z[:, 0, n:-1], axis=0, prepend=0))[..., None])[..., 0]
            )
        within = transitions.gathered(jumps, residual(cells, z) + (gains @ cuts[..., None])[..., 0])
        rounding = ROUNDING * sizes[cells.nodes.clip(max=cells.count - 1), :n] + transitions.point_slips @ sizes.max(0)
        rounding = np.append(rounding, ROUNDING)
        misses = np.abs(programme.E @ cells.at_points(z)) + np.abs(programme.E) @ rounding
        kept = np.eye(len(rounding) - 1)[[] if programme.statement.level is None else [n - 1]]
        defects = np.concatenate([(within + between).ravel(), misses, np.zeros(len(kept))])
        K, doubt = transitions.system(np.vstack([programme.E[:, :-1], kept]), steering)
        leaks, inverse = np.zeros(len(defects)), np.zeros((K.shape[1], 2))
        for some, Y, E in right_inverse(K, doubt):
            leaks += E.sum(1)
            inverse += Y @ np.column_stack([defects[some], np.ones(Y.shape[1])])
        if not leaks.max() < 0.9:
            return np.full((cells.count, programme.width), np.inf), rounding + np.inf
        change = (1 + 1e-9) * inverse @ [1, defects.max() * leaks.max() / (1 - leaks.max())]
        at_edges, inputs = np.split(change, [len(change) - steering.size])
        at_edges, inputs = at_edges.reshape(-1, n), (inputs.reshape(steering.shape) * steering)[steered]
        states = within + transitions.carried(at_edges[:-1], (transitions.gains @ inputs[..., None])[..., 0])
        drift = np.column_stack(
            [states[transitions.stretch], inputs[transitions.stretch] + cuts, np.zeros(cells.count)]
        )
        return drift, np.append(at_edges[transitions.nodes], 0) + rounding

    def is_within(self, share: float) -> bool:
        """Whether the evidence itself keeps every row, and is the exact motion, to this share of their units."""
        top = max(self.tops.max(initial=0), self.point_tops.max(initial=0))
        return bool(top <= share and self.drift.max() <= 1e3 * share) and self._is_held

    def lies_on(self, active: Array, share: float) -> bool:
        """Whether the evidence is at the limit of these rows on each cell, to this share of their units."""
        cells, z = self.primal
        rows = cells.programme.cones.excess(legendre.gauss().synthesis @ cells.G.bounded(z)[0])
        return bool((np.abs(rows).max(1)[active] <= share).all())

    @property
    def _is_held(self) -> bool:
        cells, programme = self.primal.cells, self.primal.cells.programme
        u = self.primal.z[..., programme.n : -1][..., programme.held]
        return not (u[:, 1:].any() or np.diff(u[:, 0], axis=0)[np.diff(cells.periods) == 0].any())

    @cached_property
    def holds(self) -> bool:
        has_room = ((self.tops.max(2) + self.margins <= 0) | self.excused).all()
        has_room &= (self.point_tops + self.point_margins <= 0).all() and np.isfinite(self.drift).all()
        return bool(has_room) and self._is_held and self.primal.cells.follows_the_data

    def high(self) -> float:
        """In the programme's units."""
        if not self.holds:
            return math.inf
        (cells, z), last = self.primal, self.primal.cells.programme.last
        (S, W, q), e = cells.costs, cells.at_points(z)
        y, y_doubt = S.bounded(z)
        pull, pull_doubt = W.bounded(y)
        reach = self.drift + 4 * ROUNDING * legendre.rms(z)
        apart = y_doubt + (S.size @ self.drift[..., None])[..., 0]
        running = _rise(legendre.rms(y), legendre.rms(pull) + pull_doubt, pull_doubt, apart, W.size)
        running += (q.size[:, 0] * reach).sum(1) + q.bounded(z)[1][:, 0]
        y, weights = np.abs(last.S @ e), np.abs(last.W)
        final = _rise(y, weights @ y, ROUNDING * weights @ y, np.abs(last.S) @ self.point_drift, weights)
        return self.primal.cost + float(cells.widths @ running + final + 2 * np.abs(last.q) @ self.point_drift)


def _rise(y: Array, pull: Array, doubt: Array, apart: Array, W: Array) -> Array:
    """How far the mean of `y' W y / 2` may be above its computed value, if the true y is this far `apart`.

    The first two are the sizes of y and of `W y`, and `doubt` is the error of the second.
    """
    return (y * (doubt + 2 * ROUNDING * pull) + apart * (pull + (W @ apart[..., None])[..., 0] / 2)).sum(-1)
