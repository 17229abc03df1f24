"""How fast a linear plant moves, and the units in which that shows."""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import lapack

from .arrays import Array

MILD_GROWTH = 16.0  # e-foldings over the horizon that are simply carried forward


def fastest_rate(A: Array) -> float:
    """The least norm that any choice of units gives A, which is the spectral radius of abs(A)."""
    if not np.isfinite(A).all():
        return math.inf
    real, imaginary, *_ = lapack.dgeev(np.abs(A), compute_vl=0, compute_vr=0)
    return float(np.hypot(real, imaginary).max())


def balanced_units(A: Array) -> Array:
    """Powers of two for which the rescaled A has a norm near its fastest rate, also if it is triangular."""
    try:
        scales = np.linalg.solve((1.5 * fastest_rate(A) + 1) * np.eye(len(A)) - np.abs(A), np.ones(len(A)))
    except np.linalg.LinAlgError:
        return np.ones(len(A))
    if not ((scales > 1e-150) & (scales < 1e150)).all():
        return np.ones(len(A))
    return 2.0 ** np.round(np.log2(scales))
