"""A motion that is feasible but for rounding, nudged to just inside every row, where the checker can accept it.

The nudge solves the programme of first-order changes, magnified until the room that is needed is about 1. The edges may
move too, so that a switch is shifted and not smeared, and so that a least time can grow.
"""

from __future__ import annotations

import numpy as np

from ...._basis.convex.cells import ENDS, Cells, Coefficients, along
from ...._basis.convex.evidence import Primal
from ...._check.constrained.high import Feasibility
from ...._numerics import legendre, positivity
from ...._numerics.arrays import Array
from ...._numerics.cones import Cones
from ..meshes import modes_of, split
from .coarse import repeated
from .conic import Chain, Part, solved
from .polynomials import Polynomials

_DEGREE, _TESTED = 3, 7  # of the change of the control, and of the Bernstein coefficients that test the rows
_ROOM = 2.0  # times the margin that the checker asks for
_ROUNDING = 3e-12  # about the most that a margin is for rounding alone
_FAR = 1e4  # in the units of the nudge: more room than this counts as this much
_FEW = 40  # cells: with no more than these, a nudge that fails is tried on finer ones
_SMALL = 1e-10  # a nudge that moves the edges must be below this, or its square would count


def with_room(check: Feasibility, may_last_longer: bool = False, smooth: Array | None = None) -> Feasibility | None:
    """`smooth` is the mask of inner edges at which the nudge must not jump, lest it stir up a fast mode."""
    if check.primal.cells.programme.periods:
        return check if check.holds else None
    found, cells = _nudged_inside(check, may_last_longer, smooth), check.primal.cells
    if found or not np.isfinite(check.drift).all() or cells.count > _FEW:
        return found
    edges = np.union1d(split(cells.edges, 3), cells.edges[[0, -1]] + cells.widths[[0, -1]] * [0.1, -0.1])
    return _nudged_inside(_on(check, edges), may_last_longer, smooth_on(cells.edges, smooth, edges))


def smooth_on(edges: Array, smooth: Array | None, finer: Array) -> Array | None:
    if smooth is None:
        return None
    return ~np.isin(finer[1:-1], edges[1:-1][~smooth]) & smooth.any()


def _on(check: Feasibility, edges: Array) -> Feasibility:
    return Feasibility(check.primal.on(Cells(check.primal.cells.programme, edges)))


def _nudged_inside(check: Feasibility, may_last_longer: bool, smooth: Array | None) -> Feasibility | None:
    for most in (_ROUNDING, *[np.inf] * 3):  # at first the margins are mostly due to gaps that the nudge will close
        if check.holds or not np.isfinite(check.drift).all():
            break
        if (primal := _nudged(check, np.minimum(check.margins, most), may_last_longer, smooth)) is None:
            return None
        check = Feasibility(primal, check.transitions if primal.cells is check.primal.cells else None)
    return check if check.holds else None


def with_short_ends(check: Feasibility) -> Feasibility:
    """Next to an end on a limit, the row's derivative must keep its sign. That cell is cut to where it does."""
    for row, end in [*check.primal.cells.programme.forced] * 4:
        cells, tops = check.primal.cells, check.tops[-end, row, :: 1 - 2 * end]
        if (is_passed := tops > 1e-9).any():
            length = cells.widths[-end] * max(is_passed.argmax(), 0.25) / len(tops) / 2
            check = _on(check, np.union1d(cells.edges, [cells.edges[-1] - length if end else length]))
    return check


