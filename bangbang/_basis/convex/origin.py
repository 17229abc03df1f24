"""States that stay near a large value are measured from their start, so that their changes are not lost in it."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction

import numpy as np

from ..._numerics.arrays import Array
from ..._numerics.errors import InvalidProblem
from ..._problem.conditions.costs import Cost
from ..._problem.conditions.rows import Row, row_of
from ..._problem.entries import expression
from ..._problem.entries.affine import Affine, combined
from ..._problem.entries.expression import ONE
from ..._problem.entries.table import Table
from ..._problem.entries.timed import sampled
from ..._problem.problem import Problem

_NEAR = 1 / 16  # of the start: a target or a limit this near it


class Origin:
    """`values` has one for each of the plant's states. The data are shifted exactly, and only then rounded.

    They are the same for every question, so that a motion means the same in each.
    """

    def __init__(self, problem: Problem) -> None:
        start, boundary, forms, points = problem._boundary.start, problem._boundary, problem._forms, problem._points
        x0 = np.where(start.given, start.values, 0.0)
        self.values, n, (t0, tf) = 0 * x0, len(x0), problem._horizon.values
        if x0.any() and not problem._varies:
            target = problem._target.rows + problem._target.equations if problem._target else []
            path = _values(forms.table_of, forms.rows, lambda: problem._cost, t0 + 1e-3 * (tf - t0))
            last = _values(points.table_of, target, lambda: problem._final_cost, tf)
            ends = np.column_stack([boundary.E0.values + boundary.Ef.values, -boundary.e.values])
            at_points = np.column_stack([last[:, :-2].reshape(len(last), points.bound // n, n).sum(1), last[:, -1]])
            terms = np.vstack([path[:, [*range(n), -1]], at_points, ends]) * np.append(x0, 1)
            is_near = np.abs(terms.sum(1, keepdims=True)) < _NEAR * np.abs(terms[:, :-1])
            self.values = x0 * is_near.any(0)
        self._moved = {int(j): Fraction(self.values[j]) for j in self.values.nonzero()[0]}

    def form(self, form: Affine, points: int) -> Affine:
        """In terms of the shifted states, for a form in the states at this many points."""
        n = len(self.values)
        shifts: dict[int, Affine] = {k * n + j: {None: x} for j, x in self._moved.items() for k in range(points)}
        return combined((ONE, form), *((form[j], shifts[j]) for j in shifts if j in form)) if shifts else form

    def rest(self, own: Table, sign: int, *matrices: Table) -> Array:
        """`sign * own` plus each matrix times the origin."""
        if not self._moved:
            return sign * own.values
        totals = [sign * expression.to_fraction(x) for x in own.trees()]
        for matrix, i in ((matrix, i) for matrix in matrices for i in range(len(totals))):
            row = row_of(matrix, i)
            totals[i] += sum(expression.to_fraction(row[j]) * x for j, x in self._moved.items())
        return np.array(totals, float)

    def start(self, start: Table, i: int) -> float:
        """What is left of an entry of x0."""
        if i not in self._moved:
            return float(start.values[i])
        return float(expression.to_fraction(start.trees()[i]) - self._moved[i])


def _values(
    table_of: Callable[[list[Affine]], Table], rows: list[Row], cost: Callable[[], Cost | None], t: float
) -> Array:
    """The forms of some rows and of a cost at one time. An unused cost may not suit the horizon."""
    pieces, squares = [(row.form, row.tails) for row in rows], []
    with suppress(InvalidProblem):
        if terms := cost():
            pieces, squares = pieces + [piece for term in terms.greatest for piece in term], terms.squares
    table = table_of(squares + [form for head, tails in pieces for form in (head, *tails)])
    with suppress(InvalidProblem):
        return sampled("constraints", table, np.array(t))
    return table.values
