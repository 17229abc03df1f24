"""A table of numbers as spreadsheets and scripts write it: any separator, either decimal mark, any preamble."""

from __future__ import annotations

import csv
import re
import unicodedata
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._numerics import limits
from ..._numerics.arrays import Array
from ..._numerics.errors import InvalidProblem, counted, shown
from ..._problem.files.text import TYPOGRAPHY, as_western

_SEPARATORS = (";", "\t", "|", ",", " ")
_COMMENT = re.compile(r"\s*(?:#(?![A-Z]+[/!?])|%|//)+")  # but #N/A and #REF! are a spreadsheet's errors
_RAISED = re.compile("[\u00b2\u00b3\u00b9\u2070-\u2079]")  # digits that NFKC would run into the number before them
_SAMPLE = 200  # lines from each end that choose the separator


def _spelling(mark: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{group}' ]\d{{3}})+"
    return re.compile(rf"[-+]?(?:(?:\d+|{grouped})(?:[{mark}]\d+)?|[{mark}]\d+|\d+\.)(?:[eEdD][-+]?\d+)?", re.ASCII)


_POINT, _COMMA = _spelling(".", ","), _spelling(",", ".")


def _is_number(cell: str) -> bool:
    return bool(_POINT.fullmatch(cell) or _COMMA.fullmatch(cell))


class Row(NamedTuple):
    line: int
    cells: list[str]


class Sheet(NamedTuple):
    headers: list[Row]  # the rows above the numbers
    rows: list[Row]  # each padded to the same width
    separator: str

    def numbers(self, columns: list[int]) -> Array:
        """Shape (columns, rows). The last row may give only its first column; the others are then NaN."""
        cells = [(row.line, row.cells[column]) for row in self.rows for column in columns]
        open_ended = len(self.rows) > 1 and all(
            cell.lower() in ("", "nan", ".") for _, cell in cells[len(cells) - len(columns) + 1 :]
        )
        given = cells[: len(cells) - len(columns) + 1] if open_ended else cells
        values = np.full(len(cells), np.nan)
        values[: len(given)] = _values(given, columns, self.separator)
        return values.reshape(-1, len(columns)).T


def _values(cells: list[tuple[int, str]], columns: list[int], separator: str) -> list[float]:
    """One decimal mark holds for the whole table, and some cell must show which it is."""
    shows: dict[str, str] = {}
    doubtful = None
    for index, (line, cell) in enumerate(cells):
        point, comma = _POINT.fullmatch(cell), _COMMA.fullmatch(cell)
        if not (point or comma):
            fault = f"{shown(cell)} is not a number" if cell else "the cell is empty"
            raise InvalidProblem(
                f"line {line}, column {columns[index % len(columns)] + 1}: {fault}; write one like -1.5"
            )
        if not (point and comma):
            shows.setdefault("." if point else ",", f"{shown(cell)} on line {line}")
        elif "," in cell or (separator == ";" and "." in cell.rstrip(".")):
            doubtful = doubtful or f"line {line}: {shown(cell)}"
    if len(shows) > 1:
        raise InvalidProblem(f"{shows['.']} has a decimal point, but {shows[',']} a decimal comma; use one of them")
    if doubtful and not shows:
        raise InvalidProblem(
            f"{doubtful} may be a decimal or thousands; write it with no grouping, or a fourth decimal"
        )
    plain = str.maketrans(",dD", ".ee", ".' ") if "," in shows else str.maketrans("dD", "ee", ",' ")
    return [float(cell.translate(plain)) for _, cell in cells]


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = re.sub(r"(?<=[^\W\d])\s+(?=[(\[])", "", line.replace("\t", " ").strip())  # a unit stays with its name
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        cells = [line]
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _separator(lines: list[str]) -> str:
    """The one that makes most of the cells numbers."""

    def merit(separator: str) -> float:
        rows = [[_is_number(cell) for cell in _split(line, separator) if cell] for line in lines]
        return sum(sum(row) / len(row) for row in rows if sum(row) > 1) + 1e-6 * sum(len(row) > 1 for row in rows[:1])

    lines = lines if len(lines) <= 2 * _SAMPLE else lines[:_SAMPLE] + lines[-_SAMPLE:]
    return max(_SEPARATORS, key=merit)


def read_sheet(text: str, is_header: Callable[[list[str]], bool]) -> Sheet:
    """`is_header` tells a row that is known to name the columns, even if it has numbers in it."""
    text = unicodedata.normalize("NFKC", _RAISED.sub("^", as_western(text)).translate(TYPOGRAPHY))
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    if len(lines) > limits.ROWS + _SAMPLE:
        raise InvalidProblem(f"has {len(lines):,} rows, and the limit is {limits.ROWS:,}; thin it out")
    separator = _separator([line for _, line in lines if not _COMMENT.match(line)])
    remarks: list[Row] = []
    rows: list[Row] = []
    for number, line in lines:
        remark = _COMMENT.match(line)
        if cells := _split(line[remark.end() :] if remark else line, separator):
            (remarks if remark else rows).append(Row(number, cells))
    first = _first_data_row(rows, is_header)
    headers = sorted(rows[:first] + [row for row in remarks if row.line < rows[first].line])
    rows = rows[first:]
    while len(rows[-1].cells) == 1 and not re.search(r"\d", rows[-1].cells[0]):  # a footer, such as AMPL's ;
        rows.pop()
    width = max(len(row.cells) for row in rows)
    if separator in ", ":
        _check_widths(rows, [row for row in headers if is_header(row.cells)], width, separator)
    return Sheet(headers, [Row(line, cells + [""] * (width - len(cells))) for line, cells in rows], separator)


def _first_data_row(rows: list[Row], is_header: Callable[[list[str]], bool]) -> int:
    """A damaged first row must not pass for a title, so any full-width row with a number in it counts."""
    top = next((i + 1 for i, row in enumerate(rows[:_SAMPLE]) if is_header(row.cells)), 0)
    first = next((i for i in range(top, len(rows)) if sum(map(_is_number, rows[i].cells)) > 1), None)
    if first is None:
        raise InvalidProblem("has no row with a time and a value; give a time column, then one for each input")
    while first > top:
        above = rows[first - 1].cells
        if not (_is_number(above[0]) or (len(above) == len(rows[first].cells) and any(map(_is_number, above)))):
            break
        first -= 1
    return first


def _check_widths(rows: list[Row], headers: list[Row], width: int, separator: str) -> None:
    """A comma or a space inside a number adds a cell, which would shift the columns."""
    model = headers[-1] if headers and separator == "," else rows[0]
    for row in rows:
        extra = row.cells[len(model.cells) :]
        if any(map(_is_number, extra)) or (separator == " " and len(row.cells) < width and row is not rows[-1]):
            model = model if extra else max(rows, key=lambda other: len(other.cells))
            fault = f"has {counted(len(row.cells), 'cell')} but line {model.line} has {len(model.cells)}"
            remedy = "give every row the same columns, and with decimal commas separate them by semicolons"
            raise InvalidProblem(f"line {row.line}, {shown(separator.join(row.cells))}, {fault}; {remedy}")
