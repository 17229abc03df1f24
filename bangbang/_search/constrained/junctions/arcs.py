"""The optimality conditions on an arc where some rows bind, as a linear differential equation.

With the rows S at zero and their multipliers e,

    x' = F z,    -l' = (F'l + G'e + H z + q) on the states,    0 = the same on the inputs,    G[S] z = 0.

The last two are differentiated until they give u and e. Each step leaves a hidden condition on (x, l), such as the
lower derivatives of a row that is held. An input that nothing decides stays at a constant level.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...._basis.convex.programme import Programme
from ...._numerics.arrays import Array


class Outputs(NamedTuple):
    """Where each quantity starts among an arc's outputs. The state and the costate come first."""

    u: int
    density: int
    row: int
    slope: int
    hidden: int

    @staticmethod
    def of(programme: Programme) -> Outputs:
        first = 2 * programme.n + programme.m
        return Outputs(2 * programme.n, *(first + k * programme.cones.size for k in range(4)))


class Arc(NamedTuple):
    """For v = (x, l, a level for each input, 1): `v' = M v`, and `outputs @ v`. The first axis is that of the times."""

    M: Array
    outputs: Array
    idle: Array  # the mask of the inputs that stay at their level


class Data(NamedTuple):
    """A programme's matrices at some times, or at one for all."""

    F: Array
    G: Array
    H: Array
    q: Array


def arc_of(programme: Programme, data: Data, active: Array, slope: Callable[[Array], Array] | None = None) -> Arc:
    """`slope` differentiates values at the data's times, if they change."""
    (F, G, H, q), n, m = data, programme.n, programme.m
    times, held = max(map(len, data)), np.flatnonzero(active)
    d = 2 * n + m + 1
    size, columns = d + m + len(held), np.concatenate([np.arange(n), d + np.arange(m), [d - 1]])
    pull, flow, rows = np.zeros((times, n + m, size)), np.zeros((times, d, size)), np.zeros((times, len(active), size))
    pull[..., n : 2 * n], pull[..., d + m :] = F[..., :-1].swapaxes(1, 2), G[:, held, :-1].swapaxes(1, 2)
    pull[..., columns] = H[:, :-1]
    pull[..., d - 1] += q[:, :-1]
    flow[:, :n, columns], flow[:, n : 2 * n], rows[..., columns] = F, -pull[:, :n], G

    def rate(values: Array, M: Array) -> Array:
        return values[..., :d] @ M + (slope(values) if slope else 0)

    elimination = _Elimination(np.concatenate([rows[:, held], pull[:, n:]], 1), d, 1e-8 if slope else 1e-11)
    hidden = [np.zeros((times, 0, d))]
    for _ in range(2 * n + 1 if H.any() else n + 1):
        if not (left := elimination.reduced()).size:
            break
        hidden.append(left[..., :d])
        elimination.go_on(rate(left, flow), np.abs(left[..., :d]).max(0) @ np.abs(flow).max(0))
    full, idle = elimination.solution(2 * n, m)
    M, density = flow @ full, np.zeros((times, len(active), d))
    density[:, held], values = full[:, d + m :], rows @ full
    parts = [full[:, : 2 * n], full[:, d : d + m], density, values, rate(values, M), *hidden]
    return Arc(M, np.concatenate(parts, 1), idle)


class _Elimination:
    """Gauss-Jordan on the columns from `first` on, with one pivot for all times.

    `sizes` is the sum of the terms behind each entry. An entry far below that has cancelled, and is set to zero.
    """

    def __init__(self, rows: Array, first: int, tolerance: float) -> None:
        self._first, self._tolerance, self._pivots = first, tolerance, list[int]()
        self._rows, self._sizes = rows, np.abs(rows).max(0)

    def go_on(self, rows: Array, sizes: Array) -> None:
        """With these in place of the rows that have no pivot."""
        done = len(self._pivots)
        factors, sizes = rows[..., self._pivots], np.maximum(sizes, np.abs(rows).max(0))
        self._sizes = np.vstack([self._sizes[:done], sizes + np.abs(factors).max(0) @ self._sizes[:done]])
        self._rows = np.concatenate([self._rows[:, :done], rows - factors @ self._rows[:, :done]], 1)

    def reduced(self) -> Array:
        """The rows that are left with no pivot and are not zero, each scaled to a size of 1."""
        while True:
            done, tops = len(self._pivots), np.abs(self._rows).max(0)
            is_left = tops > self._tolerance * self._sizes
            self._rows, self._sizes, scales = self._rows * is_left, self._sizes * is_left, (tops * is_left).max(1)
            part = self._rows[:, done:, self._first :]
            firm = np.maximum(part.min(0), -part.max(0)) / (scales[done:, None] + 1e-300)
            if not firm.max(initial=0) > 0:
                kept = done + np.flatnonzero(scales[done:])
                return self._rows[:, kept] / scales[kept, None]
            row, column = np.add(np.unravel_index(firm.argmax(), firm.shape), (done, self._first))
            self._rows[:, [done, row]], self._sizes[[done, row]] = self._rows[:, [row, done]], self._sizes[[row, done]]
            pivot = self._rows[:, done] / self._rows[:, done, column, None]
            own, factors = np.abs(pivot).max(0), self._rows[..., column, None]
            self._sizes = self._sizes + np.abs(factors).max(0) * own
            self._rows = self._rows - factors * pivot[:, None]
            self._rows[:, done], self._sizes[done] = pivot, own
            self._pivots.append(int(column))

    def solution(self, levels: int, inputs: int) -> tuple[Array, Array]:
        """Every column in terms of those before `first`. A multiplier with no pivot is 0, and an input its level."""
        times, _, size = self._rows.shape
        full, idle = np.zeros((times, size, self._first)), np.ones(size, bool)
        idle[self._pivots] = False
        idle = idle[self._first :][:inputs]
        full[:, : self._first] = np.eye(self._first)
        full[:, self._first + idle.nonzero()[0], levels + idle.nonzero()[0]] = 1
        full[:, self._pivots] = -self._rows[:, : len(self._pivots)] @ full
        return full, idle
