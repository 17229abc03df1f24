"""The high end of a least time: a duration on which some control makes the move exactly.

Usually the control has room, which takes up what rounding leaves. Where it has none, as along a single arc, rounding
cannot tell a move that just arrives from one that never does. The inputs without room are then given exactly, and
what the others cannot move must vanish in ball arithmetic, to far more digits than the data have.
"""

from __future__ import annotations

import math
from contextlib import suppress
from fractions import Fraction

import numpy as np

from ..._basis.bases import Bases
from ..._basis.build import best_moments
from ..._basis.control import Arrival, at_the_limits
from ..._basis.moments import Moments
from ..._basis.quadrature import Nodes
from ..._basis.reach import independent_rows
from ..._numerics import legendre
from ..._numerics.arrays import EPS, Array
from ..._numerics.errors import Unreachable
from ..._numerics.process.work import OutOfReach
from ..._problem.entries.table import Table
from ..._problem.entries.timed import sampled
from ..._problem.problem import Problem
from ..costs.correction import Correction
from ..sizing import excess
from .witnesses import unmet_at_once


def high_end(problem: Problem, limit: Table, arrival: Arrival, bases: Bases | None = None) -> float:
    """The arrival's duration, or infinity if it shows nothing. `bases` are used if they are of that duration."""
    duration, high = arrival.duration, float(arrival.duration)
    t0 = problem._exact_horizon[0] if problem.horizon else 0
    if not (bases and bases.problem._exact_horizon == (t0, t0 + duration)):
        bases = Bases(problem._over(duration))
    with suppress(Unreachable, OutOfReach):
        if high > 0 and (_exactly if arrival.pinned is not None else _with_room)(bases, limit, arrival):
            return high if Fraction(high) >= duration else math.nextafter(high, math.inf)
    return math.inf


def _with_room(bases: Bases, limit: Table, arrival: Arrival) -> bool:
    for reduced in bases.for_rays():
        if not reduced.k or excess(reduced, reduced.steps(arrival.control), float(limit.values)) <= 0:
            return _unmoved_hold(bases, limit, reduced.moments, reduced.moments.weights)
    return False


def _unmoved_hold(bases: Bases, limit: Table, moments: Moments, weights: Array | None) -> bool:
    """Whether the conditions that no input moves hold at this duration, and not merely nearly so.

    On a constant plant they may be off by the rounding of the data, which a note says, if they are so at all times.
    Otherwise each must be on states that stay exactly where they start.
    """
    problem, boundary = bases.problem, bases.problem._boundary
    if not (moments.notes or moments.unmoved):
        return True
    if not problem._varies:
        from ..exact import Exact

        return Exact(problem, limit, (), ()).is_steady()
    edges, used = moments.edges, True if weights is None else weights > 0
    t = problem._horizon.values[0] + problem._duration * legendre.nodes_on(edges[:-1], np.diff(edges)).ravel()
    A, B, drift = (sampled(key, table, t).any(0) for key, table in problem._plant.items())
    moves = np.any(B & used, 1) | drift | ~boundary.start.given
    for _ in moves:
        moves = moves | A @ (moves | (boundary.start.filled != 0))
    still = ~(((boundary.Ef.values != 0) @ moves) | ((boundary.E0.values != 0) @ ~boundary.start.given))
    return not unmet_at_once(problem)[still].any() and still[independent_rows(problem)].sum() >= moments.unmoved


def _exactly(bases: Bases, limit: Table, arrival: Arrival) -> bool:
    problem, bound, given = bases.problem, float(limit.values), arrival.pinned or {}
    pinned = np.isin(range(len(problem.inputs)), list(given))
    try:
        control = at_the_limits(arrival.control, given)
    except ValueError:
        return False
    reduced = bases.best(for_rays=False)
    nodes = Nodes(reduced, reduced.steps(control))
    u, reach = nodes.control(bound), np.abs(nodes.level[~pinned[nodes.owner]]).max(initial=0)
    residual, error = reduced.d - nodes.moments(u), nodes.error(u, nodes.limit_error(u, bound))
    peak = Correction(bases, reduced, bound, pinned).of(residual, error).peak
    if not (reach <= 1 and (peak == 0 or peak <= bound * (1 - reach - 4 * EPS))):
        return False
    if problem._varies:  # there are no balls to go to, but an input that is off leaves the data as they are
        is_off = bool(given) and not u[pinned[nodes.owner]].any()
        return is_off and _unmoved_hold(bases, limit, best_moments(problem, ~pinned * 1.0), ~pinned * 1.0)
    from ..exact import Exact

    return Exact(problem, limit, control, given).holds(given)
