"""Whether a local record says only what its evidence bears out."""

from __future__ import annotations

from ..._motion.nonlinear.course import Course
from ..._motion.nonlinear.record import LocalRecord
from ..._motion.record import MISSES
from ..bounds import Bounds
from .verdict import judged


def rechecked(record: LocalRecord) -> tuple[Bounds, str | None]:
    """The simulation and the tests, once more. What the search found beside this answer cannot be checked."""
    has_no_miss = record.question != record.course.statement.aim.question
    verdict, (low, high) = judged(Course(record.course.point), None, has_no_miss), map(float, record.enclosure)
    if verdict.fault:
        return verdict.bounds, verdict.fault
    room, value = verdict.error + 1e-14 * abs(verdict.value), float(record.value)
    said = min(record.error, record.rtol * abs(value) or room) + 1e-13 * abs(value)
    least = value if record.question == "critical" else None
    claims = {
        "its value is not that of its control": abs(value - verdict.value) <= room,
        "its low end claims more than is known": low <= verdict.bounds.low,
        "its high end is below what its control costs": value <= high >= verdict.bounds.high - room,
        "its value is less accurate than it says": 4 * said >= verdict.error,
        f"it is only {verdict.optimality}": record.optimality in (verdict.optimality, "stationary"),
        "it is confirmed only piece by piece": record.is_guided or not verdict.is_guided,
        "its verdict is not that of its control": record.feasible == (has_no_miss or record.question not in MISSES),
        "its critical bound is not its value": record.critical_bound == least,
        "its bound is not its value": record.question != "critical" or record.bound.values == value,
        "it lists a better optimum than itself": all(other >= value for other in record.others),
    }
    return verdict.bounds, next((fault for fault, holds in claims.items() if not holds), None)
