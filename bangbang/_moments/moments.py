"""The one reduction that every solver works on."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._model import limits
from .._model.arrays import Array
from .._model.control import Costate
from .._model.legendre import MEAN_SQUARES, TERMS
from .._model.work import OutOfReach

DOUBLE_BITS = 53


@dataclass(frozen=True, eq=False)
class Moments:
    """A control meets the end conditions exactly when the integral of G u over [0, 1] is d.

    Time is the fraction of the horizon. G has k orthonormal rows, one for each independent condition.
    """

    edges: Array  # (panels + 1,)
    G: Array  # (inputs, panels, TERMS, k): a Legendre series on each panel
    d: Array  # (k,)
    G_error: Array  # (inputs, panels, k): root mean square on each panel
    d_error: Array  # (k,)
    skew: float  # how far the Gramian of the true G is from the identity
    bits: int  # the precision that G was built in
    costate: Callable[[Array], Costate]  # of the switching function G'p
    notes: tuple[str, ...] = ()


def as_columns(series: Array, widths: Array) -> Array:
    """Series of shape (..., panels, TERMS, k) as k columns whose dot products are the L2 products."""
    weights = np.sqrt(widths[:, None] * MEAN_SQUARES)[:, :, None]
    return (series * weights).reshape(-1, series.shape[-1])


def check_size(panels: int, inputs: int, rows: int) -> None:
    if panels * inputs * TERMS * max(rows, 4) > limits.COEFFICIENTS or panels > limits.SWITCHES:
        raise OutOfReach(
            f"the plant needs over {panels:,} panels on this horizon, which is beyond the limit on memory; "
            "shorten the horizon or drop the fastest lightly damped modes"
        )
