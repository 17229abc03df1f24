"""Ranks of rational data, with no tolerance to choose.

The arithmetic is modulo a 61-bit prime. A rank found that way is never too high, and is too low only if the
prime happens to divide every minor of the true size. `kalman` also rules that out.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat, fmpz, nmod_mat

from ..._numerics.arrays import Array
from ..._numerics.process.work import tick
from ..._problem.entries.table import Table

_PRIME = 2**61 - 1


def whole_numbers(table: Table) -> Any:
    """A matrix times its common denominator, which spans the same; None if an entry is not a rational number."""
    numbers = [tree for tree in table.trees() if isinstance(tree, Fraction)]
    if len(numbers) < table.values.size or table.varies:
        return None
    return fmpq_mat(*table.shape, [fmpq(x.numerator, x.denominator) if x else 0 for x in numbers]).numer_denom()[0]


def modular(table: Table) -> Any:
    """`whole_numbers` modulo the prime."""
    matrix = whole_numbers(table)
    return None if matrix is None else nmod_mat(matrix, _PRIME)


def reachable(A: Any, B: Any) -> Any:
    """Rows in reduced echelon form that span the columns of B, A B, A^2 B, ..."""
    n, prime = A.nrows(), A.modulus()
    power, entries, rank = A.transpose(), B.transpose().entries(), -1
    while True:
        tick("finding the reachable states")
        reduced, found = nmod_mat(len(entries) // n, n, entries, prime).rref()
        rows = nmod_mat(found, n, reduced.entries()[: found * n], prime)
        if found in (rank, n):
            return rows
        entries, power, rank = rows.entries() + (rows * power).entries(), power * power, found


def steerable(A: Table, B: Table, C: Table, used: Array | None = None) -> int | None:
    """How many independent combinations of C x the inputs, or those `used`, can move; None for irrational data."""
    matrices = [modular(table) for table in (A, B, C)]
    if any(matrix is None for matrix in matrices):
        return None
    if used is not None:
        matrices[1] *= modular(Table(np.diag(used.astype(float))))
    return int((matrices[2] * reachable(*matrices[:2]).transpose()).rank())


def kalman(A: Any, B: Any) -> int:
    """The rank of [B, A B, A^2 B, ...] for matrices of whole numbers, proved.

    A prime gives a lower bound. Short of full rank, the subspace is lifted to fractions from ever more primes,
    until it is seen to hold B and to be closed under A. That makes its dimension an upper bound too.
    """
    n, primes = A.nrows(), _primes()
    lifts: dict[tuple[int, ...], tuple[list[int], int, int]] = {}  # by pivots, since an unlucky prime has others
    while True:
        prime = next(primes)
        rows = reachable(nmod_mat(A, prime), nmod_mat(B, prime))
        if rows.nrows() == n:
            return n
        pivots = tuple(next(j for j, x in enumerate(row) if x) for row in rows.tolist())
        new = list(map(int, rows.entries()))
        old, modulus, count = lifts.get(pivots, (new, 1, 0))
        inverse = pow(modulus, -1, prime)
        residues = [a + modulus * ((b - a) * inverse % prime) for a, b in zip(old, new, strict=True)]
        lifts[pivots] = residues, modulus * prime, count + 1
        if (count + 1).bit_count() == 1:
            basis = fmpq_mat(len(pivots), n, [_fraction(x, modulus * prime) for x in residues])
            picker = fmpq_mat(n, len(pivots), [int(i == j) for i in range(n) for j in pivots])
            if all(x * picker * basis == x for x in (fmpq_mat(B.transpose()), basis * A.transpose())):
                return len(pivots)


def _primes() -> Iterator[int]:
    return (number for number in range(_PRIME, 2, -2) if fmpz(number).is_prime())


def _fraction(residue: int, modulus: int) -> Any:
    """The fraction with small terms that has this residue, from Euclid's algorithm stopped half way."""
    limit, (a, b), (c, d) = math.isqrt(modulus // 2), (modulus, residue), (0, 1)
    while b > limit:
        a, b, c, d = b, a % b, d, c - a // b * d
    return fmpq(b, d)
