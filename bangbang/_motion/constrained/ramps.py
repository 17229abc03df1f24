"""The switches of an input from a mesh, where each is a steep ramp."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from ..._numerics.arrays import Array
from .labels import Run

_SLIVER = 1e-6  # of the horizon, and of all that an input does: a lesser arc is part of a switch
_BRIEF = 0.05  # of both its neighbours: so is one between two kinds of arc, of an input that may jump
_QUICK, _LARGE = 1e-3, 0.05  # of the horizon and of the input's peak: such a ramp inside an arc is a jump


class Ramps:
    """`edges` are the times that runs count, and `noise` is a change of the input `u` that means nothing."""

    def __init__(self, edges: Array, u: Callable[[Array], Array], noise: float) -> None:
        self._edges, self._u, self._noise = edges, u, noise
        self._middles, self._window = u((edges[:-1] + edges[1:]) / 2), _QUICK * np.ptp(edges)

    def read(self, runs: list[Run], may_jump: bool) -> tuple[list[Run], list[float]]:
        """The arcs that are worth listing, and the times between them."""
        runs = self._without_slivers(runs)
        runs = self._cut_at_jumps(self._without_ramps(runs) if may_jump else runs)
        return runs, [self._switch(*pair) for pair in pairwise(runs)]

    def _without_slivers(self, runs: list[Run]) -> list[Run]:
        areas = (widths := np.diff(self._edges)) * np.abs(self._middles)
        shares, kept = widths / widths.sum() + areas / (areas.sum() or 1), list[Run]()
        for run in (run for run in runs if shares[run.first : run.last].sum() > _SLIVER):
            kept.append(run._replace(first=kept.pop().first) if kept and kept[-1].label == run.label else run)
        return kept

    def _without_ramps(self, runs: list[Run]) -> list[Run]:
        def is_a_ramp(before: Run, own: Run, after: Run) -> bool:
            lengths = [self._edges[run.last] - self._edges[run.first] for run in (own, before, after)]
            return not own.label.is_level and before.label != after.label and lengths[0] <= _BRIEF * min(lengths[1:])

        return [run for j, run in enumerate(runs) if not (0 < j < len(runs) - 1 and is_a_ramp(*runs[j - 1 : j + 2]))]

    def _jumps(self) -> Array:
        """The numbers of the edges at which the input changes much more than it does nearby."""
        edges, window = self._edges, self._window
        times = (edges + window * np.outer([-1, 1], [1e-6, 0.03, 1, 5])[..., None]).clip(edges[0], edges[-1])
        before, after = self._u(times.ravel()).reshape(times.shape)
        sheer, steep, change, nearby = np.abs(after - before)
        least = max(_LARGE * np.abs(self._middles).max(), self._noise)
        found = np.flatnonzero((change > least) & (change > 0.7 * nearby))
        groups = np.split(found, np.flatnonzero(np.diff(edges[found]) > window) + 1)
        return np.array([own[(sheer + steep)[own].argmax()] for own in groups if len(own)], int)

    def _cut_at_jumps(self, runs: list[Run]) -> list[Run]:
        """A jump near the end of an arc is part of that switch."""
        edges, jumps, near, cut = self._edges, self._jumps(), 2 * self._window, list[Run]()
        for first, last, label in runs:
            is_inside = (edges[first] + near < edges[jumps]) & (edges[jumps] < edges[last] - near)
            inner = [] if label.is_level else jumps[is_inside].tolist()
            cut += [Run(a, b, label) for a, b in pairwise([first, *inner, last])]
        return cut

    def _switch(self, before: Run, after: Run) -> float:
        """Where something was left out between two arcs, it is the edge at which the input has gone half way."""
        u = self._middles[before.last - 1 : after.first + 1]
        return float(self._edges[before.last + (np.abs(u - u[0]) >= np.abs(u - u[-1]))[1:].argmax()])
