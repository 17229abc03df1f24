"""The convex problems on a zonoid. A law says what the moments must equal, and how good a pair (p, w) is.

At the optimum of each, the control w is the sign of the switching function `p' H`, and

    moments(w) + stiffness p = base + reach direction,      p . direction = 1.

`Ray` has no stiffness and `Nearest` has no direction. Every stage is written for this one system.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ..._basis.zonoids.zonoid import Zonoid
from ..._numerics.arrays import EPS, Array


@dataclass(frozen=True, eq=False)
class Ray:
    """The largest `reach` for which `base + reach direction` is in the zonoid: the critical bound is 1 / reach."""

    base: Array
    direction: Array
    stiffness: ClassVar[float] = 0.0

    def start(self) -> Array:
        return self.normalised(self.direction)

    def normalised(self, p: Array) -> Array:
        return p / p.dot(self.direction)

    def projected(self, basis: Array) -> Ray:
        return replace(self, base=self.base @ basis, direction=self.direction @ basis)

    def dual(self, p: Array, support: float) -> float:
        """To be minimised. `support` is the integral of abs(p' H)."""
        return float(support - p.dot(self.base))

    def wanted(self, p: Array, moments: Array) -> Array:
        """What moments near these should be."""
        return self.base + p.dot(moments - self.base) * self.direction

    def defect(self, zonoid: Zonoid, p: Array, support: float, moments: Array) -> float:
        """The relative width of the enclosure that a pair gives, if H is exact."""
        made = moments - self.base
        if not (reach := p.dot(made)) > 0:
            return np.inf
        return abs(self.dual(p, support) - reach) / reach + zonoid.peak(made - reach * self.direction)


@dataclass(frozen=True, eq=False)
class Nearest:
    """The point of the zonoid nearest to `base`, which is p away. That is 0 if `base` lies inside.

    Below `floor`, a gap's accuracy counts as a share of `floor` and not of itself.
    """

    base: Array
    floor: float
    direction: ClassVar[None] = None
    stiffness: ClassVar[float] = 1.0

    def start(self) -> Array:
        return self.base

    def normalised(self, p: Array) -> Array:
        return p

    def projected(self, basis: Array) -> Nearest:
        return replace(self, base=self.base @ basis)

    def dual(self, p: Array, support: float) -> float:
        return float(p @ p / 2 + support - p @ self.base)

    def wanted(self, p: Array, moments: Array) -> Array:
        return self.base - p

    def defect(self, zonoid: Zonoid, p: Array, support: float, moments: Array) -> float:
        """The enclosure's relative width, plus how far the gap is from p as a share of the whole move."""
        gap = self.base - moments
        high, low = np.linalg.norm(gap), np.fmax((p @ self.base - support) / np.linalg.norm(p), 0)
        size = float(np.maximum(np.linalg.norm(moments), high))
        width = max(float(abs(high - low)) - 8 * EPS * size, 0)
        return float(width / max(float(high), self.floor) + np.linalg.norm(gap - p) / size)


Law = Ray | Nearest
