"""A choice among the solutions of one structure, where its conditions leave some unknowns open.

An input that nothing decides is one such case. Another is a motion that meets more conditions than it has junctions, as
on a start from a limit, for then many multipliers fit and only some have the right signs.
"""

from __future__ import annotations

import numpy as np

from ...._basis.convex.cells import along
from ...._numerics import legendre
from ...._numerics.arrays import Array
from ...._numerics.cones import Cones
from ...._numerics.sparse import null_space
from ..direct.conic import Chain, Part, solved
from .arcs import Outputs
from .mending import PLACES
from .newton import Junctions, Step

_SPARE = 10  # open directions that are looked for, beside the levels of idle inputs
_ROOM = 0.02  # more than this is not sought


def chosen(junctions: Junctions, step: Step) -> Step | None:
    """With the least levels that keep every row, and multipliers that are positive. None if nothing is open."""
    spans, edges, at = junctions.spans, junctions.edges(step.times), Outputs.of(junctions.programme)
    basis = junctions.spread(null_space(junctions.matrix(step), spans.idle.sum() + _SPARE))
    if not basis.shape[1]:
        return None
    vectors, p, e, atoms = junctions.parts(np.column_stack([basis, step.linear]))
    inside = along(legendre.values(2 * PLACES - 1) @ legendre.gauss().analysis, spans.inside(edges) @ vectors[:, None])
    programme, heads = junctions.programme, np.arange(junctions.programme.rows)
    signed = np.concatenate([-inside[:, :, at.density + heads], inside[:, :, at.row + heads]], 2)
    rows = np.vstack([signed.swapaxes(1, 2).reshape(-1, signed.shape[3]), -atoms])
    if len(programme.last.G):
        implied, e = programme.points.cones.implied, np.vstack([e, np.eye(e.shape[1])[-1]])
        rows = np.vstack([rows, implied @ programme.last.G @ e, -implied @ p[len(programme.E) :]])
    norms = np.linalg.norm(rows[:, :-1], axis=1)
    rows = rows[norms > 1e-9] / norms[norms > 1e-9, None]
    weights = np.sqrt(np.abs(np.diff(edges)))[:, None, None]
    levels = (weights * vectors[:, 2 * junctions.programme.n : -1])[spans.idle]
    change = (
        -np.linalg.pinv(levels[:, :-1], 1e-9) @ levels[:, -1] if np.abs(levels[:, :-1]).sum() > 1e-9 else 0 * basis[0]
    )
    if (rows @ np.append(change, 1)).max(initial=-1) > -1e-7:
        change = _with_room(rows, levels)
    return step._replace(linear=step.linear + basis @ change)


def _with_room(rows: Array, levels: Array) -> Array:
    """The y that keeps `rows (y, 1) <= -room` with the most room, and then has the least `levels (y, 1)`."""
    size = rows.shape[1] + 1
    room, rows, levels = np.eye(size)[-2], np.insert(rows, -1, 1, 1), np.insert(levels, -1, 0, 1)
    alone = Chain(np.zeros((1, 0, size)), np.zeros((1, 0, size)), np.zeros((2, 0, size)), np.zeros(2, int))
    squares, used, v = (
        levels.T @ levels + 1e-4 * np.eye(size),
        np.zeros(len(rows), bool),
        _ROOM * room + np.eye(size)[-1],
    )
    for _ in range(8):  # only the worst sample of each stretch is added
        values = np.concatenate([[-np.inf], rows @ v, [-np.inf]])
        worst = (values[1:-1] >= np.maximum(values[:-2], values[2:])) & (values[1:-1] > max(v[-2] / 2, 1e-10)) & ~used
        if not worst.any() or v[-2] < -1e-7:
            break
        used |= worst | (np.arange(len(rows)) % 32 == 0) & (values[1:-1] > -1)
        kept = np.vstack([rows[used], room - _ROOM * np.eye(size)[-1]])
        every = np.ones((1, len(kept)), bool)
        part = Part(np.arange(size - 1)[None], kept[None], Cones(len(kept)), every, -30 * room[None], squares[None])
        v = np.append(solved(alone, [part], 1e-10).v, 1)
    return v[:-2]
