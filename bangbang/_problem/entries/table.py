"""The numbers behind one key of a problem: doubles for speed, and the exact values that they stand for."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from ..._numerics.arrays import Array, frozen
from ..._numerics.errors import InvalidProblem, shown
from ..._numerics.process.caching import cached_property
from ..._numerics.process.decimal_context import own_decimals
from . import expression
from .expression import BadExpression, Tree

_TINY = 1e-300
_EXACT = 2.0**53  # a double holds every integer below this


@dataclass(frozen=True, eq=False, init=False)
class Table:
    """An array whose entries mean the shortest decimal of `values`, except those in `exact`.

    `exact` maps a flat index to what was given for the entry, and its tree. A free entry is NaN in `values`, and
    one that depends on time is 0. A table that is one Python `function` of time is all 0.
    """

    values: Array
    exact: Mapping[int, tuple[Any, Tree]]
    function: Callable[[float], Any] | None
    source: str | None  # the key with one entry for each row, if the table was worked out from one

    def __init__(
        self,
        values: Array,
        exact: Mapping[int, tuple[Any, Tree]] | None = None,
        function: Callable[[float], Any] | None = None,
        source: str | None = None,
    ) -> None:
        # The one that a frozen dataclass is given takes twice as long, and a short solve makes a dozen tables.
        self.__dict__.update(values=frozen(values), exact=exact or {}, function=function, source=source)

    @staticmethod
    def of(fractions: Array) -> Table:
        """For numbers that were worked out and not typed."""
        exact = {i: (None, Fraction(x)) for i, x in enumerate(fractions.ravel().tolist()) if x}
        return Table(fractions.astype(float), exact)

    @staticmethod
    def of_trees(shape: tuple[int, ...], trees: Mapping[int, Tree], source: str | None = None) -> Table:
        """With these entries by flat index, and zeros elsewhere."""
        values, exact = np.zeros(shape), {}
        for index, tree in sorted(trees.items()):
            values.flat[index] = value = 0.0 if expression.depends_on_time(tree) else expression.to_float(tree)
            if tree != Fraction(Decimal(repr(value))):
                exact[index] = (None, tree)
        return Table(values, exact, source=source)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape

    @cached_property
    def given(self) -> Array:
        """Which entries are not free."""
        return self.values == self.values

    @property
    def filled(self) -> Array:
        """The values, with 0 for a free entry."""
        return np.where(self.given, self.values, 0.0)

    @cached_property
    def changing(self) -> dict[int, Tree]:
        """The entries that depend on time."""
        return {index: tree for index, (_, tree) in self.exact.items() if expression.depends_on_time(tree)}

    @property
    def varies(self) -> bool:
        return self.function is not None or bool(self.exact and self.changing)

    @cached_property
    def moving(self) -> list[int]:
        """The flat indices of the entries that may depend on time."""
        return list(range(self.values.size) if self.function else self.changing)

    @property
    def functions(self) -> list[Callable[[float], Any]]:
        """The Python functions in it."""
        return [self.function] if self.function else [given for given, _ in self.exact.values() if callable(given)]

    def trees(self) -> list[Tree]:
        """Every entry exactly, row by row. A free one counts as zero."""
        flat = self.filled.ravel().tolist()
        trees: list[Tree] = [Fraction(Decimal(repr(x))) if x else expression.ZERO for x in flat]
        for index, (_, tree) in self.exact.items():
            trees[index] = tree
        return trees

    def plain(self) -> Any:
        """Nested lists of numbers and text, as a problem file holds them."""
        if self.function is not None:
            return self.function
        entries = self.values.astype(object)
        entries[~self.given] = "free"
        for index, (text, _) in self.exact.items():
            entries.flat[index] = text
        return entries.tolist()

    def reshaped(self, *shape: int) -> Table:
        is_same = shape == self.values.shape and self.source is None
        return self if is_same else Table(self.values.reshape(shape), self.exact, self.function)

    def columns(self, which: Array) -> Table:
        return self.rows((slice(None), which))

    def rows(self, which: Any) -> Table:
        """The rows that a mask or an array of indices selects."""
        if not self.exact:
            return Table(self.values[which])
        old = np.arange(self.values.size).reshape(self.shape)[which].ravel().tolist()
        return Table(self.values[which], {new: self.exact[i] for new, i in enumerate(old) if i in self.exact})


def are_the_same(first: Table | None, second: Table | None) -> bool:
    """Exactly, and with the very same Python functions."""
    if first is None or second is None or first is second:
        return first is second
    numbers = first.shape == second.shape and first.values.tobytes() == second.values.tobytes()
    return numbers and first.function is second.function and first.exact == second.exact


def stacked(tables: list[Table]) -> Table:
    """The tables one below the other."""
    if len(tables) == 1 and not (tables[0].function or tables[0].source):
        return tables[0]
    exact, offset = {}, 0
    for table in tables:
        for index, entry in table.exact.items():
            exact[offset + index] = entry
        offset += table.values.size
    return Table(np.concatenate([table.values for table in tables]), exact)


class Reader:
    """Turns what a user gave for a key into a `Table`, with the problem's parameters in scope."""

    def __init__(self, parameters: object = None) -> None:
        if parameters is None:
            parameters = {}
        if not isinstance(parameters, Mapping):
            raise InvalidProblem("'parameters' must map names to numbers; write it like {'mass': 450}")
        for name in parameters:
            if not (isinstance(name, str) and re.fullmatch(r"[^\W\d]\w*", name)):
                raise InvalidProblem(f"'parameters': {shown(name)} is not a name; use letters, digits and _")
            if name in expression.RESERVED:
                raise InvalidProblem(f"'parameters': {name!r} has a meaning of its own; choose another name")
        self._given = parameters
        self._open: set[str] = set()
        self.parameters: dict[str, Table] = {}
        for name in parameters:
            self._define(name)
        self.parameters = {name: self.parameters[name] for name in parameters}

    def _parameter(self, name: str) -> Tree:
        self._define(name)
        return self.parameters[name].trees()[0]

    def _define(self, name: str) -> None:
        if name not in self.parameters:
            if name in self._open or len(self._open) > 50:
                raise BadExpression(f"defines {name!r} by way of itself, or too indirectly; give a number")
            self._open.add(name)
            self.parameters[name] = self.scalar(f"parameters.{name}", self._given[name])
            self._open.remove(name)

    def scalar(self, key: str, given: object) -> Table:
        table = self.table(key, given)
        if table.values.size != 1:
            raise InvalidProblem(f"'{key}' has {table.values.size} entries; give one number")
        return table.reshaped()

    def table(self, key: str, given: object, *, may_be_free: bool = False, at: float | None = None) -> Table:
        """`at` is a time within the horizon, for a key that may depend on time. An infinite limit is a free one."""
        if at is not None and callable(given):
            sample = called(key, given, at)
            if sample.size != 1:
                return Table(np.zeros(sample.shape), function=given)
        quick = _all_floats(given)
        if quick is not None:
            return Table(quick)
        entries = _entries(key, given)
        values = np.empty(entries.shape)
        exact = {}
        for index, entry in enumerate(entries.flat):
            try:
                entry = self._special(key, entry, may_be_free)
                values.flat[index], kept = self._entry(entry, may_be_free, at is not None)
            except BadExpression as fault:
                place = place_of(key, entries.shape, index)
                raise InvalidProblem(f"{place}: {shown(entry)} {fault}") from None
            if kept:
                exact[index] = kept
        return Table(values, exact)

    def _special(self, key: str, entry: object, may_be_free: bool) -> object:
        """None for a limit at infinity. Other infinities, NaN and "rest" get their own remedies."""
        is_word = isinstance(entry, str | float | np.floating | Decimal) and str(entry).strip() not in self._given
        word = str(entry).strip().lower().replace("\u2212", "-") if is_word else ""
        if re.fullmatch(r"[-+]?(inf|infinity|oo|\u221e|nan)", word):
            if "nan" not in word and key == ("lower" if word[0] == "-" else "upper"):
                return None
            remedy = 'write "free" to leave it free, or give a number' if may_be_free else "give a finite real number"
            raise BadExpression(f"is not finite; {remedy}")
        if word == "rest":
            remedy = (
                "give the state at which it rests"
                if key == "x0"
                else "write xf = \"rest\", and fix the other values with 'C' and 'yf'"
            )
            raise BadExpression(f"stands only for the whole final state; {remedy}")
        return entry

    def _entry(self, entry: object, may_be_free: bool, may_vary: bool) -> tuple[float, tuple[Any, Tree] | None]:
        """The entry as a double, with its text and tree unless the double's shortest decimal says it all."""
        if entry is None or is_free(entry):
            if may_be_free:
                return math.nan, None
            raise BadExpression("cannot be left free here; give a number")
        if isinstance(entry, str) or callable(entry):
            entry = str(entry) if isinstance(entry, str) else entry
            tree = (
                (expression.PYTHON, entry) if callable(entry) else expression.parse(entry, self._parameter, self._given)
            )
            varies = expression.depends_on_time(tree)
            if varies and not may_vary:
                raise BadExpression("depends on t, which this key may not; give a constant")
            return 0.0 if varies else expression.to_float(tree), (entry, tree)
        number = _exact_number(entry)
        value = expression.to_float(number)
        if number == Fraction(Decimal(repr(value))):
            return value, None
        with own_decimals():
            return value, (str(entry if isinstance(entry, Decimal) else number), number)


