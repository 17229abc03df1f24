"""Fuel, as a cost that the checker can price."""

from __future__ import annotations

import numpy as np

from ..._basis.control import OFF
from ..._basis.quadrature import Nodes, plain
from ..._basis.reduced import Reduced, chain_starts, times_limit
from ..._basis.zonoids.roots import sign_pattern
from ..._basis.zonoids.zonoid import Steps, Zonoid
from ..._numerics import legendre
from ..._numerics.arrays import Array
from ..._numerics.legendre import TERMS
from .cost import Cost, side_by_side

_SIDES = np.array([1.0, -1.0])
_PEAK = 3.0  # of a rounding error on a panel, over its root mean square


class Fuel(Cost):
    """The integral of abs(u). No limit may cross zero inside a panel."""

    steepest = 1.0

    def __init__(self, reduced: Reduced, bound: float) -> None:
        super().__init__(reduced, bound)
        shape, moments = (reduced.inputs, reduced.panels, TERMS), reduced.moments
        lower, upper = (np.full(shape, -1.0), np.ones(shape)) if reduced.limits is None else reduced.limits[:2]
        ends = np.array([[np.maximum(lower, 0), np.maximum(upper, 0)], [np.minimum(lower, 0), np.minimum(upper, 0)]])
        self._halves, self._middles = (ends[:, 1] - ends[:, 0]) / 2, ends.mean(1)
        self._moments = [
            np.concatenate([times_limit(moments, side, 0 * side[..., 0])[0] for side in part])
            for part in (self._halves, self._middles)
        ]
        self._parts, _ = self.zonoid(np.ones(shape[1:]))

    def zonoid(self, price: Array) -> tuple[Zonoid, Array]:
        """The zonoid of the two parts of every input, and the moments of its middle. The last row is the cost.

        `price` weighs the fuel in time, and is given at the nodes of each panel.
        """
        reduced, analysis, whole = self.reduced, legendre.gauss().analysis, []
        for moments, part in zip(self._moments, (self._halves, self._middles), strict=True):
            values = (_SIDES[:, None, None, None] * part * price).reshape(-1, reduced.panels, TERMS)
            cost = (values - values[..., :1]) @ analysis.T
            cost[..., 0] += values[..., 0]
            whole.append(np.concatenate([moments, cost[..., None]], 3))
        width, count = np.tile(reduced.zonoid.width, 2), reduced.zonoid.count
        H, middle = (part.reshape(2 * count, TERMS, reduced.k + 1) for part in whole)
        first, owner = chain_starts(whole[0], reduced.moments).ravel(), np.arange(2 * count) // reduced.panels
        return Zonoid(H, width, first, np.repeat(-_SIDES, count), owner), width @ middle[:, 0]

    def joined(self, parts: Steps) -> Steps:
        """The inputs that some levels of their parts make."""
        steps, below = side_by_side(parts, self.reduced.zonoid.count)
        levels = np.where(steps.level > 0, 1.0, np.where(below < 0, -1.0, OFF))
        return plain(self.reduced, steps._replace(level=levels), 1e-16)

    def arcs(self, p: Array) -> Steps:
        return self.joined(sign_pattern(self._parts, np.append(p, -1.0)))

    def density(self, nodes: Nodes, u: Array) -> Array:
        return np.abs(u)

    def rise(self, nodes: Nodes, u: Array, l1: Array, l2: Array) -> float:
        # A level between limits that vary may pass through zero, where the quadrature does not see the kink.
        kinks = np.abs(legendre.control_points(u)).mean((1, 2)) - np.abs(u) @ legendre.gauss().weights
        return float(l1.sum() + nodes.lengths @ np.maximum(kinks, 0))

    def reach(self, weights: Array, cost: float) -> float:
        return _PEAK * float(weights.max(initial=0)) * cost
