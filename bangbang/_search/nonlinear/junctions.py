"""From a plan to its junction times: arcs that vanish are dropped, and those that are lacking put in."""

from __future__ import annotations

import math

import numpy as np

from ..._basis.nonlinear.mesh import HELD, INSIDE, Mesh
from ..._basis.nonlinear.point import Point
from ..._basis.nonlinear.programme import Programme
from ..._check.nonlinear.optimality import SINGULAR, TOUCH, Breach, Optimality
from ..._numerics.arrays import Array
from ..._numerics.process.work import tick
from .ipopt import Ipopt
from .newton import newton
from .plan import NODES, Plan, meshed

PLANS, _ROUNDS = 12, 50
_VANISHED = 1e-6  # of the horizon
_TAIL = 1e-8  # of a state's size: the last terms of its series on a cell
_HIGHEST_DEGREE = 24


def solved(point: Point, finer: float, plans: int) -> Optimality | None:
    """`point` is on a mesh with arcs. The series are resolved to `finer` times the usual."""
    seen, is_new = [Plan.of(point).key], True
    for _ in range(_ROUNDS):
        tick("finding the junction times")
        point, is_solved = _stationary(point, is_new)
        tests, plan, is_new = Optimality(point) if is_solved else None, None, False
        if not tests:
            plan = _shortened(point, seen)
        elif tests.breaches and tests.breaches[0].size > 1e-2:  # too plain to be the mesh's fault
            plan = _mended(point, tests.breaches)
        elif mesh := _refined(tests, finer):
            point = point.on(Programme(point.programme.functions, mesh), point.junctions)
            continue
        elif tests.breaches:
            plan = _mended(point, tests.breaches)
        else:
            return None if tests.fault else tests
        if plan is None or len(seen) > plans or seen.count(plan.key) > 1:
            return None
        seen.append(plan.key)
        point, is_new = meshed(plan, point), True
    return None


def _stationary(start: Point, is_new: bool) -> tuple[Point, bool]:
    """Newton's method alone may find a saddle, or nothing. Then Ipopt goes first."""
    point, is_solved = newton(start)
    if is_solved and _is_sound(point) and not (is_new and Optimality(point).curvature < 0):
        return point, True
    found = Ipopt(start.programme, True).solve(start)
    if np.diff(found.point.junctions).min() < _VANISHED * found.point.duration or not np.isfinite(found.miss):
        return found.point, False
    point, is_solved = newton(found.point)
    return point, is_solved and _is_sound(point)


def _is_sound(point: Point) -> bool:
    programme = point.programme
    is_allowed = point.junctions[-1] <= programme.upper[programme.junctions[-1]] and point.bound > 0
    return bool(is_allowed and np.diff(point.junctions).min() > 1e-4 * _VANISHED * point.duration)


def _shortened(point: Point, seen: list[tuple]) -> Plan | None:
    """Without the briefest phase. If it lies between the switches of two channels, they are first swapped."""
    plan, lengths = Plan.of(point), np.diff(point.junctions)
    p, kept = int(lengths.argmin()), point.w[point.programme.pinned].tolist()
    if not (lengths[p] < 1e-3 * point.duration and np.isfinite(point.w).all()) or set(plan.times[p : p + 2]) <= set(
        kept
    ):
        return None
    if not set(plan.times[p : p + 2]) & set(kept):
        before, own, after = plan.labels[p - 1 : p + 2]
        if not ((before != own) & (own != after)).any():
            labels, times = plan.labels.copy(), plan.times.copy()
            labels[p] = before + after - own
            times[p : p + 2] += np.minimum(lengths[[p - 1, p + 1]] / 4, 1e-3 * point.duration) * [-1, 1]
            touches = tuple(
                (dict(zip(plan.times[p : p + 2], times[[p + 1, p]], strict=True)).get(t, t), k) for t, k in plan.touches
            )
            if (swapped := Plan(times, labels, touches)).key not in seen:
                return swapped
    return plan.without(p, kept)


