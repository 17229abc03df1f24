"""The cells of a table in text, as spreadsheets and scripts write it, with any separator."""

from __future__ import annotations

import csv
import re

from ...._numerics import limits
from ...._problem.files.text import as_western
from .cells import in_plain_letters, is_number
from .sheets import COMMENT, SAMPLE, Grid, Row, refuse_too_many, trimmed

_SEPARATORS = (";", "\t", "|", ",", " ")
_SAMPLE_WIDTH = 2000  # characters of each line that choose the separator
_DIGIT = re.compile(r"\d")


def read_grid(text: str) -> Grid:
    lines = text.split("\n")
    if len(lines) > limits.ROWS:
        _refuse_long(lines)
    lines = list(map(_legible, lines))
    separator = _separator([line for line in lines if line.strip() and not COMMENT.match(line)])
    grid = Grid([], [], separator)
    for number, line in enumerate(lines, 1):
        remark = COMMENT.match(line)
        if cells := _split(line[remark.end() :] if remark else line, separator):
            (grid.remarks if remark else grid.rows).append(Row(number, cells))
        if len(cells) > limits.ROWS and not remark:
            refuse_too_many(len(cells) - next((j for j, x in enumerate(cells) if is_number(x)), 0), "columns")
    return grid


def _refuse_long(lines: list[str]) -> None:
    """Counts the rows of numbers without splitting them all, which takes twenty times as long."""
    lines = [line for line in filter(_DIGIT.search, lines) if line.lstrip()[0] not in "#%/"]
    head = list(map(_legible, lines[:SAMPLE]))
    separator = _separator(head)
    refuse_too_many(len(lines) - sum(sum(map(is_number, _split(line, separator))) < 2 for line in head), "rows")


def _legible(line: str) -> str:
    return line if line.isascii() else in_plain_letters(as_western(line))


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = line.replace("\t", " ").strip()
        if "(" in line or "[" in line:
            line = re.sub(r"(?<=[^\W\d])\s+(?=[(\[])", "", line)  # a unit stays with its name
            line = re.sub(r"[(\[][^\W\d][^()[\]]*[)\]]", lambda unit: unit[0].replace(" ", ""), line)
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        cells = [line]
    return trimmed([cell.strip() for cell in cells])


def _separator(lines: list[str]) -> str:
    """The one that makes most of the cells numbers."""

    def merit(separator: str) -> float:
        rows = [[is_number(cell) for cell in _split(line[:_SAMPLE_WIDTH], separator) if cell] for line in lines]
        return sum(sum(row) / len(row) for row in rows if sum(row) > 1) + 1e-6 * sum(len(row) > 1 for row in rows[:1])

    lines = lines if len(lines) <= 2 * SAMPLE else lines[:SAMPLE] + lines[-SAMPLE:]
    return max(_SEPARATORS, key=merit)
