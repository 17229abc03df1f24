"""Where data that depend on time jump, kink or blow up, and panels on which they are smooth.

A formula is taken apart. A Python function can only be sampled.
"""

from __future__ import annotations

import numpy as np

from ..._numerics import legendre, limits
from ..._numerics.arrays import Array, runs_of
from ..._problem.entries.table import Reader
from ..._problem.entries.timed import not_finite, sampled
from ..._problem.problem import Problem
from .knots import Undefined, knots_of
from .resolve import Resolved, bisected, blows_up, resolved, rounding_of, spaced


class Timeline:
    """For some keys of a problem: `knots`, between which they are smooth, and `edges` of panels that hold them."""

    def __init__(self, problem: Problem, keys: tuple[str, ...]) -> None:
        self.tables = {key: table for key in keys if (table := problem._tables.get(key)) and table.varies}
        if "constraints" in keys and problem._constraints:
            self.tables |= problem._constraints.changing()
        if "cost" in keys:
            self.tables |= problem._cost_tables()
        t0, tf = problem._horizon.values.tolist()
        functions = [function for table in self.tables.values() for function in table.functions]
        knots = [] if problem.breakpoints is None else problem.breakpoints.tolist()
        for function in functions:
            knots += Reader().table("breakpoints", getattr(function, "breakpoints", [])).values.ravel().tolist()
        self.knots = self.edges = spaced(knots + self._in_formulas(t0, tf), t0, tf)
        if not self.tables:
            return
        scan = t0 + (tf - t0) * (np.arange(limits.SCAN) + 0.382) / limits.SCAN if functions else None
        found = resolved(self._values, self.knots, scan)
        if functions and len(knots_now := spaced([*self.knots, *self._jumps(found)], t0, tf)) > len(self.knots):
            self.knots, found = knots_now, resolved(self._values, knots_now, scan)
        self.edges = found.edges

    def _in_formulas(self, t0: float, tf: float) -> list[float]:
        knots = []
        for key, table in self.tables.items():
            for tree, index in {tree: index for index, tree in reversed(table.changing.items())}.items():
                try:
                    knots += knots_of(tree, t0, tf, tf - t0)
                except Undefined as fault:
                    raise not_finite(key, table, index, fault.t, "has a pole" if fault.pole else None) from None
        return knots

    def _values(self, t: Array) -> Array:
        every = self.tables.items()
        return np.concatenate([sampled(key, one, t).reshape(*t.shape, -1)[..., one.moving] for key, one in every], -1)

    def _jumps(self, found: Resolved) -> list[float]:
        """The times of jumps that nobody declared: the panels around one shrank to nothing, or it lies on an edge."""
        t0, tf = found.edges[[0, -1]]
        grain = rounding_of(found.edges)
        tiny = np.diff(found.edges) < max(1e-11 * (tf - t0), 1e4 * grain)
        brackets = []
        for first, last in runs_of(tiny):
            self._refuse_pole(found.edges[first + np.abs(found.series[first:last]).max((1, 2)).argmax()], t0, tf)
            brackets.append(found.edges[[first, last]].tolist())
        steps = np.abs((-1.0) ** legendre.ORDERS @ found.series[1:] - found.series[:-1].sum(1))
        on_edge = (steps > 1e-12 * found.sizes + 1e3 * (found.error[1:] + found.error[:-1])).any(1)
        brackets += [[t - 4 * grain, t + 4 * grain] for t in found.edges[1:-1][on_edge & ~tiny[1:] & ~tiny[:-1]]]
        return [self._jump_between(start, end, found.sizes) for start, end in brackets if t0 < start and end < tf]

    def _refuse_pole(self, t: float, t0: float, tf: float) -> None:
        if (poles := blows_up(self._values, t, t0, tf, 1e-9 * (tf - t0), 3)).any():
            entries = [(key, table, index) for key, table in self.tables.items() for index in table.moving]
            raise not_finite(*entries[poles.argmax()], t, "has a pole")

    def _jump_between(self, start: float, end: float, sizes: Array) -> float:
        before, after = self._values(np.array([start, end]))
        i = (np.abs(after - before) / (sizes + 1e-300)).argmax()

        def passed(t: float) -> bool:
            value = self._values(np.array(t))[i]
            return bool(abs(value - after[i]) < abs(value - before[i]))

        return bisected(passed, start, end)
