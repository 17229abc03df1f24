"""What each input does on each cell of a motion, and the arcs that this makes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._basis.control import FREE, Arcs, Control
from ..._basis.convex.cells import ENDS, along
from ..._basis.convex.evidence import Primal
from ..._basis.convex.statement import OWN
from ..._numerics import legendre
from ..._numerics.arrays import Array, frozen
from ..._numerics.process.caching import cached_property
from ..._problem.box import level_of

_BINDS = 1e-7  # on a refined mesh, a row this near its limit throughout a cell binds there
_SMOOTH = 1e-8  # of an input's unit: a smaller jump is no switch
_STEADY = 1e-13  # likewise, a smaller change is rounding


class Stretch(NamedTuple):
    """An arc of one input. `rows` are those of the problem's constraints that it holds."""

    start: float
    end: float
    kind: str
    value: float | None
    rows: tuple[int, ...]


class Course:
    """`exact` is the mask of the rows that bind on each cell, if the junctions are exact. `bound` is the one in force."""

    def __init__(self, motion: Primal, exact: Array | None, bound: float) -> None:
        self.motion, self.exact, self._bound = motion, exact, bound
        self._programme = programme = motion.cells.programme
        self._box, self._columns = programme.problem._box, programme.statement.control
        self.times = np.append(programme.times(motion.cells.edges[:-1]), programme.problem._horizon.values[1])

    def __reduce__(self) -> tuple[type, tuple[Primal, Array | None, float]]:
        return Course, (self.motion, self.exact, self._bound)

    @cached_property
    def binds(self) -> Array:
        """Shape (cells, rows)."""
        if self.exact is not None:
            return self.exact
        rows = self.motion.cells.G.times(self.motion.z[..., None])[..., 0]
        return (np.abs(rows).sum(1) < _BINDS) & self.motion.cells.G.size[..., :-1].any(2)

    @cached_property
    def _sides(self) -> Array:
        """Shape (2, cells, inputs): where each is at its lower limit, and where at its upper."""
        rows = self._programme.box_rows
        return np.moveaxis(np.column_stack([self.binds, np.zeros(len(self.binds), bool)])[:, rows], 1, 0)

    @cached_property
    def _series(self) -> Array:
        """Of the inputs, in the user's units, with no rounding left in one that is steady."""
        u = self.motion.z[..., self._columns].copy()
        u[:, 1:] *= np.abs(u[:, 1:]).sum(1, keepdims=True) > _STEADY
        u[:, 0] *= (np.abs(u[:, 0]) > _STEADY) | u[:, 1:].any(1)
        return u * self._programme.scales[self._columns]

    def u(self, t: Array) -> Array:
        """Shape (inputs, N). With exact junctions an input that is at a limit is exactly there."""
        cell = np.clip(self.times.searchsorted(t, "right") - 1, 0, len(self.times) - 2)
        places = 2 * (t - self.times[cell]) / np.maximum(np.diff(self.times)[cell], 1e-300) - 1
        u = (legendre.values(places.clip(-1, 1))[:, None] @ self._series[cell])[:, 0].T
        lower, upper = self._box.in_force(self._bound, t)
        if self.exact is not None:
            u = np.where(self._sides[0, cell].T, lower, np.where(self._sides[1, cell].T, upper, u))
        return np.clip(u, lower, upper)

    @cached_property
    def steps_only(self) -> bool:
        is_steady = all(arc.value is not None for arcs in self.arcs for arc in arcs)
        return is_steady and self.exact is not None and not self._box.varies

    @cached_property
    def arcs(self) -> tuple[tuple[Stretch, ...], ...]:
        return tuple(self._arcs_of(i) for i in range(len(self._columns)))

    def _held(self, i: int, cell: int) -> tuple[int, ...]:
        """The rows that bind, and that this input moves."""
        statement, edges = self._programme.statement, self.motion.cells.edges
        rows = np.flatnonzero(self.binds[cell] & (statement.owners >= 0))
        if self._sides[:, cell, i].any() or not len(rows):
            return ()
        pulls = self._programme.orders(edges[cell : cell + 2].mean())[1]
        return tuple(statement.sources[rows[pulls[rows, i] != 0]].tolist())

    def _kind(self, i: int, cell: int) -> str:
        series, is_fuel = self._series[cell, :, i], (self._programme.statement.owners == OWN)[:-1].any()
        if not series.any() and (is_fuel or not self._sides[:, cell, i].any()):
            return "holding" if self._held(i, cell) else "off"
        if self._sides[:, cell, i].any():
            return "upper" if self._sides[1, cell, i] else "lower"
        return "holding" if self._held(i, cell) else "free" if series[1:].any() else "partial"

    def _arcs_of(self, i: int) -> tuple[Stretch, ...]:
        """An arc ends where its kind changes, or where the input jumps or kinks inside its limits."""
        cells, u = self.motion.cells, self.motion.z[..., self._columns[i], None]
        labels = [(self._kind(i, cell), self._held(i, cell)) for cell in range(cells.count)]
        values, slopes = along(ENDS, u)[..., 0], along(ENDS, cells.slope(u))[..., 0]
        jumps, kinks = (np.abs(sides[1:, 0] - sides[:-1, 1]) for sides in (values, slopes))
        breaks = (jumps > _SMOOTH) | (kinks * np.minimum(cells.widths[1:], cells.widths[:-1]) > 100 * _SMOOTH)
        is_limit = np.array([kind in ("upper", "lower") for kind, _ in labels[1:]])
        breaks &= ~is_limit | (jumps > 100 * _BINDS)
        firsts = [0, *(j for j in range(1, cells.count) if labels[j] != labels[j - 1] or breaks[j - 1]), cells.count]
        middles, arcs = self.u((self.times[:-1] + self.times[1:]) / 2)[i], []
        for first, last in zip(firsts, firsts[1:], strict=False):
            (kind, rows), own = labels[first], self._series[first:last, :, i]
            is_steady = (
                not own[:, 1:].any() and np.ptp(own[:, 0]) <= 10 * _STEADY * self._programme.scales[self._columns[i]]
            )
            is_steady |= kind in ("upper", "lower") and not self._box.varies
            value = float(middles[first]) + 0.0 if is_steady else None
            arcs.append(Stretch(float(self.times[first]), float(self.times[last]), kind, value, rows))
        return tuple(arcs)

    @cached_property
    def switch_times(self) -> tuple[Array, ...]:
        return tuple(frozen(np.array([arc.start for arc in arcs[1:]])) for arcs in self.arcs)

    @property
    def control(self) -> Control:
        """The arcs as every record has them. One that is not at a constant place in the box is FREE."""
        t0, duration, control = self.times[0], self._programme.problem._duration, []
        for i, arcs in enumerate(self.arcs):
            lower, upper = self._box.in_force(self._bound, np.array([(arc.start + arc.end) / 2 for arc in arcs]))[:, i]
            levels = level_of(lower, upper, np.array([np.nan if arc.value is None else arc.value for arc in arcs]))
            levels[[arc.value is None or self._box.varies for arc in arcs] | np.isinf(upper - lower)] = FREE
            for kind, level in (("lower", -1), ("upper", 1)):
                levels[[arc.kind == kind for arc in arcs]] = level
            fractions = (self.switch_times[i] - t0) / duration
            control.append(Arcs(fractions, 0 * fractions, levels))
        return tuple(control)