def is_free(entry: object) -> bool:
    return isinstance(entry, str) and entry.strip().lower() == "free"


def called(key: str, function: Callable[[float], Any], t: float) -> Array:
    """What a user's function gives at one time, as real numbers."""
    try:
        result = function(t)
        values = np.asarray(result)
    except Exception as error:
        remedy = "give a function of t that works on the whole horizon"
        raise InvalidProblem(f"'{key}' fails at t = {t:.12g} with {shown(error)}; {remedy}") from error
    if values.dtype.kind not in "fiub" or values.ndim > 2:
        raise InvalidProblem(f"'{key}' gives {shown(result)} at t = {t:.12g}; return real numbers")
    return values.astype(float)


def _exact_number(entry: object) -> Fraction:
    if isinstance(entry, bool | np.bool_):
        raise BadExpression("is not a number; write 1 or 0")
    if isinstance(entry, numbers.Rational):
        return Fraction(int(entry.numerator), int(entry.denominator))
    if isinstance(entry, Decimal):
        return expression.exact_decimal(entry)
    if isinstance(entry, numbers.Complex):
        if complex(entry).imag != 0:
            raise BadExpression("is complex; give a real number (a real form of the plant)")
        return expression.exact_decimal(repr(complex(entry).real))
    raise BadExpression("is not a number; give a number, or a formula as text")


