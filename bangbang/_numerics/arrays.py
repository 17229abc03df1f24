"""Array types and constants that every folder uses."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

EPS = 2.0**-52


def frozen(array: Array) -> Array:
    """The same array, made read-only."""
    array.setflags(write=False)
    return array


def runs_of(mask: Array) -> list[list[int]]:
    """The start and the stop of each run of True."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2).tolist()


def clearly_independent(rows: Array) -> bool:
    """Whether doubles alone show the rows to be so, whatever the units of the rows and the columns."""
    for axis in (1, 0, 1):
        rows = rows / (np.abs(rows).max(axis, keepdims=True, initial=0) + 1e-300)
    return not len(rows) or bool(len(rows) <= rows.shape[1] and np.linalg.svd(rows, compute_uv=False)[-1] > 1e-8)
