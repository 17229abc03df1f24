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
from ..._check.time.witnesses import Stretch, first_witness, witness_of
from ..._motion.record import Record
from ..._numerics.process.work import OutOfReach
from ..._problem.entries.table import Table
from ..._problem.problem import Problem
from ..._problem.words import a_duration, the_bound
from ..continuation import Memory
from ..effort import Effort
from ..reopened import as_reopened
from .arrivals import Arrived, exactly_near, with_room
from .ends import holding, longest_backward
from .hopeless import Hopeless
from .leap import Wait, leap
from .probes import Probe, at_the_bound, probed, sharpest

_STEPS = 5000
_WIDEST = 1e-4  # of an answer whose need is level in time, where no rtol was given
_TOUCH = 1e-12  # a control that needs this much more than the bound is still the one to give
_ONLY_JUST = (
    "The move has no margin at this duration. It arrives exactly, but a change of the data, if only to rounding, "
    "could make the shortest move much longer."
)


def shortest(problem: Problem, limit: Table, effort: Effort, memory: Memory, longest: float) -> Record:
    witness = first_witness(problem)
    if witness is None:
        return _already_there(problem, limit)
    return March(problem, limit, effort, memory).record(witness, longest)


class March:
    def __init__(self, problem: Problem, limit: Table, effort: Effort, memory: Memory) -> None:
        self._problem, self._limit, self._bound = problem, limit, float(limit.values)
        self._rtol, self._effort, self._neighbour, self._memory = min(effort.rtol, RTOL), effort, memory, Memory()
        self._exclusions = Exclusions(problem, self._bound, self._rtol / 16)
        self._hopeless = Hopeless(problem, limit, self._exclusions)
        self._used: list[Witness] = []

    def record(self, first: Witness, longest: float) -> Record:
        stretch, witnesses, stalls = Stretch(0.0), [first, *self._neighbour.witnesses], 0
        gain, pause = math.inf, self._exclusions.long
        if leapt := self._leapt(min(longest, pause)):
            stretch, probe = leapt
            is_met = stretch.low <= probe.bases.problem._duration <= stretch.low * (1 + _TOUCH)
            if is_met and (record := self._finished(probe, stretch.low)):
                return record
            witnesses = []
        for step in range(_STEPS):
            before, far = stretch.low if step else 0.0, longest if math.isfinite(longest) else self._exclusions.far
            for witness in witnesses:
                stretch = self._advanced(witness, stretch, min(far, pause))
                if pause <= stretch.low < far:
                    self._hopeless.check(stretch.low)
                    stretch, pause = self._advanced(witness, stretch, far), math.inf
            last, gain = gain, stretch.low - before
            is_slow = step >= 5 and gain > last / 10  # near a regular answer the gains shrink quadratically
            if stretch.low >= far or is_slow or stalls:
                self._hopeless.check(stretch.low)
            if stretch.low >= far:
                raise OutOfReach(
                    f"every duration up to {self._duration(far)} is too short at bound "
                    f"{the_bound(self._problem, self._bound)}; try a larger bound or max_horizon"
                )
            if stretch.low == 0:
                raise OutOfReach("a free entry of 'x0' may let the move take no time at all; give it a value")
            sharp = stretch.high - stretch.low <= self._rtol * stretch.low / 2
            duration = (stretch.low + stretch.high) / 2 if sharp else stretch.low
            stalls = stalls + 1 if stretch.low <= before * (1 + 1e-15) else 0
            probe = self._probe(duration)
            if (stalls or not probe.infeasible(self._bound)) and (record := self._finished(probe, stretch.low)):
                return record
            probe = sharpest(probe, self._bound) if stalls else probe
            if stalls > 2 or probe.costate is None:
                return self._blurred(stretch.low)
            ways = self._ways(duration, is_slow or stalls > 0)
            witnesses = [witness_of(self._problem, probe.costate, backward) for backward in ways]
        raise self._effort.too_wide()

    def _duration(self, duration: float) -> str:
        return a_duration(self._problem, f"{duration:.6g}")

    def _probe(self, duration: float) -> Probe:
        self._memory.at = duration
        return probed(self._problem._over(duration), self._bound, self._memory)

    def _leapt(self, longest: float) -> tuple[Stretch, Probe] | None:
        """What the multiplier of a guess at the answer excludes, where the plant can wait at an end."""
        problem, exclusions = self._problem, self._exclusions
        if not exclusions.is_steady:
            return None
        if (u := holding(problem, self._bound, "x0")) is not None:
            wait, furthest = Wait(False, u), longest
        elif exclusions.may_run_backward and (u := holding(problem, self._bound, "xf")) is not None:
            wait, furthest = Wait(True, u), min(longest, longest_backward(problem))
        else:
            return None
        start = min(self._neighbour.duration or 4 * len(problem.states) * exclusions.guess, furthest)
        probe = leap(problem, self._bound, wait, self._memory, start, furthest)
        if not (probe and probe.costate):
            return None
        witness = witness_of(problem, probe.costate, wait.is_last)._replace(reach=probe.bases.problem._duration)
        stretch = self._advanced(witness, Stretch(0.0), longest)
        if stretch.low >= min(longest, 1.001 * witness.reach):  # the leap gave up on its way out
            self._hopeless.check(stretch.low)
        return (stretch, probe) if stretch.low else None

    def _ways(self, duration: float, is_slow: bool) -> list[bool]:
        """Whether to run backward. A multiplier excludes most if it is held at an end where the plant can wait."""
        problem, bound, exclusions = self._problem, self._bound, self._exclusions
        if not exclusions.may_run_backward or (exclusions.is_constant and holding(problem, bound, "x0") is not None):
            return [False]
        if not duration <= longest_backward(problem, duration):
            return [False]
        if exclusions.is_steady and not exclusions.is_constant:  # with a free start, only this way is one integral
            return [True]
        return [True, False] if is_slow else [holding(problem, bound, "xf", duration) is not None]

    def _advanced(self, witness: Witness, stretch: Stretch, far: float) -> Stretch:
        further = self._exclusions.advance(witness, stretch.low, far)
        self._effort.offer(Bounds(further.low, math.inf))
        if further.low <= stretch.low:
            return stretch
        self._used.append(witness._replace(reach=further.low))
        return further

    def _finished(self, probe: Probe, low: float) -> Record | None:
        """The answer, if the move is feasible within the tolerance of what is excluded."""
        if probe.least is None or not probe.least.value <= self._bound * (1 + 1e-6):
            return None
        found = with_room(probe, self._limit) if probe.least.bounds.high <= self._bound else None
        found = found or with_room(self._probe(low * (1 + 0.9 * self._rtol)), self._limit)
        if found is None or not low <= found.high or not Bounds(low, found.high).closed(self._rtol):
            return None
        return self._answer(low, found if probe.infeasible(self._bound * (1 + _TOUCH)) else found._replace(probe=probe))

    def _blurred(self, low: float) -> Record:
        """No duration just beyond has room: the need is level in time, or the move is feasible for an instant."""
        found, widest = exactly_near(self._problem, self._limit, low), self._effort.asked or _WIDEST
        found = found if found and low <= found.high else None
        for width in self._rtol * 10 ** np.arange(0.5, math.log10(max(widest, _WIDEST) / self._rtol), 0.5):
            if found and found.high <= low * (1 + width):
                break
            probe = probed(self._problem._over(float(low * (1 + width))), self._bound)
            found = with_room(sharpest(probe, self._bound), self._limit) or found
        if found is None:
            raise OutOfReach(
                f"the target may be approached but never reached at bound {the_bound(self._problem, self._bound)}: "
                f"after {self._duration(low)} it is missed only by rounding, yet no duration was shown to be enough; "
                "try a larger bound, or give the data as exact formulas"
            )
        self._effort.offer(Bounds(low, found.high))
        return self._answer(low, found)

    def _answer(self, low: float, found: Arrived) -> Record:
        record, pinned = at_the_bound(found.probe, self._limit), found.arrival.pinned
        self._neighbour.witnesses = [witness for witness in self._used[-1:] if not witness.backward]
        self._neighbour.duration = low
        record = replace(
            record,
            question="min_time",
            value=record.problem._duration,
            enclosure=(min(low, record.problem._duration), found.high),
            control=tuple(found.arrival.control[i] if i in (pinned or ()) else x for i, x in enumerate(record.control)),
            exclusions=tuple(self._used),
            arrival=found.arrival,
        )
        if not Bounds(low, found.high).closed(self._rtol):
            if not self._effort.accepts(bounds := as_reopened(record, found.probe.bases), _WIDEST):
                raise self._effort.too_wide()
            record = replace(record, enclosure=bounds[:])
        record = self._effort.noted(
            record, "The bound that is needed hardly changes with the duration here, so rounding"
        )
        return replace(record, notes=(*record.notes, _ONLY_JUST)) if found.is_sudden else record


def _already_there(problem: Problem, limit: Table) -> Record:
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
        feasible=True,
        critical_bound=None,
        rtol=RTOL,
        bits=DOUBLE_BITS,
    )
