"""A problem's constraints as rows that are at most zero."""

from __future__ import annotations

import re
from collections.abc import Mapping
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..._numerics import limits
from ..._numerics.errors import InvalidProblem, shown
from ..entries import expression
from ..entries.affine import Affine, combined
from ..entries.derivative import derivative
from ..entries.expression import ONE, BadExpression, Tree
from ..entries.table import Reader, Table
from ..labels import Labels
from ..plant.scope import Scope
from .inequalities import Comparison, comparisons, depths, is_balanced, pieces

_REMEDY = 'a constraint must be affine, apart from abs, max and min, as in "abs(v) <= 2.2"'
_HINTS = {  # for a side that cannot be read, and matches
    r"\b(norm|hypot)\s*\(": "holds a norm, and only affine constraints are solved; limit each entry, or their sums",
    r"[\w)]['\u2032\u2019]\s*($|[-+*/)])|/\s*dt\b|\b(d|D|der|diff|dot|Derivative|Rate)\s*\(": (
        "holds a derivative; write rate(u) for the rate of u"
    ),
    r"^[-+]?\s*(\w+\.)?([iI]nf(inity)?|oo|\u221e)$": "has an infinite limit; leave that side out",
    r"(?<![\w.])[\d.]+(e[-+]?\d+)?(\s*[\u00b0%\[]|\s+(?!(if|else|and|or)\b)[^\W\d])": (
        "has a unit or a name right after a number; write * for a product, and numbers bare, in the problem's units"
    ),
    r"\b[xuy]\s*(\[\s*\d|\(\s*[\d.]+\s*\))": (
        "picks an entry or an instant; a constraint holds at all times, and uses the labels' names, or x1, x2 and so on"
    ),
}


class Row(NamedTuple):
    """One inequality of constraint number `owner`.

    It keeps `subject` below a level if `sign` is 1, and above it if -1. The row is `sign * (subject - level)`, or where
    the subject is the greatest of several forms, one of those that make it up.
    """

    owner: int
    form: Affine
    subject: str
    sign: int
    level: Affine  # of the bound alone


