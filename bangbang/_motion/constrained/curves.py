"""The functions of time behind an answer in which a constraint binds."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..._numerics.arrays import Array
from ..._numerics.process.caching import cached_property
from ..._problem.entries.table import Table
from ..curves import Curves
from ..simulation import Motion
from ..sizing.usage import Arc
from .course import ON_A_MESH, Stretch
from .record import ConstrainedRecord, series_of


class ConstrainedCurves(Curves):
    """The motion is the one that the checker vouches for. Only its miss comes from a separate simulation."""

    _record: ConstrainedRecord

    @cached_property
    def x(self) -> Callable[[Array], Array]:
        origin = (motion := self._record.course.motion).cells.programme.statement.origin.values
        return series_of(motion, np.arange(len(origin)), origin)

    @cached_property
    def motion(self) -> Motion:
        from .. import general_simulation

        problem, start = self._problem, self._problem._boundary.start
        if not start.given.all():
            problem = problem._with(x0=Table(np.where(start.given, start.values, self.x(np.zeros(1))[:, 0])))
        run = general_simulation.simulate(problem, self.fine_edges, lambda tau: self._record.u(self._times(tau)))
        return Motion(self.x, run.miss)

    @cached_property
    def fine_edges(self) -> Array:
        return np.union1d(self.edges, self._record.course.times)

    @cached_property
    def costate(self) -> Callable[[Array], Array]:
        return self._record.adjoint[1]

    @cached_property
    def gap(self) -> Callable[[Array], Array]:
        motion = self._record.course.motion
        added = motion.cells.programme.statement.added
        return series_of(motion, added) if self._record.duals else self.switching

    def rates(self, t: Array) -> Array:
        return self._record.course.rates(t)

    @cached_property
    def arcs(self) -> tuple[tuple[Arc, ...], ...]:
        constraints = self._record.course.motion.cells.programme.statement.constraints

        def arc(one: Stretch) -> Arc:
            return Arc(*one[:4], constraints.texts[constraints.rows[one.rows[0]].owner] if one.rows else None)

        return tuple(tuple(map(arc, stretches)) for stretches in self._record.course.arcs)

    def held(self, i: int, arc: int) -> tuple[int, ...]:
        return self._record.course.arcs[i][arc].rows

    @property
    def blur(self) -> float:
        return ON_A_MESH if self._record.course.exact is None else 0.0
