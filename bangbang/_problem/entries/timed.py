"""The values of data that depend on time."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from ..._numerics.arrays import Array
from ..._numerics.errors import InvalidProblem
from . import expression
from .expression import Tree
from .table import Table, called, place_of

_PI = Fraction("3.14159265358979323846264338327950288")
OPERATIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in (*expression.SMOOTH, "floor")},
    **expression.ARITHMETIC,
    "^": np.power,
    "<": lambda a, b: np.heaviside(b - a, 0.0),  # unlike a comparison, this passes NaN on
    "<=": lambda a, b: np.heaviside(b - a, 1.0),
    "if": lambda test, a, b: np.where(test != 0, a, b) + 0 * test,
}


def _double(number: Fraction) -> Any:
    return np.float64(number if abs(number) < 2**1023 else np.inf)


def _each(key: str, function: Callable[[float], Any], t: Array, size: int) -> Array:
    """Shape (*t.shape, size). A user's function is only ever given one time, as a float."""
    values = np.empty((t.size, size))
    for row, time in zip(values, t.ravel().tolist(), strict=True):
        value = called(key, function, time)
        if value.size != size:
            raise InvalidProblem(f"'{key}' gives {value.size} numbers at t = {time:.12g}; return {size} at every time")
        row[:] = value.ravel()
    return values.reshape(*t.shape, size)


def tree_at(
    tree: Tree, t: Array, key: str = "", number: Callable[[Fraction], Any] = _double, bias: Array | None = None
) -> Array:
    """A tree's value at each time. It may be infinite or NaN. Each choice sees its first operand times `bias`."""
    table: dict[str, Any] = OPERATIONS | {
        "t": lambda: t,
        "pi": lambda: number(_PI),
        expression.PYTHON: lambda function: _each(key, function, t, 1)[..., 0],
    }
    for name in () if bias is None else ("<", "<=", "floor"):
        table[name] = lambda first, *rest, name=name: OPERATIONS[name](first * bias, *rest)
    with np.errstate(all="ignore"):
        return expression.evaluate(tree, number, table) + np.zeros(t.shape)


def sampled(key: str, table: Table, t: Array) -> Array:
    """A table at each time, with shape (*t.shape, *table.shape)."""
    if table.function is not None:
        values = _each(key, table.function, t, table.values.size)
    else:
        values = np.zeros((*t.shape, 1)) + table.values.ravel()
        for index, tree in table.changing.items():
            values[..., index] = tree_at(tree, t, key)
    if not np.isfinite(values).all():
        *when, index = np.argwhere(~np.isfinite(values))[0].tolist()
        fault = "has a pole or overflows" if np.isinf(values[(*when, index)]) else None
        raise not_finite(key, table, index, float(t[tuple(when)]), fault)
    return values.reshape(*t.shape, *table.shape)


def not_finite(key: str, table: Table, index: int, t: float, fault: str | None) -> InvalidProblem:
    place, fault = place_of(key, table.shape, index), fault or "is not a real number"
    if " " in key or "'" in key:  # it names the entry already
        place = key
    elif table.source:
        place = place_of(table.source, table.shape[:1], index * table.shape[0] // table.values.size)
    return InvalidProblem(f"{place} {fault} at t = {t:.10g}; change it, or keep that time out of the horizon")
