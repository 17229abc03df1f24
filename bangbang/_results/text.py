"""Users' labels as plain text, and aligned tables."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable, Sequence

_MOST_ROWS = 24


def printable(text: str) -> str:
    """A user's label, with no character that would steer a terminal."""
    return "".join(c if c.isprintable() else " " for c in text)


def signed(number: float, digits: int) -> str:
    return f"{number:+.{digits}g}" if number else "0"


def common(texts: Iterable[str | None]) -> str | None:
    """The one that they all are, if there is one."""
    distinct = set(texts)
    return distinct.pop() if len(distinct) == 1 else None


def _width(text: str) -> int:
    """In a terminal's columns, of which a Chinese character takes two, and an accent on another character none."""
    if text.isascii():
        return len(text)
    return sum(
        1 + (unicodedata.east_asian_width(c) in "WF") for c in text if unicodedata.category(c) not in ("Mn", "Me")
    )


def table(rows: Sequence[Sequence[str]], most: int = _MOST_ROWS) -> str:
    """Aligned columns under the header in `rows[0]`, with the middle of a long table left out."""
    left_out = len(rows) - 1 - most
    if left_out > 1:
        rows = [*rows[: 1 + most // 2], *rows[-(most // 2) :]]
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    padded = [[cell + " " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True)] for row in rows]
    lines = ["  " + "  ".join(row).rstrip() for row in padded]
    if left_out > 1:
        lines.insert(1 + most // 2, f"  ... {left_out:,} more rows; --json lists them all")
    return "\n".join(lines)
