"""What the checker needs to know of a cost, and the low end that any multiplier puts on one."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ..._basis.quadrature import Nodes, overlaid
from ..._basis.reduced import Reduced
from ..._basis.zonoids.zonoid import Steps
from ..._numerics.arrays import EPS, Array


class Best(NamedTuple):
    """The control in the box that makes `s u - cost` largest at every time, for s = G'p."""

    steps: Steps
    nodes: Nodes
    u: Array


def side_by_side(doubled: Steps, count: int) -> tuple[Steps, Array]:
    """Steps on two copies of `count` segments, as the places of both with the first's levels, and the second's."""
    cut = doubled.segment.searchsorted(count)
    segment, x, level = doubled
    return overlaid(Steps(segment[:cut], x[:cut], level[:cut]), Steps(segment[cut:] - count, x[cut:], level[cut:]))


class Cost(ABC):
    """The integral over [0, 1] of an even convex function of each input, in the box at `bound`."""

    steepest: float  # of the cost's slopes in the box

    def __init__(self, reduced: Reduced, bound: float) -> None:
        self.reduced, self.bound = reduced, bound
        self._last: tuple[bytes, Best] | None = None

    @abstractmethod
    def arcs(self, p: Array) -> Steps:
        """Those of `best(p)`."""

    @abstractmethod
    def density(self, nodes: Nodes, u: Array) -> Array: ...

    @abstractmethod
    def rise(self, nodes: Nodes, u: Array, l1: Array, l2: Array) -> float:
        """The most that the cost can exceed its quadrature once each input's size grows by these norms."""

    @abstractmethod
    def reach(self, weights: Array, cost: float) -> float:
        """The most of the integral of `weights abs(u)` at this cost, for a root mean square on each segment."""

    def free(self, nodes: Nodes, p: Array) -> Array | None:
        """The control between the limits, for a cost that has such arcs."""
        return None

    def overshoot(self, nodes: Nodes, u: Array, p: Array) -> Array | float:
        """For each piece, the integral of how far rounding takes such an arc out of the box."""
        return 0.0

    def repair(self, p: Array, nodes: Nodes, u: Array, residual: Array, error: Array) -> float:
        """What it costs at most to remove a residual, where the control's own arcs have room for that."""
        return math.inf

    def slipped(self, nodes: Nodes, u: Array, slips: Array) -> float:
        """`rise` for a change on each piece of this L1 norm, and no larger than the control."""
        l1 = nodes.by_input(slips)
        return self.rise(nodes, u, l1, np.sqrt(l1) * np.sqrt(nodes.peaks(u))) if l1.any() else 0.0

    def best(self, p: Array) -> Best:
        """The last one is kept, since the checker asks again for what a search has just asked."""
        if self._last is None or self._last[0] != p.tobytes():
            nodes = Nodes(self.reduced, steps := self.arcs(p))
            self._last = p.tobytes(), Best(steps, nodes, nodes.control(self.bound, self.free(nodes, p)))
        return self._last[1]

    def rests(self) -> bool:
        """Whether the cheapest control of all makes the move, to rounding."""
        _, nodes, u = self.best(np.zeros(self.reduced.k))
        return bool(
            (np.abs(self.reduced.d - nodes.moments(u)) <= nodes.error(u, nodes.limit_error(u, self.bound))).all()
        )

    def low(self, p: Array, doubt: Array | float = 0.0) -> float:
        """Weak duality: a feasible u has `integral s u = p . d`, and so costs at least

            p . d - integral of the most of (s v - cost(v)) over v in the box.

        The error of s counts against the optimal control, which is unknown but lies in the box, and costs no more
        than this bound if it is to break it. The bound holds for every target within `doubt` of d.
        """
        reduced, zonoid, (_, nodes, u) = self.reduced, self.reduced.zonoid, self.best(p)
        spent, slips = nodes.integral(self.density(nodes, u)), nodes.limit_error(u, self.bound)
        dual = spent + p @ (reduced.d - nodes.moments(u)) - np.abs(p) @ (nodes.rounding(u, slips) + doubt)
        off = reduced.G_error @ np.abs(p) + EPS * reduced.G_sizes @ np.abs(p)
        unseen = np.fmin(self.reach(off, max(dual, 0)), self.bound * (zonoid.width * reduced.tallest) @ off)
        return float(dual - unseen - self.slipped(nodes, u, slips) - 8 * EPS * spent)
