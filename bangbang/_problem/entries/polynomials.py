"""A formula in t as polynomials with ball coefficients between its jumps and kinks, where it is of that kind."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

from flint import arb_poly

from ..._numerics.exact import balls
from . import expression
from .expression import Tree

_HIGHEST = 24

Pieces = list[tuple[Fraction, Any]]  # where each polynomial starts


class NotPolynomial(Exception):
    """The formula is of another kind, or makes a choice at the root of more than a straight line."""


def pieces(tree: Tree, start: Fraction, end: Fraction) -> Pieces:
    """At the working precision, to which the times of the choices are rounded."""
    if isinstance(tree, Fraction) or not expression.depends_on_time(tree):
        return [(start, arb_poly([expression.to_ball(tree)]))]
    name, *operands = tree
    if name == "t":
        return [(start, arb_poly([0, 1]))]
    if name == "abs":
        return pieces(("if", ("<", operands[0], Fraction(0)), ("neg", operands[0]), operands[0]), start, end)
    if name not in ("if", "<", "<=", "neg", "+", "-", "*", "/", "^"):
        raise NotPolynomial
    found: Pieces = []
    for a, b, first in spans(pieces(operands[0], start, end), end):
        if name == "neg":
            found.append((a, -first))
        elif name == "if":
            found += pieces(operands[1 if first.degree() >= 0 else 2], a, b)
        else:
            for c, d, second in spans(pieces(operands[1], a, b), b):
                found += _compared(name, first - second, c, d) if "<" in name else [(c, _combined(name, first, second))]
    return found


def spans(found: Pieces, end: Fraction) -> list[tuple[Fraction, Fraction, Any]]:
    return [(a, b, poly) for (a, poly), (b, _) in zip(found, [*found[1:], (end, None)], strict=True) if a < b]


def _combined(name: str, first: Any, second: Any) -> Any:
    if name in "+-*" and first.degree() + second.degree() <= _HIGHEST:
        return expression.ARITHMETIC[name](first, second)
    if name == "/" and second.degree() == 0:
        return first * (1 / second[0])
    if name == "^" and second.degree() <= 0 and second[0].is_integer() and 0 <= second[0] * first.degree() <= _HIGHEST:
        return first ** int(second[0].unique_fmpz()) if first.degree() > 0 else arb_poly([first[0] ** second[0]])
    raise NotPolynomial


def _compared(name: str, line: Any, start: Fraction, end: Fraction) -> Pieces:
    """1 where the line is negative, and otherwise 0."""
    if line.degree() < 0:
        return [(start, arb_poly([int(name == "<=")]))]
    if line.degree() > 1 or line[line.degree()].contains(0):
        raise NotPolynomial
    late = arb_poly([int(line[line.degree()] < 0)])
    root = min(balls.to_fraction(-line[0] / line[1]), end) if line.degree() else start
    return [(start, 1 - late), (root, late)] if start < root else [(start, late)]
