"""Long doubles, for a plant that depends on time and is too ill-conditioned for doubles.

LAPACK has no routines for them, so a system is solved in doubles and then refined against its long residual.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from ..._numerics import legendre
from ..._numerics.arrays import EPS, Array
from ..._numerics.legendre import TERMS, Gauss
from ..._problem.entries import expression
from ..._problem.entries.table import Table

Real = Any  # np.float64 or np.longdouble

LONG: Real = np.longdouble
AVAILABLE = bool(np.finfo(LONG).eps < EPS / 100)  # on Windows and on Apple's processors it is a plain double


def real_of(array: Array) -> Real:
    return array.dtype.type


def eps_of(real: Real) -> Any:
    """Where long doubles have more than 64 bits, the rest are not relied on."""
    return max(np.finfo(real).eps, real(2.0**-63))


def rounded(number: Fraction, real: Real) -> Any:
    if not abs(number) < 2**1023:
        return real(np.inf)
    head = float(number)
    return real(head) if real is np.float64 else real(head) + real(float(number - Fraction(head)))


def values_of(table: Table, real: Real) -> Array:
    """A table's constants. A free entry, and one that depends on time, is 0."""
    if real is np.float64:
        return table.filled
    constants = (Fraction(0) if i in table.changing else tree for i, tree in enumerate(table.trees()))
    return np.array([rounded(expression.to_fraction(tree), real) for tree in constants], real).reshape(table.shape)


@functools.cache
def gauss(real: Real) -> Gauss:
    """`legendre.gauss` in this precision."""
    if real is np.float64:
        return legendre.gauss()
    x = legendre.gauss().nodes.astype(real)
    for _ in range(2):
        before, last = np.polynomial.legendre.legvander(x, TERMS)[:, -2:].T
        x = x - last * (x * x - 1) / (TERMS * (x * last - before))
    synthesis = np.polynomial.legendre.legvander(x, TERMS - 1)
    analysis = solved(synthesis, np.eye(TERMS, dtype=real))
    return Gauss(x, analysis[0], synthesis, analysis)


def refined(roughly: Callable[[Array], Array], apply: Callable[[Array], Array], right: Array) -> Array:
    """The x with `apply(x) = right`, given a solver in doubles.

    Even in doubles one round is worth its cost: it makes small entries accurate beside large ones.
    """
    x = roughly(right.astype(float)).astype(right.dtype)
    for _ in range(1 if right.dtype == float else 2):
        x += roughly((right - apply(x)).astype(float))
    return x


def solved(matrix: Array, right: Array) -> Array:
    """In the sense of least squares, for a matrix with independent columns."""
    return refined(lambda b: np.linalg.lstsq(matrix.astype(float), b, rcond=None)[0], lambda x: matrix @ x, right)
