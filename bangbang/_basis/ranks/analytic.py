"""Formulas on a stretch where they make no choices: as trees, as SymPy expressions, and their derivatives in balls."""

from __future__ import annotations

import functools
import math
import operator
from fractions import Fraction
from itertools import islice
from typing import Any

import numpy as np
import sympy
from flint import arb, fmpq

from ..._numerics import limits
from ..._numerics.exact.balls import Ball
from ..._numerics.process.work import OutOfReach, tick
from ..._problem.entries import expression
from ..._problem.entries.expression import Tree
from ..._problem.entries.timed import tree_at

_IN_SYMPY = {name: getattr(sympy, name) for name in expression.SMOOTH} | expression.ARITHMETIC | {"^": operator.pow}


def branch(tree: Tree, t: float) -> Tree:
    """The formula with every choice made as it is at t."""
    if isinstance(tree, Fraction) or not expression.depends_on_time(tree):
        return tree
    name, *operands = tree
    if name in ("<", "<=", "floor"):
        return Fraction(float(tree_at(tree, np.array(t))))
    if name == "if":
        return branch(operands[1 if tree_at(operands[0], np.array(t)) else 2], t)
    if name == "abs":
        return branch(operands[0] if tree_at(operands[0], np.array(t)) >= 0 else ("neg", operands[0]), t)
    return (name, *(branch(operand, t) for operand in operands))


def is_one_function(tree: Tree) -> bool:
    """Whether a formula is a single analytic function at all times but its poles. `sqrt(t^2)` is not."""
    return all(
        part[0] in ("t", "+", "-", "*", "/", "neg", "sin", "cos", "tan", "atan", "sinh", "cosh", "tanh", "exp")
        or _is_whole_power(part)
        or not expression.depends_on_time(part)
        for part in expression.parts(tree)
        if isinstance(part, tuple)
    )


def _is_whole_power(tree: tuple) -> bool:
    return tree[0] == "^" and isinstance(tree[2], Fraction) and tree[2].denominator == 1


def degree(tree: Tree) -> float:
    """No less than the degree of a rational function with rational coefficients; infinite for any other formula."""
    if isinstance(tree, Fraction) or tree == expression.TIME:
        return int(tree == expression.TIME)
    if _is_whole_power(tree):
        return max(degree(tree[1]), 1) * max(abs(tree[2]), 1)
    return sum(map(degree, tree[1:])) if tree[0] in ("+", "-", "*", "/", "neg") else math.inf


class Formulas:
    """SymPy's derivatives of trees, at one time. Each expression is built from its tree, never parsed from text."""

    def __init__(self, time: Fraction) -> None:
        self.t = sympy.Dummy("t")
        self._symbols: dict[Any, Tree] = {self.t: time}
        self._derivatives: dict[Any, list[Any]] = {}
        self.expression = functools.cache(self._expression)

    def _expression(self, tree: Tree) -> Any:
        if isinstance(tree, Fraction):
            return sympy.Rational(tree.numerator, tree.denominator)
        if tree == expression.TIME:
            return self.t
        if not expression.depends_on_time(tree) and math.isinf(degree(tree)):
            self._symbols[symbol := sympy.Dummy()] = tree  # or SymPy would try to simplify it
            return symbol
        if tree[0] == "^" and isinstance(tree[2], Fraction) and abs(tree[2]) > limits.EXPRESSION_LENGTH:
            raise OutOfReach("a power is too high to differentiate")
        return _IN_SYMPY[tree[0]](*map(self.expression, tree[1:]))

    def value(self, tree: Tree, order: int) -> Ball:
        """A derivative at the working precision."""
        if not expression.depends_on_time(tree):
            return arb(0) if order else expression.to_ball(tree)
        total = arb(0)
        for term in sympy.Add.make_args(self.expression(tree)):
            factor, rest = term.as_coeff_Mul()  # entries often share all but a factor
            total += self._ball(factor, {}) * self._ball(self._derivative(rest, order), {})
        return total

    def _derivative(self, term: Any, order: int) -> Any:
        known = self._derivatives.setdefault(term, [term])
        while len(known) <= order:
            tick("differentiating the formulas")
            if next(islice(sympy.preorder_traversal(known[-1]), limits.EXPRESSION_LENGTH, None), None) is not None:
                raise OutOfReach(f"a derivative of the formulas has over {limits.EXPRESSION_LENGTH:,} operations")
            known.append(known[-1].diff(self.t))
        return known[order]

    def _ball(self, part: Any, seen: dict[Any, Ball]) -> Ball:
        if part not in seen:
            seen[part] = self._combined(part, [self._ball(one, seen) for one in part.args])
        return seen[part]

    def _combined(self, part: Any, operands: list[Ball]) -> Ball:
        if part.is_Rational:
            return arb(fmpq(part.p, part.q))
        if part.is_Symbol:
            return expression.to_ball(self._symbols[part])
        if part.is_Add or part.is_Mul:
            return functools.reduce(operator.add if part.is_Add else operator.mul, operands)
        if part.is_Pow:
            return operands[0] ** (int(part.exp) if part.exp.is_Integer else operands[1])
        if part in (sympy.pi, sympy.E):
            return arb.pi() if part == sympy.pi else arb(1).exp()
        if (name := type(part).__name__) in expression.SMOOTH:
            return getattr(operands[0], name)()
        raise OutOfReach(f"a derivative of the formulas holds {name}, which has no value here")
