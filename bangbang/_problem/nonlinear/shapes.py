"""What can be told from the shape of a formula: its branches, whether it curves, and where it jumps."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from itertools import islice

from ..._numerics import limits
from ..conditions.inequalities import TOO_MANY, alternatives, entries_of_norm, scaled_part
from ..entries import expression
from ..entries.affine import Nonlinear, affine
from ..entries.derivative import derivative
from ..entries.expression import (
    ONE,
    PYTHON,
    VARIABLE,
    ZERO,
    BadExpression,
    Tree,
    has_variables,
    minus,
    times,
    variables_in,
)


def substituted(tree: Tree, variable: Callable[[int], Tree]) -> Tree:
    return rewritten(tree, {(VARIABLE, j): variable(j) for j in sorted(variables_in(tree))})


def rewritten(tree: Tree, table: Mapping[Tree, Tree]) -> Tree:
    """`table` has the new form of some variables, of the time, or of the abs of some variables."""
    if isinstance(tree, Fraction) or tree[0] == PYTHON:
        return tree
    if tree[0] in (VARIABLE, "t", "abs") and tree in table:
        return table[tree]
    return tree if tree[0] == VARIABLE else (tree[0], *(rewritten(operand, table) for operand in tree[1:]))


def nonlinear_in(tree: Tree, variables: range) -> Nonlinear | None:
    """Why it is not affine in these, whatever the others do."""
    form = affine(substituted(tree, lambda j: (VARIABLE, j) if j in variables else ("+", expression.TIME, Fraction(j))))
    return form if isinstance(form, Nonlinear) else None


def _is_negative(weight: Tree) -> bool:
    return not expression.depends_on_time(weight) and expression.to_float(weight) < 0


def branches(tree: Tree, sign: int) -> list[Tree]:
    """The formulas of which it is the greatest if `sign` is 1, and the least if -1. Each has one kink fewer."""
    found = list(islice(_branches(tree, sign), limits.CONSTRAINT_ROWS + 1))
    if len(found) > limits.CONSTRAINT_ROWS:
        raise BadExpression(TOO_MANY)
    return found


def _branches(tree: Tree, sign: int) -> Iterator[Tree]:
    if isinstance(tree, Fraction) or not has_variables(tree):
        yield tree
    elif (choice := alternatives(tree)) and choice[0] == sign:
        yield from (branch for one in choice[1] for branch in _branches(one, sign))
    elif tree[0] in ("+", "-"):
        second = branches(tree[2], sign if tree[0] == "+" else -sign)
        yield from ((tree[0], a, b) for a in _branches(tree[1], sign) for b in second)
    elif (scaled := scaled_part(tree, ONE)) and not expression.depends_on_time(scaled[0]):
        yield from (times(scaled[0], one) for one in _branches(scaled[1], -sign if _is_negative(scaled[0]) else sign))
    else:
        yield tree


def is_curved(tree: Tree, sign: int = 1) -> bool:
    """Whether it holds more than affine terms, abs, max, min, and norms that are kept small."""
    if isinstance(tree, Fraction) or not isinstance(affine(tree), Nonlinear):
        return False
    if choice := alternatives(tree):
        return any(is_curved(one, sign) for one in choice[1])
    if entries := entries_of_norm(tree):
        return sign < 0 or any(map(is_curved, entries))
    if tree[0] in ("+", "-"):
        return is_curved(tree[1], sign) or is_curved(tree[2], sign if tree[0] == "+" else -sign)
    if scaled := scaled_part(tree, ONE):
        return is_curved(scaled[1], -sign if _is_negative(scaled[0]) else sign)
    return True


def is_nonnegative(tree: Tree) -> bool:
    """Whether its shape alone shows that."""
    if isinstance(tree, Fraction) or not expression.depends_on_time(tree):
        return not _is_negative(tree)
    match tree:
        case ("+" | "*" | "/", a, b):
            return (tree[0] == "*" and a == b) or (is_nonnegative(a) and is_nonnegative(b))
        case ("^", base, power):
            return (isinstance(power, Fraction) and power % 2 == 0) or is_nonnegative(base)
    return tree[0] in ("abs", "norm", "exp", "sqrt", "cosh", "<", "<=")


def kinks_in(tree: Tree) -> list[Tree]:
    """The formulas in its variables that are zero where it kinks."""
    norms = [part for part in expression.parts(tree) if isinstance(part, tuple) and part[0] == "norm"]
    squared = {part[1] for part in expression.parts(tree) if isinstance(part, tuple) and part[::2] == ("^", 2)}
    tests = (test for test, _ in _tests(tree) if isinstance(test, tuple) and test not in squared)
    gaps = [minus(test[1], test[2]) if len(test) > 2 else test[1] for test in tests]
    return list(filter(has_variables, gaps + [norm for norm in norms if norm not in squared]))


def _tests(tree: Tree) -> Iterator[tuple[Tree, bool]]:
    """Each comparison, floor and abs in it, and whether the formula may jump there and not only kink."""
    pending = [tree]
    while pending:
        match pending.pop():
            case ("if", ("<", a, b) as test, x, y) if (x, y) in ((a, b), (b, a)):
                yield test, False
                pending += [a, b]
            case (name, *operands) as part if name not in (VARIABLE, PYTHON):
                if name in ("<", "<=", "floor", "abs"):
                    yield part, name != "abs"
                elif name == "if" and operands[0][0] not in ("<", "<=", "if"):
                    yield ("floor", operands[0]), True
                pending += operands


def switching_variables(tree: Tree) -> set[int]:
    """Those on which it may jump."""
    return {j for test, jumps in _tests(tree) if jumps for j in variables_in(test)}


def instants_in(tree: Tree) -> Iterator[tuple[float | None, bool]]:
    """The times at which it kinks or jumps, and which of the two. A time that is not plain to see is None."""
    for test, jumps in _tests(tree):
        assert isinstance(test, tuple)
        if expression.depends_on_time(test) and not has_variables(test):
            gap = minus(test[1], test[2]) if len(test) > 2 else test[1]
            slope = derivative(gap)
            is_plain = test[0] != "floor" and slope and not expression.depends_on_time(slope)
            is_plain = is_plain and not any(_tests(gap))
            start = expression.at_time(gap, ZERO) if is_plain else ZERO
            yield expression.to_float(expression.over(minus(ZERO, start), slope)) if is_plain else None, jumps
