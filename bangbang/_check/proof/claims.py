"""What a saved solution with digits proves."""

from __future__ import annotations

from decimal import Decimal
from fractions import Fraction

from ..._motion.record import Record
from ..._numerics.exact import balls
from ..._problem.entries.expression import to_ball
from . import decimals, enclosure
from .arcs import Columns


def in_balls(record: Record) -> tuple[tuple[Decimal, Decimal], Fraction, str | None]:
    count = record.digits or 0

    def recompute(columns: Columns) -> tuple[tuple[Decimal, Decimal], Fraction, str | None]:
        plant, p = columns.plant, columns.conditions.coordinates(record.costate)
        written = zip(record.given_times or (), record.given_levels or (), strict=True)
        control = [decimals.read(plant, *one) for one in written]
        bound = None if record.question == "critical" else to_ball(record.bound.trees()[0])
        kept = max(
            count + enclosure.GUARD,
            *(len(x.as_tuple().digits) for one in record.given_levels or () for x in one),
        )
        bounds, mismatch = enclosure.proved_bounds(
            columns, p, control, bound, min(kept, 2 * count + enclosure.GUARD), record.interior
        )
        scale = 1 if bound is None else enclosure.full_scale(columns, bound)
        holds = enclosure.closed(bounds, count, scale) and (
            bound is None or mismatch <= max(bound, balls.largest(columns.conditions.d)) / 10**count
        )
        low, high = decimals.outward(*bounds, enclosure.shown(count))
        room = Fraction(record.enclosure[1]) / 10 ** (count + 1)
        return (low, high), room, None if holds else f"its costate and control do not agree to {count} digits"

    return enclosure.at_proof_precision(record.problem, count, recompute)
