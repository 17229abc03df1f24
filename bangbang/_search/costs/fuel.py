"""Least fuel: the control is off, or at a limit where the switching function is beyond 1 in size.

Each input is split into its positive and its negative part, and the cost becomes one more moment. The least
cost is then where a ray leaves a zonoid, which is the search that the critical bound uses.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from ..._basis.moments import as_columns
from ..._basis.quadrature import Nodes
from ..._basis.zonoids.zonoid import Steps, Zonoid, in_order
from ..._check.bounds import RTOL
from ..._check.costs.fuel import Fuel
from ..._numerics import legendre
from ..._numerics.arrays import Array
from ..._numerics.process.work import OutOfReach
from ..switching.candidate import Candidate
from ..switching.laws import Ray
from ..switching.repair import restored
from ..switching.search import search
from .cheapest import Engine, Start


def engine(rtol: float) -> Engine:
    return Engine("min_fuel", Fuel, partial(_least_fuel, tolerance=min(rtol, RTOL) / 4))


def _least_fuel(fuel: Fuel, given: Start, tolerance: float) -> tuple[Array, Steps]:
    reduced, last, interior = fuel.reduced, given.last, given.interior
    if interior is None:
        raise OutOfReach("widen 'lower' and 'upper': they leave the inputs no room to move some end condition")
    roomy = Nodes(reduced, interior.steps)
    known = roomy.integral(np.abs(roomy.control(interior.bound)))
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
    between = np.abs(steps.level) < 1
    rest = zonoid.rest[steps.segment]
    duty, lengths = (1 - rest * steps.level)[between] / 2, zonoid.lengths(steps)[between]
    for pulses in (1, 2, 4, 8, 16, 32, 64) if between.any() else ():
        shares = (np.arange(pulses)[:, None] + 0.5 + np.array([-0.5, 0.5]) * duty[:, None, None]) / pulses
        starts = steps.only(np.repeat(np.flatnonzero(between), 2 * pulses))
        levels = zonoid.rest[starts.segment] * np.tile([-1.0, 1.0], len(duty) * pulses)
        edges = zonoid.later(starts._replace(level=levels), (shares * lengths[:, None, None]).ravel())
        pulsed = zonoid.merged(in_order(steps._replace(level=np.where(between, rest, steps.level)), edges))
        best = restored(zonoid, ray, found.dual, zonoid.pruned(pulsed))
        if best.defect <= max(found.defect, tolerance / 100):
            break
    return best
