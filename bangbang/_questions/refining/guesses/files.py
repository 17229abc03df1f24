"""A guess from a file: a table of the time and each input, as text or in a workbook, or a saved solution."""

from __future__ import annotations

import warnings
from contextlib import suppress
from typing import Any

import numpy as np

from ...._numerics.arrays import Array
from ...._numerics.errors import InvalidProblem, shown
from ...._problem.files.disk import PathLike, as_path, read_bytes
from ...._problem.files.text import decoded
from ...._problem.problem import Problem
from ...._results.solution.solution import load_solution
from .cells import is_number
from .columns import chosen_columns, is_time, names_the_time
from .delimited import read_grid
from .forms import as_guess
from .sheets import Grid, Row, sheet_of
from .workbooks import is_workbook, read_workbook

Samples = tuple[Array, Array]


def load_guess(path: PathLike, problem: Problem) -> Any:
    """`(t, u)` or a solution."""
    file = as_path(path)
    data, place = read_bytes(file), str(file)
    text = None if is_workbook(data) else decoded(file, data)
    if text and text.lstrip().startswith("{"):
        return load_solution(file)
    try:
        if text is not None:
            return _either_way(read_grid(text), problem)
        name, grid = read_workbook(data)
        place += f", sheet {shown(name)}"
        return _either_way(grid, problem)
    except InvalidProblem as error:
        raise InvalidProblem(f"{place}: {error}") from None


def _either_way(grid: Grid, problem: Problem) -> Samples:
    """Labels show whether the times run down or across; without them the shape does, or else the times themselves."""
    count = len(problem.inputs) + 1
    start = next((i for i, row in enumerate(grid.rows) if row.has_numbers), len(grid.rows))
    above, rows = grid.rows[:start], [row for row in grid.rows[start:] if any(map(is_number, row.cells))]
    # Only the first may lack a label: it may number the samples.
    if len(rows) > 1 and not any(is_number(row.lead) for row in rows[1:]) and any(map(_is_row_of_times, rows)):
        lines, width = {row.line for row in rows}, len(rows[0].cells)
        return _samples(
            grid.turned([row for row in grid.rows if row.line in lines or len(row.cells) == width]), problem
        )
    if len(rows) != count or any(_heads(row, rows[0]) for row in (*above, *grid.remarks, rows[0])):
        return _samples(grid, problem)
    width = max(sum(map(is_number, row.cells)) for row in rows)
    if width < count:
        return _samples(grid, problem)
    if width == count:
        return _square(grid, grid.turned(rows), problem)
    try:
        return _samples(grid.turned(rows), problem)
    except InvalidProblem as error:
        raise InvalidProblem(f"read in rows, with the times on {grid.where(rows[0])}: {error}") from None


def _is_row_of_times(row: Row) -> bool:
    return is_time(row.lead) and row.has_numbers


def _heads(row: Row, first: Row) -> bool:
    return names_the_time(row.cells) or (len(row.cells) == len(first.cells) and not row.has_numbers)


def _square(down: Grid, across: Grid, problem: Problem) -> Samples:
    other = None
    with suppress(InvalidProblem):
        other = _samples(across, problem)
    try:
        usual = _samples(down, problem)
    except InvalidProblem:
        if other is None:
            raise
        return other
    if other is None or np.array_equal(np.vstack(usual), np.vstack(other), equal_nan=True):
        return usual
    if len(as_guess(problem, other).t) == 2 < len(as_guess(problem, usual).t):  # across, it would never switch
        return usual
    remedy = f"label them {shown(', '.join(['time', *problem.inputs]), 80)}"
    warnings.warn(f"the guess was read in columns, though it may be in rows; to be sure, {remedy}", stacklevel=2)
    return usual


def _samples(grid: Grid, problem: Problem) -> Samples:
    sheet = sheet_of(grid, names_the_time)
    t, *u = sheet.numbers(chosen_columns(sheet, problem))
    if (backward := np.diff(t) < 0).any():
        j = int(backward.argmax()) + 1
        fault = f"the time {t[j]:g} is before {t[j - 1]:g}"
        raise InvalidProblem(f"{grid.where(sheet.rows[j])}: {fault}; put the time first, and sort the table by it")
    as_guess(problem, (t, np.array(u)))  # so that a fault is reported with the file's name
    return t, np.array(u)
