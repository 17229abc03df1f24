"""The duration at which the least loosening is 0: an estimate from any solve, and bounds from the central path."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from ...._basis.convex.aim import ARRIVAL
from ...._basis.convex.cells import ENDS
from ...._basis.convex.evidence import Dual, recast
from ...._basis.convex.programme import NoRoom
from ...._check.bounds import Bounds
from ...._check.constrained.high import Feasibility
from ...._check.constrained.low import Lagrangian
from ...._numerics.arrays import Array
from ...._numerics.legendre import MEAN_SQUARES
from ..best import control_of
from ..central.path import STAGES, Stage, first_stage, goal_of, stretched
from ..rounds import Rounds
from .soonest import Soonest

_AHEAD = 3.0  # gaps: the loosening that is aimed at, which keeps the path on the side where it has a slope


def root_of(value: float, z: Array, dual: Dual) -> float:
    """The duration at which the loosening would be 0 if it followed a power law. Its slope is the Hamiltonian."""
    cells, programme = dual.cells, dual.cells.programme
    if value < -0.45:
        return math.inf
    pulls = cells.F.times(z[..., None])[..., 0]
    if programme.varies:
        drift = cells.slope(cells.G.series)[-1].sum(0) if cells.G.varies else 0 * cells.G.series[0, 0]
        slope = (ENDS[1] @ dual.costate[-1]) @ (ENDS[1] @ pulls[-1]) + dual.atoms[-1, 1] @ drift @ z[-1].sum(0)
    else:
        slope = cells.widths @ (dual.costate * pulls).sum(2) @ MEAN_SQUARES / programme.span
    power = -slope * programme.span / (1 + value)
    return programme.problem._duration * math.exp(min(math.log1p(value) / power, 50)) if power > 1e-6 else math.inf


def on_a_mesh(rounds: Rounds, best: Soonest, duration: float) -> None:
    """The duration moves with the path, and stays a few gaps short of the root."""
    rounds.stretch(duration * (1 - 1e-2))
    stage, unchecked, strictness = first_stage(rounds.programme, rounds.seed()), [], 1.0
    with suppress(NoRoom):
        for _ in range(STAGES):
            if stage is None:
                break
            duration, root = stage.cells.programme.problem._duration, root_of(stage.value, stage.z, stage.dual)
            if root == math.inf:
                stage = (
                    _stretched(stage, duration * (1 - min(3 * stage.gap, 0.05))) if stage.value < stage.gap else None
                )
                continue
            per = (root / duration - 1) / stage.value  # the share of the duration for a loosening of 1
            gap, goal, ahead = (
                per * stage.gap,
                strictness * goal_of(best.effort, stage) / 3,
                min(stage.gap, 3 * stage.barrier),
            )
            if abs(stage.value) < 30 * stage.gap:
                unchecked.append((gap, root, stage))
                if gap <= goal:
                    if _bracket(best, *unchecked.pop()):
                        return
                    strictness, goal = strictness / 10, goal / 10
            aim = float(np.clip(root * (1 - min(_AHEAD * per * ahead, 0.05)), 0.9 * duration, 1.1 * duration))
            if abs(stage.value) > 300 * stage.gap:
                stage = _stretched(stage, aim)
            else:
                stage = stage.narrower(goal / per, None if ahead < stage.value < 10 * ahead else aim)
    last = 0.0
    for gap, root, stage in sorted(unchecked, key=lambda one: one[0]):
        if gap > 5 * last and (gap < 1e-5 or not last):
            if _bracket(best, gap, root, stage):
                return
            last = gap


def _stretched(stage: Stage, duration: float) -> Stage | None:
    return stage.on(stretched(stage.cells, duration), stage.mu)


def _bracket(best: Soonest, gap: float, root: float, stage: Stage) -> bool:
    """Multipliers for a duration just below the root, and a control for one just above. Whether they are enough."""
    with suppress(NoRoom):
        for more in (2.0, 20.0):
            below = _stretched(stage, duration := root * (1 - more * gap))
            if below and best.exclude(Lagrangian(dual := below.multipliers()), duration):
                best.lead_with(dual)
                best.reach = max(best.reach, duration)
                break
        for more in (1.0, 10.0, 100.0):
            if (above := _stretched(stage, root * (1 + more * gap))) and (found := above.control()):
                primal, aim = found[0].primal, above.cells.programme.statement.aim._replace(name=ARRIVAL)
                if primal.cost < 1e-11 and best.offer(
                    control_of(Feasibility(recast(primal, aim)), None, found[1], True)
                ):
                    break
    return best.effort.accepts(Bounds(best.reach, best.control.high if best.control else math.inf))
