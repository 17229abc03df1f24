"""Where a formula in t jumps, kinks, peaks sharply or blows up. It is taken apart, so nothing hides between samples."""

from __future__ import annotations

import math
from fractions import Fraction
from itertools import pairwise

import numpy as np

from ..._numerics import limits
from ..._numerics.arrays import Array
from ..._numerics.process.work import OutOfReach, tick
from ..._problem.entries import expression
from ..._problem.entries.expression import Tree
from ..._problem.entries.timed import tree_at
from .resolve import Resolved, blows_up, resolved, rounding_of, spaced

_STEEP = 30.0  # an argument that spans more than this can make a feature that samples miss
_ENTIRE = ("+", "-", "*", "neg", "sin", "cos")
_SATURATING = ("exp", "sinh", "cosh", "tanh", "atan")


class Undefined(Exception):
    """A formula has a pole at t, or else stops being real there."""

    def __init__(self, t: float, pole: bool) -> None:
        self.t, self.pole = t, pole


def knots_of(tree: Tree, start: float, end: float, span: float) -> list[float]:
    """Times that cut [start, end] into stretches on which a formula is smooth and hides no narrow feature."""
    if isinstance(tree, Fraction) or tree[0] in ("t", expression.PYTHON) or not expression.depends_on_time(tree):
        return []
    tick("taking the formulas apart")
    name, *operands = tree
    knots = [t for operand in operands[: 1 if name == "if" else None] for t in knots_of(operand, start, end, span)]
    if len(knots) > limits.VARYING_PANELS:
        raise OutOfReach(
            f"shorten the horizon or smooth the data: they jump or kink over {limits.VARYING_PANELS:,} times"
        )
    for a, b in pairwise(spaced(knots, start, end).tolist()):
        if name == "if":
            knots += knots_of(operands[1 if tree_at(operands[0], np.array((a + b) / 2)) else 2], a, b, span)
        else:
            knots += _events(tree, a, b, span)
    return knots


def _watched(tree: tuple) -> tuple[str, Tree]:
    """The simplest operation that has the same events as the top one of a tree, and its argument."""
    name, first, last = tree[0], tree[1], tree[-1]
    if name == "^" and expression.depends_on_time(last):
        return "exp", ("*", last, ("log", first))
    if name == "^" and isinstance(last, Fraction) and last.denominator == 1:
        return "/" if last < 0 else "*" if last <= _STEEP else "peaks", first
    if name in ("<", "<="):
        return name, ("-", first, last)
    if name in ("asin", "acos"):
        return "sqrt", ("-", Fraction(1), ("*", first, first))
    return {"/": ("/", last), "tan": ("/", ("cos", first)), "^": ("sqrt", first)}.get(name, (name, first))


def _events(tree: tuple, start: float, end: float, span: float) -> list[float]:
    """The knots that the top operation of a tree adds, on a stretch where its operands are smooth."""
    name, watched = _watched(tree)
    if name in _ENTIRE or not expression.depends_on_time(watched):
        return []
    found = resolved(lambda t: tree_at(watched, t)[..., None], np.array([start, end]))
    if not np.isfinite(found.series).all():
        return []  # sampling will name the time
    if name == "peaks":  # a high power is all but zero away from the turns of its base
        return found.zeros(derivative=True).tolist()
    if name in _SATURATING:
        return [*found.zeros(), *found.zeros(derivative=True)] if found.sizes[0] > _STEEP else []
    turns = np.sort(np.concatenate([[start, end], found.zeros(derivative=True)]))
    if name == "floor":
        return _steps(watched, turns)
    crossings = _crossings(watched, turns, zero_is_negative=name == "<=")
    if name in ("/", "sqrt", "log"):
        for t in sorted([*crossings, *_dips(watched, turns, found, 1e-14)]):
            if name == "log" or _has_pole(tree, t, start, end, span):
                raise Undefined(t, True)
            if name == "sqrt" and t in crossings:
                raise Undefined(t, False)
    return crossings + _dips(watched, turns, found, 1e-3)


def _dips(tree: Tree, turns: Array, found: Resolved, depth: float) -> list[float]:
    """The turns at which a formula is within this share of its size of zero."""
    return turns[np.abs(tree_at(tree, turns)) < depth * (found.sizes[0] or 1)].tolist()


def _has_pole(tree: Tree, t: float, start: float, end: float, span: float) -> bool:
    scales = (1e-9, 1e-6)  # a multiple zero is located less sharply
    return any(blows_up(lambda t: tree_at(tree, t), t, start, end, scale * span, 1.1) for scale in scales)


def _crossings(tree: Tree, turns: Array, zero_is_negative: bool = False) -> list[float]:
    """Where a formula that is monotone between the `turns` changes sign, to the last bit.

    At a shallow angle it rounds to zero for a while, and the jump that it decides is at one end of that.
    """

    def negative(t: Array) -> Array:
        return (np.less_equal if zero_is_negative else np.less)(tree_at(tree, t), 0)

    inset = np.minimum(16 * rounding_of(turns), np.diff(turns) / 4)
    lows, highs = turns[:-1] + inset, turns[1:] - inset
    at_lows, at_highs = negative(np.array([lows, highs]))
    found, inside = turns[1:-1][at_highs[:-1] != at_lows[1:]].tolist(), at_lows != at_highs
    lows, highs, at_lows = lows[inside], highs[inside], at_lows[inside]
    for _ in range(12 if len(lows) else 0):  # five bits at a time
        t = np.linspace(lows, highs, 33)
        first = np.maximum((negative(t) != at_lows).argmax(0), 1)
        lows, highs = t[first - 1, range(len(first))], t[first, range(len(first))]
    return found + highs.tolist()


def _steps(tree: Tree, turns: Array) -> list[float]:
    """Where a formula passes a whole number."""
    values = tree_at(tree, turns)
    if np.ptp(values) > limits.VARYING_PANELS:
        raise OutOfReach(f"shorten the horizon or smooth the data: they jump over {limits.VARYING_PANELS:,} times")
    passed = range(math.ceil(values.min()), math.floor(values.max()) + 1)
    return [t for whole in passed for t in _crossings(("-", tree, Fraction(whole)), turns)]
