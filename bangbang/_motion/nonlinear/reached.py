"""What a motion makes of a target that is any formula."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..._numerics.arrays import Array
from ..._problem.conditions.rows import Row
from ..._problem.nonlinear.values import on_arrays, sizes_of
from ..._problem.problem import Problem
from ..sizing.reached import Reached, reached

Curve = Callable[[Array], Array]  # of the fraction of the horizon


def locally_reached(problem: Problem, bound: float, x: Curve, blur: float = 0.0) -> list[Reached]:
    """A condition that the convex solvers could read is taken their way, so that a figure can show it."""
    model, found = problem._model, reached(problem, bound, x, blur)
    known = {one.row.owner for one in found}
    (t0, tf), sizes = problem._horizon.values, np.abs(x(np.linspace(0, 1, 65))).max(1)
    points = [x(np.array([(t - t0) / (tf - t0 or 1)]))[i, 0] for i, t in model.waypoints]
    z = np.concatenate([x(np.ones(1))[:, 0], np.zeros(model.m), [bound, 0], points, [tf]])[:, None]
    units = np.concatenate([sizes, np.zeros(model.m + 2), [sizes[i] for i, _ in model.waypoints], [0]])
    for one in (one for one in model.target if one.owner not in known):
        excess, value, level = on_arrays([one.tree, one.branch, one.level])(z)[:, 0].tolist()
        size, row = float(sizes_of([one.tree], z, units)[0]), Row(one.owner, {}, one.subject, one.sign, {})
        excess, value = abs(excess) if one.is_equation else excess, value * (abs(value) > 1e-11 * size) + 0.0
        found.append(Reached(row, one.is_equation, np.zeros((0, 0)), value, level, excess, max(blur, 1e-8) * size))
    return found
