"""A solution's control as a controller with a fixed period would play it, and what held controls miss by."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss

from ..._motion.constrained.record import ConstrainedRecord
from ..._motion.curves import Curves
from ..._motion.nonlinear.record import LocalRecord
from ..._motion.samples import starts_of
from ..._motion.simulation import Schedule
from ..._numerics import limits
from ..._numerics.arrays import Array, frozen
from ..._numerics.errors import InvalidProblem
from ..._numerics.process.work import tick
from ..._problem.entries import expression
from ..._problem.entries.table import Table
from ..._problem.problem import Problem
from .excess import excess_of
from .view import View

_BATCH = 20_000
_HALVINGS = 20


class _Steps(NamedTuple):
    t: Array
    u: Array
    miss: Array


class Sampled(_Steps):
    """`u[:, j]` is held from `t[j]` to `t[j + 1]`, which leaves `miss` of the end conditions.

    `excess` has, by each constraint's text, the most by which the held control passes it, between samples too. So
    it has for each condition of the target that is not in `miss`.
    """

    @property
    def excess(self) -> dict[str, float]:
        return dict(vars(self).get("_excess", {}))


def held(solution: View, t: Array, u: Array) -> Sampled:
    """What another control does, held between the times `t`, from the solution's own initial state."""
    lasting = np.diff(t) > 0
    t, u = np.append(t[:-1][lasting], t[-1]), u[:, lasting]
    changes = np.append(True, np.diff(u).any(0))
    schedule = Schedule(t[np.append(changes, True)], u[:, changes].T)
    problem, curves = solution.problem, _simulator(solution)
    motion = solution._worked(lambda: curves.simulate(schedule))
    found = Sampled(frozen(t), frozen(u), frozen(motion.miss))
    if not problem._is_plain:
        vars(found)["_excess"] = solution._worked(lambda: excess_of(problem, float(solution.bound), motion.x, t, u))
    return found


def _simulator(solution: View) -> Curves:
    record, problem = solution._record, solution.problem
    if isinstance(record, LocalRecord):
        return solution._curves
    if len(problem._boundary.free):  # otherwise the simulation would choose the free entries anew
        record = replace(record, problem=problem._with(x0=Table(solution.x(solution.horizon[0]))))
    if isinstance(record, ConstrainedRecord) or not problem._is_plain:
        # The motion of a control that is taken to arrive would be held to the target.
        record = replace(record, feasible=False)
    return Curves(record)


def period_edges(problem: Problem, horizon: tuple[float, float], dt: Any) -> Array:
    """t0, t0 + dt, ... and tf. The last period is short unless `dt` divides the horizon."""
    (t0, tf), given = horizon, problem._reader.scalar("dt", dt)
    if not 0 < given.values <= (tf - t0) * (1 + 1e-9):
        raise InvalidProblem(f"'dt' is {float(given.values):g}; give a period above 0 and within {tf - t0:g}")
    periods = (tf - t0) / float(given.values)
    if periods > limits.ROWS + 0.5:
        raise InvalidProblem(f"'dt' makes {periods:.3g} samples, and the limit is {limits.ROWS:,}; use a longer one")
    starts = starts_of(t0, expression.to_fraction(given.trees()[0]), math.ceil(periods * (1 - 1e-12)))
    return np.unique(np.append(starts[starts < tf], tf))


def sampled(solution: View, dt: Any) -> Sampled:
    t, own = period_edges(solution.problem, solution.horizon, dt), solution._curves.samples
    if own and (each := round(np.diff(own.t)[0] / np.diff(t)[0])):  # a period that divides the control's own
        whole = np.append(np.linspace(own.t[:-1], own.t[1:], each, endpoint=False).T, own.t[-1])
        if math.isclose(whole[1] - whole[0], t[1] - t[0], rel_tol=1e-9):
            return held(solution, whole, own.u.repeat(each, 1))
    cuts = np.unique(np.concatenate([t, solution._curves.edges]).astype(float))
    batches = [cuts[i : i + _BATCH + 1] for i in range(0, len(cuts) - 1, _BATCH)]
    means = np.hstack([_means(solution.u, batch[:-1], batch[1:]) for batch in batches])
    firsts, period = cuts.searchsorted(t[:-1]), t.searchsorted(cuts[:-1], "right") - 1
    u = np.add.reduceat(means * (np.diff(cuts) / np.diff(t)[period]), firsts, 1)
    u = u.clip(np.minimum.reduceat(means, firsts, 1), np.maximum.reduceat(means, firsts, 1))  # against rounding
    return held(solution, t, u)


def _means(u: Callable[[Array], Array], start: Array, end: Array, halvings: int = _HALVINGS) -> Array:
    """The mean of a smooth function on each interval, by two Gauss rules and halving. A constant stays exact."""
    tick("sampling the control")
    middle, half, estimates = (start + end) / 2, (end - start) / 2, []
    base, last = u(start), np.nextafter(end, start)
    for nodes, weights in (leggauss(5), leggauss(10)):
        values = u((middle[:, None] + half[:, None] * nodes).clip(start[:, None], last[:, None]))
        estimates.append(base + (values - base[..., None]) @ weights / 2)
    rough, means = estimates
    again = (np.abs(rough - means) > 1e-9 * np.abs(values).max((1, 2))[:, None]).any(0)
    if halvings and again.any():
        a, b, c = start[again], middle[again], end[again]
        means[:, again] = (_means(u, a, b, halvings - 1) + _means(u, b, c, halvings - 1)) / 2
    return means
