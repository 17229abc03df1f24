"""The functions of time behind an answer of the conic programme."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..._numerics.arrays import Array
from ..._numerics.process.caching import cached_property
from ..._problem.entries.table import Table
from ..._problem.labels import caption_of, unit_of, with_unit
from .. import simulation
from ..curves import Curves
from ..samples import Samples
from ..simulation import Motion, Schedule
from ..sizing.usage import Arc
from .course import Stretch
from .record import ConstrainedRecord, series_of
from .smeared import ON_A_MESH

_STRAYS = 1e-6  # of a state's size


class ConstrainedCurves(Curves):
    """The motion is the one that the checker vouches for. Only its miss comes from a separate simulation."""

    _record: ConstrainedRecord

    @cached_property
    def x(self) -> Callable[[Array], Array]:
        origin = (motion := self._record.course.motion).cells.programme.statement.origin.values
        return series_of(motion, np.arange(len(origin)), origin)

    @cached_property
    def _run(self) -> Motion:
        """A plain forward one, from the start that the solution chose."""
        from .. import general_simulation

        problem, start = self._problem, self._problem._boundary.start
        if not start.given.all():
            problem = problem._with(x0=Table(np.where(start.given, start.values, self.x(np.zeros(1))[:, 0])))
        if self.samples and not problem._varies:
            return simulation.simulate(problem, Schedule(self.samples.t, self.samples.u.T))

        def u(tau: Array) -> Array:
            return self._record.u(self._times(tau))

        return general_simulation.simulate(problem, self.fine_edges, u, u)

    @cached_property
    def motion(self) -> Motion:
        return Motion(self.x, np.where(np.isnan(self._run.miss), np.inf, self._run.miss))

    def _unmet(self) -> tuple[str, ...]:
        """Where the end is free or relaxed, no miss shows that the plant amplifies rounding."""
        if missed := super()._unmet():
            return missed
        if not (self._problem._varies or np.linalg.eigvals(self._problem.A).real.max() * self._problem._duration > 1):
            return ()
        strays = np.nan_to_num(np.abs(self._run.x(np.ones(1)) - self.x(np.ones(1)))[:, 0], nan=np.inf)
        shares = strays / (self.sizes + 1e-3 * self.sizes.max() + 1e-300)
        if shares.max() <= _STRAYS:
            return ()
        label = self._problem.states[worst := int(shares.argmax())]
        by = with_unit(f"{strays[worst]:.2g}", unit_of(label))
        return (
            f"Rounded to doubles and run without feedback, this control leaves {caption_of(label)} {by} from where "
            "x(t) ends: the plant amplifies the last digit that much. The answer still holds. To make the move, "
            "track x(t) with feedback.",
        )

    @property
    def samples(self) -> Samples | None:
        return self._record.course.samples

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
