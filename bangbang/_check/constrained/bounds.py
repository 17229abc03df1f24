"""The two ends in the user's units."""

from __future__ import annotations

import math

from ..._basis.build import best_moments
from ..._basis.convex.programme import Programme
from ..._numerics.arrays import EPS
from ..._problem.problem import Problem
from .high import Feasibility
from .low import Lagrangian


def in_users_units(programme: Programme, cost: float) -> float:
    """A gap is the root of twice the cost."""
    value = max(cost, 0.0) * programme.cost_unit
    return math.sqrt(2 * value) if programme.statement.aim.name == "best_approximation" else value


def low_end(lagrangian: Lagrangian) -> float:
    return in_users_units(lagrangian.dual.cells.programme, lagrangian.low()) * (1 - 2 * EPS)


def high_end(check: Feasibility) -> float:
    programme = check.primal.cells.programme
    return in_users_units(programme, check.high()) * (1 + 2 * EPS) if arrives(check) else math.inf


def arrives(check: Feasibility) -> bool:
    """An end condition may be left out only if it follows from the others, which have been shown to be independent."""
    statement = check.primal.cells.programme.statement
    count, problem = len(statement.kept), statement.problem
    is_whole = count == len(problem._boundary.labels) or count >= independent_conditions(problem)
    return check.holds and statement.aim.only is None and is_whole


def independent_conditions(problem: Problem) -> int:
    """At most this many. Raises `Unreachable` if the others contradict them."""
    return len(best_moments(problem._unconstrained).d) + len(problem._boundary.free)
