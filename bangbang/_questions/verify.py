"""Checks a saved solution from its problem, costate and control alone. No optimiser runs."""

from __future__ import annotations

import math
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

from .._check.claims import in_doubles
from .._check.proof import decimals
from .._check.proof.arcs import Columns
from .._check.sizing import Bounds
from .._motion.record import Record
from .._numerics import balls
from .._numerics.errors import InvalidProblem
from .._problem.expression import to_ball
from .._problem.files.disk import PathLike, as_path, read_keys
from .._results.files.solutions import from_dict
from .._results.solution import Solution
from .._search.effort import RTOL, check_options, solving
from .._search.precise import digits


def verify(solution: Solution | Mapping[str, Any] | PathLike) -> tuple[Any, Any]:
    """Recomputes both bounds of a solution, its `to_dict()` or its JSON file, and returns them.

    Raises `NotCertified` unless the saved costate and control bear out the saved value and enclosure.
    """
    record = _record(solution)
    with solving("saved answer") as effort:
        (low, high), room, fault = _by_proof(record) if record.digits else in_doubles(record)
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
    if record.feasible != (record.question != "best_approximation" or said_low == 0):
        return "its verdict contradicts its enclosure"
    if not (math.isfinite(high) and Fraction(high) <= said_high + Fraction(room)):
        return "its control does not achieve the high end of its enclosure"
    if Fraction(low) < said_low - Fraction(room):
        return "its costate does not prove the low end of its enclosure"
    if not Fraction(low) - Fraction(room) <= Fraction(record.value) <= Fraction(high) + Fraction(room):
        return "its value is not the one that its costate and control give"
    return None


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
