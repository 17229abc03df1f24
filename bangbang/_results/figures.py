"""What all figures share: users' labels as plain text, and saving."""

from __future__ import annotations

import warnings
from pathlib import Path

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._numerics.errors import InvalidProblem
from .._problem.files.disk import replacing
from .text import printable

FORMATS = ("png", "svg", "pdf")
_MOST_LEGEND_ENTRIES = 10


def literal(text: str) -> str:
    """A user's label, with no dollar sign left to start Matplotlib's mathematics."""
    text = printable(text)
    return (text if len(text) <= 80 else text[:77] + "...").replace("$", r"\$")


def legend(axes: Axes, entries: list[tuple[Artist, str]]) -> None:
    """A legend beside the axes, where it hides no curve."""
    if len(entries) <= _MOST_LEGEND_ENTRIES:
        handles, labels = zip(*entries, strict=True)
        axes.legend(handles, labels, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize="small")


def figure_format(path: Path) -> str:
    ending = path.suffix.lower().removeprefix(".")
    if ending not in FORMATS:
        raise InvalidProblem(f"{path}: cannot tell what kind of picture to write; end it in .png, .svg or .pdf")
    return ending


def save(figure: Figure, path: Path) -> None:
    ending = figure_format(path)
    with replacing(path) as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(file, format=ending, dpi=130)
