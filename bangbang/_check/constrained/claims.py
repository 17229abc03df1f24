"""What the evidence of an answer with constraints proves, and whether its own motion is what the record says."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..._basis.convex.aim import ARRIVAL, LOOSENING
from ..._basis.convex.cells import Cells
from ..._basis.convex.evidence import recast
from ..._motion.constrained.record import ConstrainedRecord
from ..._motion.curves import curves_of
from ..._motion.record import MISSES, Record
from ..._numerics.arrays import Array
from ..bounds import RTOL, Bounds
from ..claims import excluded_by
from .bounds import arrives, high_end, in_users_units, low_end, negligible
from .durations import covered, excluded, first_count, rules_out
from .high import HELD, ROUNDED, Feasibility
from .low import Lagrangian
from .pinned import pinned_cost
from .rational import arrives_exactly
from .slack import keeps

_LARGER = 256  # units may be this many times the motion's own before its tolerance is cut to match


def without_constraints(record: Record) -> Record:
    return record if record.problem._is_plain else replace(record, problem=record.problem._unconstrained)


def irrelevant(record: Record) -> str | None:
    """Why the evidence says nothing of this problem. An answer without the constraints counts if it keeps them."""
    if isinstance(record, ConstrainedRecord):
        return None if _is_of_its_question(record) else "its evidence is that of another question"
    if not keeps(record.problem, record, curves_of(without_constraints(record))):
        return "its control does not keep its conditions"
    return None


def on_meshes(record: ConstrainedRecord, units: Array) -> tuple[Bounds, float, str | None]:
    """The bounds, the room to allow for rounding, and any other fault, for evidence that is not `irrelevant`.

    `units` suit the returned motion. Rounding is measured in them, so that no file can choose its own tolerance.
    """
    witness, programme = Feasibility(record.witness), record.course.motion.cells.programme
    bounds = _durations(record, witness) if record.question == "min_time" else _costs(record, witness)
    (low, high), value = map(float, record.enclosure), float(record.value)
    rounding, shrink = 1e-13 * abs(value), min(1.0, _LARGER * (units / programme.units).min())
    if record.question == "best_approximation" and not low:  # a gap of 0 has no relative width
        size = np.linalg.norm(programme.scales[programme.statement.control]) * math.sqrt(record.problem._duration)
        rounding += RTOL * shrink * float(size)
    elif not value:
        rounding += negligible(programme, record.course.motion) * shrink**2
    own = witness if record.course.motion is record.witness else Feasibility(record.course.motion)
    fault = _wrong_motion(record, own, shrink)
    if record.question == "min_time":
        if not math.isclose(record.problem._duration, value, rel_tol=1e-15):
            fault = "its value is not its horizon"
    elif not abs(in_users_units(programme, own.primal.cost) - value) <= 10 * RTOL * abs(value) + rounding:
        fault = fault or "its value is not what its control costs"
    if high - low > max(record.rtol * abs(value), rounding * (2 - bool(value))):
        fault = fault or "its two bounds are further apart than its rtol"
    is_false_zero = not value and record.question != "best_approximation" and not bounds.low <= 0 <= bounds.high
    if bounds.high < low - rounding or bounds.low > high + rounding or is_false_zero:
        fault = "the answer does not lie between its two bounds"
    return bounds, rounding + min(high - low, RTOL * abs(value)), fault


def _is_of_its_question(record: ConstrainedRecord) -> bool:
    question, is_timed = record.question, record.question == "min_time"
    aims = [ARRIVAL] if is_timed else [question, ARRIVAL] if question in MISSES else [question]

    def suits(cells: Cells, names: list[str], may_last_otherwise: bool) -> bool:
        aim = cells.programme.statement.aim
        is_as_long = cells.programme.problem._exact_horizon == record.problem._exact_horizon
        is_relaxed = aim.relaxed == (record.relaxed if aim.name == "closest" else ())
        return aim.name in names and is_relaxed and (is_as_long or may_last_otherwise)

    if not all(one.cells.programme.statement.aim.is_held for one in (record.course.motion, record.witness)):
        return False
    if any(dual.cells.programme.statement.aim.pinned for dual in record.duals):
        return False
    if record.is_pinned:
        meshes = [record.witness.cells, *(dual.cells for dual in record.duals)]
        is_alike = len(meshes) == 2 and not record.witness.cells.programme.statement.aim.pinned
        return (
            is_alike
            and suits(record.course.motion.cells, aims, False)
            and all(suits(x, ["critical"], False) for x in meshes)
        )
    return (
        suits(record.course.motion.cells, aims, False)
        and suits(record.witness.cells, aims, is_timed)
        and all(suits(dual.cells, [LOOSENING if is_timed else question], is_timed) for dual in record.duals)
        and (is_timed or len(record.duals) <= 1)
        and not (record.exclusions and (record.problem._box.open.any() or not is_timed))
    )


def _costs(record: ConstrainedRecord, witness: Feasibility) -> Bounds:
    if record.is_pinned:
        priced = recast(record.witness, record.course.motion.cells.programme.statement.aim)
        return pinned_cost(Lagrangian(record.duals[0]), witness, priced) or Bounds(-math.inf, math.inf)
    least = -math.inf if record.witness.cells.programme.may_be_negative else 0.0
    return Bounds.checked(low_end(Lagrangian(record.duals[0])) if record.duals else least, high_end(witness), least)


def _durations(record: ConstrainedRecord, witness: Feasibility) -> Bounds:
    """What is too short for the plain problem is too short for this one, and the multipliers go on from there."""
    low = excluded_by(without_constraints(record)) if record.exclusions else 0.0
    proofs = list(map(Lagrangian, record.duals))
    low = covered(np.vstack([np.zeros((0, 2)), *map(excluded, proofs)]), low)
    if record.problem.period and low:
        count = first_count(record.problem, low)
        too_few = {x.dual.cells.programme.periods for x in proofs if rules_out(x)}
        while count in too_few:
            count += 1
        low = math.nextafter(float(count * record.problem._period), 0)
    duration = record.witness.cells.programme.problem._duration
    return Bounds.checked(
        low, math.nextafter(duration, math.inf) if arrives(witness) or arrives_exactly(record.witness) else math.inf
    )


def _wrong_motion(record: ConstrainedRecord, check: Feasibility, shrink: float) -> str | None:
    """The witness has room, but the motion that is returned may lie on its limits, and so keeps them to rounding."""
    cells, exact, share = record.course.motion.cells, record.course.exact, 4 * ROUNDED * shrink
    is_whole = set(cells.programme.statement.kept) >= set(record.witness.cells.programme.statement.kept)
    if not (is_whole and cells.follows_the_data and check.drift.max() <= 1e3 * share):
        return "its control does not make the move"
    if not check.is_within(share):
        return "its control does not keep its constraints and its limits"
    if exact is not None and not check.lies_on(exact, HELD * shrink):
        return "its control is not at the limits that it is said to hold"
    return None
