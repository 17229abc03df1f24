"""What a record's evidence proves, for each question, and whether that bears out what the record says."""

from __future__ import annotations

import math
from contextlib import suppress
from fractions import Fraction
from typing import Any

import numpy as np

from .._basis.bases import Bases
from .._basis.control import Costate
from .._basis.quadrature import Nodes, overlaid
from .._basis.reduced import Reduced
from .._basis.zonoids.zonoid import Steps
from .._motion.record import MISSES, Record
from .._numerics.arrays import Array
from .._numerics.errors import Unreachable
from .bounds import RTOL, UNKNOWN, Bounds
from .costs.correction import pinned_by
from .costs.energy import Energy
from .costs.fuel import Fuel
from .costs.pricing import Evidence, Trial, priced
from .sizing import ZERO, critical_bounds, excess, floor, gap_bounds, rest_bounds
from .support import Support
from .time.arrival import high_end
from .time.exclusions import Exclusions
from .time.witnesses import first_witness

_MOVED = "its control does not reach and leave its limits when its switching function does"


def in_doubles(record: Record, bases: Bases | None = None) -> tuple[Bounds, float, str | None]:
    """The bounds, the room to allow for rounding, and any other fault. The basis is always the best one.

    `bases` are used if they are of this very problem.
    """
    bases = bases if bases and bases.problem is record.problem else Bases(record.problem)
    spread = float(record.enclosure[1]) - float(record.enclosure[0])
    is_open = record.problem._box.open
    if is_open.any() and not (record.question == "min_energy" and math.isinf(record.bound.values) == is_open.all()):
        return UNKNOWN, 0.0, "its question cannot take a free limit"
    bounds, rounding, fault = _RECOMPUTED[record.question](record, bases)
    if spread > max(record.rtol * float(record.value), rounding):
        fault = fault or "its two bounds are further apart than its rtol"
    if any((np.abs(arcs.levels[np.isfinite(arcs.levels)]) > 1).any() for arcs in record.control):
        fault = "its control goes beyond the limits"
    if bounds.high < float(record.enclosure[0]) - rounding or bounds.low > float(record.enclosure[1]) + rounding:
        fault = "the answer does not lie between its two bounds"
    # The saved bounds came from another basis, and hold that one's rounding.
    return bounds, rounding + min(spread, RTOL * abs(float(record.value))), fault


def _pair(record: Record, reduced: Reduced) -> tuple[Support | None, Steps]:
    p = reduced.coordinates(record.costate)
    return Support(reduced.zonoid, p) if p.any() else None, reduced.steps(record.control)


def _critical(record: Record, bases: Bases) -> tuple[Bounds, float, str | None]:
    reduced, bound, room = bases.best(for_rays=True), float(record.bound.values), None
    if not reduced.d.any():
        bounds = rest_bounds(reduced)
        return bounds, max(ZERO, 2 * bounds.high), None
    if bound == 0 or (bases.shape and bases.shape.excludes_zero):
        return UNKNOWN, 0.0, None
    if record.interior and record.interior.bound > 0:
        room = reduced.steps(record.interior.control), record.interior.bound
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
    allowed = max(record.rtol, RTOL) * np.linalg.norm(reduced.d) + 10 * rounding / record.problem._duration**0.5
    if not mismatch <= allowed:
        fault = "its control and its gap function do not add up to a control that makes the move"
    return bounds, rounding, fault


