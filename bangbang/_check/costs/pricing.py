"""Both ends of a cost, from any evidence. A new cost is one more subclass of `Cost`."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._basis.bases import Bases
from ..._basis.control import FREE, OFF, Switches, at_the_limits
from ..._basis.quadrature import Nodes, overlaid
from ..._basis.zonoids.zonoid import Steps
from ..._numerics import legendre
from ..._numerics.arrays import EPS, Array
from ..._numerics.process.work import OutOfReach
from ..._problem.entries.table import Table
from ..._problem.problem import Problem
from ..bounds import Bounds
from .correction import Correction, pinned_by
from .cost import Cost

_TIE = 1e-10  # of the move: a control that is said to lie on the edge of the box's reach must miss by less
_UNDERFLOW = 1e-300


class Trial(NamedTuple):
    """A control in the box at `bound`, whose free arcs follow p. It is drawn toward the middle by `share`."""

    steps: Steps
    p: Array
    bound: float
    share: float = 1.0


class Evidence(NamedTuple):
    """A multiplier for the low end, and for the high end a control, one with room, and what forces both."""

    p: Array
    control: Trial
    interior: Trial | None = None
    forcing: Array | None = None
    exact: tuple[Table, Switches] | None = None  # the bound as typed, and the switches of the pinned inputs


class Priced(NamedTuple):
    """The control's cost and the bounds on the least, on the horizon [0, 1]."""

    value: float
    bounds: Bounds


def priced(bases: Bases, cost: Cost, evidence: Evidence) -> Priced:
    """Above: the control and the interior one are each made exactly feasible, and mixed until they are in the box.

    The cost of a mix is at most the same mix of their costs. With a forcing multiplier, the bounds are those of
    every target that the box can reach, and that is as near to d as the pinned inputs' arcs come. If those arcs are
    shown to be exact, that is d alone.
    """
    reduced, pinned = cost.reduced, pinned_by(cost.reduced, evidence.forcing)
    if evidence.exact:
        try:
            evidence, pinned = _decided(bases.problem, cost, evidence, *evidence.exact)
        except (ValueError, OverflowError, OutOfReach):
            return Priced(math.nan, Bounds.checked(cost.low(evidence.p), math.inf))
    own = Sampled(cost, evidence.control._replace(bound=cost.bound, share=1.0), pinned)
    high = own.value * (1 + 8 * EPS) + cost.slipped(own.nodes, own.u, own.slips)
    high += cost.repair(evidence.control.p, own.nodes, own.u, own.residual, own.error)
    low = cost.low(evidence.p)
    if not Bounds(low, high).closed(1e-12):
        correction = Correction(bases, reduced, cost.bound, pinned, evidence.forcing)
        if evidence.forcing is not None:
            beyond, size = correction.beyond(own.residual), own.nodes.integral(np.abs(own.u))
            if not np.abs(beyond).sum() <= _TIE * (np.abs(reduced.d).sum() + size):
                return Priced(own.value, Bounds.checked(low, high))
            correction.doubt = np.abs(beyond) + own.error
            low = cost.low(evidence.p, correction.doubt)
        outside, mixed = own.corrected(correction)
        if not outside <= 0 and math.isfinite(cost.bound):
            room, dearer = 0.0, math.inf
            if (interior := evidence.interior) and _is_within(bases, interior, cost.bound):
                room, dearer = Sampled(cost, interior, pinned).corrected(correction)
            mixed = mixed + outside / (outside - room) * max(dearer - mixed, 0) if room < 0 else math.inf
        high = float(np.fmin(high, mixed)) if evidence.forcing is None else mixed
    bounds = Bounds.checked(low, high + _UNDERFLOW * bool(own.u.any() or own.residual.any()))
    return Priced(bounds.clip(own.value), bounds)


