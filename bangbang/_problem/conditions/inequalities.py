"""One condition as affine inequalities. Each abs, max or min on its convex side is written out."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import accumulate, pairwise, product
from typing import NamedTuple

from ..._numerics import limits
from ..._numerics.errors import shown
from ..entries import expression
from ..entries.affine import Affine, combined
from ..entries.expression import ONE, VARIABLE, BadExpression, Tree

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
_MARK = re.compile(rf"[()&;]|[<>=!]+|\b(?:and|or|not|else|{_SOMETIMES})\b")
_LIKE = 'write it like "abs(v) <= 2.2" or "0 <= x <= 5"'


class Comparison(NamedTuple):
    small: str
    large: str


def comparisons(condition: str) -> list[Comparison]:
    """The two sides of each link in a chain."""
    text, depth, cuts = condition.translate(_SIGNS).strip().rstrip(";"), 0, []
    if len(text) > limits.EXPRESSION_LENGTH:
        raise BadExpression(f"is longer than {limits.EXPRESSION_LENGTH:,} characters; shorten it")
    if "|" in text:
        raise BadExpression(_CHOICE if text.count("|") < 2 + ("||" in text) else "holds bars; write abs(...) for them")
    if not is_balanced(text):
        raise BadExpression("has unmatched brackets; close each one")
    if text[:1] + text[-1:] == "()" and is_balanced(text[1:-1]):
        text = text[1:-1]
    for mark in _MARK.finditer(text):
        depth += {"(": 1, ")": -1}.get(mark[0], 0)
        if depth or mark[0] in "()":
            continue
        if mark[0] not in ("<", "<=", ">", ">="):
            faults = (fault for pattern, fault in _MISTAKES.items() if re.fullmatch(pattern, mark[0]))
            raise BadExpression(next(faults, f"holds {shown(mark[0])}; compare with <= or >="))
        cuts.append(mark)
    edges = [0, *(place for cut in cuts for place in cut.span()), len(text)]
    sides = [text[a:b].strip() for a, b in zip(edges[::2], edges[1::2], strict=True)]
    if not (cuts and all(sides)):
        raise BadExpression(f"is not a comparison; {_LIKE}")
    for side in sides[1:-1]:
        if any(is_balanced(side[: gap.start()]) for gap in re.finditer(r",(?!\d)|(?<=[\w)])\s*\n\s*\w", side)):
            raise BadExpression(_JOINED)
    return [Comparison(*pair[:: -1 if ">" in cut[0] else 1]) for cut, pair in zip(cuts, pairwise(sides), strict=True)]


def depths(text: str) -> list[int]:
    """How many brackets are open after each letter."""
    return list(accumulate({"(": 1, ")": -1}.get(letter, 0) for letter in text))


def is_balanced(text: str) -> bool:
    return text.count("(") == text.count(")") and -1 not in depths(text)


def has_variables(tree: Tree) -> bool:
    return any(isinstance(part, tuple) and part[0] == VARIABLE for part in expression.parts(tree))


def pieces(tree: Tree, affine: Callable[[Tree], Affine], factor: Tree = ONE) -> list[Affine]:
    """Affine forms of which `factor * tree` is the greatest."""
    if isinstance(tree, Fraction) or not any(map(_alternatives, expression.parts(tree))):
        return [combined((factor, affine(tree)))]
    name, a, b = tree[0], tree[1], tree[-1]
    negated = expression.minus(expression.ZERO, factor)
    if alternatives := _alternatives(tree):
        sign, choices = alternatives
        if expression.depends_on_time(factor):
            raise BadExpression("multiplies an abs, max or min by a function of t; move that factor inside it")
        if expression.to_float(factor) * sign < 0:
            remedy = (
                "keep each abs and max on the smaller side and each min on the larger, or solve each case by itself"
            )
            raise BadExpression(f"is not convex as it is written; {remedy}")
        return _few(form for choice in choices for form in pieces(choice, affine, factor))
    if name in ("+", "-"):
        pairs = product(pieces(a, affine, factor), pieces(b, affine, factor if name == "+" else negated))
        return _few(combined((ONE, x), (ONE, y)) for x, y in pairs)
    if name == "neg":
        return pieces(a, affine, negated)
    if name == "*" and not (has_variables(a) and has_variables(b)):
        a, b = (a, b) if has_variables(a) else (b, a)
        return pieces(a, affine, expression.times(factor, b))
    if name == "/" and not has_variables(b):
        return pieces(a, affine, expression.over(factor, b))
    return [combined((factor, affine(tree)))]


def _alternatives(tree: Tree) -> tuple[int, tuple[Tree, Tree]] | None:
    """1 and the two of which a tree in the variables is the greater, or -1 and those of which it is the lesser."""
    match tree:
        case ("abs", a) if has_variables(a):
            return 1, (a, ("neg", a))
        case ("if", ("<", a, b) as test, x, y) if (x, y) in ((a, b), (b, a)) and has_variables(test):
            return -1 if x == a else 1, (a, b)
    return None


def _few(forms: Iterator[Affine]) -> list[Affine]:
    found: list[Affine] = []
    for form in forms:
        if len(found) == limits.CONSTRAINT_ROWS:
            raise BadExpression(f"makes over {limits.CONSTRAINT_ROWS} inequalities; use fewer abs, max and min in it")
        found.append(form)
    return found
