"""The bounds on an energy in which Q or R couples the states or the inputs."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cache

import numpy as np

from ..._basis.bases import Bases
from ..._basis.control import Interior
from ..._basis.quadrature import Nodes
from ..._motion import general_simulation
from ..._motion.extremal import SLIVER, Plan, Regulator, Trajectory
from ..._motion.record import Record
from ..._numerics import legendre
from ..._numerics.arrays import Array
from ..._numerics.series import Series
from ..._problem.box import within
from ..bounds import RTOL, Bounds
from .slack import Setting, slack_on


def certified(regulator: Regulator, plan: Plan, motion: Trajectory, setting: Setting) -> tuple[float, Bounds]:
    """The trajectory's cost and the bounds on the least, in the user's units.

    Below is the dual. Above is the trajectory's own cost, with an allowance for how far its control leaves the box.
    Its arrival is checked on the moments, which were built separately, and what it lacks there widens both.
    """
    reduced, unit = setting.reduced, regulator.scale * regulator.problem._duration
    dual, blur, apart = regulator.dual(regulator.planned(motion.s), motion)
    tau, weights, _ = regulator.nodes(plan, motion)
    value = regulator.cost(weights, motion.x(tau).T, motion.u(tau).T)

    cuts = Plan(motion.u.edges, np.zeros((len(motion.u.edges) - 1, regulator.m)))
    arcs = replace(plan.control()[0], coarse=cuts.edges[1:-1], fine=0 * cuts.edges[1:-1], levels=cuts.levels[:, 0])
    nodes = Nodes(reduced, reduced.steps((arcs,) * regulator.m))
    values = motion.u(nodes.tau.ravel()).reshape(regulator.m, *nodes.x.shape)
    u = values[nodes.owner, np.arange(len(nodes.owner))]
    residual, error = reduced.d - nodes.moments(u), nodes.error(u, np.zeros(len(u)))
    s_norm = math.sqrt(weights @ np.square(motion.s(tau)).sum(0))

    @cache
    def dearer() -> float:
        assert setting.interior is not None
        return 1.000001 * _cost_of(regulator, setting.interior) - value

    def doubts(outside: float, cut: float) -> tuple[float, float]:
        """On the low and the high side, for a control that is `outside` the box once `cut` in L2 is taken off."""
        peak, size = setting.slack.correction(residual, error + cut)
        both = blur + 2 * (size + cut) * s_norm + (size + cut) ** 2 + abs(value - dual)
        return both, both + setting.slack.allowance(peak + outside, dearer, s_norm)

    # The control leaves the box only in slivers, so cutting it off there is often cheaper than making room for it.
    outside, beyond = _outside(regulator, motion)
    below, above = doubts(outside, 0.0)
    above = np.fmin(above, doubts(0.0, apart + beyond * math.sqrt(2 * SLIVER * motion.u.series[..., 0].size))[1])
    bounds = Bounds.checked(dual - below, value + float(above)).times(unit)
    return bounds.clip(value * unit), bounds


def _outside(regulator: Regulator, motion: Trajectory) -> tuple[float, float]:
    """How far the control leaves the box, in half widths at bound 1 and in its own units. Only junctions do so."""
    if math.isinf(regulator.bound):
        return 0.0, 0.0
    edges, x = motion.u.edges, np.concatenate([[-1 + 1e-14], legendre.gauss().nodes, [1 - 1e-14]])
    u = np.moveaxis(motion.u.series @ legendre.values(x).T, 0, -1)
    lower, upper = regulator.limits(edges[:-1, None] + np.diff(edges)[:, None] * (1 + x * (1 - 1e-13)) / 2)
    beyond = np.maximum(u - upper, lower - u)
    shares = np.where(upper > lower, beyond / (upper - lower), 0)
    return 2 * regulator.bound * float(shares.max(initial=0)), float(beyond.max(initial=0))


def _cost_of(regulator: Regulator, interior: Interior) -> float:
    sampler = regulator.sampler

    def u(tau: Array) -> Array:
        levels = np.array([arcs.levels[arcs.fractions.searchsorted(tau)] for arcs in interior.control])
        lower, upper = regulator.problem._box.at(sampler.t0 + sampler.duration * tau)
        return interior.bound * within(lower, upper, levels)

    times = sampler.t0 + sampler.duration * Plan.of(interior.control).edges
    x = general_simulation.simulate(regulator.problem, times, u).x
    assert isinstance(x, Series)
    tau = legendre.nodes_on(x.edges[:-1], np.diff(x.edges)).ravel()
    weights = np.outer(np.diff(x.edges), legendre.gauss().weights).ravel()
    return regulator.cost(weights, x(tau).T / sampler.units, u(tau).T)


MOVED = "its junctions are not where its switching function meets the limits"


def regulated_claim(record: Record, bases: Bases) -> tuple[Bounds, float, str | None]:
    """The bounds that a saved solution gives, the room to allow for rounding, and any other fault."""
    problem, bound, reduced = record.problem, float(record.bound.values), bases.best(for_rays=False)
    regulator, plan = Regulator(problem, bound), Plan.of(record.control)
    motion, slack = regulator.solved(plan), slack_on(bases, reduced, record.interior, bound)
    bounds = certified(regulator, plan, motion, Setting(reduced, bound, slack, record.interior, 1.0, None))[1]
    apart = regulator.dual(regulator.planned(motion.s), motion)[2]
    return bounds, RTOL * float(record.value), None if apart <= 1e-11 * np.abs(motion.s.series).max() else MOVED
