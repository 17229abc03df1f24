"""Least energy where the bound is comfortably enough: plain Newton steps, and a certificate that stands alone."""

from __future__ import annotations

import functools

import numpy as np
from scipy.linalg import lapack
from scipy.special import roots_legendre

from ..._basis.quadrature import limit_series, plain
from ..._check.costs.energy import Energy, priced_alone
from ..._check.costs.pricing import Priced
from ..._numerics import legendre
from ..._numerics.arrays import Array
from ..._numerics.legendre import TERMS
from .energy import lack, point_at


def with_room_to_spare(energy: Energy, last: Array | None) -> Priced | None:
    """None if Newton's method does not settle at once, as happens near or below the critical bound."""
    p = _on_fixed_nodes(energy) if last is None else last
    for _ in range(6):
        if p is None:
            break
        point = point_at(energy, p)
        if not lack(point) > 30 * np.linalg.norm(point.blur):
            return priced_alone(energy, p, plain(energy.reduced, point.steps), point.nodes, True)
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
    lower, upper = (energy.bound * (limit_series(reduced) @ basis.T)).reshape(2, -1)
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
