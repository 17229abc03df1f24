"""What a report must say first of an answer that is only a local optimum."""

from __future__ import annotations

from ...._motion.nonlinear.record import LocalRecord
from ...._numerics.errors import counted, listed
from ..view import View

MAY_BE_BETTER = "A better control may exist"

_TESTS = {
    "local": "It keeps the maximum principle and passed a second-order test, so it is a local optimum.",
    "stationary": "It is a stationary point, but was not shown to be a local optimum.",
}


def is_local(solution: View) -> bool:
    return solution.optimality != "global"


def found(solution: View) -> str:
    """The word that keeps "least" or "smallest" from claiming too much."""
    return " found" * is_local(solution)


def caveat(solution: View) -> list[str]:
    record = solution._record
    if not (isinstance(record, LocalRecord) and is_local(solution)):
        return []
    source = f"is the best from {counted(record.starts, 'start')}" if record.starts else "was found from a guess"
    others = f"Other local optima found: {listed([f'{x:.6g}' for x in record.others], 8)}."
    none = "No other local optimum was confirmed." * bool(record.starts)
    first = f"{MAY_BE_BETTER}: the problem is not known to be convex, and this one {source}."
    return [" ".join(filter(None, [first, _TESTS[record.optimality], others if record.others else none]))]
