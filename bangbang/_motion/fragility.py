"""Whether an answer hangs on the last digits of matrices that were computed in doubles.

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
from .record import Record

Curve = Callable[[Array], Array]

_MOST_PANELS = 200
_VISIBLE = 1e-2


def fragility(record: Record, x: Curve, costate: Curve) -> tuple[str, ...]:
    """A note where it may: where the roundings dA and dB weigh as much as the control itself, in that

        integral of abs(costate)'(abs(dA) abs(x) + abs(dB) abs(u))  is near  integral of abs(s u).

    A signed sum would not show it, since the false condition is met by making that sum zero. Only a basis in high
    precision can resolve such a direction, so no other answer is looked at.
    """
    problem = record.problem
    if record.bits == DOUBLE_BITS or problem._varies or not problem._duration:
        return ()
    A, B = (_computed(problem._tables[key]) for key in "AB")
    if not (A.any() or B.any()):
        return ()
    (t0, tf), switching = problem._horizon.values, record.functions.switching
    edges = np.union1d(switching.edges, ((record.edges - t0) / (tf - t0)).clip(0, 1))
    edges = np.union1d(edges[:: 1 + len(edges) // _MOST_PANELS], 1.0)
    tau = legendre.nodes_on(edges[:-1], np.diff(edges)).ravel()
    weights = np.outer(np.diff(edges), legendre.gauss().analysis[0]).ravel()
    u = np.abs(record.u(t0 + (tf - t0) * tau))
    worth = np.abs(costate(tau)) * (np.abs(A) @ np.abs(x(tau)) + np.abs(B) @ u)
    if not EPS * (worth @ weights).sum() > _VISIBLE * (np.abs(switching(tau) * u) @ weights).sum():
        return ()
    return (
        "The answer holds for the matrices exactly as given, but may hang on their 16th digit, which looks like "
        "rounding. The plant they stand for may need less. Give its entries as formulas, or use 'dynamics'.",
    )


def _computed(table: Table) -> Array:
    """The entries that have too many digits to have been typed, with zeros for the others."""
    values = table.values.copy()
    for index in np.flatnonzero(values).tolist():
        if index in table.exact or float(f"{values.flat[index]:.14g}") == values.flat[index]:
            values.flat[index] = 0
    return values
