"""A cost, taken apart into terms that are each convex: linear, quadratic, and the greatest of several pieces."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from itertools import islice, pairwise, product
from typing import NamedTuple

from ..._numerics.errors import InvalidProblem, shown
from ..entries import expression
from ..entries.affine import Affine, Nonlinear, affine, combined
from ..entries.expression import ONE, ZERO, BadExpression, Tree, has_variables, plus, times
from ..entries.signs import Span, is_nonnegative, is_semidefinite
from .inequalities import Concave, depths, entries_of_norm, is_balanced, pieces, scaled_part
from .rows import Variables

_TERMS = 'add up linear terms and their squares, abs, max and norms, as in "(x - 1)^2 + abs(u)"'
_SIGN = "give each square, abs, max and norm a weight that is not negative"
_MISTAKES = {  # for a cost that cannot be read, and matches
    r"\||\u2016": "holds bars; write abs(u), or norm(u1, u2)",
    r"['\u2032\u2019]\s*\*?\s*[\w(]|\.T\b|@|\btranspose\b": (
        "holds a product of matrices; write its terms out, as in \"2*u1^2 + u2^2\", or give 'Q' and 'R' to min_energy"
    ),
    r"(?i)\b(int|integral|integrate|sum|trapz|quad)\s*\(|\u222b|\bdt\s*$": (
        "holds an integral or a sum; 'cost' is the integrand alone, as in \"u1^2 + u2^2\""
    ),
    r"(?i)^\s*(max|maximi[sz]e)\b(?!\s*\(.*,)": 'asks for a greatest value; minimise its negative, as in "-x"',
    r"(?i)^\s*(min|minimi[sz]e)\b(?!\s*\(.*,)|^\s*\w+\s*=(?!=)": "holds more than the formula; give it alone",
    r"(?i)^\s*(time|duration|fuel|energy|effort)\s*$": "names a goal; call min_time, min_fuel or min_energy for it",
    r"\u00b2|\.\^|\.\*": "holds a sign that formulas lack; write a square as x^2, and a product with *",
}


class Cost(NamedTuple):
    """`linear + sum of weights[i, j] * squares[i] * squares[j] + sum of the greatest of each list of pieces`.

    `weights` is symmetric, and positive semidefinite at all times. A piece is `form + norm(tails)`.
    """

    linear: Affine
    squares: list[Affine]
    weights: dict[tuple[int, int], Tree]
    greatest: list[list[tuple[Affine, tuple[Affine, ...]]]]

    @property
    def forms(self) -> list[Affine]:
        each = (form for term in self.greatest for head, tails in term for form in (head, *tails))
        return [self.linear, *self.squares, *each]

    @property
    def coefficients(self) -> list[Tree]:
        return [*self.weights.values(), *(x for form in self.forms for x in form.values())]


def read_cost(key: str, text: str, variables: Variables, span: Span | None) -> Cost:
    """`span` holds the times that t may stand for. Without one, the signs of weights in t are left to be seen."""
    try:
        tree = variables.parsed(text)
    except BadExpression as fault:
        hints = (hint for pattern, hint in _MISTAKES.items() if re.search(pattern, text))
        raise InvalidProblem(f"'{key}': {shown(text)} {next(hints, fault)}") from None
    try:
        return _cost(tree, variables, span)
    except BadExpression as fault:
        term, why = _culprit(text, variables, span) or (text, fault)
        raise InvalidProblem(f"'{key}': {'the term ' * (term != text)}{shown(term)} {why}") from None


def _cost(tree: Tree, variables: Variables, span: Span | None) -> Cost:
    def form_of(part: Tree) -> Affine:
        if isinstance(affine(part), Nonlinear):
            raise BadExpression(f"is not convex, or not of a kind that is solved; {_TERMS}")
        form = variables.affine(part)
        if variables.bound in form:
            raise BadExpression("puts the bound in a cost; use a parameter, or call critical for the least bound")
        return form

    def is_shown(weight: Tree) -> bool:
        return is_nonnegative(weight, span)

    linear: Affine = {}
    products: list[tuple[Tree, Affine, Affine]] = []
    greatest: list[list[tuple[Affine, tuple[Affine, ...]]]] = []
    for weight, term in _terms(tree, ONE):
        if factors := _factors(term):
            products += [(times(weight, share), form_of(a), form_of(b)) for share, a, b in factors]
            continue
        try:
            found = pieces(term, form_of, weight, is_shown)
        except Concave as fault:
            if not expression.depends_on_time(fault.weight) and _has_a_choice_in_an_abs(term):
                remedy = 'take no abs of a max, min or abs, and list the pieces instead, as in "max(x, 0)"'
                raise BadExpression(f"is not convex as it is written; {remedy}") from None
            raise BadExpression(_not_convex([fault.weight])) from None
        if len(found) == 1 and not found[0].tails:
            linear = combined((ONE, linear), (ONE, found[0].form))
        else:
            greatest.append(list(found))
    products = [(w, a, b) for w, a, b in products if w and a and b]
    if all(a == b and is_shown(w) for w, a, b in products):
        weights = {(i, i): w for i, (w, _, _) in enumerate(products)}
        cost = Cost(linear, [a for _, a, _ in products], weights, greatest)
    else:
        cost = _expanded(linear, products)._replace(greatest=greatest)
        if not is_semidefinite(cost.weights, span):
            raise BadExpression(_not_convex(list(cost.weights.values()), any(a != b for _, a, b in products)))
    expression.require_real(cost.coefficients)
    return cost


def _has_a_choice_in_an_abs(term: Tree) -> bool:
    insides = (part[1] for part in expression.parts(term) if isinstance(part, tuple) and part[0] == "abs")
    return any(isinstance(affine(inside), Nonlinear) for inside in insides)


def _not_convex(weights: list[Tree], is_product: bool = False) -> str:
    remedy = 'a product needs squares that outweigh it, as in "x^2 + x*v + v^2"' if is_product else _SIGN
    if any(map(expression.depends_on_time, weights)):
        plainly = "" if is_product else ", and write it as max(0, ...) if it only touches zero"
        return f"cannot be shown to be convex; {remedy}{plainly}"
    return f"is not convex{'' if is_product else ' as it is written'}; {remedy}"


def _terms(tree: Tree, weight: Tree) -> Iterator[tuple[Tree, Tree]]:
    """The weights and the terms of a sum, with its brackets opened."""
    if not weight:
        return
    if isinstance(tree, Fraction) or (tree[0] not in ("+", "-") and not isinstance(affine(tree), Nonlinear)):
        yield weight, tree
    elif tree[0] in ("+", "-"):
        yield from _terms(tree[1], weight)
        yield from _terms(tree[2], weight if tree[0] == "+" else expression.minus(ZERO, weight))
    elif tree[0] == "if" and not has_variables(tree[1]):
        yield from _terms(tree[2], times(("if", tree[1], ONE, ZERO), weight))
        yield from _terms(tree[3], times(("if", tree[1], ZERO, ONE), weight))
    elif scaled := scaled_part(tree, weight):
        yield from _terms(scaled[1], scaled[0])
    else:
        yield weight, tree


def _factors(term: Tree) -> list[tuple[Tree, Tree, Tree]]:
    """A quadratic term as a sum of weights times two factors, and nothing for any other."""
    match term:
        case ("^", a, 2) if has_variables(a):
            b = a
        case ("*", a, b) if has_variables(a) and has_variables(b):
            pass
        case _:
            return []
    if not isinstance(affine(term), Nonlinear):
        return []
    if a == b and isinstance(affine(a), dict):
        return [(ONE, a, a)]
    (first, a), (second, b) = _bare(a), _bare(b)
    weight = times(first, second)
    if a == b and (entries := entries_of_norm(a)):
        weight = expression.folded("^", first, Fraction(2)) if first == second else weight
        return [(weight, entry, entry) for entry in entries]
    is_affine = isinstance(affine(a), dict) and isinstance(affine(b), dict)
    return [(weight, a, b)] if is_affine else []


def _bare(tree: Tree) -> tuple[Tree, Tree]:
    """A factor without variables, and what it multiplies."""
    weight: Tree = ONE
    while scaled := scaled_part(tree, weight):
        weight, tree = scaled
    return weight, tree


def _expanded(linear: Affine, products: list[tuple[Tree, Affine, Affine]]) -> Cost:
    """With each product multiplied out, so that the squares are plain variables."""
    matrix: dict[tuple[int, int], Tree] = defaultdict(Fraction)
    for weight, a, b in products:
        for (i, x), (j, y) in product(a.items(), b.items()):
            entry = times(weight, times(x, y))
            if i is None or j is None:
                linear = combined((ONE, linear), (ONE, {j if i is None else i: entry}))
            else:
                total = plus(matrix[i, j], entry if i == j else expression.over(entry, Fraction(2)))
                matrix[i, j] = matrix[j, i] = total
    place = {j: k for k, j in enumerate(sorted({i for (i, _), x in matrix.items() if x}))}
    weights = {(place[i], place[j]): x for (i, j), x in matrix.items() if x}
    return Cost(linear, [{j: ONE} for j in place], weights, [])


def _culprit(text: str, variables: Variables, span: Span | None) -> tuple[str, BadExpression] | None:
    """A term of the text that is refused by itself; if there is one, that without which the rest would do."""

    def fault_of(formula: str) -> BadExpression | None:
        try:
            _cost(variables.parsed(formula or "0"), variables, span)
        except BadExpression as fault:
            return fault
        return None

    depth = depths(text)
    signs = re.finditer(r"(?<=[\w).])(?<![\d.][eEdD])\s*[-+]", text)
    cuts = [0, *(sign.start() for sign in signs if not depth[sign.start()]), len(text)]
    if any(is_balanced(text[: mark.start()]) for mark in re.finditer(r"[<>]|\belse\b", text)):
        return None  # it is no sum
    faults = [(a, b, fault) for a, b in pairwise(cuts) if (fault := fault_of(text[a:b]))]
    alone = (one for one in islice(faults, 8) if not fault_of(text[: one[0]] + text[one[1] :]))
    for a, b, fault in (*islice(alone, 1), *sorted(faults, key=lambda one: "outweigh" in str(one[2]))):
        return text[a:b].strip().removeprefix("+").strip(), fault
    return None
