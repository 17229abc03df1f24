"""What inputs at their limits leave of the end conditions that the other inputs cannot move, in ball arithmetic."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np
from flint import arb, arb_mat

from ..._basis.precise.exponentials import Ladder, driven
from ..._basis.precise.plant import BallPlant
from ..._numerics import balls
from ..._numerics.arrays import Array
from ..._numerics.balls import Matrix, with_enough_bits
from ..._numerics.work import OutOfReach
from ..._problem import expression
from ..._problem.problem import Problem
from ..._problem.table import Reader, Table

_MOST_BITS = 6000  # so that a time can still be saved as a fraction

Times = Mapping[int, Sequence[Fraction]]  # each pinned input's switches, as fractions of the duration


class Exact:
    """For a constant plant, near the duration of `problem`. `levels` are -1 or 1 on each pinned input's arcs.

    What vanishes to `sure_bits` counts as zero. A miss that is not zero can be as small as the last digit of the
    data, or as what a mode decays or grows by, and the duration may be a multiple root of it.
    """

    def __init__(self, problem: Problem, limit: Table, levels: Mapping[int, Array]) -> None:
        self._problem, self._limit, self._levels = problem, limit, levels
        tables = [limit, *(table for key, table in problem._tables.items() if key not in ("horizon", "Q", "R"))]
        numbers = [x for table in tables for tree in table.trees() for x in expression.parts(tree)]
        data = max(x.numerator.bit_length() + x.denominator.bit_length() for x in numbers if isinstance(x, Fraction))
        spread = math.ceil(3 * np.abs(np.linalg.eigvals(problem.A).real).max() * problem._duration)
        self.sure_bits = 64 * min(len(problem.states) + 2, 12) + 2 * data + spread
        is_constant = all(i not in side.moving for i in levels for side in self._sides(i))
        if self.sure_bits > _MOST_BITS or not is_constant:
            raise OutOfReach("the move is feasible only to rounding, and its data cannot be taken exactly")
        self.bits = 2 * self.sure_bits + 2 * spread
        self._plant: tuple[Fraction, BallPlant, Ladder, Matrix] | None = None

    def _sides(self, i: int) -> list[Table]:
        return [self._problem._box.upper if level > 0 else self._problem._box.lower for level in self._levels[i]]

    def holds(self, duration: Fraction, times: Times) -> bool:
        self._plant = None
        return with_enough_bits(self.bits, lambda: balls.largest(self.miss(duration, times)) < self.negligible())

    def negligible(self) -> balls.Ball:
        return arb(2) ** -self.sure_bits

    def miss(self, duration: Fraction, times: Times) -> Matrix:
        """A column, as a share of the largest term in the conditions. Call it at `bits` or more."""
        plant, ladder, projector = self._at(duration)
        bound, states = expression.to_ball(self._limit.trees()[0]), balls.picker(range(plant.n), plant.n + plant.m)
        unmet, size = plant.target, balls.largest(plant.sizes)
        for i, switches in times.items():
            unit, before = balls.picker([plant.n + i], plant.n + plant.m).transpose(), arb(0)
            for time, side in zip([Fraction(0), *switches], self._sides(i), strict=True):
                level = bound * expression.to_ball(side.trees()[i])
                made = plant.late * (states * ladder.advance(unit, 1 - time)) * (level - before)
                unmet, size, before = unmet - made, max(size, balls.largest(made)), level
        return projector * unmet / (size if size > 0 else 1)

    def _at(self, duration: Fraction) -> tuple[BallPlant, Ladder, Matrix]:
        """The plant, and the projector on the conditions that no other input and no free initial entry moves."""
        if self._plant is None or self._plant[0] != duration:
            horizon = Reader().table("horizon", [0, duration])
            plant = BallPlant(self._problem._with(horizon=horizon), split=False)
            free = [i for i in range(plant.m) if i not in self._levels]
            moved = plant.effect * plant.effect.transpose() + plant.late * plant.gramian(free) * plant.late.transpose()
            null, count = balls.span(moved).null, moved.nrows()
            projector = (
                null.transpose() * (null * null.transpose()).solve(null) if null.nrows() else arb_mat(count, count)
            )
            self._plant = duration, plant, driven(plant.A, plant.B), projector
        return self._plant[1:]
