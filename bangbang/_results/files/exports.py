"""A solution on its way out: as JSON, as a table, or as a figure."""

from __future__ import annotations

import csv
import io
import json
import os
import textwrap
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._numerics.arrays import Array
from ..._numerics.errors import InvalidProblem, counted, shown
from ..._problem.files.disk import PathLike, as_path, read_keys, replacing
from ..reports.report import printable, table
from ..solution import Solution
from .solutions import _plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..sampling import Sampled

_EVEN_ROWS = 201
_ROWS_IN_AN_ARC = 4


def save(solution: Solution, path: PathLike) -> None:
    """Writes what the ending names: .json for `load_solution`, .csv, or a figure as .png, .svg or .pdf."""
    if not isinstance(solution, Solution):
        raise InvalidProblem(f"the solution is {shown(solution)}; call save(solution, path)")

    def drawn(figure: Figure) -> Figure:
        from ..plots.solution import draw

        return draw(solution, figure)

    save_by_ending(as_path(path), lambda: json_text(solution), lambda file: write_csv(solution, file), drawn)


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

        from ..plots import figures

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


def json_text(solution: Solution, held: Sampled | None = None) -> str:
    keys = solution.to_dict()
    if held is not None:
        keys["sampled"] = {"dt": float(held.t[1] - held.t[0]), "miss": _plain(held.miss)}
    return json.dumps(keys, indent=1)


def write_csv(solution: Solution, path: PathLike, held: Sampled | None = None) -> None:
    file, problem = as_path(path), solution.problem
    if held is None:
        labels, columns = [*problem.inputs, *problem.states], _both_sides(solution)
    else:
        labels, columns = list(problem.inputs), np.vstack([held.t[:-1], held.u])
    write_rows(file, [["time", *map(inert, labels)], *(columns.T + 0.0).tolist()])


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


def _both_sides(solution: Solution) -> Array:
    """The time, the control and the state as rows. Each switch comes twice: just before it, and just after."""
    t0, tf = solution.horizon
    switches = solution._curves.edges[1:-1]
    edges, even = np.concatenate([[t0], switches, [tf]]), np.linspace(t0, tf, _EVEN_ROWS)
    sparse = np.diff(even.searchsorted(edges)) < _ROWS_IN_AN_ARC
    within = np.linspace(edges[:-1][sparse], edges[1:][sparse], _ROWS_IN_AN_ARC + 1)
    t = np.sort(np.append(np.unique(np.concatenate([edges, even, within.ravel()])), switches))
    before = np.append(np.diff(t) == 0, False)
    return np.vstack([t, solution.u(np.where(before, np.nextafter(t, t0), t)), solution.x(t)])


def sampling_report(solution: Solution, held: Sampled) -> str:
    periods = np.diff(held.t)
    words = f"The table has {counted(len(periods), 'sample')}, each the control's mean over {periods[0]:.10g}."
    if periods[-1] < periods[0] * (1 - 1e-6):
        words += f" The horizon ends {periods[-1]:.6g} into the last period, and that sample is the mean until then."
    rows = [[label, f"{off:+.6g}"] for label, off in zip(solution.problem._boundary.labels, held.miss, strict=True)]
    return f"{textwrap.fill(f'{words} Holding them misses by:', 100)}\n{table([['', 'off by'], *rows])}"
