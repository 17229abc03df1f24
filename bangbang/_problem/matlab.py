"""A matrix typed as in MATLAB, such as "[0 1; -k/m 0]", as lists of entries."""

from __future__ import annotations

import re
from contextlib import suppress
from decimal import Decimal, InvalidOperation
from typing import Any

from .._numerics import limits
from .._numerics.errors import InvalidProblem, shown
from .._numerics.process.decimal_context import own_decimals

_PLAIN = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,2})?")
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u00d7\u00b7", "--**")
# MATLAB's rule: a space between two values parts them, and so does one before a sign that clings to a value.
_MARKS = re.compile(r"[(),]|(?<=[\w.)])\s+(?=[\w.(]|[-+]\S)")
_TOWER = re.compile(r"\^[-+\s]*[\w.]*(?:\([^()]*\))?\s*\^")


def is_matrix(text: str) -> bool:
    return text.lstrip().startswith("[") or ";" in text


@own_decimals()
def matrix(key: str, text: str) -> list[list[Any]]:
    """The rows. Plain numbers become floats, and formulas stay text."""
    body = re.sub(r"%.*", "", re.sub(r"\.\.\..*\n", " ", text.translate(_TYPOGRAPHY))).strip().removesuffix(";")
    parts = re.fullmatch(r"\[([^][]*)\]\s*(\.?')?|([^][]*)", body, re.DOTALL)
    if not parts:
        remedy = 'write one pair around all rows, like "[0 1; 0 0]", or give a list of rows with no quotes around it'
        raise InvalidProblem(f"'{key}': {shown(text)} has nested or unmatched brackets, or text outside them; {remedy}")
    lines = [line.strip() for line in re.split(r"[;\r\n]", parts[1] or parts[3] or "") if line.strip()]
    if len(lines) > 2 * limits.STATES:
        raise InvalidProblem(f"'{key}' has {len(lines):,} rows, over the limit; reduce the model")
    rows = [_row(f"'{key}' row {number}", line) for number, line in enumerate(lines, 1)]
    for number, row in enumerate(rows, 1):
        if len(row) != len(rows[0]):
            remedy = "give rows of equal length, and note that 'a -b' is two entries and 'a - b' is one"
            raise InvalidProblem(f"'{key}' row {number} has length {len(row)}, unlike row 1; {remedy}")
    return [list(column) for column in zip(*rows, strict=True)] if parts[2] else rows


def _row(place: str, line: str) -> list[Any]:
    entries, depth, start, spaced = [], 0, 0, False
    for mark in _MARKS.finditer(line := line.removesuffix(",")):
        if mark[0] in "()":
            depth += 1 if mark[0] == "(" else -1
        elif not depth:
            entries.append(line[start : mark.start()].strip())
            start, spaced = mark.end(), spaced or mark[0] != ","
    entries.append(line[start:].strip())
    if spaced and re.search(r"\d,\d", line):
        raise InvalidProblem(f"{place}: {shown(line)} may have decimal commas; use decimal points, and spaces alone")
    if _TOWER.search(line):
        remedy = "which MATLAB works from the left and mathematics from the right; add brackets"
        raise InvalidProblem(f"{place}: {shown(line)} has a power of a power, {remedy}")
    if not all(entries):
        raise InvalidProblem(f"{place}: {shown(line)} has an empty entry; give a number there")
    return [_number(entry) for entry in entries]


def _number(entry: str) -> float | str:
    with suppress(InvalidOperation):  # an exponent beyond all range, which is refused as a formula
        if _PLAIN.fullmatch(entry) and Decimal(entry) == Decimal(repr(float(entry))):
            return float(entry)
    return entry
