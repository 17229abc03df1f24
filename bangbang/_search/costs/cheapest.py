"""What the costs of a feasible move share: the verdict, a control with room, and nearness to the critical bound."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._basis.bases import is_best
from ..._basis.control import Interior
from ..._check.bounds import RTOL, Bounds
from ..._check.costs.pricing import NEAR, Cost, Priced, Setting, slack_on
from ..._motion.record import Record
from ..._numerics.errors import Infeasible, rounded_up
from ..._numerics.work import OutOfReach
from ..._problem.problem import Problem
from ..._problem.table import Table
from ..continuation import SearchBases
from ..critical import Critical, solve_ray
from ..effort import Effort
from ..gap import NO_MARGIN, bound_that_would_do, narrowest

_SENSITIVITY = 1e-12  # over the square root of the margin: the relative width that rounding may then force
_TIE = 1e-14


class Attempt(NamedTuple):
    """A cost's record, and the lower bound that its multiplier gives at any bound, in the user's time."""

    record: Record
    low_at: Callable[[float], float]


def verdict(bases: SearchBases, bound: float, least: Critical | None = None) -> Critical:
    """The narrowest box about the middle that makes the move, on a basis good enough to compare it with `bound`."""
    least = least or narrowest(bases, bound)
    if least is None:
        raise OutOfReach("the limits leave the inputs no room to move some end condition; widen them")
    if abs(least.value / bound - 1) < NEAR and not is_best(least.reduced):
        least = solve_ray(bases.problem, bases.best(for_rays=True).about_the_middle(bound), RTOL)
    return least


def cheapest(
    bases: SearchBases,
    limit: Table,
    rtol: float,
    effort: Effort,
    attempt: Callable[[Setting], Attempt],
    least: Critical | None = None,
) -> Record:
    """The first of a cost's attempts whose enclosure closes. `least` is from `verdict`, if it is at hand."""
    bound = solved_at = float(limit.values)
    enough: float | None = None
    notes: tuple[str, ...] = ()
    if math.isfinite(bound):
        least = least or verdict(bases, bound)
        enough = bound_that_would_do(bases, least)
        if bound < least.bounds.low:
            remedy = f"use a bound of at least {rounded_up(enough)}, or" if enough else "widen the limits, or use"
            raise Infeasible(
                f"the move is infeasible at bound {bound:.15g}; {remedy} best_approximation (bangbang solve)", enough
            )
        doubt = 4 * (least.bounds.high - least.bounds.low) + _TIE * bound
        if not doubt < 1e-6 * bound and bound < least.bounds.high:
            raise OutOfReach("it is not certain that the move is feasible at this bound")
        if bound < least.value + doubt < bound * (1 + 1e-6):
            solved_at, notes = bound + 2 * doubt, (NO_MARGIN,)
            least = verdict(bases, solved_at)
    for setting in _settings(bases, solved_at, least, enough):
        record, low_at = attempt(setting)
        bounds = Bounds(*map(float, record.enclosure))
        if solved_at > bound:
            # The cost falls like a root of the margin, so its slope just above the bound limits what is missing.
            low = low_at(bound)
            bounds = Bounds(max(low, 0), bounds.high + (setting.reduced.k + 2) * max(low - bounds.low, 0))
        effort.offer(bounds)
        allowed = _SENSITIVITY / math.sqrt(max(setting.margin, _TIE)) if setting.margin < NEAR else 0.0
        allowed = _SENSITIVITY / math.sqrt(_TIE) if solved_at > bound else allowed
        if bounds.closed(rtol) or (is_best(setting.reduced) and (bounds.closed(allowed) or record.value == 0)):
            if record.value and not bounds.closed(rtol):
                rtol = allowed
                notes += (
                    "So near the critical bound, rounding leaves the cost uncertain by "
                    f"{(bounds.high - bounds.low) / bounds.low:.0e} of itself.",
                )
            value, notes = bounds.clip(float(record.value)), record.notes + notes
            return replace(
                record, value=value, enclosure=bounds[:], bound=limit, rtol=rtol, critical_bound=enough, notes=notes
            )
    raise effort.too_wide()


def _settings(bases: SearchBases, bound: float, least: Critical | None, enough: float | None) -> Iterator[Setting]:
    interior, margin = None, 1.0
    if least is not None:
        margin, roomy, at = 1 - least.value / bound, least, bound
        if bases.shape and not bases.shape.symmetric and enough and 4 * enough < bound:
            at = 2 * enough  # the middle of a box that is much too large is a needlessly costly control
            roomy = verdict(bases, at)
        interior = Interior(at, roomy.reduced.control(roomy.steps_at(at)))
    for reduced in bases.for_distances():
        critical = None
        if least and least.candidate and least.reduced.moments.d is reduced.moments.d:
            critical = least.reduced.mix @ least.candidate.dual.p
        yield Setting(reduced, bound, slack_on(bases, reduced, interior, bound), interior, margin, critical)


def record_of(problem: Problem, question: str, cost: Cost, found: Priced, interior: Interior | None) -> Record:
    """For a cost whose control follows from k multipliers."""
    reduced, duration = cost.reduced, problem._duration
    return Record(
        problem,
        question,
        found.value * duration,
        found.bounds.times(duration)[:],
        Table(np.array(cost.bound)),
        reduced.control(found.steps),
        reduced.costate(found.p),
        feasible=True,
        critical_bound=None,
        rtol=RTOL,
        bits=reduced.moments.bits,
        notes=reduced.moments.notes,
        series=reduced.series(found.p),
        interior=interior,
    )
