"""The bounds that a saved costate and control give, for each question, in doubles."""

from __future__ import annotations

import math
from contextlib import suppress
from fractions import Fraction
from typing import Any

import numpy as np

from .._basis.bases import Bases
from .._basis.moments import DOUBLE_BITS
from .._basis.quadrature import Nodes, overlaid
from .._basis.reduced import Reduced
from .._basis.zonoid import Steps
from .._motion.extremal import Plan, Regulator
from .._motion.record import Record
from .._numerics.errors import Unreachable
from .bounds import RTOL, UNKNOWN, Bounds
from .costs.energy import Energy, priced_alone
from .costs.fuel import Fuel
from .costs.pricing import Cost, Setting, dual_bound, priced, slack_on
from .costs.regulator import certified
from .sizing import ZERO, Room, critical_bounds, excess, floor, gap_bounds, rest_bounds
from .support import Support
from .time.exclusions import Exclusions
from .time.witnesses import first_witness

_MOVED = "its junctions are not where its switching function meets the limits"


def in_doubles(record: Record) -> tuple[Bounds, float, str | None]:
    """The bounds, the room to allow for rounding, and any other fault. The basis is always the best one."""
    bases, spread = Bases(record.problem), float(record.enclosure[1]) - float(record.enclosure[0])
    bounds, rounding, fault = _RECOMPUTED[record.question](record, bases)
    if spread > max(record.rtol * float(record.value), rounding):
        fault = fault or "its enclosure is wider than its rtol"
    # A costate from a basis in doubles brings that basis's error with it, which the saved enclosure covers.
    return bounds, rounding + (spread if record.bits == DOUBLE_BITS else 0.0), fault


def _pair(record: Record, reduced: Reduced) -> tuple[Support | None, Steps]:
    p = reduced.coordinates(record.costate)
    return Support(reduced.zonoid, p) if p.any() else None, reduced.steps(record.control)


def _critical(record: Record, bases: Bases) -> tuple[Bounds, float, str | None]:
    reduced, bound, room = bases.best(for_rays=True), float(record.bound.values), None
    if not reduced.d.any():
        return rest_bounds(reduced), max(ZERO, 2 * rest_bounds(reduced).high), None
    if bound == 0 or (bases.shape and bases.shape.excludes_zero):
        return UNKNOWN, 0.0, None
    if record.interior and record.interior.bound > 0:
        far, control = record.interior
        room = Room(far, -excess(reduced, reduced.steps(control), far))
    dual, steps = _pair(record, reduced)
    rounding = 4 * bound * reduced.zonoid.spread(reduced.error(steps))
    bounds = critical_bounds(reduced, dual, steps, bound, room)
    if bounds.high > float(record.enclosure[1]) + rounding and (fewer := bases.without_idle(record.control)):
        with suppress(Unreachable):
            bounds = Bounds(bounds.low, min(bounds.high, _critical(record, fewer)[0].high))
    return bounds, rounding, None


def _gap(record: Record, bases: Bases) -> tuple[Bounds, float, str | None]:
    reduced, bound = bases.best(for_rays=False), float(record.bound.values)
    if bound == 0:
        return UNKNOWN, 0.0, None
    dual, steps = _pair(record, reduced)
    bounds = gap_bounds(reduced, dual, steps, bound).times(math.sqrt(record.problem._duration))
    if record.enclosure[1] == 0 and reduced.k:
        rays = bases.best(for_rays=True)
        bounds = Bounds(0.0, 0.0) if excess(rays, rays.steps(record.control), bound) <= 0 else bounds
    # A moved switch changes the gap only to second order, but the gap function to first.
    made = bound * (reduced.offset + reduced.zonoid.moments(steps))
    mismatch = np.linalg.norm(reduced.d - made - (dual.p if dual else 0))
    rounding, fault = floor(bases, bound), None
    if (
        not mismatch
        <= max(record.rtol, RTOL) * np.linalg.norm(reduced.d) + 10 * rounding / record.problem._duration**0.5
    ):
        fault = "its control and its gap function do not add up to a control that makes the move"
    return bounds, rounding, fault