def _cost(record: Record, bases: Bases) -> tuple[Bounds, float, str | None]:
    problem, bound, rounding = record.problem, float(record.bound.values), 1e-13 * abs(float(record.value)) + ZERO
    if not bound > 0 or (math.isinf(bound) and (bases.shape or record.forcing)):
        return UNKNOWN, 0.0, None
    if record.question == "min_energy" and problem._couples:  # only evidence on meshes prices that
        return UNKNOWN, 0.0, None
    if bases.shape and record.question == "min_fuel":
        bases.shape.mark_zero_crossings()
    reduced, weights = bases.best(for_rays=False), np.diag(problem._weights[1])
    cost = Fuel(reduced, bound) if record.question == "min_fuel" else Energy(reduced, bound, weights)

    def multiplier(costate: Costate | None) -> Array:
        return reduced.coordinates(costate) if costate else np.zeros(reduced.k)

    p, forcing, room = multiplier(record.costate), record.forcing, record.interior
    control = Trial(reduced.steps(record.control), multiplier(forcing.followed) if forcing else p, bound)
    interior = room and Trial(reduced.steps(room.control), multiplier(room.costate), room.bound, room.share)
    evidence = Evidence(p, control, interior, multiplier(forcing.pinning) if forcing else None)
    if forcing and forcing.switches:
        evidence = evidence._replace(exact=(record.bound, forcing.switches))
    value, bounds = priced(bases, cost, evidence)
    fault = None
    if record.question == "min_energy":  # a moved junction changes the cost only to second order
        saved, own = overlaid(control.steps, cost.arcs(control.p))
        nodes = [Nodes(reduced, one) for one in (saved, saved._replace(level=own))]
        moved = np.subtract(*(one.control(bound, cost.free(one, control.p)) for one in nodes))
        moved[pinned_by(reduced, evidence.forcing)[nodes[0].owner]] = 0
        stated = max(RTOL, 10 * (float(record.enclosure[1]) / (float(record.enclosure[0]) or math.inf) - 1))
        fault = None if np.abs(moved).max() <= stated * np.linalg.norm(control.p) / weights.min() else _MOVED
    if evidence.exact and any(
        not np.allclose(record.control[i].fractions, np.array(times, float), 0, 1e-9)
        for i, times in evidence.exact[1].items()
        if math.isfinite(value)
    ):
        fault = "its switching times are not those that make the move"
    if not record.value and cost.rests() and bounds.high < math.inf:  # a cost of 0 has no relative width
        rounding += 2 * bounds.high * problem._duration
    return bounds.times(problem._duration), rounding, fault


def _time(record: Record, bases: Bases) -> tuple[Bounds, float, str | None]:
    """The witnesses give the low end and the arrival the high end. The control itself must arrive to rounding."""
    problem, bound = record.problem, float(record.bound.values)
    if not problem._duration or not bound:
        return UNKNOWN if first_witness(problem) else Bounds(0.0, 0.0), 0.0, None
    high = high_end(problem, record.bound, record.arrival, bases) if record.arrival else math.inf
    reduced, fault = bases.best(for_rays=False), None
    size = np.linalg.norm(reduced.d) + bound * np.linalg.norm(reduced.offset)
    lack = gap_bounds(reduced, None, reduced.steps(record.control), bound).high
    if not lack <= 4 * RTOL * size + floor(bases, bound) / math.sqrt(problem._duration):
        fault = "its control does not make the move"
    if not math.isclose(problem._duration, record.value, rel_tol=1e-15):
        fault = "its value is not its horizon"
    return Bounds(excluded_by(record), high), 1e-13 * problem._duration, fault


def excluded_by(record: Record) -> float:
    """The duration up to which the witnesses exclude every one."""
    exclusions, low = Exclusions(record.problem, float(record.bound.values), min(record.rtol, RTOL) / 16), 0.0
    for witness in record.exclusions:
        for _ in range(3):  # a replay may lose more to rounding than the search did, and from nearer it looks closer
            low, before = exclusions.advance(witness, low, witness.reach).low, low
            if not before < low < witness.reach * (1 - 1e-14):
                break
    return low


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
        return "its value does not lie between its own two bounds"
    said_bounds = record.bound.values, record.critical_bound or 0
    if record.question == "critical" and any(float(bound) != float(record.value) for bound in said_bounds):
        return "its value and its bound differ"
    if record.feasible != (record.question not in MISSES or said_low == 0):
        return "its verdict contradicts its two bounds"
    if not (math.isfinite(high) and Fraction(high) <= said_high + Fraction(room)):
        return "its control does not achieve the higher of its two bounds"
    if not math.isfinite(low) or Fraction(low) < said_low - Fraction(room):
        return "its costate does not prove the lower of its two bounds"
    # The value also holds the error of the basis that gave it.
    own = Fraction(room) + min(said_high - said_low, abs(said_high) / 10**5)
    if not Fraction(low) - own <= Fraction(record.value) <= Fraction(high) + own:
        return "its value is not the one that its costate and control give"
    return None
