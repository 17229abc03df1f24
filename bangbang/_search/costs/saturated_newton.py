"""Least energy where the bound is comfortably enough: plain Newton steps, and a certificate that stands alone."""

from __future__ import annotations

import functools
import math

import numpy as np
from scipy.linalg import lapack
from scipy.special import roots_legendre

from ..._basis.control import FREE
from ..._basis.quadrature import Nodes, limit_series, plain
from ..._basis.zonoid import Steps
from ..._check.costs import Priced, dual_bound
from ..._check.sizing import Bounds
from ..._numerics import legendre
from ..._numerics.arrays import EPS, Array
from ..._numerics.legendre import TERMS
from .energy import Energy, lack, point_at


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
