"""A cost at the smallest bound itself, where no control has room."""

from __future__ import annotations

from dataclasses import replace

from ..._basis.convex.aim import Aim
from ..._basis.convex.evidence import recast
from ..._basis.convex.programme import Programme
from ..._check.constrained.bounds import in_users_units
from ..._check.constrained.high import HELD, Feasibility
from ..._check.constrained.low import Lagrangian
from ..._check.constrained.pinned import pinned_cost
from ..._motion.record import VALUES, Record
from ..._numerics.errors import BangBangError
from ..._numerics.process.work import OutOfReach
from ..effort import Effort
from .best import Control
from .fixed import enclosed
from .records import record_of
from .start import Start

_WIDEST = 1e-3  # a cost falls like the root of the margin, and so its width is about the root of the rounding
_TIED = (
    "The bound is only just enough, to rounding, so the move has no margin. If it falls short by a rounding, the "
    "answer is that of the smallest bound that does not."
)


def at_the_least_bound(programme: Programme, effort: Effort, start: Start) -> Record | None:
    """Where the bound leaves one control, to rounding, that is the cheapest."""
    aim, statement = programme.statement.aim, programme.statement
    if len(statement.path.epigraph) or len(statement.points.epigraph):
        return None
    try:
        best = enclosed(start.aimed(Aim("critical", None)), Effort(VALUES["critical"]), lambda own: None)
    except (BangBangError, OutOfReach):
        return None
    if not ((control := best.control) and best.dual):
        return None
    motion, priced = (recast(one, aim._replace(kept=one.cells.programme.statement.aim.kept)) for one in control[:2])
    bounds = pinned_cost(Lagrangian(best.dual), Feasibility(control.witness), priced)
    if not (bounds and effort.accepts(bounds, _WIDEST)):
        return None
    active = None if control.active is None else control.active[:, :-1]
    if active is not None and not Feasibility(motion).lies_on(active, HELD):  # the bound is a little larger
        active = None
    control = Control(motion, control.witness, active, in_users_units(motion.cells.programme, motion.cost), bounds.high)
    record = record_of(aim.name, aim.bound, control, bounds, (best.dual,), effort)
    return replace(record, notes=(_TIED, *record.notes))
