"""Least fuel: the control is off, or at a limit where the switching function is beyond 1 in size.

Each input is split into its positive and its negative part, and the cost becomes one more moment. The least
cost is then where a ray leaves a zonoid, which is the search that the critical bound uses.
"""

from __future__ import annotations

import math

import numpy as np

from ..._basis.control import OFF
from ..._basis.moments import as_columns
from ..._basis.quadrature import Nodes, overlaid, plain
from ..._basis.reduced import Reduced, chain_starts, times_limit
from ..._basis.roots import sign_pattern
from ..._basis.zonoid import Steps, Zonoid, in_order
from ..._numerics import legendre
from ..._numerics.arrays import Array
from ..._numerics.legendre import TERMS
from ..switching.candidate import Candidate
from ..switching.laws import Ray
from ..switching.repair import restored
from ..switching.search import search

_SIDES = np.array([1.0, -1.0])


class Fuel:
    """The integral of abs(u). No limit may cross zero inside a panel."""

    def __init__(self, reduced: Reduced, bound: float) -> None:
        self.reduced, self.bound = reduced, bound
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
        count = self.reduced.zonoid.count
        negative = parts.only(parts.segment >= count)
        steps, below = overlaid(parts.only(parts.segment < count), negative._replace(segment=negative.segment - count))
        levels = np.where(steps.level > 0, 1.0, np.where(below < 0, -1.0, OFF))
        return plain(self.reduced, steps._replace(level=levels), 1e-16)

    def arcs(self, p: Array) -> Steps:
        return self.joined(sign_pattern(self._parts, np.append(p, -1.0)))

    def control(self, nodes: Nodes, p: Array) -> Array:
        return nodes.control(self.bound)

    def density(self, nodes: Nodes, u: Array) -> Array:
        return np.abs(u)

    def rise(self, nodes: Nodes, u: Array, size: float) -> float:
        return math.sqrt(self.reduced.inputs) * size + float(nodes.limit_error(self.bound).sum())


def least_fuel(fuel: Fuel, known: float, tolerance: float, last: Array | None) -> tuple[Array, Steps]:
    """`known` is the cost of some feasible control, and `last` a guess of the multiplier."""
    reduced = fuel.reduced
    tau = legendre.nodes_on(reduced.moments.edges[:-1], np.diff(reduced.moments.edges))
    fixed = None
    # If the end conditions fix the fuel, as for a thruster that only pushes, every feasible control is optimal.
    # One that is on or off is then found by pricing the fuel unevenly in time.
    for degree in range(reduced.k + 2):
        price = 1 + np.cos(degree * np.arccos(2 * tau - 1)) / 2 if degree else np.ones(tau.shape)
        zonoid, middle = fuel.zonoid(price)
        R = np.asarray(np.linalg.qr(as_columns(zonoid.H, zonoid.width), "r"))
        if abs(R[-1, -1]) > (1e-4 if degree else 1e-12) * np.linalg.norm(R[:, -1]):
            break
        fixed = np.linalg.solve(R[:-1, :-1], R[:-1, -1]) if fixed is None else fixed
    mix = np.linalg.inv(R)
    zonoid, target = zonoid.projected(mix), np.append(reduced.d, 2 * known) / fuel.bound
    ray = Ray((target - middle) @ mix, -mix[-1] / np.linalg.norm(mix[-1]))
    start = None if last is None or fixed is not None else R @ np.append(last, -1.0)
    found = _at_full_levels(zonoid, ray, search(zonoid, ray, tolerance, start), tolerance)
    multiplier = mix @ found.dual.p
    return multiplier[:-1] / -multiplier[-1] if fixed is None else fixed, fuel.joined(found.steps)


def _at_full_levels(zonoid: Zonoid, ray: Ray, found: Candidate, tolerance: float) -> Candidate:
    """Where the optimum is not unique the search gives part throttle. Pulses with the same moments replace it."""
    steps, best = found.steps, found
    partial = np.abs(steps.level) < 1
    rest = zonoid.rest[steps.segment]
    duty, lengths = (1 - rest * steps.level)[partial] / 2, zonoid.lengths(steps)[partial]
    for pulses in (1, 2, 4, 8, 16, 32, 64) if partial.any() else ():
        shares = (np.arange(pulses)[:, None] + 0.5 + np.array([-0.5, 0.5]) * duty[:, None, None]) / pulses
        starts = steps.only(np.repeat(np.flatnonzero(partial), 2 * pulses))
        levels = zonoid.rest[starts.segment] * np.tile([-1.0, 1.0], len(duty) * pulses)
        edges = zonoid.later(starts._replace(level=levels), (shares * lengths[:, None, None]).ravel())
        pulsed = zonoid.merged(in_order(steps._replace(level=np.where(partial, rest, steps.level)), edges))
        best = restored(zonoid, ray, found.dual, zonoid.pruned(pulsed))
        if best.defect <= max(found.defect, tolerance / 100):
            break
    return best
