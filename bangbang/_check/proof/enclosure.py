"""An enclosure to a number of digits: the precision that it takes, and whether it has closed."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np
from flint import arb

from ..._basis.control import Interior
from ..._basis.precise.conditions import Conditions
from ..._basis.precise.plant import BallPlant
from ..._basis.precise.rounded import starting_bits
from ..._numerics.exact import balls
from ..._numerics.exact.balls import Ball, Matrix, MoreBits, with_enough_bits
from ..._numerics.rates import fastest_rate
from ..._problem.problem import Problem
from . import decimals
from .arcs import Columns, ExactArcs
from .bounds import Pair, Proved
from .signs import taylor_terms

_T = TypeVar("_T")
GUARD = 15  # digits that are worked and kept beyond those asked for


def at_proof_precision(problem: Problem, digits: int, work: Callable[[Columns], _T]) -> _T:
    """Runs `work` on conditions good to twice `digits`, since a bound from a Gramian takes a square root.

    Growing modes are not run backward here: that rests on a projector which is computed but not proved.
    """
    A = problem.A * problem._duration
    growth = max(0.0, np.linalg.eigvals(A).real.max()) / math.log(2)
    derivatives = taylor_terms(len(A)) * math.log2(2 + fastest_rate(A))
    bits = starting_bits(problem) + math.ceil(2 * math.log2(10) * kept_for(digits) + 3 * growth + derivatives)

    def attempt() -> _T:
        conditions = Conditions(BallPlant(problem, split=False), tolerance=0.0)
        if not balls.largest(conditions.achieved - conditions.achieved.mid()) < arb(10) ** (-2 * kept_for(digits)):
            raise MoreBits
        return work(Columns(conditions))

    return with_enough_bits(bits, attempt)


def kept_for(digits: int) -> int:
    """The digits to which the evidence is worked out."""
    return max(digits, 10) + GUARD


def shown(digits: int) -> int:
    """The length of a value and its enclosure: room for outward rounding, and never less than a double's."""
    return max(digits, 15) + 3


def closed(bounds: Proved, digits: int, scale: Ball) -> bool:
    """Whether an enclosure has its digits, or shows its value to be zero to as many digits of `scale`."""
    return bounds.high - bounds.low <= (bounds.low if bounds.low > 0 else scale) * arb(10) ** -digits / 2


def full_scale(columns: Columns, bound: Ball) -> Ball:
    """The L2 norm of a control at its limits, roughly."""
    return bound * columns.tallest * (columns.plant.m * columns.plant.duration).sqrt()


def proved_bounds(
    columns: Columns, p: Matrix, control: list[ExactArcs], bound: Ball | None, kept: int, interior: Interior | None
) -> tuple[Proved, Ball]:
    """Bounds on the critical bound, or with a `bound` on the gap, from a pair that is good to `kept` digits.

    Beside them comes how far the control, with G'p added, is from making the move.
    """
    pair = Pair(columns, p, control, arb(10) ** (5 - kept))
    mismatch = balls.largest(pair.residual - columns.conditions.achieved * p)
    if bound is not None:
        return Proved(arb(0), arb(0)) if pair.room(bound) >= 0 else pair.gap(bound), mismatch
    if interior is None:
        return pair.critical(), mismatch
    far = arb(interior.bound)
    roomy = [decimals.from_doubles(columns, i, arcs).times(far) for i, arcs in enumerate(interior.control)]
    return pair.critical((far, Pair(columns, p, roomy, arb(0)).room(far))), mismatch
