"""How large any motion can be that keeps the rows and costs no more than a ceiling."""

from __future__ import annotations

import math

import numpy as np

from ..._basis.convex.cells import Cells
from ..._basis.convex.statement import LOOSENING
from ..._numerics.arrays import EPS, Array
from ..._numerics.flow import exponentials
from ..._numerics.sparse import right_inverse
from .transitions import Transitions

_SAFE = 1 + 1e-9  # covers the rounding of these bounds themselves


def limits_of(cells: Cells, ceiling: float, cap: float = math.inf) -> Array:
    """Shape (2, cells, width): the least and the greatest value that the rows allow each entry of z.

    Each row bounds each of its entries by what the others can do. `cap` is assumed of the inputs.
    """
    programme, G = cells.programme, cells.G
    limits = np.full((2, len(G.size), programme.width), np.inf) * [[[-1]], [[1]]]
    limits[..., -1], limits[..., programme.n : -1] = 1, [[[-cap]], [[cap]]]
    if (level := programme.statement.level) is not None:
        is_loosening = programme.statement.aim.name == LOOSENING
        limits[1, :, level] = ceiling / (programme.q[level] * programme.span)
        limits[0, :, level] = limits[1, :, level] * (ceiling == 0) - (is_loosening and ceiling != 0)
    low, high = G.series[:, 0] - G.swing, G.series[:, 0] + G.swing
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


def sizes_of(transitions: Transitions, ends: Array, ceiling: float, cap: float = math.inf, anchor: int = 0) -> Array:
    """Shape (cells, width): bounds on each state's absolute value, and on each input's root mean square.

    The states at the edges solve a linear system whose right side the inputs bound. Its rows are those of the plant,
    the `ends` that are given, and the limits on the state at the start, or with an `anchor` of 1 at the end.
    """
    cells, programme, n = transitions.cells, transitions.cells.programme, transitions.n
    limits = np.abs(limits_of(cells, ceiling, cap)).max(0)
    sizes, gains = np.minimum(limits, _by_the_cost(cells, ceiling)), cells.F.size[..., n:]
    is_idle = ~gains.any(1)  # an input that moves nothing may be of any size
    peaks, means = (np.where(is_idle, 0, one[:, n:]) for one in (limits, sizes))
    is_capped = np.isfinite(peaks)
    pushes = transitions.carried(
        cells.widths[:, None] * (gains @ np.where(is_capped, 0, means)[..., None])[..., 0],
        (gains @ np.where(is_capped, peaks, 0)[..., None])[..., 0],
    )
    fixed = np.abs(ends[(ends[:, :-1] != 0).sum(1) == 1, anchor * n :][:, :n]).any(0)
    held = np.flatnonzero(np.isfinite(limits[-anchor, :n]) & ~fixed)
    rows = np.vstack([ends[:, :-1], np.eye(2 * n)[anchor * n + held]])
    right = np.concatenate([pushes.ravel(), np.abs(ends[:, -1]), limits[-anchor, held]])
    K, doubt = transitions.system(rows)
    nodes, leaks = np.zeros((2, (cells.count + 1) * n))
    for some, Y, E in right_inverse(K.T, doubt.T):
        nodes[some], leaks[some] = right @ Y, E.sum(0)
    nodes = nodes + leaks * nodes.max() / (1 - leaks.max()) if leaks.max() < 0.9 else nodes + np.inf
    states = transitions.carried(nodes.reshape(-1, n)[:-1], 0 * pushes) + pushes
    sizes[:, :n] = np.fmin(limits[:, :n], states)
    if programme.statement.aim.name == "min_fuel":  # a control may as well pay for no more than it uses
        sizes[:, programme.statement.added] = _paid_for(cells, sizes)
    return _SAFE * sizes


def sizes_before(cells: Cells, ends: Array) -> Array:
    """Like `sizes_of`, for a motion that meets these conditions on its end at any time in the horizon.

    Back from there, each state grows no faster than it would if every term of the plant were at its largest.
    """
    n, sizes = cells.programme.n, np.abs(limits_of(cells, 0.0)).max((0, 1))
    held = np.flatnonzero(np.isfinite(sizes[:n]))
    rows, right = np.vstack([ends[:, n:-1], np.eye(n)[held]]), np.append(np.abs(ends[:, -1]), sizes[held])
    inverse, gains = np.linalg.pinv(rows), cells.F.size.max(0)
    growth = np.zeros((n + 1, n + 1))
    growth[:n] = np.column_stack([gains[:, :n], np.where(gains[:, n:] > 0, gains[:, n:] * sizes[n:], 0).sum(1)])
    leak = (np.abs(np.eye(n) - inverse @ rows) + 8 * EPS * np.abs(inverse) @ np.abs(rows)).sum(1).max()
    if leak < 0.5 and np.isfinite(growth).all():
        last = np.append(np.abs(inverse) @ right + 2 * leak * (np.abs(inverse) @ right).max(), 1)
        sizes[:n] = np.fmin(sizes[:n], 2 * exponentials(growth * cells.programme.span)[:n] @ last)
    return np.tile(_SAFE * sizes, (cells.count, 1))


def _paid_for(cells: Cells, sizes: Array) -> Array:
    statement, scales = cells.programme.statement, cells.programme.scales
    return sizes[:, statement.control] * scales[statement.control] / scales[statement.added]


def _by_the_cost(cells: Cells, ceiling: float) -> Array:
    """The most that a cost which is a square lets each input's root mean square be on each cell."""
    programme, spread = cells.programme, np.full(cells.programme.width, np.inf)
    if (H := programme.H) is not None:
        paid = np.append(programme.statement.control, programme.statement.added)
        paid = paid[np.diag(H)[paid] > 0]  # the weights on these are definite, and apart from the rest
        spread[paid] = 2 * np.diag(np.linalg.inv(H[np.ix_(paid, paid)]))
        spread[: programme.n] = np.inf
    return np.where(np.isinf(spread), np.inf, np.sqrt(2 * max(ceiling, 0.0) * spread / cells.widths[:, None]))
