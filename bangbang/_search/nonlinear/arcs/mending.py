"""The next plan to try: without the arcs that vanished, or with those that the maximum principle asks for."""

from __future__ import annotations

import math

import numpy as np

from ...._basis.nonlinear.mesh import HELD, INSIDE
from ...._basis.nonlinear.point import Point
from ...._check.nonlinear.optimality import TOUCH, Breach
from .plan import Plan

VANISHED = 1e-6  # of the horizon


def shortened(point: Point, seen: list[tuple]) -> Plan | None:
    """Without the briefest phase. If it lies between the switches of two channels, they are first swapped."""
    plan, lengths = Plan.of(point), np.diff(point.junctions)
    p, kept = int(lengths.argmin()), point.w[point.programme.pinned].tolist()
    if not (lengths[p] < 1e-3 * point.duration and np.isfinite(point.w).all()) or set(plan.times[p : p + 2]) <= set(
        kept
    ):
        return None
    if not set(plan.times[p : p + 2]) & set(kept) and (lengths < VANISHED * point.duration).sum() < 3:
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
    for j in sorted({p, *np.flatnonzero(lengths < VANISHED * point.duration).tolist()}, reverse=True):
        plan = plan if set(plan.times[j : j + 2]) <= set(kept) else plan.without(j, kept)
    return plan


def mended(point: Point, breaches: list[Breach]) -> Plan:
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
            for k in np.flatnonzero((labels[c:] == HELD) & ~(functions.movers & others).any(1)).tolist():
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
