"""The JSON form of a solution, written and read. docs/results.md describes it."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from decimal import Decimal
from functools import partial
from typing import Any

import numpy as np

from ...._basis.control import FREE, Arcs, Control
from ...._motion.constrained.record import ConstrainedRecord, constrained_record
from ...._motion.nonlinear.course import Course
from ...._motion.nonlinear.record import LocalRecord, local_record
from ...._motion.record import VALUES, Number, Record
from ...._numerics import limits
from ...._numerics.arrays import EPS, Array, frozen
from ...._numerics.errors import InvalidProblem, shown
from ...._numerics.process.decimal_context import own_decimals
from ...._numerics.process.work import OutOfReach, working
from ...._problem.entries.table import Table
from ...._problem.files.problems import FORMAT, check_format
from ...._problem.problem import Problem, from_keys, restored
from ..refinement import Refinement
from ..view import View
from . import arcs, coupled, evidence, meshes, points
from .derived import derived_keys

_CHANGES = ("moved", "added", "dropped")
_WITH_MESHES, _LOCAL = 2, 3  # the formats of an answer whose evidence is on meshes, and of one from the local search


@own_decimals()
def to_dict(solution: View) -> dict[str, Any]:
    record = solution._record
    for key, table in record.problem._tables.items():
        if table.functions:
            raise InvalidProblem(f"'{key}' is a Python function, which cannot be saved; give it as a formula in t")
    inputs = range(len(record.control))
    more: dict[str, Any] = {"exclusions": evidence.saved_exclusions(record.exclusions)} if record.exclusions else {}
    more |= {"interior": evidence.saved_interior(record.interior)} if record.interior else {}
    more |= {"arrival": evidence.saved_arrival(record.arrival)} if record.arrival else {}
    more |= {"forcing": evidence.saved_forcing(record.forcing, len(inputs))} if record.forcing else {}
    more |= {} if (reach := record.problem._box.reach) is None else {"stand_ins": plain(reach)}
    if isinstance(record, LocalRecord):
        version, control = _LOCAL, {"levels": arcs.levels_in_words(record)}
        more |= {"optimality": record.optimality, "error": record.error, "piece_by_piece": record.is_guided}
        more |= {"other_optima": list(record.others), "starts": record.starts}
        more |= ({"relaxed": list(record.relaxed)} if record.relaxed else {}) | {points.KEY: points.saved_point(record)}
    elif isinstance(record, ConstrainedRecord):
        version, control = _WITH_MESHES, {"levels": arcs.levels_in_words(record)}
        more |= meshes.saved_meshes(record)
    else:
        version, control = FORMAT, {"switch_time_corrections": [arcs.corrections(record, i) for i in inputs]}
        control["levels"] = plain(record.given_levels) or [arcs.saved_levels(record, i) for i in inputs]
    return {
        "format": version,
        "question": record.question,
        "value": plain(record.value),
        "enclosure": plain(record.enclosure),
        "feasible": record.feasible,
        "bound": record.bound.plain() if np.isfinite(record.bound.values) else None,
        "critical_bound": plain(solution.critical_bound),
        "input_bounds": plain(solution.input_bounds),
        "horizon": list(solution.horizon),
        "switch_times": plain(solution.switch_times),
        **control,
        "miss": plain(solution.miss),
        **derived_keys(solution),
        "notes": list(solution.notes),
        "costate": evidence.saved_costate(record.costate),
        **more,
        "rtol": record.rtol,
        "digits": record.digits,
        "bits": record.bits,
        **({"refinement": _refinement_keys(solution.refinement)} if solution.refinement else {}),
        "problem": record.problem.to_dict(),
    }


def _refinement_keys(refinement: Refinement) -> dict[str, Any]:
    numbers = {key: plain(getattr(refinement, key)) for key in ("guess_peak", "guess_miss", *_CHANGES)}
    return {"used": refinement.used, "flipped": list(refinement.flipped), **numbers}


def plain(value: Any) -> Any:
    """Lists and numbers; text for what JSON's numbers cannot hold."""
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(entry) for entry in value]
    if value is None:
        return None
    return str(value) if isinstance(value, Decimal) or not math.isfinite(value) else float(value)


