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
from ..samples import Samples
from .costs import Roles, roles_of

ON_A_MESH = 1e-5  # of its unit: a row this near its limit binds, and an input this near zero is off
_RESTS = 1e-11  # the same for a row, where the junctions are exact
_SMOOTH = 1e-8  # of an input's unit: a smaller jump is no switch
_STEADY = 1e-13  # likewise, a smaller change is rounding
_SLIVER = 1e-6  # of the horizon, and of all that an input does: on a mesh, a lesser arc is part of a switch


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
    def samples(self) -> Samples | None:
        """Of a control that is held on each period."""
        return Samples(self.motion, self._bound) if self._programme.periods else None

    @cached_property
    def times(self) -> Array:
        """The edges of the cells."""
        programme = self._programme
        times = np.append(programme.times(self.motion.cells.edges[:-1]), programme.problem._horizon.values[1])
        if self.samples:
            times[self.samples.firsts] = self.samples.t
        return np.maximum.accumulate(times)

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
        if self.samples:
            return self.samples.on_cells(self.samples.sides)
        padded = np.column_stack([self._binds, np.zeros(len(self._binds), bool)])
        return np.moveaxis(padded[:, self._programme.box_rows], 1, 0)

    @cached_property
    def _series(self) -> Array:
        """Of the inputs, in the user's units, with no rounding left in one that is steady."""
        if self.samples:
            return self.samples.on_cells(self.samples.u).T[:, None] * np.eye(legendre.TERMS, 1)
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
        if self.samples:
            return self.samples(t)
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
        if self._box.varies or self.exact is None:
            return bool(self.samples) and not self._box.varies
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
        held, cells = np.zeros((*binds.shape, len(self._columns)), bool), np.flatnonzero(binds.any(1))
        for some in cells[:, None] if programme.varies else [cells] * bool(len(cells)):
            pulls = programme.orders(edges[some[0] : some[0] + 2].mean())[1][: programme.rows, : held.shape[2]]
            held[some] = binds[some, :, None] & (pulls != 0)
        is_on_inputs = programme.path.sizes[programme.rows :, self._columns].any(1)
        at_the_apex = np.ix_(self._is_zero.all(1), programme.cones.heads[programme.rows :][is_on_inputs])
        held[at_the_apex] = False
        return held

    @cached_property
    def _roles(self) -> Roles:
        return roles_of(self.motion.cells)

    @cached_property
    def _is_zero(self) -> Array:
        """Shape (cells, inputs)."""
        is_rough = self.exact is None and not self.samples
        return np.abs(self._series).sum(1) <= is_rough * ON_A_MESH * self._programme.scales[self._columns]

    def _labels(self, i: int) -> list[tuple[str, tuple[int, ...]]]:
        """What an input does on each cell, and the rows that it holds."""
        (at_lower, at_upper), is_zero, held = self._sides[..., i], self._is_zero[:, i], self._held[..., i]
        is_spared, is_singular = self._roles.is_spared[i], self._roles.is_singular[i] and not self.samples
        kinds = {
            "upper": at_upper & ~(is_idle := is_zero & (is_spared or not self._bound)),
            "lower": at_lower & ~is_idle,
            "holding": held.any(1) & ~(at_lower | at_upper),
            "off": is_idle | (is_zero & (not is_singular)),
        }
        kind = np.select(list(kinds.values()), list(kinds), "singular" if is_singular else "free").tolist()
        sources = self._programme.statement.path.sources
        return [
            (x, tuple(sources[rows].tolist()) if x == "holding" else ()) for x, rows in zip(kind, held, strict=True)
        ]

    def _breaks(self, i: int) -> Array:
        """At each inner edge, whether an input jumps or kinks. That does not count on a mesh, where it always may."""
        cells, u = self.motion.cells, self.motion.z[..., self._columns[i], None]
        if self.samples:
            return np.diff(self._series[:, 0, i]) != 0
        if self.exact is None:
            return np.zeros(cells.count - 1, bool)
        values, slopes = along(ENDS, u)[..., 0], along(ENDS, cells.slope(u))[..., 0]
        jumps, kinks = (np.abs(sides[1:, 0] - sides[:-1, 1]) for sides in (values, slopes))
        breaks = (jumps > _SMOOTH) | (kinks * np.minimum(cells.widths[1:], cells.widths[:-1]) > 100 * _SMOOTH)
        return breaks & ~self._sides[:, 1:, i].any(0)

    def _runs(self, i: int) -> list[tuple[int, int, tuple[str, tuple[int, ...]]]]:
        """The first and the last edge of each arc, and its label.

        An arc ends where its kind changes, or where the input jumps or kinks inside its limits. That of a held control
        ends only where its value changes, and has a label only if all its cells do.
        """
        count, breaks, labels = self.motion.cells.count, self._breaks(i), self._labels(i)
        inner = [j for j in range(1, count) if breaks[j - 1] or (labels[j] != labels[j - 1] and not self.samples)]
        spans = list(pairwise([0, *inner, count]))
        if self.samples:
            plain = ["off" if is_zero else "free" for is_zero in self._is_zero[:, i].tolist()]
            return [(a, b, labels[a] if len(set(labels[a:b])) == 1 else (plain[a], ())) for a, b in spans]
        if self.exact is not None:
            return [(a, b, labels[a]) for a, b in spans]
        areas = self._widths * np.abs(self._series[..., i]).sum(1)
        shares = self._widths / self._widths.sum() + areas / (areas.sum() or 1)
        runs: list[tuple[int, int, tuple[str, tuple[int, ...]]]] = []
        for first, last in (span for span in spans if shares[slice(*span)].sum() > _SLIVER):
            runs.append((runs.pop()[0] if runs and runs[-1][2] == labels[first] else first, last, labels[first]))
        return runs

    def _arcs_of(self, i: int) -> tuple[Stretch, ...]:
        """Where slivers were left out, the switch is in the middle of them."""
        runs, unit, times = self._runs(i), self._programme.scales[self._columns[i]], self.times.tolist()
        edges = [times[0], *((times[one[1]] + times[other[0]]) / 2 for one, other in pairwise(runs)), times[-1]]
        middles, arcs = self.u((self.times[:-1] + self.times[1:]) / 2)[i], []
        for (first, last, (kind, rows)), (start, end) in zip(runs, pairwise(edges), strict=True):
            own = self._series[first:last, :, i]
            is_steady = bool(self.samples) or (not own[:, 1:].any() and np.ptp(own[:, 0]) <= 10 * _STEADY * unit)
            is_steady |= kind in ("upper", "lower") and self.exact is not None and not self._box.varies
            value = float(middles[first]) + 0.0 if is_steady else None
            arcs.append(Stretch(start, end, "partial" if kind == "free" and is_steady else kind, value, rows))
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
