"""A formula in numbered variables, taken apart exactly into a coefficient for each."""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

from . import expression
from .expression import ONE, VARIABLE, ZERO, Tree, minus, over, plus, times

Affine = dict[int | None, Tree]  # the coefficient of each variable, and under None the rest; no entry is zero


class Nonlinear(NamedTuple):
    """Why a part of a formula is not affine."""

    what: str
    variables: list[int]


def combined(*terms: tuple[Tree, Affine]) -> Affine:
    """The sum of each factor times its form."""
    total: Affine = {}
    for factor, form in terms:
        for j, x in form.items():
            so_far = total.get(j, ZERO)
            total[j] = minus(so_far, x) if factor == -1 else plus(so_far, times(factor, x))
    return {j: x for j, x in total.items() if x}


def affine(tree: Tree) -> Affine | Nonlinear:
    if isinstance(tree, Fraction) or len(tree) == 1:
        return {None: tree} if tree else {}
    if tree[0] == VARIABLE:
        return {tree[1]: ONE}
    name, forms = tree[0], [affine(operand) for operand in tree[1:]]
    if name == "*" and not all(forms):  # a term that a parameter of zero turns off
        return {}
    operands = [form for form in forms if isinstance(form, dict)]
    if len(operands) < len(forms):
        return next(form for form in forms if isinstance(form, Nonlinear))
    a, b = operands[0], operands[-1]
    variables, fixed = [[j for j in form if j is not None] for form in operands], [x.get(None, ZERO) for x in operands]
    keys = dict.fromkeys(j for form in operands for j in form)
    if not any(variables):
        terms: Affine = {None: expression.folded(name, *fixed)}
    elif name in "+-":
        terms = {j: (plus if name == "+" else minus)(a.get(j, ZERO), b.get(j, ZERO)) for j in keys}
    elif name == "neg":
        terms = {j: minus(ZERO, x) for j, x in a.items()}
    elif name == "*" and not all(variables):
        terms = {j: times(x, fixed[1] if variables[0] else fixed[0]) for j, x in (a if variables[0] else b).items()}
    elif name == "/" and not variables[1]:
        terms = {j: over(x, fixed[1]) for j, x in a.items()}
    elif name == "^" and b == {None: ONE}:
        terms = a
    elif name == "if" and not variables[0]:
        choices = {j: (operands[1].get(j, ZERO), b.get(j, ZERO)) for j in keys}
        terms = {j: x if x == y else expression.folded("if", fixed[0], x, y) for j, (x, y) in choices.items()}
    else:
        involved = variables[1] if name == "/" else variables[0] if name == "if" else [j for x in variables for j in x]
        return Nonlinear(_FAULTS.get(name, f"takes {name} of {{}}"), involved)
    return {j: x for j, x in terms.items() if x}


_FAULTS = {"*": "has a product in {}", "/": "divides by {}", "^": "has a power with {} in it"}
_FAULTS |= dict.fromkeys(("<", "<=", "if"), "switches on {}")
