"""The sensitivities of any record."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction

import numpy as np

from ..._basis.build import best_moments, cheap_moments
from ..._basis.convex.aim import Aim
from ..._basis.convex.cells import along
from ..._basis.shape import Shape
from ..._numerics import legendre
from ..._numerics.errors import BangBangError, InvalidProblem
from ..._numerics.process.work import OutOfReach
from ..._problem.conditions.costs import Cost
from ..._problem.entries.table import Table
from ..._problem.entries.timed import sampled
from ..._problem.problem import Problem
from ..constrained.record import ConstrainedRecord
from ..curves import Curves
from ..record import COSTS, MISSES, Number, Record
from .constrained import constrained_slopes
from .nudges import BOUND, HORIZON, LOOSENING, PARAMETER, Nudge, nudges_of
from .ordinary import Ordinary
from .slopes import SOUGHT, rounded

_BLURRED = 0.1


def sensitivities(record: Record, curves: Curves, least: Callable[[], Number | None]) -> dict[str, float | None]:
    """By name. None stands for a slope that the multipliers do not decide. `least` gives the critical bound."""
    nudges, values = nudges_of(record), list[float | None]()
    is_least = not record.value or (record.question in MISSES and record.feasible)
    if is_least and not (isinstance(record, ConstrainedRecord) and (_may_be_negative(record) or record.is_pinned)):
        values = [0.0 if _stays_zero(record, curves, nudge) else None for nudge in nudges.values()]
    elif not isinstance(record, ConstrainedRecord):
        values = rounded(record, nudges, Ordinary(record, curves).slopes(nudges))
    elif record.question == "min_time" and record.problem.period:
        values = [_in_whole_periods(record, nudge) for nudge in nudges.values()]
    elif record.is_pinned or record.witness.cells.programme.statement.aim.pinned:
        values = [None] * len(nudges)  # with no room in the limits, the multipliers are not unique or do not exist
    elif (blur := _blur(record, least)) > _BLURRED:
        values = [None] * len(nudges)
    else:
        values = rounded(record, nudges, constrained_slopes(record, nudges, blur))
    return {name: value for name, value in zip(nudges, values, strict=True) if name != SOUGHT.get(record.question)}


def _blur(record: ConstrainedRecord, least: Callable[[], Number | None]) -> float:
    """The multipliers of a mesh give the slope of a line that passes within the enclosure's width of the value. Over a
    margin that is not much wider, that says little."""
    bound, (low, high) = float(record.bound.values), map(float, record.enclosure)
    if record.course.exact is not None or record.question not in COSTS or not 0 < bound < math.inf:
        return 0.0
    if (critical := least()) is None:
        return 0.0
    size = max(abs(low), abs(high), 1e-3 * record.witness.cells.programme.cost_unit)
    return (high - low) / size / max(1 - float(critical) / bound, 1e-300)


def _may_be_negative(record: ConstrainedRecord) -> bool:
    return bool(record.duals) and record.question == "minimize" and record.duals[0].cells.programme.may_be_negative


def _in_whole_periods(record: ConstrainedRecord, nudge: Nudge) -> float | None:
    """One period fewer is shown to be too few, so the count stays unless this one leaves the limits no room."""
    (cells, z), programme, problem = record.witness, record.witness.cells.programme, record.problem
    rows = along(legendre.gauss().synthesis, cells.G.times(z[..., None])[..., 0])
    excess = programme.cones.excess(rows).max((0, 1), initial=-np.inf)
    if nudge.kind == LOOSENING and max(nudge.owners) < len(problem.constraints):
        excess = excess[np.isin(programme.statement.path.owners, nudge.owners)]
    if excess.max(initial=-1) > -1e-9:
        return None
    if nudge.kind not in (LOOSENING, BOUND) and len(programme.statement.kept) < len(problem._boundary.labels):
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


def _keeps_its_squares(record: Record, nudge: Nudge) -> bool:
    """Whether the cost has only squares, and as many to either side. One that a step switches on has a slope."""

    def ranks(problem: Problem) -> list[int] | None:
        costs = Aim(record.question, None).costs(problem)
        return None if any(cost.greatest or cost.linear for cost in costs) else [_rank(problem, x) for x in costs]

    own = ranks(record.problem)
    if own is None or nudge.kind != PARAMETER or nudge.restated is None:
        return own is not None
    step = Fraction(nudge.size or 1) / 2**17
    try:
        return all(ranks(nudge.restated(record.problem, way * step)[0]) == own for way in (-1, 1))
    except InvalidProblem:
        return False


def _rank(problem: Problem, cost: Cost) -> int:
    """Of the weights, summed over some times."""
    if not (size := len(cost.squares)):
        return 0
    table = Table.of_trees((size, size), {i * size + j: x for (i, j), x in cost.weights.items()}, "cost")
    (t0, tf), ranks = problem._horizon.values, []
    for weights in sampled("cost", table, np.linspace(t0, tf, 17 if table.varies else 1)):
        units = np.sqrt(np.abs(np.diag(weights))) + 1e-150
        ranks.append(np.linalg.matrix_rank(weights / np.outer(units, units), 1e-13))
    return int(sum(ranks))


def _can_end_anywhere_near(problem: Problem) -> bool:
    """Whether a bound to spare is room in every direction: each input pushes both ways, and each end can be moved."""
    with suppress(OutOfReach, BangBangError):
        rank = len((cheap_moments(problem) or best_moments(problem)).d) if problem._boundary.labels else 0
        return rank == len(problem._boundary.labels) and (problem._box.is_unit or Shape(problem).lopsided < 1)
    return False


def _stays_zero(record: Record, curves: Curves, nudge: Nudge) -> bool:
    """Whether a value of zero has no slope. A square has none, and nor has a miss with room, but a size has a kink."""
    problem, question, kind = record.problem, record.question, nudge.kind
    if kind == LOOSENING or (kind == BOUND and not (question in MISSES and record.bound.values)):
        return True
    if question in ("min_energy", "minimize"):
        return _keeps_its_squares(record, nudge)
    if kind == HORIZON and not (problem._boundary.labels or problem._target):
        return True
    if question in MISSES and record.bound.values:
        if kind != BOUND and not _can_end_anywhere_near(problem._unconstrained):
            return False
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