def _decided(
    problem: Problem, cost: Cost, evidence: Evidence, limit: Table, switches: Switches
) -> tuple[Evidence, Array]:
    """Inputs that make their part of the move exactly need no forcing multiplier. If not, raises `ValueError`."""
    from ..exact import Exact

    reduced, (p, own, interior, *_) = cost.reduced, evidence
    off = np.where(reduced.limit_series[1, own.steps.segment, 0] > 0, -1.0, 1.0)  # a limit of zero is saved as off
    levels = reduced.control(own.steps._replace(level=np.where(own.steps.level == OFF, off, own.steps.level)))
    control = at_the_limits(reduced.control(own.steps), switches, levels)
    if not (limit.values == cost.bound and Exact(problem, limit, control, switches).holds(switches)):
        raise ValueError
    if interior and interior.bound == cost.bound:
        interior = interior._replace(
            steps=reduced.steps(at_the_limits(reduced.control(interior.steps), switches, control))
        )
    else:
        interior = None
    pinned = np.isin(range(reduced.inputs), list(switches))
    return Evidence(p, own._replace(steps=reduced.steps(control)), interior), pinned


def _is_within(bases: Bases, interior: Trial, bound: float) -> bool:
    """A smaller bound's box lies in a larger one's only if it holds zero."""
    is_nested = 0 < interior.bound < bound and not (bases.shape and bases.shape.excludes_zero)
    return 0 <= interior.share <= 1 and (interior.bound == bound or is_nested)


class Sampled:
    """A trial at the nodes of its arcs. Its free arcs are cut off at the limits, so it lies in the box."""

    def __init__(self, cost: Cost, trial: Trial, pinned: Array) -> None:
        self._cost, self._pinned, steps = cost, pinned, trial.steps
        best = cost.best(trial.p) if trial.bound == cost.bound and (steps.level == FREE).any() else None
        if best and all(map(np.array_equal, steps, best.steps)):
            nodes, u = best.nodes, best.u
        else:
            steps, cut = overlaid(steps, best.steps) if best else (steps, np.array(OFF))
            nodes = Nodes(cost.reduced, steps._replace(level=np.where(steps.level == FREE, cut, steps.level)))
            u = nodes.control(trial.bound, cost.free(nodes, trial.p))
        is_free = ~pinned[nodes.owner, None]
        if trial.share < 1:
            u = u + is_free * (1 - trial.share) * (trial.bound * nodes.limits.mean(0) - u)
        self.nodes, self.u, self.value = nodes, u, nodes.integral(cost.density(nodes, u))
        self.residual = cost.reduced.d - nodes.moments(u)
        self.slips = nodes.limit_error(u, trial.bound) + cost.overshoot(nodes, u, trial.p)
        self.error = nodes.error(u, self.slips)
        reach = np.minimum(np.abs(nodes.level[is_free]), 1).max(initial=0)
        self._room = trial.bound * (1 - trial.share * reach - 4 * EPS) if trial.share * reach < 1 else 0.0

    def corrected(self, correction: Correction) -> tuple[float, float]:
        """Once it is exactly feasible: how far it leaves the box, in half widths at bound 1, and its cost."""
        (peak, l1, l2), nodes, u = correction.of(self.residual, self.error), self.nodes, self.u
        if self._pinned.any():  # only a change that makes an input larger can cost more
            limits = self._cost.bound * nodes.limits
            spare = [
                legendre.control_points(side - np.sign(u.sum(1))[:, None] * u).max((1, 2))
                for side in (limits[1], -limits[0])
            ]
            outward = nodes.by_input(nodes.lengths * np.maximum(np.maximum(*spare), 0))
            shrink = np.where(self._pinned & (outward < l1), outward / l1, 1)
            l1, l2 = l1 * shrink, l2 * np.sqrt(shrink)
        rise = self._cost.rise(nodes, u, l1, l2) + self._cost.slipped(nodes, u, self.slips)
        return peak - self._room, self.value * (1 + 8 * EPS) + rise
