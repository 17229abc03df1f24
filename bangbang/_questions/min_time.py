"""The shortest duration in which a move can be made."""

from __future__ import annotations

import math
from typing import Any

from .._check.time.witnesses import first_witness
from .._motion.record import Record
from .._numerics.errors import InvalidProblem
from .._problem.problem import Problem
from .._results.solution.solution import Solution
from .._search.continuation import Memory
from .._search.effort import solving
from .._search.time.march import March, already_there
from .options import check_options


def min_time(problem: Problem, bound: Any = None, *, rtol: float | None = None, max_horizon: Any = None) -> Solution:
    """The shortest duration in which the move can be made within `bound`. Of the horizon, only t0 is used.

    Every duration below the enclosure has been excluded.

    Raises `Infeasible` where it can show that no duration works. Otherwise, at `max_horizon`, `NotCertified`
    says how far durations were excluded.
    """
    check_options(problem, rtol)
    return Solution(answer(problem, bound, rtol, None, max_horizon))


def answer(problem: Problem, bound: Any, rtol: float | None, memory: Memory | None, max_horizon: Any = None) -> Record:
    limit, longest = problem._bound_for_call(bound), math.inf
    if max_horizon is not None and (longest := float(problem._reader.scalar("max_horizon", max_horizon).values)) <= 0:
        raise InvalidProblem(f"'max_horizon' is {longest:g}; give a positive duration")
    if problem._rest and problem._varies:
        raise InvalidProblem(
            'min_time cannot take xf = "rest" where the plant depends on t, since the state of rest then changes with '
            "the duration; give the final state"
        )
    with solving("shortest duration", rtol) as effort:
        witness = first_witness(problem)
        if witness is None:
            return already_there(problem, limit)
        return March(problem, limit, effort, memory or Memory()).record(witness, longest)
