"""A least energy with Q or a full R in format 1, whose evidence is arcs and a costate.

Only evidence on meshes prices such a cost. So the problem is solved again, and the file must agree with that answer.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...._basis.control import FREE
from ...._basis.convex.aim import Aim
from ...._check.bounds import RTOL, Bounds
from ...._motion.constrained.record import ConstrainedRecord
from ...._motion.record import VALUES, Record
from ...._numerics.errors import Infeasible
from ...._problem.box import within
from ...._problem.problem import Problem
from ...._search.effort import WIDEST, solving

_ROUNDING = 1e-13  # of the value
_OF_THE_SAVED_CONTROL = ("switch_times", "levels", "costate", "arcs", "sensitivities")


def is_coupled(question: str, problem: Problem) -> bool:
    return question == "min_energy" and problem._couples and problem._is_plain


def still_stated(record: Record, keys: Mapping[str, Any]) -> Mapping[str, Any]:
    """Of a file's keys, those that must follow from the record that was read from it."""
    if "motion" in keys or not isinstance(record, ConstrainedRecord):
        return keys
    dropped = _OF_THE_SAVED_CONTROL + ("input_bounds", "miss") * (record.course.exact is None)
    return {key: entry for key, entry in keys.items() if key not in dropped}


def solved_again(saved: Record) -> Record:
    """Raises `NotCertified` if there is no answer, or if the saved one is another."""
    from ...._search.constrained.answers import cheapest
    from ...._search.constrained.start import Start
    from ...._search.constrained.verdicts import refuse_outside

    quantity = f"saved {VALUES[saved.question]}, which is solved again to read format 1,"
    with solving(quantity, min(saved.rtol, 0.1) if saved.rtol > WIDEST else None) as effort:
        try:
            refuse_outside(saved.problem, Aim(saved.question, saved.bound))
            found = cheapest(saved.question, saved.bound, effort, Start(saved.problem, None))
        except Infeasible:
            raise effort.failure("the move is infeasible at its bound") from None
        assert isinstance(found, ConstrainedRecord)
        if fault := _other_value(saved, found) or _other_control(saved, found):
            raise effort.failure(fault)
    value = float(saved.value if math.isclose(saved.value, found.value, rel_tol=RTOL) else found.value)
    low, high = min(float(found.enclosure[0]), value), max(float(found.enclosure[1]), value)
    return replace(
        found,
        value=value,
        enclosure=(low, high),
        rtol=max(found.rtol, 1.01 * (high - low) / (value or math.inf)),
        critical_bound=saved.critical_bound,
        critical_is_pending=False,
    )


def _other_value(saved: Record, found: Record) -> str | None:
    said, own, value = Bounds(*map(float, saved.enclosure)), Bounds(*map(float, found.enclosure)), float(saved.value)
    if not said.low <= value <= said.high:
        return "its value does not lie between its own two bounds"
    if not saved.feasible:
        return "its verdict contradicts its two bounds"
    if not said.closed(saved.rtol * (1 + WIDEST), 0.0 if value else own.high):
        return "its two bounds are further apart than its rtol"
    if own.high < said.low - _ROUNDING * value or own.low > said.high + _ROUNDING * value:
        return "the answer does not lie between its two bounds"
    if abs(own.clip(value) - value) > (_ROUNDING + max(RTOL, _width(saved)) / 10) * value:
        return "its value is not the least energy of its problem"
    return None


def _other_control(saved: Record, found: ConstrainedRecord) -> str | None:
    """The best control is unique, and one that costs a share w more is within about the root of w of it.

    An input that rests on a limit with no pull may have either label there, so the values on held arcs are compared.
    """
    problem, bound = saved.problem, float(saved.bound.values)
    (t0, tf), blur = problem._horizon.values, 10 * math.sqrt(max(_width(saved), _width(found), 1e-12))
    for i, (arcs, times) in enumerate(zip(saved.control, saved.times, strict=True)):
        starts, ends = np.append(t0, times) + blur * (tf - t0), np.append(times, tf) - blur * (tf - t0)
        for start, end, level in zip(starts, ends, arcs.levels, strict=True):
            if start >= end:
                continue
            t = np.linspace(start, end, 33)
            if level == FREE:
                own = found.control[i].levels[found.times[i].searchsorted(t, "right")]
                is_sliver = end - start < 1e-3 * (tf - t0)  # as rounding leaves where a limit has no pull
                agrees = is_sliver or found.course.exact is None or (np.abs(own) != 1).all()
            else:
                lower, upper = problem._box.in_force(bound, t)[:, i]
                apart = np.abs(found.u(t)[i] - within(lower, upper, np.array(level))).max()
                agrees = apart <= blur * (upper - lower).max() < math.inf
            if not agrees:
                return "its control does not reach and leave its limits when the best one does"
    return None


def _width(record: Record) -> float:
    return (float(record.enclosure[1]) - float(record.enclosure[0])) / (float(record.value) or math.inf)
