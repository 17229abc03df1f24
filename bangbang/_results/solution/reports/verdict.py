"""The head of a report: the answer, and the limits that it means."""

from __future__ import annotations

import math

import numpy as np

from ...._motion.nonlinear.record import LocalRecord
from ...._motion.record import VALUES
from ...._numerics.arrays import Array
from ...._numerics.errors import counted, rounded_up
from ...._problem.labels import unit_of, with_unit
from ... import limits
from ...text import common
from ..view import View
from .local import caveat, found, is_local

_SIMULATED_DIGITS = 12  # the most that are claimed of a local answer


def nearest(solution: View) -> str:
    """What a control that does not make the move is best at."""
    problem, is_constrained = solution.problem, bool(solution.problem.constraints)
    controls = f"Of the controls{found(solution)} within the limits{' that keep the constraints' * is_constrained}"
    if solution.question == "closest":
        is_partly = bool(problem._target) or not weights_of(solution).all()
        return f"{controls}, this one ends nearest{' while it meets the other end conditions' * is_partly}."
    pointer = " For the control that ends nearest, use closest." if problem._boundary.stated else ""
    return (
        f"{controls}, this one needs the least added to it to make the move. So it is nearest in control effort, and "
        f"another may end nearer to the target.{' What is added need not keep the constraints.' * is_constrained}"
    ) + pointer


def weights_of(solution: View) -> Array:
    """For `closest`, that of each end condition, with 0 for one that holds."""
    return np.array(getattr(solution._record, "relaxed", ()))


def missed_ends(solution: View) -> list[tuple[str, float]]:
    """For `closest`, the label and the weight of each end condition that counts toward the miss."""
    each = zip(solution.problem._boundary.labels, weights_of(solution).tolist(), strict=True)
    return [(label, weight) for label, weight in each if weight]


def held_for(solution: View) -> str:
    """A sentence on the period, if there is one."""
    problem, samples = solution.problem, solution._curves.samples
    if not samples:
        return ""
    period = with_unit(f"{problem.period:.10g}", problem.time_unit)
    between = " The constraints hold between the samples too." * bool(problem.constraints)
    return f"The control is held for {counted(len(samples.t) - 1, 'period')} of {period}.{between}"


def _keeping(solution: View) -> str:
    return " within the constraints" * bool(solution.problem.constraints)


def verdict(solution: View) -> list[str]:
    """Sentences on what can be acted on: the limits in force, and whether they are enough."""
    problem = solution.problem
    if math.isinf(solution.bound):
        lines = ["The control has no bound" + ", apart from the constraints" * bool(problem.constraints) + "."]
    elif limits.has_no_box(problem):
        lines = _without_a_box(solution)
    elif solution.question == "critical":
        lines = _smallest(solution)
    elif solution.question == "min_time":
        lines = [f"Limits in force: {limits.in_words(problem, solution.bound)} (bound {solution.bound:.15g})."]
    else:
        lines = _whether_enough(solution)
    lines.append(limits.meaning_of_bound(problem) if 0 < solution.bound < math.inf else "")
    return [line for line in (*caveat(solution), *lines, held_for(solution)) if line]


def _without_a_box(solution: View) -> list[str]:
    """Where only the constraints limit the inputs."""
    problem, unit = solution.problem, limits.unit_of_bound(solution.problem)
    if solution.question == "critical":
        enough = rounded_up(limits.enough(solution.value, solution.enclosure[1])) if solution.value else "0"
        just = "" if is_local(solution) else "just "
        return [f"A bound of {with_unit(enough, unit)} is {just}enough.", *_given(solution, problem.bound)]
    at = f" at bound {with_unit(f'{solution.bound:.15g}', unit)}" * bool(limits.holding_the_bound(problem))
    if not solution.feasible and is_local(solution):
        return [f"No control was found that makes the move within the constraints{at}."]
    if not solution.feasible:
        return [f"Not feasible{at}. No control makes the move within the constraints.", *_margin(solution)]
    margin = _margin(solution) if solution.question != "min_time" else []
    return [f"Feasible{at}. Only the constraints limit the inputs.", *margin]


def _smallest(solution: View) -> list[str]:
    problem, least = solution.problem, float(solution.value)
    if not least and problem._box.open.any():
        return ["The smallest bound is 0: the move is made by the inputs on the sides where they are free."]
    if not least:
        return ["The move needs no control: the plant gets there by itself, so the smallest bound is 0."]
    has_slack = solution.input_bounds.min() < least * (1 - solution._curves.tie)
    is_least = not (has_slack or limits.is_lopsided(problem) or limits.holding_the_bound(problem))
    which = f"Limits at the smallest bound{found(solution)} that makes the move"
    which = f"Smallest limits{found(solution)} that make the move" if is_least else which
    enough = limits.enough(solution.value, solution.enclosure[1])
    line, own = f"{which}{_keeping(solution)}: {limits.in_words(problem, enough, 9, outward=True)}.", problem.bound
    own = 1.0 if own is None and "upper" in problem._tables and limits.is_a_factor(problem) else own
    return [line, *_given(solution, own)]


def _given(solution: View, own: float | None) -> list[str]:
    """Whether the problem's own bound is enough."""
    if own is None or solution.enclosure[0] <= own <= solution.enclosure[1]:
        return []
    size = "enough" if own > float(solution.value) else "too small"
    if limits.is_a_factor(solution.problem):
        return [f"The given limits are {size}: {limits.in_words(solution.problem, own)} (bound {own:.15g})."]
    return [f"The given bound, {own:.15g}, is {size}."]


