"""The barrier is lowered in stages. After each, the cells that lose more than it does are cut."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...._basis.convex.cells import ENDS, Cells, along, parents, restricted
from ...._basis.convex.evidence import Dual, Primal
from ...._basis.convex.programme import Programme
from ...._check.constrained.high import Feasibility
from ...._numerics import legendre
from ...._numerics.arrays import Array
from ...effort import Effort
from .. import meshes
from ..units import resized
from .collocation import Collocation

STAGES = 80  # at most
REACH = 1e4  # times its unit, for a variable that nothing holds in

_PLACES = -np.cos(np.linspace(0, np.pi, 33))
_LOSS = 5.0  # times mu: what a cell may lose
_FALL = 12.0  # of mu in a stage that needs cuts
_FIRST = 1e-2  # the gap at the first stage
_FINEST = 1e-10  # no shorter cell is cut
_DEAR = 1000  # cells times states
_LEAST = 3e-16  # mu


class Stage(NamedTuple):
    """A point of the path. The best cost is within about `gap` below its `value`, in the programme's units."""

    collocation: Collocation
    z: Array
    dual: Dual
    mu: float
    value: float
    gap: float
    cuts: Array

    @staticmethod
    def of(collocation: Collocation) -> Stage:
        interior, cells = collocation.interior, collocation.cells
        z, dual = collocation.evidence(interior.solution())
        losses, cuts = _losses(cells, z, dual, interior.mu)
        value = sum(part.cost(interior.v) for part in interior.parts)
        return Stage(collocation, z, dual, interior.mu, value, interior.mu * interior.total + losses.sum(), cuts)

    @property
    def cells(self) -> Cells:
        return self.collocation.cells

    def on(self, cells: Cells, mu: float, is_exact: bool = False) -> Stage | None:
        """At another mu, or on other cells."""
        collocation = self.collocation
        if cells is not self.cells or collocation.interior.mu != self.mu:
            collocation = Collocation(
                cells, collocation.interior.reach, controls=collocation.controls if cells is self.cells else None
            )
            collocation.resume(self.z, self.dual, self.mu)
        return Stage.of(collocation) if collocation.interior.advance(mu, 25, is_exact) else None

    def narrower(self, goal: float = 0.0, fall: float = _FALL) -> Stage | None:
        """The next one toward a gap of `goal`, or None where rounding or the limit on cells ends the path."""
        cells, programme = self.cells, self.cells.programme
        if len(self.cuts):
            if not programme.has_room_for(cells.count + len(self.cuts)):
                return None
            cells = Cells(programme, np.union1d(cells.edges, self.cuts))
        barrier = self.mu * self.collocation.interior.total
        fall = 1 if self.gap > 10 * barrier else fall if len(self.cuts) else 4 * fall
        mu = max(self.mu / fall, min(0.5 * goal * self.mu / self.gap, self.mu / 2), _LEAST)
        return self.on(cells, mu) if mu < 0.7 * self.mu or len(self.cuts) else None

    def multipliers(self) -> Dual:
        """For the checker: after a whole step, and on cells that hold every mode."""
        dual = (self.on(self.cells, self.mu, is_exact=True) or self).dual
        edges, old = meshes.resolving(dual.cells.programme, dual.cells.edges)
        if len(old) == dual.cells.count:
            return dual
        is_last = np.diff(old, append=len(old)) > 0
        atoms = dual.atoms[old] * np.column_stack([np.diff(old, prepend=-1) > 0, is_last])[..., None]
        anchors = np.where(is_last[:, None], dual.costate.sum(1)[old], np.nan)
        density, z = (restricted(dual.cells.edges, series, edges) for series in (dual.density, self.z))
        return Dual.of(Cells(dual.cells.programme, edges), anchors, density, atoms, dual.p, z)

    def control(self) -> tuple[Feasibility, Array] | None:
        """A motion with room, or as near to one as tightening the rows gets, with the edges that only hold a mode."""
        inner, found = Collocation(self.cells, self.collocation.interior.reach, True, self.collocation.controls), None
        inner.resume(self.z, self.dual, self.mu)
        for _ in range(6):
            if not inner.interior.advance(self.mu, 20, True):
                break
            primal, smooth = _resolved(inner.primal())
            found = (check := Feasibility(primal)), smooth
            if check.holds or not np.isfinite(check.drift).all():
                break
            lacks = np.where(check.excused, 0, (check.tops.max(2) + 1.5 * check.margins).clip(0))
            firsts = np.flatnonzero(np.diff(parents(self.cells.edges, primal.cells.edges), prepend=-1))
            lacks, excused = (np.maximum.reduceat(one, firsts)[:, inner.rows] for one in (lacks, check.excused))
            at_points = (check.point_tops + 1.5 * check.point_margins).clip(0)
            inner.interior.tighten([1.5 * lacks, 1.5 * at_points[None]], excused)
        return found


