"""What a control asks of each input: its arcs, its extremes, its RMS and the bound that it needs."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._basis.control import FREE, OFF
from ..._basis.varying.resolve import resolved, rounding_of
from ..._numerics import legendre
from ..._numerics.arrays import EPS, Array
from ..._numerics.legendre import TERMS
from ..._numerics.process.caching import cached_property
from ..._numerics.series import Series
from ..record import Record
from .extremes import Extremes

TIE = 1e-9  # a value this near a limit, as a share of it, is at the limit
_BATCH = 2_000  # panels


class Arc(NamedTuple):
    """What an input does from `start` to `end`, and its `value` if it holds one.

    `kind` is "upper" or "lower" at that limit, "off" at zero, "partial" at a set level inside the limits, "free"
    where it varies inside them, "singular" where it is inside them though no square of it is in the cost, and "holding"
    where it keeps the motion on a `constraint`. Of several, that is the text of the first.
    """

    start: float
    end: float
    kind: str
    value: float | None
    constraint: str | None = None


class _Followed(NamedTuple):
    edges: Array  # times
    series: Array  # (panels, TERMS, inputs)
    extremes: Array  # (inputs, 2)


class Usage:
    """The control is smooth between the times in `edges`. None of this needs the motion."""

    def __init__(self, record: Record, edges: Array, fine_edges: Callable[[], Array]) -> None:
        self._record, self._edges, self._fine_edges, self._box = record, edges, fine_edges, record.problem._box
        self._steps_only = record.steps_only or not record.problem._duration

    @cached_property
    def steps(self) -> Array:
        """Shape (pieces, inputs): the control from each edge on."""
        return self._record.u(self._edges[:-1]).T

    @property
    def extremes(self) -> Array:
        """Shape (inputs, 2)."""
        if self._steps_only:
            return np.column_stack([self.steps.min(0), self.steps.max(0)]) + 0.0
        if self._box.varies:
            return self._smooth.extremes
        return self._smooth.extremes.clip(*self._box.in_force(float(self._record.bound.values), self._edges[:1])) + 0.0

    @cached_property
    def rms(self) -> Array:
        peaks = np.abs(self.extremes).max(1)
        if not self._record.problem._duration:
            return peaks
        scale = np.where(peaks > 0, peaks, 1)  # the squares might overflow
        if self._steps_only:
            widths, squares = np.diff(self._edges), np.square(self.steps / scale)
        else:
            widths, squares = np.diff(self._smooth.edges), np.square(legendre.rms(self._smooth.series / scale))
        return peaks * np.sqrt(np.array([np.average(column, weights=widths) for column in squares.T]))

    @cached_property
    def needs(self) -> Array:
        """For each input, the smallest bound whose box holds its control."""
        bound = float(self._record.bound.values)
        if self._steps_only or not self._box.varies:
            t = self._edges[[0, -1]]
            needs = self._needed(self.extremes, t).max(1)
        else:
            t = self._inner_times
            needs = self.followed(lambda t: self._needed(self._record.u(t), t), bound).extremes[:, 1]
        lower, upper = self._box.at(t)
        return np.where(((lower > 0) | (upper < 0)).any(1), bound, np.minimum(needs, bound))

    def _needed(self, u: Array, t: Array) -> Array:
        (lower, upper), (no_lower, no_upper) = self._box.at(t), self._box.open[..., None]
        is_limited = np.where(u > 0, ~no_upper, (u < 0) & ~no_lower)
        return np.where(is_limited, u / np.where(u > 0, upper, lower), 0).clip(0, self._record.bound.values)

    @property
    def series(self) -> Series:
        """The control as a function of the fraction of the horizon."""
        if self._steps_only:
            edges, series = self._edges, self.steps[:, None] * np.eye(TERMS, 1)
        else:
            edges, series, _ = self._smooth
        fractions = ((edges[:-1] - edges[0]) / self._record.problem._duration).clip(0, 1)
        return Series(np.append(fractions, 1.0), series.transpose(2, 0, 1))

    @cached_property
    def arcs(self) -> tuple[tuple[Arc, ...], ...]:
        return tuple(self._arcs_of(i) for i in range(len(self._record.control)))

    def _arcs_of(self, i: int) -> tuple[Arc, ...]:
        """A kind goes by the values, since a level says nothing where two of zero and the limits are the same."""
        record, levels = self._record, self._record.control[i].levels
        edges = np.concatenate([self._edges[:1], record.times[i], self._edges[-1:]])
        t = np.minimum((edges[:-1] + edges[1:]) / 2, np.nextafter(edges[1:], edges[:-1]))
        arc = np.arange(len(t))
        if self._box.varies and not self._steps_only:
            t, arc = np.append(t, self._inner_times), np.append(arc, edges[1:-1].searchsorted(self._inner_times))
        u, (lower, upper) = record.u(t)[i], (record.bound.values * side[i] for side in self._box.at(t))

        def throughout(holds: Array) -> Array:
            return np.bincount(arc, ~holds, len(levels)) == 0

        is_zero, is_free = throughout(u == 0), levels == FREE
        is_idle = record.question == "min_fuel" or not (record.bound.values and record.problem._duration)
        kinds = {
            "free": is_free,
            "off": is_zero & is_idle,
            "upper": throughout(np.abs(u - upper) <= TIE * np.abs(u)) & ~self._box.open[1, i],
            "lower": throughout(np.abs(u - lower) <= TIE * np.abs(u)) & ~self._box.open[0, i],
        }
        kind = np.select([*kinds.values(), is_zero | (levels == OFF)], [*kinds, "off"], "partial")
        values = np.where(throughout(u == u[arc]) & ~is_free, u[: len(levels)] + 0.0, np.array(None))
        return tuple(map(Arc, edges[:-1].tolist(), edges[1:].tolist(), kind.tolist(), values.tolist()))

    @cached_property
    def _inner_times(self) -> Array:
        """The nodes of the panels that hold the control, but for slivers in which a jump may lie."""
        edges = self._smooth.edges
        wide = ~_is_sliver(edges)
        return legendre.nodes_on(edges[:-1][wide], np.diff(edges)[wide]).ravel()

    @cached_property
    def _smooth(self) -> _Followed:
        limits = np.abs(self._box.at(self._fine_edges())).max((0, 2)) if self._box.varies else None
        return self.followed(self._record.u, 0.0 if limits is None else self._record.bound.values * limits)

    def followed(self, function: Callable[[Array], Array], scale: Array | float) -> _Followed:
        """A function from N times to shape (inputs, N) that is as smooth as the control, but for kinks.

        A level between limits carries their rounding, however near zero it is. So the function is lifted by a share of
        that `scale`, or its noise would be followed without end.
        """
        edges, (t0, tf), lift = self._fine_edges(), self._edges[[0, -1]], 1e-3 * scale
        parts = [
            resolved(lambda t: function(t.ravel()).T.reshape(*t.shape, -1) + lift, edges[first : last + 1])
            for first, last in pairwise([*range(0, len(edges) - 1, _BATCH), len(edges)])
        ]
        edges = np.append(np.concatenate([part.edges[:-1] for part in parts]), tf)
        series, error = np.concatenate([part.series for part in parts]), np.concatenate([part.error for part in parts])
        series[:, 0] -= lift
        series *= np.abs(series).max(1, keepdims=True) > 64 * EPS * lift  # so that an idle input stays at 0
        extremes, middles = Extremes(series.shape[2]), function((edges[:-1] + edges[1:]) / 2).T
        extremes.include(np.vstack([function(np.append(edges, np.nextafter(edges[1:], t0))).T, middles]))
        # Across a jump or a cusp a series would overshoot.
        is_rough = _is_sliver(edges)[:, None] & (error > 1e-11 * extremes.sizes)
        series = np.where(is_rough[:, None], middles[:, None] * np.eye(TERMS, 1), series)
        extremes.search(series)
        return _Followed(edges, series, extremes.found)


def _is_sliver(edges: Array) -> Array:
    span = edges[-1] - edges[0]
    return np.diff(edges) < np.clip(1e3 * rounding_of(edges), 1e-9 * span, 1e-4 * span)
