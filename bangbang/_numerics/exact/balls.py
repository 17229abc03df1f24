"""Linear algebra that python-flint's ball matrices lack. Call these inside `precision(bits)`."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple, TypeVar

import numpy as np
from flint import arb, arb_mat, ctx, fmpq

from .. import limits
from ..arrays import Array
from ..process.precision import precision
from ..process.work import OutOfReach, tick

Ball = Any
Matrix = Any


class MoreBits(Exception):
    """The working precision does not settle a question; start again with more."""


def ball(number: Fraction) -> Ball:
    return arb(fmpq(number.numerator, number.denominator))


def negligible(share: float) -> Ball:
    """A power of two that is this share of the working precision below 1."""
    return arb(2) ** -int(share * ctx.prec)


def to_fraction(number: Ball) -> Fraction:
    """The ball's midpoint, exactly."""
    mantissa, exponent = number.mid().man_exp()
    return int(mantissa) * Fraction(2) ** int(exponent)


def from_fractions(rows: Sequence[Sequence[Fraction]]) -> Matrix:
    return arb_mat([[ball(entry) for entry in row] for row in rows])


def row(entries: Iterable[Any]) -> Matrix:
    entries = list(entries)
    return arb_mat(1, len(entries), entries)


def column(entries: Iterable[Any]) -> Matrix:
    return row(entries).transpose()


def diagonal(entries: Sequence[Any]) -> Matrix:
    matrix = arb_mat(len(entries), len(entries))
    for i, entry in enumerate(entries):
        matrix[i, i] = entry
    return matrix


def identity(size: int) -> Matrix:
    return diagonal([1] * size)


def picker(indices: Iterable[int], size: int) -> Matrix:
    """The rows of the identity with these indices."""
    indices = list(indices)
    matrix = arb_mat(len(indices), size)
    for i, index in enumerate(indices):
        matrix[i, int(index)] = 1
    return matrix


def below(*matrices: Matrix) -> Matrix:
    entries = [entry for matrix in matrices for entry in matrix.entries()]
    return arb_mat(sum(matrix.nrows() for matrix in matrices), matrices[0].ncols(), entries)


def beside(*matrices: Matrix) -> Matrix:
    return below(*(matrix.transpose() for matrix in matrices)).transpose()


def absolute(matrix: Matrix) -> Matrix:
    return arb_mat(matrix.nrows(), matrix.ncols(), [entry.abs_upper() for entry in matrix.entries()])


def largest(matrix: Matrix) -> Ball:
    """An upper bound on every entry's size; infinite if an entry is undefined."""
    sizes = (entry.abs_upper() if entry.is_finite() else arb.pos_inf() for entry in matrix.entries())
    return max(sizes, default=arb(0))


def norm(matrix: Matrix) -> Ball:
    """An upper bound on the largest row sum of sizes."""
    return largest(absolute(matrix) * column([1] * matrix.ncols()))


def floats(matrix: Matrix) -> Array:
    return np.array(list(map(float, matrix.entries()))).reshape(matrix.nrows(), matrix.ncols())


def radii(matrix: Matrix) -> Array:
    return np.array([float(entry.rad()) for entry in matrix.entries()]).reshape(matrix.nrows(), matrix.ncols())


def least_squares(matrix: Matrix, wanted: Matrix) -> Matrix:
    """The midpoints x for which `matrix x` is nearest to `wanted`. Entries that this leaves open come out as zero."""
    normal = (matrix.transpose() * matrix).mid()
    scale = largest(normal) if largest(normal) > 0 else 1
    ridge = identity(normal.nrows()) * scale * negligible(0.75)
    return (normal + ridge).solve((matrix.transpose() * wanted).mid(), algorithm="approx").mid()


class Span(NamedTuple):
    """Combinations of some functions: `basis` gives orthonormal ones and `null` gives zero."""

    basis: Matrix  # exact numbers
    gramian: Matrix  # of the basis: the identity, if the precision was enough
    null: Matrix  # balls; row i has a 1 at `dependent[i]`
    dependent: list[int]


def span(gramian: Matrix, relative: bool = True) -> Span:
    """Pivoted Cholesky, which stops at the first function that cannot be told from a mix of the earlier.

    It runs on midpoints, since balls swell in every elimination, and the result is then checked in balls.
    A pivot is the function with the most left of it: as a share of itself if `relative`, else outright.
    """
    size = gramian.nrows()
    gramian = gramian * arb(1, negligible(1))  # with exact entries, the rounding of a mix would pass for rank
    middle = gramian.mid()
    left = {i: middle[i, i] for i in range(size) if gramian[i, i] > 0}
    whole = {i: left[i] if relative else arb(1) for i in left}
    factor, inverse = arb_mat(size, size), arb_mat(size, size)
    pivots: list[int] = []
    while left:
        tick("finding which end conditions are independent")
        pivot = max(left, key=lambda i: (left[i] / whole[i]).mid())
        del left[pivot]
        shares, unit = row(factor[j, pivot] for j in range(size)), picker([pivot], size)
        mix = (unit - shares * inverse).mid()
        square = (mix * gramian * mix.transpose())[0, 0]
        if not (square > 0 and square.rel_accuracy_bits() > 8):
            continue
        products = unit * middle - shares * factor
        scale = square.mid().rsqrt()
        for j in range(size):
            factor[len(pivots), j] = (products[0, j] * scale).mid()
            inverse[len(pivots), j] = (mix[0, j] * scale).mid()
        for i in left:
            left[i] = (left[i] - factor[len(pivots), i] ** 2).mid()
        pivots.append(pivot)
    dependent = sorted(set(range(size)) - set(pivots))
    basis, null = picker(range(len(pivots)), size) * inverse, picker(dependent, size)
    overlaps = gramian * basis.transpose()
    achieved = basis * overlaps
    if not norm(achieved - identity(len(pivots))) < 2.0**-72:
        raise MoreBits
    if pivots and dependent:
        null -= null * overlaps * achieved.solve(basis)
    return Span(basis, achieved, null, dependent)


_T = TypeVar("_T")


def with_enough_bits(bits: int, work: Callable[[], _T]) -> _T:
    """Runs `work` in ball arithmetic, doubling the precision for as long as it asks for more."""
    while bits <= limits.BITS:
        with precision(bits):
            try:
                return work()
            except (MoreBits, ZeroDivisionError):  # python-flint's word for a matrix too fuzzy to invert
                bits *= 2
    raise OutOfReach(
        f"shorten the horizon or use a smaller model: this one takes more than {int(limits.BITS * 0.301):,} digits "
        "of working precision"
    )