@own_decimals()
def from_dict(keys: Mapping[str, Any]) -> Record:
    """The record that a saved solution states. Nothing in it is believed until `verify` has checked it."""
    if "enclosure" not in keys and "problem" not in keys:
        raise InvalidProblem("this is not a saved solution; write one with --json, or with Solution.to_dict()")
    saved = _Saved(keys)
    version = _version(saved.get("format", object))
    question, problem = saved.get("question", str), saved.problem()
    digits = saved.get("digits", int | None)
    bits = saved.get("bits", int)
    saved.require("question", question in VALUES)
    saved.require(
        "digits", digits is None or (1 <= digits <= limits.DIGITS and question in ("critical", "best_approximation"))
    )
    saved.require("bits", 53 <= bits <= limits.BITS)
    kind = Decimal if digits else float
    bound = Table(np.array(math.inf))
    if saved.get("bound", object) is not None or question not in ("min_energy", "minimize"):
        bound = problem._reader.scalar("bound", keys["bound"])
    saved.require("bound", bound.values >= 0)
    ends = saved.get("enclosure", list)
    is_open = version == _LOCAL and ends[:1] == ["-inf"]
    low, high = saved.numbers("enclosure", [0, *ends[1:]] if is_open else ends, kind, 2).tolist()
    answer: dict[str, Any] = {
        "value": saved.number("value", kind),
        "enclosure": (-math.inf if is_open else low, high),
        "feasible": saved.get("feasible", bool),
        "critical_bound": None if keys.get("critical_bound") is None else saved.number("critical_bound", kind),
        "rtol": float(saved.number("rtol", float)),
        "notes": tuple(map(str, saved.get("notes", list))),
        "exclusions": saved.optional("exclusions", lambda one: evidence.read_exclusions(one, problem)) or (),
    }
    if version != _LOCAL:
        saved.require("problem", not problem._is_local(question))
    if version != FORMAT:
        saved.require("digits", digits is None)
        if question == "closest":
            weights = saved.numbers("relaxed", saved.get("relaxed", list), float, len(problem._boundary.labels))
            saved.require("relaxed", weights.any() and (weights >= 0).all())
            answer["relaxed"] = tuple(weights.tolist())
        return (saved.local if version == _LOCAL else saved.on_meshes)(problem, question, bound, answer)
    saved.require("format", "motion" not in keys and question not in ("minimize", "closest"))
    times = saved.per_input("switch_times", problem, kind)
    costate, is_cost = (
        partial(evidence.read_costate, states=len(problem.states)),
        question in ("min_energy", "min_fuel"),
    )
    record = Record(
        problem,
        question,
        bound=bound,
        control=saved.control(problem, float(bound.values), times, question),
        costate=saved.parsed("costate", costate),
        bits=bits,
        digits=digits,
        given_times=times,
        given_levels=saved.per_input("levels", problem, Decimal) if digits else None,
        interior=saved.optional("interior", lambda one: evidence.read_interior(one, problem, is_cost)),
        forcing=saved.optional("forcing", lambda one: evidence.read_forcing(one, problem)),
        arrival=saved.optional("arrival", lambda one: evidence.read_arrival(one, problem)),
        **answer,
    )
    if not coupled.is_coupled(question, problem):
        return record
    saved.require("stand_ins", "stand_ins" not in keys)
    saved.require("bound", bound.values > 0)
    return coupled.solved_again(record)


def _version(version: object) -> int:
    number = re.fullmatch(r"\d+(\.\d*)?", shown(version).strip("' "))
    if not number or float(number[0]) <= FORMAT:
        check_format(version)
        return FORMAT
    if float(number[0]) not in (_WITH_MESHES, _LOCAL):
        known = f"solutions of formats {FORMAT} to {_LOCAL}"
        raise InvalidProblem(f"'format' is {shown(version)}, and this release reads {known}; upgrade bangbang")
    return int(float(number[0]))


@own_decimals()
def refinement_in(keys: Mapping[str, Any], problem: Problem) -> Refinement | None:
    return _Saved(keys).refinement(problem) if "refinement" in keys else None