def _all_floats(given: object) -> Array | None:
    """The common case at array speed: ordinary doubles and small integers, with nothing to report."""
    if not (_is_ordinary_array(given) if isinstance(given, np.ndarray) else _are_ordinary((given,), 2)):
        return None
    try:
        return np.array(given, float, order="C")
    except ValueError:  # the rows differ in length
        return None


def _is_ordinary_array(given: Array) -> bool:
    if given.dtype.kind not in "fiu" or given.ndim > 2 or np.ma.is_masked(given):
        return False
    size, largest = np.abs(np.asarray(given, float)), 1e300 if given.dtype.kind == "f" else _EXACT
    return np.count_nonzero((size > _TINY) & (size < largest)) == np.count_nonzero(size)


def _are_ordinary(entries: Sequence[Any], levels: int) -> bool:
    """Whether each is such a number, or a list of them that nests no more than `levels` deep."""
    for entry in entries:
        if type(entry) is float or type(entry) is int:
            if entry and not _TINY < abs(entry) < _EXACT:
                return False
        elif not (levels and isinstance(entry, (list, tuple)) and _are_ordinary(entry, levels - 1)):
            return False
    return True


def _entries(key: str, given: object) -> Array:
    """`given` as an array of objects with at most two axes."""

    def as_list(value: object) -> Any:
        return value.tolist() if isinstance(value, np.ndarray) else value

    def is_row(value: object) -> bool:
        return isinstance(value, list | tuple | range)

    outer = as_list(given)
    rows = [as_list(row) for row in outer] if is_row(outer) else [outer]
    shape: tuple[int, ...] = (len(rows),) if is_row(outer) else ()
    if any(map(is_row, rows)):
        lengths = [len(row) if is_row(row) else None for row in rows]
        for number, length in enumerate(lengths, 1):
            if length is None or length != lengths[0]:
                fault = "is a bare entry" if length is None else f"has length {length}, unlike row 1"
                raise InvalidProblem(f"'{key}' row {number} {fault}; give rows of equal length")
        shape, rows = (len(rows), len(rows[0])), [entry for row in rows for entry in row]
    entries = np.empty(len(rows), object)
    for index, entry in enumerate(rows):
        if is_row(as_list(entry)):
            raise InvalidProblem(f"'{key}' nests lists more than two deep; give a list of rows of numbers")
        entries[index] = as_list(entry)
    return entries.reshape(shape)


def place_of(key: str, shape: tuple[int, ...], index: int) -> str:
    if len(shape) == 2:
        return f"'{key}' row {index // shape[1] + 1}, column {index % shape[1] + 1}"
    return f"'{key}' entry {index + 1}" if shape else f"'{key}'"


def within_limit(key: str, count: int, things: str, limit: int) -> None:
    if count > limit:
        raise InvalidProblem(f"'{key}' has {count:,} {things}, and the limit is {limit}; reduce the model")


def as_balls(table: Table) -> Any:
    """A table's exact values; a vector becomes a column."""
    from flint import arb_mat

    rows, columns = table.shape if len(table.shape) == 2 else (table.values.size, 1)
    return arb_mat(rows, columns, [expression.to_ball(tree) if tree else 0 for tree in table.trees()])
