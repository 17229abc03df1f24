"""An exact proof that no duration is long enough, for constant data and a given initial state."""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..._numerics.arrays import Array
from ..._problem.entries.table import Table
from ..._problem.problem import Problem
from .witnesses import doubt, exact, is_rational, times, unmet_at_once

LONGEST_CHAIN = 12


class Chain(NamedTuple):
    """A mix w of the final states with `w A^j = 0` for some j. After a time t, a push v has moved it at the rate
    `sum over j of t^j / j! w A^j v`.
    """

    gains: Array  # (j, inputs + 1): `w A^j` times each column of B, and times `A x0 + drift`
    distance: Fraction  # that it has to go


def chains(problem: Problem, mixes: Array) -> list[Chain | None]:
    """For each row of multipliers on the end conditions, its chain if it is one."""
    tables, boundary = problem._tables, problem._boundary
    coasting = times(tables["A"], exact(boundary.start)) + (exact(tables["drift"]) if "drift" in tables else 0)
    A, pushes = exact(tables["A"]), np.column_stack([exact(tables["B"]), coasting])
    Ef, unmet = exact(boundary.Ef), unmet_at_once(problem)

    def chain(mix: Array) -> Chain | None:
        row, gains = mix[mix != 0] @ Ef[mix != 0], np.zeros((LONGEST_CHAIN, pushes.shape[1]), object)
        for j in range(LONGEST_CHAIN):
            used = row != 0
            gains[j], row = row[used] @ pushes[used], row[used] @ A[used]
            if not row.any():
                return Chain(gains[: j + 1], Fraction((mix * unmet).sum()))
        return None

    return list(map(chain, mixes))


def limits_of(problem: Problem, limit: Table) -> list[Array]:
    """The lower and the upper limits on the pushes of a chain."""
    return [np.append(exact(limit).item() * exact(side), 1) for side in (problem._box.lower, problem._box.upper)]


def driven_away(problem: Problem, limit: Table, mixes: Array) -> bool:
    """Whether one of these mixes of the end conditions, or its opposite, can only be moved away from its target.

    It must be a chain, with no term that can push the right way. One that is already met, and could only be
    spoilt, pins the inputs that act on it, which may settle another.
    """
    lower, upper = limits_of(problem, limit)
    mixes = np.array([mix / np.abs(mix).sum() for mix in mixes if mix.any()], object)
    found = [Chain(way * one.gains, way * one.distance) for one in chains(problem, mixes) if one for way in (1, -1)]
    near, slow = doubt(problem).max(initial=0), 0 if is_rational(limit, *problem._tables.values()) else 2.0**-100
    pinned = -1
    while pinned < (pinned := int(np.count_nonzero(lower == upper))):
        for gains, distance in found:
            speeds = np.maximum(gains * lower, gains * upper).sum(1)
            if distance >= 0 and (speeds <= 0).all():
                if distance > near or (speeds < -slow).any():
                    return True
                lower = np.where((gains > 0).any(0), upper, lower)
                upper = np.where((gains < 0).any(0), lower, upper)
    return False


def reversed_move(problem: Problem) -> Problem | None:
    """The move with time running backward, if the final state is given. It is feasible whenever this one is."""
    tables = problem._tables
    if "xf" not in tables or not tables["xf"].given.all():
        return None
    plant = {key: Table.of(-exact(tables[key])) for key in ("A", "B", "drift") if key in tables}
    limits = {key: tables[key] for key in ("lower", "upper") if key in tables}
    return Problem._of(plant | limits | {"x0": tables["xf"], "xf": tables["x0"]})
