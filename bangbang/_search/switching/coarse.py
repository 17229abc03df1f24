"""Stage 1, the direct solve: the best control that is constant on each cell of a grid.

This is a linear or quadratic programme with k equations and a box, solved by Mehrotra's interior-point method.
HiGHS is not used: it stops at 1e-7, drops small entries, and returns a vertex where the optimum is not unique.
An interior method ends in the middle of the optimal set, and that is what shows which inputs have slack.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..._basis.moments import upper_triangle
from ..._numerics.arrays import Array
from ..._numerics.process.work import tick
from .laws import Law

_SIDES = np.array([[-1.0], [1.0]])  # row 0 is the distance to the upper limit, row 1 to the lower
_ITERATIONS = 80
_BLURS = (1, 0.4, 0.15, 0.05, 0.02, 7e-3, 2e-3, 7e-4, 3e-4)  # as shares of the mean of abs(s)


class Relaxed(NamedTuple):
    p: Array
    room: Array  # (2, cells): 1 - w and 1 + w, each with its own relative accuracy
    gap: float  # between the programme's two bounds, as a share of the integral of abs(s)

    @property
    def level(self) -> Array:
        return (self.room[1] - self.room[0]) / 2


def solve_on_grid(cells: Array, law: Law, depth: float) -> Relaxed:
    """Solves to a relative gap of `depth`, or as near as it gets. `cells` holds the integral of H on each."""
    count, k = cells.shape
    p, reach = law.start(), 0.0
    s = cells @ p
    room = np.ones((2, count))
    price = np.maximum(-_SIDES * s, 0) + np.abs(s).mean() / 2
    weighted = np.zeros((count + (k if law.stiffness else 0), k), order="F")
    best = Relaxed(p, room, math.inf)
    for _ in range(_ITERATIONS):
        tick("solving on a grid")
        s, products = cells @ p, room * price
        wanted = law.base - law.stiffness * p + (0 if law.direction is None else reach * law.direction)
        unmet = wanted - (room[1] - room[0]) @ cells / 2
        total = products.sum()
        gap = (total + abs(unmet @ p)) / np.abs(s).sum()
        if gap < best.gap:
            best = Relaxed(p, room, gap)
        if gap <= depth or not gap < 1e3 * best.gap:
            break

        # QR with an explicit Q keeps the equations met when the weights span thirty decades.
        root = (price / room).sum(0) ** -0.5
        np.multiply(cells, root[:, None], out=weighted[:count])
        if law.stiffness:
            weighted[count:] = math.sqrt(law.stiffness) * np.eye(k)
        factors, reflectors, *_ = lapack.dgeqrf(weighted, lwork=64 * k)
        inverse, singular = lapack.dtrtri(factors[:k] * upper_triangle(k))
        if singular:
            break
        system = _System(lapack.dorgqr(factors, reflectors, lwork=64 * k)[0][:count], inverse, root, law)
        off = s - price[0] + price[1]

        trial = system.step(unmet, off, -products, room, price)
        lengths = _step_lengths(trial, room, price, law)
        shrink = ((room + lengths[0] * trial.room) * (price + lengths[1] * trial.price)).sum() / total
        aim = shrink**3 * total / (2 * count) - products - trial.room * trial.price
        step = system.step(unmet, off, aim, room, price)
        primal, dual = (0.99 * length for length in _step_lengths(step, room, price, law))
        room, reach = room + primal * step.room, reach + primal * step.reach
        price, p = price + dual * step.price, p + dual * step.p
    return best


def smoothed(cells: Array, law: Law) -> Array | None:
    """A quick p for the same programme, by primal-dual Newton steps on its dual with abs(s) smoothed ever less.

    A step costs a third of an interior-point step, but has no safeguard: the result is only a guess.
    """
    p, (count, k) = law.start(), cells.shape
    s, columns = cells.dot(p), cells.T.copy()
    blur, level, system, right = np.abs(s).sum() / count, 0.0, np.zeros((k + 1, k + 1)), np.zeros(k + 1)
    system[k, k] = law.stiffness
    if law.direction is not None:
        system[k, :k] = system[:k, k] = law.direction
    for share in _BLURS:
        size = np.hypot(s, share * blur)
        sign = s / size
        give = (1.0 - level * sign) / size
        system[:k, :k], right[:k] = (columns * give).dot(cells), law.base - columns.dot(sign)
        if law.stiffness:
            system.ravel()[: k * (k + 2) : k + 2] += law.stiffness
            right[:k] -= law.stiffness * p
        _, _, step, singular = lapack.dgesv(system, right)
        if singular:
            return None
        change = cells.dot(step := step[:k])
        p, s, level = p + step, s + change, np.maximum(np.minimum(sign + give * change, 1.0), -1.0)
        blur = min(blur, np.abs(s).sum() / count) if law.stiffness else blur
        if share < 0.1 and change.dot(change) < 1e-5 * s.dot(s):
            return p
    return p if np.abs(change).sum() < 0.02 * np.abs(s).sum() else None


class _Step(NamedTuple):
    room: Array
    reach: float
    price: Array
    p: Array


class _System:
    """The Newton equations of one iteration, reduced to k unknowns."""

    def __init__(self, Q: Array, inverse: Array, root: Array, law: Law) -> None:
        self.Q, self.inverse, self.root = Q, inverse, root
        self.along = None if law.direction is None else law.direction @ inverse

    def step(self, unmet: Array, off: Array, aim: Array, room: Array, price: Array) -> _Step:
        pull = aim / room
        push = self.root * (off - pull[0] + pull[1])
        y, reach = unmet @ self.inverse - push @ self.Q, 0.0
        if self.along is not None:
            reach = -(self.along @ y) / (self.along @ self.along)
            y += reach * self.along
        change = _SIDES * (self.root * (self.Q @ y + push))
        return _Step(change, reach, pull - price / room * change, self.inverse @ y)


def _step_lengths(step: _Step, room: Array, price: Array, law: Law) -> tuple[float, float]:
    """How much of a step keeps the primal and the dual variables positive."""
    primal, dual = 1 / max(1.0, -(step.room / room).min()), 1 / max(1.0, -(step.price / price).min())
    return (min(primal, dual),) * 2 if law.stiffness else (primal, dual)
