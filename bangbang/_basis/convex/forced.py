"""Rows for which the end conditions leave no room at an end."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from itertools import repeat

import numpy as np

from ..._numerics.arrays import Array
from ..._numerics.errors import InvalidProblem
from ..._problem.conditions.ends import Ends
from ..._problem.entries.affine import Affine
from .statement import Statement
from .terms import OWN, Matrix

_ON_THE_LIMIT = 1e-11  # of a row's size


def forced_rows(statement: Statement, scales: Array, sizes: Array, units: Array) -> dict[tuple[int, int], Matrix]:
    """For each row and end with no room: the entries of the first inward derivative that may have some.

    The row and its lower derivatives are known exactly to hold there. A cone holds the integral of whatever it holds,
    so where this derivative holds, the row does.
    """
    terms, forced = statement.path, {}
    on_inputs = terms.cones.summed(sizes[:, statement.n : -1].any(1)) > 0
    rows = np.flatnonzero(~on_inputs & (terms.owners != OWN)).tolist()
    if not rows:
        return {}
    ends = statement.ends()
    for k, end in ((k, end) for k in rows for end in (0, 1) if statement.aim.only in (None, end)):
        size, row = units[k], terms.rows[k]
        derivatives = zip(*(_values(ends, form, end) for form in (row.form, *row.tails)), strict=False)
        for order, entries in enumerate(derivatives):
            (head, *tails), forms = [value for _, value in entries], [form for form, _ in entries]
            if order:
                try:
                    matrix = statement.on_the_path(forms)
                    forced[k, end], size = matrix, np.abs(matrix(statement.times[end : end + 1]) * scales).max()
                except InvalidProblem:  # the derivative has a pole
                    break
            if head is None or not -_ON_THE_LIMIT * size <= head <= 0 or any(x != 0 for x in tails) or not any(forms):
                break
    return forced


def _values(ends: Ends, form: Affine, end: int) -> Iterator[tuple[Affine, Fraction | None]]:
    """`Ends.values`, which go on as zeros once a form has vanished."""
    for derived, value in ends.values(form, end):
        yield from [(derived, value)] if derived else repeat((derived, value))
