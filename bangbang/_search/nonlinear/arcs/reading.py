"""The arcs that a solution on a grid suggests."""

from __future__ import annotations

import numpy as np

from ...._basis.nonlinear.mesh import HELD, INSIDE, LOWER, UPPER
from ...._basis.nonlinear.point import Point
from ...._basis.nonlinear.scaled import Scaled
from ...._numerics.arrays import Array, runs_of
from .plan import Plan

_AT_A_LIMIT = 2e-3  # of a channel's size
_BRIEF = 2  # cells: so few inside the limits are a smeared switch, and so few on a constraint are a touch


def read(point: Point) -> Plan:
    programme, edges = point.programme, point.edges
    functions, c = programme.functions, len(programme.statement.channels)
    plan = Plan(edges[[0, -1]], np.zeros((1, c + len(functions.orders)), int))
    holds, touches = _rows(point)
    for k in range(c):
        is_holding = np.zeros(programme.cells, bool)
        for row, first, last in holds:
            is_holding[first:last] |= functions.movers[row, k]
        for start, end, label in _arcs(point, k, is_holding):
            plan = plan.painted(k, start, end, label)

    def snapped(row: int, t: float, is_to_inside: bool) -> float:
        """To where a channel that moves the row changes, if that is near and the two must go together."""
        labels = plan.labels[:, :c][:, functions.movers[row] & ~functions.is_regular]
        changes = (np.diff(labels == INSIDE, axis=0) if is_to_inside else np.diff(labels, axis=0) != 0).any(1)
        times, cell = plan.times[1:-1][changes], edges[1:-1].searchsorted(t)
        times = times[np.abs(edges[1:-1].searchsorted(times) - cell) <= _BRIEF + (functions.orders[row] > 1)]
        return float(times[np.abs(times - t).argmin()]) if len(times) else t

    for row, first, last in holds:
        start, end = (edges[j] if j in (0, programme.cells) else snapped(row, edges[j], True) for j in (first, last))
        if not first and _is_clear(point, row, 0):
            start = snapped(row, edges[:2].mean(), True)
        if last == programme.cells and _is_clear(point, row, len(programme.mesh.phases)):
            end = snapped(row, edges[-2:].mean(), True)
        plan = plan.painted(c + row, start, end, HELD)
    plan = _without_passages(plan, point)
    return plan._replace(touches=tuple((t if functions.orders[k] > 1 else snapped(k, t, False), k) for t, k in touches))


def _without_passages(plan: Plan, point: Point) -> Plan:
    """A brief stretch beside a hold, on which its channel is inside the limits for no reason, is a smeared junction."""
    functions, c = point.programme.functions, len(point.programme.statement.channels)

    def is_holding(labels: Array) -> Array:
        return functions.movers[labels[c:] == HELD].any(0)

    plan = plan.merged()
    for p, labels in enumerate(plan.labels):
        is_loose = (labels[:c] == INSIDE) & ~functions.is_regular & ~is_holding(labels)
        if np.diff(point.edges.searchsorted(plan.times[p : p + 2]))[0] <= _BRIEF:
            for other in plan.labels[max(p - 1, 0) : p + 2]:
                if (is_holding(other) & is_loose).any():
                    labels[c:] |= other[c:] * functions.movers[:, is_loose].any(1)
                    break
    return plan


def _is_clear(point: Point, row: int, junction: int) -> bool:
    """Whether a row on the states is plainly below zero at an end."""
    programme, function = point.programme, point.programme.functions.on_the_way(((row, 0),), False)
    value = function.value((programme.beside(junction, not junction) @ point.w)[None]).item()
    return bool(programme.functions.orders[row] and value < -1e-6 * Scaled(point).rows[programme.path[0, 0, row]])


def _rows(point: Point) -> tuple[list[tuple[int, int, int]], list[tuple[float, int]]]:
    """The cells on which each is held, and the touches."""
    programme, functions = point.programme, point.programme.functions
    if not programme.statement.rows:
        return [], []
    scaled, holds, touches = Scaled(point), [], []
    for k, order in enumerate(functions.orders):
        rows = programme.path[..., k]
        slacks, pulls = -(point.values / scaled.rows)[rows], scaled.multipliers(point.y)[rows]
        is_on = ((pulls * programme.cells > slacks) & (slacks < 1e-3)).any(1) | (slacks.min(1) < 1e-7)
        for first, last in runs_of(~is_on):
            if first and last < len(is_on) and slacks[first:last].min(1).max() < 0.2 / len(is_on) ** 2:
                is_on[first:last] = True
        for first, last in runs_of(is_on):
            is_cornered = order == 1 and not (functions.movers[k] & functions.is_regular).any()
            if last - first > (_BRIEF + 1 if order > 1 else 1 if is_cornered else 0) and functions.movers[k].any():
                holds.append((k, first, last))
            elif first and last < len(is_on):
                weights = np.abs(pulls[first:last]) + 1e-300
                touches.append((float(np.average(point.z[first:last, :, -2], weights=weights)), k))
    return holds, touches


def _arcs(point: Point, k: int, is_holding: Array) -> list[tuple[float, float, int]]:
    """Of one channel; each is painted over those before. A smeared switch keeps its area."""
    statement, edges = point.programme.statement, point.edges
    v, limits = point.z[:, 0, statement.n + k], {LOWER: statement.lower[k], UPPER: statement.upper[k]}
    labels = point.sides(_AT_A_LIMIT)[:, k]
    arcs = [(edges[a], edges[b], side) for side in limits for a, b in runs_of(labels == side)]
    if point.programme.functions.is_regular[k]:
        return arcs
    for a, b in runs_of(labels == INSIDE):
        before, after = labels[a - 1] if a else 0, labels[b] if b < len(v) else 0
        before, after = before or -after, after or -before
        if b - a <= _BRIEF and before and np.isfinite(list(limits.values())).all() and not is_holding[a:b].all():
            away = np.abs(v[a:b] - limits[before]) * np.diff(edges[a : b + 1]) / (limits[UPPER] - limits[LOWER])
            middle = np.average((edges[a:b] + edges[a + 1 : b + 1]) / 2, weights=away)
            start = middle - away.sum() / 2 if before == after else edges[b] - away.sum()
            arcs += [
                (edges[a], edges[b], before),
                (start, edges[b] if before != after else start + away.sum(), -before),
            ]
        elif b - a > _BRIEF:
            for cell, inner, side, end in ((a, a + 1, before * bool(a), a), (b - 1, b - 2, after * (b < len(v)), b)):
                if side:
                    share = np.clip((v[cell] - v[inner]) / (limits[side] - v[inner]), 0, 0.9)
                    moved = edges[end] + share * (edges[2 * cell + 1 - end] - edges[end])
                    arcs.append((min(edges[end], moved), max(edges[end], moved), side))
    return arcs
