"""The two ends in the user's units."""

from __future__ import annotations

import math

from ..._basis.build import best_moments
from ..._basis.convex.programme import Programme
from ..._basis.convex.statement import Statement
from ..._numerics.arrays import EPS
from .high import Feasibility
from .low import Lagrangian

_ZERO = 1e-11  # of the cost's unit


def in_users_units(programme: Programme, cost: float) -> float:
    """A gap is the root of twice the cost."""
    value = (cost if programme.may_be_negative else max(cost, 0.0)) * programme.cost_unit
    return math.sqrt(2 * value) if programme.statement.aim.name == "best_approximation" else value


def negligible(programme: Programme) -> float:
    """A value that is no larger may be reported as 0, which has no relative width."""
    return 0.0 if programme.statement.aim.name == "best_approximation" else _ZERO * programme.cost_unit


def low_end(lagrangian: Lagrangian) -> float:
    low = in_users_units(lagrangian.dual.cells.programme, lagrangian.low())
    return low - 2 * EPS * abs(low)


def high_end(check: Feasibility) -> float:
    high = in_users_units(check.primal.cells.programme, check.high()) if arrives(check) else math.inf
    return high + 2 * EPS * abs(high)


def arrives(check: Feasibility) -> bool:
    """An end condition may be left out only if it follows from the others, which have been shown to be independent."""
    statement = check.primal.cells.programme.statement
    required, kept = set(statement.aim.required(statement.problem)), set(statement.kept.tolist())
    is_whole = kept == required or (kept < required and len(kept) >= independent_conditions(statement))
    return check.holds and statement.aim.only is None and is_whole


def independent_conditions(statement: Statement) -> int:
    """At most this many. Raises `Unreachable` if the others contradict them."""
    problem = statement.problem._unconstrained._meeting(statement.aim.required(statement.problem))
    return len(best_moments(problem).d) + len(problem._boundary.free)
