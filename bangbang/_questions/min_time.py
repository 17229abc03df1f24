"""The shortest duration in which a move can be made."""

from __future__ import annotations

import math
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from .._motion.record import Record
from .._numerics.errors import Infeasible, InvalidProblem, NotCertified
from .._numerics.process.work import OutOfReach, within
from .._problem.entries.table import Table
from .._problem.problem import Problem
from .._problem.words import a_duration
from .._results.solution.solution import Solution
from .._search.continuation import Memory
from .._search.effort import Effort, solving
from .._search.relaxing import SECONDS, Relaxing, with_free, without
from .._search.time.march import shortest
from .options import check_options, memory_of


def min_time(
    problem: Problem,
    bound: Any = None,
    *,
    rtol: float | None = None,
    max_horizon: Any = None,
    effort: float = 1,
    executor: Any = None,
) -> Solution:
    """The shortest duration in which the move can be made within `bound`. Of the horizon, only t0 is used.

    Every duration below the enclosure has been excluded. With constraints that bind, this needs the start or the
    target to be wholly fixed, or bounded by them.

    Raises `Infeasible` where it can show that no duration works. Otherwise, at `max_horizon`, `NotCertified`
    says how far durations were excluded.

    `effort` and `executor` are for a nonlinear problem, as in `critical`.
    """
    check_options(problem, rtol)
    return Solution(answer(problem, bound, rtol, memory_of(effort, executor), max_horizon))


def answer(problem: Problem, bound: Any, rtol: float | None, memory: Memory | None, max_horizon: Any = None) -> Record:
    limit, longest = problem._bound_for_call(bound), math.inf
    if max_horizon is not None and (longest := float(problem._reader.scalar("max_horizon", max_horizon).values)) <= 0:
        raise InvalidProblem(f"'max_horizon' is {longest:g}; give a positive duration")
    if problem._is_nonlinear:
        from .engines import local

        return local.answer("min_time", problem, limit, rtol, memory, longest=longest)
    problem = problem.replace(horizon=None) if problem._is_free else problem
    if problem._rest and problem._varies:
        raise InvalidProblem(
            'min_time cannot take xf = "rest" where the plant depends on t, since the state of rest then changes with '
            "the duration; give the final state, or for a dead time from rest, leave it out and add it to the answer"
        )
    if (problem.target or problem.final_cost) and (
        problem._points.is_timed or (problem._target and problem._target.depends_on_time)
    ):
        remedy = "make a target that moves a state of the plant, or sweep the horizon of critical"
        raise InvalidProblem(f"min_time cannot take a waypoint in 'target' or 'final_cost', or t in 'target'; {remedy}")
    if not problem._is_plain:
        from .engines import constrained

        return constrained.shortest(
            problem, limit, rtol, lambda free: answer(free, bound, rtol, memory, max_horizon), longest
        )
    with solving("shortest duration", rtol, partial(a_duration, problem)) as effort:
        try:
            return shortest(problem, limit, effort, memory or Memory(), longest)
        except (Infeasible, OutOfReach) as error:
            if effort.bounds.high == math.inf and effort.bounds.low < longest:
                error.args = (f"{_relaxed(problem, limit, effort.bounds.low, longest)}{error}",)
            raise


def _relaxed(problem: Problem, limit: Table, excluded: float, longest: float) -> str:
    """The start of a refusal: the shortest duration once some end condition is given up, if that helps."""
    if excluded > 0:
        with suppress(Infeasible, NotCertified, OutOfReach, np.linalg.LinAlgError), within(SECONDS):
            if freed := Relaxing(problem._over(excluded), float(limit.values)).freed():
                found = shortest(without(problem, freed), limit, Effort("shortest duration"), Memory(), longest)
                if found.value:
                    takes = a_duration(problem, f"{found.value:.6g}")
                    return f"{with_free(problem, freed)}, the move takes {takes}. As it stands, "
    return ""
