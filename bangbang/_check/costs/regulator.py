"""Both ends of an energy in which Q or R couples the states or the inputs, from any evidence."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._basis.bases import Bases
from ..._basis.control import FREE, Costate, Forcing, Interior
from ..._motion.extremal import Extremals, Regulator, Trajectory
from ..._motion.junctions import planned, widened
from ..._motion.plan import Plan
from ..._motion.record import Record
from ..._numerics import legendre
from ..._numerics.arrays import EPS, Array
from ..._numerics.copies import COPIES, SAFETY, spread
from ..bounds import RTOL, UNKNOWN, Bounds
from .correction import Correction, pinned_by
from .lagrangian import cost, defect, errors, lagrangian, low_end, outside, sizes
from .pricing import TIE, is_within
from .response import Response

MOVED = "its control does not reach and leave its limits when its switching function does"
_INSETS = (1e-10, 1e-8, 1e-6, 1e-4, 1e-3, 1e-2)  # as shares of an input's peak


class Evidence(NamedTuple):
    """A plan, a costate for the multipliers that it leaves open, a control with room, and what forces both."""

    plan: Plan
    costate: Costate
    interior: Interior | None = None
    forcing: Forcing | None = None


class Certified(NamedTuple):
    """In the user's units: the cost of the plan's control, and the bounds on the least."""

    value: float
    bounds: Bounds
    dual: Trajectory
    motion: Trajectory


def certified(bases: Bases, regulator: Regulator, evidence: Evidence) -> Certified:
    """With a forcing costate, the bounds are those of every target within the control's miss that the box reaches."""
    extremals, forcing = Extremals(regulator, evidence.plan, COPIES), evidence.forcing
    dual = extremals.refined(regulator.multipliers(evidence.costate))
    motion = extremals.refined(regulator.multipliers(forcing.followed)) if forcing else dual
    low = forced_low_end(regulator, dual, motion) if forcing else low_end(regulator, dual)
    high = math.inf if forcing else _inside(regulator, motion)
    if math.isfinite(regulator.bound) and not Bounds(low, high).closed(1e-11):
        high = float(np.fmin(high, _mixed(bases, regulator, motion, evidence)))
    value, rounding = cost(regulator, motion)
    bounds = Bounds.checked(low, high).times(regulator.unit)
    is_noise = not bounds.low and max(value, high) <= 100 * rounding  # such a cost is given as 0
    return Certified(0.0 if is_noise else bounds.clip(value * regulator.unit), bounds, dual, motion)


def forced_low_end(regulator: Regulator, dual: Trajectory, motion: Trajectory) -> float:
    """The low end for every target that is as near to the given one as the motion comes."""
    return low_end(regulator, dual) - float(np.abs(dual.fit.z[0]) @ _miss(motion))


def _miss(motion: Trajectory) -> Array:
    return np.abs(motion.fit.miss[0]) + spread(motion.fit.miss)


def _inside(regulator: Regulator, motion: Trajectory) -> float:
    """The cost of an extremal that is feasible as it stands.

    One whose system is nonsingular meets the end conditions exactly. Its free arcs would touch the limits at the
    junctions, so the held arcs are widened until those lie inside the box by more than their error.
    """
    peaks, trial = np.abs(motion.u[0]).max((0, 1)), motion
    for inset in (0, *_INSETS) if math.isfinite(regulator.bound) else (0,):
        if inset or not motion.fit.arrives:
            plan = widened(regulator, motion, inset * (peaks + 1e-3 * peaks.max())) if inset else motion.plan
            trial = Extremals(regulator, plan, COPIES).refined()
        if not trial.fit.arrives:
            break
        if not outside(regulator, trial, errors(trial.u) + 4 * EPS * sizes(trial.u[0]))[1].any():
            # L is the same number, and its terms show what an error in the ends would cost.
            return float(np.max([cost(regulator, trial), lagrangian(regulator, trial)], 0).sum()) + SAFETY * defect(
                regulator, trial
            )
    return math.inf


def _mixed(bases: Bases, regulator: Regulator, motion: Trajectory, evidence: Evidence) -> float:
    """The control and the interior one are each made exactly feasible, and mixed until they are in the box.

    The cost of a mix is at most the same mix of their costs.
    """
    reduced, bound, interior = bases.best(for_rays=False), regulator.bound, evidence.interior
    own, forcing, doubt = _OnTheMoments.of(bases, regulator, motion), None, np.zeros(reduced.k)
    if evidence.forcing:
        size = np.linalg.norm(reduced.d) + motion.norm(motion.u)
        if not np.linalg.norm(own.residual) <= TIE * size:
            return math.inf
        forcing, doubt = reduced.coordinates(evidence.forcing.pinning), np.abs(own.residual) + own.error
    correction, response = Correction(bases, reduced, bound, forcing, doubt), Response(regulator)
    leeway = _miss(motion) * bool(evidence.forcing)
    beyond, high = own.corrected(regulator, correction, response, leeway)
    if beyond <= 0:
        return high
    if not (interior and is_within(bases, interior, bound) and _is_in_the_box(plan := Plan.of(interior.control))):
        return math.inf
    smaller = regulator.within(interior.bound, np.where(correction.pinned, 1, interior.share))
    z = regulator.multipliers(interior.costate) if interior.costate else np.zeros(regulator.ends.count)
    roomy = _OnTheMoments.of(bases, smaller, Extremals(smaller, plan, COPIES).refined(z))
    peak, dearer = roomy.corrected(regulator, correction, response, leeway)
    reach = np.minimum(np.abs(plan.levels[:, ~correction.pinned]), 1).max(initial=0)
    room = interior.bound * (1 - interior.share * reach - 4 * EPS) - peak
    return high + beyond / (beyond + room) * float(np.maximum(dearer - high, 0)) if room > 0 else math.inf


