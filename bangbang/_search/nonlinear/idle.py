"""The answer where nothing need be done: the plant is at its target, or gets there by itself."""

from __future__ import annotations

import numpy as np

from ..._basis.nonlinear.functions import Functions
from ..._basis.nonlinear.mesh import IDLE, INSIDE, LOWER, UPPER, Mesh, Phase
from ..._basis.nonlinear.point import Point
from ..._basis.nonlinear.programme import Programme
from ..._check.nonlinear.feasibility import meets_the_ends
from ..._motion.nonlinear.course import Course
from ..._motion.nonlinear.simulation import Breakdown
from .arcs.plan import NODES


def idle(functions: Functions, is_forced: bool = True) -> Point | None:
    """With each input at zero, on cells that follow the motion. The checker has yet to see it.

    Unless that `is_forced`, the channels are unknowns as usual, so that the tests of a local optimum apply.
    """
    statement = functions.statement
    aim, is_quickest = statement.aim, statement.aim.question == "min_time"
    may_idle = aim.bound is None or is_quickest or not statement.idle.any()
    if (
        (is_forced and statement.floor)
        or (aim.is_free and not is_quickest)
        or np.isnan(statement.first).any()
        or not may_idle
    ):
        return None
    junctions = statement.points(statement.start if is_quickest else statement.end)
    sides = np.select(
        [np.full(len(statement.lower), is_forced), statement.lower == 0, statement.upper == 0],
        [IDLE, LOWER, UPPER],
        INSIDE,
    )
    labels = (*sides.tolist(), *[0] * len(statement.rows))
    for cells in 4 ** np.arange(5):
        phase = Phase(labels, tuple(np.linspace(0, 1, cells + 1).tolist()), is_pinned=True)
        programme = Programme(functions, Mesh((phase,) * (len(junctions) - 1), NODES))
        w, y = np.zeros(programme.size), np.eye(1, programme.count)[0]
        w[programme.states], w[programme.junctions] = statement.first, junctions
        course = Course(Point(programme, w := w.clip(programme.lower, programme.upper), y))
        try:
            if not meets_the_ends(course):
                return None
        except Breakdown:
            return None
        x = course.free.x
        knots = programme.times_at(junctions, programme.rule.knots)
        w[programme.states[1:]] = x(knots[:, 1:].ravel()).T
        if (np.abs(x.series[..., NODES:]).max((1, 2)) <= 1e-10 * np.abs(x.series).max((1, 2))).all():
            return Point(programme, w, y)
    return None
