"""What a constraint limits, as the user knows it: a state, an input, an output, the rate of one, or a formula."""

from __future__ import annotations

import re

from .._problem.labels import STEMS, unit_of
from .._problem.problem import Problem


def quantity_of(problem: Problem, subject: str) -> tuple[str, int] | None:
    """Which of the "states", "inputs" or "outputs" it is, if it is just one."""
    kinds = problem._names._asdict()
    for kind, names in kinds.items():
        if subject in names:
            return kind, names.index(subject)
    for kind, names in kinds.items():
        defaults = [f"{STEMS[kind]}{i + 1}" for i in range(len(names))]
        if subject in defaults or (subject == STEMS[kind] and len(names) == 1):
            return kind, defaults.index(subject) if subject in defaults else 0
    return None


def unit_of_subject(problem: Problem, subject: str) -> str:
    """Empty where it is not known."""
    if inside := re.fullmatch(r"rate\s*\(\s*(.*?)\s*\)", subject):
        unit = unit_of_subject(problem, inside[1])
        if not (unit and problem.time_unit):
            return ""
        return f"{unit}^2" if unit.endswith(f"/{problem.time_unit}") else f"{unit}/{problem.time_unit}"
    quantity = quantity_of(problem, subject)
    return unit_of(getattr(problem, quantity[0])[quantity[1]]) if quantity else ""
