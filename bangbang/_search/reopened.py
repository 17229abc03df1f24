"""A wide enclosure is mostly rounding, which comes out otherwise once its evidence has been saved and read."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

from .._basis.bases import Bases
from .._basis.control import Arcs, Control
from .._check.bounds import Bounds
from .._check.claims import in_doubles
from .._motion.record import Record


def as_reopened(record: Record, bases: Bases) -> Bounds:
    """The record's enclosure, widened to hold the one that `verify` will find."""
    interior = record.interior and record.interior._replace(control=_rounded(record.interior.control))
    low, high = in_doubles(replace(record, control=_rounded(record.control), interior=interior, rtol=1.0), bases)[0]
    return Bounds(min(float(record.enclosure[0]), low), max(float(record.enclosure[1]), high))


def _rounded(control: Control) -> Control:
    return tuple(
        Arcs.at(
            [Fraction(a) + Fraction(b) for a, b in zip(arcs.coarse, arcs.fine, strict=True)], arcs.levels, arcs.share
        )
        for arcs in control
    )
