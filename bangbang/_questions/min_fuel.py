"""The control of least fuel that makes a move."""

from __future__ import annotations

from typing import Any

from .._motion.record import Record
from .._problem.problem import Problem
from .._results.solution.solution import Solution
from .._search.continuation import Memory, bases_for
from .._search.costs.cheapest import cheapest
from .._search.costs.fuel import engine
from .._search.effort import solving
from .options import check_options, memory_of


def min_fuel(
    problem: Problem, bound: Any = None, *, rtol: float | None = None, effort: float = 1, executor: Any = None
) -> Solution:
    """The control within `bound` that makes the move with the least integral of the sum of `abs(u)`.

    Unless a constraint binds, each input is at a limit or off, and where many controls are optimal, one of that kind
    is chosen. The enclosure is as for `min_energy`.

    Raises `Infeasible`, with the bound that would do, if this one is too small.

    `effort` and `executor` are for a nonlinear problem, as in `critical`.
    """
    check_options(problem, rtol)
    return Solution(answer(problem, bound, rtol, memory_of(effort, executor)))


def answer(problem: Problem, bound: Any, rtol: float | None, memory: Memory | None) -> Record:
    limit = problem._bound_for_call(bound)
    if problem._is_nonlinear:
        from .engines import local

        return local.answer("min_fuel", problem, limit, rtol, memory)
    if not problem._is_plain:
        from .engines import constrained

        return constrained.cheapest("min_fuel", problem, limit, rtol, lambda free: answer(free, bound, rtol, memory))
    with solving("least fuel", rtol) as effort:
        bases = bases_for(problem, memory)
        if bases.shape:
            bases.shape.mark_zero_crossings()

        return cheapest(bases, limit, effort, engine(effort.rtol))
