"""An answer, its enclosure, and the control and motion behind it."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from itertools import chain
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._motion.constrained.curves import ConstrainedCurves
from ..._motion.constrained.record import ConstrainedRecord
from ..._motion.curves import Curves, curves_of
from ..._motion.nonlinear.record import LocalRecord
from ..._motion.record import Number, Record
from ..._motion.sizing.afterwards import Afterwards
from ..._motion.sizing.usage import Arc
from ..._numerics.arrays import Array, frozen
from ..._numerics.errors import InvalidProblem, NotCertified, shown
from ..._numerics.process.caching import cached_property
from ..._numerics.process.work import OutOfReach, working
from ..._problem.problem import Problem
from ..._search.gap import critical_if_any
from ..limits import defaults_in_force
from .refinement import Refinement


class View:
    """A record as its user reads it. Reports, figures and files are made from this.

    The functions of time take a number, giving shape (m,) or (n,), or an array, giving time as the last axis.
    """

    def __init__(self, record: Record, refinement: Refinement | None = None) -> None:
        self._record, self._refinement = record, refinement

    @property
    def problem(self) -> Problem:
        """The problem that was solved."""
        return self._record.problem

    @property
    def question(self) -> str:
        """The name of the call whose answer `value` is, such as "critical"."""
        return self._record.question

    @property
    def value(self) -> Any:
        """The answer: a float, or with `digits` a `decimal.Decimal`."""
        return self._record.value

    @property
    def enclosure(self) -> tuple[Any, Any]:
        """(low, high) around the true answer. If that is not "global", the low end is only 0 or minus infinity."""
        return self._record.enclosure

    @property
    def bound(self) -> Any:
        """The bound in force. For `critical` it is the answer."""
        return self.value if self.question == "critical" else float(self._record.bound.values)

    @property
    def horizon(self) -> tuple[float, float]:
        """(t0, tf)."""
        return tuple(self.problem._horizon.values.tolist())

    @property
    def feasible(self) -> bool:
        """Whether the move can be made within `bound`; for a nonlinear problem, whether a way was found."""
        return self._record.feasible

    @property
    def optimality(self) -> str:
        """It is "global" for a convex problem, and for a value of 0 that nothing can beat.

        Otherwise a better control may exist: it is "local" if a second-order test passed, and else "stationary".
        """
        return self._record.optimality if isinstance(self._record, LocalRecord) else "global"

    @property
    def other_optima(self) -> tuple[float, ...]:
        """The values of the other local optima that the search confirmed, the best first."""
        return self._record.others if isinstance(self._record, LocalRecord) else ()

    @cached_property
    def critical_bound(self) -> Number | None:
        """The smallest bound that makes the move; None if there is none, or it cannot be certified.

        It is None too for a `minimize` with no bound, and beside any other answer of the local search.
        """
        if not self._record.critical_is_pending:
            return self._record.critical_bound
        if self.question == "minimize" and math.isinf(self.bound):
            return None
        if isinstance(self._record, ConstrainedRecord) and self.problem._is_plain and self.problem._box.open.any():
            return None  # `critical` takes no free limits
        if not self.problem._is_plain:
            from ..._search.constrained.answers import bound_if_any

            return bound_if_any(self.problem)
        return self._worked(lambda: critical_if_any(self.problem))

    @property
    def switch_times(self) -> tuple[Array, ...]:
        """For each input, the interior times at which its formula changes, or with a period its value."""
        return self._record.given_times or self._record.times

    @property
    def input_bounds(self) -> Array:
        """For each input, the smallest bound whose box holds its control. One with slack needs less than `bound`.

        A side that is free needs none, and a constraint that holds `bound` does not count.
        """
        return frozen(self._worked(lambda: self._curves.usage.needs))

    @cached_property
    def peaks(self) -> Mapping[str, tuple[float, float]]:
        """By name, the least and the greatest value of each state, input and output at any time.

        The states of a transfer function are left out. Raises `NotCertified` if the motion cannot be followed.
        """
        names, curves = self.problem._names, self._curves
        extremes = self._worked(lambda: np.insert(curves.extremes, len(names.states), curves.usage.extremes, 0))
        pairs = list(zip(chain(*names), map(tuple, extremes.tolist()), strict=True))
        return MappingProxyType(dict(pairs[len(names.states) * self.problem._is_transfer_function :]))

    @property
    def rms(self) -> Mapping[str, float]:
        """By name, each input's root mean square over the horizon."""
        rms = self._worked(lambda: self._curves.usage.rms)
        return MappingProxyType(dict(zip(self.problem._names.inputs, rms.tolist(), strict=True)))

    @property
    def arcs(self) -> tuple[tuple[Arc, ...], ...]:
        """For each input, what it does between its switches: `start`, `end`, `kind`, `value` and `constraint`.

        The last two are None unless it holds one.
        """
        return self._worked(lambda: self._curves.arcs)

    @cached_property
    def sensitivities(self) -> Mapping[str, float | None]:
        """By name, the derivative of `value` with respect to each condition, the bound, the horizon and each parameter.

        A constraint or a target goes by its text. An inequality is loosened by adding to its larger side, and an
        equation has the slope in its right side. "bound" is there if one is given, and "horizon", for tf, except in
        `min_time` or with a period. Each has only the digits that are known, and is None where the value has a kink
        or the slope cannot be told.
        """
        if isinstance(record := self._record, LocalRecord):
            from ..._motion.nonlinear import sensitivities as local

            return MappingProxyType(self._worked(lambda: local.sensitivities(record)))
        from ..._motion.sensitivity.values import sensitivities

        return MappingProxyType(
            self._worked(lambda: sensitivities(self._record, self._curves, lambda: self.critical_bound))
        )

    @property
    def miss(self) -> Array:
        """What the control leaves of each end condition, in the user's units, from a separate simulation.

        The entries are x(tf) - xf for each fixed entry of `xf`, then C x(tf) - yf, then E0 x(t0) + Ef x(tf) - e,
        then the equations of `target` that name no time, then the conditions of rest.
        """
        return frozen(self._worked(lambda: self._curves.motion.miss))

    @property
    def steady_input(self) -> Array | None:
        """With `xf = "rest"`, the input that holds the plant there after the move; otherwise None.

        It is None too for a move that is not made, if the target leaves open where it would rest.
        """
        return self._worked(lambda: self._afterwards.steady_input)

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences on anything that the user should know before relying on the control."""
        found = self._worked(lambda: self._curves.doubts + self._curves.warnings + self._afterwards.notes)
        return tuple(dict.fromkeys(self._record.notes + found + self._defaults + self._unused))

    @property
    def _unused(self) -> tuple[str, ...]:
        """A note for the keys of each cost that another question makes least."""
        notes = []
        for question, keys in (("minimize", ("cost", "final_cost")), ("min_energy", ("Q", "R"))):
            given = [f"'{key}'" for key in keys if getattr(self.problem, key) is not None]
            if given and question != self.question:
                verb, them = ("are", "them") if given[1:] else ("is", "it")
                notes.append(f"{' and '.join(given)} {verb} not used in this answer; {question} uses {them}.")
        return tuple(notes)

    @property
    def _defaults(self) -> tuple[str, ...]:
        return defaults_in_force(self.problem, float(self.bound), self.question == "critical")

    @property
    def refinement(self) -> Refinement | None:
        """From `refine`: what changed in the guess, and whether it was used."""
        return self._refinement

    def u(self, t: ArrayLike) -> Array:
        """The control, which always lies in the box. At a switch it is the value that follows."""
        times, shape = self._times(t)
        return self._record.u(times).reshape(len(self.problem.inputs), *shape)

    def x(self, t: ArrayLike) -> Array:
        """The motion that `u` causes."""
        return self._along(t, lambda tau: self._curves.x(tau))

    def y(self, t: ArrayLike) -> Array:
        """The outputs, `C x + D u`."""
        C, D = self.problem.C, self.problem.D
        if C is None:
            raise InvalidProblem(
                "the problem has no outputs; give 'C', with a row for each, or use x(t) for the states"
            )
        y = np.tensordot(C, self.x(t), 1)
        return y if D is None else y + np.tensordot(D, self.u(t), 1)

    def costate(self, t: ArrayLike) -> Array:
        """The adjoint state.

        For `critical` it is scaled so that the integral of `switching_function(t) @ u(t)` is the bound, unless a
        constraint that binds holds an input, a rate or `bound`. It may jump where the motion meets a constraint, and
        at a waypoint.
        """
        return self._along(t, lambda tau: self._curves.costate(tau))

    def switching_function(self, t: ArrayLike) -> Array:
        """-B' costate: positive where the control is at its upper limit, unless its rate is limited.

        With a cost on the input, it is set against that cost's slope. With a period, its mean over each one counts.
        """
        return self._along(t, self._curves.switching)

    def gap(self, t: ArrayLike) -> Array:
        """For a best approximation, the least that must be added to `u` to make the move."""
        if self.question != "best_approximation":
            raise InvalidProblem("only a best approximation has a gap; call best_approximation(problem, bound=...)")
        return self._along(t, self._curves.gap)

    def u_affine(self, t: ArrayLike) -> Array:
        """For a best approximation, `u + gap`: the control that makes the move and is nearest to the box.

        It need not keep the constraints.
        """
        return self.u(t) + self.gap(t)

    @cached_property
    def _curves(self) -> Curves:
        if isinstance(self._record, LocalRecord):
            from ..._motion.nonlinear.curves import LocalCurves

            return LocalCurves(self._record)
        return (
            ConstrainedCurves(self._record) if isinstance(self._record, ConstrainedRecord) else curves_of(self._record)
        )

    @cached_property
    def _afterwards(self) -> Afterwards:
        return Afterwards(self._record, lambda tau: self._curves.x(tau))

    def _worked(self, work: Callable[[], Any]) -> Any:
        try:
            with working():
                return work()
        except OutOfReach as reason:
            raise NotCertified(f"the motion could not be worked out: {reason}", self.enclosure) from None

    def _times(self, t: ArrayLike) -> tuple[Array, tuple[int, ...]]:
        t0, tf = self.horizon
        if isinstance(t, float) and t0 <= t <= tf:
            return np.array([t]), ()
        try:
            times = np.asarray(t, float)
        except (TypeError, ValueError):
            raise InvalidProblem(f"t is {shown(t)}; give a time or an array of times") from None
        room = 1e-9 * (tf - t0) + 1e-15 * max(abs(t0), abs(tf))
        outside = ~((times >= t0 - room) & (times <= tf + room))
        if outside.any():
            raise InvalidProblem(f"t = {times[outside][0]:g} is outside the horizon; use {t0:g} to {tf:g}")
        return np.clip(times.ravel(), t0, tf), times.shape

    def _along(self, t: ArrayLike, curve: Callable[[Array], Array]) -> Array:
        (times, shape), (t0, tf) = self._times(t), self.horizon
        values = self._worked(lambda: curve((times - t0) / (tf - t0 or 1)))
        return values.reshape(len(values), *shape)
