"""The least energy if a bound is enough, and the nearest miss if it is not."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from typing import Any

from .._check.bounds import RTOL
from .._motion.record import Record
from .._numerics.errors import Infeasible
from .._problem.problem import Problem
from .._results.solution.solution import Solution
from .._search.continuation import Memory, bases_for
from .._search.costs.margin import margin_of
from .._search.effort import solving
from .._search.gap import narrowest
from . import min_energy
from .best_approximation import answer as nearest_of
from .best_approximation import nearest
from .options import check_options, memory_of


def solve(
    problem: Problem, bound: Any = None, *, rtol: float | None = None, effort: float = 1, executor: Any = None
) -> Solution:
    """`min_energy` if the move is feasible within `bound`, and otherwise `best_approximation`.

    The solution's `feasible` says which, and its `critical_bound` is the smallest bound that would do.

    Raises `Infeasible` if no control within `bound` keeps the problem's constraints, wherever it ends.

    `effort` and `executor` are for a nonlinear problem, as in `critical`.
    """
    check_options(problem, rtol)
    return Solution(answer(problem, bound, rtol, memory_of(effort, executor)))


def answer(problem: Problem, bound: Any, rtol: float | None, memory: Memory | None) -> Record:
    if problem._is_nonlinear:
        from .engines import local

        return local.answer("solve", problem, problem._bound_for_call(bound), rtol, memory)
    if not problem._is_plain:
        from .engines import constrained

        cheapest = partial(min_energy.answer, problem, bound, rtol, memory)
        return constrained.nearest(
            problem,
            problem._bound_for_call(bound),
            rtol,
            lambda free: (nearest_of if free._couples else answer)(free, bound, rtol, memory),
            cheapest,
        )
    if problem._box.open.any():
        return min_energy.answer(problem, bound, rtol, memory)
    limit = problem._bound_for_call(bound)
    with solving("answer", rtol) as effort:
        bases, size = bases_for(problem, memory), float(limit.values)
        least = narrowest(bases, size)
        if least and size >= least.bounds.low * (1 - 2 * RTOL):
            with suppress(Infeasible):
                if problem._couples:
                    return min_energy.answer(problem, bound, rtol, memory)
                margin, effort.quantity = margin_of(bases, limit, least), "least energy"
                return min_energy.least_energy(bases, limit, effort, margin)
        effort.quantity = "gap"
        gap = nearest(bases, limit, effort, least)
    # Where limits meet there is no narrowest box, and only the gap gives the verdict.
    return min_energy.answer(problem, bound, rtol, memory) if gap.feasible and least is None else gap
