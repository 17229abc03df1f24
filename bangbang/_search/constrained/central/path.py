"""The barrier is lowered in stages. After each, the cells that lose more than it does are cut."""

from __future__ import annotations

import math

import numpy as np

from ...._basis.convex.cells import ENDS, Cells, parents, restricted
from ...._basis.convex.evidence import Dual, Primal
from ...._basis.convex.programme import Programme
from ...._check.constrained.high import Feasibility
from ...._numerics.arrays import Array
from ...._numerics.process.caching import cached_property
from ...effort import Effort
from .. import meshes
from ..direct.polynomials import Polynomials
from ..direct.repeats import without_repeats
from ..units import resized
from .collocation import DEGREE, Collocation
from .losses import losses_of
from .measures import Spikes, absorbed, carried_to, measures_of, on_finer

STAGES = 80  # at most
REACH = 1e4  # times its unit, for a variable that nothing holds in

_FALL = 12.0  # of mu in a stage that needs cuts
_FIRST = 1e-2  # the gap at the first stage
_FEW = 60  # cells: on fewer, a path that cannot be rejoined is followed afresh
_TIGHTENINGS = 6
_DEAR = 1500  # variables
_LEAST = 3e-16  # mu, unless the cost is far below its unit


class Stage:
    """A point of the path. The best cost is within about `gap` below its `value`, in the programme's units."""

    def __init__(self, collocation: Collocation) -> None:
        self._collocation, self.cells, interior = collocation, collocation.cells, collocation.interior
        self._found, self.mu, self.barrier = interior.solution(), interior.mu, interior.mu * interior.total
        self.value = sum(part.cost(interior.v) for part in interior.parts)
        self.losses = losses_of(collocation, lambda: (self.z, self.dual))
        self.gap = self.barrier + float(self.losses.each.sum())

    @cached_property
    def z(self) -> Array:
        return self._collocation.controls.motion(self._found.v)

    @cached_property
    def dual(self) -> Dual:
        """With densities throughout."""
        return measures_of(self._collocation, self._found, self.z)[0]

    @cached_property
    def _measures(self) -> tuple[Dual, Spikes]:
        if not self.losses.spiked.any():
            return self.dual, Spikes(*np.zeros((4, 0), int))
        return measures_of(self._collocation, self._found, self.z, self.losses.spiked)

    def on(self, cells: Cells, mu: float) -> Stage | None:
        """At another mu, or on other cells."""
        old = self._collocation
        if cells is self.cells and old.interior.v is self._found.v and old.interior.advance(mu):
            return Stage(old)
        new = Collocation(old.controls if cells is self.cells else Polynomials(cells, DEGREE), old.interior.reach)
        return Stage(new) if self._rejoins(new, *carried_to(new, self.z, *self._measures), mu) else None

    def _rejoins(self, collocation: Collocation, v: Array, masses: Array, mu: float) -> bool:
        """What the old tests hid shows in the new ones, so the path is joined where the barrier is as large as that."""
        for more in (1.0, 300.0):
            collocation.resume(v, masses, self._found.multipliers[1], more * max(self.mu, self.losses.hidden / 3))
            if collocation.interior.advance(mu):
                return True
        return self.cells.count < _FEW and collocation.interior.afresh(mu, 100)

    def narrower(self, goal: float = 0.0, duration: float | None = None) -> Stage | None:
        """The next one toward a gap of `goal`, or None where rounding or the limit on cells ends the path."""
        cells, programme, cuts = self.cells, self.cells.programme, self.losses.cuts
        if len(cuts):
            if not programme.has_room_for(cells.count + len(cuts)):
                return None
            cells = Cells(programme, np.union1d(cells.edges, cuts))
        cells = cells if duration is None else stretched(cells, duration)
        fall = 1 if self.losses.curable > 10 * self.barrier else _FALL if len(cuts) else 4 * _FALL
        if programme.periods and not self.losses.each.any():
            fall = 1e9 if goal else _FALL**4
        least = _LEAST * (min(1e3 * abs(self.value), 1) if abs(self.value) > 10 * self.gap else 1)
        mu = max(self.mu / fall, min(0.5 * goal * self.mu / (self.gap or 1), self.mu / min(fall, 2)), least)
        if mu >= 0.7 * self.mu and cells is self.cells:
            return None
        return self.on(cells, mu) or (self.on(cells, math.sqrt(mu * self.mu)) if mu < self.mu / 100 else None)

    def multipliers(self) -> Dual:
        """For the checker, on cells that hold every mode."""
        dual, spikes = self._measures
        return absorbed(on_finer(dual, meshes.resolving(self.cells.programme, self.cells.edges)[0], spikes))

    def motion(self) -> Feasibility:
        """Of the last stage that was reached on these cells."""
        return _checked(self._collocation)[0]

    def control(self) -> tuple[Feasibility, Array] | None:
        """A motion with room, or as near to one as tightening the rows gets, with the edges that only hold a mode."""
        old, found = self._collocation, None
        is_whole = all(len(rule.places) == 1 for rule in old.rules)  # so there is nothing between the tests
        may_do = (
            not (is_whole or self.cells.programme.forced or self.losses.is_passed) and old.interior.v is self._found.v
        )
        if may_do and (found := _checked(old))[0].holds:
            return found
        new = old if is_whole else Collocation(old.controls, old.interior.reach, True)
        masses = np.zeros((self.cells.count, new.cones.size))
        masses[:, ~new.is_guard[new.cones.heads]] = self._found.multipliers[0]
        is_on_the_path = new.interior.v is self._found.v or self._rejoins(new, self._found.v, masses, self.mu)
        for _ in range(_TIGHTENINGS if is_on_the_path else 0):
            check = (found := _checked(new))[0]
            if check.holds or not np.isfinite(check.drift).all():
                break
            _tighten(new, check)
            now = new.interior.solution()
            if not self._rejoins(new, now.v, now.multipliers[0], self.mu):
                break
        return found


