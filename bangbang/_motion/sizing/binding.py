"""How near a motion comes to each of its constraints, and when it is on them."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._basis.convex.cells import ENDS
from ..._basis.varying.resolve import Resolved
from ..._numerics.arrays import Array
from ..._numerics.positivity import upper_bounds
from ..._numerics.process.caching import cached_property
from ..._problem.entries.timed import sampled
from ..._problem.problem import Problem
from .usage import TIE, Usage

_BRIEF = 2e-3  # of the horizon: touches nearer than this are one, and on a mesh so are stretches


class Side(NamedTuple):
    """One limit of constraint number `owner`: `subject` stays below it if `sign` is 1, and above it if -1.

    The subject is the greatest or the least of some `rows`, and goes as far as `peak`. It is on its limit during each
    of `places`, which for a touch starts and ends at once.
    """

    owner: int
    subject: str
    sign: int
    rows: list[int]
    peak: float
    places: list[tuple[float, float]]


class Binding:
    """`variables` gives the states, the inputs and their rates at N times. A row within `blur` of its size binds."""

    def __init__(
        self, problem: Problem, bound: float, variables: Callable[[Array], Array], usage: Usage, blur: float
    ) -> None:
        assert problem._constraints is not None
        self._problem, self._constraints, self._bound = problem, problem._constraints, bound
        self.rows: Sequence[Any] = self._constraints.rows  # each has an owner, a subject, a sign and a level
        self._variables, self._usage, self._blur = variables, usage, blur
        self._constants = np.array([bound if math.isfinite(bound) else 0.0, 1.0])
        self._signs = np.array([row.sign for row in self._constraints.rows])[:, None]
        self._cones = self._constraints.cones

    def levels(self, t: Array) -> Array:
        """Shape (rows, N)."""
        return (sampled("constraints", self._constraints.levels, t) @ self._constants).T + 0.0

    def _product(self, t: Array, taken: Callable[[Array], Array] = np.asarray) -> Array:
        table = self._constraints.table
        variables = np.vstack([self._variables(t), np.outer(self._constants, 1 + 0 * t)])
        if not table.varies:
            return taken(table.values) @ taken(variables)
        return np.einsum("tkj,jt->kt", taken(sampled("constraints", table, t)), taken(variables))

    def _rows_and_subjects(self, t: Array) -> Array:
        rows = self._cones.excess(self._product(t).T).T
        return np.vstack([rows, self._signs * rows + self.levels(t)])

    def _sizes(self, t: Array) -> Array:
        return self._cones.summed(self._product(t, np.abs).max(1))

    def _holds_the_bound(self, k: int) -> bool:
        return self._constraints.rows[k].holds(self._constraints.bound)

    def is_one_number(self, rows: list[int]) -> bool:
        """Whether the level of each depends on neither the time nor the bound."""
        return not (self._constraints.levels.rows(np.array(rows)).varies or any(map(self._holds_the_bound, rows)))

    def subjects(self, t: Array) -> list[Array]:
        """The values of each side's."""
        pieces = self._rows_and_subjects(t)[len(self.rows) :]
        return [side.sign * (side.sign * pieces[side.rows]).max(0) for side in self.sides]

    @cached_property
    def sides(self) -> list[Side]:
        """An infinite bound limits nothing, so there is none for a row that holds it."""
        groups: dict[tuple[int, str, int, str], list[int]] = defaultdict(list)
        for k, row in enumerate(self.rows):
            if math.isfinite(self._bound) or not self._holds_the_bound(k):
                groups[row.owner, row.subject, row.sign, repr(row.level)].append(k)
        (t0, tf), count = self._problem._horizon.values, len(self.rows)
        sizes = self._sizes(np.linspace(t0, tf, 65))
        if self._problem._duration:
            edges, series, extremes = self._usage.followed(self._rows_and_subjects, 1e3 * np.tile(sizes, 2))
        else:
            edges, series, extremes = np.array([t0]), None, self._rows_and_subjects(np.array([t0])).repeat(2, 1)
        sides = []
        for (owner, subject, sign, _), rows in groups.items():
            peak = sign * float((sign * extremes[count:][rows]).max())
            slack = max(self._blur, TIE) * sizes[rows].max()
            near = [k for k in rows if extremes[k, 1] >= -slack]
            places = [(t0, t0)] * bool(near) if series is None else self._places(edges, series[..., near], slack)
            sides.append(
                Side(owner, subject, sign, rows, peak if abs(peak) > 1e-11 * sizes[rows].max() else 0.0, places)
            )
        return sides

    def _places(self, edges: Array, series: Array, slack: float) -> list[tuple[float, float]]:
        """Where some of these rows are zero: the panels on which one stays there, and the peaks elsewhere."""
        if not series.size:
            return []
        brief, spans = _BRIEF * self._problem._duration, list[tuple[float, float]]()
        instant = brief if self._blur else 1e-6 * brief
        is_held = (np.abs(series).sum(1) <= slack).any(1)
        for start, end in zip(edges[:-1][is_held].tolist(), edges[1:][is_held].tolist(), strict=True):
            if spans and start - spans[-1][1] <= instant:
                start = spans.pop()[0]
            spans.append((start, end))
        touches = [(0.0, (a + b) / 2) for a, b in spans if b - a <= instant]
        spans = [(a, b) for a, b in spans if b - a > instant]
        tops = upper_bounds(series.swapaxes(1, 2), -slack).max(2)
        for j, k in np.argwhere((tops >= -slack) & ~is_held[:, None]):
            panel = Resolved(np.array([-1.0, 1.0]), series[j : j + 1], np.zeros(0))
            turns = panel.zeros(k, derivative=True)
            values = np.append(ENDS @ series[j, :, k], np.polynomial.legendre.legval(turns, series[j, :, k]))
            times = np.append(edges[j : j + 2], edges[j] + (edges[j + 1] - edges[j]) * (turns + 1) / 2)
            touches += zip(values[values >= -slack].tolist(), times[values >= -slack].tolist(), strict=True)
        for _, time in sorted(touches, key=lambda touch: (touch[1] in (edges[0], edges[-1]), touch[0]), reverse=True):
            if not any(a - brief <= time <= b + brief for a, b in spans):
                spans.append((time, time))
        return sorted(spans)
