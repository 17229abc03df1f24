"""Meshes: a first one, finer ones, and ones on which a series holds every mode."""

from __future__ import annotations

import math

import numpy as np

from ..._basis.convex.cells import Cells
from ..._basis.convex.programme import Programme
from ..._numerics import limits
from ..._numerics.arrays import Array
from ..._numerics.rates import fastest_rate

TURN = 5.5  # radians or e-foldings on one cell; a whole turn would hide a mode from a constant change of the control
_STIFF = 30.0  # e-foldings on a cell, beyond which the layers at the ends get cells of their own
_FADED = 36.0  # e-foldings after which a mode no longer counts


def split(edges: Array, parts: Array | int) -> Array:
    """Each cell in this many equal parts."""
    parts = np.broadcast_to(parts, len(edges) - 1).astype(int)
    place = np.arange(parts.sum()) - np.repeat(parts.cumsum() - parts, parts)
    return np.append(edges[:-1].repeat(parts) + place * (np.diff(edges) / parts).repeat(parts), edges[-1])


def joined(programme: Programme, edges: Array, more: Array | None = None, apart: float = 1e-9) -> Array:
    """With the data's own edges, and any `more`. Of two that nearly meet, the later of these three kinds stays."""
    kinds = [edges, np.zeros(0) if more is None else more, programme.panels]
    kept = np.zeros(0)
    for kind, least in zip(reversed(kinds), (0, 1e-9, apart), strict=True):
        kind = np.unique(kind[(kind >= 0) & (kind <= programme.span)])
        if len(kept):
            after = kept.searchsorted(kind).clip(1, len(kept) - 1)
            kind = kind[np.minimum(kind - kept[after - 1], kept[after] - kind) > least]
            kind = kind[np.diff(kind, prepend=-1) > least]
        kept = np.union1d(kept, kind)
    return kept


def with_periods(programme: Programme, edges: Array) -> Array:
    """For a held control, the periods' own edges. There are others only where a period is long."""
    if not programme.periods:
        return edges
    programme.require_room_for(programme.periods)
    edges = np.union1d(programme.beats, programme.knots)
    after = edges.searchsorted(programme.panels).clip(1, len(edges) - 1)
    is_apart = np.minimum(programme.panels - edges[after - 1], edges[after] - programme.panels) > 1e-9
    edges = np.union1d(edges, programme.panels[is_apart])
    modes = modes_of(programme)
    speed = max(np.abs(modes.imag).max() / 2, 2 / programme.span)
    programme.require_room_for(speed * programme.span)
    return split(edges, np.ceil(np.diff(edges) * speed))


def modes_of(programme: Programme) -> Array:
    """The plant's poles. One that grows, and a rate that stands for a plant which varies, count as turning."""
    n = programme.n
    if programme.problem._varies:
        return np.array([2j * fastest_rate(np.abs(programme.F(split(programme.panels, 8))[:, :, :n]).max(0))])
    poles = np.linalg.eigvals(programme.fixed[0][:, :n])
    return np.where(poles.real > 0, 1j * np.abs(poles), poles)


def orders_of(programme: Programme) -> Array:
    """Those of the rows, at a time that is seldom a knot."""
    return programme.orders(0.47 * programme.span)[0]


def first_mesh(programme: Programme) -> Array:
    """A few cells for each end condition, and for each half turn of a mode that lasts."""
    modes = modes_of(programme)
    turns = np.abs(modes.imag)[np.abs(modes.real) < np.abs(modes.imag)].max(initial=0) * programme.span
    resolved = min(2.5 * turns, 600, max(0.8 * turns, limits.CELL_STATES / programme.n / 5))
    conditions = min(programme.n, max(programme.E[:, programme.n : -1].any(1).sum() + programme.points.cones.size, 6))
    count = max(
        20,
        8 * conditions / math.sqrt(programme.statement.constraints.m),
        resolved,
        turns / 2.5 if programme.varies else 0,
    )
    programme.require_room_for(count)
    edges = split(programme.panels, np.ceil(np.diff(programme.panels) * count / programme.span))
    fastest = np.abs(modes).max()
    return with_finer_ends(programme, edges, 1 / fastest) if fastest * edges[1] > _STIFF else edges


def with_finer_ends(programme: Programme, edges: Array, finest: float) -> Array:
    """The first and last cells are cut down toward this width, since a long move still starts and stops briskly."""
    cuts = [width / 2.5 ** np.arange(1, 13) for width in np.diff(edges)[[0, -1]]]
    first, last = (some[some > finest / 1.6] for some in cuts)
    return joined(programme, np.append(first, programme.span - last), edges)


def refined_near(edges: Array, times: Array, parts: int = 3) -> Array:
    """The cells at these times, and their neighbours, are split."""
    chosen = np.zeros(len(edges) + 1, bool)
    cell = edges.searchsorted(times).clip(1, len(edges) - 1)
    chosen[np.concatenate([cell - 1, cell, cell + 1])] = True
    return split(edges, np.where(chosen[1:-1] & (np.diff(edges) > 1e-7), parts, 1))


def graded(programme: Programme, start: float, end: float, modes: Array, longest: float = math.inf) -> Array:
    """Edges from `start` on, short of `end`. A mode that decays counts only near the two ends."""
    speeds, lives, length = np.abs(modes), _FADED / np.abs(modes.real), end - start
    lasting = max(speeds[lives >= length / 2].max(initial=0), TURN / longest)
    near = [0.0]
    while (speed := speeds[lives > near[-1]].max(initial=0)) > lasting and near[-1] + TURN / speed < length / 2:
        programme.require_room_for(2 * len(near))
        near.append(near[-1] + TURN / speed)
    middle = length - 2 * near[-1]
    programme.require_room_for(parts := np.ceil(max(middle * max(speed, lasting) / TURN, 1)))
    inner = near[-1] + middle * np.arange(parts) / parts
    return np.concatenate([start + np.array(near[:-1]), start + inner, end - np.array(near[:0:-1])])


def resolving(programme: Programme, edges: Array, modes: list[Array] | None = None) -> tuple[Array, Array]:
    """Edges on which series hold the motion, and the old cell of each new one. `modes` are each old cell's own.

    There are enough for constant changes of the control to reach every end condition.
    """
    conditions = programme.E[:, programme.n : -1].any(1).sum() + 1
    own = modes_of(programme)
    longest = programme.span * min(programme.statement.constraints.m / (2 * conditions + 1), 0.4)
    if modes is None and np.diff(edges).max() <= min(longest, TURN / max(np.abs(own).max(), 1)):
        return edges, np.arange(len(edges) - 1)
    parts = []
    for j, (start, end) in enumerate(zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True)):
        every = own if modes is None else np.append(own, modes[j])
        is_short = end - start <= min(longest, TURN / max(np.abs(every).max(), 1))
        parts.append(np.array([start]) if is_short else graded(programme, start, end, every, longest))
    return np.append(np.concatenate(parts), edges[-1]), np.arange(len(parts)).repeat(list(map(len, parts)))


def to_keep_smooth(cells: Cells, old: Array) -> Array:
    """The inner edges within an `old` cell, if a jump of the control there would stir a mode that no series holds."""
    return (np.diff(old) == 0) & (np.abs(modes_of(cells.programme)).max() * cells.widths.max() > 2 * TURN)
