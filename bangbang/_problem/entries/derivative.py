"""The derivative in time of an expression tree, away from its jumps and kinks."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from functools import reduce

from .expression import (
    ONE,
    PYTHON,
    TIME,
    VARIABLE,
    ZERO,
    BadExpression,
    Tree,
    depends_on_time,
    folded,
    minus,
    over,
    plus,
    times,
)

_SLOPES: dict[str, Callable[[Tree], Tree]] = {
    "neg": lambda a: -ONE,
    "abs": lambda a: ("if", ("<", a, ZERO), -ONE, ONE),
    "sin": lambda a: ("cos", a),
    "cos": lambda a: ("neg", ("sin", a)),
    "tan": lambda a: ("^", ("cos", a), Fraction(-2)),
    "asin": lambda a: over(ONE, ("sqrt", minus(ONE, times(a, a)))),
    "acos": lambda a: over(-ONE, ("sqrt", minus(ONE, times(a, a)))),
    "atan": lambda a: over(ONE, plus(ONE, times(a, a))),
    "sinh": lambda a: ("cosh", a),
    "cosh": lambda a: ("sinh", a),
    "tanh": lambda a: ("^", ("cosh", a), Fraction(-2)),
    "exp": lambda a: ("exp", a),
    "log": lambda a: over(ONE, a),
    "sqrt": lambda a: over(ONE / 2, ("sqrt", a)),
}


def derivative(tree: Tree, rate_of: Callable[[int], Tree] = lambda _: ZERO) -> Tree:
    """`rate_of` gives that of each variable."""

    def of(part: Tree) -> Tree:
        return derivative(part, rate_of)

    if isinstance(tree, Fraction) or not depends_on_time(tree) or tree[0] in ("<", "<=", "floor"):
        return ZERO
    if tree == TIME:
        return ONE
    name, a, b = tree[0], tree[1], tree[-1]
    if name == PYTHON:
        raise BadExpression("needs the derivative of a Python function; give that as a formula in t")
    if name == VARIABLE:
        return rate_of(a)
    if name == "norm":
        return over(reduce(plus, (times(entry, of(entry)) for entry in tree[1:])), tree)
    if name == "if":
        first, second = of(tree[2]), of(b)
        return first if first == second else folded("if", a, first, second)
    if name in _SLOPES:
        return times(_SLOPES[name](a), of(a))
    da, db = of(a), of(b)
    if name == "^":
        return plus(times(times(b, folded("^", a, minus(b, ONE))), da), times(times(tree, ("log", a)), db))
    if name == "/":
        return over(minus(da, times(tree, db)), b)
    return plus(times(da, b), times(a, db)) if name == "*" else (plus if name == "+" else minus)(da, db)
