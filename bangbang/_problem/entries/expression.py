"""Text such as "-4.441e7/450" to an expression tree, by an allow-listed walk. Nothing is executed.

A tree is a `Fraction`, or a tuple of an operator's name and its operands. Rational parts are folded
exactly as they are read, so a tree that is not a `Fraction` is irrational or depends on time.
"""

from __future__ import annotations

import ast
import math
import operator
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from functools import reduce
from itertools import islice, pairwise
from typing import Any

from ..._numerics import limits
from ..._numerics.errors import counted, shown, suggestion
from ..._numerics.process.decimal_context import own_decimals
from ..._numerics.process.precision import precision
from ..keys import DEAD_TIME

Tree = Fraction | tuple[Any, ...]

TIME: Tree = ("t",)
PYTHON = "python"  # heads the tree of an entry that is a Python function of t
VARIABLE = "variable"  # heads a state or an input, with its number
SMOOTH = ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "exp", "log", "sqrt")
FUNCTIONS = dict.fromkeys((*SMOOTH, "abs", "sign", "floor"), 1) | {"min": 2, "max": 2, "mod": 2, "if": 3}
_NORMS = ("norm", "hypot")  # of any number of entries
_KEYWORDS = ("if", "else", "and", "or", "not")
RESERVED = ("t", "pi", *SMOOTH, "abs", *_KEYWORDS)
ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "neg": operator.neg,
    "abs": abs,
}
# Every other way to choose is rewritten with these. A condition is a number, true where it is not zero.
_CHOICES: dict[str, Callable[..., Any]] = {
    "<": lambda a, b: int(a < b),
    "<=": lambda a, b: int(a <= b),
    "floor": math.floor,
}

_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "^"}
_COMPARISONS = {ast.Lt: ("<", 1), ast.LtE: ("<=", 1), ast.Gt: ("<", -1), ast.GtE: ("<=", -1)}
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?"
_TOKEN = re.compile(rf"({_NUMBER})|([^\W\d]\w*)|(\*\*|[<>]=?|[-+*/^(),])|(\S)")
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u00d7\u00b7", "--**")
ZERO, ONE = Fraction(0), Fraction(1)


class BadExpression(Exception):
    """What is wrong with an expression, and the remedy. The caller adds which entry it was."""


class UnknownName(BadExpression):
    def __init__(self, name: str, remedy: str) -> None:
        super().__init__(f"uses the unknown name {shown(name)}; {remedy}")
        self.name = name


def parse(
    text: str,
    parameter: Callable[[str], Tree],
    parameters: Collection[str],
    at: Callable[[int, Tree], Tree] | None = None,
) -> Tree:
    """The tree of `text`, with each of the names in `parameters` replaced by `parameter(name)`.

    `at` gives the tree of a variable at a time, as in x(1.5).
    """
    if len(text) > limits.EXPRESSION_LENGTH:
        raise BadExpression(f"is longer than {limits.EXPRESSION_LENGTH:,} characters; shorten it")
    source, words = _with_placeholders(text.translate(_TYPOGRAPHY))
    try:
        root = ast.parse(source, mode="eval").body
    except (SyntaxError, RecursionError, MemoryError):
        raise BadExpression("is not a number or a formula; write it like 2.5 or 2*pi/3") from None

    def walk(node: ast.expr, depth: int) -> Tree:
        if depth > limits.EXPRESSION_DEPTH:
            raise BadExpression(f"nests more than {limits.EXPRESSION_DEPTH} operations; simplify it")
        match node:
            case ast.Name(id=placeholder):
                return leaf(words[placeholder])
            case ast.UnaryOp(op=ast.UAdd(), operand=operand):
                return walk(operand, depth + 1)
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return folded("neg", walk(operand, depth + 1))
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                return folded(_OPERATORS[type(op)], walk(left, depth + 1), walk(right, depth + 1))
            case ast.Call(func=ast.Name(id=placeholder), args=args, keywords=[]):
                written = [words.get(getattr(arg, "id", "")) for arg in args]
                if words[placeholder] == "norm" and written[1:] in (["1"], ["2"], ["inf"], ["Inf"]):
                    remedy = "list the entries, as norm(a, b), and write an entry that is a number as 2.0"
                    raise BadExpression(f"seems to give norm an order, and it is always Euclidean; {remedy}")
                return call(words[placeholder], [walk(arg, depth + 1) for arg in args])
            case ast.IfExp(test=test, body=body, orelse=orelse):
                return folded("if", *(walk(part, depth + 1) for part in (test, body, orelse)))
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return folded("if", walk(operand, depth + 1), ZERO, ONE)
            case ast.BoolOp(op=op, values=values):
                return _joined([walk(value, depth + len(values)) for value in values], isinstance(op, ast.And))
            case ast.Compare(left=left, ops=ops, comparators=others):
                sides = pairwise(walk(side, depth + len(ops)) for side in (left, *others))
                tests = zip((_COMPARISONS[type(op)] for op in ops), sides, strict=True)
                return _joined([folded(name, *pair[::way]) for (name, way), pair in tests], True)
            case ast.Tuple():
                raise BadExpression("holds a comma; write one number, with a decimal point")
        raise BadExpression("uses something other than numbers, names, functions and + - * / ^; rewrite it")

    def call(word: str, arguments: list[Tree]) -> Tree:
        if word in FUNCTIONS or word not in parameters:
            return _call(word, arguments)
        if isinstance(named := parameter(word), Fraction) or named[0] != VARIABLE:
            raise BadExpression(f"calls {shown(word)}, which is no function; write * for a product")
        if at and arguments != [TIME]:
            if len(arguments) != 1:
                raise BadExpression(
                    f"gives {word} {counted(len(arguments), 'argument')}; give one time, as {word}(1.5)"
                )
            return at(named[1], arguments[0])
        if arguments != [TIME]:
            raise BadExpression(f"calls {shown(word)}, which is no function; write * for a product, and {DEAD_TIME}")
        return named

    def leaf(word: str) -> Tree:
        if re.fullmatch(_NUMBER, word):
            return exact_decimal(word.lower().replace("d", "e"))
        if word in parameters:
            return parameter(word)
        if word in ("t", "pi"):
            return (word,)
        raise UnknownName(word, suggestion(word, parameters) if parameters else "define it under 'parameters'")

    tree = walk(root, 0)
    require_short(tree)
    return tree


