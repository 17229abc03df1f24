"""What all figures share: users' labels as plain text, the look of a panel, and saving."""

from __future__ import annotations

import math
import textwrap
import unicodedata
import warnings
from collections.abc import Sequence
from pathlib import Path

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import ScalarFormatter

from .._numerics.errors import InvalidProblem
from .._problem.files.disk import replacing
from .._problem.labels import caption_of, unit_of
from .text import printable

FORMATS = ("png", "svg", "pdf")
WIDTH = 9.0  # inches
ALARM, GUIDE = "#c00000", "0.3"  # the colours of what is missed, and of limits and targets
COLOURS = ("C0", "C1", "C2", "C4", "C5", "C6", "C8", "C9")  # without red and grey, which have those meanings
_KEY_LETTERS = 135  # that fit in one row of the legend below

Entries = list[tuple[Artist, str]]


def literal(text: str) -> str:
    """A user's label, with no dollar sign left to start Matplotlib's mathematics."""
    return wrapped(text, 80, 1)


def wrapped(text: str, width: int, most_lines: int) -> str:
    """Likewise, broken into lines."""
    wide = sum(unicodedata.east_asian_width(c) in "WF" for c in text)  # each takes the room of two letters
    width = width * len(text) // (len(text) + wide) if wide else width
    lines = textwrap.wrap(printable(text), width, break_on_hyphens=False)
    if len(lines) > most_lines:
        lines[most_lines - 1 :] = [" ".join(lines[most_lines - 1 :])[: width - 3] + "..."]
    return "\n".join(lines).replace("$", r"\$")


def axis_label(label: str, width: int = 18) -> str:
    """A label that fits beside a small panel. A long one never loses its unit."""
    if len(label) <= width or not unit_of(label):
        return wrapped(label, width, 3)
    return f"{wrapped(caption_of(label), width, 3)}\n{wrapped(f'[{unit_of(label)}]', width, 2)}"


def titled(name: str | None, answer: str) -> str:
    """A long name is cut, so that it cannot push the answer off the page."""
    if not name:
        return answer[0].upper() + answer[1:]
    return f"{name if len(name) <= 70 else name[:67] + '...'}: {answer}"


def page(
    figure: Figure, height: float, headline: str, details: Sequence[str], notes: Sequence[str] = (), alarm: bool = False
) -> SubFigure:
    """Writes the words above and below, and returns the part between them, which is `height` inches high."""
    above = "\n".join(wrapped(line, 115, 2) for line in details)
    below = "\n".join(wrapped(f"Note: {note}", 150, 4) for note in notes)
    headline = wrapped(headline, 80, 3)
    figure.set_layout_engine("constrained", w_pad=0.07, h_pad=0.05)
    figure.set_size_inches(WIDTH, height + 0.2 * sum(len(text.splitlines()) for text in (headline, above, below)))
    figure.suptitle(headline, x=0.01, ha="left", size=12, weight="bold", color=ALARM if alarm else None)
    body = figure.add_subfigure(figure.add_gridspec()[0])
    if above:
        body.suptitle(above, x=0.01, ha="left", size=10)
    if below:
        figure.supxlabel(below, x=0.01, ha="left", size=8, color=GUIDE)
    return body


def tidy(axes: Axes) -> None:
    """The look of a panel in a figure of our own."""
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(which="both", labelsize=8)
    for axis in (axes.xaxis, axes.yaxis):
        axis.label.set_fontsize(9)
        axis.get_offset_text().set_fontsize(8)
        if isinstance(numbers := axis.get_major_formatter(), ScalarFormatter):
            numbers.set_useOffset(False)  # an offset in the corner is easily overlooked
            numbers.set_useMathText(True)
            numbers.set_powerlimits((-4, 6))


def legend(axes: Axes, entries: Entries) -> None:
    if entries:
        handles, labels = zip(*entries, strict=True)
        axes.legend(handles, labels, loc="best", fontsize=7, ncols=1 + (len(entries) > 4), labelspacing=0.2)


def key_below(body: SubFigure, entries: Entries) -> None:
    """One legend for the marks that mean the same in every panel."""
    if handles := {label: handle for handle, label in entries}:
        rows = 1 + sum(len(label) + 8 for label in handles) // _KEY_LETTERS
        columns = math.ceil(len(handles) / rows)
        body.legend(handles.values(), handles, loc="outside lower center", ncols=columns, frameon=False, fontsize=8.5)


def figure_format(path: Path) -> str:
    ending = path.suffix.lower().removeprefix(".")
    if ending not in FORMATS:
        raise InvalidProblem(f"{path}: cannot tell what kind of picture to write; end it in .png, .svg or .pdf")
    return ending


def save(figure: Figure, path: Path) -> None:
    ending = figure_format(path)
    with replacing(path) as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # said once already, when the figure was drawn
        figure.savefig(file, format=ending, dpi=130)
