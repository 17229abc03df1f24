"""What a value has slopes in: the name of each, and the problem after a step in it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._numerics.errors import InvalidProblem
from ..._problem.entries.expression import to_fraction
from ..._problem.entries.table import Table
from ..._problem.problem import Problem
from ..record import Record

BOUND, HORIZON = "bound", "horizon"
LOOSENING, EQUATION, PARAMETER = "loosening", "equation", "parameter"  # the other kinds

Restated = Callable[[Problem, Fraction], tuple[Problem, Table]]  # with the bound in force


class Nudge(NamedTuple):
    """`size` is that of what is changed, or 0. `owners` are the conditions whose rows have `step` taken off them.

    `restated` does the rest, if there is any.
    """

    kind: str
    size: float = 0.0
    owners: tuple[int, ...] = ()
    restated: Restated | None = None


def nudges_of(record: Record) -> dict[str, Nudge]:
    """With the bound and the horizon even where they are the answer."""
    problem, found = record.problem, dict[str, Nudge]()
    first, bound = len(problem.constraints), float(record.bound.values)
    names = [*problem.constraints, *("target: " * (text in problem.constraints) + text for text in problem.target)]
    equations = problem._points.read("target", problem.target)[1] if problem.target else []
    for name in dict.fromkeys(names):
        owners = tuple(k for k, other in enumerate(names) if other == name)
        kind = EQUATION if any(first + row.owner in owners for row in equations) else LOOSENING
        ends = np.isin(problem._boundary.owners, [k - first for k in owners if k >= first])
        found[name] = Nudge(kind, 0.0, owners)
        if any(row.is_shut and first + row.owner in owners for row in equations):
            found[name] = Nudge(kind, 0.0, (), _unshut)
        elif ends.any():
            signs = np.zeros(len(ends), int)
            signs[ends] = [row.sign for row in equations if first + row.owner in owners]
            found[name] = Nudge(kind, np.abs(problem._boundary.e.values[ends]).max(), (), partial(_end, record, signs))
    if math.isfinite(bound):
        found[BOUND] = Nudge(BOUND, bound, (), lambda own, step: (own, Table(np.array(bound + float(step)))))
    if not problem.period:
        found[HORIZON] = Nudge(HORIZON, problem._duration, (), partial(_horizon, record))
    for name, value in problem.parameters.items():
        key = "parameters." * (name in (BOUND, HORIZON)) + name
        found[key] = Nudge(PARAMETER, abs(value), (), partial(_parameter, record, name))
    return found


def _unshut(problem: Problem, step: Fraction) -> tuple[Problem, Table]:
    raise InvalidProblem("a tolerance of 0 is solved as an equation, which cannot be loosened")


def _end(record: Record, signs: np.ndarray, problem: Problem, step: Fraction) -> tuple[Problem, Table]:
    other, e = problem._with(), problem._boundary.e.trees()
    moved = {k: to_fraction(x) + sign * step for k, (x, sign) in enumerate(zip(e, signs.tolist(), strict=True))}
    other.__dict__.update(_boundary=replace(problem._boundary, e=Table.of_trees((len(e),), moved)))
    return other, record.bound


def _horizon(record: Record, problem: Problem, step: Fraction) -> tuple[Problem, Table]:
    t0, tf = problem._exact_horizon
    return _convex(record, problem._over(tf - t0 + step)), record.bound


def _parameter(record: Record, name: str, problem: Problem, step: Fraction) -> tuple[Problem, Table]:
    """The least time keeps its duration, or its count of periods."""
    keys, (t0, tf) = problem.to_dict(), problem._exact_horizon
    keys["parameters"][name] = to_fraction(problem._reader.parameters[name].trees()[0]) + step
    if record.question != "min_time":
        other = Problem(**keys)
    elif problem.period:
        period = Problem(**keys | {"horizon": None})._tables["period"]
        keys["horizon"] = [t0, t0 + problem._periods * to_fraction(period.trees()[0])]
        other = Problem(**keys)
    else:
        other = Problem(**keys)._over(tf - t0)
    text = record.bound.plain()
    return _convex(record, other), other._reader.scalar(BOUND, text) if isinstance(text, str) else record.bound


def _convex(record: Record, problem: Problem) -> Problem:
    """A parameter of zero may turn off a nonlinear term, and a weight may change its sign at the very end."""
    if problem._is_local(record.question):
        raise InvalidProblem("the least change makes the problem nonlinear")
    return problem