class _Saved:
    """Reads the keys of a saved solution, and names the one that is damaged."""

    def __init__(self, keys: Mapping[str, Any]) -> None:
        self._keys = keys

    def require(self, key: str, holds: object) -> None:
        if not holds:
            fault = f"is damaged: {shown(self._keys[key])}" if key in self._keys else "is missing"
            if key in (*meshes.KEYS, points.KEY) and key in self._keys:
                fault = "is damaged, or was made for another problem or question"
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
        self.require(key, all(x.is_finite() and -2000 < x.adjusted() < 305 for x in numbers))
        return frozen(np.array(numbers, object if kind is Decimal else float))

    def number(self, key: str, kind: type) -> Number:
        return self.numbers(key, [self.get(key, object)], kind).item()

    def per_input(self, key: str, problem: Problem, kind: type) -> tuple[Array, ...]:
        self.require(key, len(self.get(key, list)) == len(problem.inputs))
        return tuple(self.numbers(key, entries, kind) for entries in self._keys[key])

    def problem(self) -> Problem:
        keys = self.get("problem", dict)
        if "stand_ins" not in self._keys:
            return restored(keys) if self._keys.get("question") == "min_time" else from_keys(keys)
        problem = from_keys(keys)
        reach = self.numbers("stand_ins", self._keys["stand_ins"], float, len(problem.inputs))
        self.require("stand_ins", (reach > 0).all() and problem._box.open.any() and not problem._box.open.all())
        return problem._reaching(reach)

    def parsed(self, key: str, parse: Callable[[Any], Any]) -> Any:
        try:
            return parse(self.get(key, object))
        except (ValueError, TypeError, LookupError, ArithmeticError, AttributeError, OutOfReach):
            self.require(key, False)

    def optional(self, key: str, parse: Callable[[Any], Any]) -> Any:
        return self.parsed(key, parse) if key in self._keys else None

    def control(self, problem: Problem, bound: float, times: tuple[Array, ...], question: str) -> Control:
        def read(saved: Any) -> list[Array]:
            off = question == "min_fuel" or not problem._duration
            return [np.array([arcs.read_level(problem, bound, i, x, off) for x in one]) for i, one in enumerate(saved)]

        levels, control = self.parsed("levels", read), []
        self.require("levels", [len(one) - 1 for one in levels] == list(map(len, times)))
        self.require("levels", question == "min_energy" or not any((one == FREE).any() for one in levels))
        shares = self.parsed("levels", lambda saved: [arcs.read_share(problem, one) for one in saved])
        self.require("levels", question not in ("min_energy", "min_fuel") or set(shares) == {1})
        corrections = self.per_input("switch_time_corrections", problem, float)
        for one, more, held, share in zip(times, corrections, levels, shares, strict=True):
            small = (np.abs(more) <= 8 * EPS * np.abs(problem._horizon.values).max()).all()
            self.require("switch_time_corrections", small and len(more) == len(one))
            places = arcs.fractions(problem, one, more)
            self.require("switch_times", places is not None)
            control.append(Arcs.at(places or [], held, share))
        return tuple(control)

    def on_meshes(self, problem: Problem, question: str, bound: Table, answer: dict[str, Any]) -> Record:
        """The arcs and the costate follow from the evidence, so the file's own are not read."""
        self.require("problem", problem._duration)
        read = meshes.MeshReader(problem, question, bound, answer.get("relaxed", ()))
        with working():
            motion = self.parsed("motion", read.primal)
            course = self.parsed("binds", partial(read.course, motion))
            witness = self.parsed("witness", lambda saved: motion if saved is None else read.primal(saved))
            duals = self.parsed("multipliers", read.duals)
            return self.parsed(
                "motion", lambda _: constrained_record(question, bound, course, witness, duals, **answer)
            )

    def local(self, problem: Problem, question: str, bound: Table, answer: dict[str, Any]) -> Record:
        relaxed, optimality = answer.get("relaxed", ()), self.get("optimality", str)
        self.require("optimality", optimality in ("global", "local", "stationary"))
        self.require("starts", self.get("starts", int) >= 0)
        self.require("error", (error := float(self.number("error", float))) >= 0)
        answer |= {"optimality": optimality, "error": error, "is_guided": self.get("piece_by_piece", bool)}
        answer |= {"others": tuple(self.numbers("other_optima", self.get("other_optima", list), float).tolist())}
        with working():
            point = self.parsed(points.KEY, lambda saved: points.read_point(saved, problem, question, bound, relaxed))
        self.require("bound", question != "critical" or bound.values == point.bound)
        return local_record(question, Course(point), starts=self._keys["starts"], **answer)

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
