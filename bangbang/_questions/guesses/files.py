"""A guess from a file: a table with a time column and one for each input, or a saved solution."""

from __future__ import annotations

import re
import unicodedata
from typing import Any

import numpy as np

from ..._numerics.errors import InvalidProblem, counted, shown
from ..._problem.files.disk import PathLike, as_path, read_text
from ..._problem.problem import Problem
from ..._results.solution.solution import load_solution
from .forms import as_guess
from .sheets import Sheet, read_sheet

_TIME = ("t", "time", "times", "zeit", "temps", "tiempo", "tempo")
_COUNTERS = ("", ":", "i", "k", "n", "index", "step")


def load_guess(path: PathLike, problem: Problem) -> Any:
    """`(t, u)` or a solution."""
    file = as_path(path)
    text = read_text(file)
    if text.lstrip().startswith("{"):
        return load_solution(file)
    try:
        sheet = read_sheet(text, _names_the_time)
        t, *u = sheet.numbers(_columns(sheet, problem))
        if (backward := np.diff(t) < 0).any():
            j = int(backward.argmax()) + 1
            fault = f"the time {t[j]:g} is before {t[j - 1]:g}"
            raise InvalidProblem(f"line {sheet.rows[j].line}: {fault}; put the time first, and sort the rows by it")
        as_guess(problem, (t, np.array(u)))  # so that a fault is reported with the file's name
        return t, np.array(u)
    except InvalidProblem as error:
        raise InvalidProblem(f"{file}: {error}") from None


def _name(cell: str) -> str:
    """A column's name without its unit, its letter case or its punctuation: "U_1 (kN)" is "u1"."""
    cell = re.sub(r"(?<=\S)\s*(\((?!\d+\)).*\)|\[(?!\d+\]).*\])$", "", unicodedata.normalize("NFKC", cell).strip())
    return re.sub(r"[\s_'()\[\]]", "", cell).casefold()


def _names_the_time(cells: list[str]) -> bool:
    """Unlike a line of export details, such as `Time,12:30`."""
    return len(cells) > 1 and any(_name(x) in _TIME for x in cells) and not any(re.match(r"\d+\W", x) for x in cells)


def _header(sheet: Sheet, known: set[str]) -> list[str]:
    """The columns' names, from the row above the numbers that has the most known ones; else blanks. AMPL adds a :=."""
    width = len(sheet.rows[0].cells)
    rows = [[_name(cell) for cell in row.cells if cell != ":="] for row in reversed(sheet.headers)]
    rows = [row for row in rows if len(row) > 1 and (sheet.separator != " " or len(row) == width)]
    best = max(rows, key=lambda row: len(known.intersection(row)), default=[])
    return (best + [""] * width)[:width]


def _columns(sheet: Sheet, problem: Problem) -> list[int]:
    """The time's column, then each input's: by name if all are named, and otherwise in order."""
    m, labels, states = len(problem.inputs), list(map(_name, problem.inputs)), set(map(_name, problem.states))
    spellings = [labels, *([f"u{i + first}" for i in range(m)] for first in (0, 1))]
    spellings += [[word] for word in ("u", "control", "input") if m == 1]
    names = _header(sheet, {*_TIME}.union(*spellings))
    filled = [j for j in range(len(names)) if any(row.cells[j] for row in sheet.rows)]
    time = next((j for j, name in enumerate(names) if name in _TIME), filled[0])
    others = [j for j in filled if j != time]
    if [names[j] for j in others[:m]] == labels:
        return [time, *others[:m]]
    for spelling in spellings:
        found = [[j for j in range(len(names)) if names[j] == name and j != time] for name in spelling]
        if all(len(places) == 1 for places in found) and len(set(spelling)) == m:
            return [time, *(places[0] for places in found)]
    others = [j for j in others if names[j] not in states and not (j < time and names[j] in _COUNTERS)]
    misplaced = any(names[j] in labels and names[j] != label for j, label in zip(others, labels, strict=False))
    if len(others) != m or misplaced:
        fault = f"cannot tell which columns hold the {counted(m, 'input')}"
        has = f"line {sheet.rows[0].line} has {counted(len(filled), 'column')}"
        remedy = f"head them {shown(', '.join(['time', *problem.inputs]), 80)}, or keep only those, in that order"
        raise InvalidProblem(f"{fault}: {has}; {remedy}")
    return [time, *others]
