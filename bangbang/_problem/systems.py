"""State-space systems and transfer functions, from python-control, SciPy or a model file, as a problem's keys."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._numerics.arrays import Array
from .._numerics.errors import InvalidProblem, shown
from .table import Reader

Plain = Callable[[str, Any], Any]


def is_system(value: Any) -> bool:
    return _has(value, "A", "B") or _is_transfer_function(value) or _has(value, "dt", "ninputs")


def _has(value: Any, *names: str) -> bool:
    return all(hasattr(value, name) for name in names)


def _is_transfer_function(value: Any) -> bool:
    return _has(value, "num", "den") or _has(value, "zeros", "poles", "gain")


def unpacked(system: Any, keys: Mapping[str, Any], plain: Plain) -> dict[str, Any]:
    """`keys`, with what they lack taken from the system. Its C is taken only for an output target."""
    if "B" in keys:
        raise InvalidProblem("'B' is given beside a system, which has its own; leave it out, or give A as a matrix")
    _check_continuous(system)
    reader = Reader(keys.get("parameters"))
    if _has(system, "A", "B"):
        parts = {name: plain(name, x) for name in "ABCDE" if (x := getattr(system, name, None)) is not None}
    elif _is_transfer_function(system):
        _check_no_states(keys, reader)
        parts = _realised(_fractions(system)) | {"x0": 0}
    else:
        raise InvalidProblem(f"'A' is a {type(system).__name__}, with no A and B; linearise it, or give the matrices")
    E, D = (reader.table(name, parts.pop(name, [])).values for name in "ED")
    if E.size and not np.array_equal(np.atleast_2d(E), np.eye(len(np.atleast_2d(E)))):
        raise InvalidProblem("the model's E makes it a descriptor system, E x' = A x + B u; give E\\A, E\\B and no E")
    if "yf" in keys and "C" not in keys:
        _check_no_feedthrough(D, reader.table("yf", keys["yf"], may_be_free=True).given)
    else:
        parts.pop("C", None)
    return parts | _labels(system) | dict(keys)


def _check_continuous(system: Any) -> None:
    dt = getattr(system, "dt", None)
    if dt is not None and dt != 0:
        raise InvalidProblem(
            f"the model is in discrete time (dt = {shown(dt)}), but a switch may fall at any instant; "
            "give the continuous model, and export the control at that period with dt"
        )


def _check_no_feedthrough(D: Array, fixed: Array) -> None:
    if D.any() and (D.size % fixed.size or D.reshape(fixed.size, -1)[fixed.ravel()].any()):
        raise InvalidProblem(
            "the model's D is not zero, so its output jumps with the control and has no final value to aim at; "
            "give 'C' yourself to aim at C x alone"
        )


def _check_no_states(keys: Mapping[str, Any], reader: Reader) -> None:
    for key in ("xf", "C", "E0", "Ef", "drift", "Q", "states"):
        if key in keys:
            remedy = "give the target as 'yf', or use a state-space model"
            raise InvalidProblem(f"'{key}' refers to states, and a transfer function has none of its own; {remedy}")
    if "yf" not in keys:
        raise InvalidProblem("'yf' is missing; the target of a transfer function is its output")
    if reader.table("x0", keys.get("x0", 0), may_be_free=True).values.any():
        raise InvalidProblem("'x0' is not 0, but a transfer function starts from rest; use a state-space model")


def _labels(system: Any) -> dict[str, Any]:
    labels = {"states": getattr(system, "state_labels", None), "inputs": getattr(system, "input_labels", None)}
    name = getattr(system, "name", None)
    if isinstance(name, str) and not re.match(r"sys\[\d*\]", name):  # python-control numbers the unnamed
        labels["name"] = name
    return {key: value for key, value in labels.items() if value}


def _fractions(system: Any) -> list[list[tuple[Array, Array]]]:
    """The numerator and the denominator from each input to each output."""
    if not _has(system, "num", "den"):
        return [[(system.gain * np.poly(system.zeros), np.poly(system.poles))]]
    if hasattr(system, "ninputs"):
        return [list(zip(*row, strict=True)) for row in zip(system.num, system.den, strict=True)]
    return [[(num, system.den)] for num in np.atleast_2d(system.num)]


def _realised(fractions: list[list[tuple[Array, Array]]]) -> dict[str, Any]:
    """A companion block for each entry. The spare states do no harm from rest to an output target.

    `scipy.signal.tf2ss` would drop leading coefficients below 1e-14, and python-control needs Slycot for this.
    """
    from scipy.linalg import block_diag, companion

    outputs, inputs = np.eye(len(fractions)), np.eye(len(fractions[0]))
    A, B, C, D = [], [], [], np.zeros((len(outputs), len(inputs)))
    for i, j in np.ndindex(D.shape):
        if any(np.iscomplexobj(part) for part in fractions[i][j]):
            raise InvalidProblem("the transfer function has complex coefficients; give poles and zeros in pairs")
        num, den = (np.trim_zeros(np.atleast_1d(part).astype(float), "f") for part in fractions[i][j])
        if len(num) > len(den):
            raise InvalidProblem("the transfer function has more zeros than poles; add the lag of the actuator")
        num = np.append(np.zeros(len(den) - len(num)), num) / den[0]
        D[i, j] = num[0]
        if len(den) > 1 and num.any():
            A.append(companion(den))
            B.append(np.outer(np.eye(len(den) - 1)[0], inputs[j]))
            C.append(np.outer(outputs[i], num[1:] - num[0] * den[1:] / den[0]))
    if not A:
        raise InvalidProblem("the transfer function is a plain gain; give a plant with at least one pole")
    return {"A": block_diag(*A), "B": np.vstack(B), "C": np.hstack(C), "D": D}
