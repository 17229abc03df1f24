"""What a search ends in: a record, or a refusal that says what was tried."""

from __future__ import annotations

import math

import numpy as np

from ..._check.bounds import Bounds
from ..._motion.nonlinear.course import Course
from ..._motion.nonlinear.record import LocalRecord, local_record
from ..._motion.nonlinear.simulation import Breakdown
from ..._motion.record import COSTS, MISSES, VALUES
from ..._numerics.errors import NotCertified, counted
from ..._problem.nonlinear.shapes import kinks_in
from ..effort import WIDEST, Effort
from .search import Search
from .starts.grids import grid
from .starts.seeds import coasting


def record_of(search: Search, effort: Effort) -> LocalRecord:
    if not search.optima:
        raise _refusal(search, effort)
    (course, verdict), *others = search.optima
    question, notes, effort.bounds = search.statement.aim.question, [], verdict.bounds
    is_zero = verdict.error > 0 and bool(search.survey.found) and verdict.error > WIDEST * abs(verdict.value)
    is_zero = is_zero and question in COSTS and verdict.error + abs(verdict.value) <= 1e-13 * search.survey.size
    width = verdict.error / (abs(verdict.value) or 1e-300) * (not is_zero)
    is_rough = course.point.programme.mesh.is_grid
    cause = "No finite list of arcs was found, so the control is in steps on a grid. That" if is_rough else "Rounding"
    if width > (effort.asked or WIDEST):
        remedy = f"rtol={2 * width:.0e} may do" if width < 0.25 else "try another horizon or bound"
        raise effort.stopped(f"{remedy}. {cause} leaves the local optimum uncertain by {width:.1e} of itself")
    if width > effort.rtol or is_rough:
        notes.append(f"{cause} leaves the {VALUES[question]} uncertain by about {width:.1e} of itself.")
    notes += [f"The {VALUES[question]} is 0, but for rounding."] * is_zero
    for point, why in sorted(search.doubtful, key=lambda one: one[0].value)[:1]:
        if point.value < verdict.value - 1e-3 * abs(verdict.value):
            notes.append(f"A grid gave the better value {point.value:.4g}, which could not be confirmed: {why}.")
    if any(point.value < verdict.value - 1e-3 * abs(verdict.value) for point in search.survey.runaways):
        notes.append("Some starts went lower still, as their horizon grew or shrank without end.")
    if search.stopped:
        notes.append(stopped(search))
    return local_record(
        question,
        course,
        value=verdict.value,
        enclosure=(verdict.bounds.low, verdict.bounds.high),
        feasible=question not in MISSES,
        rtol=max(effort.rtol, min(1.01 * verdict.error / (abs(verdict.value) or 1e-300), 1e300)),
        notes=tuple(notes),
        optimality=verdict.optimality,
        error=verdict.error,
        is_guided=verdict.is_guided,
        others=tuple(one.verdict.value for one in others if one.verdict.error <= 1e-4 * abs(one.verdict.value)),
        starts=search.survey.starts,
        is_interrupted=search.is_interrupted,
    )


def stopped(search: Search) -> str:
    return f"The search {search.stopped}; this is the best that it had found."


def _refusal(search: Search, effort: Effort) -> NotCertified:
    survey, aim, effort.bounds = search.survey, search.statement.aim, Bounds(search.statement.floor, math.inf)
    tried = counted(survey.starts, "start")
    if search.doubtful:
        point, why = search.doubtful[0]
        return effort.stopped(f"a grid gave about {point.value:.4g}, which could not be confirmed: {why}")
    if aim.is_free and aim.question == "minimize" and (durations := [x.duration for x in survey.runaways]):
        way = "grows" if np.median(durations) > survey.units.time else "shrinks to nothing"
        return effort.stopped(f"fix the horizon, or add a term to the cost: it kept falling as the horizon {way}")
    remedy = "a larger bound" if aim.bound is not None else "another horizon"
    remedy = "a larger max_horizon" if math.isfinite(aim.longest) else remedy
    words = f"no control that makes the move was found from {tried}, though one may exist"
    trials = [("the control that came nearest", one.point) for one in survey.failed[:1] if math.isfinite(one.miss)]
    for which, point in [*trials, ("the least control", coasting(grid(search.functions, 1), survey.units))]:
        try:
            _ = Course(point).free
        except Breakdown as breakdown:
            remedy = f"check the model, keep it in its domain with a constraint, or try {remedy}"
            return effort.stopped(f"{words}. With {which}, {breakdown}; {remedy}")
    if kinks_in(search.statement.running):
        return effort.stopped(
            f"{words}; the cost has a kink, so round that off, as in norm(a, b, 0.001), or try {remedy}"
        )
    other = "" if aim.question == "closest" else ", or closest to see how near it gets"
    return effort.stopped(f"{words}; try {remedy} or a higher effort{other}")
