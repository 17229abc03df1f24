"""From the slopes of the Lagrangian to those of the value, with only the digits that are known.

By the envelope theorem the two are the same wherever the multipliers are unique. Where they are not, the slope may
depend on which are taken, and then the value has a kink.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._numerics.arrays import Array
from ..._problem.problem import Problem
from ..record import Record

BOUND, HORIZON = -2, -1  # their places, after the constraints
SHARP = 1e-9  # the share to which exact multipliers are trusted
_KINK = 1e-6  # of a slope's terms: a change by more with the choice of multipliers
_STEP = 1e-5  # of the duration


class Slopes(NamedTuple):
    """Of the Lagrangian, in the user's units: for each constraint, the bound and the horizon. NaN is not known.

    Each is a sum of `terms` of that size, and is known to `share` of itself and `noise` of its terms. The columns of
    `changes` are what other multipliers, as good and about as large, would add.
    """

    values: Array
    terms: Array
    changes: Array
    share: float
    noise: float


def named(record: Record, slopes: Slopes) -> dict[str, float | None]:
    """The value's own, for a record whose value is not zero."""
    values, terms, changes, share, noise = slopes
    is_zero = np.abs(values) <= noise * terms
    errors = np.maximum(share * np.abs(values), noise * terms)
    values, factor = np.where(is_zero, 0.0, values), 1.0
    with np.errstate(all="ignore"):
        if record.question in ("critical", "min_time"):  # the value is where the Lagrangian's least is zero
            sought = BOUND if record.question == "critical" else HORIZON
            changes = changes - np.outer(values / values[sought], changes[sought])
            factor, errors = -1 / values[sought], np.maximum(errors, errors[sought] * np.abs(values / values[sought]))
        elif record.question == "best_approximation":  # the cost is half the square of the gap
            factor = 1 / float(record.value)
        is_kink = (np.abs(changes) > _KINK * terms[:, None]).any(1)
        values, errors = np.where(is_kink, np.nan, values * factor), errors * abs(factor)
    values[:HORIZON][is_zero[:HORIZON]] = 0  # no multiplier is negative, and loosening follows the least
    if is_zero[HORIZON] and errors[HORIZON] * record.problem._duration > 1e-2 * float(record.value):
        values[HORIZON] = np.nan
    return by_name(record, list(map(_rounded, values.tolist(), errors.tolist())))


def by_name(record: Record, values: list[float | None]) -> dict[str, float | None]:
    found = dict(zip([*dict.fromkeys(record.problem.constraints), "bound", "horizon"], values, strict=True))
    if record.question == "critical" or math.isinf(record.bound.values):
        del found["bound"]
    if record.question == "min_time":
        del found["horizon"]
    return found


def _rounded(value: float, error: float) -> float | None:
    if not math.isfinite(value):
        return None
    return round(value, -math.floor(math.log10(error)) - 1) + 0.0 if value and error else value + 0.0


def moving_rest(problem: Problem, last: Array) -> Array:
    """For each end condition, how fast it leaves this final state as tf grows. Only those of rest can."""
    boundary = problem._boundary
    if not (problem._rest and problem._varies):
        return np.zeros(len(boundary.labels))
    step = _STEP * problem._duration
    earlier = [problem._over(problem._duration - k * step)._boundary for k in (1, 2)]
    if any(one.labels != boundary.labels for one in earlier):
        return np.full(len(boundary.labels), np.nan)
    now, before, first = (one.Ef.values @ last - one.e.values for one in (boundary, *earlier))
    return (4 * (now - before) - (now - first)) / (2 * step)


def null_space(equations: Array, tolerance: float) -> Array:
    """As orthonormal columns."""
    _, sizes, right = np.linalg.svd(equations, full_matrices=len(equations) < equations.shape[1])
    return right[int((sizes > tolerance).sum()) :].T
