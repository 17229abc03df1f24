"""The shortest horizon on which a move is feasible.

The feasible horizons need not be an interval, so bisection could skip the first. This marches up from zero
instead: at each horizon that is still infeasible, the critical multiplier excludes the next stretch.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..._basis.control import OFF, Arcs, Costate, Witness
from ..._basis.moments import DOUBLE_BITS
from ..._check.bounds import RTOL, Bounds
from ..._check.time.exclusions import Exclusions
from ..._check.time.witnesses import Stretch, witness_of
from ..._motion.record import Record
from ..._numerics.work import OutOfReach
from ..._problem.problem import Problem
from ..._problem.table import Table
from ..continuation import Memory, bases_for
from ..effort import Effort
from .hopeless import Hopeless
from .probes import Probe, at_the_bound, probed, rough_costate, sharpest

_STEPS = 5000
_FAR = 1.05  # times the bound: after a horizon that needs less than this, the next is probed exactly
_WIDEST = 1e-4
_TOUCH = 1e-12  # a critical bound this near the bound counts as equal to it
_ONLY_JUST = (
    "The move is feasible at this duration only to rounding, and no more so just after it: "
    "a slight change of the data could make the shortest move much longer."
)


class March:
    def __init__(self, problem: Problem, limit: Table, rtol: float, effort: Effort, memory: Memory) -> None:
        self._problem, self._limit, self._bound = problem, limit, float(limit.values)
        self._rtol, self._effort, self._neighbour, self._memory = rtol, effort, memory, Memory()
        self._exclusions = Exclusions(problem, self._bound, rtol / 16)
        self._hopeless = Hopeless(problem, limit, self._exclusions)
        self._used: list[Witness] = []

    def record(self, first: Witness, longest: float) -> Record:
        stretch, witnesses, stalls, is_far = Stretch(0.0), [first, *self._neighbour.witnesses], 0, True
        gain, pause = math.inf, self._exclusions.long
        for step in range(_STEPS):
            before, far = stretch, longest if math.isfinite(longest) else self._exclusions.far
            for witness in witnesses:
                stretch = self._advanced(witness, stretch, min(far, pause))
                if pause <= stretch.low < far:
                    self._hopeless.check(stretch.low)
                    stretch, pause = self._advanced(witness, stretch, far), math.inf
            last, gain = gain, stretch.low - before.low
            is_slow = step >= 5 and gain > last / 10  # near a regular answer the gains shrink quadratically
            if stretch.low >= far or is_slow or stalls:
                self._hopeless.check(stretch.low)
            if stretch.low >= far:
                raise OutOfReach(f"every duration up to {far:.6g} is too short; try a larger bound or max_horizon")
            if stretch.low == 0:
                raise OutOfReach("no duration could be excluded; a free initial entry may let the move take no time")
            sharp = stretch.high - stretch.low <= self._rtol * stretch.low / 2
            duration = (stretch.low + stretch.high) / 2 if sharp else stretch.low
            stalls = stalls + 1 if stretch.low <= before.low * (1 + 1e-15) else 0
            problem = self._problem._over(duration)
            # A witness need not be the best one, so until the end is near a rough multiplier will do.
            rough = rough_costate(bases_for(problem, self._memory), self._bound) if is_far and not stalls else None
            if rough is not None:
                witnesses = self._witnesses(rough, duration, is_slow)
                continue
            probe = self._probe(duration, problem)
            is_far = not stalls and probe.infeasible(self._bound * _FAR)
            if (stalls or not probe.infeasible(self._bound)) and (record := self._finished(probe, stretch, duration)):
                return record
            probe = sharpest(probe, self._bound) if stalls else probe
            if stalls > 2 or probe.costate is None:
                return self._at_a_round_number(stretch.low) or self._blurred(stretch.low)
            witnesses = self._witnesses(probe.costate, duration, is_slow or stalls > 0)
        raise self._effort.too_wide()

    def _probe(self, duration: float, problem: Problem | None = None) -> Probe:
        self._memory.at = duration
        return probed(problem or self._problem._over(duration), self._bound, self._memory)

    def _witnesses(self, costate: Costate, duration: float, is_slow: bool) -> list[Witness]:
        """A multiplier excludes most if it is held at an end where the plant would otherwise drift away."""
        ways = [False]
        if self._exclusions.may_run_backward(duration) and not self._exclusions.stays_put("x0"):
            ways = [True] if self._exclusions.stays_put("xf") and not is_slow else [True, False][not is_slow :]
        return [witness_of(self._problem, costate, backward) for backward in ways]

    def _advanced(self, witness: Witness, stretch: Stretch, far: float) -> Stretch:
        further = self._exclusions.advance(witness, stretch.low, far)
        self._effort.offer(Bounds(further.low, math.inf))
        if further.low <= stretch.low:
            return stretch
        self._used.append(witness._replace(reach=further.low))
        return further

    def _finished(self, probe: Probe, stretch: Stretch, duration: float) -> Record | None:
        """The answer, if the move is feasible within the tolerance of what is excluded."""
        bound, high = self._bound, duration
        notes: tuple[str, ...] = ()
        if probe.least is None or not probe.least.value <= bound * (1 + 1e-6):
            return None
        if not probe.least.bounds.high <= bound:
            high = stretch.low * (1 + 0.9 * self._rtol)
            later = self._probe(high)
            if later.least and later.least.value < bound < later.least.bounds.high:
                later = sharpest(later, bound)
            if later.least is None or not later.least.bounds.high <= bound:
                probe = sharpest(probe, bound)
                if not (probe.least and probe.least.value <= bound * (1 + _TOUCH) and stretch.high <= high):
                    return None
                notes = (_ONLY_JUST,)
            elif probe.infeasible(bound * (1 + _TOUCH)):
                probe, duration = later, high
        return self._answer(probe, duration, Bounds(stretch.low, high), self._rtol, notes)

    def _at_a_round_number(self, low: float) -> Record | None:
        """With far fewer switches than states, the feasible window can be too narrow for any nearby double to
        fall in it. Such a move is no accident: its data were made for some duration, most likely a short decimal.
        """
        duration = float(f"{low:.10g}")
        if not low <= duration <= low * (1 + self._rtol):
            return None
        probe = sharpest(probed(self._problem._over(duration), self._bound), self._bound)
        if not (probe.least and probe.least.closed(RTOL) and probe.least.value <= self._bound * (1 + _TOUCH)):
            return None
        just_before = probed(self._problem._over(duration * (1 - self._rtol)), self._bound)
        if not sharpest(just_before, self._bound).infeasible(self._bound * (1 + 100 * _TOUCH)):
            return None  # the need is level here, as on the way to a target that is never quite reached
        return self._answer(probe, duration, Bounds(low, duration), self._rtol, (_ONLY_JUST,))

    def _blurred(self, low: float) -> Record:
        """Where the critical bound is level in the horizon as it passes the bound, rounding blurs the crossing."""
        for width in np.geomspace(self._rtol, _WIDEST, 24) if self._rtol < _WIDEST else ():
            high, middle = float(low * (1 + width)), float(low * (1 + width / 2))
            probe = sharpest(probed(self._problem._over(high), self._bound), self._bound)
            if probe.least and probe.least.bounds.high <= self._bound:
                self._effort.offer(Bounds(0.0, high))
                probe = sharpest(probed(self._problem._over(middle), self._bound), self._bound)
                if probe.least and abs(probe.least.value / self._bound - 1) < _TOUCH:
                    note = f"The need is level in time here, so the duration is uncertain by {width:.0e} of itself."
                    return self._answer(probe, middle, Bounds(low, high), 1.01 * float(width), (note,))
                break
        if math.isinf(self._effort.bounds.high):
            raise OutOfReach(
                f"at {low:.6g} the bound falls short only by rounding, yet no duration was shown to be enough; "
                "the target may be approached but never reached, or reached for an instant only; try a larger bound"
            )
        raise self._effort.too_wide()

    def _answer(self, probe: Probe, duration: float, bounds: Bounds, rtol: float, notes: tuple[str, ...]) -> Record:
        record = at_the_bound(probe, self._limit)
        self._neighbour.witnesses = [witness for witness in self._used[-1:] if not witness.backward]
        return replace(
            record,
            question="min_time",
            value=duration,
            enclosure=bounds[:],
            rtol=rtol,
            notes=record.notes + notes,
            exclusions=tuple(self._used),
        )


def already_there(problem: Problem, limit: Table) -> Record:
    n, m = len(problem.states), len(problem.inputs)
    control = (Arcs(np.zeros(0), np.zeros(0), np.array([OFF])),) * m
    costate = Costate(("0",) * n, ("0",) * n)
    return Record(
        problem._over(0.0),
        "min_time",
        0.0,
        (0.0, 0.0),
        limit,
        control,
        costate,
        True,
        None,
        RTOL,
        DOUBLE_BITS,
    )
