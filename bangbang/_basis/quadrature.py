"""A control of any kind at Gauss nodes between its junctions, where its moments and its cost are exact sums."""

from __future__ import annotations

import numpy as np

from .._numerics import legendre
from .._numerics.arrays import EPS, Array
from .._numerics.legendre import TERMS
from .._numerics.process.caching import cached_property
from .._problem.box import within
from .control import FREE, OFF
from .reduced import Reduced
from .zonoids.zonoid import Steps, in_order


def overlaid(first: Steps, second: Steps) -> tuple[Steps, Array]:
    """The first control with the second's places added, and the second's level at each. Both start together."""
    segment, x = np.concatenate([first.segment, second.segment]), np.concatenate([first.x, second.x])
    order = np.lexsort((x, segment))
    is_second = order >= len(first.x)
    segment, x = segment[order], x[order]
    last = np.concatenate([(segment[1:] > segment[:-1]) | (x[1:] > x[:-1]), [True]])
    levels = first.level[(~is_second).cumsum() - 1], second.level[is_second.cumsum() - 1]
    return Steps(segment, x, levels[0]).only(last), levels[1][last]


def plain(reduced: Reduced, steps: Steps, shortest: float = 1e-13) -> Steps:
    """One place for each arc of each input, without the slivers that rounding makes."""
    steps = steps.only(reduced.zonoid.lengths(steps) > shortest * reduced.zonoid.width[steps.segment])
    owner = steps.segment // reduced.panels
    opens = np.concatenate([[True], owner[1:] > owner[:-1]])
    steps = Steps(np.where(opens, owner * reduced.panels, steps.segment), np.where(opens, -1.0, steps.x), steps.level)
    opens[1:] |= steps.level[1:] != steps.level[:-1]
    return steps.only(opens)


class Nodes:
    """Arrays here have a row for each piece: a stretch of one segment on which the control has one formula."""

    def __init__(self, reduced: Reduced, steps: Steps) -> None:
        self.reduced, count, rule = reduced, reduced.zonoid.count, legendre.gauss()
        starts = np.arange(count)
        held = steps.level[np.maximum(steps.segment.searchsorted(starts) - 1, 0)]
        pieces = in_order(Steps(starts, np.full(count, -1.0), held), steps)
        spans = np.concatenate([np.where(pieces.segment[1:] > pieces.segment[:-1], 1, pieces.x[1:]), [1]]) - pieces.x
        self.pieces, spans = pieces.only(spans > 0), spans[spans > 0]
        self.segment, self.level = self.pieces.segment, self.pieces.level[:, None]
        self.owner = self.segment // reduced.panels
        self.x = np.minimum(legendre.nodes_on(self.pieces.x, spans), 1)
        self.lengths = spans * reduced.zonoid.width[self.segment] / 2
        self.weights = self.lengths[:, None] * rule.weights
        self._basis = legendre.values(self.x)
        self.G = self._basis @ reduced.moments.G.reshape(count, TERMS, reduced.k)[self.segment]

    @cached_property
    def limits(self) -> Array:
        if self.reduced.limits is None:
            return np.array([-1.0, 1.0])
        return (self._basis @ self.reduced.limit_series[:, self.segment, :, None])[..., 0]

    def control(self, bound: float, free: Array | None = None) -> Array:
        """The control's values. `free` holds those that it has between the limits."""
        lower, upper = bound * self.limits
        values = np.where(self.level > 0, upper, lower) + np.zeros(self.x.shape)
        if ((np.abs(self.level) != 1) & (self.level != FREE)).any():
            inside = np.where(self.level == OFF, np.clip(0, lower, upper), within(lower, upper, self.level))
            values = inside + np.zeros(self.x.shape)
        return values if free is None else np.where(self.level == FREE, free, values)

    def by_input(self, values: Array) -> Array:
        """The sums of one number for each piece."""
        return np.bincount(self.owner, values, self.reduced.inputs)

    def peaks(self, u: Array) -> Array:
        """No value of each input is larger in size."""
        peaks = np.zeros(self.reduced.inputs)
        np.maximum.at(peaks, self.owner, np.abs(u @ legendre.gauss().analysis.T).sum(1))
        return peaks

    def integral(self, values: Array) -> float:
        return float((self.weights * values).sum())

    def moments(self, u: Array) -> Array:
        return (self.weights * u).ravel() @ self.G.reshape(u.size, self.reduced.k)

    def rounding(self, u: Array, slips: Array) -> Array:
        """The error of `d - moments(u)` for an exact G, if on each piece u is off by `slips` in L1."""
        reduced, mass = self.reduced, np.abs(u * self.weights).sum(1)
        summed = (EPS * (2 + len(mass) ** 0.5 / 8) * mass + slips) @ reduced.G_sizes[self.segment]
        return reduced.d_error + EPS * np.abs(reduced.d) + summed

    def error(self, u: Array, slips: Array) -> Array:
        """The same with the error of G."""
        # That is a root mean square over its panel, so Cauchy and Schwarz bound its product with u there.
        peak = np.abs(u).max(initial=0) or 1.0
        squares = np.bincount(self.segment, (self.weights * (u / peak) ** 2).sum(1), self.reduced.zonoid.count)
        return self.rounding(u, slips) + peak * np.sqrt(squares * self.reduced.zonoid.width) @ self.reduced.G_error

    def limit_error(self, u: Array, bound: float) -> Array:
        """For each piece, the integral of how far a control may be off because its limits are. Zero is exact."""
        if self.reduced.limits is None:
            return np.zeros(len(self.lengths))
        follows_limits = (self.level[:, 0] != FREE) & u.any(1)
        return np.where(follows_limits, bound * self.lengths * self.reduced.limits.error.ravel()[self.segment], 0)
