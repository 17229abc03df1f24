"""The way to an answer that is proved in ball arithmetic."""

from __future__ import annotations

from contextlib import suppress

from .._motion.record import Record
from .._numerics.errors import Unreachable
from .._numerics.work import OutOfReach
from .._problem.problem import Problem
from .._problem.table import Table
from .._search.effort import Effort


def by_proof(problem: Problem, limit: Table | None, rtol: float, digits: int | None, effort: Effort) -> Record:
    """The answer to `digits`; or without them, the last resort where the rounding estimate is wider than `rtol`."""
    from .._search.precise import digits as proof

    if digits is not None:
        return proof.proved(problem, limit, int(digits), effort)
    if effort.bounds.closed(1e-6) and not problem._depends_on_time:
        with suppress(OutOfReach, Unreachable):
            return proof.in_doubles(proof.proved(problem, limit, 18, effort), rtol)
    raise effort.too_wide(rtol)
