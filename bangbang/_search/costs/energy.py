"""Least energy with a weight on each input: the control is the switching function, cut off at the limits."""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..._basis.control import FREE
from ..._basis.quadrature import plain
from ..._basis.zonoids.zonoid import Steps
from ..._check.costs.energy import Energy
from ..._numerics.arrays import EPS, Array
from ..._numerics.process.work import tick
from ..._problem.problem import Problem
from .cheapest import Engine, Start

_ITERATIONS = 150
_CORNER = 1e-3


class Point(NamedTuple):
    p: Array
    steps: Steps
    dual: float
    unmet: Array  # the dual's gradient
    curvature: Array
    blur: Array  # the rounding in `unmet`


def point_at(energy: Energy, p: Array) -> Point:
    steps, nodes, u = energy.best(p)
    unmet = energy.reduced.d - nodes.moments(u)
    weights = (nodes.weights * (nodes.level == FREE) / energy.weights[nodes.owner, None]).ravel()
    G = nodes.G.reshape(len(weights), len(p))
    blur = EPS * (np.abs(nodes.weights * u).ravel() @ np.abs(G) + np.abs(energy.reduced.d))
    return Point(p, steps, nodes.integral(energy.density(nodes, u)) + p @ unmet, unmet, G.T * weights @ G, blur)


def engine(problem: Problem) -> Engine:
    return Engine("min_energy", partial(Energy, weights=np.diag(problem._weights[1])), _least_energy)


def _least_energy(energy: Energy, given: Start) -> tuple[Array, Steps]:
    """Newton's method on the dual, from the `last` p or else the one that ignores the limits.

    As the bound falls to within `margin` of the critical one, p grows like the `critical` multiplier over the
    square root of the margin. Starting there saves the many steps that it would take to get that far.
    """
    reduced, (last, critical, margin, _) = energy.reduced, given
    unlimited = point_at(Energy(reduced, math.inf, energy.weights), np.zeros(reduced.k))
    start = np.linalg.solve(unlimited.curvature, reduced.d)
    point = point_at(energy, start if last is None or math.isinf(energy.bound) else last)
    if critical is not None and margin < 1e-2:
        along = critical * np.linalg.norm(start) / np.linalg.norm(critical) / math.sqrt(max(margin, EPS))
        point = max([point, *(point_at(energy, start + share * along) for share in (0.03, 0.3))], key=lambda x: x.dual)
    point = _ascended(energy, point, unlimited.curvature)
    if margin < _CORNER and lack(point) > 100 * np.linalg.norm(point.blur):
        # Near a corner of the reachable set the dual is a sharp ridge. Closing in on the bound follows it.
        p = start
        for extra in np.geomspace(
            _CORNER, max(margin, EPS) / 3, math.ceil(2 * math.log10(_CORNER / max(margin, EPS))) + 2
        ):
            wider = Energy(reduced, energy.bound * (1 + extra), energy.weights)
            p = _ascended(wider, point_at(wider, p), unlimited.curvature).p
        point = min(point, _ascended(energy, point_at(energy, p), unlimited.curvature), key=lack)
    return point.p, plain(reduced, point.steps)


def lack(point: Point) -> float:
    return float(np.linalg.norm(point.unmet))


def _newton_step(curvature: Array, unmet: Array) -> Array:
    *_, step, singular = lapack.dgesv(curvature, unmet)
    return np.linalg.lstsq(curvature, unmet, rcond=EPS)[0] if singular else step


def _ascended(energy: Energy, point: Point, metric: Array) -> Point:
    """The iterate that leaves least of the moments unmet."""
    reduced, damping, best, idle = energy.reduced, 1e-3, point, 0
    for _ in range(_ITERATIONS):
        tick("finding when the inputs reach their limits")
        size, blur = lack(point), np.linalg.norm(point.blur)
        if not size > 2 * blur or idle > 3 or damping > 1e12:
            break
        # The damping is in proportion to what is unmet, so it fades as fast as Newton's method converges.
        reach = np.linalg.norm(metric @ point.p) + np.linalg.norm(reduced.d) + size
        step = _newton_step(point.curvature + damping * size / reach * metric, point.unmet)
        trial, promised = point_at(energy, point.p + step), point.unmet @ step
        gain = (trial.dual - point.dual) / promised
        if promised <= 16 * np.abs(point.p) @ point.blur:  # too flat to see it rise, so go by its slope at both ends
            gain = (1 + trial.unmet @ step / promised) / 2
        if gain > 0.01:
            point, damping = trial, damping / 5 if gain > 0.35 else damping * 2
        else:
            damping = max(damping * 10, 1e-2)
        idle = idle + 1 if lack(best) < 30 * blur else 0
        best = min(best, trial, key=lack)
    return best
