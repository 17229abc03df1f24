"""The record of a local search."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._basis.control import Arcs, Control, Costate
from ..._basis.moments import DOUBLE_BITS
from ..._numerics.arrays import Array, frozen
from ..._numerics.process.caching import cached_property
from ..._problem.entries.table import Table, stacked
from ..constrained.course import Stretch
from ..record import Record, lazily
from .adjoint import Adjoint, adjoint_of
from .arcs import arcs_of
from .course import Course


def _switch_times(record: LocalRecord) -> tuple[Array, ...]:
    return tuple(frozen(np.array([arc.start for arc in arcs[1:]])) for arcs in record.arcs)


def _control(record: LocalRecord) -> Control:
    t0, duration = record.edges[0], record.problem._duration
    return tuple(Arcs((times - t0) / duration, 0 * times, np.zeros(len(times) + 1)) for times in record.times)


def _costate(record: LocalRecord) -> Costate:
    return Costate(*(tuple(map(repr, end)) for end in record.adjoint.costate(np.array([0.0, 1.0])).T.tolist()))


@dataclass(frozen=True, eq=False, kw_only=True)
class LocalRecord(Record):
    """The `course` of a gap or a miss of 0 is that of the least energy."""

    course: Course
    optimality: str
    error: float  # of the value, as that of this local optimum
    is_guided: bool  # whether only a simulation that is put back on the motion at each cell confirms it
    others: tuple[float, ...]  # the values of the other local optima that were found
    starts: int
    is_interrupted: bool = False
    relaxed: tuple[float, ...] = ()
    control: Control = field(init=False, repr=False, default=lazily(_control))
    costate: Costate = field(init=False, repr=False, default=lazily(_costate))
    given_times: tuple[Array, ...] = field(init=False, repr=False, default=lazily(_switch_times))

    def u(self, t: Array) -> Array:
        box, u = self.problem._box, self.course.u(t)
        return u if box.varies or np.isinf(self.bound.values) else u.clip(*self._limits)

    @cached_property
    def _limits(self) -> Array:
        return self.problem._box.in_force(float(self.bound.values), np.zeros(1))

    @cached_property
    def arcs(self) -> tuple[tuple[Stretch, ...], ...]:
        return arcs_of(self.course)

    @cached_property
    def adjoint(self) -> Adjoint:
        return adjoint_of(self.course)

    @cached_property
    def edges(self) -> Array:
        point = self.course.point
        return point.edges if point.programme.mesh.is_grid else point.junctions

    @property
    def steps_only(self) -> bool:
        channels = self.course.point.channels.series[[not x.is_added for x in self.course.statement.channels]]
        return not (self.problem._box.varies or channels[..., 1:].any())


def local_record(question: str, course: Course, **more: Any) -> LocalRecord:
    """Its problem has the horizon that was found, and for `critical` its bound is the answer."""
    point, (problem, aim) = course.point, (course.statement.problem, course.statement.aim)
    if aim.is_free:
        start = problem._tables["horizon"].rows(np.array([0])) if problem.horizon else Table(np.zeros(1))
        problem = problem._with(horizon=stacked([start, Table(point.junctions[-1:].copy())]))
    more = {"critical_bound": more["value"] if question == "critical" else None, "relaxed": aim.relaxed} | more
    bound = aim.bound or Table(np.array(point.bound))
    return LocalRecord(problem=problem, question=question, bound=bound, bits=DOUBLE_BITS, course=course, **more)
