"""The durations that one set of multipliers excludes.

Cut off at any time, they are multipliers of a shorter move, but for the condition on the costate at the new end. What
that leaves is paid for with the end state, which is either given or bounded. Where the data are constant, the start can
be cut off in the same way. So a target that can be held, or a start, needs only one set for every shorter duration.
"""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from ..._basis.convex.cells import ROUNDING, along
from ..._numerics import legendre
from ..._numerics.arrays import EPS, Array
from ..._numerics.legendre import TERMS
from ..._numerics.positivity import PIECES
from ..._problem.problem import Problem
from .low import Lagrangian
from .points import Bands, bands_of
from .sizes import sizes_before, sizes_of

_HALVINGS = 44
_MOST = 64  # pieces that are followed at once


def excluded(lagrangian: Lagrangian) -> Array:
    """Shape (stretches, 2), in the user's units: closed stretches of durations on which no control makes the move."""
    programme = lagrangian.dual.cells.programme
    if not lagrangian.dual.cells.follows_the_data or programme.statement.aim.only is not None:
        return np.zeros((0, 2))
    target = programme.problem._target
    if programme.periods or len(programme.places) > 2 or (target and target.depends_on_time):
        return np.zeros((0, 2))
    found, reaches = [np.zeros((0, 2))], [sizes_of(lagrangian.transitions, 0.0, only=0)]
    if not np.isfinite(reaches[0]).all():
        cells, transitions = lagrangian.dual.cells, lagrangian.transitions
        reaches.append(sizes_before(cells) if programme.varies else sizes_of(transitions, 0.0, only=1))
    for end in (1,) if programme.varies else (0, 1):
        # The end that stays bounds each cell. The other bounds the motion at any age.
        sizes = np.min([one if anchor != end else one.max(0) + 0 * one for anchor, one in enumerate(reaches)], 0)
        own = bands_of(programme, np.zeros(programme.width), end)
        times = positive_stretches(*_margins(lagrangian, end, own, sizes), lagrangian.dual.cells.edges)
        found.append(times if end else programme.span - times[:, ::-1])
    return np.vstack(found) * programme.time


def covered(stretches: Array, low: float) -> float:
    """How far from `low` on the stretches leave no gap. Those of one set share their edges exactly."""
    for start, end in sorted(stretches.tolist()):
        low = max(low, end) if start <= low else low
    return low


def rules_out(lagrangian: Lagrangian) -> bool:
    """Whether it shows that no control makes the move on its own horizon."""
    return lagrangian.dual.cells.programme.statement.aim.only is None and lagrangian.margin(0.0) > 0


def first_count(problem: Problem, low: float) -> int:
    """The fewest periods, other than none, that last as long as this."""
    return max(math.ceil(Fraction(low) * (1 - Fraction(1, 10**15)) / problem._period), 1)


