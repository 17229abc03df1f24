"""The sensitivities of any record."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from ..._basis.convex.cells import along
from ..._numerics import legendre
from ..._numerics.errors import InvalidProblem
from ..._problem.entries.timed import sampled
from ..constrained.record import ConstrainedRecord
from ..curves import Curves
from ..record import MISSES, Record
from .constrained import constrained_slopes
from .nudges import BOUND, HORIZON, LOOSENING, PARAMETER, Nudge, nudges_of
from .ordinary import Ordinary
from .slopes import SOUGHT, rounded


def sensitivities(record: Record, curves: Curves) -> dict[str, float | None]:
    """By name. None stands for a slope that the multipliers do not decide."""
    nudges, values = nudges_of(record), list[float | None]()
    is_least = not record.value or (record.question in MISSES and record.feasible)
    if is_least and not (isinstance(record, ConstrainedRecord) and _may_be_negative(record)):
        values = [0.0 if _stays_zero(record, curves, nudge.kind) else None for nudge in nudges.values()]
    elif not isinstance(record, ConstrainedRecord):
        values = rounded(record, nudges, Ordinary(record, curves).slopes(nudges))
    elif record.question == "min_time" and record.problem.period:
        values = [_in_whole_periods(record, nudge) for nudge in nudges.values()]
    else:
        values = rounded(record, nudges, constrained_slopes(record, nudges))
    return {name: value for name, value in zip(nudges, values, strict=True) if name != SOUGHT.get(record.question)}


def _may_be_negative(record: ConstrainedRecord) -> bool:
    return bool(record.duals) and record.question == "minimize" and record.duals[0].cells.programme.may_be_negative


def _in_whole_periods(record: ConstrainedRecord, nudge: Nudge) -> float | None:
    """One period fewer is shown to be too few, so the count stays unless this one leaves the limits no room."""
    if nudge.kind in (LOOSENING, BOUND):
        return 0.0
    (cells, z), programme, problem = record.witness, record.witness.cells.programme, record.problem
    rows = along(legendre.gauss().synthesis, cells.G.times(z[..., None])[..., 0])
    excess = programme.cones.excess(rows).max((0, 1), initial=-np.inf)
    if excess.max(initial=-1) > -1e-9 or len(programme.statement.kept) < len(problem._boundary.labels):
        return None
    if nudge.kind != PARAMETER or nudge.restated is None:
        return 0.0
    step = Fraction(nudge.size or 1) / 2**60
    try:
        ends = [nudge.restated(problem, way * step)[0]._exact_horizon for way in (-1, 0, 1)]
    except InvalidProblem:
        return None
    before, after = (float(x / step) for x in np.diff([tf - t0 for t0, tf in ends]))
    return float(f"{after:.10g}") if math.isclose(before, after) else None


def _stays_zero(record: Record, curves: Curves, kind: str) -> bool:
    """Whether a value of zero has no slope. A square has none, and nor has a miss with room, but a size has a kink."""
    problem, question = record.problem, record.question
    if kind in (LOOSENING, BOUND) or question == "min_energy":
        return True
    if question == "minimize":
        return not any(cost and (cost.greatest or cost.linear) for cost in (problem._cost, problem._final_cost))
    if kind == HORIZON and not (problem._boundary.labels or problem._target):
        return True
    if question in MISSES and record.bound.values:
        if not record.critical_is_pending and (least := record.critical_bound) is not None:
            return not math.isclose(least, record.bound.values, rel_tol=1e-9)
        if question == "closest":  # the least energy is inside its limits for a while, unless it has no choice
            return all(any(arc.kind in ("free", "partial", "off") for arc in arcs) for arcs in curves.arcs)
        return bool(curves.usage.needs.max() < record.bound.values * (1 - 1e-9)) or math.isinf(record.bound.values)
    if kind != HORIZON or problem._target:
        return False
    A, drift = (sampled(key, problem._plant[key], problem._horizon.values[1:])[0] for key in ("A", "drift"))
    x, Ef = curves.x(np.ones(1))[:, 0], problem._boundary.Ef.values
    return bool((np.abs(Ef @ (A @ x + drift)) <= 1e-11 * np.abs(Ef) @ (np.abs(A) @ np.abs(x) + np.abs(drift))).all())