def _nudged(check: Feasibility, margins: Array, may_last_longer: bool, smooth: Array | None) -> Primal | None:
    (cells, z), programme = check.primal, check.primal.cells.programme
    n, room = programme.n, _ROOM * (margins + 1e-15 * (margins > 0))
    lacks = np.where(check.excused[..., None], 0, check.tops + room[..., None])
    sides = along(ENDS, z[..., :n])
    e, last = cells.at_points(z), programme.last
    gaps, misses = sides[:-1, 1] - sides[1:, 0], programme.E @ e
    at_points = check.point_tops + _ROOM * np.minimum(check.point_margins, margins.max(initial=_ROUNDING))
    unit = max(lacks.max(initial=0), np.abs(gaps).max(), np.abs(misses).max(initial=0), at_points.max(initial=0))
    moves = may_last_longer or unit < _SMALL
    forcing, shifts = _moving_edges(cells, z) if moves else (np.zeros((*z.shape[:2], n, 0)), 0.0)
    controls = Polynomials(cells, _DEGREE, np.concatenate([forcing, np.zeros((*z.shape[:2], n, 1))], 3))
    Z, series = controls.Z, controls.times(cells.shown)
    series[..., -1 - forcing.shape[3] : -1] += shifts
    rows, is_round = (
        along(positivity.coefficients(_TESTED), series),
        np.isin(programme.cones.heads, programme.cones.round),
    )
    table = legendre.values(-np.cos(np.linspace(0, np.pi, _TESTED + 1)))
    rows[:, :, is_round] = along(table, series[:, :, is_round])
    cones, order = repeated(programme.cones, _TESTED + 1)
    needs = np.where(check.excused[:, None], -1, _needs(check, lacks, room, unit))
    rows, used = _magnified(programme.cones, rows, along(table, check.rows), needs, unit)
    points = controls.at_points(last.q + last.H @ e)
    final, is_near = _magnified(points.cones, points.rows, (last.G @ e)[None], at_points[None], unit)

    chain = controls.chain()
    chain.last[:-1, :, -1], chain.ends[0, :, -1] = gaps / unit, misses / unit
    chain = _with_inputs(chain, Z, cells, check.excused, smooth)
    costs = _costs(cells, z, Z, moves)
    if moves:
        chain = _with_edges(chain, cells, may_last_longer)
        costs[-1, -2] += may_last_longer
    is_stiff = smooth is not None and smooth.any()
    # Only a tiny nudge may go far for its cost.
    weight = 1.0 if is_stiff or not (costs.any() or points.costs.any()) else 1e-5 if moves else 1e-2
    squares = weight * np.eye(Z.shape[3]) * (cells.widths + 1 / cells.count)[:, None, None]
    rows, used = rows.reshape(cells.count, -1, Z.shape[3])[:, order], used.reshape(cells.count, -1)
    parts = [Part(controls.columns, rows, cones, used, costs, squares), points._replace(rows=final, used=is_near)]
    found = solved(chain, parts, 1e-6, is_exact=unit > _SMALL)
    if not found.is_feasible:
        return None
    change = unit * np.column_stack([found.v[controls.columns], np.ones(cells.count)])
    u = z[..., n:-1] + (Z[:, :, n:-1] @ change[:, None, :, None])[..., 0]
    anchors = sides[:, 0] + change[:, :n]
    if programme.statement.level is not None:
        anchors[:, -1] = anchors[0, -1]
    if moves:
        edges = cells.edges + np.where(_is_fixed(cells, may_last_longer), 0, np.append(0, change[:, -2]))
        if not (np.diff(edges) > 0).all():
            return None
        cells = Cells(
            programme.with_aim(programme.statement.aim, float(edges[-1]) * programme.time)
            if may_last_longer
            else programme,
            edges,
        )
    return Primal.of(cells, anchors, u)


def _magnified(cones: Cones, changes: Array, values: Array, needs: Array, unit: float) -> tuple[Array, Array]:
    """Rows that keep each change this far below 0, and the mask of those that matter. A cone is flat but at its tip."""
    lengths, rows = cones.lengths(values)[..., cones.heads[cones.count :]], changes.copy()
    is_flat, tails = lengths > 1e3 * unit, changes[..., cones.count :, :]
    pulls = (np.where(is_flat, values[..., cones.count :] / lengths, 0)[..., None] * tails).swapaxes(-1, -2)
    rows[..., : cones.count, :] += cones.summed(
        np.pad(pulls, [(0, 0)] * (pulls.ndim - 1) + [(cones.count, 0)])
    ).swapaxes(-1, -2)
    rows[..., cones.count :, :] *= ~is_flat[..., None]
    rows[..., : cones.count, -1] = np.maximum(needs / unit, -_FAR)
    return rows, (needs > -max(1e3 * _FAR * unit, 1e-7)) & rows[..., : cones.count, :-1].any(-1)


def _needs(check: Feasibility, lacks: Array, room: Array, unit: float) -> Array:
    """Shape (cells, tests, rows): how far each Bernstein coefficient of a row's change must be below 0.

    That is the row's own coefficient where those follow it closely, and otherwise what it lacks about there.
    """
    inner = lacks[..., 1:-1].max(2, keepdims=True).repeat(_TESTED - 1, 2)
    rough = np.concatenate([lacks[..., :1], inner, lacks[..., -1:]], 2).swapaxes(1, 2)
    cones = check.primal.cells.programme.cones
    rows = check.rows[..., : cones.count]
    tails = np.abs(rows[:, _TESTED + 1 :]).sum(1) + np.isin(range(cones.count), cones.round)
    own = along(positivity.coefficients(_TESTED), rows) + (room + tails)[:, None]
    return np.where(((tails < unit) & (own.max(1) < lacks.max(2) + unit))[:, None], own, rough)


