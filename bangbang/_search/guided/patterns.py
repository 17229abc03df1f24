"""The bang-bang control that a rough one stands for."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._numerics.arrays import Array, runs_of

_SATURATED = 0.85  # of an input's usual peak
_CHATTER = 1 / 6  # of a typical arc


def _quantile(values: Array, weights: Array, share: float) -> float:
    return float(np.quantile(values, share, weights=weights, method="inverted_cdf"))


def _condensed(edges: Array, levels: Array, before: float, after: float) -> tuple[list[float], list[float]]:
    """The starts and signs of one switch, or between equal signs one pulse, with the area of these cells."""
    start, end = edges[0], edges[-1]
    away = np.diff(edges) * (1 - before * levels) / 2  # the time that each cell spends at the other limit
    length = min(away.sum(), end - start)
    if before != after:
        return [start, max(end - length, start)], [before, after]
    middle = away @ (edges[:-1] + edges[1:]) / 2 / length
    first = max(min(middle - length / 2, end - length), start)
    return [start, first, min(first + length, end)], [before, -before, before]


def _replaced(edges: Array, levels: Array, signs: Array, runs: list[list[int]]) -> Pattern:
    """`signs`, with each of these runs of inner cells condensed."""
    starts: list[float] = []
    new: list[float] = []
    done = 0
    for a, b in runs:
        places, values = _condensed(edges[a : b + 1], levels[a:b], signs[a - 1], signs[b])
        starts += [*edges[done:a], *places]
        new += [*signs[done:a], *values]
        done = b
    return Pattern.of(np.append(starts, edges[done:]), np.append(new, signs[done:]))


def sharpened(edges: Array, levels: Array) -> Pattern:
    """A grid smears a switch over a few cells, and shows a pulse shorter than a cell as a dent."""
    edges, levels = Pattern.of(edges, levels)
    if not levels.any():
        return Pattern(edges, levels)
    peak = _quantile(np.abs(levels), np.diff(edges) * (levels != 0), 0.75)
    levels = (levels / peak).clip(-1, 1)
    last_signed = np.maximum.accumulate(np.where(levels != 0, np.arange(len(levels)), (levels != 0).argmax()))
    signs = np.sign(levels)[last_signed]
    runs = [
        [a, b]
        for a, b in runs_of(np.abs(levels) < _SATURATED)
        if a > 0 and b < len(levels) and (b - a <= 2 or np.count_nonzero(np.diff(signs[a - 1 : b + 1])) == 1)
    ]
    return _replaced(edges, levels, signs, runs)


def calmed(pattern: Pattern) -> Pattern:
    """With each burst of short arcs as one switch or one pulse."""
    edges, signs = pattern
    lengths = np.diff(edges)
    short = lengths < _CHATTER * _quantile(lengths, lengths, 0.5)
    short[[0, -1]] = False
    return _replaced(edges, signs, signs, [[a, b] for a, b in runs_of(short) if b - a > 1])


class Pattern(NamedTuple):
    """One bang-bang input: `signs[j]` holds from `edges[j]` to `edges[j + 1]`, and differs from its neighbours."""

    edges: Array
    signs: Array

    @staticmethod
    def of(edges: Array, signs: Array) -> Pattern:
        """From cells, which may be empty or repeat a sign."""
        lasting = np.diff(edges) > 0
        starts, signs = edges[:-1][lasting], signs[lasting]
        new = np.append(True, np.diff(signs) != 0)
        return Pattern(np.append(starts[new], edges[-1]), signs[new])

    def at(self, t: Array) -> Array:
        return self.signs[self.edges[1:-1].searchsorted(t, "right")]

    def agreement(self, other: Pattern) -> float:
        """From -1 for opposite signs all the time to 1 for equal ones."""
        edges = np.union1d(self.edges, other.edges)
        return float(self.at(edges[:-1]) * other.at(edges[:-1]) @ np.diff(edges) / (edges[-1] - edges[0]))
