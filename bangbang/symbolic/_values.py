"""A user's numbers, text and symbols as exact SymPy values. Text goes through the formula parser, never `eval`."""

from __future__ import annotations

import operator
import re
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import sympy
from sympy import Expr, Symbol
from sympy.core.evalf import PrecisionExhausted

from .._numerics.errors import InvalidProblem, shown
from .._problem.entries import expression
from .._problem.entries.expression import BadExpression, Tree
from .._problem.entries.table import Reader
from ._motion import D, T, W, a, t, t_s

_LARGEST_POWER = 100
_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(sympy, name) for name in expression.SMOOTH},
    **expression.ARITHMETIC,
    "^": operator.pow,
    "pi": lambda: sympy.pi,
    "t": lambda: t,
    "symbol": Symbol,
}


class Move:
    """The ends, the horizon and perhaps a bound. `data` gives D, W, T and a their values.

    SymPy takes a plain symbol to be complex, so real stand-ins do the work and `restored` swaps them back.
    """

    def __init__(self, **given: object) -> None:
        values = {key: _exact(key, value) for key, value in given.items()}
        positive = {values["horizon"], values.get("bound")}
        stand_ins = {
            symbol: sympy.Dummy(symbol.name, **{"positive" if symbol in positive else "real": True})
            for value in values.values()
            for symbol in value.free_symbols
            if symbol.is_real is None or (symbol in positive and symbol.is_positive is None)
        }
        self._originals = {new: old for old, new in stand_ins.items()}
        s0, v0, sf, vf, horizon = (values[key].xreplace(stand_ins) for key in ("s0", "v0", "sf", "vf", "horizon"))
        self.data = {D: sympy.expand(sf - s0 - (v0 + vf) * horizon / 2), W: sympy.expand(vf - v0), T: horizon}
        if horizon.is_nonpositive or sign_of(horizon) in (0, -1):
            raise InvalidProblem(f"'horizon' is {shown(given['horizon'])}; give a positive duration")
        if "bound" in values:
            self.data[a] = values["bound"].xreplace(stand_ins)
            if sign_of(self.data[a]) == -1:
                raise InvalidProblem(f"'bound' is {shown(given['bound'])}; give a positive number, or 0 for the limit")

    def restored(self, value: Any) -> Any:
        return value if value is None else value.xreplace(self._originals)


def sign_of(value: Expr) -> int | None:
    """1, 0 or -1; None where it depends on the symbols."""
    if value.free_symbols or value.is_Rational:
        return 0 if value.is_zero else 1 if value.is_positive else -1 if value.is_negative else None
    try:
        return int(sympy.sign(value.evalf(15, maxn=1500, strict=True)))
    except PrecisionExhausted:
        if sympy.simplify(value) == 0:
            return 0
    raise InvalidProblem(f"cannot tell whether {shown(value)} is zero, which decides the case; simplify the data")


def _exact(key: str, given: object) -> Expr:
    if given is None:
        return Symbol({"horizon": "T", "bound": "a"}.get(key, key))
    try:
        if isinstance(given, Expr):
            value = given.xreplace({x: _from_tree(_decimal(x)) for x in given.atoms(sympy.Float)})
        elif isinstance(given, str):
            names = set(re.findall(r"[^\W\d]\w*", given)) - set(expression.RESERVED)
            if {name.lower() for name in names} & {"free", "nan", "inf", "oo"}:
                raise BadExpression("is not a fixed, finite value; give a number or a symbol")
            value = _from_tree(expression.parse(given, lambda name: ("symbol", name), names))
        else:
            value = _from_tree(Reader().scalar(key, given).trees()[0])
        if value.is_real is False or value.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo, sympy.I) or value.is_Matrix:
            raise BadExpression("has no finite real value; give a real number or a symbol")
        if {str(symbol) for symbol in value.free_symbols} & {t.name, t_s.name}:
            raise BadExpression("uses t or t_s, which stand for time and the switching time; choose another name")
    except BadExpression as fault:
        raise InvalidProblem(f"'{key}': {shown(given)} {fault}") from None
    return value


def _decimal(number: sympy.Float) -> Fraction:
    """A double means its shortest decimal, and a longer float the digits that it prints."""
    is_double = number._prec <= 53 and 1e-300 < abs(number) < 1e300
    return expression.exact_decimal(repr(float(number)) if is_double else str(number))


def _from_tree(tree: Tree) -> Expr:
    if isinstance(tree, Fraction):
        expression.to_float(tree)
        return sympy.Rational(tree.numerator, tree.denominator)
    name, *operands = tree
    if name != "symbol":
        operands = [_from_tree(operand) for operand in operands]
        # SymPy works out powers at once, so each part must be of a sane size before the next is built on it.
        if name == "^" and operands[1].is_number and abs(operands[1]) > _LARGEST_POWER:
            raise BadExpression(f"has a power above {_LARGEST_POWER}; use a smaller exponent")
        if _is_constant(tree):
            expression.to_float(tree)
    return _OPERATIONS[name](*operands)


def _is_constant(tree: Tree) -> bool:
    return isinstance(tree, Fraction) or (tree[0] not in ("symbol", "t") and all(map(_is_constant, tree[1:])))
