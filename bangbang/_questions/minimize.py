"""The least of any cost: the paper's Problem (P)."""

from __future__ import annotations

from typing import Any

from .._motion.record import Record
from .._numerics.errors import InvalidProblem
from .._problem.problem import Problem
from .._results.solution.solution import Solution
from .._search.continuation import Memory
from .min_energy import limit_if_any
from .options import check_options, memory_of


def minimize(
    problem: Problem, bound: Any = None, *, rtol: float | None = None, effort: float = 1, executor: Any = None
) -> Solution:
    """The control within `bound` with the least integral of the problem's `cost`, plus its `final_cost`.

    An input needs no limit if the cost holds its square. The value may be negative. `rtol` is as for `critical`.
    With `horizon="free"` the duration is chosen too. The answer is then a local one, as for a cost that is not convex.

    Raises `Infeasible`, with the bound that would do, if this one is too small for the end conditions.

    `effort` and `executor` are for a nonlinear problem, as in `critical`.
    """
    check_options(problem, rtol)
    return Solution(answer(problem, bound, rtol, memory_of(effort, executor)))


def answer(problem: Problem, bound: Any, rtol: float | None, memory: Memory | None) -> Record:
    if problem.cost is None and problem.final_cost is None:
        raise InvalidProblem(
            "'cost' is missing; give an integrand like \"x^2 + abs(u)\", or a 'final_cost' like \"-x\""
        )
    if problem._is_local("minimize"):
        from .engines import local

        return local.answer("minimize", problem, limit_if_any(problem, bound), rtol, memory)
    from .engines import constrained

    return constrained.cheapest("minimize", problem, limit_if_any(problem, bound), rtol, None)