def _tighten(collocation: Collocation, check: Feasibility) -> None:
    """Each row is kept further inside on the cells where the checker found too little room."""
    cells, interior, rows = collocation.cells, collocation.interior, collocation.rows
    lacks = np.where(check.excused, 0, (check.tops.max(2) + 1.5 * check.margins).clip(0))
    firsts = np.flatnonzero(np.diff(parents(cells.edges, check.primal.cells.edges), prepend=-1))
    lacks, is_soft = (np.maximum.reduceat(one, firsts)[:, rows] for one in (1.5 * lacks, check.excused))
    slacks = np.where(interior.parts[0].used, interior.slacks(), 1).clip(max=1)
    for own in rows == np.unique(rows)[:, None]:  # or a row that is passed only between its tests would not feel it
        lacks[:, own] += (lacks[:, own] > 0) * slacks[:, own].min(1, keepdims=True)
    for row, end in cells.programme.forced:  # there the guards alone count
        is_soft[-end] |= (own := (rows == row) & ~collocation.is_guard)
        lacks[-end, own] = 0
    interior.tighten([lacks, 1.5 * (check.point_tops + 1.5 * check.point_margins).clip(0)[None]], is_soft)


def first_stage(programme: Programme, edges: Array, reach: float = REACH) -> Stage | None:
    """None if the mesh seems to allow no motion. A held control has had no coarse solve to find its units."""
    edges = meshes.with_periods(programme, edges)
    for last in (False, False, True):
        collocation = Collocation(Polynomials(Cells(programme, edges), DEGREE), reach)
        interior = collocation.interior
        if not interior.afresh(_FIRST / max(interior.total, 1), 50):
            return None
        if last or not programme.periods:
            break
        before, programme = programme, resized(programme, collocation.controls.motion(interior.v))
        if programme is before:
            break
    return Stage(collocation)


def stretched(cells: Cells, duration: float) -> Cells:
    old = cells.programme
    programme = old.with_aim(old.statement.aim, float(duration))
    edges = np.setdiff1d(cells.edges, old.panels) * programme.span / old.span
    return Cells(programme, meshes.joined(programme, edges, apart=1e-13))


def goal_of(effort: Effort, stage: Stage) -> float:
    """The relative gap at which to stop. Without an `rtol`, a large mesh is not refined for the last digits."""
    programme = stage.cells.programme
    if effort.asked or programme.periods == stage.cells.count:
        return effort.rtol / 2
    size = (stage.cells.count - programme.periods) * (programme.n + DEGREE * programme.m)
    return 3e-9 if size < _DEAR else 5e-8 if size < 3 * _DEAR else 5e-7


def _checked(collocation: Collocation) -> tuple[Feasibility, Array]:
    """On cells that hold every mode, with the mask of the inner edges that only serve that."""
    cells, z = primal = collocation.primal()
    n = cells.programme.n
    edges, old = meshes.resolving(cells.programme, cells.edges)
    if len(old) == cells.count:
        return without_repeats(Feasibility(primal)), np.zeros(cells.count - 1, bool)
    anchors = np.where((np.diff(old, prepend=-1) > 0)[:, None], (ENDS[0] @ z[..., :n])[old], np.nan)
    finer = Cells(cells.programme, edges)
    primal = Primal.of(finer, anchors, restricted(cells.edges, z[..., n:-1], edges))
    return without_repeats(Feasibility(primal)), meshes.to_keep_smooth(finer, old)
