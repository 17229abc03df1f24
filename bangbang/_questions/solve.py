"""The least energy if a bound is enough, and the nearest miss if it is not."""

from __future__ import annotations

from typing import Any

from .._motion.record import Record
from .._problem.problem import Problem
from .._results.solution.solution import Solution
from .._search import gap
from .._search.continuation import Memory, bases_for
from .._search.costs.cheapest import verdict
from .._search.effort import solving
from .best_approximation import nearest
from .min_energy import at_any_margin
from .options import check_options


def solve(problem: Problem, bound: Any = None, *, rtol: float | None = None) -> Solution:
    """`min_energy` if the move is feasible within `bound`, and otherwise `best_approximation`.

    The solution's `feasible` says which, and its `critical_bound` is the smallest bound that would do.
    """
    check_options(problem, rtol)
    return Solution(answer(problem, bound, rtol, None))


def answer(problem: Problem, bound: Any, rtol: float | None, memory: Memory | None) -> Record:
    limit = problem._bound_for_call(bound)
    with solving("answer", rtol) as effort:
        bases, size = bases_for(problem, memory), float(limit.values)
        least = gap.narrowest(bases, size)
        least = least and verdict(bases, size, least)
        if least and size >= least.bounds.low:
            effort.quantity = "least energy of this feasible move"
            return at_any_margin(bases, limit, effort.rtol, effort, least)
        effort.quantity = "gap"
        return nearest(bases, limit, effort, least)
