"""A control of any kind at Gauss nodes between its junctions, where its moments and its cost are exact sums."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._numerics import legendre
from .._numerics.arrays import EPS, Array
from .._numerics.caching import cached_property
from .._numerics.legendre import TERMS
from .._problem.box import within
from .control import FREE, OFF
from .reduced import Reduced
from .zonoid import Steps, in_order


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


def limit_series(reduced: Reduced) -> Array:
    """Shape (2, segments, TERMS): the lower and the upper limit at bound 1."""
    series = np.zeros((2, reduced.zonoid.count, TERMS))
    if reduced.limits is None:
        series[:, :, 0] = [[-1], [1]]
        return series
    values = np.array(reduced.limits[:2]).reshape(series.shape)
    series[:, :, 0] = values[:, :, 0]
    return series + (values - values[:, :, :1]) @ legendre.gauss().analysis.T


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
        self._series = reduced.moments.G.reshape(count, TERMS, reduced.k)[self.segment]
        self.G = self._basis @ self._series

    @cached_property
    def limits(self) -> Array:
        if self.reduced.limits is None:
            return np.array([-1.0, 1.0])
        return (self._basis @ limit_series(self.reduced)[:, self.segment, :, None])[..., 0]

    @property
    def tau(self) -> Array:
        reduced = self.reduced
        starts, widths = reduced.moments.edges[self.segment % reduced.panels], reduced.zonoid.width[self.segment]
        return starts[:, None] + widths[:, None] * (self.x + 1) / 2

    def control(self, bound: float, free: Callable[[], Array] | None = None) -> Array:
        """The control's values. `free` gives those that it has between the limits."""
        lower, upper = bound * self.limits
        if free is not None:  # such a control is otherwise at a limit
            return np.where(self.level == FREE, free(), np.where(self.level > 0, upper, lower))
        values = np.where(self.level == OFF, np.clip(0, lower, upper), within(lower, upper, self.level))
        return values + np.zeros(self.x.shape)

    def integral(self, values: Array) -> float:
        return float((self.weights * values).sum())

    def moments(self, u: Array) -> Array:
        return (self.weights * u).ravel() @ self.G.reshape(u.size, self.reduced.k)

    def error(self, u: Array, bound: float) -> Array:
        """How far the true `d - moments(u)` may be from the computed one."""
        reduced, sizes = self.reduced, np.abs(self._series).sum(1)
        mass = np.abs(u * self.weights).sum(1)
        own = reduced.moments.G_error.reshape(reduced.zonoid.count, reduced.k)[self.segment]
        # The basis's error is a mean over its panel, and a short piece may meet a few times that.
        local = np.minimum(np.sqrt(reduced.zonoid.width[self.segment] / self.lengths), 3)
        rounding = (EPS * (2 + len(mass) ** 0.5 / 8) * mass + self.limit_error(bound)) @ sizes
        return reduced.d_error + EPS * np.abs(reduced.d) + (mass * local) @ own + rounding

    def limit_error(self, bound: float) -> Array:
        """For each piece, the integral of how far a limit that the control is on may be off."""
        if self.reduced.limits is None:
            return np.zeros(len(self.lengths))
        on_limit = np.abs(self.level[:, 0]) == 1
        return np.where(on_limit, bound * self.lengths * self.reduced.limits.error.ravel()[self.segment], 0)
