"""Least energy where the bound is comfortably enough: Newton steps with no safeguard."""

from __future__ import annotations

import functools
import math
from dataclasses import replace

import numpy as np
from scipy.linalg import lapack

from ..._basis.quadrature import plain
from ..._check.bounds import Bounds
from ..._check.costs.energy import Energy
from ..._check.costs.pricing import Evidence, Trial
from ..._motion.record import Record
from ..._numerics import legendre
from ..._numerics.arrays import Array
from ..._numerics.legendre import TERMS
from ..._problem.entries.table import Table
from ..continuation import SearchBases
from .cheapest import record_of
from .energy import Point, lack, point_at

_PARTS = 48  # of all the segments together, for a first guess from which one step is enough as a rule


def at_once(bases: SearchBases, limit: Table, rtol: float) -> Record | None:
    """The answer by one quick attempt, which works for most bounds that are well above the critical one.

    It does without the critical bound, which the solution then finds only if it is asked for it.
    """
    problem, memory, reduced, bound = bases.problem, bases.memory, next(bases.for_distances()), float(limit.values)
    if math.isinf(bound) or not reduced.d.any():
        return None
    energy = Energy(reduced, bound, np.diag(problem._weights[1]))
    last = memory.start("min_energy", reduced) if memory else None
    p = None if last is None else _settled(energy, last)
    if (p := _settled(energy, None) if p is None else p) is None:
        return None
    steps = energy.best(p).steps
    steps = tidy if len((tidy := plain(reduced, steps)).x) < len(steps.x) else steps
    record = record_of(bases, "min_energy", energy, Evidence(p, Trial(steps, p, bound)))
    if not Bounds(*map(float, record.enclosure)).closed(rtol):
        return None
    if memory:
        memory.keep("min_energy", reduced, p)
    return replace(record, bound=limit, rtol=rtol, critical_is_pending=True)


def _settled(energy: Energy, last: Array | None) -> Array | None:
    """The multiplier. None if Newton's method does not settle at once, as happens near or below the critical bound."""
    p = _on_fixed_nodes(energy) if last is None else last
    for _ in range(6):
        if p is None:
            break
        point = point_at(energy, p)
        if not lack(point) > 30 * np.linalg.norm(point.blur):
            return p
        if (p := _newton(p, point.curvature, point.unmet)) is not None:
            lost = _lost_at_the_junctions(energy, point, p - point.p)
            p = _newton(p, point.curvature, lost) if lost @ lost < point.unmet @ point.unmet / 100 else p
    return None


def _lost_at_the_junctions(energy: Energy, point: Point, step: Array) -> Array:
    """What a Newton step leaves unmet, to second order. Making up for it gives Chebyshev's method, which is cubic.

    The step takes the junctions to stay. Where it moves the control by r at one that meets its limit with slope m,
    the limit cuts off a triangle of area `r^2 / (2 abs(m))`.
    """
    zonoid, (segment, x, level) = energy.reduced.zonoid, point.steps
    which = (x > -1).nonzero()[0]
    segment, side = segment[which], np.minimum(level[which - 1], level[which])  # the arc that is not free
    rows = energy.crossings.at(segment + zonoid.count * (side > 0), x[which])
    gains, slopes = rows[:, 0, :-1], rows[:, 1, :-1] @ point.p - rows[:, 1, -1]
    areas = (gains @ step) ** 2 / np.abs(slopes) * zonoid.width[segment] / 4  # x runs over 2 in a segment's width
    return (side * areas * energy.weights[zonoid.owner[segment]]) @ gains


def _newton(p: Array, curvature: Array, unmet: Array) -> Array | None:
    _, step, fails = lapack.dposv(curvature, unmet)
    return None if fails else p + step


def _on_fixed_nodes(energy: Energy) -> Array | None:
    """Quadrature that ignores the junctions needs no roots, and is good to a few digits."""
    reduced, zonoid = energy.reduced, energy.reduced.zonoid
    basis, weights = _rule(max(1, _PARTS // zonoid.count))
    G = (basis @ reduced.moments.G.reshape(zonoid.count, TERMS, reduced.k)).reshape(-1, reduced.k)
    lower, upper = (energy.bound * (reduced.limit_series @ basis.T)).reshape(2, -1)
    weighted = G.T * (zonoid.width[:, None] * weights).ravel()
    gains = 1 / energy.weights[zonoid.owner].repeat(len(weights))
    free, p = gains > 0, _newton(np.zeros(reduced.k), (weighted * gains) @ G, reduced.d)
    for _ in range(12):
        if p is None:
            break
        s, was_free = G @ p * gains, free
        free = (s > lower) & (s < upper)
        if (free == was_free).all():
            return p
        p = _newton(p, (weighted * (free * gains)) @ G, reduced.d - weighted @ np.minimum(np.maximum(s, lower), upper))
    return None


@functools.cache
def _rule(parts: int) -> tuple[Array, Array]:
    """The Legendre polynomials at the Gauss nodes of so many equal parts of a panel, and the nodes' weights."""
    edges = np.linspace(-1, 1, parts + 1)
    nodes = legendre.nodes_on(edges[:-1], np.diff(edges)).ravel()
    return legendre.values(nodes), np.tile(legendre.gauss().weights, parts) / parts
