"""The control in the box that comes nearest to making a move: the paper's Problem (Pf)."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .._basis.bases import is_best
from .._basis.conditioning import refuse_at_once
from .._basis.control import Control
from .._basis.reduced import Immovable, Reduced
from .._basis.zonoids.zonoid import Steps
from .._check.bounds import RTOL, Bounds
from .._check.sizing import FLOOR, excess, floor, gap_bounds
from .._motion.record import Record
from .._numerics.arrays import Array
from .._numerics.errors import Unreachable
from .._numerics.process.work import OutOfReach
from .._problem.entries.table import Table
from .._problem.problem import Problem
from .continuation import SearchBases, remembering
from .critical import Critical, find_critical, solve_ray
from .effort import Effort
from .need import FAR, if_extreme, need_of
from .switching.candidate import Candidate
from .switching.grid import first_grid
from .switching.laws import Nearest
from .switching.own_bounds import about_zero, for_slack
from .switching.search import EXACT, Searcher, from_guess, is_plain, quick_guess, search

NO_MARGIN = "The move has no margin either way: the bound equals, to rounding, the smallest that would do."


class Gap(NamedTuple):
    """The gap on one basis, in the user's time. `candidate` is None where it is zero to rounding."""

    reduced: Reduced
    candidate: Candidate | None
    steps: Steps
    value: float
    bounds: Bounds
    least: Critical | None  # from `narrowest`


def clearly_short(bases: SearchBases, bound: float, rtol: float) -> Gap | None:
    """The gap by one quick attempt, which works for most moves that are well out of reach.

    It does without the critical bound, which the solution then finds only if it is asked for it.
    """
    refuse_at_once(bases.problem, rtol)
    reduced = next(bases.for_distances())
    law = _law(bases, reduced, bound, rtol)
    if not (reduced.k and law.base.any()):
        return None
    candidate = bases.memory.predicted("gap", reduced, law) if bases.memory else None
    if candidate is None:
        grid = first_grid(reduced.zonoid)
        guess = quick_guess(reduced.zonoid, grid, law)
        if guess is None or not guess @ law.base - np.abs(grid.cells @ guess).sum() > guess @ guess / 2:
            return None
        candidate = from_guess(reduced.zonoid, law, guess, EXACT)
        if not is_plain(reduced.zonoid, candidate):
            return None
    found = _certified(bases, reduced, candidate, bound, None)
    if not (found.bounds.low > 0 and found.bounds.closed(rtol)):
        return None
    if bases.memory:
        bases.memory.keep("gap", reduced, candidate.dual.p, candidate.steps)
    return found


def _law(bases: SearchBases, reduced: Reduced, bound: float, rtol: float) -> Nearest:
    return Nearest(reduced.d / bound - reduced.offset, floor(bases, 1.0) / math.sqrt(bases.problem._duration) / rtol)


def _certified(bases: SearchBases, reduced: Reduced, candidate: Candidate, bound: float, least: Critical | None) -> Gap:
    root = math.sqrt(bases.problem._duration)
    bounds = gap_bounds(reduced, candidate.dual, candidate.steps, bound).times(root)
    value = bound * root * math.hypot(*(reduced.d / bound - reduced.offset - candidate.moments).tolist())
    if control := for_slack(reduced, candidate, reduced.offset + candidate.moments):
        own = gap_bounds(reduced, candidate.dual, reduced.steps(control), bound).times(root)
        if own.high - own.low <= max(4 * (bounds.high - bounds.low), RTOL / 100 * own.low):
            candidate, bounds = candidate._replace(control=control), own
    return Gap(reduced, candidate, candidate.steps, bounds.clip(value) if bounds.low else 0.0, bounds, least)


def narrowest(bases: SearchBases, bound: float, search: Searcher = search) -> Critical | None:
    """How far the box could shrink about its middle, as a bound. None if it has no width to shrink."""
    if bases.memory and bases.memory.narrowest:
        return bases.memory.narrowest
    try:
        least = find_critical(bases, RTOL, Effort("critical bound"), bound, search)
    except Immovable:
        return None
    except Unreachable:
        if bases.shape and not bases.shape.sizes.all():  # an input that is held at zero may still close a gap
            return None
        raise
    if bases.memory and (bases.shape is None or bases.shape.symmetric):
        bases.memory.narrowest = least
    return least


def bound_that_would_do(bases: SearchBases, least: Critical | None) -> float | None:
    """The critical bound, where there is one and it can be certified. `least` is from `narrowest`."""
    if least and bases.shape and not bases.shape.symmetric:
        return critical_if_any(bases.problem, bases)
    return least.value if least and least.closed(RTOL) else None


def critical_if_any(problem: Problem, bases: SearchBases | None = None) -> float | None:
    return need_of(bases or SearchBases(problem)).value


