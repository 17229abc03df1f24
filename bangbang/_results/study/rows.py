"""The rows of a sweep or a batch."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf
from typing import Any, NamedTuple

import numpy as np

from ..._numerics.arrays import Array
from ..._numerics.errors import BangBangError, Infeasible
from ..solution.solution import Solution


class Row(NamedTuple):
    """One problem's outcome: a solution, or the error that it ended in."""

    at: Any  # the swept value, or in a batch the problem's index
    solution: Solution | None
    error: BangBangError | None


@dataclass(frozen=True, eq=False, repr=False)
class Rows:
    """What a `Study` holds. Its tables and its figure are made from this."""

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

    @property
    def worst(self) -> Row | None:
        """The row that asks most: one that failed, if any did, or else the largest value. For `solve` any gap is worse
        than any energy. None if there are no rows.
        """

        def badness(row: Row) -> tuple[int, float]:
            if row.solution is None:
                return 3 if isinstance(row.error, Infeasible) else 2, getattr(row.error, "critical_bound", None) or inf
            return not row.solution.feasible, float(row.solution.value)

        return max(self.rows, key=badness, default=None)

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __getitem__(self, index: int) -> Row:
        return self.rows[index]
