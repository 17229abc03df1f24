"""Bounds and durations as a message gives them: with what they mean in the user's units."""

from __future__ import annotations

from .._numerics.errors import listed
from .labels import caption_of, unit_of, with_unit
from .problem import Problem

_DIGITS = 11  # more than any bound is shown to, so that limits which would do still do when they are typed in


def a_bound(problem: Problem, number: str) -> str:
    """'0.3 (pump: 0 to 60 mg/min)' where the bound is a factor on the limits, and '4 N' where it is the limit."""
    if problem._uses_bound:
        return number  # it need not be in the inputs' units
    units = set(map(unit_of, problem.inputs))
    if problem._box.is_unit and len(units) == 1:
        return with_unit(number, units.pop())
    limits = problem._box.limits_at(float(number), _DIGITS)
    each = [f"{caption_of(label)}: {phrase}" for label, phrase in zip(problem.inputs, limits, strict=True)]
    return f"{number} ({f'each input: {limits[0]}' if len(limits) > len(set(limits)) == 1 else listed(each)})"


def the_bound(problem: Problem, bound: float) -> str:
    """The bound of a call, to every digit that was given."""
    return a_bound(problem, repr(bound).removesuffix(".0"))


def a_duration(problem: Problem, number: str) -> str:
    return with_unit(number, problem.time_unit or "")
