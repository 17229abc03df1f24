"""exp(M t) z in doubles, for many t at once, and curves made of such pieces."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np

from .arrays import Array


class Flow:
    """The solutions of z' = M z on [0, 1]. Only the first `size` entries of z move; the others are inputs."""

    def __init__(self, M: Array, size: int) -> None:
        self.size, self._M = size, M.T
        self._deepest = max(0, math.ceil(math.log2(np.abs(M[:size, :size]).sum(1).max() or 1)))
        self._terms = 19 + min(size, 40)  # a chain of states starts to move only in its later terms
        # Squaring exp(M h) - I, and not exp(M h), keeps the slow modes of a stiff plant to full accuracy.
        excess = self._excess(np.eye(len(M)), np.full(len(M), 0.5**self._deepest))
        self._doublings = [excess]
        for _ in range(self._deepest):
            excess = 2 * excess + excess @ excess
            self._doublings.append(excess)

    def _excess(self, rows: Array, times: Array) -> Array:
        excess = np.zeros_like(rows)
        for order in range(self._terms, 0, -1):
            excess = (rows + excess) @ self._M * (times[:, None] / order)
        return excess

    def advance(self, rows: Array, times: Array) -> Array:
        """Each row carried on by its own time."""
        steps, rest = np.divmod(times * 2.0**self._deepest, 1)
        rows = rows + self._excess(rows, rest * 0.5**self._deepest)
        for excess in self._doublings:
            steps, odd = np.divmod(steps, 2)
            if odd.any():
                rows[odd > 0] += rows[odd > 0] @ excess
        return rows

    def fanned(self, rows: Array, times: Array) -> Array:
        """Each row carried on by each of its own times. They share a Taylor series, which is most of the work."""
        step, terms = 0.5**self._deepest, [rows]
        for order in range(1, self._terms + 1):
            terms.append(terms[-1] @ self._M * (step / order))
        steps, rest = np.divmod(times / step, 1)
        powers = np.broadcast_to(rest[..., None], (*rest.shape, self._terms)).cumprod(2)
        fan = rows[:, None] + powers @ np.stack(terms[1:], 1)
        for excess in self._doublings:
            steps, odd = np.divmod(steps, 2)
            fan[odd > 0] += fan[odd > 0] @ excess
            if not steps.any():
                break
        return fan

    @property
    def modes(self) -> Array:
        return np.linalg.eigvals(self._M[: self.size, : self.size])

    @property
    def mixing(self) -> Array:
        """About the most that the entry of each row comes to change that of each column."""
        return reduce(np.maximum, (np.abs(excess[: self.size, : self.size]) for excess in self._doublings))


@dataclass(frozen=True, eq=False)
class Piecewise:
    """A curve that follows a flow from an anchor on each piece: its start, or if `backward` its end."""

    flow: Flow
    edges: Array
    anchors: Array
    backward: bool = False

    def __call__(self, tau: Array) -> Array:
        piece = np.clip(np.searchsorted(self.edges, tau, "right") - 1, 0, len(self.anchors) - 1)
        times = self.edges[piece + 1] - tau if self.backward else tau - self.edges[piece]
        return self.flow.advance(self.anchors[piece], np.maximum(times, 0))[:, : self.flow.size]


@dataclass(frozen=True, eq=False)
class Curve:
    """A sum of pieces, in the user's units. Shape (size, N) at N fractions of the horizon."""

    units: Array
    parts: tuple[Piecewise, ...]

    def __call__(self, tau: Array) -> Array:
        return (sum(part(tau) for part in self.parts) * self.units).T


def exponentials(M: Array) -> Array:
    """Of a stack of matrices. As in `Flow`, it is exp(M) - I that is squared."""
    levels = max(0, math.frexp(np.abs(M).sum(-1).max(initial=0))[1] + 2)
    small, excess = np.ldexp(M, -levels), np.zeros_like(M)
    for order in range(13, 0, -1):
        excess = (small + small @ excess) / order
    for _ in range(levels):
        excess = 2 * excess + excess @ excess
    return excess + np.eye(M.shape[-1])
