"""The most that the box can make of a multiplier."""

from __future__ import annotations

from .._basis.zonoids.roots import sign_pattern
from .._basis.zonoids.zonoid import Zonoid
from .._numerics.arrays import Array


class Support:
    """A multiplier p, with the control that makes `p . moments` largest, and that control's moments.

    Both follow from p here and nowhere else, so a search can hand one to the checker without being trusted.
    """

    def __init__(self, zonoid: Zonoid, p: Array) -> None:
        self.zonoid, self.p, self.steps = zonoid, p, sign_pattern(zonoid, p)
        self.moments = zonoid.moments(self.steps)

    def on(self, zonoid: Zonoid) -> Support:
        return self if zonoid is self.zonoid else Support(zonoid, self.p)
