"""What each input does on each cell of a motion, and the arcs that this makes."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._basis.control import FREE, Arcs, Control
from ..._basis.convex.cells import ENDS, along
from ..._basis.convex.evidence import Primal
from ..._numerics import legendre
from ..._numerics.arrays import Array, frozen
from ..._numerics.process.caching import cached_property
from ..._problem.box import level_of

ON_A_MESH = 1e-5  # of its unit: a row this near its limit binds, and an input this near zero is off
_RESTS = 1e-11  # the same for a row, where the junctions are exact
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
    """`exact` is the mask of the rows that bind on each cell, if the junctions are exact. `bound` is that in force."""

    def __init__(self, motion: Primal, exact: Array | None, bound: float) -> None:
        self.motion, self.exact, self._bound = motion, exact, bound
        self._programme = programme = motion.cells.programme
        self._box, self._columns = programme.problem._box, programme.statement.control

    def __reduce__(self) -> tuple[type, tuple[Primal, Array | None, float]]:
        return Course, (self.motion, self.exact, self._bound)

    @cached_property
    def times(self) -> Array:
        """The edges of the cells."""
        programme = self._programme
        return np.append(programme.times(self.motion.cells.edges[:-1]), programme.problem._horizon.values[1])

    def _within(self, share: float) -> Array:
        """Shape (cells, rows): those that stay this near their limits."""
        G, cones = self.motion.cells.G, self._programme.cones
        rows = along(legendre.values(np.linspace(-1, 1, 9)), G.times(self.motion.z[..., None])[..., 0])
        return (np.abs(cones.excess(rows)).max(1) < share) & (cones.summed(G.size[..., :-1].any(2)) > 0)

    @cached_property
    def _binds(self) -> Array:
        return self._within(ON_A_MESH) if self.exact is None else self.exact

    @cached_property
    def _sides(self) -> Array:
        """Shape (2, cells, inputs): where each is at its lower limit, and where at its upper."""
        padded = np.column_stack([self._binds, np.zeros(len(self._binds), bool)])
        return np.moveaxis(padded[:, self._programme.box_rows], 1, 0)

    @cached_property
    def _series(self) -> Array:
        """Of the inputs, in the user's units, with no rounding left in one that is steady."""
        u = self.motion.z[..., self._columns].copy()
        u[:, 1:] *= np.abs(u[:, 1:]).sum(1, keepdims=True) > _STEADY
        u[:, 0] *= (np.abs(u[:, 0]) > _STEADY) | u[:, 1:].any(1)
        return u * self._programme.scales[self._columns]

    @cached_property
    def _widths(self) -> Array:
        return np.maximum(np.diff(self.times), 1e-300)

    @cached_property
    def _limits(self) -> Array:
        return self._box.in_force(self._bound, self.times[:1])

    def _at(self, series: Array, t: Array) -> tuple[Array, Array]:
        """The cell of each time, and the values there."""
        cell = self.times[1:-1].searchsorted(t, "right")
        places = np.minimum(np.maximum(2 * (t - self.times[cell]) / self._widths[cell] - 1, -1), 1)
        return cell, (legendre.values(places)[:, None] @ series[cell])[:, 0].T

    def u(self, t: Array) -> Array:
        """Shape (inputs, N). With exact junctions an input that is at a limit is exactly there."""
        cell, u = self._at(self._series, t)
        lower, upper = self._box.in_force(self._bound, t) if self._box.varies else self._limits
        if self.exact is not None:
            u = np.where(self._sides[0, cell].T, lower, np.where(self._sides[1, cell].T, upper, u))
        return np.minimum(np.maximum(u, lower), upper)

    def rates(self, t: Array) -> Array:
        """Shape (inputs, N): the rate of each input whose rate is limited, and 0 for the others."""
        rated = self._programme.statement.constraints.rated
        columns = self._programme.n + np.arange(len(rated))
        return self._at(self.motion.z[..., columns] * (self._programme.scales[columns] * rated), t)[1]

    @cached_property
    def steps_only(self) -> bool:
        if self.exact is None or self._box.varies:
            return False
        return all(arc.value is not None for arcs in self.arcs for arc in arcs)

    @cached_property
    def arcs(self) -> tuple[tuple[Stretch, ...], ...]:
        return tuple(self._arcs_of(i) for i in range(len(self._columns)))

    @cached_property
    def _held(self) -> Array:
        """Shape (cells, rows, inputs): the constraints' rows that bind, and the inputs that move each.

        A row may rest on its limit with no multiplier, as a mass does at a wall, and then it is not among the `exact`.
        """
        programme, edges = self._programme, self.motion.cells.edges
        binds = (self._binds | self._within(_RESTS)) & (programme.statement.path.owners >= 0)
        held = np.zeros((*binds.shape, len(self._columns)), bool)
        for cell in np.flatnonzero(binds.any(1)):
            pulls = programme.orders(edges[cell : cell + 2].mean())[1][: programme.rows, : held.shape[2]]
            held[cell] = binds[cell, :, None] & (pulls != 0)
        return held

    def _label(self, i: int, cell: int) -> tuple[str, tuple[int, ...]]:
        """What an input does on a cell, and the rows that it holds."""
        statement, (at_lower, at_upper) = self._programme.statement, self._sides[:, cell, i]
        blur = ON_A_MESH * self._programme.scales[self._columns[i]] if self.exact is None else 0.0
        is_off = np.abs(self._series[cell, :, i]).sum() <= blur
        if at_lower or at_upper:
            is_idle = is_off and (statement.aim.name == "min_fuel" or not self._bound)
            return "off" if is_idle else "upper" if at_upper else "lower", ()
        if rows := tuple(statement.path.sources[self._held[cell, :, i]].tolist()):
            return "holding", rows
        return "off" if is_off else "free", ()

    def _breaks(self, i: int) -> Array:
        """At each inner edge, whether an input jumps or kinks. That does not count on a mesh, where it always may."""
        cells, u = self.motion.cells, self.motion.z[..., self._columns[i], None]
        if self.exact is None:
            return np.zeros(cells.count - 1, bool)
        values, slopes = along(ENDS, u)[..., 0], along(ENDS, cells.slope(u))[..., 0]
        jumps, kinks = (np.abs(sides[1:, 0] - sides[:-1, 1]) for sides in (values, slopes))
        breaks = (jumps > _SMOOTH) | (kinks * np.minimum(cells.widths[1:], cells.widths[:-1]) > 100 * _SMOOTH)
        return breaks & ~self._sides[:, 1:, i].any(0)

    def _arcs_of(self, i: int) -> tuple[Stretch, ...]:
        """An arc ends where its kind changes, or where the input jumps or kinks inside its limits."""
        count, breaks, unit = self.motion.cells.count, self._breaks(i), self._programme.scales[self._columns[i]]
        labels = [self._label(i, cell) for cell in range(count)]
        firsts = [0, *(j for j in range(1, count) if labels[j] != labels[j - 1] or breaks[j - 1]), count]
        middles, arcs = self.u((self.times[:-1] + self.times[1:]) / 2)[i], []
        for first, last in pairwise(firsts):
            (kind, rows), own = labels[first], self._series[first:last, :, i]
            is_steady = not own[:, 1:].any() and np.ptp(own[:, 0]) <= 10 * _STEADY * unit
            is_steady |= kind in ("upper", "lower") and self.exact is not None and not self._box.varies
            value = float(middles[first]) + 0.0 if is_steady else None
            kind = "partial" if kind == "free" and is_steady else kind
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
