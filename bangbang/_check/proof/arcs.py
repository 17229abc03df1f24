"""Controls with exact switching times, and their moments in balls.

Here time runs back from the end of the horizon, as a fraction of it, because that is how G is generated.
"""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

from flint import arb

from ..._basis.precise.conditions import Conditions
from ..._basis.precise.exponentials import driven
from ..._numerics.exact import balls
from ..._numerics.exact.balls import Ball, Matrix
from ..._numerics.process.work import tick
from ..._problem.entries.table import as_balls


class ExactArcs(NamedTuple):
    """One input, in the order of the motion: `levels[j]` is held until `before_end[j]`."""

    before_end: list[Fraction]
    levels: list[Ball]

    def times(self, factor: Ball) -> ExactArcs:
        return self._replace(levels=[level * factor for level in self.levels])

    def plus(self, offset: Ball) -> ExactArcs:
        return self._replace(levels=[level + offset for level in self.levels])


class Column(NamedTuple):
    """One input's column of G at one time, with its slope and its integral from there to the end."""

    integral: Matrix
    value: Matrix
    slope: Matrix


class Columns:
    def __init__(self, conditions: Conditions) -> None:
        self.conditions, self.plant = conditions, conditions.plant
        self._ladder = driven(self.plant.A, self.plant.B)
        box = self.plant.problem._box
        self.lower, self.upper = (as_balls(table).entries() for table in (box.lower, box.upper))
        self.tallest = balls.largest(balls.row(self.lower + self.upper))  # of the limits at bound 1, in size
        self._states = balls.picker(range(self.plant.n), self.plant.n + self.plant.m)

    def value(self, i: int, level: float) -> Ball:
        """Input i at a level from -1 to 1, for the bound 1."""
        return (self.upper[i] * (1 + arb(level)) + self.lower[i] * (1 - arb(level))) / 2

    def at(self, i: int, before_end: Fraction) -> Column:
        tick("evaluating the switches in high precision")
        unit = balls.picker([self.plant.n + i], self.plant.n + self.plant.m).transpose()
        integral = self._ladder.advance(unit, before_end)
        value = self._ladder.M * integral
        parts = integral, value, self._ladder.M * value
        return Column(*(self.conditions.kernel * (self._states * part) for part in parts))

    def along(self, i: int, arcs: ExactArcs) -> list[Column]:
        """At the start of the horizon and at each switch."""
        return [self.at(i, time) for time in [Fraction(1), *arcs.before_end]]


def moments(levels: Iterable[Ball], along: list[Column]) -> Matrix:
    """The integral of one input's column of G times its control."""
    total, before = along[0].integral * 0, 0
    for level, column in zip(levels, along, strict=True):
        total, before = total + column.integral * (level - before), level
    return total
