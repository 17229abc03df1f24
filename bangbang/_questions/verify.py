"""Checks a saved solution with the checker that the solvers use, and takes nothing in it on trust."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from .._check.bounds import RTOL, Bounds
from .._check.claims import in_doubles, misstated
from .._check.proof.claims import in_balls
from .._check.sizing import ZERO
from .._motion.record import Record
from .._numerics.errors import Infeasible, InvalidProblem
from .._problem.files.disk import PathLike, as_path, read_keys
from .._results.solution.derived import misreported
from .._results.solution.document import from_dict
from .._results.solution.solution import Solution
from .._results.solution.view import View
from .._search.continuation import SearchBases
from .._search.costs.margin import margin_of
from .._search.effort import solving
from .._search.gap import critical_if_any
from .._search.time.arrivals import exactly_near, with_room
from .._search.time.probes import probed
from .options import check_options


def verify(solution: Solution | Mapping[str, Any] | PathLike) -> tuple[Any, Any]:
    """Recomputes both bounds of a solution, its `to_dict()` or its JSON file, and returns them.

    Raises `NotCertified` unless the saved evidence bears out the value, the enclosure and every other number.
    """
    record, keys = _opened(solution)
    check_options(record.problem, digits=record.digits)
    if record.question != "min_energy":
        record.problem._box.require_closed()
    with solving("saved answer") as effort:
        record = _with_an_arrival(record)
        (low, high), room, fault = in_balls(record) if record.digits else in_doubles(record)
        effort.offer(Bounds(float(low), float(high)))
        fault = misstated(record, low, high, room) or fault or _wrong_verdict(record) or misreported(View(record), keys)
        if fault:
            raise effort.failure(fault)
        return low, high


def _opened(solution: Solution | Mapping[str, Any] | PathLike) -> tuple[Record, Mapping[str, Any]]:
    if isinstance(solution, Solution | Mapping):
        return (solution._record, {}) if isinstance(solution, Solution) else (from_dict(solution), solution)
    path = as_path(solution)
    keys = read_keys(path)
    try:
        return from_dict(keys), keys
    except InvalidProblem as error:
        raise InvalidProblem(f"{path}: {error}") from None


def _with_an_arrival(record: Record) -> Record:
    """Where a least time holds no evidence for its high end, as the first files do not, that is looked for."""
    if record.question != "min_time" or record.arrival or not (record.problem._duration and record.bound.values):
        return record
    problem, high = record.problem, float(record.enclosure[1])
    found = with_room(probed(problem._over(high), float(record.bound.values)), record.bound) if high > 0 else None
    found = found or exactly_near(problem, record.bound, problem._duration)
    return replace(record, arrival=found.arrival if found else None)


def _wrong_verdict(record: Record) -> str | None:
    """A file holds no evidence for the critical bound beside another answer, so that is found and checked anew."""
    if record.forcing:
        try:
            margin_of(SearchBases(record.problem), record.bound)
        except Infeasible:
            return "the move is infeasible at its bound"
    if record.question == "critical" or record.critical_bound is None:
        return None
    least = critical_if_any(record.problem) if record.problem._duration else None
    holds = least is not None and math.isclose(record.critical_bound, least, rel_tol=2 * RTOL, abs_tol=ZERO)
    return None if holds else "its critical bound is not that of its problem"
