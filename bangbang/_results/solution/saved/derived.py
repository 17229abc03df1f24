"""What a saved solution holds only for its reader. It is never read back, but `verify` works it out again."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from ...._motion.constrained.record import ConstrainedRecord
from ...._motion.nonlinear.record import LocalRecord
from ...._numerics.arrays import Array
from ...._numerics.errors import NotCertified
from ...._numerics.process.decimal_context import own_decimals
from ... import limits
from ..view import View
from . import readings
from .arcs import levels_in_words
from .evidence import read_costate

SIZING = ("limits", "rms", "peaks", "steady_input")


def sizing_keys(solution: View) -> dict[str, Any]:
    """What a row of a study shares with a saved solution. Numbers that cannot be worked out are null."""
    has_conditions = solution.problem._has_conditions
    return {key: _value(solution, key) for key in SIZING + ("sensitivities",) * has_conditions}


def derived_keys(solution: View) -> dict[str, Any]:
    keys = (*SIZING, "arcs", "sensitivities")
    return {key: _value(solution, key) for key in keys if key != "steady_input" or solution.problem._rest}


def _value(solution: View, key: str) -> Any:
    try:
        match key:
            case "limits":
                return limits.in_numbers(solution.problem, float(solution.bound))
            case "rms":
                return dict(solution.rms)
            case "peaks":
                return {name: list(pair) for name, pair in solution.peaks.items()}
            case "steady_input":
                return None if solution.steady_input is None else solution.steady_input.tolist()
            case "arcs":
                return [[_listed(arc._asdict()) for arc in arcs] for arcs in solution.arcs]
            case "sensitivities":
                return dict(solution.sensitivities)
    except NotCertified:
        return None


def _listed(keys: dict[str, Any]) -> dict[str, Any]:
    return {key: list(entry) if isinstance(entry, tuple) else entry for key, entry in keys.items()}


@own_decimals()
def misreported(solution: View, keys: Mapping[str, Any]) -> str | None:
    """The first of these numbers that the solution does not give. A file need not have them all."""

    def differs(key: str, own: Any, rtol: float, atol: Any = 0.0) -> bool:
        try:
            said = np.array(keys[key], float)
        except (ValueError, TypeError, OverflowError):
            return True
        return said.shape != np.shape(own) or not np.isclose(said, own, rtol, atol).all()

    if not keys:
        return None
    if "horizon" in keys and differs("horizon", solution.horizon, 0.0):
        return "its horizon is not that of its problem"
    record = solution._record
    steps_only, share = record.steps_only, _repeatability(solution)
    rtol = share if steps_only or "peaks" in keys else 1e-2  # files without peaks have a smooth one to a few digits
    if "input_bounds" in keys and differs("input_bounds", needs := solution.input_bounds, rtol, 1e-7 * needs.max()):
        return "its input bounds are not those of its control"
    # Where the plant amplifies rounding, a control that is worked out again from its costate misses by another amount.
    is_repeatable = "miss" in keys and (steps_only or not solution._curves.warnings)
    if is_repeatable and differs("miss", solution.miss, 1e-3, 10 * solution._curves.unseen):
        return "its miss is not that of its control"
    names, room = solution.problem._names, _room(solution, share)
    if (
        isinstance(record, ConstrainedRecord)
        and record.course.is_smeared
        and _reads_alike(solution, record, keys, room)
    ):
        keys = {key: entry for key, entry in keys.items() if key not in readings.KEYS}
    instant = 1e-12 * solution.problem._duration + 1e-15 * max(map(abs, solution.horizon))
    rooms = {
        "limits": dict.fromkeys(names.inputs, 0.0),
        "rms": room,
        "peaks": room,
        "steady_input": [max(share, 1e-7) / share * room[name] for name in names.inputs],
        "arcs": [{"start": instant, "end": instant, "value": room[name]} for name in names.inputs],
    }
    for key, allowed in rooms.items():
        if key in keys and not _agrees(keys[key], _value(solution, key), allowed):
            return f"what it gives as '{key}' does not follow from its control"
    if "sensitivities" in keys:
        own, share = _value(solution, "sensitivities"), max(1e-4, 10 * share)
        if own and isinstance(keys["sensitivities"], Mapping):  # an older file has fewer names
            own = {name: x for name, x in own.items() if name in keys["sensitivities"]}
        slack = {name: share * abs(x or 0) for name, x in (own or {}).items()}
        if "horizon" in slack:  # a slope at the edge of rounding may come out as 0
            slack["horizon"] += 1e-9 * abs(float(solution.value)) / solution.problem._duration
        if not _agrees(keys["sensitivities"], own, slack):
            return "what it gives as 'sensitivities' does not follow from its multipliers"
    if isinstance(record, ConstrainedRecord | LocalRecord):
        return _misread(record, keys, instant, [room[name] for name in names.inputs])
    return None


def _reads_alike(solution: View, record: ConstrainedRecord, keys: Mapping[str, Any], room: dict[str, float]) -> bool:
    own = {"arcs": _value(solution, "arcs"), "switch_times": record.times, "levels": levels_in_words(record)}
    rooms = [dict.fromkeys(("value", "level"), room[name]) for name in solution.problem._names.inputs]
    return readings.is_alike(keys, own, solution.horizon, lambda said, label, i: _agrees(said, label, rooms[i]))


def _misread(
    record: ConstrainedRecord | LocalRecord, keys: Mapping[str, Any], instant: float, rooms: list[float]
) -> str | None:
    """Where a constraint binds, the keys that otherwise are the evidence follow from it too."""
    for key, own, room in (
        ("switch_times", [times.tolist() for times in record.times], instant),
        ("levels", levels_in_words(record), rooms),
    ):
        if key in keys and not _agrees(keys[key], own, room):
            return f"what it gives as '{key}' does not follow from its control"
    if "costate" in keys:
        ends = np.array(record.costate, float)
        with suppress(ValueError, TypeError, LookupError, ArithmeticError):
            said = np.array(read_costate(keys["costate"], len(record.problem.states)), float)
            if np.allclose(said, ends, 1e-9, 1e-12 * np.abs(ends).max()):
                return None
        return "what it gives as 'costate' does not follow from its multipliers"
    return None


def _repeatability(solution: View) -> float:
    """How far, as a share of their size, the control and the motion may move when they are worked out again."""
    if solution._record.steps_only:
        return 1e-9
    return 1e-3 if solution._curves.warnings else 1e-7


def _room(solution: View, share: float) -> dict[str, float]:
    """For each quantity. One that is zero but for rounding is measured against the largest of its kind."""

    def floored(sizes: Array) -> Array:
        sizes = np.nan_to_num(sizes)
        return sizes + 1e-3 * sizes.max()

    problem, names = solution.problem, solution.problem._names
    x, u = floored(solution._curves.sizes), floored(np.abs(solution._curves.usage.extremes).max(1))
    y = [] if problem.C is None else np.abs(problem.C) @ x + (0 if problem.D is None else np.abs(problem.D) @ u)
    sizes = share * np.concatenate([x, u, y])
    return dict(zip([*names.states, *names.inputs, *names.outputs], sizes.tolist(), strict=True))


def _agrees(said: Any, own: Any, room: Any) -> bool:
    """`room` has the shape of `own` as far as it goes, and from there on stands for every entry."""
    if isinstance(own, dict):
        is_alike = isinstance(said, Mapping) and said.keys() == own.keys()
        return is_alike and all(_agrees(said[key], entry, room.get(key)) for key, entry in own.items())
    if isinstance(own, list):
        is_alike = isinstance(said, list | tuple) and len(said) == len(own)
        rooms = room if isinstance(room, list) else [room] * len(own)
        return is_alike and all(map(_agrees, said, own, rooms))
    if not isinstance(own, float):
        return said is own or (isinstance(said, str) and said == own)
    try:
        return not isinstance(said, bool) and math.isclose(said, own, rel_tol=1e-11, abs_tol=room)
    except (TypeError, ValueError, OverflowError):
        return False
