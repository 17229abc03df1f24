"""Conditions as other libraries hold them, turned into text. No library is imported for this."""

from __future__ import annotations

import sys
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from ..._numerics.errors import InvalidProblem, shown
from ..labels import STEMS, Labels, name_of


def as_texts(key: str, given: Any, labels: Labels) -> list[str]:
    """Each condition once, in order."""
    given = given.tolist() if isinstance(given, np.ndarray) else given
    is_list = isinstance(given, list | tuple) and not _is_control_tuple(given)
    entries = given if is_list else [given]
    return list(dict.fromkeys(text for k, entry in enumerate(entries) for text in _texts(key, k, entry, labels)))


def as_formula(key: str, given: Any) -> str:
    """A cost as text."""
    sympy = sys.modules.get("sympy")
    if sympy and isinstance(given, sympy.Expr) and not given.is_Matrix:
        from ..entries.sympy_text import formula

        return formula(key, given)
    if isinstance(given, str | Real | Decimal) and not isinstance(given, bool):
        return str(given)
    remedy = 'give one formula as text, like "(x - 1)^2 + 0.1*u^2"'
    raise InvalidProblem(
        f"'{key}' is {'a function, which cannot be read' if callable(given) else shown(given)}; {remedy}"
    )


def _is_control_tuple(entry: Any) -> bool:
    """python-control gives the class of a constraint, and then its arguments."""
    return isinstance(entry, tuple) and len(entry) == 4 and getattr(entry[0], "__name__", "").endswith("Constraint")


def _texts(key: str, k: int, entry: Any, labels: Labels) -> list[str]:
    place, kind, sympy = f"'{key}' entry {k + 1}", type(entry).__name__, sys.modules.get("sympy")
    if isinstance(entry, str):
        return [str(entry)]
    if sympy and isinstance(entry, sympy.Rel):
        from ..entries.sympy_text import formula

        return [f"{formula(key, entry.lhs)} {entry.rel_op} {formula(key, entry.rhs)}"]
    if sympy and isinstance(entry, sympy.And):
        return [text for part in entry.args for text in _texts(key, k, part, labels)]
    if _is_control_tuple(entry) and entry[0].__name__ == "LinearConstraint":
        return _linear(place, entry[1], entry[2], entry[3], labels)
    if kind == "LinearConstraint":
        return _linear(place, entry.A, entry.lb, entry.ub, labels)
    if kind == "Bounds":
        size = max(np.size(entry.lb), np.size(entry.ub))
        return _linear(place, np.eye(size if size > 1 else len(labels.states)), entry.lb, entry.ub, labels)
    if _is_control_tuple(entry) or kind == "NonlinearConstraint":
        remedy = "write it as text, in which an output is y1, y2 and so on, or give a LinearConstraint"
        raise InvalidProblem(f"{place} is a NonlinearConstraint, whose function cannot be read; {remedy}")
    remedy = 'give text like "abs(v) <= 2.2", or SciPy\'s Bounds or LinearConstraint'
    if key == "target":
        remedy = "give text like \"abs(x - 1) <= 0.01\", or give the final state as 'xf'"
    raise InvalidProblem(f"{place} is {shown(entry)}; {remedy}")


def _linear(place: str, matrix: Any, lower: Any, upper: Any, labels: Labels) -> list[str]:
    """`lower <= matrix @ x <= upper`, or the same of x and u together."""
    n, names = len(labels.states), _names(labels)
    try:
        rows = np.atleast_2d(np.asarray(matrix.toarray() if hasattr(matrix, "toarray") else matrix, float))
        sides = [np.broadcast_to(np.ravel(np.asarray(side, float)), len(rows)).tolist() for side in (lower, upper)]
    except (TypeError, ValueError):
        raise InvalidProblem(f"{place} does not hold a real matrix; give one, with two limits for each row") from None
    if rows.ndim != 2 or rows.shape[1] not in (n, len(names)):
        wanted = f"give {n} for the states, or {len(names)} for the states and the inputs"
        raise InvalidProblem(f"{place} has {rows.shape[-1]} columns; {wanted}")
    if not np.isfinite(rows).all() or np.isnan(sides).any():
        raise InvalidProblem(f"{place} holds an entry that is not a number; use finite ones, and inf for no limit")
    texts = []
    for row, low, high in zip(rows.tolist(), *sides, strict=True):
        terms = [name if x == 1 else f"{x!r}*{name}" for x, name in zip(row, names, strict=False) if x]
        chain = [repr(low)] * (low != -np.inf) + [" + ".join(terms or [f"0*{names[0]}"]).replace("+ -", "- ")]
        chain += [repr(high)] * (high != np.inf)
        if low == high and place.startswith("'target'") and len(chain) == 3:
            texts.append(f"{chain[1]} == {chain[2]}")
        elif len(chain) > 1:
            texts.append(" <= ".join(chain))
    return texts


def _names(labels: Labels) -> list[str]:
    """Of the states and the inputs: their own where a formula can use that, and otherwise x1, u1 and so on."""
    every = [name_of(label) for kind in labels for label in kind]
    return [
        name
        if name.isidentifier() and every.count(name) == 1 and name not in ("t", "pi", "bound")
        else f"{stem}{i + 1}"
        for stem, kind in zip(STEMS.values(), labels[:2], strict=False)
        for i, name in enumerate(map(name_of, kind))
    ]
