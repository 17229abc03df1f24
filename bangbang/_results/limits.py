"""The limits in force in the user's units, since a bound is only a factor on them."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from .._motion.record import Number
from .._numerics.errors import listed
from .._problem.entries.expression import VARIABLE, variables_in
from .._problem.labels import caption_of, unit_of
from .._problem.problem import Problem
from .subjects import unit_of_subject

_MOST_PHRASES = 4


def in_words(problem: Problem, bound: float, digits: int = 10, outward: bool = False) -> str:
    """Like "0 to 24 V for left, right; 0 to 12 V for lift"."""
    inputs = defaultdict(list)
    for label, phrase in zip(problem.inputs, problem._box.limits_at(bound, digits, outward), strict=True):
        inputs[phrase].append(caption_of(label))
    if len(inputs) == 1 < len(problem.inputs):
        return f"{next(iter(inputs))} for each input"
    phrases = [f"{phrase} for {listed(labels)}" for phrase, labels in inputs.items()]
    return "; ".join(phrases[:_MOST_PHRASES]) + "; and others" * (len(phrases) > _MOST_PHRASES)


def enough(least: Number, high: Number) -> float:
    """The smallest bound, or its high end where rounding outward would not cover the difference."""
    return float(least if float(high) <= float(least) * (1 + 1e-10) else high)


def in_numbers(problem: Problem, bound: float) -> dict[str, list[float | str | None]]:
    """By name, each input's lower and upper limit: None if there is none, and "varies" if it depends on time."""
    box = problem._box

    def limit(side: int, i: int) -> float | str | None:
        table = (box.lower, box.upper)[side]
        if box.open[side, i] or math.isinf(bound):
            return None
        return "varies" if i in table.moving else bound * float(table.values[i]) + 0.0

    return {name: [limit(0, i), limit(1, i)] for i, name in enumerate(problem._names.inputs)}


def has_no_box(problem: Problem) -> bool:
    """Whether only conditions limit the inputs: the box is free, or is the default one around a round limit."""
    if problem._is_nonlinear and not {"lower", "upper"} & set(problem._tables):
        return len(problem._model.round_inputs) == len(problem.inputs)
    if problem._is_plain or not problem._constraints or {"lower", "upper"} & set(problem._tables):
        return not problem._is_plain and bool(problem._box.open.all())
    forms = problem._constraints
    tails = [tail for row in forms.rows if row.form == {forms.bound: -1} for tail in row.tails]
    return all({forms.n + i: 1} in tails for i in range(forms.m))


def is_a_factor(problem: Problem) -> bool:
    """Whether the bound is not itself the limit of every input, either both ways or upward from zero."""
    box = problem._box
    if has_no_box(problem):
        return False
    is_plain = np.isin(box.lower.values, (-1, 0)).all() and (box.upper.values == 1).all()
    return bool(box.varies or box.open.any() or not is_plain)


def is_lopsided(problem: Problem) -> bool:
    """Whether an input has unequal limits both ways. They scale together, though the move may not need both."""
    lower, upper = problem._box.lower.values, problem._box.upper.values
    return bool(problem._box.varies or ((lower * upper != 0) & (lower != -upper)).any())


def _with_the_bound(problem: Problem) -> Iterator[tuple[str, str | None]]:
    """The text of each condition that holds the bound, and the subject that the bound itself is the limit of."""
    if problem._is_nonlinear:
        model, bound = problem._model, (VARIABLE, problem._model.bound)
        for texts, conditions in ((problem.constraints, model.constraints), (problem.target, model.target)):
            for one in (one for one in conditions if model.bound in variables_in(one.tree)):
                yield texts[one.owner], one.subject if one.level in (bound, ("neg", bound)) else None
    for convex in (one for one in (problem._constraints, problem._target) if one):
        for row in (row for row in (*convex.rows, *getattr(convex, "equations", ())) if row.holds(convex.bound)):
            yield convex.texts[row.owner], row.subject if row.level.get(convex.bound) in (1, -1) else None


def holding_the_bound(problem: Problem) -> str:
    """The conditions that do, quoted. Empty if there are none."""
    return listed(list(dict.fromkeys(f'"{text}"' for text, _ in _with_the_bound(problem))))


def unit_of_bound(problem: Problem) -> str:
    units = set() if has_no_box(problem) else set(map(unit_of, problem.inputs))
    units |= {unit_of_subject(problem, subject) if subject else "" for _, subject in _with_the_bound(problem)}
    return units.pop() if len(units) == 1 and not is_a_factor(problem) else ""


def meaning_of_bound(problem: Problem) -> str:
    """A sentence, where the limits are not simply minus and plus the bound."""
    if has_no_box(problem):
        return f"The bound acts only in {texts}." if (texts := holding_the_bound(problem)) else ""
    if texts := holding_the_bound(problem):
        return f"The bound acts in {texts}, and is also a factor on the problem's 'lower' and 'upper'."
    if is_a_factor(problem):
        return "The bound is a factor on the problem's 'lower' and 'upper', and not itself a limit."
    if problem._box.is_unit:
        return ""
    why = "" if "upper" in problem._tables else ", since 'upper' is not given and so stays at 1 times the bound"
    return f"The bound is the upper limit{why}."


def defaults_in_force(problem: Problem, bound: float, is_sought: bool) -> tuple[str, ...]:
    """A note if only one side was given.

    With lower limits of 0 the bound simply is the upper limit, which needs a note only if nothing seems to set it.
    """
    has_lower, has_upper = "lower" in problem._tables, "upper" in problem._tables
    if has_lower == has_upper or math.isinf(bound):
        return ()
    is_unset = bound == 1 and not is_sought and problem.bound is None and not problem._box.lower.values.any()
    if not (is_unset or is_a_factor(problem)):
        return ()
    given, other, default = ("lower", "upper", 1) if has_lower else ("upper", "lower", -1)
    remedy = "Give 'upper' to change that." if has_lower else "Give 'lower' too: 0 for an input that cannot reverse."
    return (
        f"'{given}' is given without '{other}', which stays at {default} times the bound, so the limits are "
        f"{in_words(problem, bound, 6)}. {remedy}",
    )
