"""Into and out of a programme in which some inputs stay at one limit throughout."""

from __future__ import annotations

import numpy as np

from ..._basis.convex.cells import Cells, parents
from ..._basis.convex.programme import Programme
from ..._motion.constrained.course import Course
from ..._motion.record import COSTS
from ..._numerics.arrays import Array
from .best import Control
from .records import carried


def pinned(programme: Programme, throughout: Array) -> Programme | None:
    """From the mask of the rows that bind throughout. None if no limit among them can be pinned."""
    aim, stays = programme.statement.aim, np.append(throughout, False)[programme.box_rows.ravel()].reshape(2, -1)
    stays[0] &= ~stays[1]
    if aim.pinned or aim.name not in COSTS or not stays.any() or programme.statement.constraints.rated.any():
        return None
    return programme.with_aim(aim._replace(pinned=tuple(np.flatnonzero(stays).tolist())))


def unpinned(control: Control) -> Control:
    """Its motion in the programme that was asked for, where only the limit that it was pinned to binds."""
    cells, aim = control.motion.cells, control.motion.cells.programme.statement.aim
    plain = cells.programme.with_aim(aim._replace(pinned=()))
    edges = cells.edges if cells.programme.varies else np.union1d(cells.edges, plain.panels)  # the other limit may vary
    if (active := carried(Course(control.motion, control.active, 0.0), plain, True)) is not None:
        others = plain.box_rows[::-1].ravel()[list(aim.pinned)]
        active[:, others[others >= 0]] = False
        active = active[parents(cells.edges, edges)]
    return control._replace(motion=control.motion.on(Cells(plain, edges)), active=active)
