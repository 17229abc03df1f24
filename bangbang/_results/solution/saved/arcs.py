"""A control's arcs in a saved solution: the times with their corrections, and the levels."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

import numpy as np

from ...._basis.control import FREE, OFF
from ...._motion.constrained.record import ConstrainedRecord
from ...._motion.nonlinear.record import LocalRecord
from ...._motion.record import Record
from ...._numerics.arrays import Array
from ...._problem.box import level_of, within
from ...._problem.problem import Problem

_WORDS = {"upper": 1.0, "lower": -1.0, "free": FREE}


def corrections(record: Record, i: int) -> list[float]:
    """What each switching time of an input lost in rounding to a double."""
    (t0, tf), arcs = record.problem._exact_horizon, record.control[i]
    grain = Fraction(2) ** (math.frexp(tf - t0)[1] - 96)  # coarser than two doubles, so it survives being read back

    def lost(coarse: float, fine: float, time: float) -> float:
        return float(round((t0 + (tf - t0) * (Fraction(coarse) + Fraction(fine)) - Fraction(time)) / grain) * grain)

    parts = zip(arcs.coarse.tolist(), arcs.fine.tolist(), record.times[i].tolist(), strict=True)
    return [0.0 if record.digits else lost(*part) for part in parts]


def fractions(problem: Problem, times: Array, corrections: Array) -> list[Fraction] | None:
    """The inverse, as fractions of the horizon. None if the times are out of order or outside the horizon."""
    t0, tf = problem._exact_horizon
    exact = [(Fraction(time) + Fraction(more) - t0) / (tf - t0) for time, more in zip(times, corrections, strict=True)]
    return exact if sorted(exact) == exact and all(0 <= tau <= 1 for tau in exact) else None


def saved_levels(record: Record, i: int) -> list[Any]:
    """For each arc: the control's value if that is constant, and otherwise what it follows."""
    box, words = record.problem._box, {level: word for word, level in _WORDS.items()}

    def saved(level: float) -> Any:
        if level == OFF:
            return 0.0
        if (share := record.control[i].share) != 1:
            return {"position": level, "share": share}
        if level == FREE or box.varies:
            return words.get(level, {"position": level})
        return float(within(*_limits(record.problem, float(record.bound.values), i), np.array(level)))

    return list(map(saved, record.control[i].levels.tolist()))


def levels_in_words(record: ConstrainedRecord | LocalRecord) -> list[list[Any]]:
    """The same for each input where a constraint binds, or the search was local. These are never read back."""
    return [
        [(arc.kind if arc.kind in _WORDS else "free") if arc.value is None else arc.value for arc in arcs]
        for arcs in (record.arcs if isinstance(record, LocalRecord) else record.course.arcs)
    ]


def read_level(problem: Problem, bound: float, i: int, saved: Any, may_be_off: bool) -> float:
    """The inverse. Raises `ValueError` or `TypeError` for anything that `saved_levels` does not write."""
    if isinstance(saved, str) and saved in _WORDS:
        return _WORDS[saved]
    number = float(saved["position"] if isinstance(saved, dict) else saved)
    if may_be_off and saved == 0:
        return OFF
    if not np.isfinite(number) or (problem._box.varies and not isinstance(saved, dict)):
        raise ValueError
    if isinstance(saved, dict):
        return number
    return (
        float(np.clip(level_of(*_limits(problem, bound, i), np.array(number)), -1e9, 1e9)) if bound or number else 0.0
    )


def read_share(problem: Problem, saved: Any) -> float:
    """The share of the bound that all of an input's levels state. Raises as `read_level` does."""
    (share,) = {float(one.get("share", 1)) if isinstance(one, dict) else 1.0 for one in saved}
    if not (share == 1 or (0 <= share < 1 and problem._box.varies)):
        raise ValueError
    return share


def _limits(problem: Problem, bound: float, i: int) -> tuple[Array, Array]:
    return bound * problem._box.lower.values[i], bound * problem._box.upper.values[i]
