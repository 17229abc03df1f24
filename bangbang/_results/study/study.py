"""`Study`, and the ways in which it is shown and saved."""

from __future__ import annotations

import json
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ..._numerics.errors import counted
from ..._problem.files.disk import PathLike, as_path
from ..saving import save_by_ending
from .rows import Rows
from .tables import report, to_dict, write_csv

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Study(Rows):
    """Rows in the order that was asked for. If `interrupted`, those that were not reached are missing."""

    def to_dict(self) -> dict[str, Any]:
        """The table as JSON holds it."""
        return to_dict(self)

    def save(self, path: PathLike) -> None:
        """Writes what the ending names: a table as .csv or .json, or a figure as .png, .svg or .pdf."""

        def drawn(figure: Figure) -> Figure:
            from .figure import draw

            return draw(self, figure)

        save_by_ending(
            as_path(path), lambda: json.dumps(self.to_dict(), indent=1), lambda file: write_csv(self, file), drawn
        )

    def plot(self) -> Figure:
        """A figure of the answers, and below them the switching times."""
        import matplotlib.pyplot as plt

        from .figure import draw

        return draw(self, plt.figure())

    def __repr__(self) -> str:
        failed = sum(row.error is not None for row in self.rows)
        ending = ", interrupted" * self.interrupted
        return f"<Study of {self.call} over {self.over}: {counted(len(self), 'row')}, {failed} failed{ending}>"

    def __str__(self) -> str:
        return report(self)
