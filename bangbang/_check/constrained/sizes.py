"""How large any motion can be that keeps the rows and costs no more than a ceiling."""

from __future__ import annotations

import math

import numpy as np

from ..._basis.convex.aim import LOOSENING
from ..._basis.convex.cells import Cells
from ..._numerics.arrays import EPS, Array
from ..._numerics.flow import exponentials
from ..._numerics.sparse import right_inverse
from .points import Bands, bands_of
from .squares import Spread
from .transitions import Transitions

_SAFE = 1 + 1e-9  # covers the rounding of these bounds themselves
_VAST = 30.0  # sizes beyond this are worth narrowing by what the rows and the cost see of the states


def limits_of(cells: Cells, ceiling: float, cap: float = math.inf) -> Array:
    """Shape (2, cells, width): the least and the greatest value that the rows allow each entry of z.

    Each row bounds each of its entries by what the others can do. `cap` is assumed of the inputs.
    """
    programme, G = cells.programme, cells.G
    limits = np.full((2, len(G.size), programme.width), np.inf) * [[[-1]], [[1]]]
    limits[..., -1], limits[..., programme.n : -1] = 1, [[[-cap]], [[cap]]]
    if (level := programme.statement.level) is not None:
        is_loosening = programme.statement.aim.name == LOOSENING
        limits[1, :, level] = ceiling / (programme.fixed[1].q[level] * programme.span)
        limits[0, :, level] = limits[1, :, level] * (ceiling == 0) - (is_loosening and ceiling != 0)
    if not programme.may_be_negative:
        final = programme.statement.points.epigraph
        limits[0][:, final - programme.n], limits[1][:, final - programme.n] = 0, ceiling / programme.last.q[final]
    implied = programme.cones.implied
    middle, swing = implied @ G.series[:, 0], np.abs(implied) @ G.swing
    swing += EPS * (np.abs(implied) @ np.abs(G.series[:, 0]) - np.abs(middle))
    low, high = middle - swing, middle + swing
    for _ in range(3):
        corners = np.array([low, high])[:, None] * limits[:, :, None]
        least = np.where(np.isnan(corners), 0, corners).min((0, 1))  # of each term of each row
        is_open, finite = np.isinf(least), np.where(np.isinf(least), 0, least)
        rest = finite - finite.sum(2, keepdims=True) + 1e-12 * np.abs(finite).sum(2, keepdims=True)
        rest[is_open.sum(2, keepdims=True) > is_open] = np.inf  # each term is at most this
        above = np.where(low > 0, np.maximum(rest / low, rest / high), np.inf).min(1, initial=np.inf)
        below = np.where(high < 0, np.minimum(rest / low, rest / high), -np.inf).max(1, initial=-np.inf)
        limits[0, :, :-1], limits[1, :, :-1] = (
            np.maximum(limits[0], below)[:, :-1],
            np.minimum(limits[1], above)[:, :-1],
        )
    return np.broadcast_to(limits, (2, cells.count, programme.width))


def sizes_of(
    transitions: Transitions,
    ceiling: float,
    cap: float = math.inf,
    only: int | None = None,
    spread: Spread | None = None,
) -> Array:
    """Shape (cells, width): bounds on each state's absolute value, and on each input's root mean square.

    The states at the edges solve a linear system whose right side the inputs bound. Its other rows are what is known at
    the points, or `only` at one end, and if need be the limits and the `spread` of the states.
    """
    cells, n = transitions.cells, transitions.n
    limits = np.abs(limits_of(cells, ceiling, cap)).max(0)
    sizes, gains = limits.copy(), cells.F.size[..., n:]
    if spread is not None:
        sizes[:, n:-1] = np.minimum(limits, spread.entries)[:, n:-1]
    is_idle = ~gains.any(1)  # an input that moves nothing may be of any size
    peaks, means = (np.where(is_idle, 0, one[:, n:]) for one in (limits, sizes))
    is_capped = peaks <= 100 * means
    pushes = transitions.gathered(
        cells.widths[:, None] * (gains @ np.where(is_capped, 0, means)[..., None])[..., 0],
        (gains @ np.where(is_capped, peaks, 0)[..., None])[..., 0],
    )
    known = _known(cells, limits, only, spread)
    nodes = _nodes(transitions, pushes, known)
    if not nodes.max() < _VAST:
        held = np.isfinite(limits[:, : cells.programme.statement.moving]).any(0).nonzero()[0]
        rows, bounds = np.eye(n)[held], limits[:, held]
        if spread is not None:
            more = spread.of_states(sizes)
            rows, bounds = np.vstack([rows, more[0]]), np.hstack([bounds, more[1]])
        means = transitions.summed(cells.widths[:, None] * bounds) / transitions.stretches.widths[:, None]
        if len(rows):
            nodes = np.fmin(nodes, _nodes(transitions, pushes, known, rows, means + pushes @ np.abs(rows).T))
    sizes[:, :n] = np.fmin(limits[:, :n], (transitions.carried(nodes[:-1], 0 * pushes) + pushes)[transitions.stretch])
    _size_epigraphs(cells, sizes)
    return _SAFE * sizes


