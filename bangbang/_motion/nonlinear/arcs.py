"""What each input does between its switches, from the labels of its channels."""

from __future__ import annotations

from itertools import groupby

import numpy as np

from ..._basis.nonlinear.mesh import HELD, IDLE, INSIDE, LOWER, UPPER
from ..._numerics.arrays import Array
from ..constrained.course import Stretch
from ..constrained.smeared import ON_A_MESH
from .course import Course

_STEADY = 1e-9  # of an input's size


def _labels(course: Course) -> Array:
    """Shape (cells, tracks). On a grid they are read from the values."""
    point, statement, programme = course.point, course.statement, course.point.programme
    if not programme.mesh.is_grid:
        return programme.labels[programme.phase_of]
    return np.pad(point.sides(ON_A_MESH), ((0, 0), (0, len(statement.rows))))


def arcs_of(course: Course) -> tuple[tuple[Stretch, ...], ...]:
    point, statement, programme = course.point, course.statement, course.point.programme
    labels, c, movers = _labels(course), len(statement.channels), programme.functions.movers
    inside = programme.times_at(point.junctions, np.linspace(0.001, 0.999, 12))
    u, is_singular = course.u(inside.ravel()).reshape(-1, *inside.shape), programme.is_singular[programme.phase_of]
    numbers = [statement.model.constraints.index(one) for one in statement.conditions]

    def label(i: int, cell: int) -> tuple[str, tuple[int, ...]]:
        own = [k for k, channel in enumerate(statement.channels) if channel.input == i and not channel.is_added]
        if loose := [k for k in own if labels[cell, k] == INSIDE]:
            if is_singular[cell, loose].all():
                return "singular", ()
            rows = tuple(numbers[k] for k in np.flatnonzero((labels[cell, c:] == HELD) & movers[:, loose].any(1)))
            return "holding" if rows else "free", rows
        if len(own) > 1:
            return {(UPPER, LOWER): "upper", (LOWER, UPPER): "lower"}.get(tuple(labels[cell, own]), "off"), ()
        is_off = labels[cell, own[0]] == IDLE or (statement.channels[own[0]].sign and not u[i, cell].any())
        return "off" if is_off else "upper" if labels[cell, own[0]] == UPPER else "lower", ()

    found = []
    for i, size in enumerate(np.abs(u).max((1, 2))):
        arcs = []
        for (kind, rows), group in groupby(range(programme.cells), lambda cell, i=i: label(i, cell)):  # type: ignore[misc]
            cells = list(group)
            values, (start, end) = u[i, cells], point.edges[[cells[0], cells[-1] + 1]].tolist()
            value = float(np.median(values)) if np.ptp(values) <= _STEADY * size and kind != "free" else None
            arcs.append(Stretch(start, end, kind, value and value * (abs(value) > _STEADY * size) + 0.0, rows))
        found.append(tuple(arcs))
    return tuple(found)
