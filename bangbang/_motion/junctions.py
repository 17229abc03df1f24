"""The plan that a regulator's switching function calls for. No bound relies on its being the right one."""

from __future__ import annotations

import math

import numpy as np

from .._basis.control import FREE
from .._basis.roots import sign_pattern
from .._basis.zonoid import Zonoid
from .._numerics import legendre
from .._numerics.arrays import Array
from .._numerics.legendre import TERMS
from .extremal import Regulator, Trajectory
from .plan import Plan, law

_SLIVER = 1e-14  # of the horizon: no shorter piece is planned


def planned(regulator: Regulator, motion: Trajectory, forced: Plan | None = None) -> Plan:
    """The levels of the u in the box that makes `s u - u R u / 2` largest, beside those that are `forced`.

    A piece takes the levels of its middle. It is cut wherever an input then leaves the box, or would gain by
    leaving its limit, until no piece is.
    """
    forced, R = forced or Plan.free(regulator.m), regulator.R[0]
    if math.isinf(regulator.bound):
        return forced
    cuts = forced.edges
    for _ in range(2 * regulator.m + 4):
        cut = motion.cut(cuts)
        fixed = forced.at(cut.plan.edges[:-1])
        middles = (one[0, :, TERMS // 2, None] for one in (cut.s, cut.lower, cut.upper))
        plan = Plan(cut.plan.edges, _best(R, fixed, *middles))
        at, free = regulator.under(plan, cut), (plan.levels == FREE)[:, None]
        margins = [np.where(free, at.u[0] - limit[0], at.s[0] - at.u[0] @ R) for limit in (at.lower, at.upper)]
        terms = (np.abs(motion.s[0]) + np.abs(motion.u[0]) @ np.abs(R)).max(1)
        terms = Plan(motion.plan.edges, terms).at(plan.edges[:-1]) / np.where(free[:, 0], np.diag(R), 1)
        if not len(new := _crossings(plan.edges, np.array(margins) * (fixed == FREE)[:, None], terms)):
            break
        cuts = np.union1d(cuts, new)
    return plan.merged()


def widened(regulator: Regulator, motion: Trajectory, inset: Array) -> Plan:
    """A trajectory's plan, with each free input put on a limit wherever it is within `inset` of it."""
    plan = motion.plan
    for _ in range(regulator.m + 1):
        at, free = regulator.under(plan, motion), (plan.levels == FREE)[:, None]
        margins = np.array([at.u[0] - at.lower[0] - inset, at.upper[0] - at.u[0] - inset])
        at = at.cut(_crossings(plan.edges, margins * free, np.abs(motion.u[0]).max((0, 1))))
        u, lower, upper = (one[0, :, TERMS // 2] for one in (at.u, at.lower, at.upper))
        near = (at.plan.levels == FREE) & (np.minimum(upper - u, u - lower) < inset)
        plan = Plan(at.plan.edges, np.where(near, np.where(upper - u < u - lower, 1.0, -1.0), at.plan.levels))
    return plan.merged()


def _best(R: Array, fixed: Array, s: Array, lower: Array, upper: Array) -> Array:
    """Murty's rule, on each piece: the first input that is outside the box, or pulled into it, changes its level."""
    levels, pieces = fixed.copy(), np.arange(len(fixed))
    for _ in range(4 * len(R) ** 2):
        K, k = law(R, levels, lower, upper)
        u = s @ K + k
        outside = np.where(u > upper, 1.0, np.where(u < lower, -1.0, FREE))[:, 0]
        wanted = np.where(levels == FREE, outside, np.where(levels * (s - u @ R)[:, 0] < 0, FREE, levels))
        if not (wrong := (wanted != levels) & (fixed == FREE)).any():
            break
        first = pieces[wrong.any(1)], wrong.argmax(1)[wrong.any(1)]
        levels[first] = wanted[first]
    return levels


def _crossings(edges: Array, margins: Array, terms: Array) -> Array:
    """The times inside pieces at which the margins, of shape (sides, pieces, TERMS, m), change sign.

    They come from sums of `terms` of this size. Two such that cancel are put beside them, so that rounding has no sign.
    """
    series = np.zeros((*margins.shape, 3))
    series[..., 2], series[:, :, 0, :, :2] = legendre.gauss().analysis @ margins, 16 * terms[..., None]
    series = series.transpose(1, 0, 3, 2, 4).reshape(-1, TERMS, 3)
    count, widths = len(series), np.diff(edges)
    each = Zonoid(series, np.ones(count), np.ones(count, bool), np.zeros(count), np.zeros(count, int))
    roots = sign_pattern(each, np.array([1.0, -1.0, 1.0]))
    piece = roots.segment // (count // len(widths))
    return (edges[piece] + widths[piece] * (roots.x + 1) / 2)[(1 - np.abs(roots.x)) * widths[piece] > 2 * _SLIVER]