def first_stage(programme: Programme, edges: Array, reach: float = REACH) -> Stage | None:
    """None if the mesh seems to allow no motion. It is solved again if its units turn out to be far off."""
    edges = meshes.with_periods(programme, edges)
    for last in (False, False, True):
        collocation = Collocation(Cells(programme, edges), reach)
        interior = collocation.interior
        interior.start()
        if not interior.advance(_FIRST / max(interior.total, 1), 50, False):
            return None
        before, programme = programme, resized(programme, collocation.controls.motion(interior.v))
        if last or programme is before:
            break
    return Stage.of(collocation)


def goal_of(effort: Effort, stage: Stage) -> float:
    """The relative gap at which to stop. Without an `rtol`, a large mesh is not refined for the last digits."""
    programme = stage.cells.programme
    if effort.asked or programme.periods == stage.cells.count:
        return effort.rtol / 2
    return 1e-7 if (stage.cells.count - programme.periods) * programme.n > _DEAR else 3e-9


def _losses(cells: Cells, z: Array, dual: Dual, mu: float) -> tuple[Array, Array]:
    """What the checker would lose on each cell, roughly, and the times at which to cut those that lose too much."""
    programme, table, cones = cells.programme, legendre.values(_PLACES), cells.programme.cones
    excess = cones.excess(along(table, cells.G.times(z[..., None])[..., 0]))
    density = along(table, dual.density)
    at_edges = (np.pad(dual.atoms[:, 0], ((0, 1), (0, 0))) + np.pad(dual.atoms[:, 1], ((1, 0), (0, 0))))[
        :, : cones.count
    ]
    masses = np.abs(cells.widths[:, None] * dual.density[:, 0, : cones.count]) + at_edges[1:] + at_edges[:-1]
    passed = excess.clip(0) * masses[:, None]
    lacks = cones.excess(-density).clip(0).mean(1)
    pulls = cells.F.transposed().times(dual.costate[..., None]) + cells.G.transposed().times(dual.density[..., None])
    pulls = (pulls[..., 0] + cells.gradient(z))[..., programme.n : -1][..., ~programme.held]
    pulls[:, :4] = 0  # those terms vanish with a whole step
    losses = passed.max(1).sum(1) + 2 * cells.widths * (lacks.sum(1) + legendre.rms(pulls).sum(1))
    is_bad = (losses > _LOSS * mu) & (cells.widths > _FINEST)
    if programme.periods and programme.held.all():
        places = (_PLACES[passed[is_bad].sum(2).argmax(1), None] + 1).clip(0.1, 1.9) / 2
    else:
        places = _where_it_changes(excess[is_bad], density[is_bad], cones.count, masses[is_bad], mu)
    return losses, (cells.edges[:-1, None][is_bad] + cells.widths[is_bad, None] * places).ravel()


def _where_it_changes(excess: Array, density: Array, rows: int, masses: Array, mu: float) -> Array:
    """Shape (cells, 2), from 0 to 1: cuts that share out the change in which of each slack and density is the larger."""
    sizes = [np.abs(one).max(1, keepdims=True) + 1e-300 for one in (excess, density[..., :rows])]
    sides = np.tanh(-3 * excess / sizes[0]) - np.tanh(3 * density[..., :rows] / sizes[1])
    weights = (masses[:, None] * sizes[0]).clip(mu)
    changes = (np.diff(sides, axis=1) ** 2 / np.diff(_PLACES)[:, None] * weights).sum(2) + 1e-300
    shares = (changes / changes.sum(1, keepdims=True) + 0.25 * np.diff(_PLACES) / 2).cumsum(1) / 1.25
    places = [np.interp([0.22, 0.78], np.append(0, own), (_PLACES + 1) / 2) for own in shares]
    return np.reshape(places, (-1, 2)).clip([0.05, 0.15], [0.85, 0.95])


def _resolved(primal: Primal) -> tuple[Primal, Array]:
    """On cells that hold every mode, with the mask of the inner edges that only serve that."""
    (cells, z), n = primal, primal.cells.programme.n
    edges, old = meshes.resolving(cells.programme, cells.edges)
    if len(old) == cells.count:
        return primal, np.zeros(cells.count - 1, bool)
    anchors = np.where((np.diff(old, prepend=-1) > 0)[:, None], (ENDS[0] @ z[..., :n])[old], np.nan)
    finer = Cells(cells.programme, edges)
    return Primal.of(finer, anchors, restricted(cells.edges, z[..., n:-1], edges)), meshes.to_keep_smooth(finer, old)
