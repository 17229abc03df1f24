"""Which columns of a table hold the time and the inputs."""

from __future__ import annotations

import re
import unicodedata
import warnings
from collections import Counter

from ...._numerics.errors import InvalidProblem, counted, shown
from ...._problem.problem import Problem
from .sheets import Sheet

_TIME = ("t", "time", "times", "zeit", "temps", "tiempo", "tempo")
_COUNTERS = ("", ":", "i", "k", "n", "index", "step")
_UNIT = re.compile(r"(?<=\S)\s*(?:\((?!\d+\))(.*)\)|\[(?!\d+\])(.*)\])$")


def _spelt(cell: str) -> str:
    """A column's name without its unit or its punctuation: "U_1 (kN)" is "U1"."""
    return re.sub(r"[\s_'()\[\]]", "", _UNIT.sub("", unicodedata.normalize("NFKC", cell).strip()))


def _name(cell: str) -> str:
    return _spelt(cell).casefold()


def is_time(cell: str) -> bool:
    return _name(cell) in _TIME


def names_the_time(cells: list[str]) -> bool:
    """Unlike a line of export details, such as `Time,12:30`."""
    return len(cells) > 1 and not any(re.match(r"\d+\W", x) for x in cells) and any(map(is_time, cells))


def _header(sheet: Sheet, known: set[str]) -> tuple[list[str], list[str]]:
    """The row above the numbers that has the most known names, and the next, which may hold units. AMPL adds a :=."""
    width = len(sheet.rows[0].cells)
    rows = [[cell for cell in row.cells if cell != ":="] for row in reversed(sheet.headers)]
    rows = [row for row in rows if len(row) > 1 and (sheet.grid.separator != " " or len(row) == width)] or [[]]
    best = max(range(len(rows)), key=lambda i: len(known.intersection(map(_name, rows[i]))))
    names, units = ((row + [""] * width)[:width] for row in (rows[best], rows[best - 1] if best else []))
    return names, units


def chosen_columns(sheet: Sheet, problem: Problem) -> list[int]:
    """The time's column, then each input's: by name if all are named, and otherwise in order."""
    m = len(problem.inputs)
    spellings = [list(map(_name, problem.inputs)), *([f"u{i + first}" for i in range(m)] for first in (0, 1))]
    spellings += [[word] for word in ("u", "control", "input") if m == 1]
    header, units = _header(sheet, {*_TIME}.union(*spellings))
    columns = _matched(sheet, problem, header, spellings)
    for column, label in zip(columns, [f"t [{problem.time_unit or ''}]", *problem.inputs], strict=True):
        unit = units[column].strip("()[]")
        _warn_of_unit(f"{header[column]} [{unit}]" if unit else header[column], label)
    return columns


def _matched(sheet: Sheet, problem: Problem, header: list[str], spellings: list[list[str]]) -> list[int]:
    """Letter case counts only where it tells two quantities apart, as a temperature T from the time t."""
    m, labels, names = len(problem.inputs), spellings[0], list(map(_name, header))
    spelt, inputs = list(map(_spelt, header)), list(map(_spelt, problem.inputs))
    motion = {*map(_spelt, (*problem.states, *problem.outputs))} - {*inputs}
    filled = [j for j in range(len(names)) if any(row.cells[j] for row in sheet.rows)]
    times = [j for j, name in enumerate(names) if name in _TIME]
    time = min(times, key=lambda j: spelt[j] in motion or spelt[j] in inputs, default=filled[0])
    free = [j for j in range(len(names)) if j != time and spelt[j] not in motion]
    others = [j for j in free if j in filled]
    expected = Counter(map(_spelt, (*problem.inputs, *problem.states, *problem.outputs)))
    if [spelt[j] for j in others[:m]] == inputs and all(
        [spelt[j] for j in others].count(x) <= expected[x] for x in inputs
    ):
        return [time, *others[:m]]
    has_more_inputs = sum(bool(re.fullmatch(r"u\d+", names[j])) for j in others) > m
    for cells, wanted in [(spelt, inputs), *((names, one) for one in spellings[: 1 if has_more_inputs else None])]:
        found = [[j for j in free if cells[j] == name] for name in wanted]
        if all(len(places) == 1 for places in found) and len(set(wanted)) == m:
            return [time, *(places[0] for places in found)]
    unwanted = {name.casefold() for name in motion}
    others = [j for j in others if names[j] not in unwanted and not (j < time and names[j] in _COUNTERS)]
    misplaced = any(names[j] in labels and names[j] != label for j, label in zip(others, labels, strict=False))
    if len(others) != m or misplaced:
        kind = "row" if sheet.grid.lines else "column"
        fault = f"cannot tell which {kind}s hold the {counted(m, 'input')}"
        has = f"{sheet.grid.where(sheet.rows[0])} has {counted(len(filled), kind)}"
        remedy = f"head them {shown(', '.join(['time', *problem.inputs]), 80)}, or keep only those, in that order"
        raise InvalidProblem(f"{fault}: {has}; {remedy}")
    return [time, *others]


def _warn_of_unit(heading: str, label: str) -> None:
    bracketed = re.sub(r"^(\w+?)(?:\s*/\s*| in )([^\s[(]+)$", r"\1 [\2]", heading)  # "F/kN", "F in kN"
    found = (_UNIT.search(unicodedata.normalize("NFKC", text).strip()) for text in (bracketed, label))
    theirs, ours = ((parts[1] or parts[2] or "").strip() if parts else "" for parts in found)
    if len({re.sub(r"[\s*.\u00b7^]", "", unit) for unit in (theirs, ours)} - {"", "t"}) > 1:  # u(t) has no unit
        remedy = "if that is another unit, convert the numbers"
        warnings.warn(f"the guess's {shown(heading)} was read in {ours}, the problem's unit; {remedy}", stacklevel=2)
