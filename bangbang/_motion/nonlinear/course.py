"""The control that a point stands for, and what a separate simulation makes of it."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..._basis.nonlinear.point import Point
from ..._numerics.arrays import Array
from ..._numerics.process.caching import cached_property
from ..._numerics.series import Series
from ..._problem.entries.expression import TIME, Tree, parts, plus
from ..._problem.nonlinear.values import function_of, on_arrays
from .simulation import Breakdown, Inputs, Run, simulate, undefined


class Course:
    def __init__(self, point: Point) -> None:
        self.point, self.statement = point, (statement := point.programme.statement)
        self._inputs, self._added = on_arrays(statement.inputs), on_arrays(statement.added)
        self._limits = statement.lower[:, None], statement.upper[:, None]

    def __reduce__(self) -> tuple[type, tuple[Point]]:
        return Course, (self.point,)

    def variables(self, t: Array, x: Series | None = None) -> Array:
        """The statement's, and then the time. Without a motion the states are zero."""
        states = np.zeros((self.statement.n, len(t))) if x is None else x(t)
        channels = self.point.channels(t).clip(*self._limits)
        return np.concatenate([states, channels, np.full((1, len(t)), self.point.bound), t[None]])

    def u(self, t: Array) -> Array:
        return self._inputs(self.variables(t)) + 0.0

    def added(self, t: Array) -> Array:
        return self._added(self.variables(t))

    def _on_a_cell(self, trees: list[Tree], j: int) -> Inputs:
        functions, series = list(map(function_of, trees)), self.point.channels.series[:, j : j + 1]
        channels, idle = Series(self.point.edges[j : j + 2], series), [0.0] * self.statement.n

        def inputs(t: float) -> list[float]:
            z = [*idle, *channels(np.array([t])).clip(*self._limits)[:, 0].tolist(), self.point.bound, t]
            try:
                return [function(z) for function in functions]
            except (ArithmeticError, ValueError):
                raise Breakdown(undefined(self.statement.model.limits, z)) from None

        if series[..., 1:].any() or any(TIME in parts(tree) for tree in trees):
            return inputs
        constant = inputs(float(channels.edges[0]))
        return lambda _: constant

    def _run(self, trees: list[Tree], states: slice, is_guided: bool) -> Run:
        point = self.point
        starts = point.w[point.programme.knots[: None if is_guided else 1, 0, states]]
        inputs = partial(self._on_a_cell, trees)
        return simulate(self.statement.model, point.edges, inputs, starts, point.units.states[states], point.features)

    def _all(self, is_guided: bool) -> Run:
        statement, n = self.statement, self.statement.model.n
        runs = [self._run(statement.inputs, slice(n), is_guided)] if statement.n > n else []
        runs.append(self._run(list(map(plus, statement.inputs, statement.added)), slice(-n, None), is_guided))
        x = Series(self.point.edges, np.concatenate([run.x.series for run in runs]))
        return Run(x, np.hstack([run.lasts for run in runs]))

    @cached_property
    def free(self) -> Run:
        """Of the statement's states, with no feedback. Raises `Breakdown`, as the next two do."""
        return self._all(False)

    @cached_property
    def guided(self) -> Run:
        """Put back on the point's own motion at the start of each cell, for a plant that amplifies rounding."""
        return self._all(True)

    @cached_property
    def unaided(self) -> Run:
        """Of the plant alone, with nothing added to the control."""
        return self._run(self.statement.inputs, slice(self.statement.model.n), False)
