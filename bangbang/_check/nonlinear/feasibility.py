"""Whether the simulated motion meets every condition, and how far its cost is from the one claimed."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._basis.nonlinear.mesh import IDLE
from ..._basis.varying.resolve import resolved
from ..._motion.nonlinear.course import Course
from ..._motion.nonlinear.simulation import Breakdown, Run, undefined
from ..._motion.sizing.extremes import Extremes
from ..._numerics import legendre
from ..._numerics.arrays import EPS, Array
from ..._problem.nonlinear.values import on_arrays, sizes_of

TOLERANCE = 1e-8  # of a condition's size on this motion: it may be missed by no more
_DEFECT = 1e-10  # of a state's size: what a guided run may be put back by
_CLOSE = 1e-11


class Feasibility(NamedTuple):
    """`error` is in the objective: how far the simulated one is off, and each miss times its multiplier."""

    error: float
    fault: str | None
    excess: Array  # of each row: the greatest value at any time
    is_guided: bool = False


def feasibility(course: Course, is_least: bool = False) -> Feasibility:
    """Raises `Breakdown` if the motion cannot be followed even from cell to cell.

    If the value `is_least`, and so 0, no share of it can stand for a miss, and only rounding excuses one.
    """
    tolerance = _CLOSE if is_least else TOLERANCE
    if (course.point.programme.labels == IDLE).any() and not meets_the_ends(course):
        return Feasibility(math.inf, "in a separate simulation its control misses an end condition", np.zeros(0))
    try:
        free = _of_run(course, course.free, False, TOLERANCE)
        if not (free.fault or is_least) and free.error <= _CLOSE * abs(course.point.objective):
            return free
    except Breakdown:
        return _of_run(course, course.guided, True, tolerance)
    guided = _of_run(course, course.guided, True, tolerance)
    if free.fault or (guided.fault and is_least):
        return guided
    return free if guided.fault else free._replace(error=min(free.error, guided.error))


def _at_the_ends(course: Course, run: Run, units: Array) -> tuple[float, Array, Array]:
    """The final term, and the miss and the size of each end. `units` are the states'."""
    point, statement, programme = course.point, course.statement, course.point.programme
    states = np.vstack([point.w[programme.states[0]], run.lasts])
    e = np.append(states[programme.firsts[programme.points]], [point.bound, point.junctions[-1]])[:, None]
    ends = [end.tree for end in statement.ends]
    final, values = on_arrays([statement.final])(e).item(), on_arrays(ends)(e)[:, 0]
    misses = np.where([end.is_equation for end in statement.ends], np.abs(values), values.clip(0))
    return final, misses, sizes_of(ends, e, np.append(np.tile(units, len(programme.points)), [point.bound, 0]))


def meets_the_ends(course: Course) -> bool:
    """To the rounding of the simulation, on the scale of the states themselves."""
    x = course.free.x.series
    units = np.abs(x[..., 1:]).sum(2).max(1) + np.ptp(x[..., 0], axis=1) + 1e-4 * np.abs(x[..., 0]).max(1)
    _, misses, sizes = _at_the_ends(course, course.free, units)
    return bool((misses <= _CLOSE * sizes).all())


def _of_run(course: Course, run: Run, is_guided: bool, tolerance: float) -> Feasibility:
    point, programme, units, y = course.point, course.point.programme, course.point.units, course.point.y
    final, misses, sizes = _at_the_ends(course, run, units.states)
    faults = ["misses an end condition"] * (not (misses <= tolerance * sizes).all())
    spent, excess, sizes = _on_the_way(course, run)
    is_kept, count = excess <= tolerance * sizes, len(course.statement.rows)
    faults += ["breaks a constraint"] * (not is_kept[:count].all()) + ["leaves its limits"] * (not is_kept.all())
    excess = excess[:count]
    error = abs(final + spent - point.objective) + 8 * EPS * (abs(final) + abs(spent))
    error += np.abs(y[programme.ends]) @ misses + np.abs(point.loosening) @ excess.clip(0)
    if is_guided:
        defects = np.abs(run.lasts - point.w[programme.knots[:, -1]])
        faults += ["strays from its motion"] * (not (defects <= _DEFECT * units.states).all())
        error += float((defects * np.abs(point.costate(np.nextafter(point.edges[1:], -np.inf)).T)).sum())
    faults += ["has no cost"] * (not math.isfinite(error))
    return Feasibility(
        float(error), f"in a separate simulation its control {faults[0]}" if faults else None, excess, is_guided
    )


def _on_the_way(course: Course, run: Run) -> tuple[float, Array, Array]:
    """The running cost, and the greatest value and the size of each row and limit.

    Those come from series, not from samples.
    """
    point, statement, model = course.point, course.statement, course.statement.model
    edges, units, trees = np.unique(point.edges), point.units, statement.kept
    rows, cost = on_arrays(trees), on_arrays([statement.integrand])
    if len(edges) == 1 or not (trees or statement.running):
        return 0.0, rows(course.variables(edges[:1], run.x))[:, 0], np.zeros(len(trees))
    z = course.variables(legendre.nodes_on(edges[:-1], np.diff(edges))[:, ::4].ravel(), run.x)
    sizes = sizes_of([*trees, statement.running], z, units.on_the_way)

    lift = 10 * sizes * np.append(np.ones(len(trees)), bool(point.objective))  # a cost of 0 must come out as just that

    def values(times: Array) -> Array:
        z = course.variables(t := times.ravel(), run.x)
        own = np.vstack([z[: model.n], course.u(t), z[-2:]])
        found = np.vstack([rows(z), cost(own) + np.square(course.added(t)).sum(0)])
        if not (is_finite := np.isfinite(found).all(0)).all():
            first = own[:, np.where(is_finite, np.inf, t).argmin()].tolist()
            raise Breakdown(undefined(model.on_the_way(statement.aim.question == "minimize"), first) or "it overflows")
        return (found + lift[:, None]).T.reshape(*times.shape, -1)  # lifted, so that rounding is not followed

    followed = resolved(
        values, np.union1d(edges, [t for t in point.features if np.abs(edges - t).min() > 1e-9 * point.duration])
    )
    followed.series[:, 0] -= lift
    extremes = Extremes(len(sizes))
    extremes.include(followed.series.sum(1))
    extremes.search(followed.series)
    return float(np.diff(followed.edges) @ followed.series[:, 0, -1]), extremes.found[:-1, 1], sizes[:-1]
