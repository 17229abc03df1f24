"""Error estimates from disturbed copies.

A computation is done four times over, along a leading axis: once as given, and three times with the data and
every product disturbed in the last bit or two. The spread is the estimate. Unlike a bound from norms it does not
depend on units, and it sees cancellation, non-normality and ill-conditioning as they really act.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from . import legendre
from .arrays import EPS, Array

COPIES = 4
SAFETY = 3.0
_STOCK = 10_007


@functools.cache
def _signs() -> Array:
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (COPIES, _STOCK))
    signs[0] = 0
    return np.tile(signs, 4)  # so that most draws are a slice


@functools.lru_cache(typed=True)
def _factors(eps: float) -> Array:
    return 1 + eps * _signs()


class Shaker:
    """Disturbs all copies but the first, the same way in every run."""

    def __init__(self, eps: float = EPS) -> None:
        self.eps, self._at = eps, 0

    def _next(self, stock: Array, shape: tuple[int, ...]) -> Array:
        size = math.prod(shape)
        self._at = (self._at + size + 1) % (_STOCK // 2)
        if self._at + size <= stock.shape[1]:
            return stock[:, self._at : self._at + size].reshape(COPIES, *shape)
        return np.tile(stock, size // stock.shape[1] + 2)[:, self._at : self._at + size].reshape(COPIES, *shape)

    def signs(self, *shape: int) -> Array:
        """Shape (COPIES, *shape): 0 for the first copy, and otherwise 1 or -1."""
        return self._next(_signs(), shape)

    def __call__(self, copies: Array) -> Array:
        return copies * self._next(_factors(self.eps), copies.shape[1:])


def combined(errors: Array, matrix: Array) -> Array:
    """The size of `errors @ matrix`, for independent errors of these sizes."""
    sums = np.abs(errors) @ np.abs(matrix)
    if (count := matrix.shape[-2]) <= 9:
        return sums
    roots = 3 * np.sqrt(np.square(errors) @ np.square(matrix))
    return np.where(roots > sums / count, np.minimum(sums, roots), sums)  # the squares may underflow


def settled(copies: Array, floor: Array, smallest: float) -> tuple[Array, Array]:
    """G and its error, from its copies. On a panel where an input's part is below `smallest`, that is made zero."""
    G = copies[0].copy()
    error = SAFETY * functools.reduce(np.maximum, (legendre.rms(copy - G) for copy in copies[1:])) + floor
    error += np.abs(G[..., -2:, :]).sum(-2) / 10  # the terms left out are far below the last two kept
    lost = np.abs(G).max((-2, -1), initial=0) < smallest
    if lost.any():
        error[lost] += legendre.rms(G[lost])
        G[lost] = 0
    return G, error
