"""The smallest bound that makes a move: the paper's Problem (Pcf)."""

from __future__ import annotations

from functools import partial
from typing import Any

from .._motion.record import Record
from .._numerics.errors import Unreachable
from .._problem.problem import Problem
from .._problem.words import a_bound
from .._results.solution.solution import Solution
from .._search.continuation import Memory, SearchBases, bases_for
from .._search.critical import Critical, find_critical, record
from .._search.effort import Effort, solving
from .._search.need import with_advice
from .engines.proved import last_resort, to_digits
from .options import check_options, memory_of


def critical(
    problem: Problem, *, rtol: float | None = None, digits: int | None = None, effort: float = 1, executor: Any = None
) -> Solution:
    """The smallest bound with which the move can be made, and the control that makes it.

    The control is bang-bang as a rule, but may leave its limits to keep one of the problem's constraints.

    The enclosure is no wider than `rtol` times the value. Without one it aims at 1e-10, and anything within 1e-6
    comes with a note of its width. With `digits`, which takes no constraints, the value and the switching times are
    `decimal.Decimal`s of that many digits, and the enclosure is proved in ball arithmetic.

    Raises `Unreachable` if no bound would do, and `NotCertified` if the enclosure stays too wide. Where the move is
    out of reach in practice, either says which end condition to free.

    A nonlinear problem gets the best local optimum that a search finds: see the solution's `optimality`. `effort`
    multiplies the number of its starts, which can run on an `executor`. Ctrl-C keeps the best so far. A search that
    finds no control raises `NotCertified`.
    """
    check_options(problem, rtol, digits)
    return Solution(answer(problem, None, rtol, memory_of(effort, executor), digits))


def answer(
    problem: Problem, _bound: Any, rtol: float | None, memory: Memory | None, digits: int | None = None
) -> Record:
    if problem._is_nonlinear:
        from .engines import local

        return local.answer("critical", problem, None, rtol, memory)
    if not problem._is_plain:
        from .engines import constrained

        return constrained.critical(problem, rtol, lambda free: answer(free, None, rtol, memory))
    problem._box.require_closed()
    with solving("smallest bound", rtol, partial(a_bound, problem)) as effort:
        try:
            if digits is not None:
                return to_digits(problem, None, digits, effort)
            return settled(problem, find_critical(bases_for(problem, memory), effort.rtol, effort), effort)
        except Unreachable as error:
            raise with_advice(problem, error) from None


def settled(problem: Problem, found: Critical, effort: Effort) -> Record:
    if found.closed(effort.rtol):
        return record(problem, found, effort.rtol)
    wide = record(problem, found, effort.rtol) if effort.accepts(found.bounds) else None
    return last_resort(SearchBases(problem), None, effort, wide)
