"""Conditions as rows that are at most zero, in some numbering of the variables."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from itertools import count
from typing import ClassVar, NamedTuple

import numpy as np

from ..._numerics import limits
from ..._numerics.errors import InvalidProblem, shown
from ..entries import expression
from ..entries.affine import Affine, combined
from ..entries.expression import ONE, BadExpression, Tree
from ..entries.table import Reader, Table
from ..labels import Labels
from ..plant.scope import Scope
from .inequalities import TOO_MANY, Comparison, Piece, added, comparisons, depths, is_balanced, pieces

HINTS = {  # for a formula that cannot be read, and matches
    r"\bnorm\s*\(\s*\[|\.(norm|hypot)\b": "holds a norm of a list; write norm(a, b), with each entry by name",
    r"^[-+]?\s*(\w+\.)?([iI]nf(inity)?|oo|\u221e)$": "has an infinite limit; leave that side out",
    r"(?<![\w.])[\d.]+(e[-+]?\d+)?(\s*[\u00b0%\[]|\s+(?!(if|else|and|or)\b)[^\W\d])": (
        "has a unit or a name right after a number; write * for a product, and numbers bare, in the problem's units"
    ),
}
_RATES = count()  # so that no two have one name
_ROUND = 'write a round limit with norm, as "norm(x, y) <= r" for x^2 + y^2 <= r^2'
DERIVATIVE = r"[\w)]['\u2032\u2019]\s*($|[-+*/)])|/\s*dt\b|\b(d|D|der|diff|dot|Derivative|Rate)\s*\("


class Row(NamedTuple):
    """One inequality of condition number `owner`: `form + norm(tails) <= 0`.

    It keeps `subject` below a level if `sign` is 1, and above it if -1. The row is `sign * (subject - level)`, or where
    the subject is the greatest of several forms, one of those that make it up.
    """

    owner: int
    form: Affine
    subject: str
    sign: int
    level: Affine  # of the bound alone
    tails: tuple[Affine, ...] = ()
    is_shut: bool = False  # an equation that was written as a tolerance of 0

    def holds(self, variable: int) -> bool:
        return any(variable in form for form in (self.form, *self.tails))


class Variables(ABC):
    """Numbered variables, of which the last is the bound, and how a formula is read in them."""

    bound: int
    hints: ClassVar[dict[str, str]]
    _remedy: ClassVar[str]  # for a side that is not affine

    def __init__(self, reader: Reader, tables: Mapping[str, Table], labels: Labels) -> None:
        self.n, self.m = len(labels.states), len(labels.inputs)
        self._tables, self._scope = tables, Scope(reader, *labels)
        self._named = len(self._scope.names)
        self._scope.add("bound", "bound")

    @abstractmethod
    def _tree(self, formula: str) -> Tree: ...

    @abstractmethod
    def _form_of(self, quantity: int) -> Affine:
        """What a quantity of the scope is in these variables."""

    def parsed(self, formula: str) -> Tree:
        try:
            return self._tree(formula)
        except BadExpression as fault:
            hints = (hint for pattern, hint in self.hints.items() if re.search(pattern, formula))
            raise BadExpression(next(hints, str(fault))) from None

    def affine(self, tree: Tree, remedy: str = "") -> Affine:
        is_round = not remedy and _has_squares(tree)
        form = self._scope.affine(tree, _ROUND if is_round else remedy or self._remedy)
        one: Affine = {None: ONE}
        return combined(*((x, one if j is None else self._form_of(j)) for j, x in form.items()))

    def table_of(self, forms: list[Affine]) -> Table:
        """With a column for each variable, and a last one for the rest."""
        width = self.bound + 2
        entries = {
            k * width + (width - 1 if j is None else j): x for k, form in enumerate(forms) for j, x in form.items()
        }
        return Table.of_trees((len(forms), width), entries, "constraints")

    def read(self, key: str, texts: tuple[str, ...]) -> tuple[list[Row], list[Row]]:
        """The inequalities and the equations of these conditions. Only a target may have equations."""
        rows, equations = list[Row](), list[Row]()
        for k, text in enumerate(texts):
            try:
                moves, first = False, len(rows)
                for comparison in comparisons(text, key == "target"):
                    for row in self._rows_of(k, comparison):
                        (equations if comparison.is_equation else rows).append(row)
                        moves |= self._moves(Piece(row.form, row.tails))
                    if len(rows) + len(equations) > limits.CONSTRAINT_ROWS:
                        raise too_many(key)
                if not (moves or self._names_any(text)):
                    raise BadExpression("names no state, input or output; leave it out")
                if key == "target" and (same := _as_equations(rows[first:])):
                    rows[first:], equations = [], equations + [row._replace(is_shut=True) for row in same]
            except BadExpression as fault:
                raise InvalidProblem(f"'{key}' entry {k + 1}: {shown(text)} {fault}") from None
        return rows, equations

    def _row_of(self, i: int, *keys: str) -> Affine:
        """Of the matrices on the states, on the inputs and on 1."""
        form: Affine = {}
        for key, first in zip(keys, (0, self.n, None), strict=False):
            if key in self._tables:
                trees = row_of(self._tables[key], i)
                form |= {first if first is None else first + j: x for j, x in enumerate(trees) if x}
        return form

    def _moves(self, piece: Piece) -> bool:
        return bool(piece.tails) or any(j not in (None, self.bound) for j in piece.form)

    def _names_any(self, text: str) -> bool:
        """A parameter of zero may turn off a condition that is well stated."""
        variables = range(self._named)
        return any(self._scope.may_mean(name, j) for name in set(re.findall(r"\w+", text)) for j in variables)

    def _rows_of(self, owner: int, comparison: Comparison) -> Iterator[Row]:
        small, large, is_equation = comparison
        if is_equation:
            remedy = 'an equation must be affine; write an inequality, as in "abs(x - 1) <= 0.01"'
            below = [Piece(self.affine(self.parsed(small), remedy))]
            above = [Piece(combined((-ONE, self.affine(self.parsed(large), remedy))))]
        else:
            below, above = pieces(self.parsed(small), self.affine), pieces(self.parsed(large), self.affine, -ONE)
        if len(below) * len(above) > limits.CONSTRAINT_ROWS:
            raise BadExpression(TOO_MANY)
        sums = [added(a, b) for a in below for b in above]
        is_round, inside = any(piece.tails for piece in sums), re.fullmatch(r"abs\s*\((.*)\)", small, re.DOTALL)
        level = combined((-ONE, above[0].form))
        if len(below) == 1 and not (self._moves(below[0]) or is_round):
            meanings = [(large, -1, below[0].form)] * len(sums)
        elif len(above) > 1 or self._moves(above[0]):
            meanings = [(f"{small} - {large if large.isidentifier() else f'({large})'}", 1, {})] * len(sums)
        elif inside and len(below) == 2 and is_balanced(inside[1]):
            meanings = [(inside[1].strip(), 1, level), (inside[1].strip(), -1, above[0].form)]
        else:
            meanings = [(small, 1, level)] * len(sums)
        for (form, tails), meaning in zip(sums, meanings, strict=True):
            expression.require_real(x for part in (form, *tails) for x in part.values())
            yield Row(owner, form, *meaning, tails)


def too_many(key: str) -> InvalidProblem:
    rows = f"over {limits.CONSTRAINT_ROWS} inequalities, with two for each abs"
    return InvalidProblem(f"'{key}' makes {rows}; leave out those that cannot bind")


def with_rates(formula: str, add: Callable[[str, str, str], None]) -> str:
    """With a new name for each `rate(...)`, from the inside out. `add` is given that name, the call and its inside."""
    if not is_balanced(formula):
        raise BadExpression("has unmatched brackets; close each one")
    while len(formula) <= limits.EXPRESSION_LENGTH and (calls := list(re.finditer(r"\brate\s*\(", formula))):
        start, inner = calls[-1].span()
        end, name = inner + depths(formula[inner:]).index(-1), f"\u1e59{next(_RATES)}"
        add(name, formula[start : end + 1], formula[inner:end])
        formula = f"{formula[:start]} {name} {formula[end + 1 :]}"
    return formula


def _as_equations(rows: list[Row]) -> list[Row]:
    """What a tolerance of 0 stands for, and nothing for any other rows."""
    if len(rows) == 1 and not rows[0].form:
        return [rows[0]._replace(form=tail, sign=1, tails=()) for tail in rows[0].tails if tail]
    if len(rows) == 2 and not any(row.tails for row in rows) and not combined(*((ONE, row.form) for row in rows)):
        return [row for row in rows[:1] if row.form]
    return []


def _has_squares(tree: Tree) -> bool:
    powers = (part for part in expression.parts(tree) if isinstance(part, tuple) and part[0] == "^")
    return any(power[2] == 2 and expression.has_variables(power) for power in powers)


def row_of(table: Table, i: int) -> list[Tree]:
    """The entries of one row exactly, or the one entry of a vector."""
    if (function := table.function) is None:
        return table.rows(np.array([i])).trees()
    width = table.values.size // table.shape[0]
    return [(expression.PYTHON, lambda t, j=j: np.ravel(function(t))[i * width + j]) for j in range(width)]
