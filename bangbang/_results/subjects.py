"""What a condition limits, as the user knows it: a state, an input, an output, the rate of one, or a formula."""

from __future__ import annotations

import re

import numpy as np

from .._problem.labels import STEMS, unit_of
from .._problem.problem import Problem
from .text import common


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
    if inside := re.fullmatch(r"(?:abs|norm)\s*\((.*)\)", subject):
        return common(unit_of_subject(problem, entry.strip()) for entry in inside[1].split(",")) or ""
    shifted = re.fullmatch(r"(\w+)\s*(?:\([^()]*\))?\s*(?:[-+]\s*([\w.]+))?", subject)  # as in x(1.5) - 2
    if shifted and not quantity_of(problem, shifted[2] or ""):
        subject = shifted[1]
    quantity = quantity_of(problem, subject)
    return unit_of(getattr(problem, quantity[0])[quantity[1]]) if quantity else ""


def aimed_at(problem: Problem, kind: str) -> dict[int, int]:
    """For those of the "states" or "outputs" that have an end value, its row among the end conditions."""
    key, tables, boundary = "xf" if kind == "states" else "yf", problem._tables, problem._boundary
    first = int(tables["xf"].given.sum()) if key == "yf" and "xf" in tables else 0
    fixed = np.flatnonzero(tables[key].given).tolist() if key in tables else []
    matrix, rows = np.eye(len(problem.states)) if kind == "states" else problem.C, dict[int, int]()
    for row in (row for row, owner in enumerate(boundary.owners) if owner >= 0 and matrix is not None):
        is_same = (matrix == boundary.Ef.values[row]).all(1)
        is_same &= kind == "states" or problem.D is None or ~problem.D.any(1)
        rows |= dict.fromkeys(np.flatnonzero(is_same).tolist(), row)
    return rows | {i: row for row, i in enumerate(fixed, first)}