def _known(cells: Cells, limits: Array, only: int | None, spread: Spread | None) -> Bands:
    """The conditions at the points, the limits at one end, and a start for each epigraph, which nothing feels."""
    programme, n, end = cells.programme, cells.programme.n, only or 0
    bands, unit = bands_of(programme, limits.max(0), only), np.eye(programme.E.shape[1] - 1)
    fixed = bands.rows[((bands.rows != 0).sum(1) == 1) & (bands.radii == 0), end * n :][:, :n].any(0)
    own = limits[-end, :n].copy()
    own[programme.statement.points.epigraph - n] = 0
    held = np.flatnonzero(np.isfinite(own) & ~fixed)
    bands = bands.beside(Bands(unit[end * n + held], 0 * own[held], own[held]))
    return bands if spread is None else bands.beside(spread.at_points)


def _nodes(
    transitions: Transitions, pushes: Array, known: Bands, seen: Array | None = None, means: Array | None = None
) -> Array:
    """Shape (stretches + 1, n): bounds on the states x at the edges, given `abs(K x) <= right`.

    With `Y K = I - E` they are `Y K x + E x`. So if the rows of abs(E) sum to `leaks`, all below 1,

        abs(x) <= abs(Y) right + leaks max(abs(Y) right) / (1 - max(leaks)).

    A row with a large right side is weighed less.
    """
    rights = [pushes, np.abs(known.middles) + known.radii] + ([] if means is None else [means])
    scales = [np.where(np.isfinite(right), 1 / np.maximum(right, 1), 0) for right in rights[1:]]
    if seen is not None:
        seen = scales[1][..., None] * seen
    K, doubt = transitions.system(scales[0][:, None] * known.rows, seen=seen)
    right = np.concatenate([pushes.ravel(), *(np.fmin(right, 1).ravel() for right in rights[1:])])
    nodes, leaks = np.zeros((2, K.shape[1]))
    for some, Y, E in right_inverse(K.T, doubt.T):
        nodes[some], leaks[some] = right @ Y, E.sum(0)
    nodes = nodes + leaks * nodes.max() / (1 - leaks.max()) if leaks.max() < 0.9 else nodes + np.inf
    return nodes.reshape(-1, transitions.n)


def _size_epigraphs(cells: Cells, sizes: Array) -> None:
    """A motion may as well pay for no more than it uses, so an epigraph is no larger than its pieces."""
    programme, n = cells.programme, cells.programme.n
    running, final = programme.statement.path.epigraph, programme.statement.points.epigraph
    sizes[:, running] = sizes[:, final - n] = 0
    e = np.append(np.tile(sizes[:, :n].max(0), len(programme.places)), 1)
    for cones, G, own, columns, places in (
        (programme.cones, cells.G.size, sizes, running, running),
        (programme.points.cones, np.abs(programme.last.G)[None], e[None], final, final - n),
    ):
        if len(columns):
            pieces, gains = cones.summed(np.where(G > 0, G * own[:, None], 0).sum(2)), G[:, : cones.count, columns]
            sizes[:, places] = np.where(gains > 0, pieces[..., None] / gains, 0).sum(1)


def sizes_before(cells: Cells) -> Array:
    """Like `sizes_of`, for a motion that meets the conditions on its end at any time in the horizon.

    Back from there, each state grows no faster than it would if every term of the plant were at its largest.
    """
    n, sizes = cells.programme.n, np.abs(limits_of(cells, 0.0)).max((0, 1))
    known = _known(cells, sizes[None], 1, None)
    rows, right = known.rows[:, n : 2 * n], np.abs(known.middles) + known.radii
    inverse, gains = np.linalg.pinv(rows), cells.F.size.max(0)
    growth = np.zeros((n + 1, n + 1))
    growth[:n] = np.column_stack([gains[:, :n], np.where(gains[:, n:] > 0, gains[:, n:] * sizes[n:], 0).sum(1)])
    leak = (np.abs(np.eye(n) - inverse @ rows) + 8 * EPS * np.abs(inverse) @ np.abs(rows)).sum(1).max()
    if leak < 0.5 and np.isfinite(growth).all():
        last = np.append(np.abs(inverse) @ right + 2 * leak * (np.abs(inverse) @ right).max(), 1)
        sizes[:n] = np.fmin(sizes[:n], 2 * exponentials(growth * cells.programme.span)[:n] @ last)
    return np.tile(_SAFE * sizes, (cells.count, 1))
