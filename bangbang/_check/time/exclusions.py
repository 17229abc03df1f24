"""Durations that are too short. A multiplier that excludes one excludes a stretch ahead."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from ..._basis.control import Witness
from ..._numerics.arrays import Array
from ..._numerics.process.caching import cached_property
from ..._numerics.rates import fastest_rate
from ..._problem.problem import Problem
from .constant import ConstantExclusion
from .witnesses import Stretch, whole_state

if TYPE_CHECKING:
    from .varying import VaryingExclusion


def fastest_decay(A: Array) -> float:
    """The rate of the mode that dies soonest, which is negative if all grow."""
    return float(-np.linalg.eigvals(A).real.min())


class Exclusions:
    """Advances over the horizons that witnesses exclude, in whichever way suits the problem."""

    def __init__(self, problem: Problem, bound: float, accuracy: float) -> None:
        self._problem, self._bound, self._accuracy = problem, bound, accuracy
        self.is_steady = not (problem._varies or problem._box.varies)
        self.is_constant = self.is_steady and not len(problem._boundary.free)
        self.may_run_backward = bool(whole_state(problem, "xf")) and not problem._boundary.E0.values.any()
        self._ways: dict[bool, ConstantExclusion] = {}
        rate = 0.0 if problem._tables["A"].varies else fastest_rate(problem.A)
        self.guess = 1 / rate if rate > 1e-100 else problem._duration if problem.horizon else 1.0
        self._span = 4 / max(rate, 1.0)  # the data may move far faster than the plant
        self.long = 1e4 * self.guess  # from here on, ask whether any horizon works before going further
        self.far = self.guess * (1e12 if rate > 1e-100 else 1e60)  # the default for the longest horizon

    def advance(self, witness: Witness, low: float, limit: float) -> Stretch:
        """How far from `low` on, up to `limit`, any witness at all shows every duration to be too short."""
        if not (low < limit and witness.multipliers.any()) or (witness.backward and not self.may_run_backward):
            return Stretch(low)
        top = Fraction(np.abs(witness.multipliers).max())
        scale = Fraction(2) ** (top.denominator.bit_length() - top.numerator.bit_length())  # so that doubles hold it
        witness = witness._replace(multipliers=witness.multipliers * scale)
        if not (self.is_steady if witness.backward else self.is_constant):
            return self._varying.advance(witness, low, limit)
        if witness.backward not in self._ways:
            self._ways[witness.backward] = ConstantExclusion(self._problem, self._bound, witness.backward)
        guess = min(self.guess, limit)
        stretch = self._ways[witness.backward].advance(witness, low, guess, limit, self._accuracy)
        is_blurred = self._accuracy * stretch.low < stretch.high - stretch.low < math.inf
        if is_blurred and not witness.backward and fastest_decay(self._problem.A) * stretch.low > 4:
            other = self._settling.advance(witness, stretch.low, guess, limit, self._accuracy)
            return Stretch(other.low, min(other.high, stretch.high))
        return stretch

    @cached_property
    def _settling(self) -> ConstantExclusion:
        return ConstantExclusion(self._problem, self._bound, settling=True)

    @cached_property
    def _varying(self) -> VaryingExclusion:
        from .varying import VaryingExclusion

        return VaryingExclusion(self._problem, self._bound, self._accuracy, self._span)
