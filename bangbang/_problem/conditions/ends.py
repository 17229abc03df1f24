"""What the end conditions fix of a constraint and of its derivatives, exactly."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from fractions import Fraction

from ..entries import expression
from ..entries.affine import Affine
from ..entries.expression import ONE, PYTHON, BadExpression, Tree
from ..entries.table import Table
from .boundary import Boundary
from .constraints import Constraints
from .rows import row_of

Exact = dict[int | None, Fraction]

_IRRATIONAL = Fraction(1, 2**200)  # of its terms: what is left of a zero, since irrational data are held to 256 bits


class Ends:
    """The end conditions in echelon form. The variables at tf are numbered after those at t0.

    Without `boundary` only the start and the inputs' own end values count. A `bound` of None is not known.
    """

    def __init__(
        self, constraints: Constraints, tables: Mapping[str, Table], boundary: Boundary | None, bound: Table | None
    ) -> None:
        self._constraints, self._horizon = constraints, tables["horizon"]
        n, m, self._shift = constraints.n, constraints.m, constraints.bound + 1
        self._pivots: dict[int, Exact] = {}
        if "x0" in tables:
            self._fix(tables["x0"], range(n))
        for key, first in (("u0", n), ("uf", n + self._shift)):
            rated = constraints.rated.nonzero()[0]
            self._fix(tables[key].rows(rated) if key in tables else Table(0.0 * rated), (first + rated).tolist())
        if bound is not None:
            for column in (n + 2 * m, n + 2 * m + self._shift):
                self._fix(bound.reshaped(1), [column])
        for k, e in enumerate(boundary.e.trees()) if boundary else ():
            assert boundary is not None
            row: Affine = {None: expression.minus(expression.ZERO, e)}
            for first, table in ((0, boundary.E0), (self._shift, boundary.Ef)):
                row |= {first + j: x for j, x in enumerate(row_of(table, k)) if x} if table.values[k].any() else {}
            self._add({j: expression.to_fraction(x) for j, x in row.items()})

    def _fix(self, values: Table, columns: range | list[int]) -> None:
        for column, tree, is_given in zip(columns, values.trees(), values.given, strict=True):
            if is_given:
                self._pivots[column] = {column: ONE, None: -expression.to_fraction(tree)}

    def _add(self, row: Exact) -> None:
        row = self._reduced(row)
        if columns := [j for j in row if j is not None]:
            self._pivots[columns[0]] = {j: x / row[columns[0]] for j, x in row.items()}

    def _reduced(self, row: Exact) -> Exact:
        for column, pivot in self._pivots.items():
            if factor := row.get(column):
                for j, x in pivot.items():
                    left = row.get(j, 0) - factor * x
                    row[j] = left if left and abs(left) > _IRRATIONAL * abs(factor * x) else Fraction(0)
        return {j: x for j, x in row.items() if x}

    def values(self, form: Affine, end: int) -> Iterator[tuple[Affine, Fraction | None]]:
        """A form and then its derivatives, each with its value at the start (0) or the end (1).

        The derivatives are taken inward. The last one has None, unless the forms run out: the ends leave it open.
        """
        constraints, t = self._constraints, self._horizon.trees()[end]
        # Another input may jump, even where its coefficient vanishes at the end itself.
        smooth = {None, constraints.bound, *range(constraints.n), *(constraints.n + constraints.rated.nonzero()[0])}
        for _ in range(constraints.n + 2):
            value = self._value(form, end, t)
            yield form, value
            try:
                if value is None or not form or not smooth.issuperset(form):
                    return
                form = constraints.rate_of(form)
            except BadExpression:
                return
            form = {j: expression.minus(expression.ZERO, x) for j, x in form.items()} if end else form

    def _value(self, form: Affine, end: int, t: Tree) -> Fraction | None:
        row: Exact = {}
        for j, x in form.items():
            if not isinstance(x, Fraction):
                if any(isinstance(part, tuple) and part[0] == PYTHON for part in expression.parts(x)):
                    return None
                try:
                    x = self._at(x, t, end)
                except (BadExpression, ValueError):
                    return None
            row[j if j is None else j + end * self._shift] = x
        left = self._reduced(row)
        return None if left.keys() - {None} else left.get(None, Fraction(0))

    def _at(self, tree: Tree, t: Tree, end: int) -> Fraction:
        """Each choice is made just inside the horizon, since a jump at an end is no part of it."""
        here, there = map(expression.to_fraction, self._horizon.trees()[:: -1 if end else 1])
        inside = here + _IRRATIONAL * (there - here)
        at_end = expression.at_time(_chosen(tree, inside), t)
        return expression.to_fraction(at_end) if expression.to_float(at_end) else Fraction(0)


def _chosen(tree: Tree, t: Fraction) -> Tree:
    """The smooth formula that a tree follows at a time."""
    if isinstance(tree, Fraction) or len(tree) == 1:
        return tree
    if tree[0] in ("<", "<=", "floor"):
        return expression.at_time(tree, t)
    if tree[0] == "if":
        return _chosen(tree[2] if expression.to_float(expression.at_time(tree[1], t)) else tree[3], t)
    return expression.folded(tree[0], *(_chosen(operand, t) for operand in tree[1:]))
