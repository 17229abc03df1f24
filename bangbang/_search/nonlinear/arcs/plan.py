"""A sequence of arcs that can be edited, and the mesh that it makes."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...._basis.nonlinear.mesh import HELD, INSIDE, UPPER, Mesh, Phase
from ...._basis.nonlinear.point import Point
from ...._basis.nonlinear.programme import Programme
from ...._numerics.arrays import Array
from ...._problem.nonlinear.values import on_arrays

NODES, _FIRST_NODES = 10, 5  # in each cell; fewer while the arcs are still in doubt
_FIRST_DEGREE = 3
_GRID_CELLS = 3  # to one of a first mesh


class Plan(NamedTuple):
    """`labels[j]` hold from `times[j]` to the next. Each touch is a time and a row."""

    times: Array
    labels: Array
    touches: tuple[tuple[float, int], ...] = ()

    @staticmethod
    def of(point: Point) -> Plan:
        phases = point.programme.mesh.phases
        touches = tuple((t, k) for t, phase in zip(point.junctions, phases, strict=False) for k in phase.touches)
        return Plan(point.junctions, point.programme.labels, touches)

    def at(self, t: Array | float) -> Array:
        return self.labels[self.times[1:-1].searchsorted(t, "right")]

    def cut(self, times: Array | list[float]) -> Plan:
        every = np.union1d(self.times, np.clip(times, *self.times[[0, -1]]))
        return self._replace(times=every, labels=self.at(every[:-1]))

    def merged(self, kept: Sequence[float] = ()) -> Plan:
        """Without the times at which no label changes, but for those that are `kept`."""
        is_new = np.append(True, np.diff(self.labels, axis=0).any(1)) | np.isin(self.times[:-1], kept)
        return self._replace(times=self.times[np.append(is_new, True)], labels=self.labels[is_new])

    def painted(self, track: int, start: float, end: float, label: int) -> Plan:
        plan = self.cut([start, end])
        plan.labels[(plan.times[:-1] >= start) & (plan.times[:-1] < end), track] = label
        return plan

    def without(self, p: int, kept: list[float]) -> Plan:
        """Without stretch p. Its ends become one, which is any that must be `kept`."""
        gone, stays = (p, p + 1) if self.times[p + 1] in kept else (p + 1, p)
        touches = tuple((self.times[stays] if t == self.times[gone] else t, k) for t, k in self.touches)
        return Plan(np.delete(self.times, gone), np.delete(self.labels, p, 0), touches)

    @property
    def key(self) -> tuple:
        """The same for the same sequence of arcs."""
        times, labels, touches = self.merged()
        return labels.tobytes(), tuple((times[:-1].searchsorted(t), k) for t, k in touches)


def meshed(plan: Plan, source: Point) -> Point:
    """The source on a mesh with this plan's arcs."""
    functions, statement, old = source.programme.functions, source.programme.statement, source.programme
    c, span = len(statement.channels), plan.times[-1] - plan.times[0]
    touches = [(t, k) for t, k in plan.touches if plan.times[0] < t < plan.times[-1]]
    touches = [(t, k) for t, k in touches if not (plan.at(t)[c + k] or plan.at(t - 1e-9 * span)[c + k])]
    plan = plan.cut(kept := [*statement.instants, *(t for t, _ in touches)])
    for labels in plan.labels:  # a row can only be held by a channel that is inside its limits
        for count, k in enumerate(held := np.flatnonzero(labels[c:] == HELD), 1):
            if (functions.movers[held[:count]].any(0) & (labels[:c] == INSIDE)).sum() < count:
                labels[np.flatnonzero(functions.movers[k] & (labels[:c] != INSIDE))[:1]] = INSIDE
    (times, labels, _), phases = plan.merged(kept), []
    for p, (start, end) in enumerate(pairwise(times)):
        inner = (source.edges[(source.edges > start) & (source.edges < end)] - start) / (end - start)
        if old.mesh.is_grid:
            cuts = np.concatenate([[0], inner, [1]])
            cuts = np.interp(np.linspace(0, 1, 2 + len(inner) // _GRID_CELLS), np.linspace(0, 1, len(cuts)), cuts)
        else:
            cuts = np.concatenate([[0], inner[(inner > 0.01) & (inner < 0.99)], [1]])
        is_pinned = not p or start in statement.instants
        phase = Phase(
            labels=tuple(labels[p].tolist()),
            cuts=tuple(cuts.tolist()),
            touches=tuple(k for t, k in touches if t == start),
            tie=None if is_pinned else _tie(source, times[p - 1 : p + 2], labels[p - 1 : p + 1]),
            is_pinned=is_pinned,
            degree=_FIRST_DEGREE,
        )
        phases.append(phase)
    return source.on(
        Programme(functions, Mesh(tuple(phases), _FIRST_NODES if old.mesh.is_grid else old.mesh.nodes)), times
    )


def _tie(source: Point, times: Array, labels: Array) -> int | None:
    """The track whose continuity fixes the junction between two phases, or None if the control jumps there."""
    functions, statement = source.programme.functions, source.programme.statement
    c, changed = len(statement.channels), np.flatnonzero(labels[0] != labels[1]).tolist()
    if any(k < c and INSIDE not in labels[:, k] for k in changed):
        return None
    cell = np.diff(source.edges)[source.edges[1:-1].searchsorted(times[1])]
    for track in reversed(changed):
        side = int(labels[1, track] == INSIDE)
        step = min(np.diff(times)[side] / 3, cell * (1.5 if source.programme.mesh.is_grid else 0.01))
        t, held = times[1] + (2 * side - 1) * step * np.array([1, 2]), labels[side, c:] == HELD
        is_smooth = (functions.is_regular | functions.benders[held].any(0)) & (labels[side, :c] == INSIDE)
        if (is_smooth & functions.movers[track - c]).any() if track >= c else is_smooth[track]:
            return track
        if track >= c and not functions.orders[track - c]:
            near, far = on_arrays([statement.rows[track - c]])(source.variables(t))[0]
        elif track < c and functions.movers[held, track].any():
            limit = (statement.upper if labels[1 - side, track] == UPPER else statement.lower)[track]
            near, far = source.channels(t)[track] - limit
        else:
            continue
        if abs(near) < 2.5 * abs(far - near) and abs(near) < abs(far):
            return track
    return None