def _is_in_the_box(plan: Plan) -> bool:
    return bool(((np.abs(plan.levels) <= 1) | (plan.levels == FREE)).all())


class _OnTheMoments(NamedTuple):
    """A trajectory's control, cut off at the limits: what it leaves of d, and the L1 and L2 norms of that cut."""

    motion: Trajectory
    residual: Array
    error: Array
    l1: Array
    l2: Array

    @staticmethod
    def of(bases: Bases, regulator: Regulator, motion: Trajectory) -> _OnTheMoments:
        reduced = bases.best(for_rays=False)
        cut = motion.cut(reduced.moments.edges)
        widths = np.diff(cut.plan.edges)
        panel = reduced.moments.edges.searchsorted(cut.plan.edges[:-1], "right") - 1
        starts, spans = reduced.moments.edges[panel], np.diff(reduced.moments.edges)[panel]
        x = 2 * legendre.nodes_on(cut.plan.edges[:-1] - starts, widths) / spans[:, None] - 1
        G = legendre.values(x.clip(-1, 1)) @ reduced.moments.G[:, panel]
        moments = cut.integral(np.einsum("iptk,pti->ptk", G, cut.u[0]))
        cut_off, peaks = outside(regulator, motion)
        slips = np.where(cut.plan.levels == FREE, 0, errors(cut.u))  # of a held arc, from the error of its limit
        l1, l2 = cut_off + widths @ slips, np.sqrt(cut_off * peaks) + np.sqrt(widths @ slips**2)
        G_sizes, norms = np.abs(reduced.moments.G).sum(2), np.sqrt(widths @ sizes(cut.u[0]) ** 2)
        masses = (legendre.gauss().weights @ np.abs(cut.u[0]) * EPS * (4 + len(widths) ** 0.5 / 8) + slips).T * widths
        error = reduced.d_error + EPS * np.abs(reduced.d) + np.einsum("ip,ipk->k", masses, G_sizes[:, panel])
        error += cut_off @ G_sizes.max(1)
        error += norms @ np.sqrt(np.diff(reduced.moments.edges) @ reduced.moments.G_error**2)
        return _OnTheMoments(motion, reduced.d - moments, error, l1, l2)

    def corrected(
        self, regulator: Regulator, correction: Correction, response: Response, leeway: Array
    ) -> tuple[float, float]:
        """Once a change w makes it exactly feasible: the peak of w in half widths at bound 1, and the cost

            L(u) + integral of ((R u - s)'w + w'R w / 2) + the state's response in the norm of Q, squared, over 2.

        `leeway` is how far the target may be from the one given.
        """
        motion, (peak, l1, l2) = self.motion, correction.of(self.residual, self.error)
        l1, l2, R = l1 + self.l1, l2 + self.l2, np.abs(regulator.R[0])
        pull = motion.s - motion.u @ regulator.R[:, None]
        pulls = sizes(pull[0]) + errors(pull)
        first = np.minimum(pulls.max(0) * l1, np.sqrt(np.diff(motion.plan.edges) @ pulls**2) * l2).sum()
        off = errors(motion.x).max(0)
        moved = response.of(l1 + np.diff(motion.plan.edges) @ errors(motion.u), _miss(motion) + leeway)
        moved += math.sqrt(off @ np.abs(regulator.Q[0]) @ off)
        high = sum(lagrangian(regulator, motion)) + np.abs(motion.fit.z[0]) @ leeway + first
        high += SAFETY * defect(regulator, motion)
        return peak, float(high + (l2 @ R @ l2 + moved * moved) / 2) if motion.fit.is_dual else math.inf


def called_for(regulator: Regulator, motion: Trajectory, forced: Plan | None) -> tuple[Trajectory, Array]:
    """The trajectory under the plan that it calls for, and its own control less that one."""
    plan = planned(regulator, motion, forced)
    best = regulator.under(plan, motion)
    return best, motion.cut(plan.edges).u - best.u


def regulated_claim(record: Record, bases: Bases) -> tuple[Bounds, float, str | None]:
    """The bounds that a saved solution gives, the room to allow for rounding, and any other fault."""
    regulator, plan = Regulator(record.problem, float(record.bound.values)), Plan.of(record.control)
    if not _is_in_the_box(plan) or (math.isinf(regulator.bound) and (plan.levels != FREE).any()):
        return UNKNOWN, 0.0, None
    value, bounds, _, motion = certified(
        bases, regulator, Evidence(plan, record.costate, record.interior, record.forcing)
    )
    forced = None
    if record.forcing:
        reduced = bases.best(for_rays=False)
        pinned = pinned_by(reduced, reduced.coordinates(record.forcing.pinning))
        forced = Plan(plan.edges, np.where(pinned, plan.levels, FREE))
    best, apart = called_for(regulator, motion, forced)  # a moved junction changes the cost only to third order
    said = Bounds(*map(float, record.enclosure))  # a wide enclosure does not claim exact junctions
    loose = (
        0.0
        if said.closed(RTOL)
        else math.sqrt(1 - said.low / said.high if 0 < said.low < said.high else 0) * motion.norm(motion.u)
    )
    is_moved = not best.norm(apart) <= 1e-11 * np.abs(motion.s[0]).max() + errors(motion.u).max() + loose
    rounding = 2 * regulator.unit * (lagrangian(regulator, motion)[1] + cost(regulator, motion)[1])
    rounding = min(rounding, RTOL * value) + 1e-13 * value
    if not (value or record.value) and bounds.high < math.inf:  # a cost of 0 has no relative width
        rounding = 2 * bounds.high
    return bounds, rounding, MOVED if is_moved else None
