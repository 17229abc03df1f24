"""The control of least energy that makes a move: the paper's Problems (P) and (PDI)."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

from .._motion.record import Record
from .._problem.entries.table import Table
from .._problem.problem import Problem
from .._results.solution.solution import Solution
from .._search.continuation import Memory, SearchBases, bases_for
from .._search.costs.cheapest import cheapest
from .._search.costs.energy import engine
from .._search.costs.margin import Margin
from .._search.costs.open_sides import with_open_sides
from .._search.costs.saturated_newton import at_once
from .._search.effort import Effort, solving
from .options import check_options, memory_of


def min_energy(
    problem: Problem, bound: Any = None, *, rtol: float | None = None, effort: float = 1, executor: Any = None
) -> Solution:
    """The control within `bound` that makes the move at the least cost, half the integral of `x'Qx + u'Ru`.

    With no bound and no limits in the problem, only its constraints limit the control, and a limit that is "free"
    leaves it so on that side. `rtol` is as for `critical`. Very near the critical bound, rounding forces a wider
    enclosure than 1e-10.

    Raises `Infeasible`, with the bound that would do, if this one is too small.

    `effort` and `executor` are for a nonlinear problem, as in `critical`.
    """
    check_options(problem, rtol)
    return Solution(answer(problem, bound, rtol, memory_of(effort, executor)))


def answer(problem: Problem, bound: Any, rtol: float | None, memory: Memory | None) -> Record:
    box, limit = problem._box, limit_if_any(problem, bound)
    if problem._is_nonlinear:
        from .engines import local

        return local.answer("min_energy", problem, limit, rtol, memory)
    if problem._couples or not problem._is_plain:
        from .engines import constrained

        free = None if problem._couples else partial(answer, bound=bound, rtol=rtol, memory=memory)
        return constrained.cheapest("min_energy", problem, limit, rtol, free)
    if box.open.any() and not box.open.all():
        with solving("least energy", rtol):
            return with_open_sides(problem, limit, partial(_within, rtol=rtol, memory=None))
    return _within(problem, limit, rtol, memory)


def limit_if_any(problem: Problem, bound: Any) -> Table:
    """The bound in force for a cost, which is infinite if neither the call nor the problem has one."""
    box, is_limited = problem._box, bound is not None or bool({"bound", "lower", "upper"} & set(problem._tables))
    if isinstance(bound, float) and bound == math.inf and box.is_unit:
        is_limited = False
    is_limited = (is_limited and not box.open.all()) or problem._uses_bound
    return problem._bound_or_one(bound) if is_limited else Table(np.array(math.inf))


def _within(problem: Problem, limit: Table, rtol: float | None, memory: Memory | None) -> Record:
    with solving("least energy", rtol) as effort:
        return least_energy(bases_for(problem, memory), limit, effort)


def least_energy(bases: SearchBases, limit: Table, effort: Effort, margin: Margin | None = None) -> Record:
    quick = None if margin else at_once(bases, limit, effort.rtol)
    return quick or cheapest(bases, limit, effort, engine(bases.problem), margin)