class Constraints:
    """The variables of a form are the n states, the m inputs, their m rates and the bound.

    `table` holds the rows with a column for each variable, and a last one for the rest. `levels` holds the last two
    columns of each row's level.
    """

    def __init__(self, texts: list[str], reader: Reader, tables: Mapping[str, Table], labels: Labels) -> None:
        self.texts, self._tables = tuple(texts), tables
        self.n, self.m = n, m = tables["B"].shape
        self.bound, self.rows = n + 2 * m, list[Row]()
        self._scope = Scope(reader, *labels)
        self._named = len(self._scope.names)
        self._forms: dict[int, Affine] = {self._scope.add("bound", "bound"): {self.bound: ONE}}
        for k, text in enumerate(texts):
            try:
                rows = (row for one in comparisons(text) for row in self._rows_of(k, one))
                self.rows += islice(rows, limits.CONSTRAINT_ROWS + 1)
                if not any(self._moves(row.form) for row in self.rows if row.owner == k) and not self._names_any(text):
                    raise BadExpression("names no state, input or output; leave it out")
            except BadExpression as fault:
                raise InvalidProblem(f"'constraints' entry {k + 1}: {shown(text)} {fault}") from None
            if len(self.rows) > limits.CONSTRAINT_ROWS:
                count = f"over {limits.CONSTRAINT_ROWS} inequalities, with two for each abs"
                raise InvalidProblem(f"'constraints' makes {count}; leave out those that cannot bind")
        self.table = self.table_of([row.form for row in self.rows])
        self.levels = self.table_of([row.level for row in self.rows]).columns(np.array([-2, -1]))
        self.rated = np.array([any(n + m + i in row.form for row in self.rows) for i in range(m)])
        self.use_bound = any(self.bound in row.form for row in self.rows)

    def changing(self) -> dict[str, Table]:
        """The rows of each constraint that depends on time, under the name that a message gives it."""
        owners = np.array([row.owner for row in self.rows])
        each = {f"'constraints' entry {k + 1}": self.table.rows(owners == k) for k in range(len(self.texts))}
        return {place: table for place, table in each.items() if table.varies}

    def table_of(self, forms: list[Affine]) -> Table:
        width = self.bound + 2
        entries = {
            k * width + (width - 1 if j is None else j): x for k, form in enumerate(forms) for j, x in form.items()
        }
        return Table.of_trees((len(forms), width), entries, "constraints")

    def rate_of(self, form: Affine) -> Affine:
        """Its derivative along the motion."""
        n, m = self.n, self.m
        terms: list[tuple[Tree, Affine]] = [(ONE, {j: derivative(x) for j, x in form.items()})]
        for j, x in form.items():
            if j is not None and j < n:
                terms.append((x, self._row_of(j, "A", "B", "drift")))
            elif j is not None and j < n + m:
                terms.append((x, {j + m: ONE}))
            elif j is not None and j != self.bound:
                raise BadExpression("takes the rate of a rate; make the input a state, and its rate the input")
        rate = combined(*terms)
        for x in rate.values():  # each derivative of a product is several times as long as the last
            if next(islice(expression.parts(x), limits.EXPRESSION_LENGTH, None), None) is not None:
                raise BadExpression(f"expands to over {limits.EXPRESSION_LENGTH:,} operations; simplify it")
        return rate

    def _row_of(self, i: int, *keys: str) -> Affine:
        """Of the matrices on the states, on the inputs and on 1."""
        form: Affine = {}
        for key, first in zip(keys, (0, self.n, None), strict=False):
            if key in self._tables:
                trees = row_of(self._tables[key], i)
                form |= {first if first is None else first + j: x for j, x in enumerate(trees) if x}
        return form

    def _moves(self, form: Affine) -> bool:
        return any(j not in (None, self.bound) for j in form)

    def _names_any(self, text: str) -> bool:
        """A parameter of zero may turn off a constraint that is well stated."""
        variables = range(self._named)
        return any(self._scope.may_mean(name, j) for name in set(re.findall(r"\w+", text)) for j in variables)

    def _affine(self, tree: Tree) -> Affine:
        form, own = self._scope.affine(tree, _REMEDY), self.n + self.m
        for j in form:
            if j is not None and j >= own and j not in self._forms:
                self._forms[j] = self._row_of(j - own, "C", "D")
        forms: dict[int | None, Affine] = {j: {j: ONE} if j is None or j < own else self._forms[j] for j in form}
        return combined(*((x, forms[j]) for j, x in form.items()))

    def _parsed(self, side: str) -> Tree:
        try:
            return self._scope.parsed(self._without_rates(side))
        except BadExpression as fault:
            hints = (hint for pattern, hint in _HINTS.items() if re.search(pattern, side))
            raise BadExpression(next(hints, str(fault))) from None

    def _without_rates(self, side: str) -> str:
        """Each `rate(...)` becomes one more variable."""
        while calls := list(re.finditer(r"\brate\s*\(", side)):
            start, inner = calls[-1].span()
            end, name = inner + depths(side[inner:]).index(-1), f"\u1e59{len(self._scope.names)}"
            rate = self.rate_of(self._affine(self._scope.parsed(side[inner:end])))
            self._forms[self._scope.add(name, side[start : end + 1])] = rate
            side = f"{side[:start]} {name} {side[end + 1 :]}"
        return side

    def _rows_of(self, owner: int, comparison: Comparison) -> list[Row]:
        below = pieces(self._parsed(comparison.small), self._affine)
        above = pieces(self._parsed(comparison.large), self._affine, -ONE)
        if len(below) * len(above) > limits.CONSTRAINT_ROWS:
            raise BadExpression(f"makes over {limits.CONSTRAINT_ROWS} inequalities; use fewer abs, max and min in it")
        forms = [combined((ONE, a), (ONE, b)) for a in below for b in above]
        if len(below) == 1 and not self._moves(below[0]):
            return [Row(owner, form, comparison.large, -1, below[0]) for form in forms]
        if len(above) > 1 or self._moves(above[0]):
            large = comparison.large if comparison.large.isidentifier() else f"({comparison.large})"
            return [Row(owner, form, f"{comparison.small} - {large}", 1, {}) for form in forms]
        level, inside = combined((-ONE, above[0])), re.fullmatch(r"abs\s*\((.*)\)", comparison.small, re.DOTALL)
        if inside and len(below) == 2 and is_balanced(inside[1]):
            subject = inside[1].strip()
            return [Row(owner, forms[0], subject, 1, level), Row(owner, forms[1], subject, -1, above[0])]
        return [Row(owner, form, comparison.small, 1, level) for form in forms]


def row_of(table: Table, i: int) -> list[Tree]:
    """The entries of one row exactly, or the one entry of a vector."""
    if (function := table.function) is None:
        return table.rows(np.array([i])).trees()
    width = table.values.size // table.shape[0]
    return [(expression.PYTHON, lambda t, j=j: np.ravel(function(t))[i * width + j]) for j in range(width)]