def _margins(lagrangian: Lagrangian, end: int, own: Bands, sizes: Array) -> tuple[Array, Array]:
    """Series f and r on each cell: the move that is cut off at a time is excluded if `f > sum of abs(r)` there."""
    dual, cells = lagrangian.dual, lagrangian.dual.cells
    n, way, widths = cells.programme.n, 1 if end else -1, cells.widths
    in_cells, at_edges = lagrangian.losses(sizes)
    steps = lagrangian.pushes[..., -1] - lagrangian.push_doubts[..., -1] - ROUNDING * np.abs(lagrangian.pushes[..., -1])
    rounding = (
        8 * ROUNDING * widths * np.abs(lagrangian.rate).sum(1) + 2 * widths * np.abs(lagrangian.rate[:, -1]) / TERMS
    )
    # Up to its own near end, a cell has passed all the cells before it, and pays for all its own residuals.
    own_share = steps[:, 1 - end] - at_edges[1 - end :][: cells.count] - in_cells - rounding
    whole = widths * lagrangian.rate[:, 0] + own_share + steps[:, end]
    passed = (whole[::way].cumsum() - whole[::way] - 2 * cells.count * EPS * np.abs(whole[::way]).cumsum())[::way]
    f = way * widths[:, None] * (lagrangian.rate @ legendre.integration())
    f[:, 0] += passed + own_share + (not end) * widths * lagrangian.rate[:, 0]
    f[:, 0] += lagrangian.end_pushes[-1] - lagrangian.end_doubts[-1]

    # The atoms at the end that moves go with it.
    columns = np.concatenate([-way * dual.costate, np.zeros((cells.count, TERMS, 1))], 2)
    atoms = np.zeros((cells.count, TERMS, cells.programme.cones.size))
    atoms[:, 0] = lagrangian.atoms[-end, end] * ~cells.has_input[:, cells.programme.cones.heads].any(0)
    moved, doubt = cells.G.transposed().bounded(atoms)
    columns += moved[..., [*range(n), -1]]
    columns[:, 0, :n] += lagrangian.end_pushes[end * n :][:n]
    r, X = columns[..., :n], sizes[:, :n]
    doubts = doubt[:, :n] + lagrangian.end_doubts[end * n :][:n] + 2 * ROUNDING * np.abs(dual.costate).sum(1)

    # With any W, the end state is W times what is known of it, plus (I - W E) times itself.
    rows, given, weights = own.rows[:, end * n :][:, :n], own.middles, 1 / np.maximum(1e5 * own.radii, 1)
    W = np.linalg.pinv(weights[:, None] * rows, 1e-10) * weights if len(rows) else rows.T
    rest, terms = np.eye(n) - W @ rows, np.abs(W) @ (np.abs(rows) @ X.T + (np.abs(given) + own.radii)[:, None])
    slack = (doubts * X).sum(1) + doubt[:, -1] + 2 * ROUNDING * (np.abs(r).sum(1) * (terms.T + X)).sum(1)
    f += r @ (W @ given) + columns[..., -1]
    f[:, 0] -= (1 + 1e-9) * slack + 8 * ROUNDING * np.abs(f).sum(1)
    return f, (1 + 1e-9) * np.concatenate([r @ rest * X[:, None], r @ W * own.radii], 2)


def positive_stretches(f: Array, r: Array, edges: Array) -> Array:
    """The stretches on which `f - sum of abs(r)` is positive. It is at least that of their Bernstein coefficients."""
    series = np.concatenate([f[..., None], r[..., np.abs(r).any((0, 1))]], 2)
    series[:, 0, 0] -= 16 * EPS * along(np.abs(legendre.bernstein(PIECES)).max(1)[None], np.abs(series)).sum((1, 2))
    forms = along(legendre.bernstein(PIECES).T, series).reshape(-1, TERMS, series.shape[2])
    cuts = np.append((edges[:-1, None] + np.diff(edges)[:, None] * np.arange(PIECES) / PIECES).ravel(), edges[-1])
    pieces, found = np.column_stack([cuts[:-1], cuts[1:]]), []
    for _ in range(_HALVINGS):
        least = forms[..., 0] - np.abs(forms[..., 1:]).sum(2)
        holds = least.min(1) > 0
        found.append(pieces[holds])
        is_wide = pieces[:, 1] - pieces[:, 0] > 2e-14 * edges[-1]
        unclear = np.flatnonzero(~holds & (least.max(1) > 0) & is_wide)[:_MOST]
        if not len(unclear):
            break
        forms = along(legendre.bernstein_halves().T, forms[unclear]).reshape(-1, *forms.shape[1:])
        middles = pieces[unclear].mean(1)
        pieces = np.column_stack([pieces[unclear, 0], middles, middles, pieces[unclear, 1]]).reshape(-1, 2)
    every = np.vstack(found)
    every = every[every[:, 0].argsort()]
    is_first = np.append(True, every[1:, 0] > every[:-1, 1])[: len(every)]
    stretches = np.column_stack([every[is_first, 0], every[np.roll(is_first, -1), 1]])
    inward = 8 * EPS * edges[-1] * ~np.isin(stretches, edges[[0, -1]])  # for the rounding of the cuts
    return stretches + inward * [1, -1]
