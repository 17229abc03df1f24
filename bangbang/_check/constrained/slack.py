"""Whether the answer to the plain problem keeps the other conditions with room. If so it is the answer with them."""

from __future__ import annotations

import numpy as np

from ..._basis.varying.resolve import resolved
from ..._motion.curves import Curves
from ..._motion.record import Record
from ..._motion.sizing.reached import times_of
from ..._numerics.arrays import Array
from ..._numerics.process.caching import cached_property
from ..._problem.entries.timed import sampled
from ..._problem.problem import Problem
from .rational import starts_on_target

_ROOM = 1e-7  # of a row's terms, and a hundred times the enclosure's width: far more than the high end's correction


def keeps(problem: Problem, record: Record, curves: Curves) -> bool:
    """`problem` has the conditions, and the horizon of the record."""
    if problem.period and problem._duration:
        return False
    free = _Free(problem, record, curves)
    return free.meets_the_target() and free.keeps_the_constraints()


class _Free:
    """The motion without the conditions. It is first looked at on a few times, which also give its sizes."""

    def __init__(self, problem: Problem, record: Record, curves: Curves) -> None:
        self._problem, self._record, self._curves = problem, record, curves
        low, high = map(float, record.enclosure)
        self._room = _ROOM + 100 * (high - low) / (high or 1)
        self._constants = [float(record.bound.values) if problem._uses_bound else 0.0, 1.0]
        t0, tf = problem._horizon.values
        self._few = np.union1d(np.linspace(t0, tf, 33), record.edges)

    def _variables(self, t: Array) -> Array:
        """Shape (N, variables): the states, the inputs, their rates as 0, the bound and 1."""
        x = self._curves.x((t - self._few[0]) / (self._problem._duration or 1))
        u = self._record.u(t)
        return np.vstack([x, u, 0 * u, np.outer(self._constants, np.ones(len(t)))]).T

    @cached_property
    def _seen(self) -> Array:
        return self._variables(self._few)

    def meets_the_target(self) -> bool:
        problem, target = self._problem, self._problem._target
        if not target or (not problem._duration and starts_on_target(problem, self._record.bound)):
            return True
        if target.equations or target.depends_on_time:
            return False
        if not self._record.feasible:  # a gap is measured to the controls that meet the target
            return False
        n, times = len(problem.states), times_of(problem)
        e = np.append(self._variables(times)[:, :n], self._constants)
        sizes = np.append(np.tile(np.abs(self._seen[:, :n]).max(0), len(times)), self._constants)
        for row in target.rows:
            own = sampled("target", target.table_of([row.form, *row.tails]), np.array(times[1]))
            if own[0] @ e + np.linalg.norm(own[1:] @ e) + self._room * (np.abs(own) @ sizes).sum() > 0:
                return False
        return True

    def keeps_the_constraints(self) -> bool:
        """At all times, `head + norm(tails) + room * terms + 8 * misfit <= 0`, for the series of each row."""
        problem, constraints = self._problem, self._problem._constraints
        if not (constraints and constraints.rows):
            return True
        if not _is_steady(problem, self._record):
            return False
        cones = constraints.cones
        table = sampled("constraints", constraints.table, self._few)
        if not (cones.excess((table @ self._seen[..., None])[..., 0]) <= 0).all():
            return False
        if not problem._duration:
            return True
        terms = (np.abs(table) @ np.abs(self._seen).max(0)).max(0)

        def lifted(t: Array) -> Array:
            """So that rounding in a small row is not followed."""
            rows = sampled("constraints", constraints.table, t.ravel()) @ self._variables(t.ravel())[..., None]
            return rows.reshape(*t.shape, -1) - terms

        _, series, misfit = resolved(lifted, self._curves.edges_for(problem))
        series[:, 0] += terms
        margins = cones.summed(self._room * terms + 8 * misfit)
        return bool((cones.tops(series, -margins).max(2) + margins <= 0).all())


def _is_steady(problem: Problem, record: Record) -> bool:
    """Whether each input whose rate is limited stays at the value that `u0` and `uf` give it."""
    if not (rated := problem._forms.rated).any():
        return True
    if float(record.enclosure[1]) or not record.steps_only or len(record.edges) > 2:
        return False  # the high end's correction could jump, unless there is none
    ends = [problem._tables[key].values if key in problem._tables else 0.0 * rated for key in ("u0", "uf")]
    return not (np.abs(np.array(ends) - record.u(record.edges[:1])[:, 0])[:, rated] > 0).any()
