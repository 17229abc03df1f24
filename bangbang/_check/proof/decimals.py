"""Between balls and the decimals that a user sees."""

from __future__ import annotations

import decimal
import math
from decimal import Decimal
from fractions import Fraction

import numpy as np

from ..._basis.control import Arcs
from ..._basis.precise.plant import BallPlant
from ..._numerics.arrays import Array, frozen
from ..._numerics.exact import balls
from ..._numerics.exact.balls import Ball
from ..._problem.entries.expression import to_ball
from .arcs import Columns, ExactArcs


def to_decimal(number: Ball, digits: int, rounding: str = decimal.ROUND_HALF_EVEN) -> Decimal:
    """The ball's midpoint, rounded in the given direction."""
    if not number.is_finite():
        return Decimal("Infinity")
    exact = balls.to_fraction(number)
    context = decimal.Context(digits, rounding, decimal.MIN_EMIN, decimal.MAX_EMAX, traps=[])
    return context.divide(Decimal(exact.numerator), Decimal(exact.denominator))


def outward(low: Ball, high: Ball, digits: int) -> tuple[Decimal, Decimal]:
    """Two exact numbers, rounded away from each other."""
    return to_decimal(low, digits, decimal.ROUND_FLOOR), to_decimal(high, digits, decimal.ROUND_CEILING)


def written(plant: BallPlant, arcs: ExactArcs, digits: int) -> tuple[Array, Array]:
    """The switching times in the user's time, and the levels, as arrays of decimals."""
    t0, tf = plant.problem._horizon.values
    extra = max(0, math.ceil(math.log10(max(abs(t0), abs(tf)) / plant.problem._duration)))
    times = [to_decimal(_end(plant) - plant.duration * balls.ball(x), digits + extra) for x in arcs.before_end]
    levels = [to_decimal(level, digits) for level in arcs.levels]
    return frozen(np.array(times, object)), frozen(np.array(levels, object))


def read(plant: BallPlant, times: Array, levels: Array) -> ExactArcs:
    """The inverse of `written`."""
    before_end = [balls.to_fraction((_end(plant) - balls.ball(Fraction(t))) / plant.duration) for t in times]
    return ExactArcs(before_end, [balls.ball(Fraction(level)) for level in levels])


def from_doubles(columns: Columns, i: int, arcs: Arcs) -> ExactArcs:
    """Input i as it is, for the bound 1."""
    pairs = zip(arcs.coarse.tolist(), arcs.fine.tolist(), strict=True)
    levels = [columns.value(i, level) for level in arcs.levels.tolist()]
    return ExactArcs([1 - Fraction(a) - Fraction(b) for a, b in pairs], levels)


def to_doubles(columns: Columns, i: int, arcs: ExactArcs, bound: Ball) -> Arcs:
    lower, upper = columns.lower[i], columns.upper[i]
    levels = [float((2 * (u / bound if bound > 0 else 0) - upper - lower) / (upper - lower)) for u in arcs.levels]
    return Arcs.at([1 - x for x in arcs.before_end], np.clip(np.nan_to_num(levels), -1, 1))


def _end(plant: BallPlant) -> Ball:
    return to_ball(plant.problem._horizon.trees()[1])
