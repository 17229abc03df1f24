"""Energy with a weight on each input, as a cost that the checker can price."""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import lapack

from ..._basis.control import FREE
from ..._basis.quadrature import Nodes, limit_series, overlaid, plain
from ..._basis.reduced import Reduced
from ..._basis.roots import sign_pattern
from ..._basis.zonoid import Steps, Zonoid
from ..._numerics.arrays import EPS, Array
from ..._numerics.legendre import TERMS
from ..bounds import Bounds
from .pricing import Priced, dual_bound


class Energy:
    """Half the integral of `weights u^2`. The bound may be infinite."""

    def __init__(self, reduced: Reduced, bound: float, weights: Array) -> None:
        self.reduced, self.bound, self.weights = reduced, bound, weights
        if math.isfinite(bound):
            # The junctions are the roots of s / weight less a limit: a switching function with one more row.
            zonoid, count = reduced.zonoid, reduced.zonoid.count
            G = reduced.moments.G.reshape(count, TERMS, reduced.k) / weights[zonoid.owner, None, None]
            H = np.concatenate([np.concatenate([G, G]), bound * limit_series(reduced).reshape(-1, TERMS, 1)], 2)
            first, knots = zonoid.first, reduced.moments.knots
            if knots is not None:
                first = first | np.tile(np.isin(reduced.moments.edges[:-1], knots), reduced.inputs)
            width, first, owner = (np.concatenate([one, one]) for one in (zonoid.width, first, zonoid.owner))
            rest = np.array([1.0, -1.0]).repeat(count)
            self._crossings = Zonoid(H, width, first, rest, owner)

    def arcs(self, p: Array) -> Steps:
        count = self.reduced.zonoid.count
        if math.isinf(self.bound):
            starts = np.arange(0, count, self.reduced.panels)
            return Steps(starts, np.full(len(starts), -1.0), np.full(len(starts), FREE))
        signs = sign_pattern(self._crossings, np.concatenate([p, [-1.0]]))
        above = signs.only(signs.segment >= count)
        steps, over_upper = overlaid(signs.only(signs.segment < count), above._replace(segment=above.segment - count))
        levels = np.where(over_upper > 0, 1.0, np.where(steps.level < 0, -1.0, FREE))
        return plain(self.reduced, steps._replace(level=levels), 4 * EPS)

    def control(self, nodes: Nodes, p: Array) -> Array:
        return nodes.control(self.bound, lambda: nodes.G @ p / self.weights[nodes.owner, None])

    def density(self, nodes: Nodes, u: Array) -> Array:
        return self.weights[nodes.owner, None] * u * u / 2

    def rise(self, nodes: Nodes, u: Array, size: float) -> float:
        slope = math.sqrt(nodes.integral((self.weights[nodes.owner, None] * u) ** 2))
        return size * (slope + self.weights.max() * size / 2)


def priced_alone(energy: Energy, p: Array, steps: Steps, nodes: Nodes, follows_p: bool = False) -> Priced:
    """The certificate for a control with room between its junctions, which needs no interior control.

    With `room = (upper - u)(u - lower) / (upper - lower)`, the change `room G'c` stays in the box while abs(G'c) is
    at most 1, and some such c removes the moment residual r. It costs `p . r` to first order.
    """
    reduced, u = energy.reduced, energy.control(nodes, p)
    value, (lower, upper) = nodes.integral(energy.density(nodes, u)), energy.bound * nodes.limits
    room = np.where(nodes.level == FREE, (upper - u) * (u - lower) / (upper - lower), 0).ravel()
    G = nodes.G.reshape(len(room), reduced.k)
    residual = np.abs(reduced.d - nodes.moments(u)) + nodes.error(u, energy.bound)
    _, inverse, fails = lapack.dposv((G.T * (nodes.weights.ravel() * room)) @ G, np.eye(reduced.k))
    high = math.inf
    if not fails and room.min() >= 0 and (np.abs(G @ inverse) @ residual).max() < 0.01:
        second_order = energy.weights.max() * room.max() * (residual @ np.abs(inverse) @ residual)
        high = value * (1 + 8 * EPS) + np.abs(p) @ residual + second_order
    bounds = Bounds.checked(dual_bound(energy, p, nodes if follows_p else None), high)
    return Priced(p, steps, bounds.clip(value), bounds)
