"""Checks a saved solution from its problem, costate and control alone. No optimiser runs."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from .._files.disk import PathLike, as_path, read_keys
from .._files.solutions import from_dict
from .._model.errors import InvalidProblem, Unreachable
from .._model.expression import to_ball
from .._model.record import Record
from .._model.solution import Solution
from .._moments import balls
from .._moments.moments import DOUBLE_BITS
from .._proof import decimals
from .._proof.arcs import Columns
from .._stages.candidate import Dual, dual_at
from .._stages.certificate import UNKNOWN, Bounds, Room, critical_bounds, excess, gap_bounds, rest_bounds
from .._stages.laws import Nearest
from .._stages.reduced import Reduced
from .._stages.zonoid import Steps
from . import digits, gap
from .bases import Bases
from .common import RTOL, check_options, solving
from .critical import ZERO


def verify(solution: Solution | Mapping[str, Any] | PathLike) -> tuple[Any, Any]:
    """Recomputes both bounds of a solution, its `to_dict()` or its JSON file, and returns them.

    Raises `NotCertified` unless the saved costate and control bear out the saved value and enclosure.
    """
    record = _record(solution)
    with solving("saved answer") as effort:
        (low, high), room, fault = _by_proof(record) if record.digits else _in_doubles(record)
        effort.offer(Bounds(float(low), float(high)))
        fault = _misstated(record, low, high, room) or fault
        if fault:
            raise effort.failure(fault)
        return low, high


def _record(solution: Solution | Mapping[str, Any] | PathLike) -> Record:
    if isinstance(solution, Solution | Mapping):
        return solution._record if isinstance(solution, Solution) else from_dict(solution)
    path = as_path(solution)
    keys = read_keys(path)
    try:
        return from_dict(keys)
    except InvalidProblem as error:
        raise InvalidProblem(f"{path}: {error}") from None


def _misstated(record: Record, low: Any, high: Any, room: Any) -> str | None:
    """What the record says that the recomputed bounds, give or take `room`, do not bear out."""
    said_low, said_high = map(Fraction, record.enclosure)
    if not said_low <= Fraction(record.value) <= said_high:
        return "its value lies outside its own enclosure"
    if record.question == "critical" and not float(record.value) == record.bound.values == float(
        record.critical_bound or 0
    ):
        return "its value and its bound differ"
    if record.feasible != (record.question == "critical" or said_low == 0):
        return "its verdict contradicts its enclosure"
    if not (math.isfinite(high) and Fraction(high) <= said_high + Fraction(room)):
        return "its control does not achieve the high end of its enclosure"
    if Fraction(low) < said_low - Fraction(room):
        return "its costate does not prove the low end of its enclosure"
    if not Fraction(low) - Fraction(room) <= Fraction(record.value) <= Fraction(high) + Fraction(room):
        return "its value is not the one that its costate and control give"
    return None


def _in_doubles(record: Record) -> tuple[Bounds, float, str | None]:
    """The bounds, the room to allow for rounding, and any other fault. The basis is always the best one."""
    bases, spread = Bases(record.problem), float(record.enclosure[1]) - float(record.enclosure[0])
    bounds, rounding, fault = _RECOMPUTED[record.question](record, bases)
    if spread > max(record.rtol * float(record.value), rounding):
        fault = fault or "its enclosure is wider than its rtol"
    # A costate from a basis in doubles brings that basis's error with it, which the saved enclosure covers.
    return bounds, rounding + (spread if record.bits == DOUBLE_BITS else 0.0), fault


def _pair(record: Record, reduced: Reduced) -> tuple[Dual | None, Steps]:
    p = reduced.coordinates(record.costate)
    return dual_at(reduced.zonoid, Nearest(reduced.d, 0.0), p) if p.any() else None, reduced.steps(record.control)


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
    rounding, fault = gap.floor(bases, bound), None
    if (
        not mismatch
        <= max(record.rtol, RTOL) * np.linalg.norm(reduced.d) + 10 * rounding / record.problem._duration**0.5
    ):
        fault = "its control and its gap function do not add up to a control that makes the move"
    return bounds, rounding, fault


_RECOMPUTED = {"critical": _critical, "best_approximation": _gap}


def _by_proof(record: Record) -> tuple[tuple[Decimal, Decimal], Fraction, str | None]:
    count = record.digits or 0
    check_options(record.problem, RTOL, count)

    def recompute(columns: Columns) -> tuple[tuple[Decimal, Decimal], Fraction, str | None]:
        plant, p = columns.plant, columns.conditions.coordinates(record.costate)
        written = zip(record.given_times or (), record.given_levels or (), strict=True)
        control = [decimals.read(plant, *one) for one in written]
        bound = None if record.question == "critical" else to_ball(record.bound.trees()[0])
        kept = max(
            count + digits.GUARD,
            *(len(x.as_tuple().digits) for one in record.given_levels or () for x in one),
        )
        bounds, mismatch = digits.proved_bounds(
            columns, p, control, bound, min(kept, 2 * count + digits.GUARD), record.interior
        )
        scale = 1 if bound is None else digits.full_scale(columns, bound)
        holds = digits.closed(bounds, count, scale) and (
            bound is None or mismatch <= max(bound, balls.largest(columns.conditions.d)) / 10**count
        )
        low, high = decimals.outward(*bounds, digits.shown(count))
        room = Fraction(record.enclosure[1]) / 10 ** (count + 1)
        return (low, high), room, None if holds else f"its costate and control do not agree to {count} digits"

    return digits.at_proof_precision(record.problem, count, recompute)
