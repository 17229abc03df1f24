"""Which rows bind when, read from a coarse solution."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...._basis.convex.programme import Programme
from ...._basis.convex.statement import OWN
from ...._numerics.arrays import Array
from ..direct.transcription import Outer

_NEAR = 1.6  # cells, within which one row's end and another's start are one junction


class Structure(NamedTuple):
    """`active[j]` is the mask of rows that bind from `times[j]` to `times[j + 1]`.

    `touches[j]` has those that are only touched at `times[j]`, seen from before and from after. A time that is `pinned`
    is an end or a knot.
    """

    times: Array
    active: Array
    touches: Array  # (arcs + 1, 2, rows)
    pinned: Array

    def without(self, arc: int, programme: Programme) -> Structure | None:
        """Where an arc has shrunk past nothing: its two junctions pass each other, or else merge."""
        times, active, touches, pinned = (part.copy() for part in self)
        ends, is_inner = [arc, arc + 1], 0 < arc < len(active) - 1
        before, own, after = active[max(arc - 1, 0)], active[arc], active[min(arc + 1, len(active) - 1)]
        if is_inner and not ((before ^ own) & (own ^ after)).any():
            times[ends], touches[ends], pinned[ends] = times[ends[::-1]], touches[ends[::-1]], pinned[ends[::-1]]
            active[arc] = before ^ own ^ after
            return Structure(times, active, touches, pinned).tidied()
        if pinned[ends].all() or len(active) == 1:
            return None
        times[arc] = times[ends][pinned[ends]].mean() if pinned[ends].any() else times[ends].mean()
        touches[arc] |= touches[arc + 1]
        for row in np.flatnonzero(own & ~before & ~after):
            touches[arc, 0, row] = order_of(programme, row, times[arc])[0] > 1
        pinned[arc] |= pinned[arc + 1]
        rest = (np.delete(part, arc + 1, 0) for part in (touches, pinned))
        return Structure(np.delete(times, arc + 1), np.delete(active, arc, 0), *rest).tidied()

    def tidied(self) -> Structure:
        """With no junction at which nothing happens, and no touch of a row that binds beside it."""
        touches = self.touches.copy()
        touches[1:] &= ~self.active[:, None]
        touches[:-1] &= ~self.active[:, None]
        kept = self.pinned | touches.any((1, 2)) | np.concatenate([[True], np.diff(self.active, axis=0).any(1), [True]])
        return Structure(self.times[kept], self.active[kept[:-1]], touches[kept], self.pinned[kept])


def order_of(programme: Programme, row: int, time: float) -> tuple[int, Array]:
    """How often a row is differentiated before an input appears, with the data frozen, and how the inputs then do."""
    F, G = (programme.F(np.array(time)), programme.G(np.array(time))) if programme.varies else programme.fixed
    n, form, size = programme.n, G[row], np.abs(G[row])
    for order in range(n + 1):
        if (pull := form[n:-1] * (np.abs(form[n:-1]) > 1e-11 * size[n:-1])).any():
            return order, pull / np.linalg.norm(pull)
        form, size = form[:n] @ F, size[:n] @ np.abs(F)
    return n + 1, 0 * form[n:-1]


@dataclass(eq=False)
class _Mark:
    """A row starts (1) or stops (-1) binding, or is touched (0). The time is good to about `width`."""

    time: float
    row: int
    change: int
    width: float
    side: int = 0
    is_sharp: bool = False  # a jump of the control gives the time within its cell
    leader: _Mark | None = None  # of the junction that it has joined


def binding(coarse: Outer) -> Array:
    """Shape (cells, 3, rows): whether each row binds at a cell's start, at its end, and in the mean."""
    cells = coarse.cells
    slacks, weights = coarse.slacks[:, :3].copy(), coarse.weights[:, :3].copy()
    slacks[:, 2], weights[:, 2] = coarse.slacks[:, 2:].max(1), coarse.weights[:, 2:].min(1)
    weights[:, 2] *= np.where(cells.has_input, 30 / cells.widths[:, None], 1)
    binds = (weights > slacks) | (slacks < 1e-8)
    binds[:, :2] &= ~cells.has_input[:, None]
    is_void = ~(cells.G.size[..., : cells.programme.n - (cells.programme.statement.level is not None)].any(2) | cells.has_input)
    return binds & ~is_void[:, None] & ~((cells.programme.statement.owners == OWN) & ~cells.has_input)[:, None]


def structure_of(coarse: Outer) -> tuple[Structure, Array]:
    """With the times near which the mesh is worth refining."""
    programme, binds = coarse.cells.programme, binding(coarse)
    marks: list[_Mark] = []
    for row in np.flatnonzero(binds.any((0, 1))).tolist():
        read = _of_an_input_row if coarse.cells.has_input[:, row].any() else _of_a_state_row
        marks += read(coarse, binds[..., row], row)
    inner = [mark for mark in marks if np.abs(mark.time - programme.knots).min() > 1e-13]
    _join(programme, inner, binds.any(1), coarse.cells.edges)
    places = np.array([(mark.leader or mark).time for mark in marks])
    nearest = programme.knots[np.abs(places[:, None] - programme.knots).argmin(1)]
    places = np.where(np.abs(places - nearest) > 1e-13, places, nearest)
    times = np.union1d(programme.knots, places)
    changes, touches = np.zeros((len(times), programme.rows), int), np.zeros((len(times), 2, programme.rows), bool)
    for mark, node in zip(marks, times.searchsorted(places), strict=True):
        changes[node, mark.row] += mark.change
        touches[node, mark.side, mark.row] |= not mark.change
    found = Structure(times, changes.cumsum(0)[:-1] > 0, touches, np.isin(times, programme.knots)).tidied()
    return found, np.array([mark.time for mark in marks if 0 < mark.time < programme.span])


