"""Whether the answer to the plain problem keeps the other conditions with room. If so it is the answer with them."""

from __future__ import annotations

import numpy as np

from ..._basis.varying.resolve import resolved
from ..._motion.curves import Curves
from ..._motion.record import Record
from ..._numerics.arrays import Array
from ..._numerics.cones import Cones
from ..._problem.entries.timed import sampled
from ..._problem.problem import Problem
from .rational import starts_on_target

_ROOM = 1e-7  # of a row's terms, and a hundred times the enclosure's width: far more than the high end's correction


def keeps(problem: Problem, record: Record, curves: Curves) -> bool:
    """`problem` has the conditions, and the horizon of the record."""
    constraints, (t0, tf), (low, high) = problem._forms, problem._horizon.values, map(float, record.enclosure)
    cones = Cones(len(constraints.rows), constraints.heads[len(constraints.rows) :])
    room, bound = _ROOM + 100 * (high - low) / (high or 1), float(record.bound.values) if problem._uses_bound else 0.0

    def variables(t: Array) -> Array:
        x, u = curves.motion.x((t - t0) / (problem._duration or 1)), record.u(t)
        return np.vstack([x, u, 0 * u, np.outer([bound, 1], np.ones(len(t)))]).T

    def rows(t: Array) -> Array:
        return (sampled("constraints", constraints.table, t.ravel()) @ variables(t.ravel())[..., None]).reshape(
            *t.shape, -1
        )

    t = np.union1d(np.linspace(t0, tf, 33), record.edges)
    if problem.period and problem._duration:
        return False
    if (target := problem._target) and (problem._duration or not starts_on_target(problem, record.bound)):
        if (
            target.equations or target.depends_on_time or not record.feasible
        ):  # a gap is measured to the controls that meet the target
            return False
        n, times = constraints.n, np.append([t0, tf], target.times.values)
        e = np.append(variables(times)[:, :n], [bound, 1])
        sizes = np.append(np.tile(np.abs(variables(t)).max(0)[:n], len(times)), [bound, 1])
        for row in target.rows:
            own = sampled("target", target.table_of([row.form, *row.tails]), np.array(tf))
            if own[0] @ e + np.linalg.norm(own[1:] @ e) + room * (np.abs(own) @ sizes).sum() > 0:
                return False
    if not constraints.rows:
        return True
    if not (_is_steady(problem, record) and (cones.excess(rows(t)) <= 0).all()):
        return False
    if not problem._duration:
        return True
    edges = curves.edges_for(problem)
    terms = (np.abs(sampled("constraints", constraints.table, t)) @ np.abs(variables(t)).max(0)).max(0)
    found = resolved(lambda t: rows(t) - terms, edges)  # lifted, so that rounding in a small row is not followed
    series, margins = found.series.copy(), cones.summed(room * terms + 8 * found.error)
    series[:, 0] += terms
    return bool((cones.tops(series, -margins).max(2) + margins <= 0).all())


def _is_steady(problem: Problem, record: Record) -> bool:
    """Whether each input whose rate is limited stays at the value that `u0` and `uf` give it."""
    if not (rated := problem._forms.rated).any():
        return True
    if float(record.enclosure[1]) or not record.steps_only or len(record.edges) > 2:
        return False  # the high end's correction could jump, unless there is none
    ends = [problem._tables[key].values if key in problem._tables else 0.0 * rated for key in ("u0", "uf")]
    return not (np.abs(np.array(ends) - record.u(record.edges[:1])[:, 0])[:, rated] > 0).any()
