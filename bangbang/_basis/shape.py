"""The box's limits on the same panels as G."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._numerics import legendre
from .._numerics.arrays import EPS, Array
from .._numerics.copies import Shaker
from .._numerics.legendre import TERMS
from .._problem.problem import Problem
from .moments import Moments, check_size
from .varying.resolve import Resolved, bisected, resolved, spaced


class Limits(NamedTuple):
    """Each of `lower` and `upper` has shape (inputs, panels, TERMS), with the values at the Gauss nodes."""

    lower: Array
    upper: Array
    error: Array  # (inputs, panels)


class Shape:
    """What the solvers need to know of a box on a horizon. Limits that cross are refused here.

    The inputs in the mask `held` count as having both limits at zero.
    """

    def __init__(self, problem: Problem, held: Array | None = None) -> None:
        self._problem, self._box = problem, problem._box
        self.open = self._box.open
        self.held = np.zeros(len(problem.inputs), bool) if held is None else held
        self.edges = self.knots = problem._horizon.values
        self.excludes_zero: tuple[int, float | None] | None = None  # an input whose box does, and from when
        self.holds_zero = np.ones(len(problem.inputs), bool)
        lower, upper = self._box.lower.values[:, None], self._box.upper.values[:, None]
        if self._box.varies:
            lower, upper = self._follow()
        elif (outside := (lower > 0) | (upper < 0)).any():
            self.excludes_zero, self.holds_zero = (int(outside.argmax()), None), ~outside[:, 0]
        half, middle = (upper - lower) / 2, (upper + lower) / 2
        self.symmetric = not middle[~self.held].any()
        self.sizes = np.maximum(np.abs(lower), np.abs(upper)).max(1) * ~self.held
        with np.errstate(all="ignore"):
            zero_level = np.where(middle == 0, 0, -middle / half)
        self.lopsided = float(np.abs(zero_level[~self.held]).max(initial=0))  # 1 for a one-sided box
        zero_level = np.clip(np.where(half > 0, zero_level, np.nan), -1, 1)
        low, high = np.fmin.reduce(zero_level, 1), np.fmax.reduce(zero_level, 1)
        # The level nearest to u = 0, if it is the same at all times; otherwise the middle of the box.
        self.rest = np.where(high - low <= 8 * EPS, np.where(np.abs(low) > np.abs(high), low, high), 0.0)
        self.zero_moves = (high - low > 8 * EPS) & ~self.held

    def _follow(self) -> tuple[Array, Array]:
        from .varying.timeline import Timeline

        timeline = Timeline(self._problem, ("lower", "upper"))
        self.edges, self.knots = timeline.edges, timeline.knots
        count = len(self._box.inputs)

        def rooms(t: Array) -> Array:
            lower, upper = self._box.at(t)
            return np.moveaxis(np.concatenate([upper - lower, upper, -lower]), 0, -1)

        found = resolved(rooms, self.edges)
        for column in range(3 * count):
            when = _first_negative(rooms, found, column)
            if when is not None and column < count:
                raise self._box.crossing(column, when)
            if when is not None:
                self.excludes_zero = self.excludes_zero or (column % count, when)
                self.holds_zero[column % count] = False
        nodes = legendre.nodes_on(found.edges[:-1], np.diff(found.edges)).ravel()
        turns = [found.zeros(column, derivative=True) for column in range(3 * count)]
        return self._box.at(np.concatenate([nodes, _inside_ends(found.edges), *turns]))

    def mark_zero_crossings(self) -> None:
        """Makes a knot of each time at which a limit crosses zero, since the level nearest to zero kinks there."""
        if self._box.varies and self.excludes_zero:
            found = resolved(lambda t: np.moveaxis(np.concatenate(self._box.at(t)), 0, -1), self.edges)
            zeros = np.concatenate([found.zeros(column) for column in range(2 * len(self.sizes))])
            self.knots = spaced(np.append(self.knots, zeros), *self.knots[[0, -1]])
            self.edges = np.union1d(self.edges, self.knots)

    def on_panels(self, moments: Moments) -> tuple[Moments, Limits]:
        """The moments, on panels fine enough for G times a limit, and the limits there."""
        if self._box.varies:
            moments, limits, error = self._moving(moments)
        else:
            ends = np.array([self._box.lower.values, self._box.upper.values])[..., None, None]
            limits = np.broadcast_to(ends, (2, *moments.G.shape[:3]))
            error = np.tile(EPS / 2 * self.sizes[:, None], moments.G.shape[1])
        lower, upper = np.where(self.held[:, None, None], 0, limits) if self.held.any() else limits
        return moments, Limits(lower, upper, error)

    def _moving(self, moments: Moments) -> tuple[Moments, Array, Array]:
        t0, duration, analysis = self._problem._horizon.values[0], self._problem._duration, legendre.gauss().analysis
        knots = (self.knots[1:-1] - t0) / duration
        edges = np.unique(np.concatenate([moments.edges, (self.edges[1:-1] - t0) / duration]))
        for last in (False, False, True):  # halving once shrinks a product's tail a million times
            finer = on_finer_panels(moments, edges)
            limits = np.array(self._box.at(t0 + duration * legendre.nodes_on(edges[:-1], np.diff(edges))))
            products = legendre.gauss().synthesis @ finer.G * limits[..., None]
            tails = np.abs(analysis[-2:] @ products).max((0, 3, 4), initial=0)
            rough = (tails > 32 * EPS * np.abs(products).max((0, 3, 4), initial=0)).any(0) & (np.diff(edges) > 1e-12)
            if last or not rough.any():
                break
            edges = np.sort(np.append(edges, (edges[:-1] + edges[1:])[rough] / 2))
        widths, grain = np.diff(edges), EPS * (abs(t0) + duration)
        error = np.abs(limits @ analysis[-3:].T).max((0, 3)) / 2 + 2 * EPS * np.abs(limits).max((0, 3))
        error += np.minimum(grain / duration / widths, 1) * np.ptp(limits, axis=3).max(0)  # from the clock
        slips, after = self._slips(grain) / duration, edges.searchsorted(knots)
        for panel in (after - 1, after):
            error[:, panel] += slips / widths[panel]
        knots = knots if moments.knots is None else np.append(knots, moments.knots)
        return replace(finer, knots=knots), limits, error

    def _slips(self, grain: float) -> Array:
        """Shape (inputs, inner knots): the error in a limit's integral from the doubt in the time of each jump."""
        from .varying.disturbed import Disturbed

        slips, gaps = np.zeros((len(self.sizes), len(self.knots) - 2)), np.diff(self.knots)
        for key, table in (("lower", self._box.lower), ("upper", self._box.upper)):
            copies = Disturbed(key, table, Shaker())
            for j, t in enumerate(self.knots[1:-1].tolist() if table.varies else ()):
                slips[:, j] += np.abs(copies.slip(t, grain, gaps[j : j + 2].min())).max(0)
        return slips


