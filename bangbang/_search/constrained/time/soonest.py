"""The best evidence so far on the shortest duration. All of it has passed the checker."""

from __future__ import annotations

import math

import numpy as np

from ...._basis.convex.evidence import Dual
from ...._check.bounds import Bounds
from ...._check.constrained.durations import covered, excluded
from ...._check.constrained.low import Lagrangian
from ...effort import Effort
from ..best import Control


class Soonest:
    """`low` is how far durations are excluded without a gap, and `control` arrives soonest, within the `longest`.

    `duals` each excluded some of the `stretches`. The first is the one that belongs to the control.
    """

    def __init__(self, effort: Effort, low: float, longest: float) -> None:
        self.effort, self.low, self.longest = effort, low, longest
        self.stretches, self.duals = np.zeros((0, 2)), list[Dual]()
        self.control: Control | None = None
        self.reach = 0.0  # the last duration that a refined mesh excluded, which is as near as any mesh will get

    @property
    def bounds(self) -> Bounds:
        low, high = Bounds.checked(self.low, self.control.high if self.control else math.inf)
        return Bounds(min(low, self.control.value) if self.control else low, high)

    def exclude(self, proof: Lagrangian, duration: float | None = None) -> bool:
        """Whether it excludes this duration."""
        if len(stretches := excluded(proof)):
            self.stretches = np.vstack([self.stretches, stretches])
            self.duals.append(proof.dual)
            self.low = covered(self.stretches, self.low)
        return duration is not None and bool(((stretches[:, 0] <= duration) & (stretches[:, 1] >= duration)).any())

    def offer(self, control: Control | None) -> bool:
        if control is None or (self.control and self.control.high <= control.high) or control.value > self.longest:
            return False
        self.control = control
        return True

    def lead_with(self, dual: Dual) -> None:
        self.duals = [dual, *(other for other in self.duals if other is not dual)]
