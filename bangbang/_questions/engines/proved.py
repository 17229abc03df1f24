"""Answers that are proved in ball arithmetic, which is loaded only when one is needed."""

from __future__ import annotations

from contextlib import suppress

from ..._motion.record import Record
from ..._numerics.errors import Unreachable
from ..._numerics.process.work import OutOfReach
from ..._problem.entries.table import Table
from ..._problem.problem import Problem
from ..._search.continuation import SearchBases
from ..._search.effort import Effort
from ..._search.need import need_from, not_certified


def to_digits(problem: Problem, limit: Table | None, digits: int, effort: Effort) -> Record:
    """The critical bound, or with a `limit` the best approximation."""
    from ..._search.precise.digits import proved

    return proved(problem, limit, int(digits), effort)


def last_resort(bases: SearchBases, limit: Table | None, effort: Effort, wide: Record | None) -> Record:
    """Where rounding keeps an enclosure from its aim: the proof, or else a `wide` one that the call accepts."""
    problem = bases.problem
    if effort.bounds.closed(1e-6) and not problem._depends_on_time:
        from ..._search.precise.digits import in_doubles

        with suppress(OutOfReach, Unreachable):
            return in_doubles(to_digits(problem, limit, 18, effort), effort.rtol)
    if wide is None:
        raise not_certified(bases, effort, need_from(effort.bounds) if limit is None else None)
    return effort.noted(wide)
