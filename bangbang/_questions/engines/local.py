"""The questions for a problem that is not convex."""

from __future__ import annotations

import copy
import math
from dataclasses import replace
from typing import Any

from ..._basis.nonlinear.library import casadi
from ..._basis.nonlinear.statement import Aim, Statement
from ..._check.bounds import RTOL, Bounds
from ..._check.nonlinear.verdict import judged
from ..._motion.nonlinear.record import LocalRecord
from ..._motion.record import MISSES, VALUES
from ..._numerics.errors import InvalidProblem, NotCertified
from ..._problem.entries.table import Table
from ..._problem.problem import Problem
from ..._search.continuation import Memory
from ..._search.effort import solving
from ..._search.nonlinear.answers import record_of, stopped
from ..._search.nonlinear.search import Search
from ..._search.nonlinear.start_state import refuse_at_the_start


def answer(
    question: str,
    problem: Problem,
    limit: Table | None,
    rtol: float | None,
    memory: Memory | None,
    *,
    relaxed: tuple[float, ...] = (),
    longest: float = math.inf,
) -> LocalRecord:
    """`question` may be "solve"."""
    casadi()
    memory, asked = memory or Memory(), "best_approximation" if question == "solve" else question
    if question == "critical" and problem._box.open.all() and not problem._uses_bound:
        raise InvalidProblem("no input has a limit, so the bound limits nothing; give a finite 'lower' or 'upper'")
    is_free = question == "min_time" or (question == "minimize" and problem._is_free)
    with solving(VALUES[asked], rtol) as effort:
        statement = Statement(problem, Aim(asked, limit, is_free, relaxed, longest))
        effort.bounds = Bounds(statement.floor, math.inf)
        refuse_at_the_start(statement)
        search = Search(statement, rtol, memory.settings)
        if asked in MISSES or not search.is_idle():
            guesses = memory.guesses(search) if memory.guesses else []
            for point in filter(None, [*guesses, memory.neighbours.get(asked)]):
                search.start_from(point)
            if not guesses:
                search.explore(asked in MISSES)
            if asked in MISSES and search.survey.seems_zero and (made := _made(question, search, rtol, memory)):
                return made
            search.confirm()
        record = record_of(search, effort)
        if record.optimality != "global":
            memory.neighbours[asked] = record.course.point
        return record


def _made(question: str, search: Search, rtol: float | None, memory: Memory) -> LocalRecord | None:
    """Where a grid misses by next to nothing: the least energy, or for a gap or a miss the 0 that its control shows."""
    (problem, aim), inner = (search.statement.problem, search.statement.aim), copy.copy(memory)
    inner.neighbours = {"min_energy": search.survey.found[0]}
    if search.stopped:
        inner.guesses, inner.neighbours = lambda _: search.survey.found[:1], {}
    try:
        made = answer("min_energy", problem, aim.bound, rtol if question == "solve" else 0.5, inner)
    except NotCertified:
        return None
    if search.stopped:
        made = replace(made, notes=(*made.notes, stopped(search)), is_interrupted=search.is_interrupted)
    if question == "solve":
        return made
    if judged(made.course, None, True).fault:
        return None
    zero: dict[str, Any] = {"value": 0.0, "enclosure": (0.0, 0.0), "error": 0.0, "rtol": RTOL, "optimality": "global"}
    return replace(made, question=question, relaxed=aim.relaxed, others=(), notes=(), **zero)
