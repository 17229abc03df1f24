"""The least whole number of periods. Each from the least time of a control that is not held is tried in turn."""

from __future__ import annotations

import math

from ...._basis.convex.aim import ARRIVAL, Aim
from ...._basis.convex.evidence import Dual, recast
from ...._basis.convex.programme import Programme
from ...._check.constrained.durations import first_count, rules_out
from ...._check.constrained.high import ROUNDED, Feasibility
from ...._check.constrained.rational import arrives_exactly
from ...._numerics.errors import counted
from ...._numerics.process.work import OutOfReach
from ...._problem.words import a_duration
from ...effort import Effort
from ..best import Control, control_of
from ..central.path import STAGES, Stage
from ..probes import probed
from ..rounds import Rounds

_MOST = 400  # counts that are tried
_ROOM = 3e-3  # the share of the most room that may be given up


def fewest(programme: Programme, effort: Effort, low: float, longest: float) -> tuple[Control, list[Dual]]:
    """`programme` is that of the least loosening, and every duration below `low` is too short."""
    problem, duals = programme.problem, []
    period, first = problem._period, first_count(problem, low)
    for count in range(first, first + _MOST):
        effort.offer(effort.bounds._replace(low=math.nextafter(float(count * period), 0)))
        if count * period > longest:
            break
        probe = probed(Rounds(programme.over(count * period)), rules_out)
        if probe.proof:
            duals.append(probe.proof.dual)
        elif probe.stage and (control := _arriving(probe.stage)):
            return control, duals[::-1]
        else:
            cause = f"the move in {counted(count, 'period')} is only just made or missed, and rounding hides which"
            raise OutOfReach(f"use a slightly larger bound: {cause}")
    longest_tried = a_duration(problem, f"{float((first + len(duals) - 1) * period):.6g}")
    raise OutOfReach(
        f"every whole number of periods up to {longest_tried} is too few; try a larger bound or max_horizon"
    )


def _tied(stage: Stage, aim: Aim) -> Control | None:
    while after := stage.narrower():
        stage = after
    motion = recast(stage.motion().primal, aim)
    if not (arrives_exactly(motion) and Feasibility(motion).is_within(ROUNDED)):
        return None
    duration = motion.cells.programme.problem._duration
    return Control(motion, motion, None, duration, math.nextafter(duration, math.inf))


def _arriving(first: Stage) -> Control | None:
    """The control with the most room. The last digits of that room are not worth a finer mesh."""

    def is_enough(stage: Stage) -> bool:
        return stage.gap <= 1e-9 or (len(stage.losses.cuts) > 0 and stage.gap < -_ROOM * stage.value)

    stages = [first]
    while len(stages) < STAGES and not is_enough(stages[-1]) and (after := stages[-1].narrower(5e-10)):
        stages.append(after)
    aim = first.cells.programme.statement.aim._replace(name=ARRIVAL)
    if abs(stages[-1].value) < 1e-8 and (tied := _tied(stages[-1], aim)):
        return tied
    for stage in (stages[-1], first):
        found = stage.control()
        if control := found and control_of(Feasibility(recast(found[0].primal, aim)), None, None, True):
            return control
    return None