def _moving_edges(cells: Cells, z: Array) -> tuple[Array, Array]:
    """What a delay of each cell's start, and of its end, adds to the states' slopes and to the rows."""
    stretch = cells.F.times(z[..., None]) / cells.widths[:, None, None, None] * [-1, 1]
    places = (legendre.gauss().nodes[:, None, None] * [-1, 1] + 1) / 2

    def delayed(data: Coefficients) -> Array:
        if not data.varies:
            return np.zeros(1)
        slope = Coefficients(cells.slope(data.series), data.error).times(z[..., None])
        return along(legendre.gauss().analysis, along(legendre.gauss().synthesis, slope) * places)

    return stretch + delayed(cells.F), delayed(cells.shown)


def _costs(cells: Cells, z: Array, Z: Array, moves: bool) -> Array:
    pull, q = cells.gradient(z), cells.costs[2]
    rates = ((pull * z).sum(2) @ legendre.MEAN_SQUARES + q.times(z[..., None])[:, 0, 0, 0]) / 2
    costs = cells.widths[:, None] * np.einsum("t,ctw,ctwb->cb", legendre.MEAN_SQUARES, pull, Z)
    if moves:
        costs[:, -3:-1] += rates[:, None] * [-1, 1]
        if cells.programme.statement.path.cost_varies:
            costs[:, -3:-1] += _delayed_cost(cells, z)
    return costs


def _delayed_cost(cells: Cells, z: Array) -> Array:
    """What a delay of each cell's start, and of its end, adds to its cost through data that depend on time."""
    rule, values = legendre.gauss(), along(legendre.gauss().synthesis, z)[..., None]
    S, W = (one.at(rule.synthesis) for one in cells.costs[:2])
    dS, dW, dq = (
        along(rule.synthesis, cells.slope(one.series)) if one.varies else 0 * one.series for one in cells.costs
    )
    y = S @ values
    slopes = (y * (W @ dS @ values + dW @ y / 2)).sum((2, 3)) + (dq @ values)[..., 0, 0]
    return cells.widths[:, None] * (slopes * rule.weights) @ ((rule.nodes[:, None] * [-1, 1] + 1) / 2)


def _with_inputs(chain: Chain, Z: Array, cells: Cells, excused: Array, smooth: Array | None) -> Chain:
    """An input whose limits meet is left alone, and at a `smooth` edge no input's change jumps or kinks."""
    programme = cells.programme
    for i, row in enumerate(programme.box_rows[1]):
        if row >= 0 and excused[:, row].any():
            terms = programme.n + i + programme.m * np.arange(_DEGREE + 1)
            Z[np.flatnonzero(excused[:, row])[:, None], :, :, terms] = 0
            for j in np.flatnonzero(excused[:, row]):
                chain.last[j][:, terms] = 0
            chain.ends[1][:, terms] *= not excused[-1, row]
    if smooth is None or not smooth.any():
        return chain
    u, fastest = Z[:, :, programme.n : -1], np.abs(modes_of(programme)).max()
    sides = along(ENDS, np.concatenate([u, cells.slope(u) / fastest], 2))
    return chain.linked(
        sides[:, 0] * np.append(0, smooth)[:, None, None], sides[:, 1] * np.append(smooth, 0)[:, None, None]
    )


def _is_fixed(cells: Cells, may_last_longer: bool) -> Array:
    """The edges at the ends and the knots."""
    knots = cells.programme.knots[: -1 if may_last_longer else None]
    return np.abs(cells.edges[:, None] - knots).min(1) < 1e-14


def _with_edges(chain: Chain, cells: Cells, may_last_longer: bool) -> Chain:
    """Each block ends in the delays of its two edges."""
    (start, end), fixed = np.eye(chain.first.shape[2])[-3:-1], _is_fixed(cells, may_last_longer)[1:-1]
    first, last = np.zeros((2, cells.count, 1 + fixed.any(), len(start)))
    first[:, 0], last[:, 0] = start, end
    last[:-1, -1][fixed] = end
    pins = np.zeros((len(chain.ends), 2, len(start)))
    pins[0, 0], pins[1, 1] = start, end * (not may_last_longer)
    return chain.linked(first, last)._replace(ends=np.concatenate([chain.ends, pins], 1))
