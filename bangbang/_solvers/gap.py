"""The control in the box that comes nearest to making a move: the paper's Problem (Pf)."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from .._model.arrays import Array
from .._model.problem import Problem
from .._model.record import Record
from .._model.solution import Solution
from .._model.table import Table
from .._stages.candidate import Candidate
from .._stages.certificate import Bounds, gap_bounds
from .._stages.laws import Nearest
from .._stages.reduced import Reduced
from .._stages.search import Searcher, search
from .._stages.zonoid import Steps
from .common import RTOL, Bases, Effort, by_proof, check_options, solving, switching
from .critical import Critical, find_critical

FLOOR = 1e-13  # of the L2 norm of a control at its limits: rounding hides a gap's digits below this
NO_MARGIN = "The bound equals the critical bound to rounding, so the move has no margin either way."


class Gap(NamedTuple):
    """The gap on one basis, in the user's time. `candidate` is None where it is zero to rounding."""

    reduced: Reduced
    candidate: Candidate | None
    steps: Steps
    value: float
    bounds: Bounds


def best_approximation(
    problem: Problem, bound: Any = None, *, rtol: float = RTOL, digits: int | None = None
) -> Solution:
    """The control within `bound` that is nearest, in L2, to one that makes the move.

    The value is that distance, the gap, and is 0 if the move is feasible. The enclosure is no wider than `rtol`
    times the value, or than 1e-13 of the L2 norm of a control at its limits. `digits` is as for `critical`.

    Raises `Unreachable` if no control at all makes the move, and `NotCertified` if the enclosure cannot be closed.
    """
    check_options(problem, rtol, digits)
    limit = problem._bound_for_call(bound)
    with solving("gap") as effort:
        if digits is None:
            bases, bound = Bases(problem), float(limit.values)
            least = find_critical(bases, RTOL, Effort("critical bound"))
            found = find_gap(bases, least, bound, rtol, effort)
            if found.bounds.closed(rtol, floor(problem, bound)):
                return Solution(record(problem, found, least, limit, rtol))
        return Solution(by_proof(problem, limit, rtol, digits, effort))


def floor(problem: Problem, bound: float) -> float:
    return FLOOR * bound * math.sqrt(len(problem.inputs) * problem._duration)


def find_gap(
    bases: Bases, least: Critical, bound: float, rtol: float, effort: Effort, search: Searcher = search
) -> Gap:
    """The first result whose enclosure closes, or else the last."""
    problem = bases.problem
    if bound >= least.bounds.high:
        return Gap(least.reduced, None, _scaled(least, bound), 0.0, Bounds(0.0, 0.0))
    for reduced in bases:
        if bound >= least.bounds.low * (1 - 1e-9) and reduced is not least.reduced:
            least = find_critical(bases, RTOL, Effort("critical bound"))
        found = _solved(reduced, least, bound, rtol, problem, search)
        effort.offer(found.bounds)
        if found.bounds.closed(rtol, floor(problem, bound)):
            break
    return found


def _scaled(least: Critical, bound: float) -> Steps:
    """The critical control in the box of another bound, cut down to it if that is smaller."""
    return least.steps._replace(level=least.steps.level * min(least.value / bound, 1.0))


def _solved(reduced: Reduced, least: Critical, bound: float, rtol: float, problem: Problem, search: Searcher) -> Gap:
    root = math.sqrt(problem._duration)
    law, start = Nearest(reduced.d / bound, floor(problem, 1.0) / root / rtol), None
    if reduced is least.reduced:
        if bound >= least.bounds.low * (1 - 100 * FLOOR):
            steps = _scaled(least, bound)
            bounds = gap_bounds(reduced, None, steps, bound).times(root)
            if bounds.high <= floor(problem, bound) or bound >= least.value:
                return Gap(reduced, None, steps, 0.0, bounds)
        start = _first_guess(least, law)
    candidate = search(reduced.zonoid, law, min(rtol, RTOL) / 2, start)
    bounds = gap_bounds(reduced, candidate.dual, candidate.steps, bound).times(root)
    value = bound * root * math.hypot(*(law.base - reduced.zonoid.moments(candidate.steps)).tolist())
    return Gap(reduced, candidate, candidate.steps, bounds.clip(value), bounds)


def _first_guess(least: Critical, law: Nearest) -> Array | None:
    """The best multiple of the critical multiplier, unless some input has slack and so no sign to start from."""
    if least.candidate is None or least.candidate.layers:
        return None
    p, moments = least.candidate.dual.p, least.candidate.dual.moments
    multiple = p @ (law.base - moments) / (p @ p)
    return multiple * p if multiple > 0 else None


def record(problem: Problem, found: Gap, least: Critical, limit: Table, rtol: float) -> Record:
    reduced = found.reduced
    p = limit.values * found.candidate.dual.p if found.candidate else np.zeros(reduced.k)
    notes = reduced.moments.notes
    if found.bounds.low == 0 < found.bounds.high:
        notes += (NO_MARGIN,)
    return Record(
        problem,
        "best_approximation",
        found.value,
        (found.bounds.low, found.bounds.high),
        limit,
        reduced.control(found.steps),
        reduced.moments.costate(p),
        feasible=found.bounds.low == 0,
        critical_bound=least.value if least.closed(RTOL) else None,
        rtol=rtol,
        bits=reduced.moments.bits,
        notes=notes,
        switching=switching(reduced, p),
    )
