"""The functions of time behind a solution, each worked out when it is first asked for."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._basis.control import FREE
from .._basis.moments import DOUBLE_BITS
from .._basis.shape import Shape
from .._numerics.arrays import Array
from .._numerics.flow import Curve
from .._numerics.legendre import TERMS
from .._numerics.process.caching import cached_property
from .._numerics.series import Series
from .._problem.entries.timed import sampled
from .._problem.problem import Problem
from . import simulation
from .fragility import fragility
from .record import Record
from .samples import Samples
from .simulation import Motion, Schedule
from .sizing import peaks
from .sizing.binding import Binding
from .sizing.reached import Reached, reached
from .sizing.transients import with_transients
from .sizing.usage import TIE, Arc, Usage

_VISIBLE = 1e-8  # a miss beyond this share of the motion's own size is worth a warning
_ROUNDED_REST = "A condition of rest followed from the others but for the last digits of the data, and was left out."


class Curves:
    def __init__(self, record: Record) -> None:
        self._record, self._problem = record, record.problem

    @cached_property
    def motion(self) -> Motion:
        record = self._record
        if record.steps_only:
            return self.simulate(Schedule(record.edges, record.u(record.edges[:-1]).T))
        return self._collocated(self.fine_edges, lambda tau: record.u(self._times(tau)))

    @cached_property
    def x(self) -> Callable[[Array], Array]:
        return self.motion.x

    def simulate(self, schedule: Schedule) -> Motion:
        record = self._record
        if self._problem._varies:
            inner = schedule.times[1:-1]
            return self._collocated(schedule.times, lambda tau: schedule.values[inner.searchsorted(self._times(tau))].T)
        if record.bits == DOUBLE_BITS and simulation.suits(self._problem):
            return simulation.simulate(self._problem, schedule)
        from . import precise_simulation

        gap = None if record.feasible else record.costate
        return precise_simulation.simulate(self._problem, schedule, max(record.bits, 128), gap, record.feasible)

    def _collocated(self, times: Array, u: Callable[[Array], Array]) -> Motion:
        from . import general_simulation

        def arriving(tau: Array) -> Array:
            return u(tau) + self.switching(tau)

        return general_simulation.simulate(self._problem, times, u, None if self._record.feasible else arriving)

    def _times(self, tau: Array) -> Array:
        return self._problem._horizon.values[0] + self._problem._duration * tau

    @cached_property
    def edges(self) -> Array:
        """The times between which the control is smooth: the ends, the switches, and the knots of the limits."""
        return np.union1d(self._record.edges, self._shape.knots) if self._shape else self._record.edges

    @cached_property
    def _shape(self) -> Shape | None:
        """Of limits that depend on time."""
        shape = Shape(self._problem) if self._problem._box.varies else None
        if shape and self._record.question == "min_fuel":
            shape.mark_zero_crossings()
        return shape

    @cached_property
    def fine_edges(self) -> Array:
        """With more between them, so that no boundary layer of the control, or bump in a limit, falls between nodes."""
        record, (t0, tf) = self._record, self._problem._horizon.values
        edges = np.union1d(self.edges, self._shape.edges) if self._shape else self.edges
        if any((arcs.levels == FREE).any() for arcs in record.control):
            edges = np.union1d(edges, (t0 + (tf - t0) * record.functions.follows.edges[1:-1]).clip(t0, tf))
        return edges

    def edges_for(self, problem: Problem) -> Array:
        """With still more, so that the same holds for the motion and for this problem's constraints."""
        edges = self.fine_edges
        if problem._forms.table.varies:
            from .._basis.varying.timeline import Timeline

            edges = np.union1d(edges, Timeline(problem, ("constraints",)).edges)
        return with_transients(edges, self.x)

    @cached_property
    def costate(self) -> Callable[[Array], Array]:
        if self._problem._varies and (series := self._record.functions.costate):
            return series
        if self._record.bits == DOUBLE_BITS:
            return simulation.costate_curve(self._problem, self._record.costate)
        from . import precise_simulation

        return precise_simulation.costate_curve(self._problem, self._record.costate, self._record.bits)

    @property
    def series(self) -> Series:
        """The switching function. As -B' costate it would lose to cancellation what the basis won."""
        return self._record.functions.switching

    def switching(self, tau: Array) -> Array:
        return self.series(tau)

    @cached_property
    def gap(self) -> Callable[[Array], Array]:
        return self.switching

    @cached_property
    def usage(self) -> Usage:
        return Usage(self._record, self.edges, lambda: self.fine_edges)

    @cached_property
    def arcs(self) -> tuple[tuple[Arc, ...], ...]:
        return self.usage.arcs

    def held(self, i: int, arc: int) -> tuple[int, ...]:
        """The constraints' rows that an arc of input i holds."""
        return ()

    def rates(self, t: Array) -> Array:
        """Of the inputs whose rate is limited, and 0 for the others."""
        return np.zeros((len(self._problem.inputs), len(t)))

    @property
    def tie(self) -> float:
        """Bounds that differ by no more than this share are the same."""
        return max(TIE, self.blur)

    @property
    def blur(self) -> float:
        """For a control from a mesh, the share by which it may stay short of a limit that binds. Otherwise 0."""
        return 0.0

    @property
    def samples(self) -> Samples | None:
        """Of a control that is held on each period."""
        return None

    @cached_property
    def reached(self) -> list[Reached]:
        return reached(self._problem, float(self._record.bound.values), lambda tau: self.x(tau), self.blur)

    @cached_property
    def binding(self) -> Binding:
        record, problem = self._record, self._problem

        def variables(t: Array) -> Array:
            tau = (t - problem._horizon.values[0]) / (problem._duration or 1)
            return np.vstack([self.x(tau), record.u(t), self.rates(t)])

        usage = Usage(record, self.edges, lambda: self.edges_for(problem))
        return Binding(problem, float(record.bound.values), variables, usage, self.blur)

    @cached_property
    def extremes(self) -> Array:
        """Shape (states + outputs, 2): the least and the greatest value of each."""
        x = self.x
        if isinstance(x, Series):
            return peaks.of_series(self._problem, x, self.usage.series)
        assert isinstance(x, Curve)
        return peaks.of_flow(self._problem, x, self.usage.steps)

    @cached_property
    def unseen(self) -> Array:
        """For each end condition, the miss that is too small to show beside the motion."""
        boundary = self._problem._boundary
        return _VISIBLE * (np.abs(boundary.E0.values) + np.abs(boundary.Ef.values)) @ self.sizes

    @cached_property
    def sizes(self) -> Array:
        """Roughly how large each state is."""
        problem, record = self._problem, self._record
        largest = np.abs(self.x(np.linspace(0, 1, 65))).max(1)
        # A state that stays at zero by cancellation has no size of its own, so its causes lend it one.
        t = self._times(np.linspace(0.01, 0.99, 9 if problem._varies else 1))
        A, B = (np.abs(sampled(key, problem._tables[key], t)).mean(0) for key in "AB")
        pushes = np.abs(problem._box.at(t)).max((0, 2)) * record.bound.values
        if np.isinf(record.bound.values) or problem._box.open.any():
            pushes = np.abs(record.u(self._times(np.linspace(0, 1, 65)))).max(1)
        causes = A @ largest + B @ pushes
        return largest + 1e-6 * problem._duration * causes

    @cached_property
    def doubts(self) -> tuple[str, ...]:
        """Notes on where rounding in the data mattered."""
        is_rounded = bool(self._problem._rest and self._problem._rest.is_rounded)
        fragile = fragility(self._record, lambda tau: self.x(tau), lambda tau: self.costate(tau))
        return (_ROUNDED_REST,) * is_rounded + fragile

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        return self._unmet()

    def _unmet(self) -> tuple[str, ...]:
        """Says so if the control arrives in theory but not once it is rounded to doubles."""
        if not (self._record.feasible and (self._record.bound.values or self._problem._box.open.any())):
            return ()
        boundary, miss, allowed = self._problem._boundary, np.abs(self.motion.miss), self.unseen
        if (miss <= allowed).all():
            return ()
        worst = int(np.argmax(np.where(miss <= allowed, 0, miss)))
        by = f"{miss[worst]:.2g}" if np.isfinite(miss[worst]) else "more than 1e308"
        return (
            f"Rounded to doubles and run without feedback, this control misses the {boundary.labels[worst]} "
            f"by {by}: the plant amplifies the last digit of a switching time that much. The answer still "
            "holds. To make the move, track x(t) with feedback.",
        )


