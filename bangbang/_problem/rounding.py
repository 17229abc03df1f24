"""Dependence that rounding in the data hides.

Computed in doubles, a conserved quantity is no longer quite conserved, and a zero no longer quite cancels its pole.
Exact arithmetic would then find a condition that the true plant does not have.
"""

from __future__ import annotations

import random
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from .._numerics.arrays import Array, clearly_independent
from .._numerics.process.precision import precision
from .entries.expression import ZERO, Tree, times, to_ball, to_float

Row = dict[int, Tree]  # the entries that are not zero

_SHAKE = 1e-14  # of each entry
_STEADY = 0.01  # what moves by more than this share under the shake is made of rounding


def digits_of(values: Array) -> Array:
    """How many significant digits each double's shortest decimal has."""
    texts = (repr(abs(x)).partition("e")[0].replace(".", "").strip("0") for x in np.ravel(values).tolist())
    return np.reshape([len(text) for text in texts], np.shape(values))


def shaken(rows: Sequence[Row]) -> list[Row]:
    draw = random.Random(0)
    return [{j: times(x, Fraction(1 + _SHAKE * draw.uniform(-1, 1))) for j, x in row.items()} for row in rows]


def dependent_but_for_rounding(rows: Sequence[Row], twins: Sequence[Row], width: int) -> set[int]:
    """The rows of which elimination by the earlier ones leaves only rounding. `twins` come from `shaken` data.

    The size of what is left would not tell, since the derivatives of a stiff plant cancel as far in earnest.
    """
    values = np.zeros((len(rows), width))
    for line, row in zip(values, rows, strict=True):
        line[list(row)] = list(map(to_float, row.values()))
    if clearly_independent(values[values.any(1)]):
        return set()
    pivots: list[tuple[int, Array]] = []
    found = set()
    with precision(2048):
        for i, pair in enumerate(zip(rows, twins, strict=True)):
            both = np.array([[to_ball(row.get(j, ZERO)) for j in range(width)] for row in pair], object)
            for j, pivot in pivots:
                if not all(x.is_zero() for x in both[:, j]):
                    both = both - pivot * (both[:, j] / pivot[:, j])[:, None]
            moved = {j: abs(float(twin / x) - 1) for j, (x, twin) in enumerate(both.T) if not x.contains(0)}
            if moved and moved[steadiest := min(moved, key=moved.__getitem__)] < _STEADY:
                pivots.append((steadiest, both))
            elif moved:
                found.add(i)
    return found