def on_finer_panels(moments: Moments, edges: Array) -> Moments:
    """The same moments on panels that subdivide theirs."""
    if len(edges) == len(moments.edges):
        return moments
    m, _, _, k = moments.G.shape
    check_size(len(edges) - 1, m, k)
    old = moments.edges.searchsorted(edges[:-1], "right") - 1
    old_widths, widths = np.diff(moments.edges)[old], np.diff(edges)
    x = 2 * legendre.nodes_on(edges[:-1] - moments.edges[old], widths) / old_widths[:, None] - 1
    carry = legendre.gauss().analysis @ legendre.basis(np.clip(x.ravel(), -1, 1))[:, 0].reshape(len(old), TERMS, TERMS)
    carry[widths == old_widths] = np.eye(TERMS)
    G = np.triu(carry) @ moments.G[:, old]
    return replace(
        moments, edges=edges, G=G, G_error=moments.G_error[:, old] + 2 * EPS * legendre.rms(moments.G)[:, old]
    )


def _inside_ends(edges: Array) -> Array:
    inset = np.minimum(np.diff(edges) / 4, 16 * EPS * np.abs(edges).max())
    return np.concatenate([edges[:-1] + inset, edges[1:] - inset])


def _first_negative(function: Callable[[Array], Array], found: Resolved, column: int) -> float | None:
    """The first time at which a column is below zero by more than its rounding."""
    t = np.sort(np.concatenate([_inside_ends(found.edges), found.zeros(column, derivative=True)]))
    floor = -1e-14 * found.sizes[column]
    negative = function(t)[:, column] < floor
    if not negative.any():
        return None
    first = int(negative.argmax())
    if first == 0:
        return float(found.edges[0])
    return bisected(lambda time: bool(function(np.array(time))[column] < floor), t[first - 1], t[first])
