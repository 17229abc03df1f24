"""The functions of time behind an answer in which a constraint binds."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..._numerics.arrays import Array
from ..._numerics.process.caching import cached_property
from ..curves import Curves
from ..simulation import Motion
from .record import ConstrainedRecord, series_of


class ConstrainedCurves(Curves):
    """The motion is the one that the checker vouches for. Only its miss comes from a separate simulation."""

    _record: ConstrainedRecord

    @cached_property
    def motion(self) -> Motion:
        record, states = self._record, np.arange(len(self._problem.states))
        x = series_of(record.course.motion, states)
        start = self._problem._boundary.start
        if start.given.all():
            return Motion(x, self._simulated(self._problem).miss)
        chosen = np.where(start.given, start.values, x(np.zeros(1))[:, 0])
        return Motion(x, self._simulated(self._problem._with(x0=type(start)(chosen))).miss)

    def _simulated(self, problem: object) -> Motion:
        from .. import general_simulation

        return general_simulation.simulate(problem, self.fine_edges, lambda tau: self._record.u(self._times(tau)))  # type: ignore[arg-type]

    @cached_property
    def fine_edges(self) -> Array:
        return np.union1d(self.edges, self._record.course.times)

    @cached_property
    def costate(self) -> Callable[[Array], Array]:
        assert self._record.functions.costate is not None
        return self._record.functions.costate

    @cached_property
    def doubts(self) -> tuple[str, ...]:
        return ()
