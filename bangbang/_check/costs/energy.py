"""Energy with a weight on each input, as a cost that the checker can price."""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import lapack

from ..._basis.control import FREE
from ..._basis.moments import upper_triangle
from ..._basis.quadrature import Nodes, plain
from ..._basis.reduced import Reduced
from ..._basis.zonoids.roots import sign_pattern
from ..._basis.zonoids.zonoid import Steps, Zonoid
from ..._numerics import legendre
from ..._numerics.arrays import EPS, Array
from ..._numerics.legendre import TERMS
from .cost import Cost, side_by_side


class Energy(Cost):
    """Half the integral of `weights u^2`. The bound may be infinite."""

    def __init__(self, reduced: Reduced, bound: float, weights: Array) -> None:
        super().__init__(reduced, bound)
        self.weights, self.steepest = weights, float(bound * reduced.tallest.max() * weights.max())
        if math.isfinite(bound):
            # The junctions are the roots of s / weight less a limit: a switching function with one more row.
            zonoid, count = reduced.zonoid, reduced.zonoid.count
            G = reduced.moments.G.reshape(count, TERMS, reduced.k) / weights[zonoid.owner, None, None]
            H = np.concatenate([np.concatenate([G, G]), bound * reduced.limit_series.reshape(-1, TERMS, 1)], 2)
            first, knots = zonoid.first, reduced.moments.knots
            if knots is not None:
                first = first | np.tile(np.isin(reduced.moments.edges[:-1], knots), reduced.inputs)
            width, first, owner = (np.concatenate([one, one]) for one in (zonoid.width, first, zonoid.owner))
            rest = np.array([1.0, -1.0]).repeat(count)
            self.crossings = Zonoid(H, width, first, rest, owner)  # the lower limit's segments, then the upper's

    def arcs(self, p: Array) -> Steps:
        count = self.reduced.zonoid.count
        if math.isinf(self.bound):
            starts = np.arange(0, count, self.reduced.panels)
            return Steps(starts, np.full(len(starts), -1.0), np.full(len(starts), FREE))
        steps, over_upper = side_by_side(sign_pattern(self.crossings, np.concatenate([p, [-1.0]])), count)
        levels = np.where(over_upper > 0, 1.0, np.where(steps.level < 0, -1.0, FREE))
        return plain(self.reduced, steps._replace(level=levels), 4 * EPS)

    def low(self, p: Array, doubt: Array | float = 0.0) -> float:
        """On a side with no limit, this is the true problem's low end only if s keeps clear of the stand-in."""
        reduced, owner = self.reduced, self.reduced.zonoid.owner
        if reduced.shape and (is_open := reduced.shape.open[:, owner]).any():
            s = reduced.moments.G.reshape(len(owner), TERMS, reduced.k) @ p @ legendre.bernstein(8)
            off = TERMS**2 * (reduced.G_error + EPS * reduced.G_sizes) @ np.abs(p)
            peaks = (np.array([-s.min(1), s.max(1)]) + off) / self.weights[owner]
            if not (peaks < 0.9 * self.bound * np.abs(reduced.limit_series[:, :, 0]))[is_open].all():
                return 0.0
        return super().low(p, doubt)

    def free(self, nodes: Nodes, p: Array) -> Array:
        return nodes.G @ p / self.weights[nodes.owner, None]

    def density(self, nodes: Nodes, u: Array) -> Array:
        return self.weights[nodes.owner, None] * u * u / 2

    def rise(self, nodes: Nodes, u: Array, l1: Array, l2: Array) -> float:
        norms = np.sqrt(nodes.by_input((nodes.weights * u * u).sum(1)))
        return float(self.weights @ (np.minimum(norms * l2, nodes.peaks(u) * l1) + l2 * l2 / 2))

    def reach(self, weights: Array, cost: float) -> float:
        zonoid = self.reduced.zonoid
        return math.sqrt(2 * cost * zonoid.width @ (weights**2 / self.weights[zonoid.owner]))

    def overshoot(self, nodes: Nodes, u: Array, p: Array) -> Array | float:
        if math.isinf(self.bound):
            return 0.0
        lower, upper = self.bound * nodes.limits
        beyond = np.maximum(legendre.control_points(np.array([u - upper, lower - u])), 0).mean(3).sum(0)
        noise = 2 * EPS * self.reduced.G_sizes[nodes.segment] @ np.abs(p) / self.weights[nodes.owner]
        return (nodes.level[:, 0] == FREE) * nodes.lengths * np.minimum(beyond, noise[:, None]).mean(1)

    def repair(self, p: Array, nodes: Nodes, u: Array, residual: Array, error: Array) -> float:
        """With `room = (upper - u)(u - lower) / (upper - lower)`, the change `room G'c` stays in the box while
        abs(G'c) is at most 1, and some c removes the residual r. It costs `p . r` to first order.
        """
        (lower, upper), k = self.bound * nodes.limits, self.reduced.k
        room = np.where(nodes.level == FREE, (upper - u) * (u - lower) / (upper - lower), 0)
        has_room = room > 0
        if not (0 < k <= np.count_nonzero(has_room) and np.isfinite(room).all()):
            return math.inf
        G, weights = nodes.G[has_room], (nodes.weights * room)[has_room]
        mix, singular = lapack.dtrtri(lapack.dgeqrf(G * np.sqrt(weights)[:, None])[0][:k] * upper_triangle(k))
        y = np.abs(residual @ mix) + error @ np.abs(mix)  # c is this in terms of rows that the room makes orthonormal
        off = (self.reduced.G_error + EPS * self.reduced.G_sizes)[nodes.segment] @ np.abs(mix)
        skew = math.sqrt((nodes.weights * room).sum(1) @ np.square(off).sum(1))
        # Between the nodes a series is at most ten times its values at them, and the other ten are to spare.
        if singular or not (skew < 0.01 and (np.abs(G @ mix) @ y).max() < 0.01):
            return math.inf
        return float(p @ residual + np.abs(p) @ error + 2 * self.weights.max() * room.max() * (y @ y))
