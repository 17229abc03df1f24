"""Checks a saved solution with the checker that the solvers use, and takes nothing in it on trust."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from .._check.bounds import RTOL, Bounds
from .._check.claims import in_doubles, misstated
from .._check.proof.claims import in_balls
from .._check.sizing import ZERO
from .._motion.constrained.record import ConstrainedRecord
from .._motion.nonlinear.record import LocalRecord
from .._motion.record import Record
from .._numerics.errors import BangBangError, Infeasible, InvalidProblem
from .._problem.files.disk import PathLike, as_path, read_keys
from .._results.solution.saved.coupled import still_stated
from .._results.solution.saved.derived import misreported
from .._results.solution.saved.document import from_dict
from .._results.solution.solution import Solution
from .._results.solution.view import View
from .._search.continuation import SearchBases
from .._search.costs.margin import margin_of
from .._search.effort import Effort, solving
from .._search.gap import critical_if_any
from .._search.time.arrivals import exactly_near, with_room
from .._search.time.probes import probed
from .options import check_options


def verify(solution: Solution | Mapping[str, Any] | PathLike) -> tuple[Any, Any]:
    """Recomputes both bounds of a solution, its `to_dict()` or its JSON file, and returns them.

    Raises `NotCertified` unless the saved evidence bears out the value, the enclosure and every other number. For a
    local answer it repeats the simulation and the tests of optimality.
    """
    record, keys = _opened(solution)
    keys = still_stated(record, keys)
    check_options(record.problem, digits=record.digits)
    if isinstance(record, LocalRecord):
        return _locally(record, keys)
    if record.question != "min_energy" and not isinstance(record, ConstrainedRecord):
        record.problem._box.require_closed()
    with solving("saved answer") as effort:
        if record.question == "minimize":
            effort.bounds = Bounds(-math.inf, math.inf)
        (low, high), room, fault = _recomputed(record, effort)
        effort.bounds = Bounds(float(low), float(high))
        fault = misstated(record, low, high, room) or fault or _wrong_verdict(record) or misreported(View(record), keys)
        if fault:
            raise effort.failure(fault)
        return low, high


def _locally(record: LocalRecord, keys: Mapping[str, Any]) -> tuple[float, float]:
    from .._check.nonlinear.claims import rechecked

    with solving("saved answer") as effort:
        effort.bounds = Bounds(-math.inf, math.inf)
        effort.bounds, fault = rechecked(record)
        if fault := fault or misreported(View(record), keys):
            raise effort.failure(fault)
        return effort.bounds.low, effort.bounds.high


def _opened(solution: Solution | Mapping[str, Any] | PathLike) -> tuple[Record, Mapping[str, Any]]:
    if isinstance(solution, Solution | Mapping):
        return (solution._record, {}) if isinstance(solution, Solution) else (from_dict(solution), solution)
    path = as_path(solution)
    keys = read_keys(path)
    try:
        return from_dict(keys), keys
    except InvalidProblem as error:
        raise InvalidProblem(f"{path}: {error}") from None


def _recomputed(record: Record, effort: Effort) -> tuple[tuple[Any, Any], Any, str | None]:
    """The bounds, the room to allow for rounding, and any other fault."""
    if record.problem._is_plain and not isinstance(record, ConstrainedRecord):
        return in_balls(record) if record.digits else in_doubles(_with_an_arrival(record))
    from .._check.constrained import claims
    from .._search.constrained.units import resized

    if fault := claims.irrelevant(record):
        raise effort.failure(fault)
    if isinstance(record, ConstrainedRecord):
        cells, z = record.course.motion
        return claims.on_meshes(record, resized(cells.programme, z).units)
    return in_doubles(_with_an_arrival(claims.without_constraints(record)))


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
    problem = record.problem
    if record.forcing:
        try:
            margin_of(SearchBases(problem._unconstrained), record.bound)
        except Infeasible:
            return "the move is infeasible at its bound"
    if record.question == "critical" or record.critical_bound is None:
        return None
    least, rtol = None, 2 * RTOL
    # A control that keeps the constraints at the bound that the move needs without them shows that they add nothing.
    is_shown = record.question == "min_time" and math.isclose(record.critical_bound, record.bound.values, rel_tol=rtol)
    if not problem._is_plain and (isinstance(record, ConstrainedRecord) or not is_shown):
        from .._search.constrained.answers import least_bound

        with suppress(BangBangError):
            found = least_bound(problem)
            least, rtol = found.value, 2 * found.rtol
    elif problem._duration:
        least = critical_if_any(problem._unconstrained)
    holds = least is not None and math.isclose(record.critical_bound, least, rel_tol=rtol, abs_tol=ZERO)
    return None if holds else "its critical bound is not that of its problem"
