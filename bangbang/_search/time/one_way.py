"""The search for a mix of the end conditions that the inputs can only drive away from its target."""

from __future__ import annotations

from fractions import Fraction

import numpy as np
from scipy import optimize

from ..._check.time.never import LONGEST_CHAIN, chains, driven_away, limits_of, reversed_move
from ..._check.time.witnesses import exact
from ..._numerics.arrays import Array
from ..._numerics.exact import rationals
from ..._problem.entries.table import Table
from ..._problem.problem import Problem


def is_one_way(problem: Problem, limit: Table) -> bool:
    """Whether the move is hopeless for want of a push one way, as seen from either end."""
    return any(driven_away(move, limit, _mixes(move, limit)) for move in (problem, reversed_move(problem)) if move)


def _mixes(problem: Problem, limit: Table) -> Array:
    """A basis of the mixes that are chains, which holds each condition that is one by itself; and one more."""
    A, rows = (rationals.matrix(exact(table)) for table in (problem._tables["A"], problem._boundary.Ef))
    for _ in range(LONGEST_CHAIN if A.rank() < A.nrows() else 0):
        rows *= A
    basis = rationals.left_null(rationals.fractions(rows))
    return np.vstack([basis, _most_hopeless(problem, limit, basis) @ basis]) if len(basis) > 1 else basis


def _most_hopeless(problem: Problem, limit: Table, basis: Array) -> Array:
    """The shares of the basis with the furthest to go and no speed above zero, by a linear program.

    Its other unknowns are the most that each push adds to each term of the speed.
    """
    lower, upper = (side.astype(float) for side in limits_of(problem, limit))
    gains, distances = np.zeros((LONGEST_CHAIN, len(lower), len(basis))), np.zeros(len(basis))
    for i, chain in enumerate(chains(problem, basis)):
        assert chain is not None
        gains[: len(chain.gains), :, i], distances[i] = chain
    gains = gains[gains.any((1, 2))]
    gains /= np.abs(gains).max((1, 2), keepdims=True)
    count = len(gains) * len(lower)
    each = [[(gains * side[:, None]).reshape(count, len(basis)), -np.eye(count)] for side in (lower, upper)]
    rows = np.block([*each, [np.zeros((len(gains), len(basis))), np.eye(len(gains)).repeat(len(lower), 1)]])
    cost = np.append(-distances / (np.abs(distances).max() or 1), np.ones(count))
    best = optimize.linprog(cost, rows, np.zeros(len(rows)), bounds=[(-1, 1)] * len(basis) + [(None, None)] * count)
    shares = best.x[: len(basis)] if best.success else distances
    return np.array([Fraction(share).limit_denominator(10**7) for share in shares])
