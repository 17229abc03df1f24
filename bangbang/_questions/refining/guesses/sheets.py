"""The table of numbers among a file's cells: below any preamble, and in columns or in rows."""

from __future__ import annotations

import re
from collections.abc import Callable
from itertools import islice, zip_longest
from typing import NamedTuple

import numpy as np

from ...._numerics import limits
from ...._numerics.arrays import Array
from ...._numerics.errors import InvalidProblem, counted, shown
from .cells import is_number, values

COMMENT = re.compile(r"\s*(?:#(?![A-Z]+[/!?])|%|//)+")  # but #N/A and #REF! are a spreadsheet's errors
SAMPLE = 200  # lines from each end that show what kind of table it is


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def lead(self) -> str:
        """The first cell after any blank margin."""
        return next(filter(None, self.cells))

    @property
    def has_numbers(self) -> bool:
        """Two or more: one alone may be a setting or part of a title."""
        numbers = (cell for cell in self.cells if is_number(cell))
        return any(islice(numbers, 1, None))


class Grid(NamedTuple):
    rows: list[Row]  # none is blank
    remarks: list[Row]
    separator: str  # empty in a workbook
    lines: tuple[int, ...] = ()  # once it is turned, the line that each column came from

    def turned(self, rows: list[Row]) -> Grid:
        """With these rows as its columns."""
        columns = enumerate(zip_longest(*(row.cells for row in rows), fillvalue=""), 1)
        turned = [Row(number, trimmed(list(cells))) for number, cells in columns if any(cells)]
        return Grid(turned, [], self.separator, tuple(row.line for row in rows))

    def place(self, row: Row, column: int) -> tuple[str, int]:
        """A cell's line and column, as the user sees them."""
        line, column = (self.lines[column], row.line) if self.lines else (row.line, column + 1)
        return f"{'line' if self.separator else 'row'} {line}", column

    def where(self, row: Row) -> str:
        return f"column {row.line}" if self.lines else self.place(row, 0)[0]


class Sheet(NamedTuple):
    grid: Grid
    headers: list[Row]  # the rows above the numbers
    rows: list[Row]  # each padded to the same width

    def numbers(self, columns: list[int]) -> Array:
        """Shape (columns, rows). The last row may give only its first column; the others are then NaN."""
        cells, width = [row.cells[column] for row in self.rows for column in columns], len(columns)
        open_ended = len(self.rows) > 1 and all(cell.lower() in ("", "nan", ".") for cell in cells[1 - width :])
        given = cells[: 1 - width] if open_ended else cells
        numbers = np.full(len(cells), np.nan)
        numbers[: len(given)] = values(
            given,
            lambda i: self.grid.place(self.rows[i // width], columns[i % width]),
            points_may_group=self.grid.separator in (";", ""),
        )
        return numbers.reshape(-1, width).T


def trimmed(cells: list[str]) -> list[str]:
    while cells and not cells[-1]:
        cells.pop()
    return cells


def refuse_too_many(count: int, things: str) -> None:
    if count > limits.ROWS:
        raise InvalidProblem(f"has {count:,} {things}, and the limit is {limits.ROWS:,}; thin it out")


def sheet_of(grid: Grid, is_header: Callable[[list[str]], bool]) -> Sheet:
    """`is_header` tells a row that is known to name the columns, even if it has numbers in it."""
    first = _first_data_row(grid.rows, is_header)
    headers = sorted(grid.rows[:first] + [row for row in grid.remarks if row.line < grid.rows[first].line])
    rows = grid.rows[first:]
    while sum(map(bool, rows[-1].cells)) == 1 and not re.search(r"\d", rows[-1].lead):  # a footer, such as AMPL's ;
        rows.pop()
    width = max(len(row.cells) for row in rows)
    if grid.separator in (",", " ") and not grid.lines:
        _check_widths(rows, [row for row in headers if is_header(row.cells)], width, grid.separator)
    return Sheet(grid, headers, [Row(line, cells + [""] * (width - len(cells))) for line, cells in rows])


def _first_data_row(rows: list[Row], is_header: Callable[[list[str]], bool]) -> int:
    """A damaged first row must not pass for a title, so any full-width row with a number in it counts."""
    top = next((i + 1 for i, row in enumerate(rows[:SAMPLE]) if is_header(row.cells)), 0)
    first = next((i for i in range(top, len(rows)) if rows[i].has_numbers), None)
    if first is None:  # with dates for times, say, so that the cell at fault is named
        first = next((i for i in range(top, len(rows)) if any(map(is_number, rows[i].cells[1:]))), None)
    if first is None:
        raise InvalidProblem("has no row with a time and a value; give a time column, then one for each input")
    while first > top:
        above = rows[first - 1]
        is_as_wide = len(above.cells) == len(rows[first].cells)
        if not (is_number(above.lead) or (is_as_wide and any(map(is_number, above.cells)))):
            break
        first -= 1
    return first


def _check_widths(rows: list[Row], headers: list[Row], width: int, separator: str) -> None:
    """A comma or a space inside a number adds a cell, which would shift the columns."""
    model = headers[-1] if headers and separator == "," else rows[0]
    for row in rows:
        extra = row.cells[len(model.cells) :]
        if any(map(is_number, extra)) or (separator == " " and len(row.cells) < width and row is not rows[-1]):
            model = model if extra else max(rows, key=lambda other: len(other.cells))
            fault = f"has {counted(len(row.cells), 'cell')} but line {model.line} has {len(model.cells)}"
            remedy = "give every row the same columns, and with decimal commas separate them by semicolons"
            raise InvalidProblem(f"line {row.line}, {shown(separator.join(row.cells))}, {fault}; {remedy}")
