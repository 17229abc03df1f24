"""Least energy where the bound is comfortably enough: plain Newton steps."""

from __future__ import annotations

import functools
import math
from dataclasses import replace

import numpy as np
from scipy.linalg import lapack
from scipy.special import roots_legendre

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
from .energy import lack, point_at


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
        p = _newton(p, point.curvature, point.unmet)
    return None


def _newton(p: Array, curvature: Array, unmet: Array) -> Array | None:
    _, step, fails = lapack.dposv(curvature, unmet)
    return None if fails else p + step


def _on_fixed_nodes(energy: Energy) -> Array | None:
    """Quadrature that ignores the junctions needs no roots, and is good to a few digits."""
    reduced, zonoid = energy.reduced, energy.reduced.zonoid
    basis, weights = _rule(max(TERMS, 512 // zonoid.count))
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
def _rule(count: int) -> tuple[Array, Array]:
    """The Legendre polynomials at so many Gauss nodes, and the nodes' weights."""
    nodes, weights = roots_legendre(count)
    return legendre.values(nodes), weights / 2
