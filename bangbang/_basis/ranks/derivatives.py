"""The rank of [K_0, K_1, ...], where K_0 = B and K_j = K_(j-1)' - A K_(j-1), on a stretch with analytic data.

There the rank is the same at all but isolated times, and it stops rising at the first K_j that adds nothing.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import sympy
from flint import arb_mat, ctx

from ..._numerics.exact.balls import Matrix
from ..._numerics.process.precision import precision
from ..._numerics.process.work import OutOfReach, tick
from ..._problem.entries.expression import Tree, depends_on_time
from .analytic import Formulas, degree

_LARGEST_DEGREE = 120  # of a rational function in an exact elimination


class Rank(NamedTuple):
    """`rank` is never too high. Unless it is `exact`, the rest only vanished to hundreds of digits."""

    rank: int
    exact: bool


class _Echelon:
    """Independent vectors over any field. `pivot` picks an entry that is surely not zero."""

    def __init__(self, pivot: Callable[[list[Any]], int | None]) -> None:
        self._pivot = pivot
        self.rows: dict[int, list[Any]] = {}

    def add(self, vector: list[Any]) -> list[Any] | None:
        """What is new in the vector, if anything is."""
        for column, row in self.rows.items():
            tick("finding the rank of the controllability matrix")
            share = vector[column]
            vector = [a - share * b for a, b in zip(vector, row, strict=True)]
        if (found := self._pivot(vector)) is None:
            return None
        self.rows[found] = [entry / vector[found] for entry in vector]
        return self.rows[found]


def _surest(vector: list[Any]) -> int | None:
    nonzero = [i for i, entry in enumerate(vector) if not entry.contains(0)]
    return max(nonzero, key=lambda i: vector[i].rel_accuracy_bits(), default=None)


class Derivatives:
    """For flat lists of trees that make no choices, at a time `t` that is not special."""

    def __init__(self, A: Sequence[Tree], B: Sequence[Tree], t: Fraction) -> None:
        self.n, self._trees = math.isqrt(len(A)), {"A": A, "B": B}
        self.m, self._formulas = len(B) // self.n, Formulas(t)
        self._varies = any(map(depends_on_time, (*A, *B)))
        self._ranks: dict[tuple[int, ...], Rank] = {}
        self._matrices: dict[tuple[Any, ...], Matrix] = {}

    def rank(self, inputs: Sequence[int]) -> Rank:
        if (key := tuple(inputs)) not in self._ranks:
            self._ranks[key] = self._rank(inputs)
        return self._ranks[key]

    def _rank(self, inputs: Sequence[int]) -> Rank:
        for bits in (256, 2048 + 64 * self.n):
            with precision(bits):
                if (found := self._at_one_time(inputs)) == self.n:
                    return Rank(found, True)
        exact = self._at_all_times(inputs)
        return Rank(found, False) if exact is None else Rank(exact, True)

    def _at_one_time(self, inputs: Sequence[int]) -> int:
        basis = _Echelon(_surest)
        for j in range(self.n):
            columns = self._K(j, 0).transpose().tolist()
            inputs = [i for i in inputs if basis.add(columns[i])]
            if not inputs or len(basis.rows) == self.n:
                break
        return len(basis.rows)

    def _K(self, j: int, order: int) -> Matrix:
        """A derivative of K_j, by Leibniz's rule. As formulas the K_j would swell far faster than the entries do."""
        if j == 0:
            return self._derivative("B", order)
        if (key := (j, order, ctx.prec)) not in self._matrices:
            total = self._K(j - 1, order + 1) if self._varies else arb_mat(self.n, self.m)
            for i in range(order + 1):
                total = total - self._derivative("A", i) * self._K(j - 1, order - i) * math.comb(order, i)
            self._matrices[key] = total
        return self._matrices[key]

    def _derivative(self, name: str, order: int) -> Matrix:
        if (key := (name, order, ctx.prec)) not in self._matrices:
            entries = [self._formulas.value(tree, order) for tree in self._trees[name]]
            if not all(entry.is_finite() for entry in entries):
                raise OutOfReach(
                    f"the plant ('{name}' or 'dynamics') has no derivative of order {order} at the time of the test"
                )
            self._matrices[key] = arb_mat(self.n, len(entries) // self.n, entries)
        return self._matrices[key]

    def _at_all_times(self, inputs: Sequence[int]) -> int | None:
        """The rank over the rational functions of t; None if the data are not such, or their degrees grow too high."""
        if not all(degree(tree) <= _LARGEST_DEGREE for trees in self._trees.values() for tree in trees):
            return None
        field, t = sympy.field([self._formulas.t], sympy.QQ)
        A, B = ([field.from_expr(self._formulas.expression(tree)) for tree in self._trees[name]] for name in "AB")
        basis = _Echelon(lambda vector: next((i for i, entry in enumerate(vector) if entry), None))
        pending, rows = [B[i :: self.m] for i in inputs], [A[i * self.n :][: self.n] for i in range(self.n)]
        while pending:
            if new := basis.add(pending.pop(0)):
                if max(max(x.numer.degree(), x.denom.degree()) for x in new) > _LARGEST_DEGREE:
                    return None
                pending.append([x.diff(t) - sum(map(operator.mul, row, new)) for x, row in zip(new, rows, strict=True)])
        return len(basis.rows)
