"""Whether the answer without constraints keeps them with room. If so it is the answer with them."""

from __future__ import annotations

import numpy as np

from ..._basis.varying.resolve import resolved
from ..._motion.curves import Curves
from ..._motion.record import Record
from ..._numerics.arrays import Array
from ..._numerics.positivity import upper_bounds
from ..._problem.entries.timed import sampled
from ..._problem.problem import Problem

_ROOM = 1e-7  # of a row's terms, and a hundred times the enclosure's width: far more than the high end's correction


def keeps(problem: Problem, record: Record, curves: Curves) -> bool:
    """`problem` has the constraints, and the horizon of the record."""
    constraints, (t0, tf) = problem._constraints, problem._horizon.values
    assert constraints is not None
    low, high = map(float, record.enclosure)
    room, bound = _ROOM + 100 * (high - low) / (high or 1), float(record.bound.values)

    def variables(t: Array) -> Array:
        x, u = curves.motion.x((t - t0) / (problem._duration or 1)), record.u(t)
        return np.vstack([x, u, 0 * u, np.outer([bound if constraints.use_bound else 0, 1], np.ones(len(t)))]).T

    def rows(t: Array) -> Array:
        return (sampled("constraints", constraints.table, t.ravel()) @ variables(t.ravel())[..., None]).reshape(
            *t.shape, -1
        )

    if not problem._duration:  # no input acts, and only the states count
        on_states = ~constraints.table.values[:, constraints.n : constraints.bound].any(1)
        first, last = (problem._tables[key].values if key in problem._tables else 0.0 for key in ("u0", "uf"))
        return bool(
            (rows(np.array([t0]))[0, on_states] <= 0).all()
            and not (np.abs((first - last) * constraints.rated) > 0).any()
        )
    t = np.union1d(np.linspace(t0, tf, 33), record.edges)
    if constraints.rated.any() or not (rows(t) <= 0).all():
        return False
    edges = curves.fine_edges
    if constraints.table.varies:
        from ..._basis.varying.timeline import Timeline

        edges = np.union1d(edges, Timeline(problem, ("constraints",)).edges)
    terms = (np.abs(sampled("constraints", constraints.table, t)) @ np.abs(variables(t)).max(0)).max(0)
    found = resolved(lambda t: rows(t) - terms, edges)  # lifted, so that rounding in a small row is not followed
    margins = room * terms + 8 * found.error
    return bool((upper_bounds(found.series.swapaxes(1, 2), -terms - margins).max(2) + terms + margins <= 0).all())
