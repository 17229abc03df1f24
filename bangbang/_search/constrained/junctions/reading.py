"""The structure of a coarse solution: where each row starts or stops binding, and which of those are one junction."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...._basis.convex.programme import Programme
from ...._basis.convex.terms import OWN
from ...._numerics.arrays import Array, runs_of
from ..direct.coarse import Coarse
from ..meshes import modes_of
from .mending import next_row
from .structure import Structure

_NEAR = 2.2  # cells, within which one row's end and another's start are one junction
_RINGING = 0.004  # of the horizon: an arc this short may be only the mesh's
_PULSE = 0.3  # cells: the length of an arc that must be there, but does not show


@dataclass(eq=False)
class _Mark:
    """A row starts (1) or stops (-1) binding, or is touched (0). The time is good to about `width`."""

    time: float
    row: int
    change: int
    width: float
    is_sharp: bool = False  # a jump of the control gives the time within its cell
    side: int = 0
    leader: _Mark | None = None  # of the junction that it has joined


class Readings:
    """`junctions` are the times near which the mesh is worth refining. The other readings are made only when needed."""

    def __init__(self, coarse: Coarse) -> None:
        self._coarse, self._programme, first = coarse, coarse.cells.programme, _Reading(coarse, set())
        self.likeliest, self._doubts = _structure(self._programme, first.marks), first.doubts
        self.junctions = np.array([mark.time for mark in first.marks if mark.width] + first.ringing)

    def __iter__(self) -> Iterator[Structure]:
        """Each different structure, the likeliest first."""
        seen = set[bytes]()
        for structure in self._each():
            if structure.key not in seen:
                seen.add(structure.key)
                yield structure

    def _each(self) -> Iterator[Structure]:
        programme, doubts = self._programme, self._doubts
        yield self.likeliest
        for contrary in [{doubt} for doubt in sorted(doubts)] + [doubts] * (len(doubts) > 1):
            yield _structure(programme, _Reading(self._coarse, contrary).marks)
        if plain := self.likeliest.without_arcs_below(_RINGING * programme.span, programme):
            yield plain


def _structure(programme: Programme, marks: list[_Mark]) -> Structure:
    places = np.clip([(mark.leader or mark).time for mark in marks], 0, programme.span)
    nearest = programme.knots[np.abs(places[:, None] - programme.knots).argmin(1)]
    places = np.where(np.abs(places - nearest) > 1e-13, places, nearest)
    times = np.union1d(programme.knots, places)
    changes, touches = (
        np.zeros((len(times), programme.cones.size), int),
        np.zeros((len(times), 2, programme.cones.size), bool),
    )
    for mark, node in zip(marks, times.searchsorted(places), strict=True):
        is_tail = mark.row >= programme.rows
        changes[node, programme.cones.entries(programme.cones.heads[mark.row])[1:] if is_tail else mark.row] += (
            mark.change
        )
        touches[node, mark.side, mark.row] |= not mark.change
    return Structure(times, changes.cumsum(0)[:-1] > 0, touches, np.isin(times, programme.knots)).tidied()


class _Reading:
    """`_held` is the mask of the cells on which each row binds throughout.

    Where the mesh leaves a junction in doubt, the kind is among the `doubts`, and `contrary` names the kinds that take
    the less likely reading. `ringing` are times in the arcs whose own error disturbs their ends.
    """

    def __init__(self, coarse: Coarse, contrary: set[str]) -> None:
        self._contrary, self.doubts, self.ringing = contrary, set[str](), list[float]()
        self._coarse, self._cells, self._programme = coarse, coarse.cells, coarse.cells.programme
        cells, programme = self._cells, self._programme
        cones, plant = programme.cones, slice(programme.statement.moving)
        rooms = -cones.excess(-coarse.weights)  # of the multipliers, which have some only where a norm is 0
        scales = np.where(cells.has_input, 30 / cells.widths[:, None], 1)[:, None]
        binds = (coarse.weights[..., : cones.count] * scales > coarse.slacks) | (coarse.slacks < 1e-8)
        binds &= ((cones.summed(cells.G.size[..., plant].any(2)) > 0) | cells.has_input)[:, None]
        binds &= ~((programme.path.owners == OWN) & ~cells.has_input)[:, None]
        self._on_inputs, self.marks = cells.has_input.sum(0) > 0, list[_Mark]()
        self._slacks, self._entries = coarse.slacks, cells.G.times(coarse.z[..., None])[:, 0, :, 0]
        if len(cones.round):  # the first tail of each stands for them all
            heads, lengths = cones.heads[cones.count :], cones.lengths(self._entries)[:, None] + 0 * rooms
            is_first = self._on_inputs[heads] & (np.diff(heads, prepend=-1) > 0)
            is_zero = binds & ((rooms * scales > lengths) | (lengths < 1e-7))
            binds = np.concatenate([binds, is_zero[..., heads] & is_first], 2)
            self._slacks = np.concatenate([coarse.slacks, lengths[..., heads]], 2)
            self._on_inputs = np.append(self._on_inputs, is_first)
        self._limits = binds[:, 2] & self._on_inputs
        self._held = self._limits.copy()
        for row in np.flatnonzero(binds.any((0, 1)) & ~self._on_inputs).tolist():
            self._of_a_state_row(binds[..., row], row)
        for row in np.flatnonzero(self._on_inputs).tolist():
            self._of_an_input_row(row)
        for row in cones.round[self._on_inputs[cones.round]].tolist():
            self._add_reversals(row)
        if not programme.curvature.all():
            self._add_pulses()
        self._join()

    def _decided(self, kind: str, likely: bool, is_in_doubt: bool) -> bool:
        self.doubts |= {kind} if is_in_doubt else set()
        return likely != (is_in_doubt and kind in self._contrary)

    def _of_a_state_row(self, binds: Array, row: int) -> None:
        """A mesh rings at the ends of an arc, so short gaps are bridged, and limits that bind briefly in it ignored."""
        cells, programme, weights = self._cells, self._programme, self._coarse.weights[:, [0, 2, 1], row].ravel()
        places = np.column_stack([cells.edges[:-1], cells.edges[:-1] + cells.widths / 2, cells.edges[1:]]).ravel()
        found = np.flatnonzero(binds[:, [0, 2, 1]].ravel())
        orders, pulls = programme.orders(places[found].mean())
        runs = np.split(found, np.flatnonzero(np.diff(found) > (3 if orders[row] < 2 else 9)) + 1)
        for k in reversed(range(1, len(runs))) if orders[row] > 1 else ():
            scale = max(cells.widths[run // 3].max() * (len(run) > 2) for run in runs[k - 1 : k + 1])
            gap = places[runs[k][0]] - places[runs[k - 1][-1]]
            if self._decided("gap", gap < 1.5 * scale, 0.5 * scale < gap < 4 * scale):
                runs[k - 1 : k + 1] = [np.concatenate(runs[k - 1 : k + 1])]
        for run in runs:
            ends, masses = places[run[[0, -1]]], weights[run] + 1e-300
            widths = cells.widths[np.clip((run[[0, -1]] + [-1, 1]) // 3, 0, cells.count - 1)]
            for end in (0, 1):  # a test that was left out, for want of room, binds too
                if (row, end) in programme.forced and abs(run[-end] - end * (len(places) - 1)) < 4:
                    ends[end] = places[-end]
            is_knot = np.isin(ends, programme.knots)
            if ends[0] == ends[1] and is_knot[0]:
                self.marks.append(_Mark(ends[0], row, 0, 0.0, side=int(run[masses.argmax()] % 3 == 0)))
            elif run[-1] - run[0] <= 3 and not is_knot.any() and (orders[row] > 1 or self._is_smooth_at(run, row)):
                self.marks.append(_Mark(float(places[run] @ masses / masses.sum()), row, 0, widths.max()))
            else:
                spread = 0.3 * widths * ~is_knot
                self.marks += [
                    _Mark(ends[0] - spread[0], row, 1, widths[0] * ~is_knot[0]),
                    _Mark(ends[1] + spread[1], row, -1, widths[1] * ~is_knot[1]),
                ]
                inside = (places[1::3] >= ends[0]) & (places[1::3] <= ends[1])
                self._held[:, row] |= inside
                for other in np.flatnonzero(self._on_inputs & (np.abs(pulls @ pulls[row]) > 1 - 1e-9)):
                    self._held[inside, other] = False
                for other in np.flatnonzero(self._on_inputs & self._held[inside].any(0)):
                    for first, last in runs_of(self._held[:, other] & inside):
                        if self._held[first:last].sum(1).min() > programme.m and last - first < inside.sum() / 2:
                            self._held[first:last, other] = False
                coarsest = inside & (cells.widths > 0.4 * cells.widths[inside].max(initial=0)) & (orders[row] > 1)
                self.ringing += places[1::3][coarsest & (cells.widths > 2 * widths.min())][::3].tolist()

    def _is_smooth_at(self, run: Array, row: int) -> bool:
        """Whether the inputs that move a row stay at their limits round these tests, so that it is only touched."""
        limits = self._limits[max((run[0] - 1) // 3, 0) : (run[-1] + 1) // 3 + 1].all(0)
        pulls = self._programme.orders(self._cells.edges[run[0] // 3])[1]
        rank = np.linalg.matrix_rank
        return bool(limits.any() and rank(pulls[[row, *np.flatnonzero(limits)]]) == rank(pulls[limits]) > 0)

    def _of_an_input_row(self, row: int) -> None:
        """How much of the next cell it still binds for is read from its slack there, as if the control jumped."""
        cells, slack = self._cells, self._slacks[:, 2, row]
        if row in self._programme.cones.round:
            self._held[:, row] |= self._reverses(row)[0]
        for run in runs_of(self._held[:, row]):
            for edge, way in zip(run, (-1, 1), strict=True):
                cell, share, width = edge if way > 0 else edge - 1, 0.0, 0.0
                if 0 <= cell < cells.count:
                    beyond, width = slack[min(max(cell + way, 0), cells.count - 1)], cells.widths[cell]
                    share = 1 - slack[cell] / beyond if beyond > slack[cell] else 0.0
                    share = min(share, 0.45 if 0 <= cell + way < cells.count and beyond < 1e-6 else 0.95)
                    width *= share > 0.01 or cells.edges[edge] not in self._programme.knots
                self.marks.append(_Mark(cells.edges[edge] + way * share * width, row, -way, width, is_sharp=True))

    def _reverses(self, row: int) -> tuple[Array, list[float]]:
        """The cells in which a norm's vector turns round at full length, and when its multiplier passes near 0."""
        cells, entries = self._cells, self._programme.cones.entries(row)
        pulls, held = self._coarse.weights[:, 2, entries[1:]] / cells.widths[:, None], self._held[:, row]
        within, times = np.zeros(cells.count, bool), list[float]()
        if self._programme.path.owners[row] == OWN or self._programme.curvature.any():
            return within, times
        middles, firm = cells.edges[:-1] + cells.widths / 2, np.flatnonzero(held & (self._slacks[:, 2, row] < 1e-6))
        for a, b in zip(firm[:-1].tolist(), firm[1:].tolist(), strict=True):
            if b - a <= 3 and pulls[a] @ pulls[b] < 0.5 * np.linalg.norm(pulls[a]) * np.linalg.norm(pulls[b]):
                share = np.clip(pulls[a] @ (pulls[a] - pulls[b]) / np.square(pulls[a] - pulls[b]).sum(), 0, 1)
                time, within[a:b] = middles[a] + share * (middles[b] - middles[a]), True
                if times and time - times[-1] < 1.5 * cells.widths[a]:
                    time = (time + times.pop()) / 2
                times.append(time)
        return within, times

    def _add_reversals(self, row: int) -> None:
        tail, times = int(self._programme.cones.entries(row)[1]), self._reverses(row)[1]
        self.marks += [_Mark(time, tail, 0, 0.0) for time in times]
        self.ringing += times

    def _add_pulses(self) -> None:
        """In a cell or two where too few rows bind, the row whose slack dips most binds for a part of the time."""
        cells, slacks = self._cells, np.where(self._on_inputs, self._slacks[:, 2], np.inf)
        counts: Array = self._held.sum(1)
        for level in np.unique(counts)[:-1]:
            for first, last in runs_of(counts <= level):
                beside = [cell for cell in (first - 1, last) if 0 <= cell < cells.count]
                if last - first > 2 or counts[first:last].min() < level or not beside:
                    continue
                shares = np.nan_to_num(1 - slacks[first:last] / slacks[beside].min(0)).clip(0)
                shares *= ~self._held[[*beside, *range(first, last)]].any(0)
                if shares.max() > 1e-4:
                    row = int(shares.sum(0).argmax())
                    self._add_pulse(first, last, row, shares[:, row] * cells.widths[first:last])

    def _add_pulse(self, first: int, last: int, row: int, lengths: Array) -> None:
        cells, length = self._cells, lengths.sum()
        middle = (cells.edges[first:last] + cells.widths[first:last] / 2) @ lengths / length
        start = 0.0 if first == 0 else cells.edges[-1] - length if last == cells.count else middle - length / 2
        ends, width = (
            (start, cells.edges[-1] if last == cells.count else start + length),
            cells.widths[first:last].max(),
        )
        for end, (time, edge) in enumerate(zip(ends, (first, last), strict=True)):
            if 0 < edge < cells.count:
                stopped: Array = self._held[edge - 1 + end] & ~self._held[edge - end]
                for mark in self.marks:
                    is_near = abs(mark.time - cells.edges[edge]) <= 1.01 * width
                    if stopped[mark.row] and mark.change == 2 * end - 1 and is_near:
                        mark.time = time
            self.marks.append(_Mark(time, row, 1 - 2 * end, width * (0 < edge < cells.count), is_sharp=True))

    def _join(self) -> None:
        """Where the cost leaves an input no free arc, a row that stops binding hands over to one that starts."""
        marks, curvature = [mark for mark in self.marks if mark.width], self._programme.curvature
        stops, starts = ([mark for mark in marks if mark.change == change] for change in (-1, 1))
        pairs = [(self._apart(stop, start), stop, start) for stop in stops for start in starts if stop.row != start.row]
        for distance, stop, start in sorted(pairs, key=lambda pair: pair[0]):
            if distance < np.inf and not (stop.leader or start.leader):
                times = [mark.time for mark in (stop, start) for _ in range(3 if mark.is_sharp else 1)]
                stop.leader = start.leader = _Mark(sum(times) / len(times), stop.row, 0, stop.width)
                self._add_braking(stop, start)
        if not curvature.all():  # beyond an atom an input may be left with nothing to decide it
            atoms = [mark for mark in marks if not self._on_inputs[mark.row]]
            for mark in (mark for mark in marks if mark.is_sharp and not mark.leader and atoms):
                atom = min(atoms, key=lambda atom: abs(atom.time - mark.time))
                if abs(atom.time - mark.time) <= _NEAR * max(mark.width, atom.width):
                    mark.leader = atom.leader or atom
            for touch in (mark for mark in atoms if not mark.change):
                for junction in (mark.leader for mark in marks if mark.leader and mark.leader not in atoms):
                    is_near = abs(touch.time - junction.time) <= 2 * _NEAR * max(touch.width, junction.width)
                    if is_near and self._is_idle_near(junction.time):
                        touch.leader = junction

    def _is_idle_near(self, time: float) -> bool:
        """Whether fewer rows bind than there are inputs, on most of the cells about then."""
        cell = min(int(self._cells.edges.searchsorted(time)), self._cells.count - 1)
        return bool(np.median(self._held[max(cell - 6, 0) : cell + 6].sum(1)) < self._programme.m)

    def _apart(self, stop: _Mark, start: _Mark) -> float:
        """In cells, or infinite if they are not one junction."""
        if (distance := abs(start.time - stop.time) / max(stop.width, start.width)) > _NEAR:
            return np.inf
        pulls = self._programme.orders(stop.time)[1]
        a, b = pulls[[stop.row, start.row]]
        if self._programme.curvature[(a != 0) | (b != 0)].all():
            return distance if start.time <= stop.time and abs(a @ b) > 1 - 1e-9 else np.inf
        if abs(a @ b) > 1e-9:
            return (
                distance + 0.1 * (1 - abs(a @ b)) - (abs(a @ b) > 1 - 1e-9 and not (stop.is_sharp and start.is_sharp))
            )
        others = pulls[self._held[min(int(self._cells.edges.searchsorted(stop.time)), self._cells.count) - 1]]
        return distance + _NEAR if ((others @ a) * (others @ b)).any() else np.inf  # only a row that binds ties them

    def _add_braking(self, stop: _Mark, start: _Mark) -> None:
        """Beside an arc of order two the control must push away from the limit. If not, a short arc was missed."""
        (orders, pulls), junction = self._programme.orders(stop.time), stop.leader
        limit, arc = (stop, start) if orders[stop.row] == 0 else (start, stop)
        if (orders[limit.row], orders[arc.row]) != (0, 2) or pulls[limit.row] @ pulls[arc.row] < 1 - 1e-9:
            return
        assert junction is not None
        cell, last = int(self._cells.edges.searchsorted(junction.time)) - 1, self._cells.count - 1
        slacks = self._coarse.slacks[np.clip(cell + arc.change * np.arange(1, 4), 0, last), 2]
        outside = int(np.clip(cell - arc.change, 0, last))
        held = np.union1d(np.flatnonzero(self._limits[outside]), [limit.row])
        if np.isin(held, self._programme.cones.round).any():
            return
        gains = self._programme.frozen(junction.time)[1].G[: self._programme.rows, self._programme.n : -1]
        if (row := next_row(gains, self._coarse.slacks[outside, 2], pulls, held, limit.row)) is None:
            return
        room = slacks[:, limit.row].mean()
        if self._decided("braking", room > 0.03, room < 0.5):  # or else the arc runs into the limit
            length = min(_PULSE * arc.width, 0.6 / (np.abs(modes_of(self._programme)).max() + 1e-300))
            limit.leader = switch = _Mark(junction.time + limit.change * length, row, -limit.change, arc.width)
            self.marks += [switch, _Mark(junction.time, row, limit.change, arc.width, leader=junction)]
