"""A record whose control is a series on each cell, and whose evidence is for the checker of constraints."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._basis.control import Costate
from ..._basis.convex.cells import ENDS
from ..._basis.convex.evidence import Dual, Primal
from ..._basis.moments import DOUBLE_BITS
from ..._numerics.arrays import Array
from ..._numerics.legendre import TERMS
from ..._numerics.process.caching import cached_property
from ..._numerics.series import Series
from ..._problem.entries.table import Table
from ..record import Functions, Record
from .course import Course


@dataclass(frozen=True, eq=False, kw_only=True)
class ConstrainedRecord(Record):
    """`witness` shows the high end, and `duals` the low end. The first dual is that of the answer itself."""

    course: Course
    witness: Primal
    duals: tuple[Dual, ...]

    def u(self, t: Array) -> Array:
        return self.course.u(t)

    @property
    def steps_only(self) -> bool:
        return self.course.steps_only

    @cached_property
    def functions(self) -> Functions:
        course = self.course
        switching, costate = _adjoint(self.question, course.motion, self.duals[0] if self.duals else None)
        return Functions(switching, costate, series_of(course.motion, course.motion.cells.programme.statement.control))


def constrained_record(
    question: str, bound: Table, course: Course, witness: Primal, duals: tuple[Dual, ...], **more: Any
) -> ConstrainedRecord:
    """`more` has the value, the enclosure and the other fields of a record that do not follow from the evidence."""
    costate = _adjoint(question, course.motion, duals[0] if duals else None)[1]
    ends = Costate(
        *(tuple(map(repr, x.tolist())) for x in (costate.series[:, 0] @ ENDS[0], costate.series[:, -1].sum(1)))
    )
    return ConstrainedRecord(
        problem=course.motion.cells.programme.problem,
        question=question,
        bound=bound,
        control=course.control,
        costate=ends,
        bits=DOUBLE_BITS,
        given_times=course.switch_times,
        course=course,
        witness=witness,
        duals=duals,
        **more,
    )


def series_of(primal: Primal, columns: Array) -> Series:
    """Some entries of z, in the user's units."""
    cells = primal.cells
    return _series(cells.edges, primal.z[..., columns] * cells.programme.scales[columns])


def _series(edges: Array, series: Array) -> Series:
    return Series(edges / edges[-1], series.transpose(2, 0, 1))


def _adjoint(question: str, motion: Primal, dual: Dual | None) -> tuple[Series, Series]:
    """The switching function -B' costate, and the plant's costate. For a gap the first is what must be added."""
    statement = motion.cells.programme.statement
    n, m = statement.constraints.n, statement.constraints.m
    if dual is None:
        return tuple(_series(np.arange(2.0), np.zeros((1, TERMS, count))) for count in (m, n))  # type: ignore[return-value]
    programme, cells = dual.cells.programme, dual.cells
    own, unit = programme.statement, programme.cost_unit / programme.scales
    costate = (
        dual.costate[..., :n]
        + (question == "best_approximation") * dual.costate[..., own.arriving] * unit[own.arriving] / unit[:n]
    )
    if question == "best_approximation":
        return series_of(motion, statement.added), _series(cells.edges, costate * unit[:n])
    plant = dual.costate * (np.arange(programme.n) < n)
    pull = cells.F.transposed().times(plant[..., None])[..., own.control, 0]
    return _series(cells.edges, -pull * unit[own.control] / programme.time), _series(cells.edges, costate * unit[:n])
