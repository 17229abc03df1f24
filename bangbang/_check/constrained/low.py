"""The low end, by weak duality.

For any motion z that keeps the rows and the ends, any costate l, any p, and any multipliers m and k in the cones,

    cost >= cost + integral of l'(F z - x') + integral of (G z)' dm + p'E e + k'G e.

Each square is its tangent at some y, plus `D^2 / 2`, where D is the weighted distance from y. After integrating by
parts, the right side is a number plus residuals times z. `sizes_of` bounds z in terms of D, so the evidence need not
satisfy any equation.
"""

from __future__ import annotations

import math

import numpy as np

from ..._basis.convex.cells import ENDS, ROUNDING, along, sum_rounding
from ..._basis.convex.evidence import Dual
from ..._numerics import legendre
from ..._numerics.arrays import Array
from ..._numerics.process.caching import cached_property
from .sizes import sizes_of
from .squares import Spread
from .transitions import Transitions

_UNDERFLOW = 1e-150  # what a square may lose


class Lagrangian:
    """`rate` is what is integrated for the number, and `pushes` is each atom times its row.

    On a cell, the residual on each entry of z has a root mean square of at most `loose`. At each edge the residual on
    the states is at most `jumps`. `is_unbounded` tells that `margin` found no bound on a free start.
    """

    def __init__(self, dual: Dual, transitions: Transitions | None = None) -> None:
        self.dual, cells, programme = dual, dual.cells, dual.cells.programme
        self.transitions, n, costate = transitions or Transitions(cells), programme.n, dual.costate
        terms = [cells.F.transposed().bounded(costate), cells.G.transposed().bounded(dual.density)]
        self.offsets, self._offset, self.is_unbounded = np.zeros(cells.count), 0.0, False
        rows, own = np.vstack([programme.E, programme.last.G, programme.last.q]), len(programme.E)
        p = np.concatenate([dual.p[:own], programme.points.cones.raised(dual.p[own:]), [1.0]])
        self.end_pushes, self.end_doubts = p @ rows, ROUNDING * np.abs(p) @ np.abs(rows)
        self._tangents = None if dual.point is None else self._take_tangents(dual.point, terms)
        (pull, doubt), q = (np.sum(each, 0) for each in zip(*terms, strict=True)), cells.costs[2]
        pull[:, : q.series.shape[1]] += q.series[:, :, 0]
        pull[..., :n] += cells.slope(costate)
        doubt[:, :n] += ROUNDING * cells.slope(np.abs(costate)).sum(1)
        doubt += ROUNDING * q.size[:, 0] + q.error[:, 0]
        self.rate, pull[..., -1] = pull[..., -1].copy(), 0

        cones = programme.cones
        self.atoms = np.where(cells.has_input[:, None, cones.heads], 0, cones.raised(dual.atoms))
        self.pushes = (self.atoms[:, :, None] @ cells.G.at(ENDS))[:, :, 0]
        self.push_doubts = np.abs(self.atoms) @ (ROUNDING * cells.G.size + cells.G.error)
        sides = along(ENDS, costate) * [[1], [-1]] + self.pushes[..., :n]
        if self._tangents:
            self._take_final_tangent(self._tangents[0], sides)
        for doubts in (self.push_doubts, self.end_doubts):
            doubts += _UNDERFLOW * (doubts > 0)
        self.end_doubts[-1] += _UNDERFLOW
        if programme.periods:
            self._take_means(pull, doubt)
        tops = cones.tops(-dual.density)
        self._floors, dips = -tops.max(2), np.sqrt(np.square(tops.clip(0)).mean(2))  # what a density may lack
        self.loose = legendre.rms(pull) + doubt + (dips[:, None] @ cells.G.size[:, : cones.count])[:, 0]
        slips = (np.abs(costate).sum(1)[:, None] @ self.transitions.slips)[:, 0]
        late = np.abs(self.end_pushes[:-1]).reshape(-1, 1, n) @ self.transitions.point_slips
        np.add.at(slips, cells.nodes.clip(max=cells.count - 1), late[:, 0])
        self.loose += slips / cells.widths[:, None]
        self.loose += _UNDERFLOW * (self.loose + np.abs(pull).sum(1) > 0)
        self._peaks = self.loose + np.abs(pull).sum(1) + np.where(slips > 0, np.inf, 0)
        self._peaks += (tops.max(2).clip(0)[:, None] @ cells.G.size[:, : cones.count])[:, 0]

        doubts = (
            sum_rounding(costate)[:, None]
            + ROUNDING * np.abs(sides) * self.atoms.any(2, keepdims=True)
            + self.push_doubts[..., :n]
        )
        self.jumps = np.abs(self._at_the_edges(sides, self.end_pushes)) + self._at_the_edges(doubts, self.end_doubts)

    def _take_tangents(self, point: Array, terms: list[tuple[Array, Array]]) -> tuple[Array, Array]:
        """`y' W y / 2 = t' W y - t' W t / 2 + D^2 / 2` for any t, such as the rounded y of this motion.

        It returns the motion, and how far t may be from its y on each cell.
        """
        S, W, _ = self.dual.cells.costs
        point = np.concatenate([point[..., :-1], np.eye(point.shape[1], 1) + 0 * point[..., -1:]], 2)
        tangent, rounding = S.bounded(point)
        weighed, doubt = W.bounded(tangent)
        pull, more = S.transposed().bounded(weighed)
        terms.append((pull, more + (doubt[:, None] @ S.size)[:, 0]))
        squares = (tangent * weighed).sum(2) @ legendre.MEAN_SQUARES
        self.offsets = -(squares + (legendre.rms(tangent) * (doubt + ROUNDING * legendre.rms(weighed))).sum(1)) / 2
        return point, np.sqrt(rounding[:, None] @ W.size @ rounding[..., None])[:, 0, 0]

    def _take_final_tangent(self, point: Array, sides: Array) -> None:
        """A heavy weight magnifies the rounding in y, so t is moved within that to where the costate wants it."""
        cells, last = self.dual.cells, self.dual.cells.programme.last
        final, pulls = last.S @ (e := cells.at_points(point)), last.W @ last.S
        unmet = self._at_the_edges(sides, self.end_pushes + final @ pulls)[cells.nodes].ravel()
        if len(final) and np.isfinite(unmet).all():
            most = 1e-12 * np.abs(last.S).sum(1) * np.abs(e).max()
            final -= np.linalg.lstsq(pulls[:, :-1].T, unmet, rcond=None)[0].clip(-most, most)
        sizes = np.abs(final) @ np.abs(last.W)
        self.end_pushes += final @ last.W @ last.S
        self.end_doubts += 2 * ROUNDING * sizes @ np.abs(last.S)
        self._offset = -float(final @ last.W @ final + 2 * ROUNDING * sizes @ np.abs(final)) / 2

    def _take_means(self, pull: Array, doubt: Array) -> None:
        """A held input meets only the mean of its residual over each period, with the atoms."""
        cells, programme = self.dual.cells, self.dual.cells.programme
        held, widths = programme.n + programme.held.nonzero()[0], cells.widths[:, None]
        sums = widths * pull[:, 0, held] + self.pushes[..., held].sum(1)
        errors = widths * doubt[:, held] + self.push_doubts[..., held].sum(1)
        errors += programme.grain / 8 * np.abs(pull[..., held]).sum(1)  # the edges are rounded
        firsts = np.flatnonzero(np.diff(cells.periods, prepend=-1))
        means = np.add.reduceat(np.array([sums, errors]), firsts, 1) / np.add.reduceat(widths, firsts)
        pull[..., held] = 0
        pull[:, 0, held], doubt[:, held] = means[:, cells.periods.clip(max=len(firsts) - 1)]

    def _at_the_edges(self, sides: Array, ends: Array) -> Array:
        """Shape (cells + 1, n): what the two sides of each edge add up to, with the share of the points."""
        sums = np.pad(sides[:, 0], ((0, 1), (0, 0))) + np.pad(sides[:, 1], ((1, 0), (0, 0)))
        np.add.at(sums, self.dual.cells.nodes, ends[:-1].reshape(-1, sides.shape[2]))
        return sums

    @cached_property
    def value(self) -> float:
        """What the evidence would prove if it had no residuals."""
        widths = self.dual.cells.widths
        terms = np.concatenate(
            [
                widths * self.rate[:, 0],
                widths * self.offsets,
                self.pushes[..., -1].ravel(),
                [self.end_pushes[-1], self._offset],
            ]
        )
        doubt = ROUNDING * np.abs(terms).sum() + self.push_doubts[..., -1].sum() + self.end_doubts[-1]
        return math.fsum(terms) - doubt if np.isfinite(terms).all() else -math.inf

    def losses(self, sizes: Array) -> tuple[Array, Array]:
        """The most that the residuals can take away on each cell, and at each edge."""
        cells, n, E = self.dual.cells, self.dual.cells.programme.n, self.dual.cells.programme.E
        at_edges = np.vstack([sizes[:1, :n], np.minimum(sizes[1:, :n], sizes[:-1, :n]), sizes[-1:, :n]])
        for k, column in np.argwhere((E[:, :-1] != 0) & ((E[:, :-1] != 0).sum(1, keepdims=True) == 1)).tolist():
            at_edges[cells.nodes[column // n], column % n] = abs(E[k, -1] / E[k, column])
        # A density with room could take up a residual exactly, which moves it to the other entries of its row.
        heads = slice(cells.programme.rows)
        gains = (np.abs(cells.G.series[:, 0]) - cells.G.swing)[:, heads].clip(0)
        takes = (self._floors[..., None] * gains > cells.programme.width * self._peaks[:, None]) & (gains > 0)
        if np.isfinite(sizes).all():
            others = (cells.G.size[:, heads] * sizes[:, None]) @ (1 - np.eye(sizes.shape[1]))
            sizes = np.minimum(sizes, np.where(takes, others / gains, np.inf).min(1, initial=np.inf))
        return cells.widths * _weighed(self.loose, sizes), _weighed(self.jumps, at_edges)

    def margin(self, ceiling: float, cap: float = math.inf) -> float:
        """A low end for every motion that costs at most `ceiling`, and whose inputs stay within `cap`."""
        cells, spread = self.dual.cells, None
        if not cells.follows_the_data:
            return -math.inf
        residuals = cells.widths @ self.loose.sum(1) + self.jumps.sum()
        near = float(np.clip(np.sqrt(1e3 * residuals), 1e-6, 1))  # any D would do
        if self._tangents:
            point, off = self._tangents
            spread = Spread(cells, point, near / np.sqrt(cells.widths) + off, near + math.sqrt(abs(2 * self._offset)))
        sizes = sizes_of(self.transitions, ceiling, cap, spread=spread)
        self.is_unbounded = bool(
            np.isinf(sizes[:, : cells.programme.n]).all(0).any() and len(cells.programme.problem._boundary.free)
        )
        loss = (1 + 1e-9) * sum(float(own.sum()) for own in self.losses(sizes))
        # Beyond that the loss grows at most in proportion to D, and `D^2 / 2` makes up for all but this.
        margin = self.value - loss - (0 if spread is None else (loss / near) * (loss / near) / 2)
        return margin if margin == margin else -math.inf

    def low(self) -> float:
        """In the programme's units. A motion that costs more than the value needs no bound, so that is the ceiling."""
        return self.margin(self.value) if self.value > 0 or self.dual.cells.programme.may_be_negative else -math.inf


def _weighed(residuals: Array, sizes: Array) -> Array:
    return np.where(residuals == 0, 0, residuals * sizes).sum(1)
