"""A control's arcs in a saved solution: the times with their corrections, and the levels."""

from __future__ import annotations

import math
import re
from fractions import Fraction
from typing import Any

import numpy as np

from ..._basis.control import FREE, OFF, Arcs, Interior, Witness
from ..._motion.record import Record
from ..._numerics.arrays import Array
from ..._problem.box import level_of, within
from ..._problem.problem import Problem

_WORDS = {"upper": 1.0, "lower": -1.0, "free": FREE}


def corrections(record: Record, i: int) -> list[float]:
    """What each switching time of an input lost in rounding to a double."""
    (t0, tf), arcs = record.problem._exact_horizon, record.control[i]
    grain = Fraction(2) ** (math.frexp(tf - t0)[1] - 96)  # coarser than two doubles, so it survives being read back

    def lost(coarse: float, fine: float, time: float) -> float:
        return float(round((t0 + (tf - t0) * (Fraction(coarse) + Fraction(fine)) - Fraction(time)) / grain) * grain)

    parts = zip(arcs.coarse.tolist(), arcs.fine.tolist(), record.times[i].tolist(), strict=True)
    return [0.0 if record.digits else lost(*part) for part in parts]


def fractions(problem: Problem, times: Array, corrections: Array) -> tuple[Array, Array] | None:
    """The inverse, as `Arcs` holds it. None if the times are out of order or outside the horizon."""
    t0, tf = problem._exact_horizon
    exact = [(Fraction(time) + Fraction(more) - t0) / (tf - t0) for time, more in zip(times, corrections, strict=True)]
    if sorted(exact) != exact or not all(0 <= tau <= 1 for tau in exact):
        return None
    coarse = [float(tau) for tau in exact]
    return np.array(coarse), np.array([float(tau - Fraction(near)) for tau, near in zip(exact, coarse, strict=True)])


def saved_levels(record: Record, i: int) -> list[Any]:
    """For each arc: the control's value if that is constant, and otherwise what it follows."""
    box, words = record.problem._box, {level: word for word, level in _WORDS.items()}

    def saved(level: float) -> Any:
        if level == OFF:
            return 0.0
        if level == FREE or box.varies:
            return words.get(level, {"position": level})
        return float(within(*_limits(record.problem, float(record.bound.values), i), np.array(level)))

    return list(map(saved, record.control[i].levels.tolist()))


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


def _limits(problem: Problem, bound: float, i: int) -> tuple[Array, Array]:
    return bound * problem._box.lower.values[i], bound * problem._box.upper.values[i]


def saved_interior(interior: Interior) -> dict[str, Any]:
    return {
        "bound": interior.bound,
        "fractions": [arcs.fractions.tolist() for arcs in interior.control],
        "positions": [arcs.levels.tolist() for arcs in interior.control],
    }


def read_interior(saved: Any, inputs: int) -> Interior:
    """The inverse. Raises `ValueError`, `TypeError` or `KeyError` if it is damaged."""
    pairs = [
        [np.array(one, float) for one in pair] for pair in zip(saved["fractions"], saved["positions"], strict=True)
    ]
    bound = float(saved["bound"])
    for times, levels in pairs:
        in_order = (np.diff(np.concatenate([[0], times, [1]])) >= 0).all()
        if not (in_order and levels.shape == (len(times) + 1,) and np.isfinite(levels).all()):
            raise ValueError
    if len(pairs) != inputs or not 0 < bound < np.inf:
        raise ValueError
    return Interior(bound, tuple(Arcs(times, 0 * times, levels) for times, levels in pairs))


def saved_exclusions(witnesses: tuple[Witness, ...]) -> list[dict[str, Any]]:
    return [
        {"up_to": one.reach, "backward": one.backward, "multipliers": list(map(str, one.multipliers))}
        for one in witnesses
    ]


def read_exclusions(saved: Any, problem: Problem) -> tuple[Witness, ...]:
    """The inverse. Raises as `read_interior` does."""
    witnesses = []
    for one in saved:
        count = problem._boundary.start.given.sum() if one["backward"] is True else len(problem._boundary.labels)
        ratios = [re.fullmatch(r"(-?[0-9]+)(?:/([1-9][0-9]*))?", text) for text in one["multipliers"]]
        numbers = [Fraction(int(ratio[1]), int(ratio[2] or 1)) for ratio in ratios if ratio]
        if not (len(numbers) == len(ratios) == count and 0 < float(one["up_to"]) < math.inf):
            raise ValueError
        witnesses.append(Witness(np.array(numbers, object), one["backward"] is True, float(one["up_to"])))
    return tuple(witnesses)
