"""Writing a result to the kind of file that its name asks for."""

from __future__ import annotations

import csv
import io
import os
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._numerics.errors import InvalidProblem
from .._problem.files.disk import PathLike, as_path, read_bytes, read_keys, replacing
from .text import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NOT_TABLES = {  # endings, and what else their user may have wanted
    ".json": ", or for JSON use --json or save()",
    ".xlsx .xlsm .xlsb .xls .ods .numbers": ", which a spreadsheet opens",
    ".png .svg .pdf .jpg .jpeg .gif .bmp .tif .tiff .webp .eps .ps .fig": ", or for a figure use --plot or save()",
    ".mat .m .mlx .slx .mdl": ", which MATLAB reads with readtable",
    ".npz .npy .pkl .pickle .h5 .hdf5 .nc .parquet .feather .sqlite .db .zip .gz .bz2 .xz .7z .tar": "",
    ".toml .yaml .yml .xml .html .htm .tex .doc .docx .odt .ppt .pptx .py .ipynb .jl .c .h .cpp .sh": "",
}


def save_by_ending(
    file: Path, as_json: Callable[[], str], write_table: Callable[[Path], object], draw: Callable[[Figure], Figure]
) -> None:
    ending = file.suffix.lower()
    if ending == ".json":
        _refuse_to_replace_a_plant(file, _keys_in(file))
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


def check_table_path(path: PathLike) -> None:
    """Refuses a name that promises something other than a table of text, and a file that a table must not replace."""
    file = as_path(path)
    ending = file.suffix.lower()
    for endings, advice in _NOT_TABLES.items():
        if ending in endings.split():
            raise InvalidProblem(
                f"{file}: the table is CSV text, which is not what {ending} stands for; "
                f"name it {file.with_suffix('.csv').name}{advice}"
            )
    keys = _keys_in(file)
    _refuse_to_replace_a_plant(file, keys)
    if {"enclosure", "rows"} & keys:
        raise InvalidProblem(f"{file}: holds a saved result, which would be lost; choose another name")


def _keys_in(file: Path) -> set[str]:
    """The keys of a TOML or JSON file under any name, in lower case; none for any other file."""
    with suppress(InvalidProblem):
        if os.path.isfile(file) and re.search(b"[={]", read_bytes(file)):  # spares parsing a long table
            return {key.strip().lower() for key in read_keys(file)}
    return set()


def _refuse_to_replace_a_plant(file: Path, keys: set[str]) -> None:
    """A problem and its solution are easily given one name."""
    if {"model", "dynamics"} & keys or {"a", "b"} <= keys or {"num", "den"} <= keys:
        raise InvalidProblem(f"{file}: holds a problem or a model, which would be lost; choose another name")


def write_rows(file: Path, rows: list[list[Any]]) -> None:
    check_table_path(file)
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    with replacing(file) as stream:  # without a byte-order mark Excel misreads anything beyond ASCII
        stream.write(text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig"))


def inert(label: str) -> str:
    """A label that a spreadsheet shows as text and does not run, even if it splits the line at semicolons."""
    parts = printable(label).split(";")
    return ";".join(f"'{part}" if part.lstrip(' "').startswith(("=", "+", "-", "@")) else part for part in parts)
