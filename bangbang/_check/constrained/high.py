"""The high end: a motion near the evidence that obeys the plant and the ends exactly, and still keeps every row.

The evidence leaves small defects: in the plant's equation, at the edges, and at the ends. A constant change of the
inputs on each cell removes them all, and a right inverse of the linear system bounds that change and its effect. Each
row must then lie below zero by more than the change can add, which its Bernstein coefficients decide.
"""

from __future__ import annotations

import math

import numpy as np

from ..._basis.convex.cells import ENDS, ROUNDING, Coefficients, along
from ..._basis.convex.evidence import Primal
from ..._numerics import legendre
from ..._numerics.arrays import Array
from ..._numerics.positivity import upper_bounds
from ..._numerics.sparse import right_inverse
from .transitions import Transitions, residual

ROUNDED = 1e-10  # of a row's size: how far a control that holds it exactly may seem to pass it
_SHUT = 1e-6  # limits that come this near each other on a cell, beside their swing, leave no room to steer


class Feasibility:
    """`drift` bounds how far the exact motion is from the evidence, for each cell and entry of z.

    `rows` are the series of the rows that are shown, `tops` bounds on them on each eighth of a cell, and `margins` how
    far below zero they must be. An input whose limits meet on a cell is not changed there, but cut to its limits; its
    rows there are `excused`.
    """

    def __init__(self, primal: Primal, transitions: Transitions | None = None) -> None:
        self.primal, (cells, z) = primal, primal
        self.transitions = transitions or Transitions(cells)
        self.rows, doubt = cells.shown.bounded(z)
        self.excused, cuts = self._shut(doubt)
        self.drift = self._drift(cuts)
        self.margins = np.where(self.excused, 0, doubt + (cells.shown.size @ self.drift[..., None])[..., 0])
        self.tops = upper_bounds(self.rows.swapaxes(1, 2), -np.nan_to_num(self.margins, posinf=0))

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
                beyond = upper_bounds(rows.swapaxes(1, 2)).max(2).clip(0) + doubt[:, pair] * factors
                excused[:, pair], cuts[is_shut, i] = is_shut[:, None], beyond[is_shut].max(1)
        return excused, cuts

    def _drift(self, cuts: Array) -> Array:
        (cells, z), transitions = self.primal, self.transitions
        programme, n, sizes = cells.programme, cells.programme.n, np.abs(z).sum(1)
        steering, cuts = np.isnan(cuts) / np.sqrt(cells.count * cells.widths + 0.1)[:, None], np.nan_to_num(cuts)
        forcing = residual(cells, z) + (transitions.gains @ cuts[..., None])[..., 0]
        within = transitions.carried((transitions.slips @ sizes[..., None])[..., 0], forcing)
        sides, blur = along(ENDS, z[..., :n]), ROUNDING / 2 * sizes[:, :n]
        jumps = np.vstack([np.abs(sides[1:, 0] - sides[:-1, 1]) + blur[1:] + blur[:-1], np.zeros(n)])
        ends = np.concatenate([sides[0, 0], sides[-1, 1], [1.0]])
        misses = np.abs(programme.E @ ends) + np.abs(programme.E) @ (
            ROUNDING * np.concatenate([sizes[0, :n], sizes[-1, :n], [1]])
        )
        kept = np.eye(2 * n)[[] if programme.statement.level is None else [n - 1]]
        defects = np.concatenate([(within + jumps).ravel(), misses, np.zeros(len(kept))])
        K, doubt = transitions.system(np.vstack([programme.E[:, :-1], kept]), steering)
        leaks, inverse = np.zeros(len(defects)), np.zeros((K.shape[1], 2))
        for some, Y, E in right_inverse(K, doubt):
            leaks += E.sum(1)
            inverse += Y @ np.column_stack([defects[some], np.ones(Y.shape[1])])
        if not leaks.max() < 0.9:
            return np.full((cells.count, programme.width), np.inf)
        change = (1 + 1e-9) * inverse @ [1, defects.max() * leaks.max() / (1 - leaks.max())]
        at_edges, inputs = np.split(change, [(cells.count + 1) * n])
        inputs = inputs.reshape(steering.shape) * steering
        states = within + transitions.carried(
            at_edges.reshape(-1, n)[:-1], (transitions.gains @ inputs[..., None])[..., 0]
        )
        return np.column_stack([states, inputs + cuts, np.zeros(cells.count)])

    def is_within(self, share: float) -> bool:
        """Whether the evidence itself keeps every row, and is the exact motion, to this share of their units."""
        return bool(self.tops.max(initial=0) <= share and self.drift.max() <= 1e3 * share)

    @property
    def holds(self) -> bool:
        has_room = (self.tops.max(2) + self.margins <= 0) | self.excused
        return bool(has_room.all() and np.isfinite(self.drift).all()) and self.transitions.follows_the_data

    def high(self) -> float:
        """In the programme's units."""
        if not self.holds:
            return math.inf
        (cells, z), programme = self.primal, self.primal.cells.programme
        reach = self.drift + 4 * ROUNDING * legendre.rms(z)
        slopes = np.abs(programme.q) + np.zeros_like(reach)
        if programme.H is not None:
            pull, doubt = Coefficients.constant(programme.H).bounded(z)
            slopes += legendre.rms(pull) + doubt + self.drift @ np.abs(programme.H)
            slopes += 4 * ROUNDING * legendre.rms(z) @ np.abs(programme.H)
        return self.primal.cost + float(cells.widths @ (slopes * reach).sum(1))
