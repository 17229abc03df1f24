"""A control's arcs in a saved solution: the times with their corrections, and the levels."""

from __future__ import annotations

import math
import re
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from ..._basis.control import FREE, OFF, Arcs, Costate, Interior, Witness
from ..._motion.record import Record
from ..._numerics.arrays import EPS, Array
from ..._problem.box import level_of, within
from ..._problem.problem import Problem

_WORDS = {"upper": 1.0, "lower": -1.0, "free": FREE}
_POSITIONS = {"free": FREE, "off": OFF}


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
        if (share := record.control[i].share) != 1:
            return {"position": level, "share": share}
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


def read_share(problem: Problem, saved: Any) -> float:
    """The share of the bound that all of an input's levels state. Raises as `read_level` does."""
    (share,) = {float(one.get("share", 1)) if isinstance(one, dict) else 1.0 for one in saved}
    if not (share == 1 or (0 <= share < 1 and problem._box.varies)):
        raise ValueError
    return share


def _limits(problem: Problem, bound: float, i: int) -> tuple[Array, Array]:
    return bound * problem._box.lower.values[i], bound * problem._box.upper.values[i]


def saved_costate(costate: Costate) -> dict[str, Any]:
    return {end: list(values) for end, values in costate._asdict().items()}


def read_costate(saved: Any, states: int) -> Costate:
    """The inverse. Raises `ValueError`, `TypeError`, `KeyError` or `ArithmeticError` if it is damaged."""
    ends = [saved[end] for end in Costate._fields]
    if not all(isinstance(end, list) and len(end) == states for end in ends):
        raise ValueError
    if not all(Decimal(str(entry)).is_finite() for end in ends for entry in end):
        raise ValueError
    return Costate(*(tuple(map(str, end)) for end in ends))


def saved_interior(interior: Interior) -> dict[str, Any]:
    words = {level: word for word, level in _POSITIONS.items()}
    return {
        "bound": interior.bound,
        "fractions": [arcs.fractions.tolist() for arcs in interior.control],
        "corrections": [(arcs.fine - (arcs.fractions - arcs.coarse)).tolist() for arcs in interior.control],
        "positions": [[words.get(level, level) for level in arcs.levels.tolist()] for arcs in interior.control],
        **({"share": interior.share} if interior.share < 1 else {}),
        **({"costate": saved_costate(interior.costate)} if interior.costate else {}),
    }


def read_interior(saved: Any, problem: Problem, is_cost: bool) -> Interior:
    """The inverse. Raises as `read_costate` does."""
    control, bound, share = [], float(saved["bound"]), float(saved.get("share", 1))
    for i, (times, positions) in enumerate(zip(saved["fractions"], saved["positions"], strict=True)):
        times, levels = np.array(times, float), np.array([_POSITIONS.get(x, x) for x in positions], float)
        more = np.array(saved["corrections"][i], float) if "corrections" in saved else 0 * times
        in_order = (np.diff(np.concatenate([[0], times, [1]])) >= 0).all() and (np.abs(more) <= EPS * times).all()
        are_levels = (~np.isnan(levels) if is_cost else np.isfinite(levels)).all()
        if not (in_order and are_levels and levels.shape == (len(times) + 1,) and more.shape == times.shape):
            raise ValueError
        control.append(Arcs(times, more, levels))
    if len(control) != len(problem.inputs) or not (0 < bound < np.inf and 0 <= share <= 1):
        raise ValueError
    costate = read_costate(saved["costate"], len(problem.states)) if "costate" in saved else None
    return Interior(bound, tuple(control), share, costate)


def saved_exclusions(witnesses: tuple[Witness, ...]) -> list[dict[str, Any]]:
    return [
        {"up_to": one.reach, "backward": one.backward, "multipliers": list(map(str, one.multipliers))}
        for one in witnesses
    ]


def read_exclusions(saved: Any, problem: Problem) -> tuple[Witness, ...]:
    """The inverse. Raises as `read_costate` does."""
    witnesses = []
    for one in saved:
        count = problem._boundary.start.given.sum() if one["backward"] is True else len(problem._boundary.labels)
        ratios = [re.fullmatch(r"(-?[0-9]+)(?:/([1-9][0-9]*))?", text) for text in one["multipliers"]]
        numbers = [Fraction(int(ratio[1]), int(ratio[2] or 1)) for ratio in ratios if ratio]
        if not (len(numbers) == len(ratios) == count and 0 < float(one["up_to"]) < math.inf):
            raise ValueError
        witnesses.append(Witness(np.array(numbers, object), one["backward"] is True, float(one["up_to"])))
    return tuple(witnesses)
