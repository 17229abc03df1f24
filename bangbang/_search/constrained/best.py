"""The best evidence so far for each end. All of it has passed the checker."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..._basis.convex.cells import parents
from ..._basis.convex.evidence import Dual, Primal
from ..._basis.convex.programme import Programme
from ..._check.bounds import Bounds
from ..._check.constrained.bounds import arrives, high_end, in_users_units, low_end, negligible
from ..._check.constrained.high import HELD, ROUNDED, Feasibility
from ..._check.constrained.low import Lagrangian
from ..._numerics.arrays import Array
from ..._numerics.process.work import OutOfReach
from ..effort import Effort
from .direct.repair import smooth_on, with_room, with_short_ends
from .direct.repeats import without_repeats


class Control(NamedTuple):
    """The `motion` that is returned, and a `witness` beside it that has room. `active` is known for exact junctions."""

    motion: Primal
    witness: Primal
    active: Array | None
    value: float
    high: float


class Best:
    def __init__(self, effort: Effort, programme: Programme) -> None:
        self.effort, self._least = effort, -math.inf if programme.may_be_negative else 0.0
        self.low, effort.bounds = self._least, Bounds(self._least, math.inf)
        self.dual: Dual | None = None
        self.control: Control | None = None

    @property
    def bounds(self) -> Bounds:
        return Bounds.checked(self.low, self.control.high if self.control else math.inf, self._least)

    def offer_dual(self, lagrangian: Lagrangian) -> None:
        if (low := low_end(lagrangian)) > self.low or self.dual is None:
            self.low, self.dual = low, lagrangian.dual
        self.effort.offer(self.bounds)
        if lagrangian.is_unbounded and low <= self._least and (lagrangian.value > 1e-9 or self._least):
            remedy = "fix more of the start, or keep its free states within limits on both sides, however wide"
            raise OutOfReach(f"{remedy}: nothing else was shown to bound the motion, which the proof needs")

    def offer_control(self, control: Control | None) -> None:
        if control and control.high < self.bounds.high:
            self.control, self.effort.zero = control, negligible(control.motion.cells.programme, control.motion)
        self.effort.offer(self.bounds)


def control_of(
    check: Feasibility, active: Array | None, smooth: Array | None, may_last_longer: bool = False
) -> Control | None:
    """With `may_last_longer` the value is the duration."""
    edges, check = check.primal.cells.edges, with_short_ends(without_repeats(check))
    old = parents(edges, check.primal.cells.edges)
    active = None if active is None else active[old]
    smooth = smooth_on(edges, smooth, check.primal.cells.edges)
    if (witness := with_room(check, may_last_longer and active is not None, smooth)) is None or not arrives(witness):
        return None
    is_dearer = not may_last_longer and check.primal.cost > witness.high() + 1e-11 * abs(check.primal.cost)
    if active is None or is_dearer or not (check.is_within(ROUNDED) and check.lies_on(active, HELD)):
        check, active = witness, None
        if not witness.is_within(4 * ROUNDED):  # then the control that does arrive is too far from this one
            return None
    programme = check.primal.cells.programme
    if may_last_longer:
        durations = [one.primal.cells.programme.problem._duration for one in (check, witness)]
        return Control(check.primal, witness.primal, active, durations[0], math.nextafter(durations[1], math.inf))
    return Control(
        check.primal, witness.primal, active, in_users_units(programme, check.primal.cost), high_end(witness)
    )