def is_long(tree: Tree) -> bool:
    return next(islice(parts(tree), limits.EXPRESSION_LENGTH, None), None) is not None


def require_short(tree: Tree) -> None:
    if is_long(tree):
        raise BadExpression(f"expands to over {limits.EXPRESSION_LENGTH:,} operations; simplify it")


def require_real(coefficients: Iterable[Tree]) -> None:
    """Refuses a constant that is no real number, or is out of range."""
    for x in coefficients:
        if not depends_on_time(x):
            to_float(x)


def parts(tree: Tree) -> Iterator[Tree]:
    """The tree and everything in it."""
    pending = [tree]
    while pending:
        yield (part := pending.pop())
        pending += part[1:] if isinstance(part, tuple) and part[0] not in (PYTHON, VARIABLE) else ()


def _with_placeholders(text: str) -> tuple[str, dict[str, str]]:
    """Swaps each number and name for a placeholder, so that decimals stay exact and `lambda` is a name."""
    pieces: list[str] = []
    words: dict[str, str] = {}
    for number, name, sign, other in _TOKEN.findall(text):
        if other:
            raise BadExpression(f"holds the character {other!r}; use numbers, names and + - * / ^ ( )")
        follows_a_value = bool(pieces) and pieces[-1][0] in "_)"
        if sign or (name in _KEYWORDS and (name != "if" or follows_a_value)):
            pieces.append("**" if sign == "^" else sign or name)
        else:
            pieces.append(f"_{len(words)}")
            words[pieces[-1]] = number or name
    return " ".join(pieces), words


@own_decimals()
def exact_decimal(number: str | Decimal) -> Fraction:
    """The decimal as it was typed."""
    try:
        value = Decimal(number)
    except InvalidOperation:
        raise BadExpression(_TOO_BIG) from None
    if not value.is_finite():
        raise BadExpression("is not finite; give a finite real number")
    _, digits, exponent = value.as_tuple()
    if (len(digits) + abs(int(exponent))) * math.log2(10) > limits.NUMBER_BITS:
        raise BadExpression(_TOO_BIG)
    return Fraction(value)


_TOO_BIG = "makes a number with too many digits to hold; use a smaller exponent"


def _size(number: Fraction) -> int:
    return max(number.numerator.bit_length(), number.denominator.bit_length())


def _call(name: str, arguments: list[Tree]) -> Tree:
    if name in _NORMS:
        if not arguments:
            raise BadExpression(f"gives {name} no arguments; list its entries, as in {name}(a, b)")
        return folded("abs" if len(arguments) == 1 else "norm", *arguments)
    if name not in FUNCTIONS:
        remedy = "write * for a product" if re.fullmatch(_NUMBER, name) else suggestion(name, [*FUNCTIONS, "norm"])
        raise BadExpression(f"calls the unknown function {shown(name)}; {remedy}")
    if len(arguments) != FUNCTIONS[name]:
        raise BadExpression(f"gives {name} {counted(len(arguments), 'argument')}; it takes {FUNCTIONS[name]}")
    a, b = arguments[0], arguments[-1]
    match name:
        case "min" | "max":
            return folded("if", folded("<", a, b), *((a, b) if name == "min" else (b, a)))
        case "sign":
            return folded("-", folded("<", ZERO, a), folded("<", a, ZERO))
        case "mod":
            return folded("-", a, folded("*", b, folded("floor", folded("/", a, b))))
    return folded(name, *arguments)


def _joined(conditions: list[Tree], every: bool) -> Tree:
    """1 where every one, or else any one, of the conditions holds, and 0 elsewhere."""
    joined: Tree = ONE if every else ZERO
    for condition in reversed(conditions):
        joined = folded("if", condition, joined, ZERO) if every else folded("if", condition, ONE, joined)
    return joined


