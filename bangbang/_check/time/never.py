"""An exact proof that no duration is long enough, for constant data and a given initial state."""

from __future__ import annotations

from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq_poly

from ..._numerics.arrays import Array
from ..._numerics.exact import rationals
from ..._numerics.exact.algebraic import Algebraic
from ..._numerics.exact.balls import with_enough_bits
from ..._numerics.process.work import tick
from ..._problem.entries.table import Table
from ..._problem.problem import Problem
from .witnesses import doubt, exact, is_rational, negated, pushes, stated_limits, unmet_at_once, whole_state

LONGEST_CHAIN = 12
_MOST_MODES = 64


class Chain(NamedTuple):
    """A mix w of the final states with `w A^j = 0` for some j. After a time t, a push v has moved it at the rate
    `sum over j of t^j / j! w A^j v`. A mode with `w A = r w` for a real r is like a chain with one term, since its
    rate `exp(r t) w v` keeps its sign too.
    """

    gains: Array  # (j, inputs + 1): `w A^j` times each column of B, and times `A x0 + drift`
    distance: Any  # that it has to go


def chains(problem: Problem, mixes: Array) -> list[Chain | None]:
    """For each row of multipliers on the end conditions, its chain if it is one."""
    A, columns = exact(problem._tables["A"]), pushes(problem, exact(problem._boundary.start))
    Ef, unmet = exact(problem._boundary.Ef), unmet_at_once(problem)

    def chain(mix: Array) -> Chain | None:
        row, gains = mix[mix != 0] @ Ef[mix != 0], np.zeros((LONGEST_CHAIN, columns.shape[1]), object)
        for j in range(LONGEST_CHAIN):
            used = row != 0
            gains[j], row = row[used] @ columns[used], row[used] @ A[used]
            if not row.any():
                return Chain(gains[: j + 1], Fraction((mix * unmet).sum()))
        return None

    return list(map(chain, mixes))


def _real_modes(problem: Problem) -> list[Chain]:
    """One for each real pole r, where the final state is given.

    If `q(A) = 0` and `q(r) = 0`, then `w = v q(A) / (A - r)` has `w A = r w`, and is a polynomial in r for any row v.
    """
    xf, n = whole_state(problem, "xf"), len(problem.states)
    if xf is None or n > _MOST_MODES:
        return []
    A, start = rationals.matrix(exact(problem._tables["A"])), exact(problem._boundary.start)
    v = rationals.matrix(np.arange(1, n + 1)[None].astype(object) ** 3)
    minimal, rows = A.minpoly(), [0 * v]
    for term in reversed(minimal.coeffs()[1:]):
        rows.append(rows[-1] * A + term * v)
    seen = rationals.matrix(np.column_stack([pushes(problem, start), exact(xf) - start]))
    terms = zip(*((row * seen).entries() for row in reversed(rows)), strict=True)
    polynomials, found = [fmpq_poly(list(one)) for one in terms], []
    for factor, _ in minimal.factor()[1]:
        tick("trying the plant's modes")
        reduced = [one % factor for one in polynomials]
        for pole in (pole.real for pole, _ in factor.complex_roots() if pole.imag.is_zero()):
            *gains, distance = (Algebraic(one, pole) for one in reduced)
            found.append(Chain(np.array([gains]), distance))
    return found


def limits_of(problem: Problem, limit: Table) -> list[Array]:
    """The lower and the upper limits on the pushes of a chain."""
    return [np.append(exact(limit).item() * exact(side), 1) for side in (problem._box.lower, problem._box.upper)]


def driven_away(problem: Problem, limit: Table, mixes: Array) -> bool:
    """Whether one of these mixes of the end conditions, or its opposite, can only be moved away from its target.

    It must be a chain, with no term that can push the right way. One that is already met, and could only be
    spoilt, pins the inputs that act on it, which may settle another. Where an input pushes one way only, the real
    modes are tried beside the mixes.
    """
    lower, upper = limits_of(problem, limit)
    mixes = np.array([mix / np.abs(mix).sum() for mix in mixes if mix.any()], object)
    found, is_exact = list(filter(None, chains(problem, mixes))), is_rational(limit, *problem._tables.values())
    if _settled(found, lower, upper, doubt(problem).max(initial=0), Fraction(0 if is_exact else 2.0**-100)):
        return True
    if not (is_exact and (lower * upper >= 0)[:-1].any()):
        return False
    return with_enough_bits(256, lambda: _settled(found + _real_modes(problem), lower, upper, Fraction(), Fraction()))


def _settled(found: list[Chain], lower: Array, upper: Array, near: Fraction, slow: Fraction) -> bool:
    """A distance up to `near`, or a speed up to `slow`, may be the rounding of irrational data."""
    found, pinned = [Chain(way * one.gains, way * one.distance) for one in found for way in (1, -1)], -1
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
    tables, xf = problem._tables, whole_state(problem, "xf")
    if xf is None:
        return None
    plant = {key: negated(tables[key]) for key in ("A", "B", "drift") if key in tables}
    return Problem._of(plant | stated_limits(problem) | {"x0": xf, "xf": tables["x0"]})
