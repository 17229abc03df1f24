"""The questions for a problem that is not convex."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

from .._basis.nonlinear.library import casadi
from .._basis.nonlinear.statement import Aim, Statement
from .._check.bounds import Bounds
from .._check.nonlinear.verdict import judged
from .._motion.nonlinear.record import LocalRecord
from .._motion.record import MISSES, VALUES
from .._numerics.errors import InvalidProblem, NotCertified
from .._problem.entries.table import Table
from .._problem.problem import Problem
from .._search.continuation import Memory
from .._search.effort import solving
from .._search.nonlinear.answers import record_of
from .._search.nonlinear.search import Search
from .._search.nonlinear.start_state import refuse_at_the_start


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
            if asked in MISSES and search.survey.seems_zero:
                memory.neighbours["min_energy"] = search.survey.found[0]
                with suppress(NotCertified):
                    made = answer("min_energy", problem, limit, rtol if question == "solve" else 0.5, memory)
                    if question == "solve":
                        return made
                    if not judged(made.course, None, True).fault:
                        return _with_no_miss(made, question, relaxed)
            search.confirm()
        record = record_of(search, effort)
        if record.optimality != "global":
            memory.neighbours[asked] = record.course.point
        return record


def _with_no_miss(made: LocalRecord, question: str, relaxed: tuple[float, ...]) -> LocalRecord:
    zero = {"value": 0.0, "enclosure": (0.0, 0.0), "error": 0.0, "rtol": 1e-10, "optimality": "global"}
    return replace(made, question=question, relaxed=relaxed, others=(), notes=(), **zero)  # type: ignore[arg-type]
