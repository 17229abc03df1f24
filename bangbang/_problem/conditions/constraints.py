"""A problem's constraints as rows that are at most zero."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ..._numerics.cones import Cones
from ..._numerics.process.caching import cached_property
from ..entries import expression
from ..entries.affine import Affine, combined
from ..entries.derivative import derivative
from ..entries.expression import ONE, BadExpression, Tree
from ..entries.table import Reader, Table
from ..labels import Labels
from .rows import DERIVATIVE, HINTS, Variables, with_rates


class Constraints(Variables):
    """The variables of a form are the n states, the m inputs, their m rates and the bound.

    `table` holds the form of each row and after those all their tails, and `heads` says to which row each of these
    belongs. `levels` holds the last two columns of each row's level.
    """

    _remedy = 'a constraint must be affine, apart from abs, max, min and norm, as in "abs(v) <= 2.2"'
    hints = {  # noqa: RUF012
        DERIVATIVE: "holds a derivative; write rate(u) for the rate of u",
        **HINTS,
        r"\b[xuy]\s*(\[\s*\d|\(\s*([\d.]+|t_?f|T|end)\s*\))": (
            "picks an entry or an instant; use the labels' names, or x1, x2 and so on, and put what is for one time "
            "in 'target' or 'final_cost'"
        ),
    }

    def __init__(self, texts: list[str], reader: Reader, tables: Mapping[str, Table], labels: Labels) -> None:
        super().__init__(reader, tables, labels)
        self.texts, self.bound = tuple(texts), self.n + 2 * self.m
        self._forms: dict[int, Affine] = {self._named: {self.bound: ONE}}
        self.rows = rows = self.read("constraints", self.texts)[0]
        self.table = self.table_of([row.form for row in rows] + [tail for row in rows for tail in row.tails])
        self.heads = np.array([*range(len(rows)), *(k for k, row in enumerate(rows) for _ in row.tails)], int)
        self.levels = self.table_of([row.level for row in rows]).columns(np.array([-2, -1]))
        self.rated = np.array([any(row.holds(j) for row in rows) for j in range(self.n + self.m, self.bound)])
        self.use_bound = any(row.holds(self.bound) for row in rows)

    @cached_property
    def cones(self) -> Cones:
        return Cones(len(self.rows), self.heads[len(self.rows) :])

    def changing(self) -> dict[str, Table]:
        """The rows of each constraint that depends on time, under the name that a message gives it."""
        owners = np.array([row.owner for row in self.rows], int)[self.heads]
        each = {f"'constraints' entry {k + 1}": self.table.rows(owners == k) for k in range(len(self.texts))}
        return {place: table for place, table in each.items() if table.varies}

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
            expression.require_short(x)
        return rate

    def _form_of(self, quantity: int) -> Affine:
        if quantity < self.n + self.m:
            return {quantity: ONE}
        if quantity not in self._forms:
            self._forms[quantity] = self._row_of(quantity - self.n - self.m, "C", "D")
        return self._forms[quantity]

    def _tree(self, formula: str) -> Tree:
        return self._scope.parsed(with_rates(formula, self._add_rate))

    def _add_rate(self, name: str, caption: str, inside: str) -> None:
        rate = self.rate_of(self.affine(self._scope.parsed(inside)))
        self._forms[self._scope.add(name, caption)] = rate
