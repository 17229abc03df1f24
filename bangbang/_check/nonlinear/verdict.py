"""The one judgement of a local answer, which the search and `verify` share."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..._motion.nonlinear.course import Course
from ..._motion.nonlinear.simulation import Breakdown
from ..bounds import Bounds
from .feasibility import feasibility
from .optimality import Optimality


class Verdict(NamedTuple):
    """The low end is only what holds for any control. `error` is that of `value`, as the value of this control."""

    value: float
    bounds: Bounds
    error: float
    optimality: str
    is_guided: bool
    fault: str | None = None


def judged(course: Course, tests: Optimality | None = None, is_for_a_miss: bool = False) -> Verdict:
    """A feasible control whose value is the least that any can have needs no other test. A gap or a miss is then 0."""
    point, statement = course.point, course.statement
    is_least = is_for_a_miss or point.objective == statement.floor
    try:
        error, fault, _, is_guided = feasibility(course, is_least)
    except Breakdown as breakdown:
        error, fault, is_guided = math.inf, f"in a separate simulation {breakdown}", False
    if fault:
        return Verdict(point.value, Bounds(statement.floor, math.inf), math.inf, "", False, fault)
    if is_for_a_miss or (is_least and not error):  # the objective sees only the nodes, and the error all between
        return Verdict(0.0, Bounds(0.0, 0.0), 0.0, "global", is_guided)
    tests, high = tests or Optimality(point), statement.value_of(point.objective + error)
    bounds = Bounds(statement.floor, high and math.nextafter(high, math.inf))
    fault = tests.fault
    return Verdict(point.value, bounds, bounds.high - point.value, "" if fault else tests.grade, is_guided, fault)
