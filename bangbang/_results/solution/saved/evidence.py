"""What a saved solution holds for the checker alone: costates, controls with room, and witnesses."""

from __future__ import annotations

import math
import re
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from ...._basis.control import FREE, OFF, Arcs, Arrival, Control, Costate, Forcing, Interior, Switches, Witness
from ...._numerics.arrays import EPS
from ...._problem.problem import Problem

_POSITIONS = {"free": FREE, "off": OFF}


def require(holds: object) -> None:
    """The reader of the whole file catches this, and names the key that is damaged."""
    if not holds:
        raise ValueError


def saved_costate(costate: Costate) -> dict[str, Any]:
    return {end: list(values) for end, values in costate._asdict().items()}


def read_costate(saved: Any, states: int) -> Costate:
    """The inverse. Raises `ValueError`, `TypeError`, `KeyError` or `ArithmeticError` if it is damaged."""
    ends = [saved[end] for end in Costate._fields]
    require(all(isinstance(end, list) and len(end) == states for end in ends))
    require(all(Decimal(str(entry)).is_finite() for end in ends for entry in end))
    return Costate(*(tuple(map(str, end)) for end in ends))


def _saved_control(control: Control) -> dict[str, Any]:
    words = {level: word for word, level in _POSITIONS.items()}
    return {
        "fractions": [arcs.fractions.tolist() for arcs in control],
        "corrections": [(arcs.fine - (arcs.fractions - arcs.coarse)).tolist() for arcs in control],
        "positions": [[words.get(level, level) for level in arcs.levels.tolist()] for arcs in control],
    }


def _read_control(saved: Any, problem: Problem, is_cost: bool) -> Control:
    control = []
    for i, times, positions in zip(range(len(problem.inputs)), saved["fractions"], saved["positions"], strict=True):
        times, levels = np.array(times, float), np.array([_POSITIONS.get(x, x) for x in positions], float)
        more = np.array(saved["corrections"][i], float) if "corrections" in saved else 0 * times
        in_order = (np.diff(np.concatenate([[0], times, [1]])) >= 0).all() and (np.abs(more) <= EPS).all()
        are_levels = (~np.isnan(levels) if is_cost else np.isfinite(levels)).all()
        require(in_order and are_levels and levels.shape == (len(times) + 1,) and more.shape == times.shape)
        control.append(Arcs(times, more, levels))
    return tuple(control)


def saved_interior(interior: Interior) -> dict[str, Any]:
    keys = {"bound": interior.bound, **_saved_control(interior.control)}
    keys |= {"share": interior.share} if interior.share < 1 else {}
    return keys | ({"costate": saved_costate(interior.costate)} if interior.costate else {})


def read_interior(saved: Any, problem: Problem, is_cost: bool) -> Interior:
    """The inverse. Raises as `read_costate` does."""
    bound, share = float(saved["bound"]), float(saved.get("share", 1))
    require(0 < bound < np.inf and 0 <= share <= 1)
    costate = read_costate(saved["costate"], len(problem.states)) if "costate" in saved else None
    return Interior(bound, _read_control(saved, problem, is_cost), share, costate)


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
        numbers = list(map(_ratio, one["multipliers"]))
        require(len(numbers) == count and 0 < float(one["up_to"]) < math.inf)
        witnesses.append(Witness(np.array(numbers, object), one["backward"] is True, float(one["up_to"])))
    return tuple(witnesses)


def _ratio(text: str) -> Fraction:
    if not (ratio := re.fullmatch(r"(-?[0-9]+)(?:/([1-9][0-9]*))?", text)):
        raise ValueError
    return Fraction(int(ratio[1]), int(ratio[2] or 1))


def _saved_switches(switches: Switches | None, inputs: int) -> dict[str, Any]:
    if switches is None:
        return {}
    return {"pinned": [list(map(str, switches[i])) if i in switches else None for i in range(inputs)]}


def _read_switches(saved: Any, problem: Problem) -> Switches | None:
    if "pinned" not in saved:
        return None
    each = zip(range(len(problem.inputs)), saved["pinned"], strict=True)
    return {i: tuple(map(_ratio, times)) for i, times in each if times is not None}


def saved_forcing(forcing: Forcing, inputs: int) -> dict[str, Any]:
    costates = {"pinning": saved_costate(forcing.pinning), "followed": saved_costate(forcing.followed)}
    return costates | _saved_switches(forcing.switches, inputs)


def read_forcing(saved: Any, problem: Problem) -> Forcing:
    """The inverse. Raises as `read_costate` does."""
    pinning, followed = (read_costate(saved[key], len(problem.states)) for key in ("pinning", "followed"))
    return Forcing(pinning, followed, _read_switches(saved, problem))


def saved_arrival(arrival: Arrival) -> dict[str, Any]:
    keys = {"duration": str(arrival.duration), **_saved_control(arrival.control)}
    return keys | _saved_switches(arrival.pinned, len(arrival.control))


def read_arrival(saved: Any, problem: Problem) -> Arrival:
    """The inverse. Raises as `read_costate` does."""
    duration = _ratio(saved["duration"])
    require(1e-300 < duration < 1e300)
    return Arrival(duration, _read_control(saved, problem, False), _read_switches(saved, problem))
