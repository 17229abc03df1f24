"""Exact linear algebra on arrays of fractions."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

from ..arrays import Array


def matrix(array: Array) -> Any:
    return fmpq_mat(*array.shape, [fmpq(x.numerator, x.denominator) if x else 0 for x in array.flat])


def fractions(matrix: Any) -> Array:
    entries = [Fraction(int(x.p), int(x.q)) for x in matrix.entries()]
    return np.array(entries, object).reshape(matrix.nrows(), matrix.ncols())


def echelon(array: Array) -> Array:
    """The rows of the reduced echelon form that are not zero."""
    reduced, rank = matrix(array).rref()
    return fractions(reduced)[:rank]


def left_null(array: Array) -> Array:
    """Rows in reduced echelon form that span every z with `z array = 0`."""
    rows, columns = array.shape
    if matrix(array).rank() == rows:
        return np.zeros((0, rows), object)
    reduced = echelon(np.hstack([array, np.eye(rows, dtype=int).astype(object)]))
    return reduced[~(reduced[:, :columns] != 0).any(1), columns:]
