"""The numbers in a table's cells, with either decimal mark."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable

from ...._numerics.errors import InvalidProblem, shown
from ...._problem.files.text import TYPOGRAPHY

_RAISED = re.compile("[\u00b2\u00b3\u00b9\u2070-\u2079]")  # digits that NFKC would run into the number before them
_CLOCK = re.compile(r"\d:\d\d|\d+([-/.])\d\d?\1\d+")


class Stored(str):
    """A number that a workbook holds as one. It says nothing about the decimal mark of those held as text."""


def _spelling(mark: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{group}' ]\d{{3}})+"
    return re.compile(rf"[-+]?(?:(?:\d+|{grouped})(?:[{mark}]\d+)?|[{mark}]\d+|\d+\.)(?:[eEdD][-+]?\d+)?", re.ASCII)


_POINT, _COMMA = _spelling(".", ","), _spelling(",", ".")


def in_plain_letters(text: str) -> str:
    return text if text.isascii() else unicodedata.normalize("NFKC", _RAISED.sub("^", text).translate(TYPOGRAPHY))


def is_number(cell: str) -> bool:
    return bool(_POINT.fullmatch(cell) or _COMMA.fullmatch(cell))


def values(cells: list[str], place: Callable[[int], tuple[str, int]], points_may_group: bool) -> list[float]:
    """One decimal mark holds for the whole table, and some cell must show which. `place` is a line and a column."""
    shows: dict[str, int] = {}
    doubtful = None
    for index, cell in enumerate(cells):
        point, comma = _POINT.fullmatch(cell), _COMMA.fullmatch(cell)
        if not (point or comma):
            kind = "a date or a time of day, not a plain number" if _CLOCK.search(cell) else "not a number"
            fault = f"{shown(cell)} is {kind}" if cell else "the cell is empty"
            raise InvalidProblem("{}, column {}: {}; write one like -1.5".format(*place(index), fault))
        if isinstance(cell, Stored):
            continue
        if not (point and comma):
            shows.setdefault("." if point else ",", index)
        elif doubtful is None and ("," in cell or (points_may_group and "." in cell.rstrip("."))):
            doubtful = index
    if len(shows) > 1:
        one, other = (f"{shown(cells[shows[mark]])} on {place(shows[mark])[0]}" for mark in ".,")
        raise InvalidProblem(f"{one} has a decimal point, but {other} a decimal comma; use one of them")
    if doubtful is not None and not shows:
        fault = f"{place(doubtful)[0]}: {shown(cells[doubtful])} may be a decimal or thousands"
        raise InvalidProblem(f"{fault}; write it with no grouping, or a fourth decimal")
    plain = str.maketrans(",dD", ".ee", ".' ") if "," in shows else str.maketrans("dD", "ee", ",' ")
    return [float(cell if isinstance(cell, Stored) else cell.translate(plain)) for cell in cells]
