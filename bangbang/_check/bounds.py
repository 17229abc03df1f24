"""A low and a high end."""

from __future__ import annotations

import math
from typing import NamedTuple

from .._numerics.arrays import EPS


class Bounds(NamedTuple):
    low: float
    high: float

    @staticmethod
    def checked(low: float, high: float, least: float = 0.0) -> Bounds:
        """NaN proves nothing, and neither do bounds that cross. The value is known to be at `least` this."""
        low, high = float(low) if low > least else least, float(high) if high >= least else math.inf
        return Bounds(low, high) if low <= high else Bounds(least, math.inf)

    def closed(self, rtol: float, floor: float = 0.0) -> bool:
        """Whether they are within `rtol` of every value between them, or within `floor` of each other."""
        return self.high - self.low <= max(rtol * self.size, floor)

    @property
    def size(self) -> float:
        """The least absolute value between them."""
        return max(self.low, -self.high, 0.0)

    def meet(self, other: Bounds) -> Bounds:
        return Bounds(max(self.low, other.low), min(self.high, other.high))

    def times(self, factor: float) -> Bounds:
        return Bounds(self.low * factor * (1 - 2 * EPS), self.high * factor * (1 + 2 * EPS))

    def padded(self, share: float) -> Bounds:
        """Higher by a share of the width, and lower by an eighth of that."""
        more = share * (self.high - self.low)
        return Bounds(max(self.low - more / 8, self.low / 2), self.high + more)

    def clip(self, value: float) -> float:
        return float(min(max(value, self.low), self.high))


UNKNOWN = Bounds(0.0, math.inf)


RTOL = 1e-10
