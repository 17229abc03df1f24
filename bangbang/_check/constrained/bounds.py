"""The two ends in the user's units."""

from __future__ import annotations

import math

import numpy as np

from ..._basis.build import best_moments
from ..._basis.convex.evidence import Primal
from ..._basis.convex.programme import Programme
from ..._basis.convex.scaled import SEEN
from ..._basis.convex.statement import Statement
from ..._numerics.arrays import EPS
from ..._problem.conditions.rows import row_of
from ..._problem.entries.expression import ZERO, plus, times
from ..._problem.entries.table import Table
from .high import Feasibility
from .low import Lagrangian

_ZERO = 1e-11  # of the cost's smallest term


def in_users_units(programme: Programme, cost: float) -> float:
    """A gap is the root of twice the cost."""
    value = (cost if programme.may_be_negative else max(cost, 0.0)) * programme.cost_unit
    return math.sqrt(2 * value) if programme.statement.aim.name == "best_approximation" else value


def negligible(programme: Programme, motion: Primal | None = None) -> float:
    """A value that is no larger may be reported as 0, which has no relative width. No term can hide in it.

    The terms are sized by the units, unless every number that calls for a motion is far smaller than those. Squares
    that are seen to vanish on the `motion` need not be told from the rounding in the other terms.
    """
    (F, path), last = programme.fixed, programme.last
    passed = [programme.cones.excess(path.G[:, -1]), programme.points.cones.excess(last.G[:, -1])]
    calls = np.concatenate([np.abs(programme.E[:, -1]), np.abs(F[:, -1]), *passed])
    share = min(SEEN * max(calls.max(), programme.path.offset, programme.points.offset), 1) or 1
    square, other = np.minimum(programme.path.least_terms(share) * programme.time, programme.points.least_terms(share))
    if motion and other < math.inf and motion.squares * programme.cost_unit <= _ZERO * square:
        square = math.inf
    least = float(min(square, other, programme.cost_unit))
    return 0.0 if programme.statement.aim.name == "best_approximation" else _ZERO * least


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
    problem = statement.problem._unconstrained._meeting(statement.aim.required(statement.problem), **_plant(statement))
    A, boundary = problem._tables["A"], problem._boundary
    drives, is_felt = A.values != 0, boundary.Ef.values.any(0)
    drives.flat[A.moving] = True
    for _ in drives:
        is_felt = is_felt | is_felt @ drives
    return len(best_moments(problem).d) + int(np.logical_or(is_felt, boundary.E0.values.any(0))[boundary.free].sum())


def _plant(statement: Statement) -> dict[str, Table]:
    """With each input that is pinned as a part of the drift."""
    problem, bound, n, m = statement.problem, statement.aim.bound, statement.constraints.n, statement.constraints.m
    if not statement.aim.pinned or bound is None or math.isinf(bound.values) or statement.constraints.rated.any():
        return {}
    B, drift = ([row_of(problem._plant[key], k) for k in range(n)] for key in ("B", "drift"))
    for side, i in (divmod(source, m) for source in statement.aim.pinned):
        limit = times(bound.trees()[0], row_of((problem._box.lower, problem._box.upper)[side], i)[0])
        for own, rest in zip(B, drift, strict=True):
            own[i], rest[0] = ZERO, plus(rest[0], times(own[i], limit))
    return {
        key: Table.of_trees(shape, dict(enumerate(x for row in trees for x in row)))
        for key, shape, trees in (("B", (n, m), B), ("drift", (n,), drift))
    }
