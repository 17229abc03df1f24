"""What a motion makes of each condition of its target."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..._numerics.arrays import Array
from ..._numerics.errors import InvalidProblem
from ..._problem.conditions.rows import Row
from ..._problem.entries.timed import sampled
from ..._problem.problem import Problem

_ROUNDING = 1e-8  # of a row's terms
_NEAR = 1e-3  # of a tolerance: however rough the control, a row with more room does not bind


class Reached(NamedTuple):
    """The subject of a `row` has this `value`, which is `excess` beyond its `level`. Less than `slack` is nothing.

    `numbers` has the row's form and then its tails, each on the state at every point, and on 1.
    """

    row: Row
    is_equation: bool
    numbers: Array
    value: float
    level: float
    excess: float
    slack: float

    @property
    def miss(self) -> float:
        return self.excess if self.excess > self.slack else 0.0

    @property
    def binds(self) -> bool:
        return self.excess >= -self.slack


def times_of(problem: Problem) -> Array:
    """Of the points: the start, the end and the waypoints."""
    return np.append(problem._horizon.values, problem._points.times.values)


def _convex_rows(problem: Problem) -> tuple[list[Row], list[Row]]:
    """The inequalities and the equations. Of a nonlinear problem, some conditions have none."""
    if not problem._is_nonlinear:
        return problem._points.read("target", problem.target)
    found: tuple[list[Row], list[Row]] = [], []
    for k, text in enumerate(problem.target):
        with suppress(InvalidProblem):
            for kept, rows in zip(found, problem._points.read("target", (text,)), strict=True):
                kept += [row._replace(owner=k) for row in rows]
    return found


def reached(problem: Problem, bound: float, x: Callable[[Array], Array], blur: float = 0.0) -> list[Reached]:
    """`x` takes fractions of the horizon. An infinite bound limits nothing, so a row that holds it is left out."""
    if not problem.target:
        return []
    points, times = problem._points, times_of(problem)
    states = x(((times - times[0]) / (problem._duration or 1)).clip(0, 1))
    sizes = np.maximum(np.abs(x(np.linspace(0, 1, 65))).max(1), np.abs(states).max(1))
    e, sizes = np.append(states.T, 1), np.append(np.tile(sizes, len(times)), 1)
    found = []
    for is_equation, rows in enumerate(_convex_rows(problem)):
        for row in (row for row in rows if math.isfinite(bound) or not row.holds(points.bound)):
            table = sampled("target", points.table_of([row.level, row.form, *row.tails]), times[1:2])[0]
            table = np.column_stack([table[:, :-2], table[:, -2:] @ [bound if math.isfinite(bound) else 0, 1]])
            level, head, *tails = (table @ e).tolist()
            excess, size = head + math.hypot(*tails), float((np.abs(table[1:]) @ sizes).sum())
            slack = max(_ROUNDING * size, min(blur * size, _NEAR * abs(level) or math.inf))
            value, excess = row.sign * excess + level, abs(excess) if is_equation else excess
            value = 0.0 if abs(value) <= 1e-11 * size else value
            excess = math.inf if math.isnan(excess) else excess
            found.append(Reached(row, bool(is_equation), table[1:], value, level + 0.0, excess, min(slack, 1e300)))
    return found
