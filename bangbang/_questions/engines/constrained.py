"""The questions for a problem that is not plain. Each first asks whether the plain answer keeps its conditions."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from ..._basis.convex.aim import ARRIVAL, LOOSENING, Aim
from ..._basis.convex.statement import Statement
from ..._basis.convex.terms import BOX
from ..._check.bounds import Bounds
from ..._check.constrained.durations import first_count
from ..._motion.constrained.record import ConstrainedRecord
from ..._motion.record import VALUES, Record
from ..._numerics.arrays import Array
from ..._numerics.errors import Infeasible, NotCertified
from ..._numerics.rates import fastest_rate
from ..._problem.entries.table import Table
from ..._problem.problem import Problem
from ..._problem.words import a_bound, a_duration
from ..._search.constrained import answers
from ..._search.constrained.records import record_of, too_wide
from ..._search.constrained.start import Start
from ..._search.constrained.time.march import March
from ..._search.constrained.time.periods import fewest
from ..._search.constrained.verdicts import refuse_instants, refuse_outside
from ..._search.effort import solving

_COUNTS = 100  # of periods, that are worth ruling out one by one

Free = Callable[[Problem], Record]  # the same question, for a problem with no constraints


def critical(problem: Problem, rtol: float | None, free: Free, edges: Array | None = None) -> Record:
    with solving(VALUES["critical"], rtol, partial(a_bound, problem)) as effort:
        return answers.smallest(problem, effort, Start.vetted(problem, Aim("critical", None), free), edges)


def cheapest(question: str, problem: Problem, limit: Table, rtol: float | None, free: Free | None) -> Record:
    with solving(VALUES[question], rtol) as effort:
        return answers.cheapest(question, limit, effort, Start.vetted(problem, Aim(question, limit), free))


def least_miss(problem: Problem, limit: Table, relaxed: tuple[float, ...], rtol: float | None) -> Record:
    with solving(VALUES["closest"], rtol) as effort:
        return answers.least_miss(problem, limit, relaxed, effort)


def nearest(
    problem: Problem, limit: Table, rtol: float | None, free: Free, if_feasible: Callable[[], Record] | None = None
) -> Record:
    """The best approximation, or if the move may be feasible and it is given, the answer of `if_feasible`."""
    with solving(VALUES["best_approximation"], rtol) as effort:
        start = Start.vetted(problem, Aim("best_approximation", limit), free)
        if (answer := start.answer()) and not (if_feasible and answer.feasible and problem._couples):
            return answer
        is_short = (start.free and not start.free.feasible) or answers.is_short(problem, limit, start)
        if not is_short and if_feasible:
            with suppress(Infeasible):
                return if_feasible()
        elif not is_short and (arrival := answers.with_no_gap(problem, limit, effort)):
            return arrival
        return answer or answers.nearest(problem, limit, effort, start)


def shortest(problem: Problem, limit: Table, rtol: float | None, free: Free, longest: float) -> Record:
    if problem.period:
        return _fewest_periods(problem, limit, rtol, free, longest)
    with solving(VALUES["min_time"], rtol, partial(a_duration, problem)) as effort:
        rate = 0.0 if problem._varies else fastest_rate(problem.A)
        timed = problem._over(problem._duration if problem.horizon else min(1 / rate, 1e6) if rate > 0 else 1.0)
        refuse_outside(timed, aim := Aim(ARRIVAL, limit), ends := (0,) if problem._depends_on_time else (0, 1), True)
        start = Start(timed, None if problem._box.open.any() else free, is_final=True)
        if answer := start.answer():
            refuse_instants(answer.problem, (0,))
            return answer
        refuse_outside(timed, aim, ends)
        if start.free and start.free.value:
            timed = problem._over(float(start.free.value))
        programme = answers.limited(start.programme(Statement(timed, aim)))
        march = March(
            programme.with_aim(_loosening(problem, limit)),
            effort,
            float(start.free.enclosure[0]) if start.free else 0.0,
            longest,
        )
        best = march.run()
        if not effort.accepts(best.bounds):
            raise too_wide(effort, best.control, best.bounds)
        assert best.control is not None
        record = record_of("min_time", limit, best.control, best.bounds, tuple(best.duals), effort)
        refuse_instants(record.problem, (0,))
        return replace(record, exclusions=start.free.exclusions if start.free else ())


def _loosening(problem: Problem, limit: Table) -> Aim:
    """A tolerance is left as it is, since it could only be tightened by its own width."""
    return Aim(LOOSENING, limit, loose=(BOX, *range(len(problem.constraints))))


def _fewest_periods(problem: Problem, limit: Table, rtol: float | None, free: Free, longest: float) -> Record:
    least = _unheld(problem, limit, free, longest)
    if not least.value:
        return replace(least, problem=least.problem._constrained_like(problem))
    with solving(VALUES["min_time"], rtol, partial(a_duration, problem)) as effort:
        low = float(least.enclosure[0])
        timed = problem._over(first_count(problem, low) * problem._period)
        programme = Start(timed, None).aimed(Aim(ARRIVAL, limit)).with_aim(_loosening(problem, limit))
        control, duals = fewest(programme, effort, low, longest)
        duals += least.duals if isinstance(least, ConstrainedRecord) else ()
        bounds = Bounds(math.nextafter(control.value, 0), control.high)
        return replace(record_of("min_time", limit, control, bounds, tuple(duals), effort), exclusions=least.exclusions)


def _unheld(problem: Problem, limit: Table, free: Free, longest: float) -> Record:
    """Only its low end is needed. So where the conditions leave no room for a high end, the plain answer may do."""
    smooth, is_boxed = problem.replace(period=None), not problem._box.open.any()
    if smooth._is_plain and is_boxed:
        return free(smooth)
    try:
        return shortest(smooth, limit, None, free, longest)
    except NotCertified as refusal:
        plain = free(smooth._unconstrained) if is_boxed else None
        if not (plain and plain.value and float(refusal.enclosure[0]) < float(plain.value) + _COUNTS * problem._period):
            raise
        return plain
