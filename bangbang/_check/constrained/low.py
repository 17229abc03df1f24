"""The low end, by weak duality.

For any motion z that keeps the rows and the ends, any costate l and any measure m >= 0,

    cost >= cost + integral of l'(F z - x') + integral of (G z)' dm + p'E (x(0), x(T), 1).

With the cost replaced by a tangent, and after integrating by parts, the right side is a number plus residuals times z.
`sizes_of` bounds z, so the evidence need not satisfy any equation.
"""

from __future__ import annotations

import math

import numpy as np

from ..._basis.convex.cells import ENDS, ROUNDING, Coefficients, along, sum_rounding
from ..._basis.convex.evidence import Dual
from ..._numerics import legendre
from ..._numerics.arrays import Array
from ..._numerics.positivity import upper_bounds
from .sizes import sizes_of
from .transitions import Transitions


class Lagrangian:
    """`rate` is what is integrated for the number, and `pushes` is each atom times its row.

    On a cell, the residual on each entry of z has a root mean square of at most `loose`. At each edge the residual on
    the states is at most `jumps`.
    """

    def __init__(self, dual: Dual, transitions: Transitions | None = None) -> None:
        self.dual, cells, programme = dual, dual.cells, dual.cells.programme
        self.transitions, n, costate = transitions or Transitions(cells), programme.n, dual.costate
        terms = [cells.F.transposed().bounded(costate), cells.G.transposed().bounded(dual.density)]
        self.offsets = np.zeros(cells.count)
        if programme.H is not None and dual.point is not None:
            terms.append(tangent := Coefficients.constant(programme.H).bounded(dual.point))
            squares = (dual.point * tangent[0]).sum(2) @ legendre.MEAN_SQUARES
            self.offsets = -(squares + 2 * (np.abs(dual.point).sum(1) * tangent[1]).sum(1)) / 2
        pull, doubt = (np.sum(each, 0) for each in zip(*terms, strict=True))
        pull[:, 0] += programme.q
        pull[..., :n] += cells.slope(costate)
        doubt[:, :n] += ROUNDING * cells.slope(np.abs(costate)).sum(1)
        self.rate, pull[..., -1] = pull[..., -1].copy(), 0
        self._floors = -upper_bounds(-dual.density.swapaxes(1, 2)).max(2)
        dips = (-self._floors).clip(0)  # how far below zero a density may be
        self.loose = legendre.rms(pull) + doubt + ROUNDING * np.abs(programme.q) + (dips[:, None] @ cells.G.size)[:, 0]
        self.loose += (np.abs(costate).sum(1)[:, None] @ self.transitions.slips)[:, 0] / cells.widths[:, None]

        self._peaks = self.loose + np.abs(pull).sum(1) + np.where(self.transitions.slips.any(1), np.inf, 0)

        self.atoms = np.where(cells.has_input[:, None], 0, dual.atoms.clip(0))
        self.pushes = (self.atoms[:, :, None] @ cells.G.at(ENDS))[:, :, 0]
        self.push_doubts = self.atoms @ (ROUNDING * cells.G.size + cells.G.error)
        self.end_pushes, self.end_doubts = dual.p @ programme.E, ROUNDING * np.abs(dual.p) @ np.abs(programme.E)
        sides = along(ENDS, costate) * [[1], [-1]] + self.pushes[..., :n]
        doubts = (
            sum_rounding(costate)[:, None]
            + ROUNDING * np.abs(sides) * self.atoms.any(2, keepdims=True)
            + self.push_doubts[..., :n]
        )
        self.jumps = np.abs(_at_the_edges(sides, self.end_pushes)) + _at_the_edges(doubts, self.end_doubts)

    @property
    def value(self) -> float:
        """What the evidence would prove if it had no residuals."""
        widths = self.dual.cells.widths
        terms = [*(widths * (self.rate[:, 0] + self.offsets)), *self.pushes[..., -1].ravel(), self.end_pushes[-1]]
        doubt = ROUNDING * sum(map(abs, terms)) + self.push_doubts[..., -1].sum() + self.end_doubts[-1]
        return math.fsum(terms) - doubt if np.isfinite(terms).all() else -math.inf

    def losses(self, sizes: Array) -> tuple[Array, Array]:
        """The most that the residuals can take away on each cell, and at each edge."""
        cells, n, E = self.dual.cells, self.dual.cells.programme.n, self.dual.cells.programme.E
        at_edges = np.vstack([sizes[:1, :n], np.minimum(sizes[1:, :n], sizes[:-1, :n]), sizes[-1:, :n]])
        for k, column in np.argwhere((E[:, :-1] != 0) & ((E[:, :-1] != 0).sum(1, keepdims=True) == 1)).tolist():
            at_edges[-(column // n), column % n] = abs(E[k, -1] / E[k, column])
        # A density with room could take up a residual exactly, which moves it to the other entries of its row.
        gains = (np.abs(cells.G.series[:, 0]) - cells.G.swing).clip(0)
        takes = (self._floors[..., None] * gains > cells.programme.width * self._peaks[:, None]) & (gains > 0)
        if np.isfinite(sizes).all():
            others = (cells.G.size * sizes[:, None]) @ (1 - np.eye(sizes.shape[1]))
            sizes = np.minimum(sizes, np.where(takes, others / gains, np.inf).min(1, initial=np.inf))
        return cells.widths * _weighed(self.loose, sizes), _weighed(self.jumps, at_edges)

    def margin(self, ceiling: float, cap: float = math.inf) -> float:
        """A low end for every motion that costs at most `ceiling`, and whose inputs stay within `cap`."""
        if not self.transitions.follows_the_data:
            return -math.inf
        sizes = sizes_of(self.transitions, self.dual.cells.programme.E, ceiling, cap)
        margin = self.value - (1 + 1e-9) * sum(float(loss.sum()) for loss in self.losses(sizes))
        return margin if margin == margin else -math.inf

    def low(self) -> float:
        """In the programme's units. A motion that costs more than the value needs no bound, so that is the ceiling."""
        return self.margin(self.value) if self.value > 0 else -math.inf


def _at_the_edges(sides: Array, ends: Array) -> Array:
    """Shape (cells + 1, n): what the two sides of each edge add up to, with the end conditions' share at the ends."""
    n = sides.shape[2]
    return np.vstack([sides[:, 0], ends[n : 2 * n]]) + np.vstack([ends[:n], sides[:, 1]])


def _weighed(residuals: Array, sizes: Array) -> Array:
    return np.where(residuals == 0, 0, residuals * sizes).sum(1)
