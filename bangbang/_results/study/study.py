"""`Study`: the rows of a sweep or a batch."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..._numerics.arrays import Array
from ..._numerics.errors import BangBangError, counted
from ..solution.solution import Solution

if TYPE_CHECKING:
    import os

    from matplotlib.figure import Figure


class Row(NamedTuple):
    """One problem's outcome: a solution, or the error that it ended in."""

    at: Any  # the swept value, or in a batch the problem's index
    solution: Solution | None
    error: BangBangError | None


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """Rows in the order that was asked for. If `interrupted`, those that were not reached are missing."""

    over: str
    call: str
    rows: tuple[Row, ...]
    interrupted: bool = False

    @property
    def at(self) -> Array:
        """Each row's `at`."""
        return np.array([row.at for row in self.rows])

    @property
    def values(self) -> Array:
        """Each row's answer, with NaN where it failed."""
        return np.array([row.solution.value if row.solution else np.nan for row in self.rows])

    def to_dict(self) -> dict[str, Any]:
        """The table as JSON holds it."""
        from .tables import to_dict

        return to_dict(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes what the ending names: a table as .csv or .json, or a figure as .png, .svg or .pdf."""
        from .tables import save

        save(self, path)

    def plot(self) -> Figure:
        """A figure of the answers, and below them the switching times."""
        import matplotlib.pyplot as plt

        from .figure import draw

        return draw(self, plt.figure())

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __getitem__(self, index: int) -> Row:
        return self.rows[index]

    def __repr__(self) -> str:
        failed = sum(row.error is not None for row in self.rows)
        ending = ", interrupted" * self.interrupted
        return f"<Study of {self.call} over {self.over}: {counted(len(self), 'row')}, {failed} failed{ending}>"

    def __str__(self) -> str:
        from .tables import report

        return report(self)
