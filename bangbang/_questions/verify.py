"""Checks a saved solution from its problem, costate and control alone. No optimiser runs."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from .._check.bounds import Bounds
from .._check.claims import in_doubles, misstated
from .._check.proof.claims import in_balls
from .._motion.record import Record
from .._numerics.errors import InvalidProblem
from .._problem.files.disk import PathLike, as_path, read_keys
from .._results.solution.document import from_dict
from .._results.solution.solution import Solution
from .._search.effort import solving
from .options import check_options


def verify(solution: Solution | Mapping[str, Any] | PathLike) -> tuple[Any, Any]:
    """Recomputes both bounds of a solution, its `to_dict()` or its JSON file, and returns them.

    Raises `NotCertified` unless the saved costate and control bear out the saved value and enclosure.
    """
    record = _record(solution)
    check_options(record.problem, digits=record.digits)
    with solving("saved answer") as effort:
        (low, high), room, fault = in_balls(record) if record.digits else in_doubles(record)
        effort.offer(Bounds(float(low), float(high)))
        fault = misstated(record, low, high, room) or fault
        if fault:
            raise effort.failure(fault)
        return low, high


def _record(solution: Solution | Mapping[str, Any] | PathLike) -> Record:
    if isinstance(solution, Solution | Mapping):
        return solution._record if isinstance(solution, Solution) else from_dict(solution)
    path = as_path(solution)
    keys = read_keys(path)
    try:
        return from_dict(keys)
    except InvalidProblem as error:
        raise InvalidProblem(f"{path}: {error}") from None