def _runs(mask: Array) -> Array:
    """Shape (runs, 2): the first index of each, and the one after its last."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def _of_an_input_row(coarse: Outer, binds: Array, row: int) -> list[_Mark]:
    """The share of the next cell for which it still binds is read from its slack there, as if the control jumped."""
    cells, slack, marks = coarse.cells, coarse.slacks[:, 2:, row].mean(1), []
    for run in _runs(binds[:, 2]).tolist():
        for edge, way in zip(run, (-1, 1), strict=True):
            cell = edge if way > 0 else edge - 1
            if not 0 <= cell < cells.count:
                marks.append(_Mark(cells.edges[edge], row, -way, 0.0))
                continue
            beyond = slack[min(max(cell + way, 0), cells.count - 1)]
            share = 1 - slack[cell] / beyond if beyond > slack[cell] else 0.0
            share *= share > 0.01 or cells.edges[edge] not in cells.programme.knots
            width = cells.widths[cell]
            marks.append(_Mark(cells.edges[edge] + way * share * width, row, -way, width, is_sharp=True))
    return marks


def _of_a_state_row(coarse: Outer, binds: Array, row: int) -> list[_Mark]:
    """On a mesh it binds at some of the edges and means along an arc, so gaps of one cell are bridged."""
    cells, programme, marks = coarse.cells, coarse.cells.programme, []
    places = np.column_stack([cells.edges[:-1], cells.edges[:-1] + cells.widths / 2, cells.edges[1:]]).ravel()
    weights = np.column_stack([coarse.weights[:, 0, row], coarse.weights[:, 2:, row].sum(1), coarse.weights[:, 1, row]])
    found = np.flatnonzero(binds[:, [0, 2, 1]].ravel())
    for run in np.split(found, np.flatnonzero(np.diff(found) > 4) + 1):
        ends, masses = places[run[[0, -1]]], weights.ravel()[run] + 1e-300
        widths = cells.widths[np.clip((run[[0, -1]] + [-1, 1]) // 3, 0, cells.count - 1)]
        is_knot, order = np.isin(ends, programme.knots), order_of(programme, row, ends.mean())[0]
        if ends[0] == ends[1] and is_knot[0]:
            side = int(run[masses.argmax()] % 3 == 0)
            marks += [] if (row, int(ends[0] > 0)) in programme.forced and ends[0] in programme.knots[[0, -1]] else [_Mark(ends[0], row, 0, 0.0, side)]
        elif order > 1 and run[-1] - run[0] <= 4 and not is_knot.any():
            marks.append(_Mark(float(places[run] @ masses / masses.sum()), row, 0, widths.max()))
        else:
            spread = 0.3 * widths * ~is_knot * (order == 1)
            marks += [_Mark(ends[0] - spread[0], row, 1, widths[0]), _Mark(ends[1] + spread[1], row, -1, widths[1])]
    return marks


def _join(programme: Programme, marks: list[_Mark], binds: Array, edges: Array) -> None:
    """Where the cost leaves an input no free arc, a row that stops binding hands over to one that starts."""
    pulls = {id(mark): order_of(programme, mark.row, mark.time) for mark in marks}
    curvature = np.zeros(programme.m) if programme.H is None else np.diag(programme.H)[programme.n : -1]
    pairs = []
    for stop in (mark for mark in marks if mark.change < 0):
        for start in (mark for mark in marks if mark.change > 0 and mark.row != stop.row):
            (first, a), (second, b), width = pulls[id(stop)], pulls[id(start)], max(stop.width, start.width)
            distance, alike = abs(start.time - stop.time) / width, abs(a @ b)
            if distance > _NEAR + 0.5 * max(first + second - 1, 0):
                continue
            if curvature[(a != 0) | (b != 0)].all():
                if start.time > stop.time or alike < 1 - 1e-9:
                    continue
            elif alike < 1e-9:  # only a row that binds throughout can tie two such inputs together
                cell = min(edges.searchsorted(stop.time) - 1, len(binds) - 1)
                others = (order_of(programme, row, stop.time)[1] for row in np.flatnonzero(binds[cell]))
                if not any(pull @ a and pull @ b for pull in others):
                    continue
            pairs.append((distance + 0.1 * (1 - alike) + 3 * (alike < 1e-9), stop, start))
    for _, stop, start in sorted(pairs, key=lambda pair: pair[0]):
        if not (stop.leader or start.leader):
            time = (stop.time + start.time) / 2 if stop.is_sharp == start.is_sharp else (stop if stop.is_sharp else start).time
            stop.leader = start.leader = _Mark(time, stop.row, 0, stop.width)
    if not curvature.all():  # beyond an atom an input may be left with nothing to decide it
        atoms = [mark for mark in marks if pulls[id(mark)][0]]
        for mark in (mark for mark in marks if mark.is_sharp and not mark.leader):
            near = [atom for atom in atoms if abs(atom.time - mark.time) <= (_NEAR + 1) * max(mark.width, atom.width)]
            if near:
                atom = min(near, key=lambda atom: abs(atom.time - mark.time))
                mark.leader = atom.leader or atom
