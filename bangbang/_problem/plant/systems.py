"""State-space systems and transfer functions, from python-control, SciPy, SymPy or a model file, as keys."""

from __future__ import annotations

import re
import sys
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..._numerics.errors import InvalidProblem, shown
from ..entries.table import Reader
from ..keys import DEAD_TIME, GOALS
from ..labels import name_of

Plain = Callable[[str, Any], Any]


def is_system(value: Any) -> bool:
    if type(value) in (list, np.ndarray):
        return False
    return _has(value, "A", "B") or _is_transfer_function(value) or _has(value, "dt", "ninputs")


def _has(value: Any, *names: str) -> bool:
    return all(hasattr(value, name) for name in names)


def _is_transfer_function(value: Any) -> bool:
    return _has(value, "num", "den") or _has(value, "zeros", "poles", "gain") or _is_symbolic(value)


def _is_symbolic(value: Any) -> bool:
    return type(value).__module__.startswith("sympy.physics.control") and hasattr(value, "var")


def unpacked(system: Any, keys: Mapping[str, Any], plain: Plain) -> dict[str, Any]:
    """`keys`, with what they lack taken from the system. Its C and D are taken only if the keys speak of outputs."""
    for key in ("B", "dynamics", "num", "den"):
        if key in keys:
            raise InvalidProblem(f"'{key}' is given beside a system, which is a whole plant; leave one of them out")
    _check_continuous(system)
    labels = _labels(system)
    if (unit := labels["time_unit"]) not in (None, "s") and keys.get("time_unit", unit) != unit:
        message = f"the model's time is in {shown(unit)}, but 'time_unit' is {shown(keys['time_unit'])}"
        warnings.warn(f"{message}; nothing is converted, so give the horizon in the model's unit", stacklevel=2)
    if _has(system, "A", "B"):
        parts = _matrices(system, Reader(keys.get("parameters")), plain)
        if "C" in keys or "C" not in parts or not _speak_of_outputs(keys, labels):
            parts, labels = {key: parts.get(key) for key in "AB"}, labels | {"outputs": None}
    elif _is_transfer_function(system):
        num, den = _symbolic(system) if _is_symbolic(system) else _numeric(system)
        parts, labels = {"num": _nested(plain, num), "den": _nested(plain, den)}, labels | {"states": None}
    else:
        raise InvalidProblem(f"'A' is a {type(system).__name__}, with no A and B; linearise it, or give the matrices")
    return {key: value for key, value in (parts | labels).items() if value is not None} | dict(keys)


def _speak_of_outputs(keys: Mapping[str, Any], labels: Mapping[str, Any]) -> bool:
    def names(source: Mapping[str, Any], *kinds: str) -> set[str]:
        lists = (x for kind in kinds if isinstance(x := source.get(kind), list | tuple | Mapping))
        return {name_of(str(label)) for x in lists for label in x}

    words = set(re.findall(r"\w+", " ".join(str(keys[key]) for key in GOALS if key in keys)))
    words -= names({**labels, **keys}, "states", "inputs", "parameters")
    is_named = words & names(labels, "outputs") or any(re.fullmatch(r"y\d*", word) for word in words)
    return bool({"yf", "outputs"} & set(keys) or is_named)


def _check_continuous(system: Any) -> None:
    dt = getattr(system, "dt", None) or getattr(system, "sampling_time", None)
    if dt is not None and dt != 0:
        raise InvalidProblem(
            f"the model is in discrete time (dt = {shown(dt)}), but the motion between samples matters too; "
            "give the continuous model, and its sample time as 'period'"
        )


def _matrices(system: Any, reader: Reader, plain: Plain) -> dict[str, Any]:
    parts = {name: plain(name, x) for name in "ABCDE" if (x := getattr(system, name, None)) is not None}
    E, D = (reader.table(name, parts.get(name, [])).values for name in "ED")
    if E.size and not np.array_equal(np.atleast_2d(E), np.eye(len(np.atleast_2d(E)))):
        raise InvalidProblem("the model's E makes it a descriptor system, E x' = A x + B u; give E\\A, E\\B and no E")
    return {name: parts[name] for name in ("ABCD" if D.any() else "ABC") if name in parts}


def _labels(system: Any) -> dict[str, Any]:
    labels = {f"{kind}s": getattr(system, f"{kind}_labels", None) or None for kind in ("state", "input", "output")}
    if all(re.fullmatch(r"y\[\d+\]", label) for label in labels["outputs"] or ()):
        labels["outputs"] = None
    labels["time_unit"], name = getattr(system, "time_unit", None), getattr(system, "name", None)
    if isinstance(name, str) and not re.match(r"sys\[\d*\]", name):  # python-control numbers the unnamed
        labels["name"] = name
    return labels


def _nested(plain: Plain, value: Any) -> Any:
    """Polynomials that differ in length, as lists."""
    value = value.tolist() if isinstance(value, np.ndarray) else value
    return [_nested(plain, x) for x in value] if isinstance(value, list | tuple) else plain("num", value)


def _numeric(system: Any) -> tuple[Any, Any]:
    if _has(system, "num", "den"):
        return system.num, system.den
    zeros = np.atleast_2d(system.zeros)  # a row for each output
    gains = np.ravel(system.gain)
    if np.squeeze(system.poles).ndim > 1 or zeros.ndim > 2 or 1 < len(gains) != len(zeros) > 1:
        raise InvalidProblem("the zeros, poles and gains do not match; give one list of poles, and a gain for each row")
    num, den = gains[:, None] * [np.atleast_1d(np.poly(row)) for row in zeros], np.poly(np.ravel(system.poles))
    if np.iscomplexobj(num) or np.iscomplexobj(den):
        raise InvalidProblem("the transfer function has complex coefficients; give poles and zeros in pairs")
    return num, den


def _symbolic(system: Any) -> tuple[Any, Any]:
    sympy, system = sys.modules["sympy"], system.doit()
    if system.var.name == "z":
        raise InvalidProblem("a transfer function in z is in discrete time; give the continuous one, in s")
    rows = system.args[0] if hasattr(system, "shape") else [[system]]
    pairs = [[sympy.fraction(sympy.together(entry.num / entry.den)) for entry in row] for row in rows]
    try:
        num, den = ([[sympy.Poly(x[k], system.var).all_coeffs() for x in row] for row in pairs] for k in (0, 1))
        return num, den
    except sympy.PolynomialError:
        raise InvalidProblem(f"the transfer function is not a ratio of polynomials; {DEAD_TIME}") from None