def _whether_enough(solution: View) -> list[str]:
    problem, bound = solution.problem, solution.bound
    in_force, unit = limits.in_words(problem, bound), limits.unit_of_bound(problem)
    if not solution.feasible and is_local(solution):
        return [f"No control was found that makes the move within {in_force}. For limits that do, use critical."]
    word, at = "Feasible" if solution.feasible else "Not feasible", with_unit(f"{bound:.15g}", unit)
    lines = [f"{word} at bound {at}, where the limits are {in_force}."]
    if limits.is_a_factor(problem):
        lines = [f"{word} with these limits: {in_force} (bound {at})."]
    if not solution.feasible:
        lines[0] += (
            " No control within them makes the move" + " and keeps the constraints" * bool(problem.constraints) + "."
        )
    return [*lines, *_margin(solution)]


def _margin(solution: View) -> list[str]:
    """The bound in force beside the smallest."""
    problem, bound = solution.problem, solution.bound
    if not (problem._boundary.labels or problem._target or problem.constraints):
        return []  # there is no move to make
    least = solution.critical_bound
    if least is None or (not problem._is_plain and not solution.feasible and least < bound):
        return []
    if not least and (solution.question == "minimize" or (not problem._is_plain and problem._box.open.any())):
        return ["A bound of 0 would do."]
    if not least:
        return ["The move needs no control: the plant gets there by itself."]
    enough, unit = rounded_up(least), limits.unit_of_bound(problem)
    ratio = bound / float(least) if solution.feasible else float(least) / bound
    if solution.feasible:
        how_far = f"so there is a margin of {100 * max(ratio - 1, 0):.4g}%"
        how_far = how_far if ratio < 10 else f"so this one is {ratio:.4g} times what is needed"
    else:
        how_far = f"which is {100 * (ratio - 1):.4g}% more" if ratio < 10 else f"which is {ratio:.4g} times as much"
    would_do = f"The smallest bound that would do is {with_unit(enough, unit)}, {how_far}."
    if (limits.is_a_factor(problem) or not solution.feasible) and not limits.has_no_box(problem):
        would_do += f" That means limits of {limits.in_words(problem, float(least), 9, outward=True)}."
    return [would_do]


def answer(solution: View) -> list[str]:
    """Lines with the value to as many digits as are certain, the two numbers that it lies between, and its meaning."""
    question, value = solution.question, solution.value
    if question == "min_time" and not value:
        return ["The plant is at the target already, so the shortest duration is 0."]
    if (question == "critical" and not value) or (question == "best_approximation" and solution.feasible):
        return []
    title = VALUES[question].capitalize() + found(solution) + " that makes the move" * (question == "critical")
    if not value:
        return [f"{title}: 0", *[f"  {meaning(solution)}"] * (question in ("minimize", "closest"))]
    record, (low, high) = solution._record, solution.enclosure
    if digits := record.digits:
        certain = [f"{digits} digits, proved: it lies between", f"{low} and", f"{high}"]
    elif isinstance(record, LocalRecord):
        digits = min(_digits(value, record.error), _SIMULATED_DIGITS)
        certain = [f"{counted(digits, 'digit')} of this control's value; the best of all is at most {high!r}"]
    else:
        digits = _digits(value, high - low)
        certain = [f"{counted(digits, 'digit')} certain: it lies between {low!r} and {high!r}"]
    lines = [*certain, *filter(None, [meaning(solution)])]
    return [
        f"{title}: {with_unit(f'{value:.{max(digits, 1)}g}', unit_of_value(solution))}",
        *(f"  {line}" for line in lines),
    ]


def _digits(value: float, error: float) -> int:
    """The largest d from 0 to 15 with error <= |value| / 10^d, or else 0. The value is not zero."""
    return min(15, max(0, math.floor(-math.log10(error / abs(value) or 1e-16))))


def unit_of_value(solution: View) -> str | None:
    problem = solution.problem
    if solution.question == "closest":
        return common(unit_of(label) if weight == 1 else "" for label, weight in missed_ends(solution))
    is_a_factor = limits.is_a_factor(problem) and not limits.holding_the_bound(problem)
    of_bound = "times 'lower' and 'upper'" if is_a_factor else limits.unit_of_bound(problem)
    return {"critical": of_bound, "min_time": problem.time_unit}.get(solution.question)


def meaning(solution: View) -> str:
    """What the value is, where its name does not say."""
    problem = solution.problem
    if solution.question == "minimize":
        terms = (("the integral of {}", problem.cost), ("{} at the end", problem.final_cost))
        return f"The cost is {', plus '.join(x.format(' '.join(text.split())) for x, text in terms if text)}."
    if solution.question == "closest":
        return _meaning_of_miss(solution)
    is_weighted = bool({"Q", "R"} & set(problem._tables))
    shorter = "smaller number of periods" if problem.period else "shorter duration"
    squares = "x'Qx + u'Ru" if is_weighted else "the squared input"
    return {
        "best_approximation": "The gap is the size of what must be added: the root of the integral of its square.",
        "min_energy": f"The energy is half the integral of {squares}, and not a number of joules.",
        "min_fuel": "The fuel is the integral of each input's absolute value, summed.",
        "min_time": f"No {shorter} makes the move{_keeping(solution)}." * (not is_local(solution)),
    }.get(solution.question, "")


def _meaning_of_miss(solution: View) -> str:
    weights, which = weights_of(solution), "found to" if solution.problem._is_nonlinear else "that"
    if solution.feasible:
        return (
            f"The move can be made, so nothing is missed. Of the controls {which} make it, this has the least energy."
        )
    weighted = ", each times its weight" * bool((weights[weights > 0] != 1).any())
    if np.count_nonzero(weights) == 1:
        return f"The miss is how far the relaxed value ends from its aim{weighted.replace('each ', '')}."
    return f"The miss is the Euclidean norm of the relaxed misses, in their own units{weighted}."
