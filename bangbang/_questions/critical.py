"""The smallest bound that makes a move: the paper's Problem (Pcf)."""

from __future__ import annotations

from typing import Any

from .._check.bounds import RTOL
from .._motion.record import Record
from .._problem.problem import Problem
from .._results.solution.solution import Solution
from .._search.continuation import Memory, bases_for
from .._search.critical import find_critical, record
from .._search.effort import solving
from .options import check_options
from .proved import by_proof


def critical(problem: Problem, *, rtol: float = RTOL, digits: int | None = None) -> Solution:
    """The smallest bound with which the move can be made, and the bang-bang control that makes it.

    The enclosure is no wider than `rtol` times the value. With `digits`, the value and the switching times are
    `decimal.Decimal`s of that many digits, and the enclosure is proved in ball arithmetic.

    Raises `Unreachable` if no bound would do, and `NotCertified` if the enclosure cannot be closed.
    """
    check_options(problem, rtol, digits)
    return Solution(answer(problem, None, rtol, None, digits))


def answer(problem: Problem, _bound: Any, rtol: float, memory: Memory | None, digits: int | None = None) -> Record:
    with solving("critical bound") as effort:
        if digits is None and (found := find_critical(bases_for(problem, memory), rtol, effort)).closed(rtol):
            return record(problem, found, rtol)
        return by_proof(problem, None, rtol, digits, effort)
