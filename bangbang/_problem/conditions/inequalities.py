"""One condition as inequalities that are affine but for a norm. Each abs, max or min is written out."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import accumulate, islice, pairwise, product
from typing import NamedTuple

from ..._numerics import limits
from ..._numerics.errors import shown
from ..entries import expression
from ..entries.affine import Affine, combined
from ..entries.expression import ONE, ZERO, BadExpression, Tree, has_variables

_SIGNS = str.maketrans(dict.fromkeys("\u2264\u2266\u2a7d", "<=") | dict.fromkeys("\u2265\u2267\u2a7e", ">="))
_JOINED = "joins conditions; give each as an entry of its own"
_CHOICE = "is not convex, since it offers a choice; solve each case by itself"
_IN_BRACKETS = 'as in "v <= (1 if t < 2 else 3)"'
_SOMETIMES = r"(?:for|when|while|during|until|after|before|at)\s+t"
_MISTAKES = {  # each pattern is matched against a whole mark that no bracket encloses
    r"==?": "is an equation, which leaves the motion no room; give a band, as abs(a - b) <= 0.01",
    r"and|[&;]": _JOINED,
    r"or|not|!=": _CHOICE,
    r"else": f"holds a choice; put that in brackets, {_IN_BRACKETS}",
    _SOMETIMES: f"is for some times only; make its limit wide at the others, {_IN_BRACKETS}",
}
_AT_THE_END = {  # and these first, in a target
    r"=": "holds a single =; write == for an equation",
    _SOMETIMES: 'names a time; write it in brackets after the state, as in "x(1.5) == 2"',
}
_TOLERANCE = r"\u00b1|\+/-|\+-\s|=\s*-?[\w.]+\s*\+-[\w.]+(e-\d+)?$|\u2248|~"
TOO_MANY = f"makes over {limits.CONSTRAINT_ROWS} inequalities; use fewer abs, max and min in it"
_MARK = re.compile(rf"[()&;]|[<>=!]+|\b(?:and|or|not|else|{_SOMETIMES})\b")
_LIKE = 'write it like "abs(v) <= 2.2" or "0 <= x <= 5"'


class Comparison(NamedTuple):
    small: str
    large: str
    is_equation: bool = False


class Piece(NamedTuple):
    """`form + norm(tails)`."""

    form: Affine
    tails: tuple[Affine, ...] = ()


class Concave(BadExpression):
    """An abs, max, min or norm has a weight that is not known to have the right sign."""

    def __init__(self, weight: Tree, is_norm: bool) -> None:
        self.weight = weight
        if expression.depends_on_time(weight):
            fault = f"multiplies {'a norm' if is_norm else 'an abs, max or min'} by a function of t"
            super().__init__(f"{fault}; move that factor inside it")
        elif is_norm:
            remedy = 'limit its part along one direction, as in "uz >= 2", or solve each case by itself'
            super().__init__(f"is not convex, since it keeps a norm from being small; {remedy}")
        else:
            remedy = "keep each abs and max on the smaller side and each min on the larger"
            super().__init__(f"is not convex as it is written; {remedy}, or solve each case by itself")


def comparisons(condition: str, may_equate: bool = False) -> list[Comparison]:
    """The two sides of each link in a chain."""
    text, depth, cuts = condition.translate(_SIGNS).strip().rstrip(";"), 0, []
    if len(text) > limits.EXPRESSION_LENGTH:
        raise BadExpression(f"is longer than {limits.EXPRESSION_LENGTH:,} characters; shorten it")
    if text.count("||") > 1 or "\u2016" in text:
        raise BadExpression("holds double bars; write norm(a, b) for them, with each entry by name")
    if "|" in text:
        raise BadExpression(_CHOICE if text.count("|") < 2 + ("||" in text) else "holds bars; write abs(...) for them")
    if re.search(_TOLERANCE, text) and not re.search("[<>]", text):
        raise BadExpression('gives a tolerance; write it as a band, like "abs(x - 1) <= 0.1"')
    if not is_balanced(text):
        raise BadExpression("has unmatched brackets; close each one")
    if text[:1] + text[-1:] == "()" and is_balanced(text[1:-1]):
        text = text[1:-1]
    for mark in _MARK.finditer(text):
        depth += {"(": 1, ")": -1}.get(mark[0], 0)
        if depth or mark[0] in "()":
            continue
        if mark[0] not in ("<", "<=", ">", ">=") and not (may_equate and mark[0] == "=="):
            mistakes = [*(_AT_THE_END.items() if may_equate else ()), *_MISTAKES.items()]
            faults = (fault for pattern, fault in mistakes if re.fullmatch(pattern, mark[0]))
            raise BadExpression(next(faults, f"holds {shown(mark[0])}; compare with <= or >="))
        cuts.append(mark)
    edges = [0, *(place for cut in cuts for place in cut.span()), len(text)]
    sides = [text[a:b].strip() for a, b in zip(edges[::2], edges[1::2], strict=True)]
    if may_equate and text.lower() == "rest":
        raise BadExpression('is not a comparison; write xf = "rest" for it')
    if not (cuts and all(sides)):
        raise BadExpression(f"is not a comparison; {_LIKE}")
    for side in sides[1:-1]:
        if any(is_balanced(side[: gap.start()]) for gap in re.finditer(r",(?!\d)|(?<=[\w)])\s*\n\s*\w", side)):
            raise BadExpression(_JOINED)
    if len({cut[0] == "==" for cut in cuts}) > 1:
        raise BadExpression("chains an equation with an inequality; give each as an entry of its own")
    links = zip((cut[0] for cut in cuts), pairwise(sides), strict=True)
    return [Comparison(*((b, a) if ">" in sign else (a, b)), sign == "==") for sign, (a, b) in links]


def depths(text: str) -> list[int]:
    """How many brackets are open after each letter."""
    return list(accumulate({"(": 1, ")": -1}.get(letter, 0) for letter in text))


def is_balanced(text: str) -> bool:
    return text.count("(") == text.count(")") and -1 not in depths(text)


def _is_constant_and_nonnegative(weight: Tree) -> bool:
    return not expression.depends_on_time(weight) and expression.to_float(weight) >= 0


def pieces(
    tree: Tree,
    affine: Callable[[Tree], Affine],
    factor: Tree = ONE,
    is_nonnegative: Callable[[Tree], bool] = _is_constant_and_nonnegative,
) -> list[Piece]:
    """Those of which `factor * tree` is the greatest."""

    def of(part: Tree, weight: Tree) -> list[Piece]:
        return pieces(part, affine, weight, is_nonnegative)

    if isinstance(tree, Fraction) or not any(map(_bends, expression.parts(tree))):
        return [Piece(combined((factor, affine(tree))))]
    negated = expression.minus(ZERO, factor)
    if choice := alternatives(tree):
        sign, choices = choice
        if not is_nonnegative(factor if sign > 0 else negated):
            raise Concave(factor, False)
        return _few(piece for one in choices for piece in of(one, factor))
    if entries := entries_of_norm(tree):
        if not is_nonnegative(factor):
            raise Concave(factor, True)
        if any(_bends(part) for entry in entries for part in expression.parts(entry)):
            remedy = "give it affine entries, and list those of an inner norm in the outer one"
            raise BadExpression(f"has a norm, abs, max or min inside a norm; {remedy}")
        tails = tuple(tail for entry in entries if (tail := combined((factor, affine(entry)))))
        if len(tails) == 1:
            return [Piece(tails[0]), Piece(combined((-ONE, tails[0])))]
        return [Piece({}, tails)]
    if tree[0] in ("+", "-"):
        pairs = product(of(tree[1], factor), of(tree[2], factor if tree[0] == "+" else negated))
        return _few(added(a, b) for a, b in pairs)
    if scaled := scaled_part(tree, factor):
        return of(scaled[1], scaled[0])
    return [Piece(combined((factor, affine(tree))))]


def added(a: Piece, b: Piece) -> Piece:
    if a.tails and b.tails:
        raise BadExpression("adds two norms; limit each by itself, or put all their entries in one norm")
    return Piece(combined((ONE, a.form), (ONE, b.form)), a.tails or b.tails)


def scaled_part(tree: Tree, factor: Tree) -> tuple[Tree, Tree] | None:
    """`factor * tree` as another factor without variables times a part of the tree, if it is a multiple of one."""
    match tree:
        case ("neg", a):
            return expression.minus(ZERO, factor), a
        case ("*", a, b) if has_variables(a) != has_variables(b):
            return (expression.times(factor, b), a) if has_variables(a) else (expression.times(factor, a), b)
        case ("/", a, b) if has_variables(a) and not has_variables(b):
            return expression.over(factor, b), a
    return None


def entries_of_norm(tree: Tree) -> list[Tree]:
    """Of a norm in the variables, an abs, or the root of a sum of squares. Any other tree has none."""
    match tree:
        case ("norm" | "abs", *entries) if has_variables(tree):
            return [x[1] if isinstance(x, tuple) and x[0] == "abs" else x for x in entries]
        case ("sqrt", inside) if has_variables(inside):
            return _roots(inside, ONE) or []
        case ("^", inside, 0.5) if has_variables(inside):
            return _roots(inside, ONE) or []
    return []


def _roots(tree: Tree, weight: Tree) -> list[Tree] | None:
    """Those whose squares add up to `weight * tree`."""
    match tree:
        case ("+", a, b):
            first, second = _roots(a, weight), _roots(b, weight)
            return first + second if first and second else None
        case ("^", root, 2):
            pass
        case ("*", root, other) if root == other:
            pass
        case _ if scaled := scaled_part(tree, weight):
            return _roots(scaled[1], scaled[0])
        case _:
            root, weight = ONE, expression.times(weight, tree)
    if not _is_constant_and_nonnegative(weight):
        return None
    return [expression.times(weight if weight in (0, 1) else ("sqrt", weight), root)]


def _bends(tree: Tree) -> bool:
    return bool(alternatives(tree) or entries_of_norm(tree))


def alternatives(tree: Tree) -> tuple[int, tuple[Tree, Tree]] | None:
    """1 and the two of which a tree in the variables is the greater, or -1 and those of which it is the lesser."""
    match tree:
        case ("abs", a) if has_variables(a):
            return 1, (a, ("neg", a))
        case ("if", ("<", a, b) as test, x, y) if (x, y) in ((a, b), (b, a)) and has_variables(test):
            return -1 if x == a else 1, (a, b)
    return None


def _few(every: Iterator[Piece]) -> list[Piece]:
    found = list(islice(every, limits.CONSTRAINT_ROWS + 1))
    if len(found) > limits.CONSTRAINT_ROWS:
        raise BadExpression(TOO_MANY)
    return found
