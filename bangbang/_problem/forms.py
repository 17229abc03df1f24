"""The keys of a problem as other libraries hold them, turned into arrays, lists and text.

No library is imported for this: an object can only be SymPy's or SciPy's if that module is already loaded.
"""

from __future__ import annotations

import re
import sys
import warnings
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from .._numerics import limits
from .._numerics.errors import InvalidProblem
from .entries import matlab
from .keys import GOALS
from .plant import systems

_TEXTS = {"name", "time_unit", "states", "inputs", "outputs", "constraints", *GOALS}
# Text such as "1 -2", which is one number except where a list is needed.
_SUM = re.compile(r"[ \t]*[-+]?[\d.eE]+([ \t]+[-+][\d.eE]+)+[ \t]*")


def normalised(given: Mapping[str, Any]) -> dict[str, Any]:
    """Anything that is not recognised passes through untouched, for the checks to judge."""
    sums = [key for key, value in given.items() if isinstance(value, str) and _SUM.fullmatch(value)]
    keys = {key: value if key in _TEXTS or key in sums else plain(key, value) for key, value in given.items()}
    for key in sums:
        has_one_state = "A" in keys and _is_scalar(keys["A"])
        if key in ("num", "den") or (key in ("x0", "xf", "B") and not has_one_state):
            keys[key] = plain(key, keys[key])
        elif key in ("lower", "upper"):
            warnings.warn(f"'{key}' = {keys[key]!r} was read as one sum; put a list in brackets", stacklevel=2)
    if systems.is_system(keys.get("A")):
        keys = systems.unpacked(keys.pop("A"), keys, plain)
    if isinstance(given.get("B"), str) and _is_scalar(keys.get("A")) and isinstance(keys["B"], list):
        keys["B"] = keys["B"] if any(isinstance(row, list) for row in keys["B"]) else [keys["B"]]
    return keys


def _is_scalar(A: Any) -> bool:
    A = A.A if hasattr(A, "B") else A
    return len(A) == 1 if isinstance(A, list | tuple) else not callable(A) and getattr(A, "size", 1) == 1


def plain(key: str, value: Any) -> Any:
    if key == "parameters":
        if not isinstance(value, Mapping):
            return value
        return {getattr(name, "name", name): _entries(key, entry) for name, entry in value.items()}
    if isinstance(value, str) and matlab.is_matrix(value):
        rows = matlab.matrix(key, value)
        return rows[0] if len(rows) == 1 else rows
    if hasattr(value, "toarray") and (sparse := sys.modules.get("scipy.sparse")) and sparse.issparse(value):
        if max(value.shape) > 2 * limits.STATES:
            size = " by ".join(f"{length:,}" for length in value.shape)
            raise InvalidProblem(f"'{key}' is {size}, and the limit is {limits.STATES} states; reduce the model")
        return value.toarray()
    if hasattr(value, "full") and type(value).__name__ == "DM":  # CasADi's numeric matrix
        return value.full()
    return _entries(key, value)


def _entries(key: str, value: Any, depth: int = 0) -> Any:
    """With each SymPy matrix as lists, and each SymPy expression as a number or a formula."""
    sympy = sys.modules.get("sympy")
    if sympy is None or depth > 2:
        return value
    if isinstance(value, sympy.MatrixBase | sympy.NDimArray) or (
        isinstance(value, np.ndarray) and value.dtype == object
    ):
        value = value.tolist()
    if isinstance(value, list | tuple) and not set(map(type, value)) <= {int, float, str}:
        return [_entries(key, entry, depth + 1) for entry in value]
    if not isinstance(value, sympy.Expr):
        return value
    if value.is_Rational:
        return Fraction(value.p, value.q)
    if value.is_Float and value._prec <= 53:
        return float(value)
    from .entries.sympy_text import formula

    return formula(key, value)
