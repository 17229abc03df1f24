"""The JSON form of a solution, written and read. docs/solution-file.md describes it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from .._model import limits
from .._model.arrays import EPS, Array, frozen
from .._model.control import Arcs, Costate
from .._model.errors import InvalidProblem, shown
from .._model.problem import Problem, from_keys
from .._model.record import QUESTIONS, Number, Record
from .._model.refinement import Refinement
from .._model.solution import Solution
from .._model.table import Reader
from .disk import PathLike, as_path, read_keys
from .problems import FORMAT, check_format

_CHANGES = ("moved", "added", "dropped")


def to_dict(solution: Solution) -> dict[str, Any]:
    record = solution._record
    t0, tf = record.problem._exact_horizon
    grain = Fraction(2) ** (math.frexp(tf - t0)[1] - 96)  # coarser than two doubles, so it survives being read back

    def lost(coarse: float, fine: float, time: float) -> float:
        return float(round((t0 + (tf - t0) * (Fraction(coarse) + Fraction(fine)) - Fraction(time)) / grain) * grain)

    corrections = [
        [
            0.0 if record.digits else lost(coarse, fine, time)
            for coarse, fine, time in zip(arcs.coarse.tolist(), arcs.fine.tolist(), times.tolist(), strict=True)
        ]
        for arcs, times in zip(record.control, record.times, strict=True)
    ]
    levels = record.given_levels or [record.bound.values * arcs.levels for arcs in record.control]
    return {
        "format": FORMAT,
        "question": record.question,
        "value": _plain(record.value),
        "enclosure": _plain(record.enclosure),
        "feasible": record.feasible,
        "bound": record.bound.plain(),
        "critical_bound": _plain(record.critical_bound),
        "input_bounds": _plain(solution.input_bounds),
        "horizon": list(solution.horizon),
        "switch_times": _plain(solution.switch_times),
        "switch_time_corrections": corrections,
        "levels": _plain(levels),
        "miss": _plain(solution.miss),
        "notes": list(solution.notes),
        "costate": {end: list(values) for end, values in record.costate._asdict().items()},
        "rtol": record.rtol,
        "digits": record.digits,
        "bits": record.bits,
        **({"refinement": _refinement_keys(solution.refinement)} if solution.refinement else {}),
        "problem": record.problem.to_dict(),
    }


def _refinement_keys(refinement: Refinement) -> dict[str, Any]:
    numbers = {key: _plain(getattr(refinement, key)) for key in ("guess_peak", "guess_miss", *_CHANGES)}
    return {"used": refinement.used, "flipped": list(refinement.flipped), **numbers}


def _plain(value: Any) -> Any:
    """Lists and numbers; text for what JSON's numbers cannot hold."""
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(entry) for entry in value]
    if value is None:
        return None
    return str(value) if isinstance(value, Decimal) or not math.isfinite(value) else float(value)


def load_solution(path: PathLike) -> Solution:
    """The solution that `save` or `--json` wrote. It is taken at its word; `verify` checks it."""
    file = as_path(path)
    keys = read_keys(file)
    try:
        record = from_dict(keys)
        return Solution(record, _Saved(keys).refinement(record.problem) if "refinement" in keys else None)
    except InvalidProblem as error:
        raise InvalidProblem(f"{file}: {error}") from None


def from_dict(keys: Mapping[str, Any]) -> Record:
    """The record that a saved solution states. Nothing in it is believed until `verify` has checked it."""
    if "enclosure" not in keys and "problem" not in keys:
        raise InvalidProblem("this is not a saved solution; write one with --json, or with Solution.to_dict()")
    saved = _Saved(keys)
    check_format(saved.get("format", int))
    problem = from_keys(saved.get("problem", dict))
    question = saved.get("question", str)
    digits = saved.get("digits", int | None)
    bits = saved.get("bits", int)
    saved.require("question", question in QUESTIONS)
    saved.require("digits", digits is None or 1 <= digits <= limits.DIGITS)
    saved.require("bits", 53 <= bits <= limits.BITS)
    kind = Decimal if digits else float
    bound = Reader(problem.to_dict().get("parameters")).scalar("bound", saved.get("bound", object))
    saved.require("bound", bound.values >= 0)
    times, corrections, levels = (
        saved.per_input(key, problem, float if key == "switch_time_corrections" else kind)
        for key in ("switch_times", "switch_time_corrections", "levels")
    )
    ends = [saved.get("costate", dict).get(end) for end in Costate._fields]
    for end in ends:
        saved.numbers("costate", end, Decimal, len(problem.states))
    low, high = saved.numbers("enclosure", saved.get("enclosure", list), kind, 2).tolist()
    return Record(
        problem,
        question,
        saved.number("value", kind),
        (low, high),
        bound,
        tuple(saved.arcs(problem, float(bound.values), *one) for one in zip(times, corrections, levels, strict=True)),
        Costate(*(tuple(map(str, end or ())) for end in ends)),
        feasible=saved.get("feasible", bool),
        critical_bound=None if keys.get("critical_bound") is None else saved.number("critical_bound", kind),
        rtol=float(saved.number("rtol", float)),
        bits=bits,
        notes=tuple(map(str, saved.get("notes", list))),
        digits=digits,
        given_times=times,
        given_levels=levels if digits else None,
    )