def find_gap(
    bases: SearchBases,
    bound: float,
    rtol: float,
    effort: Effort,
    least: Critical | None = None,
    search: Searcher = search,
) -> Gap:
    """The first result whose enclosure closes, or else the last."""
    least = least or narrowest(bases, bound)
    if least and bound >= least.bounds.high:
        return Gap(least.reduced, None, least.steps_at(bound), 0.0, Bounds(0.0, 0.0), least)
    for reduced in bases.for_distances():
        near = least and bound >= least.bounds.low * (1 - 1e-9)
        if least and near and is_best(reduced):  # an arc too short to matter to the critical bound may be the gap
            least = solve_ray(bases.problem, bases.best(for_rays=True).about_the_middle(bound), FLOOR / 4)
        found = _solved(bases, reduced, least, bound, rtol, remembering(search, bases.memory, "gap", reduced))
        effort.offer(found.bounds)
        if found.bounds.closed(rtol, floor(bases, bound)):
            break
    return found


def _solved(
    bases: SearchBases, reduced: Reduced, least: Critical | None, bound: float, rtol: float, search: Searcher
) -> Gap:
    root = math.sqrt(bases.problem._duration)
    law = _law(bases, reduced, bound, rtol)
    if least and bound >= least.bounds.low * (1 - 100 * FLOOR):
        steps = reduced.steps(least.reduced.control(least.steps_at(bound)))
        bounds = gap_bounds(reduced, None, steps, bound).times(root)
        if bounds.high <= floor(bases, bound) or bound >= least.value:
            return Gap(reduced, None, steps, 0.0, bounds, least)
    start = _first_guess(least, law) if least and least.reduced is reduced else None
    return _certified(bases, reduced, search(reduced.zonoid, law, min(rtol, RTOL) / 2, start), bound, least)


def _first_guess(least: Critical, law: Nearest) -> Array | None:
    """The best multiple of the critical multiplier, unless some input has slack and so no sign to start from."""
    if least.candidate is None or least.candidate.layers:
        return None
    p, moments = least.candidate.dual.p, least.candidate.dual.moments
    multiple = p @ (law.base - moments) / (p @ p)
    return multiple * p if multiple > 0 else None


def _control(bases: SearchBases, found: Gap, bound: float) -> Control:
    """A feasible move is shown about the middle of the box, but is handed out with each input's own least bound."""
    control = (found.candidate and found.candidate.control) or found.reduced.control(found.steps)
    if found.candidate or not (found.least and bases.shape and not bases.shape.symmetric):
        return control
    everyone, root = np.ones(len(control), bool), math.sqrt(bases.problem._duration)
    with suppress(OutOfReach, np.linalg.LinAlgError):
        for rays in bases.for_rays():
            if not (own := about_zero(rays, rays.steps(control), rays.d / bound, everyone)):
                break
            if excess(rays, rays.steps(own), bound) <= 0:
                return own
            reduced = bases.best(for_rays=False) if is_best(rays) else next(bases.for_distances())
            if gap_bounds(reduced, None, reduced.steps(own), bound).high * root <= floor(bases, bound):
                return own
    return control


def beyond_a_larger_bound(bases: SearchBases, found: Gap, bound: float) -> tuple[str, ...]:
    """A note where a larger bound is no remedy, however near the control ends."""
    if found.candidate is None or not found.bounds.low > 0:
        return ()
    dual, reduced = found.candidate.dual, found.reduced
    # Where the box has room both ways, the gap's own multiplier tells an ordinary shortfall without another solve.
    if reduced.lopsided < 1 and dual.p @ reduced.d <= FAR * bound * dual.p @ (reduced.offset + dual.moments):
        return ()
    with suppress(np.linalg.LinAlgError):
        if advice := if_extreme(bases, need_of(bases, found.least), bound):
            return (f"{advice[0].upper()}{advice[1:]}.",)
    return ()


def record(bases: SearchBases, found: Gap, limit: Table, rtol: float) -> Record:
    reduced = found.reduced
    p = limit.values * found.candidate.dual.p if found.candidate else np.zeros(reduced.k)
    notes, least = reduced.moments.notes, bound_that_would_do(bases, found.least)
    if found.bounds.low == 0 < found.bounds.high and (least is None or least > limit.values * (1 - 1e-6)):
        notes += (NO_MARGIN,)
    notes += beyond_a_larger_bound(bases, found, float(limit.values))
    return Record(
        bases.problem,
        "best_approximation",
        found.value,
        (found.bounds.low, found.bounds.high),
        limit,
        _control(bases, found, float(limit.values)),
        reduced.costate(p),
        feasible=found.bounds.low == 0,
        critical_bound=bases.need.value if bases.need and not found.least else least,
        critical_is_pending=not (found.least or bases.need),
        rtol=rtol,
        bits=reduced.moments.bits,
        notes=notes,
        series=reduced.series(p),
    )
