"""Whether an answer hangs on the last digits of matrices that were rounded.

Two masses that push each other keep their momentum, but their rounded matrices do not quite. The solver then steers
the momentum too, and its answer is right only for that rounding.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._basis.moments import DOUBLE_BITS
from .._numerics import legendre
from .._numerics.arrays import EPS, Array
from .._problem.entries.table import Table
from .._problem.rounding import digits_of
from .record import Record

Curve = Callable[[Array], Array]

_MOST_PANELS = 200
_VISIBLE = 0.5


def fragility(record: Record, x: Curve, costate: Curve) -> tuple[str, ...]:
    """A note where it may: where the roundings dA and dB weigh as much as the control itself, in that

        integral of abs(costate)'(abs(dA) abs(x) + abs(dB) abs(u))  is near  integral of abs(s u).

    A signed sum would not show it, since the false condition is met by making that sum zero. Only a basis in high
    precision can resolve such a direction, so no other answer is looked at.
    """
    problem = record.problem
    if record.bits == DOUBLE_BITS or problem._varies or not problem._duration:
        return ()
    A, B = (_rounding(problem._tables[key]) for key in "AB")
    if not (A.any() or B.any()):
        return ()
    (t0, tf), switching = problem._horizon.values, record.functions.switching
    edges = np.union1d(switching.edges, ((record.edges - t0) / (tf - t0)).clip(0, 1))
    edges = np.union1d(edges[:: 1 + len(edges) // _MOST_PANELS], 1.0)
    tau = legendre.nodes_on(edges[:-1], np.diff(edges)).ravel()
    weights = np.outer(np.diff(edges), legendre.gauss().analysis[0]).ravel()
    u = np.abs(record.u(t0 + (tf - t0) * tau))
    worth = np.abs(costate(tau)) * (A @ np.abs(x(tau)) + B @ u)
    if not (worth @ weights).sum() > _VISIBLE * (np.abs(switching(tau) * u) @ weights).sum():
        return ()
    return (
        "The answer holds for the matrices exactly as given, but may hang on their last digits. If those are rounded, "
        "the true plant may need less; give its entries as formulas, or use 'dynamics'.",
    )


def _rounding(table: Table) -> Array:
    """How far each entry may be off if it was rounded. Formulas and short numbers are taken to be exact."""
    digits = digits_of(table.values)
    digits.flat[list(table.exact)] = 0
    return np.where(digits >= 5, np.abs(table.values) * np.maximum(10.0**-digits, EPS), 0)
