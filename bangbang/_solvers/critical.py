"""The smallest bound that makes a move: the paper's Problem (Pcf)."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._model.problem import Problem
from .._model.record import Record
from .._model.solution import Solution
from .._model.table import Table
from .._stages.candidate import Candidate
from .._stages.certificate import Bounds, critical_bounds, rest_bounds
from .._stages.laws import Ray
from .._stages.reduced import Reduced
from .._stages.search import Searcher, search
from .._stages.zonoid import Steps
from .common import RTOL, Bases, Effort, by_proof, check_options, solving, switching

ZERO = 1e-270  # a critical bound shown to be below this is given as 0


class Critical(NamedTuple):
    """The critical bound on one basis. `candidate` is None for a move that needs no control."""

    reduced: Reduced
    candidate: Candidate | None
    value: float
    bounds: Bounds

    @property
    def steps(self) -> Steps:
        return self.candidate.steps if self.candidate else self.reduced.zonoid.resting()

    def closed(self, rtol: float) -> bool:
        return self.bounds.closed(rtol, floor=ZERO if self.value == 0 else 0.0)


def critical(problem: Problem, *, rtol: float = RTOL, digits: int | None = None) -> Solution:
    """The smallest bound with which the move can be made, and the bang-bang control that makes it.

    The enclosure is no wider than `rtol` times the value. With `digits`, the value and the switching times are
    `decimal.Decimal`s of that many digits, and the enclosure is proved in ball arithmetic.

    Raises `Unreachable` if no bound would do, and `NotCertified` if the enclosure cannot be closed.
    """
    check_options(problem, rtol, digits)
    with solving("critical bound") as effort:
        if digits is None and (found := find_critical(Bases(problem), rtol, effort)).closed(rtol):
            return Solution(record(problem, found, rtol))
        return Solution(by_proof(problem, None, rtol, digits, effort))


def find_critical(bases: Bases, rtol: float, effort: Effort, search: Searcher = search) -> Critical:
    """The first result whose enclosure closes, or else the last."""
    for reduced in bases:
        size = math.hypot(*reduced.d.tolist())
        if size == 0:
            found = Critical(reduced, None, 0.0, rest_bounds(reduced))
        elif bases.is_last(reduced) or _promising(reduced, size, rtol):
            found = _solved(reduced, size, rtol, search)
        else:
            continue
        effort.offer(found.bounds)
        if found.closed(rtol):
            break
    return found


def _promising(reduced: Reduced, size: float, rtol: float) -> bool:
    """Whether the error of the basis leaves room for the enclosure to close."""
    return reduced.zonoid.spread(reduced.basis_error + reduced.moments.d_error / size) < rtol


def _solved(reduced: Reduced, size: float, rtol: float, search: Searcher) -> Critical:
    zonoid, ray = reduced.zonoid, Ray(np.zeros(reduced.k), reduced.d / size)
    candidate = search(zonoid, ray, min(rtol, RTOL) / 2, None)
    value = size / (candidate.dual.p @ zonoid.moments(candidate.steps))
    bounds = critical_bounds(reduced, candidate.dual, candidate.steps, value)
    return Critical(reduced, candidate, bounds.clip(value), bounds)


def record(problem: Problem, found: Critical, rtol: float) -> Record:
    reduced, p = found.reduced, np.zeros(found.reduced.k)
    if found.candidate:
        dual = found.candidate.dual
        p = dual.p / (dual.p @ dual.moments * problem._duration)
    return Record(
        problem,
        "critical",
        found.value,
        (found.bounds.low, found.bounds.high),
        Table(np.array(found.value)),
        reduced.control(found.steps),
        reduced.moments.costate(p),
        feasible=True,
        critical_bound=found.value,
        rtol=rtol,
        bits=reduced.moments.bits,
        notes=reduced.moments.notes,
        switching=switching(reduced, p),
    )
