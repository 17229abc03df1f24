"""Which rows bind when."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...._basis.convex.programme import Programme
from ...._numerics.arrays import Array
from ..meshes import orders_of

_SHORT = 1e-3


class Structure(NamedTuple):
    """`active[j]` is the mask of rows that bind from `times[j]` to `times[j + 1]`.

    `touches[j]` has those that are only touched at `times[j]`, seen from before and from after. A time that is `pinned`
    is a point or a knot. The tails of a norm bind where it is 0, and are touched where its vector reverses.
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
        return self._merged(arc, programme)

    def mirrored(self) -> Structure | None:
        """Short arcs solve a nearly quadratic equation. From its root with a negative length, a start for the other."""
        lengths = np.diff(self.times)
        if lengths.min() < -_SHORT or self.pinned[1:-1].any():
            return None
        lengths = np.where(lengths < _SHORT, 2 * np.abs(lengths), lengths)
        lengths[lengths.argmax()] += self.times[-1] - lengths.sum()
        return self._replace(times=np.concatenate([[0], lengths.cumsum()[:-1], self.times[-1:]]))

    def without_arcs_below(self, length: float, programme: Programme) -> Structure | None:
        plain: Structure | None = self
        while plain and (lengths := np.diff(plain.times)).min() < length:
            plain = plain._merged(int(lengths.argmin()), programme)
        return plain

    def _merged(self, arc: int, programme: Programme) -> Structure | None:
        """With one junction in place of an arc."""
        (times, active, touches, pinned), ends = (part.copy() for part in self), [arc, arc + 1]
        before, own, after = active[np.clip([arc - 1, arc, arc + 1], 0, len(active) - 1)]
        if pinned[ends].all() or len(active) == 1:
            return None
        times[arc] = times[ends][pinned[ends]].mean() if pinned[ends].any() else times[ends].mean()
        touches[arc] |= touches[arc + 1]
        touches[arc, 0] |= own & ~before & ~after & (programme.orders(times[arc])[0] > 1)
        pinned[arc] |= pinned[arc + 1]
        rest = (np.delete(part, arc + 1, 0) for part in (touches, pinned))
        return Structure(np.delete(times, arc + 1), np.delete(active, arc, 0), *rest).tidied()

    def touched(self, time: float, row: int) -> Structure:
        cut, node = self._cut(time)
        cut.touches[node, 0, row] = True
        return cut

    def painted(self, start: float, end: float, on: Array | int | None, off: Array | int | None) -> Structure:
        """With one row binding between two times, and others not."""
        cut, first = self._cut(start, 0.05 * (end - start))
        cut, last = cut._cut(end, 0.05 * (end - start))
        for row, binds in ((off, False), (on, True)):
            if row is not None:
                cut.active[first:last, row] = binds
        return cut

    def _cut(self, time: float, near: float = 0.0) -> tuple[Structure, int]:
        """A copy with a junction at this time, unless one is `near`, and that junction."""
        times, active, touches, pinned = (part.copy() for part in self)
        time = min(max(time, 0), times[-1])
        if abs(times[nearest := int(np.abs(times - time).argmin())] - time) <= near:
            return Structure(times, active, touches, pinned), nearest
        node = int(times.searchsorted(time))
        times, active = np.insert(times, node, time), np.insert(active, node, active[node - 1], 0)
        return Structure(times, active, np.insert(touches, node, False, 0), np.insert(pinned, node, False)), node

    def is_bent(self, programme: Programme) -> bool:
        """Whether a norm binds on some arc."""
        return bool(self.active[:, programme.cones.round].any())

    def bends_a_state(self, programme: Programme) -> bool:
        """Whether a norm of the states alone binds. Only a mesh takes that."""
        binds = self.active.any(0) | self.touches.any((0, 1))
        return bool((binds * orders_of(programme))[programme.cones.round].any())

    @property
    def key(self) -> bytes:
        return self.active.tobytes() + self.touches.tobytes()

    def tidied(self) -> Structure:
        """With no junction at which nothing happens, and no touch of a row that binds beside it."""
        touches = self.touches.copy()
        touches[0], touches[-1] = np.outer([0, 1], touches[0].any(0)), np.outer([1, 0], touches[-1].any(0))
        touches[1:] &= ~self.active[:, None]
        touches[:-1] &= ~self.active[:, None]
        kept = self.pinned | touches.any((1, 2)) | np.concatenate([[True], np.diff(self.active, axis=0).any(1), [True]])
        return Structure(self.times[kept], self.active[kept[:-1]], touches[kept], self.pinned[kept])
