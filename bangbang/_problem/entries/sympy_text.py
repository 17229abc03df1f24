"""A SymPy expression as a formula. This module is imported only once the user has imported SymPy."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import sympy

from ..._numerics.errors import InvalidProblem, shown


def formula(key: str, expression: Any) -> str:
    for part in expression.atoms(sympy.Piecewise):
        if sympy.Or(*(condition for _, condition in part.args)).simplify() != sympy.true:
            remedy = "end it with a branch for all other cases, such as (0, True)"
            raise InvalidProblem(f"'{key}': {shown(part)} has no value where none of its conditions holds; {remedy}")
    for symbol in expression.atoms(sympy.Symbol):
        if not symbol.name.isidentifier():
            raise InvalidProblem(f"'{key}': the symbol {shown(symbol.name)} is not a name; use letters, digits and _")
    return _Printer().doprint(expression)


class _Printer(sympy.StrPrinter):
    def _call(self, name: str, *arguments: Any) -> str:
        return f"{name}({', '.join(map(self._print, arguments))})"

    def _print_Float(self, number: Any) -> str:
        return repr(float(number)) if number._prec <= 53 else str(number)

    def _print_Exp1(self, _: Any) -> str:
        return "exp(1)"

    def _print_ImaginaryUnit(self, _: Any) -> str:
        return "sqrt(-1)"  # as I it could pass for a moment of inertia

    def _print_Abs(self, call: Any) -> str:
        return self._call("abs", *call.args)

    def _print_Mod(self, call: Any) -> str:
        return self._call("mod", *call.args)

    def _print_ceiling(self, call: Any) -> str:
        return f"(-{self._call('floor', -call.args[0])})"

    def _print_Max(self, call: Any) -> str:
        return self._in_pairs("max", call.args)

    def _print_Min(self, call: Any) -> str:
        return self._in_pairs("min", call.args)

    def _in_pairs(self, name: str, arguments: Sequence[Any]) -> str:
        """By halves: each level holds its operands twice, so a chain would double in size with every argument."""
        if not (half := len(arguments) // 2):
            return self._print(arguments[0])
        return f"{name}({self._in_pairs(name, arguments[:half])}, {self._in_pairs(name, arguments[half:])})"

    def _print_Heaviside(self, call: Any) -> str:
        x, at_zero = map(self._print, call.args)
        return f"if({x} < 0, 0, if({x} > 0, 1, {at_zero}))"

    def _print_Piecewise(self, choice: Any) -> str:
        *branches, (otherwise, _) = choice.args
        opened = "".join(f"if({self._print(condition)}, {self._print(value)}, " for value, condition in branches)
        return opened + self._print(otherwise) + ")" * len(branches)

    def _print_Relational(self, relation: Any) -> str:
        a, b = map(self._print, relation.args)
        forms = {"==": f"({a} <= {b} <= {a})", "!=": f"({a} < {b} or {a} > {b})"}
        return forms.get(relation.rel_op, f"{a} {relation.rel_op} {b}")

    def _print_And(self, condition: Any) -> str:
        return f"({' and '.join(map(self._print, condition.args))})"

    def _print_Or(self, condition: Any) -> str:
        return f"({' or '.join(map(self._print, condition.args))})"

    def _print_Not(self, condition: Any) -> str:
        return f"(not {self._print(condition.args[0])})"

    def _print_Xor(self, condition: Any) -> str:
        return self._print(condition.to_nnf())

    _print_ITE = _print_Implies = _print_Equivalent = _print_Xor
