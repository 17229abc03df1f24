"""The fallback where no finite list of arcs closes: polynomial solves, on a mesh that is split where the two disagree."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._basis.convex.cells import ENDS, Cells, along, restricted
from ..._basis.convex.evidence import Dual, Primal
from ..._basis.convex.programme import Programme
from ..._numerics import legendre, positivity
from ..._numerics.arrays import Array
from . import meshes
from .direct.transcription import Inner, Outer, Transcription

DEGREE, _OUTER = 4, 6  # of the inner and the outer control
_SHARE = 0.9  # of the disagreement that is in the cells which are split
_CUTS = np.array([0.2, 0.5, 0.8])  # of a cell's disagreement


class Pair(NamedTuple):
    """The outer and the inner solution on one mesh."""

    outer: Outer
    dual: Dual | None  # on cells that hold every mode
    inner: Inner | None

    @staticmethod
    def on(programme: Programme, edges: Array, gap: float) -> Pair:
        """`gap` is the last relative difference between the two, which tells how accurately they are needed."""
        cells, tolerance = Cells(programme, edges), min(max(1e-5 * gap, 1e-13), 1e-8)
        if not (outer := Transcription(cells, _OUTER).outer(tolerance)).is_feasible:
            return Pair(outer, None, None)
        inner = Transcription(cells, DEGREE).inner(outer.slacks.min(1) < 0.2, max(tolerance, 1e-11))
        return Pair(outer, absorbed(outer), inner)

    @property
    def gap(self) -> float:
        return abs(self.inner.motion.cost - self.outer.value) if self.inner else np.inf

    def finer(self) -> Array:
        """By weak duality the two values differ by the multipliers times the inner solution's slack, and by squares."""
        outer, cells, programme, rule = self.outer, self.outer.cells, self.outer.cells.programme, legendre.gauss()
        if self.dual is None:
            return meshes.split(cells.edges, 2)
        z = outer.z if self.inner is None else self.inner.motion.z
        slacks = -cells.G.times(z[..., None])[..., 0]
        values = along(rule.synthesis, slacks)
        gaps = (along(rule.synthesis, outer.density) * np.abs(values)).sum(2)
        if self.inner:  # where two parts of a move are nearly as hard, each solve may be held by another
            shown = along(rule.synthesis, cells.shown.times(z[..., None])[..., 0])
            gaps += np.abs(along(rule.synthesis, self.inner.density) * shown).sum(2) / 2
        if programme.H is not None:
            apart = along(rule.synthesis, z - outer.z)
            gaps += (apart @ programme.H * apart).sum(2) / 2
        gaps *= cells.widths[:, None] * rule.weights
        atoms = (outer.weights[:, :2] * np.abs(along(ENDS, slacks))).sum(2)
        gaps[:, 0] += atoms[:, 0] + np.append(0, atoms[:-1, 1] / 2)
        gaps[:, -1] += atoms[:, 1] / 2
        own = cells.edges.searchsorted(self.dual.cells.edges[:-1], "right") - 1
        left = np.bincount(own, self.dual.cells.widths * legendre.rms(_pulls(self.dual)).sum(1), cells.count)
        gaps += (left + 0.2 * gaps.sum(1))[:, None] * rule.weights + 1e-300
        totals = gaps.sum(1)
        order = np.argsort(-totals)
        chosen = order[: 1 + int(totals[order].cumsum().searchsorted(_SHARE * totals.sum()))][: 12 + cells.count // 6]
        places = np.append(0, rule.weights.cumsum())
        cuts = [
            cells.edges[j] + cells.widths[j] * np.interp(_CUTS * totals[j], np.append(0, gaps[j].cumsum()), places)
            for j in chosen
        ]
        return meshes.joined(programme, np.concatenate(cuts), cells.edges)


def outer_dual(programme: Programme, edges: Array, cap: float) -> Dual | None:
    outer = Transcription(Cells(programme, edges), _OUTER).outer(cap=cap)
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


def _pulls(dual: Dual) -> Array:
    """The residuals on the inputs."""
    cells, programme = dual.cells, dual.cells.programme
    pull = (cells.F.transposed().times(dual.costate[..., None]) + cells.G.transposed().times(dual.density[..., None]))[
        ..., 0
    ]
    pull[:, 0] += programme.q
    return (pull if programme.H is None else pull + dual.point @ programme.H)[..., programme.n : -1]


def absorbed(outer: Outer) -> Dual:
    """A polynomial density leaves a residual on the inputs. A square takes that up, and so does a row that binds."""
    programme, n, coarse = outer.cells.programme, outer.cells.programme.n, outer.cells.edges
    edges, old = meshes.resolving(programme, coarse)
    cells, is_last = Cells(programme, edges), np.diff(old, append=len(old)) > 0
    atoms = outer.weights[old, :2] * np.column_stack([np.diff(old, prepend=-1) > 0, is_last])[..., None]
    anchors = np.where(is_last[:, None], outer.costates[old], np.nan)
    density, point = (restricted(coarse, series, edges) for series in (outer.density, outer.z))
    dual = Dual.of(cells, anchors, density, atoms, outer.p, point)
    paid = np.zeros(programme.m, bool) if programme.H is None else np.diag(programme.H)[n:-1] > 0
    floors = -positivity.upper_bounds(-density.swapaxes(1, 2), -np.inf).max(2)
    is_steady = ~cells.G.swing[..., n:-1].any(2)
    gains = (cells.G.series[:, 0, :, n:-1] * is_steady[..., None] * floors.clip(0)[..., None]) * ~paid
    change = -_pulls(dual) @ np.linalg.pinv(gains, 1e-6) * floors.clip(0)[:, None]
    fits = (np.abs(change).sum(1) <= floors.clip(0)).all(1)
    density = density + change * fits[:, None, None]
    if programme.H is not None and paid.any():
        columns = n + paid.nonzero()[0]
        point[..., columns] -= _pulls(dual._replace(density=density))[..., paid] @ np.linalg.inv(
            programme.H[np.ix_(columns, columns)]
        )
    return Dual.of(cells, anchors, density, atoms, outer.p, point)
