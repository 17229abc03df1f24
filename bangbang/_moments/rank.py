"""Ranks of rational data, with no tolerance to choose.

The arithmetic is modulo a 61-bit prime. A rank found that way is never too high, and is too low only if the
prime happens to divide every minor of the true size.
"""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import numpy as np
from flint import nmod_mat

from .._model.arrays import Array
from .._model.table import Table
from .._model.work import tick

_PRIME = 2**61 - 1


def modular(table: Table) -> Any:
    """A matrix modulo the prime; None if an entry is irrational."""
    entries = []
    for tree in table.trees():
        if not isinstance(tree, Fraction) or tree.denominator % _PRIME == 0:
            return None
        entries.append(tree.numerator * pow(tree.denominator, -1, _PRIME) % _PRIME if tree else 0)
    return nmod_mat(*table.shape, entries, _PRIME)


def reachable(A: Any, B: Any) -> Any:
    """Rows that span the columns of B, A B, A^2 B, ..."""
    n = A.nrows()
    power, entries, rank = A.transpose(), B.transpose().entries(), -1
    while True:
        tick("finding the reachable states")
        reduced, found = nmod_mat(len(entries) // n, n, entries, _PRIME).rref()
        rows = nmod_mat(found, n, reduced.entries()[: found * n], _PRIME)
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
