"""Where no finite list of arcs closes: two polynomial solves, on a mesh that is split where they disagree."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...._basis.convex.cells import ENDS, Cells, along, restricted
from ...._basis.convex.evidence import Dual, Primal
from ...._basis.convex.programme import Programme
from ...._numerics import legendre
from ...._numerics.arrays import Array
from ...effort import Effort
from .. import meshes
from .absorbing import absorbed, pulls_of
from .transcription import Inner, Outer, Transcription

DEGREE, _OUTER = 4, 6  # of the inner and the outer control
_SHARE = 0.9  # of the disagreement that is in the cells which are split
_FINEST = 4e-6  # shorter cells than this spoil Clarabel's accuracy
_QUICK = 300  # cells times states: beyond this, a mesh that is good enough is not refined for more digits
_FEW = 100  # cells
_CUTS = np.array([0.2, 0.5, 0.8])  # of a cell's disagreement


class Pair(NamedTuple):
    """The outer and the inner solution on one mesh."""

    outer: Outer
    dual: Dual | None  # on cells that hold every mode
    inner: Inner | None

    @staticmethod
    def on(programme: Programme, edges: Array, gap: float = np.inf) -> Pair:
        """`gap` is the last relative difference between the two, which tells how accurately they are needed."""
        cells, tolerance = Cells(programme, edges), min(max(3e-4 * gap, 1e-13), 1e-8)
        if not (outer := Transcription(cells, _OUTER).outer(tolerance)).is_feasible:
            return Pair(outer, None, None)
        inner = Transcription(cells, DEGREE).inner(outer.near, max(tolerance, 1e-11))
        return Pair(outer, absorbed(outer), inner)

    @property
    def gap(self) -> float:
        return abs(self.inner.motion.cost - self.outer.value) if self.inner else np.inf

    def finer(self, widths: list[float]) -> Array:
        """The next mesh, after rounds that left these widths. If the last gained little, it is finer everywhere."""
        edges, cells = self._cut_where_they_differ(), self.outer.cells
        if widths[-1] > max(0.6 * widths[-2], 1e-7) and cells.count < _FEW:
            return meshes.joined(cells.programme, meshes.split(cells.edges, 2), edges, _FINEST)
        return edges

    def _cut_where_they_differ(self) -> Array:
        """By weak duality the two values differ by the multipliers times the inner solution's slack, and by squares."""
        outer, cells, programme, rule = self.outer, self.outer.cells, self.outer.cells.programme, legendre.gauss()
        if self.dual is None:
            return meshes.split(cells.edges, 2)
        z = outer.z if self.inner is None else self.inner.motion.z
        slacks = -cells.G.times(z[..., None])[..., 0]
        values = along(rule.synthesis, slacks)
        gaps = (along(rule.synthesis, outer.density) * np.abs(values)).sum(2)
        if self.inner:  # where two parts of a move are nearly as hard, each solve may be held by another
            gaps += np.abs(self.inner.waste @ rule.synthesis.T)
        if programme.H is not None:
            apart = along(rule.synthesis, z - outer.z)
            gaps += (apart @ programme.H * apart).sum(2) / 2
        gaps *= cells.widths[:, None] * rule.weights
        atoms = (outer.weights[:, :2] * np.abs(along(ENDS, slacks))).sum(2)
        gaps[:, 0] += atoms[:, 0] + np.append(0, atoms[:-1, 1] / 2)
        gaps[:, -1] += atoms[:, 1] / 2
        own = cells.edges.searchsorted(self.dual.cells.edges[:-1], "right") - 1
        left = np.bincount(own, self.dual.cells.widths * legendre.rms(pulls_of(self.dual)).sum(1), cells.count)
        gaps += (left + 0.2 * gaps.sum(1))[:, None] * rule.weights + 1e-300
        totals = gaps.sum(1) * np.where(cells.widths > _FINEST, 1, 1e-30)
        order = np.argsort(-totals)
        chosen = order[: 1 + int(totals[order].cumsum().searchsorted(_SHARE * totals.sum()))][: 12 + cells.count // 3]
        places = np.append(0, rule.weights.cumsum())
        events, cuts = np.column_stack([self._jumps(), self._touches()]), []
        for j in chosen:
            shares = np.interp(_CUTS * totals[j], np.append(0, gaps[j].cumsum()), places)
            if len(own := events[j, np.abs(events[j] - 0.5) < 0.499, None]):
                near = own + 0.15 * np.minimum(own, 1 - own) * [-1, 0, 1]
                shares = np.append(
                    near, shares[1:2] if np.abs(shares[1] - near).min() > np.ptp(near, axis=1).min() else []
                )
            cuts.append(cells.edges[j] + cells.widths[j] * shares)
        return meshes.joined(programme, np.concatenate(cuts), cells.edges, _FINEST / 4)

    def _jumps(self) -> Array:
        """Where in each cell a jump between its neighbours' controls would give its mean. NaN if they are alike."""
        programme = self.outer.cells.programme
        u = (self.inner.motion if self.inner else self.outer).z[..., programme.n : -1]
        sides = along(ENDS, u)
        before, after = np.vstack([sides[:1, 0], sides[:-1, 1]]), np.vstack([sides[1:, 0], sides[-1:, 1]])
        squares = ((before - after) ** 2).sum(1)
        return np.where(squares > 0.01, ((u[:, 0] - after) * (before - after)).sum(1) / squares, np.nan)

    def _touches(self) -> Array:
        """Where in each cell the row of the states with the most weight turns back from its limit, or NaN."""
        cells, places = self.outer.cells, np.linspace(0, 1, 257)
        if self.inner is None:
            return np.full(cells.count, np.nan)
        masses = self.inner.masses * ~cells.has_input
        rows = cells.G.times(self.inner.motion.z[..., None])[range(cells.count), :, masses.argmax(1), 0]
        values = rows @ legendre.values(2 * places - 1).T
        turns = (values.max(1) > values[:, [0, -1]].max(1) + 1e-13) & (masses.max(1) > 1e-4 * masses.sum())
        return np.where(turns, places[values.argmax(1)], np.nan)


def is_enough(effort: Effort, gaps: list[float], size: int) -> bool:
    """Whether to stop refining a mesh of this size, whose rounds have left these relative widths."""
    is_dear = size > _QUICK or gaps[-1] > gaps[-2] / 4 or gaps[-1] < 1e-8
    return gaps[-1] <= 0.9 * effort.rtol or (effort.asked is None and gaps[-1] <= 9e-7 and is_dear)


def is_stuck(gaps: list[float]) -> bool:
    """Whether refining no longer brings the two solves together. Very near, that is Clarabel's own accuracy."""
    if min(gaps) < 1e-7:
        return not gaps[-1] < gaps[-2] / 2
    return len(gaps) > 4 and not min(gaps[-3:]) < 0.7 * min(gaps[:-3])


def outer_dual(programme: Programme, edges: Array, cap: float = np.inf, tolerance: float = 1e-10) -> Dual | None:
    outer = Transcription(Cells(programme, edges), _OUTER).outer(tolerance, cap)
    return absorbed(outer) if outer.is_feasible else None


def resolved(primal: Primal) -> tuple[Primal, Array]:
    """On cells that hold every mode, with the mask of the inner edges that only serve that."""
    (cells, z), n = primal, primal.cells.programme.n
    edges, old = meshes.resolving(cells.programme, cells.edges)
    if len(old) == cells.count:
        return primal, np.zeros(cells.count - 1, bool)
    anchors = np.where((np.diff(old, prepend=-1) > 0)[:, None], (ENDS[0] @ z[..., :n])[old], np.nan)
    finer = Cells(cells.programme, edges)
    return Primal.of(finer, anchors, restricted(cells.edges, z[..., n:-1], edges)), meshes.to_keep_smooth(finer, old)
