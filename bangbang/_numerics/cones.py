"""Rows of the form `head + norm(tails) <= 0`. One with no tails is an affine inequality."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from .arrays import EPS, Array
from .legendre import TERMS
from .positivity import upper_bounds
from .process.caching import cached_property


@functools.cache
def double_rule() -> tuple[Array, Array, Array]:
    """The places from 0 to 1 that determine a product of two series, and the synthesis and analysis there."""
    nodes = np.polynomial.legendre.leggauss(2 * TERMS)[0]
    synthesis = np.polynomial.legendre.legvander(nodes, 2 * TERMS - 1)
    return (nodes + 1) / 2, synthesis[:, :TERMS], np.linalg.inv(synthesis)


class Cones:
    """The last axis of an array holds the `count` heads and then the tails. `heads` has the head of each entry.

    A multiplier has the same layout, with `norm(tails) <= head`. Its product with a row that holds is at most 0.
    """

    def __init__(self, count: int, tails: Array | list[int] | None = None) -> None:
        self.count, self.heads = count, np.append(np.arange(count), np.array([] if tails is None else tails, int))
        self.size, self.round = len(self.heads), np.unique(self.heads[count:])
        self._members = 1.0 * (self.heads[count:, None] == self.round)

    def entries(self, head: int) -> Array:
        return np.flatnonzero(self.heads == head)

    @cached_property
    def groups(self) -> list[Array]:
        """The entries of the cones of each size, as rows."""
        order, sizes = self.heads.argsort(kind="stable"), np.bincount(self.heads)
        starts = sizes.cumsum() - sizes
        return [order[starts[sizes == size, None] + np.arange(size)] for size in np.unique(sizes)]

    def lengths(self, values: Array) -> Array:
        """The norm of each head's tails."""
        lengths = np.zeros((*values.shape[:-1], self.count))
        lengths[..., self.round] = np.sqrt(np.square(values[..., self.count :]) @ self._members)
        return lengths

    def excess(self, values: Array) -> Array:
        """At most 0 where a row holds."""
        return values[..., : self.count] + self.lengths(values) if len(self.round) else values

    def summed(self, values: Any) -> Array:
        """Over the entries of each row."""
        sums = values[..., : self.count] + 0.0
        sums[..., self.round] += np.nan_to_num(values[..., self.count :], posinf=1e300) @ self._members
        return sums

    def raised(self, multipliers: Array) -> Array:
        """With each head as large as it must be."""
        heads = np.maximum(multipliers[..., : self.count], (1 + 4 * EPS) * self.lengths(multipliers))
        return np.concatenate([heads, multipliers[..., self.count :]], -1)

    def projected(self, x: Array) -> tuple[Array, Array]:
        """The multiplier that is nearest to a vector, and the Jacobian of that."""
        slope = np.diag(1.0 * (x[: self.count] > self.lengths(x))[self.heads])
        for own in (self.entries(head) for head in self.round):
            if (length := np.linalg.norm(x[own[1:]])) > abs(x[own[0]]):
                way, share = np.append(1, x[own[1:]] / length), (1 + x[own[0]] / length) / 2
                slope[np.ix_(own, own)] = np.outer(way, way) / 2
                slope[np.ix_(own[1:], own[1:])] += share * (np.eye(len(own) - 1) - np.outer(way[1:], way[1:]))
        return slope @ x, slope

    @cached_property
    def implied(self) -> Array:
        """Takes the entries to affine rows that follow from the cones: each head, and it plus or minus each tail."""
        unit = np.eye(self.size)
        heads, tails = unit[self.heads[self.count :]], unit[self.count :]
        return np.vstack([unit[: self.count], heads + tails, heads - tails])

    def tops(self, series: Array, enough: Array | float = 0.0) -> Array:
        """Shape (cells, count, PIECES): bounds on the excess of series of shape (cells, TERMS, size).

        Bernstein coefficients overstate a norm. So they bound `P = norm(tails)^2 - head^2`, which is a polynomial, and
        the excess is `head + sqrt(head^2 + P)`. That is greatest where the head is least or greatest.
        """
        heads, enough = series[..., : self.count].swapaxes(1, 2), enough + np.zeros((len(series), self.count))
        tops = upper_bounds(heads, enough)
        if len(self.round):
            own, sizes = heads[:, self.round], np.abs(series).sum(1)
            squares = self._squares(series)
            terms = np.square(sizes[:, self.round]) + np.square(sizes[:, self.count :]) @ self._members
            doubt = np.abs(squares[..., TERMS:]).sum(2) + 16 * EPS * terms
            level = 2 * enough[:, self.round] * sizes[:, self.round] - doubt
            P = upper_bounds(squares[..., :TERMS], level) + doubt[..., None]
            sides = np.array([-upper_bounds(-own, -np.inf), upper_bounds(own, -np.inf)])
            roots = np.sqrt(np.maximum(sides**2 * (1 + 2 * EPS) + P, 0))
            tops[:, self.round] = (sides + roots * (1 + 2 * EPS)).max(0)
        return tops

    def _squares(self, series: Array) -> Array:
        """The series of P, with the constant terms kept apart so that only what moves is rounded in the transform."""
        _, synthesis, analysis = double_rule()
        signs = np.vstack([-np.eye(self.count)[:, self.round], self._members])
        values = np.square(synthesis[:, 1:] @ series[:, 1:]) @ signs
        squares = analysis @ (values - values[:, :1])
        squares[:, 0] += values[:, 0] - np.square(series[:, 0]) @ signs
        squares[:, :TERMS] += 2 * series[:, :1] * series @ signs
        return squares.swapaxes(1, 2)
