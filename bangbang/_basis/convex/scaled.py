"""Rows and costs in units that are powers of two, so that scaling rounds nothing."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._numerics.arrays import Array
from .terms import OWN, Terms

_SQUARED = 1e-7  # a square counts as this much smaller, since it is that of a miss
SEEN = 1e3  # a term counts as at most this many times its least part


def power_of_two(sizes: Array | float) -> Array:
    """The nearest one, and 1 for a size that is zero or not finite."""
    is_plain = (sizes > 0) & np.isfinite(sizes)
    return np.where(is_plain, np.ldexp(1.0, np.frexp(np.where(is_plain, sizes, 1) * math.sqrt(0.5))[1]), 1.0)


def _felt(parts: Array) -> Array:
    """The size of each row, for a motion in which its large parts may not be used."""
    return np.minimum(parts.max(1), SEEN * np.where(parts > 0, parts, np.inf).min(1))


class Scaled:
    """`Terms` in a programme's units. Its matrices take times on the programme's clock, and `sizes` is that of G.

    `cost_size` is that of the largest term of the cost. `offset` is the largest constant inside a term, as a share of
    that term's unit.
    """

    def __init__(self, terms: Terms, scales: Array, clock: Callable[[Array], Array], samples: Array) -> None:
        self.terms, self.cones, self.owners, self._scales, self._clock = terms, terms.cones, terms.owners, scales, clock
        G, S, W, q = (np.abs(matrix(clock(samples))).max(0) for matrix in (terms.G, terms.S, terms.W, terms.q))
        largest = np.zeros(self.cones.count)
        np.maximum.at(largest, self.cones.heads, (G * scales).max(1))
        self.row_units = power_of_two(largest)[self.cones.heads]
        self.sizes, self._roots = G * scales / self.row_units[:, None], power_of_two((S * scales).max(1))
        squares = W * np.outer(self._roots, self._roots)
        self.cost_size, self.has_squares = max((q * scales)[0, :-1].max(), squares.max(initial=0) / 4), bool(len(S))
        pieces = self.sizes[:, terms.epigraph]  # each entry of a piece, beside the epigraph of its head
        gains, others = pieces[self.cones.heads], _felt(np.delete(self.sizes, terms.epigraph, 1))
        entries = np.where(gains > 0, others[:, None] / np.where(gains > 0, gains, 1) * scales[terms.epigraph], 0)
        self._linear = np.append((q * scales)[0, :-1], entries)
        self._squares = _SQUARED * np.diag(W) * _felt(S * scales) ** 2
        is_own = (self.owners == OWN)[self.cones.heads]
        offsets = np.append(S[:, -1] / self._roots, self.sizes[is_own, -1])
        self.offset = float(offsets.max(initial=0))
        self.cost_unit, self.shifts = 1.0, np.zeros_like(G)

    def least_terms(self, share: float) -> Array:
        """The sizes of the cost's smallest square and of its smallest other term, for this share of the units."""
        return np.array([own[own > 0].min(initial=np.inf) for own in (share**2 * self._squares, share * self._linear)])

    def G(self, tau: Array) -> Array:
        return self.terms.G(self._clock(tau)) * (self._scales / self.row_units[:, None]) + self.shifts

    def S(self, tau: Array) -> Array:
        return self.terms.S(self._clock(tau)) * (self._scales / self._roots[:, None])

    def W(self, tau: Array) -> Array:
        return self.terms.W(self._clock(tau)) * (np.outer(self._roots, self._roots) / self.cost_unit)

    def q(self, tau: Array) -> Array:
        """As a row."""
        return self.terms.q(self._clock(tau)) * (self._scales / self.cost_unit)

    def at(self, tau: float) -> Fixed:
        G, S, W, q = (matrix(np.array(tau)) for matrix in (self.G, self.S, self.W, self.q))
        return Fixed(G, S, W, q[0], S.T @ W @ S)

    def loosen(self, level: int, loose: tuple[int, ...] | None) -> None:
        """A loosening of 1 adds to each row's limit as much again, or the row's size if the limit is near 0."""
        is_loose, limits = self.owners != OWN if loose is None else np.isin(self.owners, loose), self.sizes[:, -1]
        self.shifts[: self.cones.count, level] = np.where(limits > 1e-3, -limits, -1.0)[: self.cones.count] * is_loose


class Fixed(NamedTuple):
    """The matrices at one time. H is `S' W S`."""

    G: Array
    S: Array
    W: Array
    q: Array
    H: Array
