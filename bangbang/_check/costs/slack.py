"""The certificate for a cost on a feasible move. A new cost is one more class with the methods of `Cost`."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._basis.bases import Bases
from ..._basis.control import Interior
from ..._basis.reduced import Reduced
from ..._numerics.arrays import Array
from ..._numerics.copies import combined
from ..sizing import excess

NEAR = 1e-4  # a margin below this makes a cost more sensitive to rounding than the default tolerance


class Slack:
    """What an interior control is good for: mixed into a control that is slightly outside, it brings that in."""

    def __init__(self, rays: Reduced, interior: Interior | None, bound: float, widest: float) -> None:
        self.rays, self._widest, self._room = rays, widest, 0.0
        self._bound, self._unbounded = bound, math.isinf(bound)
        if interior is not None and interior.bound <= bound:
            self._room = -interior.bound * excess(rays, rays.steps(interior.control), interior.bound)

    def correction(self, residual: Array, error: Array) -> tuple[float, float]:
        """The peak, in half widths of the box at bound 1, and the L2 norm, of a change that removes a residual."""
        residual, error = residual @ self.rays.mix, combined(error, self.rays.mix)
        peak = self.rays.zonoid.peak(residual) + self.rays.zonoid.spread(error) if self.rays.k else 0.0
        return 1.01 * peak, 1.01 * self._widest * float(np.linalg.norm(np.abs(residual) + error))

    def allowance(self, outside: float, dearer: Callable[[], float], s_norm: float) -> float:
        """What it may cost to bring a control back from `outside` the box. NaN if there is no room to.

        `dearer` gives how much more the interior control costs. Very near the critical bound that is far too
        cautious. The cost then falls like a root of the margin, so a few times its slope is taken instead, and
        the slope is no more than the integral of abs(s).
        """
        if self._unbounded or outside <= 0:
            return 0.0
        if not self._room > 0:
            return math.nan
        mixed = outside / (outside + self._room) * max(dearer(), 0)
        if outside < self._room / 2 and self._room < NEAR * self._bound:
            return min(mixed, (self.rays.k + 2) * outside * self._widest * math.sqrt(self.rays.inputs) * s_norm)
        return mixed


class Setting(NamedTuple):
    """One basis, with what a cost needs beside it. The bound may be infinite."""

    reduced: Reduced
    bound: float
    slack: Slack
    interior: Interior | None
    margin: float
    critical: Array | None  # the critical multiplier, where it is known on this basis


def slack_on(bases: Bases, reduced: Reduced, interior: Interior | None, bound: float) -> Slack:
    if bases.shape is None:
        return Slack(reduced, interior, bound, 1.0)
    assert reduced.limits is not None
    widest = float((reduced.limits.upper - reduced.limits.lower).max()) / 2
    return Slack(Reduced(reduced.moments, bases.shape, whiten=True), interior, bound, 1.1 * widest)
