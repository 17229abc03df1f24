"""A control in many steps, for an optimum whose arcs could not be found or that has no finite list of them."""

from __future__ import annotations

import numpy as np

from ..._basis.nonlinear.mesh import Mesh
from ..._basis.nonlinear.point import Point
from ..._basis.nonlinear.programme import Programme
from ..._basis.nonlinear.scaled import Scaled
from ..._check.nonlinear.feasibility import feasibility
from ..._motion.nonlinear.course import Course
from ..._numerics.process.work import tick
from .ipopt import Ipopt

_NODES, _ROUNDS, _MOST_STATES = 4, 12, 2_500  # the last is of cells times states


def on_a_fine_grid(point: Point, rtol: float) -> tuple[Point, float] | None:
    """The point, and an estimate of how much more a finer grid could gain: what the last two gained.

    Constraints hold only at the nodes, so at the last they are tightened by what the motion passes them by between.
    Raises `Breakdown` if that cannot be simulated.
    """
    values = [np.inf, point.objective]
    for _ in range(_ROUNDS):
        tick("refining a grid")
        programme = Programme(point.programme.functions, _split(point))
        if programme.cells * programme.statement.n > _MOST_STATES and len(values) > 3:
            break
        found = (solver := Ipopt(programme, True)).solve(point.on(programme, point.junctions))
        if found.miss > 1e-8 or not found.is_stationary:
            return None
        point = found.point
        values.append(point.objective)
        if np.abs(np.diff(values[-3:])).sum() < rtol * abs(point.objective):
            break
    programme, gain = point.programme, float(np.abs(np.diff(values[-3:])).sum())
    for _ in range(4):
        _, fault, excess, _ = feasibility(Course(point))
        if not (fault and (excess > 0).any()):
            break
        solver.margins[programme.path] += 1.5 * excess.clip(0)
        point = solver.solve(point).point
    return point, gain + abs(point.objective - values[-1])


def _split(point: Point) -> Mesh:
    """Halves the cells that lose most by their steps, or by the motion's series."""
    programme, units, widths = point.programme, point.units, np.diff(point.edges) / point.duration
    steps = np.abs(np.diff(point.z[:, 0, programme.statement.n : -3] / units.channels, axis=0)).max(1)
    steps = np.maximum(np.append(0, steps), np.append(steps, 0))
    is_bound = (Scaled(point).multipliers(point.y)[programme.path] > 1e-6).any((1, 2))
    losses = widths**2 * steps * (steps + widths) + widths**3 * is_bound
    tails = (np.abs(point.states.series[..., programme.mesh.nodes]) / units.states[:, None]).max(0)
    is_split = (losses > losses.max() / 20) | (losses > 2 * losses.mean()) | (tails > 1e-6)
    is_split &= programme.mesh.nodes == _NODES
    phases = []
    for p, phase in enumerate(programme.mesh.phases):
        cuts, own = np.array(phase.cuts), is_split[slice(*programme.firsts[p : p + 2])]
        phases.append(phase._replace(cuts=tuple(np.union1d(cuts, ((cuts[:-1] + cuts[1:]) / 2)[own]).tolist())))
    return Mesh(tuple(phases), _NODES, True)
