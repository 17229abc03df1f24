"""Whether the answer without constraints keeps them with room. If so it is the answer with them."""

from __future__ import annotations

import numpy as np

from ..._basis.varying.resolve import resolved
from ..._motion.curves import Curves
from ..._motion.record import Record
from ..._numerics.arrays import Array
from ..._numerics.cones import Cones
from ..._problem.entries.timed import sampled
from ..._problem.problem import Problem

_ROOM = 1e-7  # of a row's terms, and a hundred times the enclosure's width: far more than the high end's correction


def keeps(problem: Problem, record: Record, curves: Curves) -> bool:
    """`problem` has the constraints, and the horizon of the record."""
    constraints, cones, (t0, tf) = (
        problem._forms,
        Cones(len(problem._forms.rows), problem._forms.heads[len(problem._forms.rows) :]),
        problem._horizon.values,
    )
    low, high = map(float, record.enclosure)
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
    if target := problem._target:
        if target.equations or not record.feasible:  # a gap is measured to the controls that meet the target
            return False
        n, table = constraints.n, target.table_of([form for row in target.rows for form in (row.form, *row.tails)])
        matrix, first = sampled("target", table, np.array(tf)), 0
        e = np.append(variables(np.append([t0, tf], target.times.values))[:, :n], [bound, 1])
        sizes = np.append(np.tile(np.abs(variables(t)).max(0)[:n], 2 + len(target.times.values)), [bound, 1])
        for row in target.rows:
            own, first = matrix[first : first + 1 + len(row.tails)], first + 1 + len(row.tails)
            if own[0] @ e + np.linalg.norm(own[1:] @ e) + room * (np.abs(own) @ sizes).sum() > 0:
                return False
    if not constraints.rows:
        return True
    if not (_is_steady(problem, record) and (cones.excess(rows(t)) <= 0).all()):
        return False
    if not problem._duration:
        return True
    edges = curves.fine_edges
    if constraints.table.varies:
        from ..._basis.varying.timeline import Timeline

        edges = np.union1d(edges, Timeline(problem, ("constraints",)).edges)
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
