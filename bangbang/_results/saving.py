"""Writing a result to the kind of file that its name asks for."""

from __future__ import annotations

import csv
import io
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._numerics.errors import InvalidProblem
from .._problem.files.disk import read_keys, replacing
from .text import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def save_by_ending(
    file: Path, as_json: Callable[[], str], write_table: Callable[[Path], object], draw: Callable[[Figure], Figure]
) -> None:
    ending = file.suffix.lower()
    if ending == ".json":
        refuse_to_replace_a_plant(file)
        with replacing(file) as stream:
            stream.write(f"{as_json()}\n".encode())
    elif ending == ".csv":
        write_table(file)
    elif ending in (".png", ".svg", ".pdf"):
        from matplotlib.figure import Figure

        from . import figures

        figures.save(draw(Figure()), file)
    else:
        raise InvalidProblem(f"{file}: cannot tell what to write; end it in .json, .csv, .png, .svg or .pdf")


def refuse_to_replace_a_plant(file: Path) -> None:
    """A problem and its solution are easily given one name."""
    names: set[str] = set()
    if os.path.isfile(file) and file.suffix.lower() in (".json", ".toml"):
        with suppress(InvalidProblem):
            names = {key.lower() for key in read_keys(file)}
    if "model" in names or {"a", "b"} <= names:
        raise InvalidProblem(f"{file}: holds a problem or a model, which would be lost; choose another name")


def write_rows(file: Path, rows: list[list[Any]]) -> None:
    refuse_to_replace_a_plant(file)
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    with replacing(file) as stream:  # without a byte-order mark Excel misreads anything beyond ASCII
        stream.write(text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig"))


def inert(label: str) -> str:
    """A label that a spreadsheet shows as text and does not run, even if it splits the line at semicolons."""
    parts = printable(label).split(";")
    return ";".join(f"'{part}" if part.lstrip(' "').startswith(("=", "+", "-", "@")) else part for part in parts)