def folded(name: str, *operands: Tree) -> Tree:
    if name == "norm" and not any(map(has_variables, operands)):
        return "sqrt", reduce(plus, (folded("^", operand, Fraction(2)) for operand in operands))
    if name in _CHOICES and not any(map(depends_on_time, operands)):
        require_real(operands)
        return Fraction(_CHOICES[name](*map(to_fraction, operands)))
    if name == "if" and not depends_on_time(operands[0]):
        return operands[1] if to_float(operands[0]) else operands[2]
    numbers = [x for x in operands if isinstance(x, Fraction)]
    if len(numbers) < len(operands):
        return (name, *operands)
    try:
        if name in ARITHMETIC:
            result = ARITHMETIC[name](*numbers)
        elif name == "^" and numbers[1].denominator == 1:
            if (_size(numbers[0]) - 1) * abs(numbers[1]) > limits.NUMBER_BITS:
                raise BadExpression(_TOO_BIG)
            result = numbers[0] ** numbers[1]
        else:
            return (name, *operands)
    except ZeroDivisionError:
        raise BadExpression("divides by zero; check the numbers in it") from None
    if _size(result) > limits.NUMBER_BITS:
        raise BadExpression(_TOO_BIG)
    return result


def plus(a: Tree, b: Tree) -> Tree:
    """This and the next four leave out what changes nothing, so that trees stay small and zeros stay plain."""
    return folded("+", a, b) if a and b else a or b


def total(terms: Iterable[Tree]) -> Tree:
    """In halves, so that a long sum is a shallow tree."""
    listed = [term for term in terms if term]
    half = len(listed) // 2
    return plus(total(listed[:half]), total(listed[half:])) if half else listed[0] if listed else ZERO


def minus(a: Tree, b: Tree) -> Tree:
    return ZERO if a == b else a if not b else folded("-", a, b) if a else folded("neg", b)


def times(a: Tree, b: Tree) -> Tree:
    return ZERO if not (a and b) else b if a == 1 else a if b == 1 else folded("*", a, b)


def over(a: Tree, b: Tree) -> Tree:
    if not b:
        raise BadExpression("divides by zero; check the numbers in it")
    return a if b == 1 or not a else folded("/", a, b)


def at_time(tree: Tree, t: Tree) -> Tree:
    if isinstance(tree, Fraction) or len(tree) == 1:
        return t if tree == TIME else tree
    if tree[0] == "if":  # the other branch may have no value there
        return at_time(tree[2] if to_float(at_time(tree[1], t)) else tree[3], t)
    return folded(tree[0], *(at_time(operand, t) for operand in tree[1:]))


def evaluate(tree: Tree, number: Callable[[Fraction], Any], table: Mapping[str, Callable[..., Any]]) -> Any:
    """The value of a tree in the arithmetic that `number` and the operations in `table` define."""
    if isinstance(tree, Fraction):
        return number(tree)
    if tree[0] == PYTHON:
        return table[PYTHON](tree[1])
    return table[tree[0]](*(evaluate(operand, number, table) for operand in tree[1:]))


def depends_on_time(tree: Tree) -> bool:
    return any(isinstance(part, tuple) and part[0] in ("t", PYTHON, VARIABLE) for part in parts(tree))


def has_variables(tree: Tree) -> bool:
    return any(isinstance(part, tuple) and part[0] == VARIABLE for part in parts(tree))


def variables_in(tree: Tree) -> set[int]:
    return {part[1] for part in parts(tree) if isinstance(part, tuple) and part[0] == VARIABLE}


def to_ball(tree: Tree) -> Any:
    """A constant tree as a ball at the working precision."""
    from flint import arb, fmpq

    def number(value: Fraction) -> Any:
        return arb(fmpq(value.numerator, value.denominator))

    if isinstance(tree, Fraction):
        return number(tree)
    table = {name: getattr(arb, name) for name in SMOOTH}
    return evaluate(tree, number, {**table, **ARITHMETIC, "^": operator.pow, "pi": arb.pi})


def to_float(tree: Tree) -> float:
    """A constant tree as the nearest double. Irrational ones go through balls, which survive cancellation."""
    if isinstance(tree, Fraction):
        value, is_zero = float(tree) if abs(tree) < 2**1023 else math.inf, tree == 0
    else:
        for bits in (128, 2048):
            with precision(bits):
                ball = to_ball(tree)
            if ball.rel_accuracy_bits() > 64:
                break
        is_zero = ball.contains(0) and ball.rad() < 1e-300
        if not (is_zero or ball.rel_accuracy_bits() > 64):
            raise BadExpression("has no finite real value; check its roots, logarithms and divisions")
        value = 0.0 if is_zero else float(ball)
    if not (is_zero or 1e-300 < abs(value) < 1e300):
        raise BadExpression("lies outside 1e-300 to 1e300 in size; choose other units")
    return value


def to_fraction(tree: Tree) -> Fraction:
    """A constant tree exactly, or if it is irrational, to far more digits than two doubles hold."""
    if isinstance(tree, Fraction):
        return tree
    with precision(256):
        mantissa, exponent = to_ball(tree).mid().man_exp()
    return int(mantissa) * Fraction(2) ** int(exponent)
