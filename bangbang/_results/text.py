"""Users' labels as plain text, and aligned tables."""

from __future__ import annotations

from collections.abc import Sequence

_MOST_ROWS = 24


def printable(text: str) -> str:
    """A user's label, with no character that would steer a terminal."""
    return "".join(c if c.isprintable() else " " for c in text)


def table(rows: Sequence[Sequence[str]], most: int = _MOST_ROWS) -> str:
    """Aligned columns under the header in `rows[0]`, with the middle of a long table left out."""
    rows = [[printable(cell) for cell in row] for row in rows]
    left_out = len(rows) - 1 - most
    if left_out > 1:
        rows = rows[: 1 + most // 2] + rows[-(most // 2) :]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    if left_out > 1:
        lines.insert(1 + most // 2, f"  ... {left_out:,} more rows; --json lists them all")
    return "\n".join(lines)