def _cost(record: Record, bases: Bases) -> tuple[Bounds, float, str | None]:
    problem, bound, interior = record.problem, float(record.bound.values), record.interior
    if bases.shape and record.question == "min_fuel":
        bases.shape.mark_zero_crossings()
    # At the critical bound itself, the control is that of a bound larger by a rounding.
    used = interior.bound if interior and bound < interior.bound < bound * (1 + 1e-10) else bound
    # Near the critical bound the enclosure is mostly rounding, which a fresh basis has a little more or less of.
    rounding = 1e-13 * float(record.value) + (float(record.enclosure[1]) - float(record.enclosure[0])) / 2 + ZERO
    reduced = bases.best(for_rays=False)
    if not bound > 0:
        return UNKNOWN, 0.0, None
    slack = slack_on(bases, reduced, interior, used)
    if record.question == "min_energy" and problem._couples:
        regulator, plan = Regulator(problem, used), Plan.of(record.control)
        motion = regulator.solved(plan)
        bounds = certified(regulator, plan, motion, Setting(reduced, used, slack, interior, 1.0, None))[1]
        apart = regulator.dual(regulator.planned(motion.s), motion)[2]
        again = min(bounds.high - bounds.low, RTOL * float(record.value))  # this motion has a rounding of its own
        return bounds, 2 * rounding + again, None if apart <= 1e-11 * np.abs(motion.s.series).max() else _MOVED

    def cost_at(size: float) -> Cost:
        return (
            Fuel(reduced, size)
            if record.question == "min_fuel"
            else Energy(reduced, size, np.diag(problem._weights[1]))
        )

    cost, p, steps = cost_at(used), reduced.coordinates(record.costate), reduced.steps(record.control)
    if isinstance(cost, Energy) and interior is None and math.isfinite(bound):
        found = priced_alone(cost, p, steps, Nodes(reduced, steps))
    else:
        found = priced(cost, p, steps, slack, interior)
    low, fault = max(dual_bound(cost_at(bound), p), 0), None
    missing = (reduced.k + 2) * max(low - found.bounds.low, 0) if used > bound else 0.0  # as in `cheapest`
    bounds = Bounds(low, found.bounds.high + missing)
    if record.question == "min_energy":  # a moved junction changes the cost only to second order
        saved, own = overlaid(steps, cost.arcs(p))
        moved = np.subtract(*(cost.control(Nodes(reduced, one), p) for one in (saved, saved._replace(level=own))))
        if not np.abs(moved).max() <= RTOL * (np.linalg.norm(p) / np.diag(problem._weights[1]).min()):
            fault = _MOVED
    return bounds.times(problem._duration), rounding, fault


def _time(record: Record, bases: Bases) -> tuple[Bounds, float, str | None]:
    """The witnesses must exclude everything below the enclosure, and the control must arrive to rounding."""
    problem, bound, high = record.problem, float(record.bound.values), float(record.enclosure[1])
    if not problem._duration or not bound:
        return UNKNOWN if first_witness(problem) else Bounds(0.0, 0.0), 0.0, None
    exclusions, low = Exclusions(problem, bound, record.rtol / 16), 0.0
    for witness in record.exclusions:
        if not witness.backward or exclusions.may_run_backward(0.0):
            # Sampling closes in on a limit only slowly if the shortfall ends just there.
            low = exclusions.advance(witness, low, witness.reach * (1 if exclusions.is_constant else 2)).low
    reduced = bases.best(for_rays=False)
    steps = reduced.steps(record.control)
    lack = gap_bounds(reduced, None, steps, bound).high
    arrives = lack <= 4 * max(record.rtol, RTOL) * (np.linalg.norm(reduced.d) + bound * np.linalg.norm(reduced.offset))
    fault = None if math.isclose(problem._duration, record.value, rel_tol=1e-15) else "its value is not its horizon"
    return Bounds(low, high if arrives else math.inf), 1e-13 * high, fault


_RECOMPUTED = {
    "critical": _critical,
    "best_approximation": _gap,
    "min_energy": _cost,
    "min_fuel": _cost,
    "min_time": _time,
}


def misstated(record: Record, low: Any, high: Any, room: Any) -> str | None:
    """What the record says that the recomputed bounds, give or take `room`, do not bear out."""
    said_low, said_high = map(Fraction, record.enclosure)
    if not said_low <= Fraction(record.value) <= said_high:
        return "its value lies outside its own enclosure"
    if record.question == "critical" and not float(record.value) == record.bound.values == float(
        record.critical_bound or 0
    ):
        return "its value and its bound differ"
    if record.feasible != (record.question != "best_approximation" or said_low == 0):
        return "its verdict contradicts its enclosure"
    if not (math.isfinite(high) and Fraction(high) <= said_high + Fraction(room)):
        return "its control does not achieve the high end of its enclosure"
    if Fraction(low) < said_low - Fraction(room):
        return "its costate does not prove the low end of its enclosure"
    if not Fraction(low) - Fraction(room) <= Fraction(record.value) <= Fraction(high) + Fraction(room):
        return "its value is not the one that its costate and control give"
    return None
