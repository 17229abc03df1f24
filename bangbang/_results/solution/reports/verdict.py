"""The head of a report: the answer, and the limits that it means."""

from __future__ import annotations

import math

from ...._motion.record import VALUES
from ...._motion.sizing.usage import TIE
from ...._numerics.errors import counted, rounded_up
from ...._problem.labels import with_unit
from ... import limits
from ..view import View

NEAREST = (
    "Of the controls within the limits, this one needs the least added to it to make the move. So it is nearest in "
    "control effort, and another may end nearer to the target."
)


def verdict(solution: View) -> list[str]:
    """Sentences on what can be acted on: the limits in force, and whether they are enough."""
    problem = solution.problem
    if math.isinf(solution.bound):
        return ["The control has no bound."]
    if solution.question == "critical":
        lines = _smallest(solution)
    elif solution.question == "min_time":
        lines = [f"Limits in force: {limits.in_words(problem, solution.bound)} (bound {solution.bound:.15g})."]
    else:
        lines = _whether_enough(solution)
    return [line for line in (*lines, limits.meaning_of_bound(problem) if solution.bound else "") if line]


def _smallest(solution: View) -> list[str]:
    problem, least = solution.problem, float(solution.value)
    if not least:
        return ["The move needs no control: the plant gets there by itself, so the smallest bound is 0."]
    has_slack = solution.input_bounds.min() < least * (1 - TIE)
    is_least = not (has_slack or limits.is_lopsided(problem))
    which = "Smallest limits that make the move" if is_least else "Limits at the smallest bound that makes the move"
    enough = limits.enough(solution.value, solution.enclosure[1])
    lines, own = [f"{which}: {limits.in_words(problem, enough, 9, outward=True)}."], problem.bound
    own = 1.0 if own is None and "upper" in problem._tables and limits.is_a_factor(problem) else own
    if own is not None and not solution.enclosure[0] <= own <= solution.enclosure[1]:
        size = "enough" if own > least else "too small"
        lines.append(f"The given bound, {own:.15g}, is {size}.")
        if limits.is_a_factor(problem):
            lines[-1] = f"The given limits are {size}: {limits.in_words(problem, own)} (bound {own:.15g})."
    return lines


def _whether_enough(solution: View) -> list[str]:
    problem, bound, least = solution.problem, solution.bound, solution.critical_bound
    in_force, unit = limits.in_words(problem, bound), limits.unit_of_bound(problem)
    word, at = "Feasible" if solution.feasible else "Not feasible", with_unit(f"{bound:.15g}", unit)
    lines = [f"{word} at bound {at}, where the limits are {in_force}."]
    if limits.is_a_factor(problem):
        lines = [f"{word} with these limits: {in_force} (bound {at})."]
    if not solution.feasible:
        lines[0] += " No control within them makes the move."
    if least is None:
        return lines
    if not least:
        return [*lines, "The move needs no control: the plant gets there by itself."]
    enough = rounded_up(least)
    ratio = bound / float(least) if solution.feasible else float(least) / bound
    if solution.feasible:
        how_far = f"so there is a margin of {100 * max(ratio - 1, 0):.4g}%"
        how_far = how_far if ratio < 10 else f"so this one is {ratio:.4g} times what is needed"
    else:
        how_far = f"which is {100 * (ratio - 1):.4g}% more" if ratio < 10 else f"which is {ratio:.4g} times as much"
    would_do = f"The smallest bound that would do is {with_unit(enough, unit)}, {how_far}."
    if limits.is_a_factor(problem) or not solution.feasible:
        would_do += f" That means limits of {limits.in_words(problem, float(least), 9, outward=True)}."
    return [*lines, would_do]


def answer(solution: View) -> list[str]:
    """Lines with the value to as many digits as are certain, the two numbers that it lies between, and its meaning."""
    question, value = solution.question, solution.value
    if question == "min_time" and not value:
        return ["The plant is at the target already, so the shortest duration is 0."]
    if (question == "critical" and not value) or (question == "best_approximation" and solution.feasible):
        return []
    title = "Smallest bound that makes the move" if question == "critical" else VALUES[question].capitalize()
    if not value:
        return [f"{title}: 0"]
    (low, high), digits = solution.enclosure, solution._record.digits
    if digits:
        certain = [f"{digits} digits, proved: it lies between", f"{low} and", f"{high}"]
    else:
        digits = _certain(solution)
        certain = [f"{counted(digits, 'digit')} certain: it lies between {low!r} and {high!r}"]
    lines = [*certain, *filter(None, [meaning(solution)])]
    return [
        f"{title}: {with_unit(f'{value:.{max(digits, 1)}g}', unit_of_value(solution))}",
        *(f"  {line}" for line in lines),
    ]


def _certain(solution: View) -> int:
    """How many digits of a value that is not zero."""
    low, high = solution.enclosure
    return min(15, max(0, math.floor(-math.log10(float((high - low) / solution.value) or 1e-16))))


def unit_of_value(solution: View) -> str | None:
    problem = solution.problem
    of_bound = "times 'lower' and 'upper'" if limits.is_a_factor(problem) else limits.unit_of_bound(problem)
    return {"critical": of_bound, "min_time": problem.time_unit}.get(solution.question)


def meaning(solution: View) -> str:
    """What the value is, where its name does not say."""
    is_weighted = bool({"Q", "R"} & set(solution.problem._tables))
    squares = "x'Qx + u'Ru" if is_weighted else "the squared input"
    return {
        "best_approximation": "The gap is the size of what must be added: the root of the integral of its square.",
        "min_energy": f"The energy is half the integral of {squares}, and not a number of joules.",
        "min_fuel": "The fuel is the integral of each input's absolute value, summed.",
        "min_time": "No shorter duration makes the move.",
    }.get(solution.question, "")
