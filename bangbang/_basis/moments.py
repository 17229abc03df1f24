"""The one reduction that every solver works on."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._numerics import limits
from .._numerics.arrays import Array
from .._numerics.legendre import MEAN_SQUARES, TERMS
from .._numerics.process.work import OutOfReach
from .._numerics.series import Series
from .._problem.problem import Problem
from .control import Costate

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
    for_ends: Callable[[Problem], Moments | None]  # the same for other values of the start and the target
    weights: Array | None = None  # G is for inputs in these units, if any: the input matrix is B times them
    notes: tuple[str, ...] = ()
    coordinates: Callable[[Costate], Array] | None = None  # the inverse of `costate`; only the last basis has it
    knots: Array | None = None  # the edges at which G may jump
    unmoved: int = 0  # conditions that no input moves and that were seen to hold in doubles only
    costate_series: Callable[[Array], Series] | None = None  # for a plant that depends on time

    def series(self, p: Array) -> tuple[Series, Series | None]:
        """The switching function -B' costate, and for a plant that depends on time the costate."""
        weights = 1 if self.weights is None else np.where(self.weights, self.weights, 1)[:, None, None]
        return Series(self.edges, self.G @ p / weights), self.costate_series(p) if self.costate_series else None


def as_columns(series: Array, widths: Array) -> Array:
    """Series of shape (..., panels, TERMS, k) as k columns whose dot products are the L2 products."""
    weights = np.sqrt(widths[:, None] * MEAN_SQUARES)[:, :, None]
    return (series * weights).reshape(math.prod(series.shape[:-1]), series.shape[-1])


@functools.cache
def upper_triangle(size: int) -> Array:
    """Ones on and above the diagonal. Multiplying by this is many times quicker than `np.triu`."""
    return np.triu(np.ones((size, size)))


def skew_of(G: Array, G_error: Array, widths: Array) -> Array:
    """Any axes before the inputs' are kept."""
    *leading, inputs, panels, _, k = G.shape
    columns = as_columns(G, widths).reshape(*leading, inputs * panels * TERMS, k)
    measured = np.sqrt(np.square(columns.mT @ columns - np.eye(k)).sum((-2, -1)))
    return measured + 2 * np.sqrt((widths @ G_error**2).sum((-2, -1)))


def check_size(panels: int, inputs: int, rows: int) -> None:
    if panels * inputs * TERMS * max(rows, 4) > limits.COEFFICIENTS or panels > limits.SWITCHES:
        raise OutOfReach(
            "shorten the horizon, fix fewer final states, or drop the fastest lightly damped modes: following the "
            "plant for so long is beyond the limit on memory"
        )
