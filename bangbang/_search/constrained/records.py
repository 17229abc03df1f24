"""From the best evidence to a record, or to the reason why it is not enough."""

from __future__ import annotations

import math

import numpy as np

from ..._basis.convex.evidence import Dual, Primal
from ..._basis.convex.programme import Programme
from ..._check.bounds import RTOL, Bounds
from ..._check.constrained.bounds import in_users_units
from ..._check.constrained.sizes import limits_of
from ..._motion.constrained.course import Course
from ..._motion.constrained.record import ConstrainedRecord, constrained_record
from ..._motion.record import MISSES, VALUES
from ..._numerics.arrays import Array
from ..._numerics.errors import NotCertified
from ..._problem.entries.table import Table
from ..._problem.labels import caption_of
from ..effort import Effort
from .best import Best, Control

_ON_A_MESH = (
    "No finite list of arcs was found to meet the conditions of optimality, as where the best control chatters or is "
    "not unique, or where a norm of the states binds. So this control is from a refined mesh: it keeps every "
    "constraint, but its switching times are not exact."
)


def answer_of(question: str, limit: Table | None, best: Best) -> ConstrainedRecord:
    if not best.effort.accepts(best.bounds):
        if best.control is None and best.dual and not _has_inequalities(best.dual.cells.programme):
            remedy = "write the plant in modal coordinates, or free an end condition"
            raise best.effort.stopped(f"{remedy}: as it stands, rounding grows too much along the motion for a proof")
        raise too_wide(best.effort, best.control, best.bounds)
    assert best.control is not None
    assert best.dual is not None
    control, low = best.control, best.bounds.low
    if control.value < low - 5 * RTOL * abs(low):  # it passes a limit by a rounding, which large multipliers reward
        value = in_users_units(control.witness.cells.programme, control.witness.cost)
        control = control._replace(motion=control.witness, active=None, value=value)
    return record_of(question, limit, control, best.bounds, (best.dual,), best.effort)


def _has_inequalities(programme: Programme) -> bool:
    return bool(programme.rows or programme.points.cones.count)


def too_wide(effort: Effort, control: Control | None, bounds: Bounds) -> NotCertified:
    remedy = "loosen the constraints or the limits a little, or free an end condition"
    if control is None:
        return effort.stopped(f"{remedy}: no control was shown to arrive with room to spare, which the proof needs")
    if name := _far_too_wide(control.witness):
        cause = "it is over a million times what the best control found uses, and magnifies the rounding in the low end"
        return effort.stopped(f"give {name} a tighter limit: {cause}")
    if control.active is not None:
        return effort.too_wide()
    if (width := (bounds.high - bounds.low) / (bounds.size or 1e-300)) < 0.25:
        remedy = f"rtol={2 * width:.0e} may do"
    if control.motion.cells.programme.periods:
        return effort.stopped(f"{remedy}, as rounding keeps the two bounds apart")
    return effort.stopped(f"{remedy}, as no exact junctions were found and refining the mesh got no further")


def _far_too_wide(motion: Primal) -> str | None:
    """The name of an input with such a limit, and with no square to hold it in."""
    (cells, z), programme = motion, motion.cells.programme
    columns = programme.statement.control
    limits, peaks = np.abs(limits_of(cells, math.inf)).max((0, 1))[columns], np.abs(z).sum(1).max(0)[columns]
    is_wide = (limits > 1e6 * peaks) & (limits < math.inf) & (peaks > 1e-7)
    is_wide &= np.append(np.zeros(programme.n), programme.curvature)[columns] == 0
    return caption_of(programme.problem.inputs[is_wide.argmax()]) if is_wide.any() else None


def record_of(
    question: str, limit: Table | None, control: Control, bounds: Bounds, duals: tuple[Dual, ...], effort: Effort
) -> ConstrainedRecord:
    value = 0.0 if effort.is_zero(bounds) else bounds.clip(control.value)
    bound = Table(np.array(value)) if limit is None else limit
    is_held = bool(control.motion.cells.programme.periods)
    record = constrained_record(
        question,
        bound,
        Course(control.motion, control.active, float(bound.values)),
        control.witness,
        duals,
        value=value,
        enclosure=bounds[:],
        feasible=question not in MISSES or not bounds.low,
        critical_bound=value if limit is None else None,
        critical_is_pending=limit is not None,
        rtol=effort.rtol,
        notes=(_ON_A_MESH,) * (control.active is None and bool(duals and value) and not is_held)
        + _near_zero(question, bounds),
    )
    noted = effort.noted(record, "Rounding" if control.active is not None or is_held else "The mesh")
    assert isinstance(noted, ConstrainedRecord)
    return noted


def _near_zero(question: str, bounds: Bounds) -> tuple[str, ...]:
    if bounds.size or question == "best_approximation" or not any(bounds):
        return ()
    return (f"The {VALUES[question]} is 0 to rounding, which leaves it uncertain by {bounds.high - bounds.low:.1e}.",)


def carried(course: Course, programme: Programme, with_the_bound: bool) -> Array | None:
    """The rows that bind, in another programme of the same problem. Those with the bound in them may not."""
    if course.exact is None:
        return None
    old, new = course.motion.cells.programme.statement, programme.statement
    active = np.zeros((len(course.exact), programme.rows), bool)
    for k, row in enumerate(new.path.rows):
        if with_the_bound or new.constraints.bound not in row.form:
            active[:, k] = course.exact[:, (old.path.owners == row.owner) & (old.path.sources == row.source)].any(1)
    return active
