"""The control of least fuel that makes a move."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._basis.quadrature import Nodes
from .._check.bounds import RTOL
from .._check.costs.fuel import Fuel
from .._check.costs.pricing import Setting, dual_bound, priced
from .._motion.record import Record
from .._problem.problem import Problem
from .._results.solution.solution import Solution
from .._search.continuation import Memory, bases_for
from .._search.costs.cheapest import Attempt, cheapest, record_of
from .._search.costs.fuel import least_fuel
from .._search.effort import solving
from .options import check_options


def min_fuel(problem: Problem, bound: Any = None, *, rtol: float | None = None) -> Solution:
    """The control within `bound` that makes the move with the least integral of the sum of `abs(u)`.

    Each input is at a limit or off. Where many controls are optimal, one of that kind is chosen. The enclosure
    is as for `min_energy`.

    Raises `Infeasible`, with the bound that would do, if this one is too small.
    """
    check_options(problem, rtol)
    return Solution(answer(problem, bound, rtol, None))


def answer(problem: Problem, bound: Any, rtol: float | None, memory: Memory | None) -> Record:
    limit = problem._bound_for_call(bound)
    with solving("least fuel", rtol) as effort:
        bases = bases_for(problem, memory)
        if bases.shape:
            bases.shape.mark_zero_crossings()

        def attempt(setting: Setting) -> Attempt:
            reduced, interior = setting.reduced, setting.interior
            assert interior is not None
            fuel, roomy = Fuel(reduced, setting.bound), Nodes(reduced, reduced.steps(interior.control))
            known, p = roomy.integral(np.abs(roomy.control(interior.bound))), np.zeros(reduced.k)
            found = priced(fuel, p, fuel.arcs(p), setting.slack, interior) if not reduced.d.any() else None
            if found is None or found.value:
                p, steps = least_fuel(
                    fuel, known, min(effort.rtol, RTOL) / 4, memory.start("fuel", reduced) if memory else None
                )
                if memory:
                    memory.keep("fuel", reduced, p)
                found = priced(fuel, p, steps, setting.slack, interior)
            record = record_of(problem, "min_fuel", fuel, found, interior)
            return Attempt(record, lambda bound: problem._duration * dual_bound(Fuel(reduced, bound), p))

        return cheapest(bases, limit, effort.rtol, effort, attempt)