def _mended(point: Point, breaches: list[Breach]) -> Plan:
    """For the worst breach, and any that are nearly as bad."""
    plan, functions, statement = Plan.of(point), point.programme.functions, point.programme.statement
    c, least = len(statement.channels), 1e-4 * point.duration
    if singular := _singular(point, breaches):
        return plan.painted(*singular, INSIDE)
    for track, start, end, worst, wanted, _ in (one for one in breaches[:6] if one.size > 0.3 * breaches[0].size):
        labels, row = plan.at(min(worst, end - 1e-3 * (end - start))), track - c
        if wanted == TOUCH:
            plan = plan._replace(touches=tuple(one for one in plan.touches if one != (worst, row)))
            continue
        if row >= 0 and wanted == HELD and functions.orders[row] > 1:
            near = [t for t, k in plan.touches if k == row and start - least <= t <= end + least]
            if not (near and functions.movers[row].any()):
                plan = plan._replace(touches=(*plan.touches, (worst, row)))
                continue
        is_moved = row < 0 and functions.movers[labels[c:] == HELD, track].any()
        if row < 0 and labels[track] != INSIDE:
            is_open = math.isinf(statement.upper[track] - statement.lower[track])
            if functions.is_regular[track] or is_moved or is_open:
                wanted = INSIDE
            else:  # the arc will grow, and one that starts too long throws the motion off
                start, end = worst + (start - worst) / 8, worst + (end - worst) / 8
        if end - start < least:
            start, end = start - least / 2, end + least / 2
        if row < 0 and labels[track] == INSIDE and is_moved:  # it runs out of room to hold the row
            others = (labels[:c] == INSIDE) & (np.arange(c) != track)
            for k in np.flatnonzero((labels[c:] == HELD) & ~(functions.movers & others).any(1)):
                plan = plan.painted(c + k, start, end, 0)
        plan = plan.painted(track, start, end, wanted)
    return plan


def _singular(point: Point, breaches: list[Breach]) -> tuple[int, float, float] | None:
    """A stretch on which a channel's switches lead only to more of them, as they do where it should be singular.

    The switching function then crosses zero the wrong way, so that the arcs on both sides of a switch are in breach.
    """
    track, start, end = breaches[0][:3]
    if track >= len(point.units.channels) or point.programme.functions.is_regular[track]:
        return None
    near, count = 0.02 * (end - start), 0
    for _ in range(2):
        chain = [x for x in breaches if x.track == track and x.start <= end + near and x.end >= start - near]
        start, end, count = min(x.start for x in chain), max(x.end for x in chain), len(chain)
    return (track, start, end) if count > 1 and Plan.of(point).at(breaches[0].worst)[track] != INSIDE else None


def _tails(series: Array, sizes: Array, top: int) -> Array:
    """For each cell, the greatest share of its size that a function has in its last two terms."""
    return (np.abs(series[..., top - 1 : top + 1]).max(2) / sizes[:, None]).max(0)


def _refined(tests: Optimality, finer: float) -> Mesh | None:
    """With more cells where a series has not died away, and higher degrees where a singular arc is not one yet."""
    point, programme, units = tests.point, tests.programme, tests.point.units
    is_holding = (programme.labels[:, len(units.channels) :] == HELD).any(1)[programme.phase_of]
    costates = np.maximum(np.abs(point.costate.series).sum(2).max(1), tests.scaled.rows[0] / units.states)
    excess = np.max(
        [
            _tails(point.states.series, units.states, NODES) * np.where(is_holding | bool(point.densities.size), 10, 1),
            _tails(point.channels.series, units.channels, NODES - 1) * np.where(is_holding, 1, 0.1),
            _tails(point.costate.series, costates, NODES - 1) * np.diff(point.edges) / point.duration,
        ],
        0,
    ) / (_TAIL * finer)
    pieces = np.where(excess > 1, np.ceil(1.1 * excess ** (1 / NODES)).clip(2, 4), 1).astype(int)
    pieces[np.diff(point.edges) < 1e-9 * point.duration] = 1
    phases = []
    for p, phase in enumerate(programme.mesh.phases):
        own, degree = pieces[slice(*programme.firsts[p : p + 2])], phase.degree
        if tests.singular[p] > 1e-2 * SINGULAR * finer and degree < _HIGHEST_DEGREE:
            degree += 4
            own = own * math.ceil(1.5 * (degree + 1) / (NODES * own.sum()))
        cuts = [np.linspace(a, b, k, endpoint=False) for a, b, k in zip(phase.cuts, phase.cuts[1:], own, strict=False)]
        phases.append(phase._replace(cuts=(*np.concatenate(cuts).tolist(), 1.0), degree=degree))
    return None if tuple(phases) == programme.mesh.phases else Mesh(tuple(phases), NODES)
