"""Formulas as plain functions, for a simulation that shares nothing with the search."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np

from ..._numerics.arrays import Array
from ..entries import expression
from ..entries.expression import ARITHMETIC, SMOOTH, TIME, VARIABLE, Tree
from ..entries.timed import OPERATIONS

Function = Callable[[Any], Any]  # of the variables, and last the time

_SHARED = ARITHMETIC | {"<": operator.lt, "<=": operator.le}
_ON_NUMBERS = _SHARED | {name: getattr(math, name) for name in (*SMOOTH, "floor")} | {"^": math.pow, "norm": math.hypot}
_ON_ARRAYS: dict[str, Callable[..., Any]] = OPERATIONS | {"norm": lambda *entries: reduce(np.hypot, entries)}


def function_of(tree: Tree, table: dict[str, Callable[..., Any]] = _ON_NUMBERS) -> Function:
    """By default on numbers. Outside its domain it then raises `ArithmeticError` or `ValueError`."""
    if isinstance(tree, Fraction) or not expression.depends_on_time(tree):
        number = expression.to_float(tree)
        return lambda _: number
    if tree == TIME or tree[0] == VARIABLE:
        return operator.itemgetter(-1 if tree == TIME else tree[1])
    operands = [function_of(operand, table) for operand in tree[1:]]
    if tree[0] not in table:
        test, first, second = operands
        return lambda z: first(z) if test(z) else second(z)
    operation, a, b = table[tree[0]], operands[0], operands[-1]
    if len(operands) > 2:
        return lambda z: operation(*(operand(z) for operand in operands))
    return (lambda z: operation(a(z), b(z))) if len(operands) == 2 else lambda z: operation(a(z))


def on_arrays(trees: Sequence[Tree]) -> Callable[[Array], Array]:
    """From shape (variables + 1, ...) to (trees, ...). Outside a domain it gives NaN or infinity."""
    functions = [function_of(tree, _ON_ARRAYS) for tree in trees]

    def values(z: Array) -> Array:
        found = np.empty((len(functions), *z.shape[1:]))
        with np.errstate(all="ignore"):
            for k, function in enumerate(functions):
                found[k] = function(z)
        return found

    return values


def sizes_of(trees: list[Tree], z: Array, units: Array) -> Array:
    """How far each formula moves when each variable moves by its unit, at the worst of the points z."""
    function, step = on_arrays(trees), 1e-6
    moved = z[:, None] + step * np.diag(units)[..., None] * np.array([-1.0, 1.0])[:, None, None, None]
    changes = np.abs(function(np.moveaxis(moved, 0, 1)) - function(z)[:, None, None])
    return np.nan_to_num(np.fmin.reduce(changes, 1)).sum(1).max(1, initial=0) / step


def fault_in(tree: Tree, z: Sequence[float]) -> str | None:
    """Why a formula has no value there, as in "divides by zero"."""
    for part in reversed(list(expression.parts(tree))):
        try:
            if not math.isfinite(function_of(part)(z)):
                return "overflows"
        except (ArithmeticError, ValueError) as error:
            assert isinstance(part, tuple)
            return "overflows" if isinstance(error, OverflowError) else _FAULTS.get(part[0], "has no value")
    return None


def edges_of(tree: Tree) -> list[tuple[Tree, str]]:
    """The parts that are zero on the edge of its domain, each with the fault there."""
    found: list[tuple[Tree, str]] = []
    for part in expression.parts(tree):
        match part:
            case ("/", _, below):
                found.append((below, _FAULTS["/"]))
            case ("log" | "sqrt" as name, inside):
                found.append((inside, _FAULTS[name]))
            case ("^", base, power) if not (isinstance(power, Fraction) and power.denominator == 1 and power >= 0):
                found.append((base, _FAULTS["^"]))
            case ("tan", angle):
                found.append((("cos", angle), "has a pole of tan"))
            case ("asin" | "acos" as name, inside):
                found.append((("-", expression.ONE, ("abs", inside)), _FAULTS[name]))
    return [(part, fault) for part, fault in found if expression.depends_on_time(part)]


_FAULTS = {
    "/": "divides by zero",
    "log": "takes the logarithm of zero or less",
    "sqrt": "takes the root of a negative number",
    "^": "takes a power of zero or less that has no value",
    "asin": "takes asin of a number beyond 1",
    "acos": "takes acos of a number beyond 1",
}
