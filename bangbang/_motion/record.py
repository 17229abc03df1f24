"""What a solver finds. Everything else about a solution is derived from this, and this is what is saved."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from .._basis.build import best_moments
from .._basis.control import FREE, OFF, Arrival, Control, Costate, Forcing, Interior, Witness
from .._numerics.arrays import Array, frozen
from .._numerics.process.caching import cached_property
from .._numerics.process.work import working
from .._numerics.series import Series
from .._problem.box import within
from .._problem.entries.table import Table
from .._problem.problem import Problem

Number = float | Decimal

VALUES = {  # the questions, and what each one's value is
    "critical": "smallest bound",
    "best_approximation": "gap",
    "min_energy": "least energy",
    "min_fuel": "least fuel",
    "min_time": "shortest duration",
    "minimize": "least cost",
    "closest": "least miss",
}
COSTS = ("min_energy", "min_fuel", "minimize")
MISSES = ("best_approximation", "closest")  # the questions whose value is 0 if the move is feasible


class Functions(NamedTuple):
    switching: Series
    costate: Series | None  # where it does not follow from its end values by a matrix exponential
    follows: Series  # the control on FREE arcs


@dataclass(frozen=True, eq=False)
class Record:
    problem: Problem
    question: str  # the name of the call that it answers
    value: Number
    enclosure: tuple[Number, Number]
    bound: Table
    control: Control
    costate: Costate
    feasible: bool
    critical_bound: Number | None
    rtol: float
    bits: int  # of the basis
    notes: tuple[str, ...] = ()
    critical_is_pending: bool = False  # the solver did not need it, so it is found when it is first asked for
    series: tuple[Series, Series | None] | None = None  # as `Moments.series` gives them; rebuilt when missing
    interior: Interior | None = None
    forcing: Forcing | None = None
    follows: Series | None = None  # the control on FREE arcs, where that is not the switching function over R
    exclusions: tuple[Witness, ...] = ()  # for the least time: each excludes the next stretch of horizons
    arrival: Arrival | None = None  # and this shows the high end to be enough
    digits: int | None = None
    given_times: tuple[Array, ...] | None = None  # where they are known better than `control` gives them
    given_levels: tuple[Array, ...] | None = None  # likewise the control's values

    @cached_property
    def times(self) -> tuple[Array, ...]:
        """Each input's switching times in doubles."""
        if self.given_times is not None:
            return tuple(frozen(times.astype(float)) for times in self.given_times)
        t0, tf = self.problem._horizon.values
        duration = self.problem._duration
        return tuple(frozen(np.clip(t0 + duration * arcs.fractions, t0, tf)) for arcs in self.control)

    def u(self, t: Array) -> Array:
        """Shape (inputs, N). At a switch it is the value that follows."""
        pairs = zip(self.control, self.times, strict=True)
        levels = np.array([arcs.levels[times.searchsorted(t, "right")] for arcs, times in pairs])
        box = self.problem._box
        if box.is_unit and np.isfinite(levels).all():
            return self.bound.values * levels
        bounds = self.bound.values * np.array([[arcs.share] for arcs in self.control])
        lower, upper = (bounds * limit for limit in box.at(t))
        with np.errstate(invalid="ignore"):
            u = np.where(levels == OFF, np.clip(0, lower, upper), within(lower, upper, levels))
        if (levels == FREE).any():
            tau = (t - self.problem._horizon.values[0]) / self.problem._duration
            u = np.where(levels == FREE, np.clip(self.functions.follows(tau), lower, upper), u)
        return u

    @property
    def steps_only(self) -> bool:
        """Whether the control is constant between its switches."""
        return not (self.problem._box.varies or any((arcs.levels == FREE).any() for arcs in self.control))

    @cached_property
    def functions(self) -> Functions:

        return _rebuilt(self)

    @cached_property
    def edges(self) -> Array:
        """The ends of the horizon, and every time at which some input switches."""
        return np.unique(np.concatenate([self.problem._horizon.values, *self.times]))


def lazily(work: Callable[[Any], Any]) -> Any:
    """The default of a field that follows from the evidence, and is worked out only if it is read."""
    return cached_property(work)


def _rebuilt(record: Record) -> Functions:
    """The series that a record holds, or for a saved one, the same worked out again."""
    problem, series, follows = record.problem, record.series, record.follows
    with working():
        if series is None:
            moments = best_moments(problem)
            assert moments.coordinates is not None
            series = moments.series(moments.coordinates(record.costate))
            if record.forcing:
                follows = over_weights(problem, moments.series(moments.coordinates(record.forcing.followed))[0])
    return Functions(*series, follows or over_weights(problem, series[0]))


def over_weights(problem: Problem, switching: Series) -> Series:
    """The control of least energy that a switching function calls for, where R is diagonal."""
    return replace(switching, series=switching.series / np.diag(problem._weights[1])[:, None, None])
