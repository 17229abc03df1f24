"""From the slopes of the Lagrangian to those of the value, with only the digits that are known.

By the envelope theorem the two are the same wherever the multipliers and the motion are unique. Where they are not,
the slope may depend on which are taken, and then the value has a kink.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._numerics.arrays import Array
from ..record import Record
from .nudges import BOUND, HORIZON, LOOSENING, Nudge

SHARP = 1e-9  # the share to which exact multipliers are trusted
KINK = 1e-6  # of a slope's terms: a change by more with the choice of multipliers
TIE = 1e-7  # of a limit: an input this near to it may be short of it only by the error of the answer
SOUGHT = {"critical": BOUND, "min_time": HORIZON}  # the value is where the Lagrangian's least is zero


class Slope(NamedTuple):
    """Of the Lagrangian, in the user's units. It is a sum of `terms` of that size, and `error` is from its steps."""

    value: float
    terms: float
    error: float = 0.0


UNKNOWN = Slope(math.nan, 0.0)


class Slopes(NamedTuple):
    """One for each nudge, which the multipliers give to `share` of itself and `noise` of its terms.

    The columns of `changes` are what other multipliers, as good and about as large, would add.
    """

    each: list[Slope]
    changes: Array
    share: float
    noise: float


def rounded(record: Record, nudges: dict[str, Nudge], slopes: Slopes) -> list[float | None]:
    """The value's own."""
    each, changes, share, noise = slopes
    values, terms, errors = np.reshape(each, (-1, 3)).T
    kinds, sizes = np.array([one.kind for one in nudges.values()]), np.array([one.size for one in nudges.values()])
    is_zero = np.abs(values) <= noise * terms + errors
    errors = np.maximum(share * np.abs(values), noise * terms + errors)
    values, factor = np.where(is_zero, 0.0, values), 1.0
    with np.errstate(all="ignore"):
        if record.question in SOUGHT:
            sought = list(nudges).index(SOUGHT[record.question])
            changes = changes - np.outer(values / values[sought], changes[sought])
            factor, errors = -1 / values[sought], np.maximum(errors, errors[sought] * np.abs(values / values[sought]))
            terms = np.maximum(terms, np.abs(values))
        elif record.question == "best_approximation":  # the cost is half the square of the gap
            factor = 1 / float(record.value)
        is_kink = (np.abs(changes) > KINK * terms[:, None]).any(1)
        values, errors = np.where(is_kink, np.nan, values * factor), errors * abs(factor)
        values[is_zero & (errors * sizes > 1e-2 * (abs(float(record.value)) or math.inf))] = np.nan
    # No multiplier is negative, and these follow the least. Only a loosening is meant in that one direction.
    values[is_zero & ((kinds == LOOSENING) | ((kinds == BOUND) & ~is_kink))] = 0
    if record.question == "min_time" and is_zero[sought]:  # zero over zero
        values[kinds == BOUND] = np.nan
    return list(map(_rounded, values.tolist(), errors.tolist()))


def _rounded(value: float, error: float) -> float | None:
    if not math.isfinite(value):
        return None
    if not (value and error):
        return value + 0.0
    return round(value, -math.floor(math.log10(error)) - 1) or float(f"{value:.0e}")


def null_space(equations: Array, tolerance: float) -> Array:
    """As orthonormal columns."""
    _, sizes, right = np.linalg.svd(equations, full_matrices=len(equations) < equations.shape[1])
    return right[int((sizes > tolerance).sum()) :].T
