"""Controls that show a duration to be enough."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..._basis.control import Arcs, Arrival, Control, at_the_limits
from ..._check.costs.correction import pinned_by
from ..._check.time.arrival import high_end
from ..._numerics.errors import Unreachable
from ..._numerics.process.work import OutOfReach
from ..._problem.entries.table import Table
from ..._problem.problem import Problem
from ..costs.face import face_of
from ..costs.margin import share_to_spare
from .probes import Probe, probed, sharpest

_SHORTEST_ARCS = (1e-3, 1e-6, 1e-9, 0.0)  # shares of the duration: a shorter arc may be a sliver of rounding


class Arrived(NamedTuple):
    probe: Probe  # at the arrival's duration, to rounding
    arrival: Arrival
    high: float
    is_sudden: bool = False  # whether it took this very duration


def with_room(probe: Probe, limit: Table) -> Arrived | None:
    """At the probe's own duration, where every input has room but those that must stay at a limit all along."""
    problem, bound, (t0, tf) = probe.bases.problem, float(limit.values), probe.bases.problem._exact_horizon
    if probe.infeasible(bound):
        return None
    assert probe.least
    if probe.least.value < bound:
        arrival = Arrival(tf - t0, probe.least.reduced.control(probe.least.steps_at(bound)))
        if (high := high_end(problem, limit, arrival, probe.bases)) < math.inf:
            return Arrived(probe, arrival, high)
    with suppress(OutOfReach, Unreachable):
        control, pinned = _forced(probe, bound)
        if pinned and not any(len(control[i].coarse) for i in pinned):
            arrival = Arrival(tf - t0, control, dict.fromkeys(pinned, ()))
            if (high := high_end(problem, limit, arrival, probe.bases)) < math.inf:
                return Arrived(probe, arrival, high)
    return None


def exactly_near(problem: Problem, limit: Table, duration: float) -> Arrived | None:
    """At a duration near this one, on which the inputs that have no room arrive exactly."""
    from ..._check.exact import Exact
    from ..precise.exact_times import exact_times

    bound = float(limit.values)

    def settled(near: float, control: Control, pinned: list[int]) -> tuple[Fraction, Probe, dict] | None:
        found = exact_times(Exact(problem._over(near), limit, control, pinned), control, pinned, is_timed=False)
        return found and (found[0], probed(problem._over(float(found[0])), bound), dict(found[1]))

    if problem._varies:
        return None
    with suppress(OutOfReach, Unreachable):
        probe = probed(problem._over(duration), bound)
        if probe.least is None and (found := settled(duration, (), [])):  # no input moves some condition
            duration, probe = float(found[0]), found[1]
        rough, pinned = _forced(probe, bound)
        for control in _without_slivers(rough, pinned):
            if found := settled(duration, control, pinned):
                control = at_the_limits(_forced(found[1], bound)[0], found[2], control)
                if (high := high_end(problem, limit, arrival := Arrival(found[0], control, found[2]))) < math.inf:
                    return Arrived(found[1], arrival, high, True)
    return None


def _forced(probe: Probe, bound: float) -> tuple[Control, list[int]]:
    """The control with most room on the inputs that can have any, and the other inputs."""
    least = sharpest(probe, bound).least
    if least is None:
        raise OutOfReach("no bound would do on this duration")
    if share_to_spare(least, bound) > 1e-6:
        return least.reduced.control(least.steps_at(bound)), []
    face = face_of(probe.bases, bound, least)
    if face.least is None:
        raise OutOfReach("the limits leave the inputs no room")
    steps = face.joined(face.least.reduced.control(face.least.steps_at(bound)))
    return face.whole.control(steps), np.flatnonzero(pinned_by(face.whole, face.forcing)).tolist()


def _without_slivers(control: Control, pinned: list[int]) -> Iterator[Control]:
    """With the pinned inputs at their limits, and ever fewer of their short arcs taken out."""
    seen = set()
    for shortest in _SHORTEST_ARCS:
        plainer = tuple(_pruned(arcs, shortest) if i in pinned else arcs for i, arcs in enumerate(control))
        if (count := sum(len(arcs.levels) for arcs in plainer)) not in seen:
            seen.add(count)
            yield plainer


def _pruned(arcs: Arcs, shortest: float) -> Arcs:
    edges = np.concatenate([[0], arcs.fractions, [1]])
    kept = np.diff(edges) > min(shortest, np.diff(edges).max() / 2)
    starts, levels = edges[:-1][kept], np.where(arcs.levels[kept] < 0, -1.0, 1.0)
    changes = levels[1:] != levels[:-1]
    return Arcs(starts[1:][changes], 0 * starts[1:][changes], levels[np.append(True, changes)])
