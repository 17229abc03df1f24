"""Panels on which a function of time is a Legendre series to rounding."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._numerics import legendre, limits
from ..._numerics.arrays import EPS, Array
from ..._numerics.process.work import OutOfReach, tick

Function = Callable[[Array], Array]  # from times of any shape to values with one more axis

_NOISY = 1e-11  # a misfit below this share of the size, which halving does not cure, is noise in the data
_NARROWEST = 16  # in roundings of t


class Resolved(NamedTuple):
    edges: Array
    series: Array  # (panels, TERMS, columns)
    error: Array  # (panels, columns)

    @property
    def sizes(self) -> Array:
        return np.abs(self.series).sum(1).max(0)

    def zeros(self, column: int = 0, derivative: bool = False) -> Array:
        """The times at which a column, or its slope, is zero, as its series gives them."""
        found = []
        for start, end, series in zip(self.edges, self.edges[1:], self.series[:, :, column], strict=False):
            series = np.polynomial.legendre.legtrim(series, 16 * EPS * np.abs(series).max())
            series = np.polynomial.legendre.legder(series) if derivative else series
            if len(series) > 1 and abs(series[0]) <= (1 + 1e-9) * np.abs(series[1:]).sum():
                roots = np.polynomial.legendre.legroots(series)
                x = roots.real[(np.abs(roots.imag) < 1e-9) & (np.abs(roots.real) <= 1 + 1e-9)]
                found += (start + (end - start) * (np.clip(x, -1, 1) + 1) / 2).tolist()
        return np.array(sorted(found))


def rounding_of(edges: Array) -> float:
    """The spacing of doubles at the far end of an interval."""
    return EPS * float(max(abs(edges[0]), abs(edges[-1])))


def resolved(function: Function, edges: Array, scan: Array | None = None) -> Resolved:
    """Halves the given panels until each series fits.

    A fit is also checked just inside the panel's ends and at the times in `scan`, since a jump can hide between
    the nodes. A panel with a jump shrinks to a few roundings of t, and is then kept with its error.
    """
    rule, grain, span = legendre.gauss(), rounding_of(edges), edges[-1] - edges[0]
    scanned = None if scan is None else function(scan)
    low, high, size = edges[:-1], edges[1:], 0.0 if scanned is None else np.abs(scanned).max(0)
    parents: Array | float = np.inf
    kept: list[tuple[Array, Array, Array]] = []
    while len(low):
        tick("following the data in time")
        width = high - low
        inset = np.minimum(4 * grain, width / 4)
        t = np.column_stack([low + inset, legendre.nodes_on(low, width), high - inset])
        values = function(t)
        series, size = rule.analysis @ values[:, 1:-1], np.maximum(size, np.abs(values).max((0, 1)))
        x = 2 * (t[:, [0, -1]] - low[:, None]) / width[:, None] - 1
        at_ends = legendre.basis(np.clip(x.ravel(), -1, 1))[:, 0].reshape(len(low), 2, -1) @ series
        misfit = np.abs(at_ends - values[:, [0, -1]]).max(1)
        if scan is not None and scanned is not None:
            for i, (a, b) in enumerate(zip(scan.searchsorted(t[:, 0]), scan.searchsorted(t[:, -1]), strict=True)):
                fitted = legendre.basis(2 * (scan[a:b] - low[i]) / width[i] - 1)[:, 0] @ series[i]
                misfit[i] = np.maximum(misfit[i], np.abs(fitted - scanned[a:b]).max(0, initial=0))
        error = np.maximum(np.abs(series[:, -3:]).max(1), misfit / 8)
        slope = np.abs(np.diff(values[:, 1:-1], axis=1) / np.diff(rule.nodes)[:, None]).max(1) * 2 / width[:, None]
        fits = (error <= 8 * EPS * size + 2 * grain * slope) | (error * width[:, None] <= EPS / 4 * size * span)
        fits |= (error <= _NOISY * size) & (error > 0.6 * parents)
        done = fits.all(1) | (width <= _NARROWEST * grain) | ~np.isfinite(values).all((1, 2))
        kept.append((low[done], series[done], error[done]))
        low, high, parents = low[~done], high[~done], np.tile(error[~done], (2, 1))
        middle = (low + high) / 2
        low, high = np.append(low, middle), np.append(middle, high)
        panels = len(low) + sum(len(part[0]) for part in kept)
        if panels > limits.VARYING_PANELS or panels * series[0].size > limits.COEFFICIENTS:
            raise OutOfReach(
                "smooth the data that depend on t, or give their 'breakpoints': they are too noisy to follow, or "
                "jump or kink at many other times"
            )
    starts, series, error = map(np.concatenate, zip(*kept, strict=True))
    order = np.argsort(starts)
    return Resolved(np.append(starts[order], edges[-1]), series[order], error[order])


def bisected(changed: Callable[[float], bool], before: float, after: float) -> float:
    """The first double at which `changed` holds, given that it does at `after` and not at `before`."""
    for _ in range(80):
        middle = (before + after) / 2
        if not before < middle < after:
            break
        before, after = (before, middle) if changed(middle) else (middle, after)
    return after


def spaced(times: Array | list[float], start: float, end: float) -> Array:
    """`start`, the times between that are not a rounding away from each other, and `end`."""
    room = _NARROWEST * rounding_of(np.array([start, end]))
    inner = np.unique([t for t in times if start + room < t < end - room])
    return np.concatenate([[start], inner[np.diff(inner, prepend=start) > room], [end]])


def blows_up(function: Function, t: float, start: float, end: float, nearest: float, factor: float) -> Array:
    """For each column, whether it keeps growing by `factor` for every two decades on the way to t."""
    distances = nearest * np.array([1, 1e2, 1e4])
    sides = [t + way * distances for way in (-1, 1) if start <= t + way * distances[-1] <= end] or [t + 0 * distances]
    near, middle, far = np.abs(function(np.array(sides))).max(0)
    return (near > factor * middle) & (middle > factor * far)
