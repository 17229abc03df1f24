"""The control of a motion as a function of time, and its arcs."""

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
from ..._numerics.series import Series
from ..._problem.box import level_of
from ..samples import Samples
from .labels import Label, Labels, Run
from .ramps import Ramps
from .smeared import ON_A_MESH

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
    def samples(self) -> Samples | None:
        """Of a control that is held on each period."""
        return Samples(self.motion, self._bound) if self._programme.periods else None

    @property
    def is_smeared(self) -> bool:
        """Whether the control is from a mesh, so that each switch is a ramp."""
        return self.exact is None and not self._programme.periods

    @cached_property
    def times(self) -> Array:
        """The edges of the cells."""
        programme = self._programme
        times = np.append(programme.times(self.motion.cells.edges[:-1]), programme.problem._horizon.values[1])
        if self.samples:
            times[self.samples.firsts] = self.samples.t
        return np.maximum.accumulate(times)

    @cached_property
    def _labels(self) -> Labels:
        return Labels(self.motion, self.exact, self.samples, self._series)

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
    def _limits(self) -> tuple[Array, Array]:
        lower, upper = self._box.in_force(self._bound, self.times[:1])
        return lower, upper

    @cached_property
    def _inputs(self) -> Series:
        """With exact junctions, an input at a limit is far beyond it here. The box then puts it exactly there."""
        series = self._series.copy()
        if self.exact is not None:
            for side, level in zip(self._labels.sides[::-1], (1e300, -1e300), strict=True):
                series[:, 0][side] = level
        return Series(self.times, np.ascontiguousarray(series.transpose(2, 0, 1)))

    def u(self, t: Array) -> Array:
        """Shape (inputs, N)."""
        if self.samples:
            return self.samples(t)
        lower, upper = self._box.in_force(self._bound, t) if self._box.varies else self._limits
        return np.minimum(np.maximum(self._inputs(t), lower), upper)

    def rates(self, t: Array) -> Array:
        """Shape (inputs, N): the rate of each input whose rate is limited, and 0 for the others."""
        rated = self._programme.statement.constraints.rated
        columns = self._programme.n + np.arange(len(rated))
        series = self.motion.z[..., columns] * (self._programme.scales[columns] * rated)
        return Series(self.times, series.transpose(2, 0, 1))(t)

    @cached_property
    def steps_only(self) -> bool:
        if self._box.varies or self.exact is None:
            return bool(self.samples) and not self._box.varies
        return all(arc.value is not None for arcs in self.arcs for arc in arcs)

    @cached_property
    def arcs(self) -> tuple[tuple[Stretch, ...], ...]:
        return tuple(self._arcs_of(i) for i in range(len(self._columns)))

    def _breaks(self, i: int) -> Array:
        """At each inner edge of a cell, whether an input jumps or kinks."""
        cells, u = self.motion.cells, self.motion.z[..., self._columns[i], None]
        if self.samples:
            return np.diff(self._series[:, 0, i]) != 0
        values, slopes = along(ENDS, u)[..., 0], along(ENDS, cells.slope(u))[..., 0]
        jumps, kinks = (np.abs(sides[1:, 0] - sides[:-1, 1]) for sides in (values, slopes))
        breaks = (jumps > _SMOOTH) | (kinks * np.minimum(cells.widths[1:], cells.widths[:-1]) > 100 * _SMOOTH)
        return breaks & ~self._labels.sides[:, 1:, i].any(0)

    def _runs(self, i: int) -> list[Run]:
        """An arc ends where its kind changes, or where the input jumps or kinks inside its limits.

        That of a held control ends only where its value changes, and has a label only if all its cells do.
        """
        labels = self._labels.of(i, self._bound)
        ends = np.array([one != other and not self.samples for one, other in pairwise(labels)], bool)
        ends |= False if self.is_smeared else self._breaks(i)
        spans = list(pairwise([0, *(np.flatnonzero(ends) + 1).tolist(), len(labels)]))
        if self.samples:
            plain = [Label("off" if is_zero else "free") for is_zero in self._labels.is_zero[:, i].tolist()]
            return [Run(a, b, labels[a] if len(set(labels[a:b])) == 1 else plain[a]) for a, b in spans]
        return [Run(a, b, labels[a]) for a, b in spans]

    def _arcs_of(self, i: int) -> tuple[Stretch, ...]:
        runs, parts, times = self._runs(i), self._labels.parts, self._labels.divided(self.times)
        unit = self._programme.scales[self._columns[i]]
        switches = [float(times[run.first]) for run in runs[1:]]
        if self.is_smeared:
            ramps = Ramps(times, lambda t: self.u(t)[i], ON_A_MESH * unit)
            runs, switches = ramps.read(runs, may_jump=not self._labels.roles.is_paid[i])
        edges = [float(times[0]), *switches, float(times[-1])]
        middles, arcs = self.u((self.times[:-1] + self.times[1:]) / 2)[i], []
        for (first, last, (kind, rows)), (start, end) in zip(runs, pairwise(edges), strict=True):
            own = self._series[first // parts : (last - 1) // parts + 1, :, i]
            is_steady = bool(self.samples) or (not own[:, 1:].any() and np.ptp(own[:, 0]) <= 10 * _STEADY * unit)
            is_steady |= kind in ("upper", "lower") and self.exact is not None and not self._box.varies
            value = float(middles[first // parts]) + 0.0 if is_steady else None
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