class _Saved:
    """Reads the keys of a saved solution, and names the one that is damaged."""

    def __init__(self, keys: Mapping[str, Any]) -> None:
        self._keys = keys

    def require(self, key: str, holds: object) -> None:
        if not holds:
            fault = f"is damaged: {shown(self._keys[key])}" if key in self._keys else "is missing"
            raise InvalidProblem(f"the saved solution's '{key}' {fault}; solve the problem and save it again")

    def get(self, key: str, kind: Any) -> Any:
        self.require(key, key in self._keys and isinstance(self._keys[key], kind))
        return self._keys[key]

    def numbers(self, key: str, entries: Any, kind: type, count: int | None = None) -> Array:
        self.require(key, isinstance(entries, list) and count in (None, len(entries)))
        try:
            numbers = [Decimal(str(entry)) for entry in entries]
        except (ArithmeticError, ValueError):
            numbers = [Decimal("NaN")]
        self.require(key, all(x.is_finite() and (key == "costate" or -2000 < x.adjusted() < 305) for x in numbers))
        return frozen(np.array(numbers, object if kind is Decimal else float))

    def number(self, key: str, kind: type) -> Number:
        return self.numbers(key, [self.get(key, object)], kind).item()

    def per_input(self, key: str, problem: Problem, kind: type) -> tuple[Array, ...]:
        self.require(key, len(self.get(key, list)) == len(problem.inputs))
        return tuple(self.numbers(key, entries, kind) for entries in self._keys[key])

    def refinement(self, problem: Problem) -> Refinement:
        inner, m = _Saved(self.get("refinement", dict)), len(problem.inputs)
        flipped, rows = inner.get("flipped", list), []
        inner.require("flipped", len(flipped) == m and all(isinstance(one, bool) for one in flipped))
        for key in _CHANGES:
            lists = inner.get(key, list)
            inner.require(key, len(lists) == m and all(isinstance(one, list) for one in lists))
            each = [np.reshape([inner.numbers(key, pair, float, 2) for pair in one], (-1, 2)) for one in lists]
            rows.append(tuple(map(frozen, each)))
        miss = inner.get("guess_miss", list)
        inner.numbers("guess_miss", [0 if x in ("inf", "-inf", "nan") else x for x in miss], float)
        inner.require("guess_miss", len(miss) == len(problem._boundary.labels))
        peak = None if inner.get("guess_peak", object) is None else float(inner.number("guess_peak", float))
        return Refinement(inner.get("used", bool), peak, frozen(np.array(miss, float)), tuple(flipped), *rows)

    def arcs(self, problem: Problem, bound: float, times: Array, corrections: Array, levels: Array) -> Arcs:
        self.require("switch_times", len(levels) == len(times) + 1 == len(corrections) + 1)
        t0, tf = problem._exact_horizon
        self.require("switch_time_corrections", (np.abs(corrections) <= 8 * EPS * max(abs(t0), abs(tf))).all())
        exact = [
            (Fraction(time) + Fraction(more) - t0) / (tf - t0) for time, more in zip(times, corrections, strict=True)
        ]
        self.require("switch_times", sorted(exact) == exact and all(0 <= tau <= 1 for tau in exact))
        coarse = [float(tau) for tau in exact]
        fine = [float(tau - Fraction(near)) for tau, near in zip(exact, coarse, strict=True)]
        self.require("levels", bound > 0 or not levels.any())
        return Arcs(np.array(coarse), np.array(fine), levels.astype(float) / (bound or 1))
