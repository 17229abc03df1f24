"""Shows that a formula in t is not negative, or a matrix of them positive semidefinite, at every time of a span.

The answer True rests on exact numbers and interval arithmetic. False means only that it could not be shown.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from typing import Any

from ..._numerics.process.precision import precision
from . import expression
from .derivative import derivative
from .expression import ONE, ZERO, BadExpression, Tree, depends_on_time, minus, over, plus, times

Span = tuple[Tree, Tree]
Range = tuple[Fraction, Fraction]
Matrix = Mapping[tuple[int, int], Tree]  # the entries that are not zero

_WORK = 60_000  # operations on ranges, for one question
_DEPTH = 40  # halvings of the span
_BITS = 1200  # longer numbers are rounded outward
_RISING = ("exp", "log", "sqrt", "atan", "asin", "sinh", "tanh")


class _Unbounded(Exception):
    """A formula may have no finite value somewhere in a range of times."""


def is_nonnegative(tree: Tree, span: Span | None) -> bool:
    """Without a span, whatever depends on t passes."""
    if not depends_on_time(tree):
        return (tree if isinstance(tree, Fraction) else expression.to_float(tree)) >= 0
    if span is None:
        return True
    if span[0] == span[1]:
        return is_nonnegative(expression.at_time(tree, span[0]), None)
    match tree:
        case ("*" | "/" | "+", a, b) if is_nonnegative(a, span) and is_nonnegative(b, span):
            return True
    parts = list(expression.parts(tree))
    jumps = any(isinstance(part, tuple) and part[0] in ("if", "<", "<=", "floor") for part in parts)

    def holds(a: Tree, b: Tree, t: Range) -> bool:
        if _range(tree, t)[0] >= 0:
            return True
        low, high = (-ONE, ONE) if jumps else _range(derivative(tree), t)
        return (low >= 0 or high <= 0) and is_nonnegative(expression.at_time(tree, a if low >= 0 else b), None)

    return _throughout(holds, span, 4 * len(parts))


def is_semidefinite(matrix: Matrix, span: Span | None) -> bool:
    return all(_is_block_semidefinite(block, span) for block in _blocks(matrix))


def _blocks(matrix: Matrix) -> Iterator[Matrix]:
    groups = {i: {i} for i, _ in matrix}
    for i, j in matrix:
        if groups[i] is not groups[j]:
            joined = groups[i] | groups[j]
            groups |= dict.fromkeys(joined, joined)
    for group in {min(group): group for group in groups.values()}.values():
        yield {(i, j): x for (i, j), x in matrix.items() if i in group}


def _is_block_semidefinite(matrix: Matrix, span: Span | None) -> bool:
    if len(matrix) == 1:
        return is_nonnegative(next(iter(matrix.values())), span)
    if not any(map(depends_on_time, matrix.values())):
        return _is_constant_semidefinite(matrix)
    if span is None:
        return True
    if span[0] == span[1]:
        return _is_constant_semidefinite({ij: expression.at_time(x, span[0]) for ij, x in matrix.items()})
    shares: dict[Tree, dict[tuple[int, int], Tree]] = defaultdict(dict)  # the sum of functions of t times matrices
    for ij, x in matrix.items():
        for number, function in _summands(x):
            shares[function][ij] = plus(shares[function].get(ij, ZERO), number)
    if all(_is_constant_semidefinite(share) and is_nonnegative(f, span) for f, share in shares.items()):
        return True
    size = sum(1 for x in matrix.values() for _ in expression.parts(x)) + len(matrix) ** 1.5
    return _throughout(lambda a, b, t: _is_definite({ij: _range(x, t) for ij, x in matrix.items()}), span, size)


def _summands(tree: Tree) -> list[tuple[Tree, Tree]]:
    """Constants, each with the function of t that it multiplies."""
    match tree:
        case _ if not depends_on_time(tree):
            return [(tree, ONE)]
        case ("+", a, b):
            return _summands(a) + _summands(b)
        case ("neg", a):
            return [(minus(ZERO, x), f) for x, f in _summands(a)]
        case ("*", a, b) if not depends_on_time(a):
            return [(times(a, x), f) for x, f in _summands(b)]
        case ("*", a, b) if not depends_on_time(b):
            return [(times(x, b), f) for x, f in _summands(a)]
        case ("/", a, b) if not depends_on_time(b):
            return [(over(x, b), f) for x, f in _summands(a)]
    return [(ONE, tree)]


def _is_constant_semidefinite(matrix: Matrix) -> bool:
    """By elimination, in which a pivot of zero needs a row of zeros. Irrational entries are balls."""
    order = sorted({i for i, _ in matrix})
    is_rational = all(isinstance(x, Fraction) for x in matrix.values())

    def is_zero(x: Any) -> bool:
        return bool(x == 0 if is_rational else x.contains(0) and x.rad() < 1e-300)

    with precision(4096):
        trees = [[matrix.get((i, j), ZERO) for j in order] for i in order]
        rows: list[list[Any]] = trees if is_rational else [list(map(expression.to_ball, row)) for row in trees]
        while rows:
            (pivot, *first), *others = rows
            if not (pivot > 0 or all(map(is_zero, rows[0]))):
                return False
            shares = [0 if row[0] == 0 or not pivot > 0 else row[0] / pivot for row in others]
            rows = [
                row[1:] if share == 0 else [x - share * y for x, y in zip(row[1:], first, strict=True)]
                for row, share in zip(others, shares, strict=True)
            ]
    return True


def _is_definite(matrix: dict[tuple[int, int], Range]) -> bool:
    """Whether elimination has positive pivots for every matrix within the ranges."""
    order, nothing = sorted({i for i, _ in matrix}), (ZERO, ZERO)
    for place, k in enumerate(order):
        if (pivot := matrix.get((k, k), nothing))[0] <= 0:
            return False
        later = [i for i in order[place + 1 :] if (i, k) in matrix]
        for i in later:
            for j in later:
                change = _applied("/", _applied("*", matrix[i, k], matrix[j, k]), pivot)
                matrix[i, j] = _short(_applied("-", matrix.get((i, j), nothing), change))
    return True


def _throughout(holds: Callable[[Tree, Tree, Range], bool], span: Span, size: float) -> bool:
    """Whether halving the span leaves only stretches on which something holds."""
    pending, length = [(ZERO, ONE)], minus(span[1], span[0])
    for _ in range(max(1, int(_WORK / size))):
        low, high = pending.pop()
        a, b = (plus(span[0], times(share, length)) for share in (low, high))
        try:
            is_shown = holds(a, b, (_range(a, (ZERO, ZERO))[0], _range(b, (ZERO, ZERO))[1]))
        except (_Unbounded, BadExpression):
            is_shown = False
        if not is_shown:
            if (high - low) * 2**_DEPTH <= 1:
                return False
            pending += [(low, (low + high) / 2), ((low + high) / 2, high)]
        if not pending:
            return True
    return False


def _range(tree: Tree, t: Range) -> Range:
    """Holds every value that a formula takes at these times."""
    match tree:
        case Fraction():
            return tree, tree
        case ("t",):
            return t
        case (expression.PYTHON, _):
            raise _Unbounded
        case ("pi",):
            return _of_ball(tree)
        case ("if", ("<", a, b), x, y) if (x, y) in ((a, b), (b, a)):
            pick, first, second = min if x == a else max, _range(a, t), _range(b, t)
            return pick(first[0], second[0]), pick(first[1], second[1])
        case ("if", test, x, y):
            low, high = _range(test, t)
            taken = [_range(x, t)] if low or high else []
            taken += [_range(y, t)] if low <= 0 <= high else []
            return min(one[0] for one in taken), max(one[1] for one in taken)
        case ("*", a, b) if a == b:
            return _short(_power(_range(a, t), (Fraction(2), Fraction(2))))
    return _short(_applied(tree[0], *(_range(operand, t) for operand in tree[1:])))


def _applied(name: str, a: Range, b: Range = (ZERO, ZERO)) -> Range:
    low, high = a
    match name:
        case "+":
            return low + b[0], high + b[1]
        case "-":
            return low - b[1], high - b[0]
        case "neg":
            return -high, -low
        case "*":
            return min(corners := [x * y for x in a for y in b]), max(corners)
        case "/" if b[0] > 0 or b[1] < 0:
            return _applied("*", a, (1 / b[1], 1 / b[0]))
        case "^":
            return _power(a, b)
        case "abs":
            return max(low, -high, ZERO), max(-low, high)
        case "<":
            return Fraction(high < b[0]), Fraction(low < b[1])
        case "<=":
            return Fraction(high <= b[0]), Fraction(low <= b[1])
        case "floor":
            return Fraction(math.floor(low)), Fraction(math.floor(high))
        case "cosh":
            ends = _applied("abs", a)
        case "acos":
            ends = high, low
        case "sqrt":
            ends = max(low, ZERO), high  # where it is not real, the problem is refused for that
        case "tan":
            return _applied("/", _applied("sin", a), _applied("cos", a))
        case "sin" | "cos":  # their slope is at most 1
            middle, reach = _of_ball((name, (low + high) / 2)), (high - low) / 2
            return max(middle[0] - reach, -ONE), min(middle[1] + reach, ONE)
        case _ if name in _RISING:
            ends = a
        case _:
            raise _Unbounded
    low, high = _of_ball((name, ends[0]))[0], _of_ball((name, ends[1]))[1]
    if name == "tanh":
        return max(low, -ONE), min(high, ONE)
    return max(low, ZERO) if name in ("exp", "sqrt") else low, high


def _power(base: Range, exponent: Range) -> Range:
    k, is_whole = exponent[0], exponent[0] == exponent[1] and exponent[0].denominator == 1
    if is_whole and k < 0:
        return _applied("/", (ONE, ONE), _power(base, (-k, -k)))
    low, high = _applied("abs", base) if is_whole and k % 2 == 0 else base
    if is_whole and k <= 64:
        return low ** int(k), high ** int(k)
    if low == 0 and k > 0:
        return ZERO, _power((high, high), exponent)[1] if high else ZERO
    return _applied("exp", _short(_applied("*", exponent, _applied("log", (low, high)))))


def _of_ball(tree: Tree) -> Range:
    with precision(128):
        ball = expression.to_ball(tree)
        if not (ball.is_finite() and abs(ball) < 2**_BITS):
            raise _Unbounded
        if not ball.is_zero() and abs(ball) * 2**_BITS < 1:
            return -Fraction(1, 2**_BITS), Fraction(1, 2**_BITS)
        middle, radius = (int(m) * Fraction(2) ** int(e) for m, e in (ball.mid().man_exp(), ball.rad().man_exp()))
    return middle - radius, middle + radius


def _short(values: Range) -> Range:
    low, high = values
    if max(-low, high) > 2**_BITS:
        raise _Unbounded
    if max(low.denominator, high.denominator).bit_length() <= _BITS:
        return values
    return Fraction(math.floor(low * 2**_BITS), 2**_BITS), Fraction(math.ceil(high * 2**_BITS), 2**_BITS)
