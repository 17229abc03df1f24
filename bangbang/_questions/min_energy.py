"""The control of least energy that makes a move: the paper's Problems (P) and (PDI)."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._check.costs.energy import Energy
from .._check.costs.pricing import Setting, dual_bound, priced
from .._motion.record import Record
from .._problem.problem import Problem
from .._problem.table import Table
from .._results.solution.solution import Solution
from .._search.continuation import Memory, SearchBases, bases_for
from .._search.costs.cheapest import Attempt, cheapest, record_of
from .._search.costs.energy import least_energy
from .._search.costs.saturated_newton import with_room_to_spare
from .._search.critical import Critical
from .._search.effort import Effort, solving
from .options import check_options


def min_energy(problem: Problem, bound: Any = None, *, rtol: float | None = None) -> Solution:
    """The control within `bound` that makes the move at the least cost, half the integral of `x'Qx + u'Ru`.

    With no bound and no limits in the problem, the control is unconstrained. The enclosure is no wider than `rtol`
    times the value, except very near the critical bound, where a note gives the width that rounding forces.

    Raises `Infeasible`, with the bound that would do, if this one is too small.
    """
    check_options(problem, rtol)
    return Solution(answer(problem, bound, rtol, None))


def answer(problem: Problem, bound: Any, rtol: float | None, memory: Memory | None) -> Record:
    is_limited = bound is not None or bool({"bound", "lower", "upper"} & set(problem._tables))
    if isinstance(bound, float) and bound == math.inf and problem._box.is_unit:
        is_limited = False
    limit = problem._bound_for_call(bound) if is_limited else Table(np.array(math.inf))
    with solving("least energy", rtol) as effort:
        bases = bases_for(problem, memory)
        return _comfortable(bases, limit, effort.rtol) or at_any_margin(bases, limit, effort.rtol, effort)


def _comfortable(bases: SearchBases, limit: Table, rtol: float) -> Record | None:
    """The answer by one quick attempt, which works for most bounds that are well above the critical one.

    It does without the critical bound, which the solution then finds only if it is asked for it.
    """
    problem, memory, reduced = bases.problem, bases.memory, next(bases.for_distances())
    if problem._couples or math.isinf(limit.values) or not reduced.d.any():
        return None
    energy = Energy(reduced, float(limit.values), np.diag(problem._weights[1]))
    last = memory.start("energy", reduced) if memory else None
    found = (None if last is None else with_room_to_spare(energy, last)) or with_room_to_spare(energy, None)
    if found is None or not found.bounds.times(1.0).closed(rtol):
        return None
    if memory:
        memory.keep("energy", reduced, found.p)
    record = record_of(problem, "min_energy", energy, found, None)
    return replace(record, bound=limit, rtol=rtol, critical_is_pending=True)


def at_any_margin(
    bases: SearchBases, limit: Table, rtol: float, effort: Effort, least: Critical | None = None
) -> Record:
    problem = bases.problem
    if problem._couples:
        from .._search.costs.regulator import attempt as coupled

        return cheapest(bases, limit, rtol, effort, lambda setting: coupled(bases, setting), least)
    weights = np.diag(problem._weights[1])

    def attempt(setting: Setting) -> Attempt:
        energy = Energy(setting.reduced, setting.bound, weights)
        last = bases.memory.start("energy", setting.reduced) if bases.memory else None
        p, steps = least_energy(energy, last, setting.critical, setting.margin)
        if bases.memory:
            bases.memory.keep("energy", setting.reduced, p)
        record = record_of(
            problem, "min_energy", energy, priced(energy, p, steps, setting.slack, setting.interior), setting.interior
        )
        return Attempt(record, lambda bound: problem._duration * dual_bound(Energy(setting.reduced, bound, weights), p))

    return cheapest(bases, limit, rtol, effort, attempt, least)
