"""States that stay near a large value are measured from their start, so that their changes are not lost in it."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from ..._numerics.arrays import Array
from ..._problem.conditions.constraints import row_of
from ..._problem.entries import expression
from ..._problem.entries.affine import Affine, combined
from ..._problem.entries.expression import ONE
from ..._problem.entries.table import Table
from ..._problem.problem import Problem

_NEAR = 1 / 16  # of the start: a target or a limit this near it


class Origin:
    """`values` has one for each of the plant's states. The data are shifted exactly, and only then rounded."""

    def __init__(self, problem: Problem) -> None:
        assert problem._constraints is not None
        start, boundary, rows = problem._boundary.start, problem._boundary, problem._constraints.table
        x0 = np.where(start.given, start.values, 0.0)
        self.values = 0 * x0
        if x0.any() and not (problem._varies or rows.varies or problem._couples):
            ends = np.column_stack([boundary.E0.values + boundary.Ef.values, -boundary.e.values])
            terms = np.vstack([rows.values[:, [*range(len(x0)), -1]], ends]) * np.append(x0, 1)
            is_near = np.abs(terms.sum(1, keepdims=True)) < _NEAR * np.abs(terms[:, :-1])
            self.values = x0 * is_near.any(0)
        self._moved = {int(j): Fraction(self.values[j]) for j in self.values.nonzero()[0]}

    def form(self, form: Affine) -> Affine:
        """In terms of the shifted states."""
        shifts: dict[int, Affine] = {j: {None: x} for j, x in self._moved.items() if j in form}
        return combined((ONE, form), *((form[j], shift) for j, shift in shifts.items()))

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
