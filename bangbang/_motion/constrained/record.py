"""A record whose control is a series on each cell, and whose evidence is for the checker of constraints."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._basis.control import Control, Costate
from ..._basis.convex.cells import ENDS
from ..._basis.convex.evidence import Dual, Primal
from ..._basis.moments import DOUBLE_BITS
from ..._numerics.arrays import EPS, Array
from ..._numerics.legendre import TERMS
from ..._numerics.process.caching import cached_property
from ..._numerics.series import Series
from ..._problem.entries.table import Table
from ..record import Functions, Record, lazily
from .course import Course


def _control(record: ConstrainedRecord) -> Control:
    return record.course.control


def _switch_times(record: ConstrainedRecord) -> tuple[Array, ...]:
    return record.course.switch_times


def _costate(record: ConstrainedRecord) -> Costate:
    series = record.adjoint[1].series
    return Costate(*(tuple(map(repr, end.tolist())) for end in (series[:, 0] @ ENDS[0], series[:, -1] @ ENDS[1])))


@dataclass(frozen=True, eq=False, kw_only=True)
class ConstrainedRecord(Record):
    """`witness` shows the high end, and `duals` the low end. The first dual is that of the answer itself."""

    course: Course
    witness: Primal
    duals: tuple[Dual, ...]
    relaxed: tuple[float, ...] = ()  # for the least miss, the weight on each end condition
    control: Control = field(init=False, repr=False, default=lazily(_control))
    costate: Costate = field(init=False, repr=False, default=lazily(_costate))
    given_times: tuple[Array, ...] = field(init=False, repr=False, default=lazily(_switch_times))

    @property
    def is_pinned(self) -> bool:
        """Whether this is a cost at the smallest bound itself, whose evidence it then has."""
        return (
            self.question in ("min_energy", "minimize")
            and self.witness.cells.programme.statement.aim.name == "critical"
        )

    def u(self, t: Array) -> Array:
        return self.course.u(t)

    @property
    def steps_only(self) -> bool:
        return self.course.steps_only

    @cached_property
    def edges(self) -> Array:
        """A control from a mesh may jump at the edge of any cell."""
        if self.course.is_smeared:
            return np.unique(self.course.times)
        return np.unique(np.concatenate([self.problem._horizon.values, *self.times]))

    @cached_property
    def adjoint(self) -> tuple[Series, Series]:
        """The switching function -B' costate, and the plant's costate.

        A gap has two motions, of which one keeps the constraints and the other arrives. The control drives both, so
        their costates add.
        """
        n, m = len(self.problem.states), len(self.problem.inputs)
        if not self.duals:
            return _series(np.arange(2.0), np.zeros((1, TERMS, m))), _series(np.arange(2.0), np.zeros((1, TERMS, n)))
        cells, costate = self.duals[0][:2]
        programme, statement = cells.programme, cells.programme.statement
        units, copies = programme.cost_unit / programme.scales, np.eye(programme.n, n)
        copies[statement.arriving] = np.eye(n)
        pull = cells.F.transposed().times((costate * copies.any(1))[..., None])[..., 0] * (units / programme.time)
        plant = costate * units[: programme.n] @ copies
        return _series(cells.edges, -pull[..., statement.control]), _series(cells.edges, plant)

    @cached_property
    def functions(self) -> Functions:
        motion = self.course.motion
        return Functions(*self.adjoint, series_of(motion, motion.cells.programme.statement.control))


def constrained_record(
    question: str, bound: Table, course: Course, witness: Primal, duals: tuple[Dual, ...], **more: Any
) -> ConstrainedRecord:
    """`more` has the value, the enclosure and the other fields of a record that do not follow from the evidence."""
    more |= {"value": float(more["value"]), "enclosure": tuple(map(float, more["enclosure"]))}
    problem = course.motion.cells.programme.problem
    return ConstrainedRecord(
        problem=problem,
        question=question,
        bound=bound,
        bits=DOUBLE_BITS,
        course=course,
        witness=witness,
        duals=duals,
        **more,
    )


def series_of(primal: Primal, columns: Array, origin: Array | float = 0.0) -> Series:
    """Some entries of z, in the user's units. One that is rounding throughout is 0."""
    series = primal.z[..., columns]
    series = series * primal.cells.programme.scales[columns] * (np.abs(series).max((0, 1)) > 4 * EPS) + 0.0
    series[:, 0] += origin
    return _series(primal.cells.edges, series)


def _series(edges: Array, series: Array) -> Series:
    return Series(edges / edges[-1], series.transpose(2, 0, 1))
