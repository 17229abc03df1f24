"""The functions of time behind a local answer. The motion is the simulated one."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..._numerics.arrays import Array
from ..._numerics.process.caching import cached_property
from ..._numerics.series import Series
from ..constrained.smeared import ON_A_MESH
from ..curves import Curves
from ..simulation import Motion, Schedule
from ..sizing import peaks
from ..sizing.binding import Binding
from ..sizing.reached import Reached
from ..sizing.usage import Arc
from .adjoint import in_fractions
from .binding import LocalBinding
from .reached import locally_reached
from .record import LocalRecord
from .simulation import simulate

_UNSTABLE = (
    "Rounded to doubles and run without feedback, this control strays from x(t): the plant amplifies the last digit "
    "that much. So it was confirmed piece by piece. To make the move, track x(t) with feedback."
)


class LocalCurves(Curves):
    _record: LocalRecord

    def _motion(self, x: Series, last: Array) -> Motion:
        boundary, n, point = self._problem._boundary, len(self._problem.states), self._record.course.point
        miss = boundary.E0.values @ point.w[:n] + boundary.Ef.values @ last[:n] - boundary.e.values
        return Motion(in_fractions(Series(x.edges, x.series[:n])), miss)

    @cached_property
    def motion(self) -> Motion:
        course = self._record.course
        is_own = not any(course.statement.added) or course.statement.n > course.statement.model.n
        run = course.guided if self._record.is_guided and is_own else course.free if is_own else course.unaided
        return self._motion(run.x, run.lasts[-1])

    def simulate(self, schedule: Schedule) -> Motion:
        course, n = self._record.course, len(self._problem.states)
        edges = np.union1d(schedule.times, course.point.edges)
        values = schedule.values[schedule.times[1:-1].searchsorted(edges[:-1], "right")].tolist()
        first, sizes = course.point.w[None, :n], course.point.units.states[:n]
        run = simulate(
            course.statement.model, edges, lambda j: lambda _: values[j], first, sizes, course.point.features
        )
        return self._motion(run.x, run.lasts[-1])

    @cached_property
    def edges(self) -> Array:
        return self._record.edges

    @cached_property
    def fine_edges(self) -> Array:
        return self._record.course.point.edges

    @cached_property
    def costate(self) -> Callable[[Array], Array]:
        return self._record.adjoint.costate

    @property
    def series(self) -> Series:
        return self._record.adjoint.switching

    @cached_property
    def gap(self) -> Callable[[Array], Array]:
        return lambda tau: self._record.course.added(self._times(tau))

    @cached_property
    def arcs(self) -> tuple[tuple[Arc, ...], ...]:
        texts, conditions = self._problem.constraints, self._record.course.statement.model.constraints
        return tuple(
            tuple(Arc(*one[:4], texts[conditions[one.rows[0]].owner] if one.rows else None) for one in arcs)
            for arcs in self._record.arcs
        )

    def held(self, i: int, arc: int) -> tuple[int, ...]:
        return self._record.arcs[i][arc].rows

    @property
    def blur(self) -> float:
        return ON_A_MESH if self._record.course.point.programme.mesh.is_grid else 0.0

    @cached_property
    def binding(self) -> Binding:
        return LocalBinding(self._record, lambda tau: self.x(tau), self.usage, self.blur)

    @cached_property
    def reached(self) -> list[Reached]:
        return locally_reached(self._problem, float(self._record.bound.values), lambda tau: self.x(tau), self.blur)

    @cached_property
    def extremes(self) -> Array:
        assert isinstance(self.x, Series)
        if not self._problem._duration:
            return peaks.with_outputs(self._problem, self.x(np.zeros(1)).T, self.usage.steps).T.repeat(2, 1)
        return peaks.of_series(self._problem, self.x, self.usage.series)

    @cached_property
    def sizes(self) -> Array:
        own = np.abs(self.x(np.linspace(0, 1, 65))).max(1)
        return np.maximum(own, self._record.course.point.units.states[: len(own)])

    @cached_property
    def doubts(self) -> tuple[str, ...]:
        return ()

    def _unmet(self) -> tuple[str, ...]:
        return (_UNSTABLE,) * self._record.is_guided