class _NoMotion(Curves):
    """For a move of no duration, whose initial state meets the end conditions."""

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        return ()

    def simulate(self, schedule: Schedule) -> Motion:
        return self.motion

    @cached_property
    def motion(self) -> Motion:
        boundary = self._problem._boundary
        rows, x = boundary.E0.values + boundary.Ef.values, boundary.start.filled
        x[boundary.free] = np.linalg.lstsq(rows[:, boundary.free], boundary.e.values - rows @ x, rcond=None)[0]
        return Motion(lambda tau: np.outer(x, np.ones(len(tau))), rows @ x - boundary.e.values)

    @cached_property
    def extremes(self) -> Array:
        values = peaks.with_outputs(self._problem, self.x(np.zeros(1)).T, self.usage.steps)
        return values.T.repeat(2, 1)

    @cached_property
    def costate(self) -> Callable[[Array], Array]:
        return lambda tau: np.zeros((len(self._problem.states), len(tau)))

    @property
    def series(self) -> Series:
        return Series(np.array([0.0, 1.0]), np.zeros((len(self._problem.inputs), 1, TERMS)))

    @cached_property
    def edges(self) -> Array:
        return self._problem._horizon.values


def curves_of(record: Record) -> Curves:
    return Curves(record) if record.problem._duration else _NoMotion(record)
