"""What a figure says above and below its panels, so that it can be read without the report."""

from __future__ import annotations

import numpy as np

from ...._motion.record import VALUES
from ...._numerics.errors import listed
from ...._problem.labels import caption_of, unit_of, with_unit
from ...figures import limits_in_words, titled
from ..view import View
from .traces import Trace, visible_misses

_TIE = 1e-9
_MOST_NOTES = 3


def headline(solution: View) -> str:
    problem, value = solution.problem, float(solution.value)
    if solution.question == "critical":
        needs = limits_in_words(problem, value, _at_their_limits(solution)) if value else "no control"
        answer = f"the move needs {needs}"
    elif solution.question == "best_approximation":
        answer = f"the move {'can' if solution.feasible else 'cannot'} be made within these limits"
    else:
        unit = problem.time_unit if solution.question == "min_time" else None
        answer = f"{VALUES[solution.question]} {with_unit(f'{value:.6g}', unit)}"
    return titled(problem.name, answer)


def _at_their_limits(solution: View) -> list[int]:
    needs = solution.input_bounds
    return np.flatnonzero(needs >= needs.max() * (1 - _TIE)).tolist()


def details(solution: View, traces: list[Trace]) -> list[str]:
    problem, (t0, tf), bound = solution.problem, solution.horizon, float(solution.bound)
    duration = with_unit(f"{tf - t0:.6g}", problem.time_unit)
    limits = f"Limits: {limits_in_words(problem, bound)}." if bound < np.inf else "The inputs have no limits."
    if solution.question == "critical":
        slack = [caption_of(x) for i, x in enumerate(problem.inputs) if i not in _at_their_limits(solution)]
        others = f" There is slack in {listed(slack)}." * bool(slack)
        lines = [
            f"Duration: {duration}. With the limits scaled down any further, the move cannot be made.{others}"
        ] * bool(bound)
    elif solution.feasible or solution.critical_bound is None:
        lines = [limits + f" Duration: {duration}." * (solution.question != "min_time")]
    else:
        least = float(solution.critical_bound)
        digits = next((n for n in range(6, 17) if f"{least:.{n}g}" != f"{bound:.{n}g}"), 17)
        lines = [
            f"Limits: {limits_in_words(problem, bound, digits=digits)}. Duration: {duration}.",
            f"Limits that would do: {limits_in_words(problem, least, digits=digits)}.",
        ]
    if solution.feasible:
        drifts = visible_misses(solution).any()
        return lines + ["The plant amplifies rounding errors, so it takes feedback to arrive."] * bool(drifts)
    marked = {trace.target.row for trace in traces if trace.target}
    misses = [
        f"{caption_of(label)} by {with_unit(f'{miss:+.3g}', unit_of(label))}"
        for row, (label, miss) in enumerate(zip(problem._boundary.labels, visible_misses(solution), strict=True))
        if miss and row not in marked
    ]
    return lines + [f"Missed, with no panel below: {listed(misses)}."] * bool(misses)


def notes(solution: View) -> list[str]:
    every = list(solution.notes)
    more = len(every) - _MOST_NOTES
    return every if more <= 1 else [*every[:_MOST_NOTES], f"The report has {more} more notes."]
