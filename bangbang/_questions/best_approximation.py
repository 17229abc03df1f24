"""The control in the box that comes nearest to making a move: the paper's Problem (Pf)."""

from __future__ import annotations

import math
from typing import Any

from .._check.sizing import floor
from .._motion.record import Record
from .._numerics.process.work import OutOfReach
from .._problem.entries.table import Table
from .._problem.problem import Problem
from .._results.solution.solution import Solution
from .._search.continuation import Memory, SearchBases, bases_for
from .._search.critical import Critical
from .._search.effort import Effort, solving
from .._search.gap import Gap, bound_that_would_do, clearly_short, find_gap, record
from .engines.proved import last_resort, to_digits
from .options import check_options, memory_of


def best_approximation(
    problem: Problem,
    bound: Any = None,
    *,
    rtol: float | None = None,
    digits: int | None = None,
    effort: float = 1,
    executor: Any = None,
) -> Solution:
    """The control within `bound` that is nearest, in L2, to one that makes the move.

    The value is that distance, the gap, and is 0 if the move is feasible. The enclosure is no wider than `rtol`
    times the value, or than 1e-13 of the L2 norm of a control at its limits. `digits` is as for `critical`.
    The control keeps the problem's constraints; the one that makes the move need not.

    Raises `Unreachable` if no control at all makes the move, `Infeasible` if none within `bound` keeps the
    constraints, and `NotCertified` if the enclosure stays too wide.

    `effort` and `executor` are for a nonlinear problem, as in `critical`.
    """
    check_options(problem, rtol, digits)
    return Solution(answer(problem, bound, rtol, memory_of(effort, executor), digits))


def answer(
    problem: Problem, bound: Any, rtol: float | None, memory: Memory | None, digits: int | None = None
) -> Record:
    limit = problem._bound_for_call(bound)
    if problem._is_nonlinear:
        from .engines import local

        return local.answer("best_approximation", problem, limit, rtol, memory)
    if not problem._is_plain:
        from .engines import constrained

        return constrained.nearest(problem, limit, rtol, lambda free: answer(free, bound, rtol, memory))
    with solving("gap", rtol) as effort:
        if digits is not None:
            return to_digits(problem, limit, digits, effort)
        return nearest(bases_for(problem, memory), limit, effort)


def nearest(bases: SearchBases, limit: Table, effort: Effort, least: Critical | None = None) -> Record:
    """`least` is from `narrowest`, if it is at hand."""
    bound, rtol = float(limit.values), effort.rtol
    if least is None and (found := clearly_short(bases, bound, rtol)):
        return record(bases, found, limit, rtol)
    return settled(bases, find_gap(bases, bound, rtol, effort, least), limit, effort)


def settled(bases: SearchBases, found: Gap, limit: Table, effort: Effort) -> Record:
    bound, least, shape = float(limit.values), found.least, bases.shape
    # In a lopsided box that is far too large, a real shortfall can pass for a rounding of the box's width.
    is_hidden = shape and not shape.excludes_zero and least and least.bounds.low > bound and not found.bounds.low
    if is_hidden and not math.isclose(bound_that_would_do(bases, least) or 0.0, bound, rel_tol=1e-9):
        raise OutOfReach(
            "use a smaller bound: the move is infeasible, but its gap is lost in rounding beside limits so wide"
        )
    if found.bounds.closed(effort.rtol, floor(bases, float(limit.values))):
        return record(bases, found, limit, effort.rtol)
    wide = record(bases, found, limit, effort.rtol) if effort.accepts(found.bounds) else None
    return last_resort(bases, limit, effort, wide)
