"""From a plan to its junction times: arcs that vanish are dropped, and those that are lacking put in."""

from __future__ import annotations

import numpy as np

from ...._basis.nonlinear.point import Point
from ...._basis.nonlinear.programme import Programme
from ...._check.nonlinear.optimality import Optimality
from ...._numerics.process.work import tick
from ..ipopt import Ipopt
from .mending import VANISHED, mended, shortened
from .newton import newton
from .plan import Plan, meshed
from .refining import refined

PLANS, _ROUNDS = 12, 50
_ROUGH = 1e6  # times the usual error of a series
_HOPELESS = 3e-2  # a miss, in its unit


def solved(point: Point, finer: float, plans: int) -> Optimality | None:
    """`point` is on a mesh with arcs. The series are resolved to `finer` times the usual, and so many `plans` tried."""
    seen, is_new = [Plan.of(point).key], True
    for _ in range(_ROUNDS):
        tick("finding the junction times")
        point, is_solved = _stationary(point, is_new)
        tests, plan, is_new = Optimality(point) if is_solved else None, None, False
        if not tests:
            plan = shortened(point, seen)
        elif tests.breaches and tests.breaches[0].size > 1e-2 and not refined(tests, _ROUGH):  # not the mesh's fault
            plan = mended(point, tests.breaches)
        elif mesh := refined(tests, finer):
            point = point.on(Programme(point.programme.functions, mesh), point.junctions)
            continue
        elif tests.breaches:
            plan = mended(point, tests.breaches)
        else:
            return None if tests.fault else tests
        if plan is None or len(seen) > plans or seen.count(plan.key) > 1:
            return None
        seen.append(plan.key)
        point, is_new = meshed(plan, point), True
    return None


def _stationary(start: Point, is_new: bool) -> tuple[Point, bool]:
    """Newton's method alone may find a saddle, or nothing. Then Ipopt goes first."""
    point, is_solved = newton(start)
    if is_solved and _is_sound(point) and not (is_new and Optimality(point).curvature < 0):
        return point, True
    found = Ipopt(start.programme, True).solve(start)
    if not found.miss < _HOPELESS:
        return start, False
    if np.diff(found.point.junctions).min() < VANISHED * found.point.duration:
        return found.point, False
    point, is_solved = newton(found.point)
    return point, is_solved and _is_sound(point)


def _is_sound(point: Point) -> bool:
    programme = point.programme
    is_allowed = point.junctions[-1] <= programme.upper[programme.junctions[-1]] and point.bound > 0
    return bool(is_allowed and np.diff(point.junctions).min() > 1e-4 * VANISHED * point.duration)
