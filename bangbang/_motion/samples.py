"""The times and the values of a control that is held on each period."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from .._basis.convex.evidence import Primal
from .._numerics.arrays import Array, frozen

_NEAR = 1e-6  # of an input's unit: the barrier keeps a sample with little pull up to this far from its level
_ROUNDING = 1e-9  # likewise, the most that moving samples there may change the input, in the mean


def starts_of(t0: float, period: Fraction, count: int) -> Array:
    """Three periods of 0.1 are 0.3, as that is read."""
    steps, is_simple = np.arange(count), max(period.numerator, period.denominator) < 2**32
    return t0 + (steps * period.numerator / period.denominator if is_simple else steps * float(period))


class Samples:
    """`u[:, j]` is held from `t[j]` to `t[j + 1]`, which are the edges number `firsts` of the motion's cells.

    `sides` has shape (2, periods, inputs), and says where each is at its lower limit throughout, and at its upper.
    """

    def __init__(self, motion: Primal, bound: float) -> None:
        programme, edges = motion.cells.programme, motion.cells.edges
        problem, count, columns = programme.problem, programme.periods, programme.statement.control
        (t0, tf), (start, end), units = problem._horizon.values, problem._exact_horizon, programme.scales[columns, None]
        self.t = frozen(np.append(starts_of(t0, (end - start) / count, count), tf))
        self.firsts = ((edges[:-1] + edges[1:]) / 2).searchsorted(programme.beats)
        u = motion.z[self.firsts[:-1].clip(max=motion.cells.count - 1), 0][:, columns].T * units
        times = np.linspace(np.nextafter(self.t[:-1], np.inf), np.nextafter(self.t[1:], -np.inf), 3)
        limits = problem._box.in_force(bound, times.ravel()).reshape(2, len(u), 3, count)
        lower, upper = limits[0].max(1), limits[1].min(1)
        for own, unit, levels in zip(u, units[:, 0], zip(lower, upper, np.zeros_like(lower), strict=True), strict=True):
            run = (np.abs(np.diff(own, prepend=own[0])) > _NEAR * unit).cumsum()
            medians = np.array([np.median(one) for one in np.split(own, np.flatnonzero(np.diff(run)) + 1)])
            for level in (medians[run], *levels):
                order = (apart := np.abs(own - level) / unit).argsort()
                moved = order[(apart[order] <= _NEAR) & (apart[order].cumsum() <= _ROUNDING * count)]
                own[moved] = level[moved]
        self.u = frozen(u.clip(lower, upper) + 0.0)
        self.sides = (limits == self.u[:, None]).all(2).swapaxes(1, 2)

    def __call__(self, t: Array) -> Array:
        return self.u[:, self.t[1:-1].searchsorted(t, "right")]

    def on_cells(self, values: Array) -> Array:
        """From one for each period, on the second axis."""
        return values.repeat(np.diff(self.firsts), 1)
