"""What a figure says above and below its panels, so that it can be read without the report."""

from __future__ import annotations

import numpy as np

from ...._motion.record import VALUES
from ...._numerics.errors import listed, rounded_up
from ...._problem.labels import caption_of, unit_of, with_unit
from ...figures import titled
from ...limits import enough, has_no_box, holding_the_bound, in_words, is_lopsided, meaning_of_bound, unit_of_bound
from ..reports.local import MAY_BE_BETTER, is_local
from ..reports.verdict import held_for, meaning, unit_of_value
from ..view import View
from .traces import Trace, visible_misses

_MOST_NOTES = 3


def headline(solution: View) -> str:
    problem, value = solution.problem, float(solution.value)
    if is_local(solution):
        digits = rounded_up(value, 6) if solution.question == "critical" else f"{value:.6g}"
        answer = f"{VALUES[solution.question]} found: {with_unit(digits, unit_of_value(solution))}"
        answer = answer if solution.feasible else f"no way found within these limits; {answer}"
    elif solution.question == "critical" and (holding_the_bound(problem) or problem._box.open.any()):
        least = rounded_up(enough(value, solution.enclosure[1]), 6) if value else "0"
        answer = f"the move needs a bound of {with_unit(least, unit_of_bound(problem))}"
    elif solution.question == "critical":
        verb = "is just made with" if is_lopsided(problem) and value else "needs"
        answer = f"the move {verb} {_needs(solution)}"
    elif solution.question == "best_approximation":
        answer = f"the move {'can' if solution.feasible else 'cannot'} be made within these limits"
    else:
        unit = unit_of_value(solution)
        answer = f"{VALUES[solution.question]} {with_unit(f'{value:.6g}', unit)}"
    return titled(problem.name, answer)


def _needs(solution: View) -> str:
    """An input with slack does not need its limits, and is left out."""
    problem, bound, inputs = solution.problem, float(solution.bound), _at_their_limits(solution)
    if not bound:
        return "no control"
    bound = enough(bound, solution.enclosure[1])
    if len(inputs) == len(problem.inputs):
        return in_words(problem, bound, 6, outward=True)
    phrases = problem._box.limits_at(bound, outward=True)
    return listed([f"{phrases[i]} for {caption_of(problem.inputs[i])}" for i in inputs])


def _at_their_limits(solution: View) -> list[int]:
    needs = solution.input_bounds
    return np.flatnonzero(needs >= needs.max() * (1 - solution._curves.tie)).tolist()


def details(solution: View, traces: list[Trace]) -> list[str]:
    problem, (t0, tf), bound = solution.problem, solution.horizon, float(solution.bound)
    duration = with_unit(f"{tf - t0:.6g}", problem.time_unit)
    limits = f"Limits: {in_words(problem, bound)}." if bound < np.inf else "The inputs have no limits."
    if problem.constraints and (bound == np.inf or has_no_box(problem)):
        limits = "Only the constraints limit the inputs."
    if holding_the_bound(problem) and bound < np.inf:
        at = f"Bound: {with_unit(f'{bound:.6g}', unit_of_bound(problem))}. " * (solution.question != "critical")
        limits = f"{at}{meaning_of_bound(problem)} {limits}"
    if solution.question == "critical" and not (holding_the_bound(problem) or is_local(solution)):
        slack = [caption_of(x) for i, x in enumerate(problem.inputs) if i not in _at_their_limits(solution)]
        others = f" There is slack in {listed(slack)}." * bool(slack)
        lines = [f"Duration: {duration}. These limits are just enough.{others}"] * bool(bound)
    else:
        lines = [limits + f" Duration: {duration}." * (solution.question != "min_time")]
    lines[:0] = [f"{MAY_BE_BETTER}: this is a local result."] * is_local(solution)
    for title, texts in (("Constraints", problem.constraints), ("Target", problem.target)):
        lines += [f"{title}: {listed(list(texts))}."] * bool(texts)
    lines += filter(None, [meaning(solution) * (solution.question == "minimize"), held_for(solution)])
    if solution.feasible:
        drifts = visible_misses(solution).any()
        return lines + ["The plant amplifies rounding errors, so it takes feedback to arrive."] * bool(drifts)
    if solution.critical_bound and holding_the_bound(problem):
        lines.append(f"A bound of {rounded_up(solution.critical_bound)} would do.")
    elif solution.critical_bound:
        lines.append(f"Limits that would do: {in_words(problem, float(solution.critical_bound), 9, outward=True)}.")
    marked = {trace.target.row for trace in traces if trace.target}
    misses = [
        f"{caption_of(label)} by {with_unit(f'{miss:+.3g}', unit_of(label))}"
        for row, (label, miss) in enumerate(zip(problem._boundary.labels, visible_misses(solution), strict=True))
        if miss and row not in marked
    ]
    return lines + [f"Missed, with no panel below: {listed(misses)}."] * bool(misses)


def left_out(traces: list[Trace], groups: list[list[Trace]]) -> list[str]:
    names = [caption_of(trace.label) for trace in traces if not any(trace in group for group in groups)]
    return [f"Constrained, with no panel below: {listed(names)}."] * bool(names)


def notes(solution: View) -> list[str]:
    every = list(solution.notes)
    more = len(every) - _MOST_NOTES
    return every if more <= 1 else [*every[:_MOST_NOTES], f"The report has {more} more notes."]
