"""The functions of time behind a solution, each worked out when it is first asked for."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .._model import legendre
from .._model.arrays import Array
from .._model.record import Record, Series
from .._moments.moments import DOUBLE_BITS
from . import simulation
from .flow import Curve
from .simulation import Motion, Schedule

_VISIBLE = 1e-8  # a miss beyond this share of the motion's own size is worth a warning


class Curves:
    def __init__(self, record: Record) -> None:
        self._record, self._problem = record, record.problem

    @cached_property
    def motion(self) -> Motion:
        record = self._record
        return self.simulate(Schedule(record.edges, record.u(record.edges[:-1]).T))

    def simulate(self, schedule: Schedule) -> Motion:
        record = self._record
        if record.bits == DOUBLE_BITS and simulation.suits(self._problem):
            return simulation.simulate(self._problem, schedule)
        from . import precise_simulation

        gap = None if record.feasible else record.costate
        return precise_simulation.simulate(self._problem, schedule, max(record.bits, 128), gap, record.feasible)

    @cached_property
    def costate(self) -> Curve:
        if self._record.bits == DOUBLE_BITS:
            return simulation.costate_curve(self._problem, self._record.costate)
        from . import precise_simulation

        return precise_simulation.costate_curve(self._problem, self._record.costate, self._record.bits)

    @cached_property
    def series(self) -> Series:
        """The switching function. As -B' costate it would lose to cancellation what the basis won."""
        if self._record.switching is not None:
            return self._record.switching
        from .._moments.precise import coordinates, precise_moments

        moments, conditions = precise_moments(self._problem)
        return Series(moments.edges, moments.G @ coordinates(conditions, self._record.costate))

    def switching(self, tau: Array) -> Array:
        return legendre.on_panels(*self.series, tau)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Says so if the control arrives in theory but not once it is rounded to doubles."""
        problem, record = self._problem, self._record
        if not record.feasible:
            return ()
        peaks = np.abs(self.motion.x(np.linspace(0, 1, 65))).max(1)
        # A state that stays at zero by cancellation has no size of its own, so its causes lend it one.
        causes = np.abs(problem.A) @ peaks + np.abs(problem.B).sum(1) * record.bound.values
        sizes = peaks + 1e-6 * problem._duration * causes
        boundary, miss = problem._boundary, np.abs(self.motion.miss)
        allowed = _VISIBLE * (np.abs(boundary.E0.values) + np.abs(boundary.Ef.values)) @ sizes
        if (miss <= allowed).all():
            return ()
        worst = int(np.argmax(np.where(miss <= allowed, 0, miss)))
        by = f"{miss[worst]:.2g}" if np.isfinite(miss[worst]) else "more than 1e308"
        return (
            f"Rounded to doubles and run without feedback, this control misses the {boundary.labels[worst]} "
            f"by {by}: the plant amplifies the last digit of a switching time that much. The answer still "
            "holds. To make the move, track x(t) with feedback.",
        )
