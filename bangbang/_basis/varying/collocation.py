"""One step of X' = M(t) X + f(t), by collocation of order 47 that damps stiff modes."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack, schur

from ..._numerics.arrays import Array
from ..._numerics.copies import Shaker
from ..._numerics.legendre import TERMS
from . import extended
from .extended import Real


class Field(NamedTuple):
    """The data at one panel's nodes, with a leading axis of copies."""

    M: Array  # (copies, TERMS, n, n), or (n, n) if it is constant
    forcing: Array | None = None  # (copies, TERMS, n); it drives the last column only
    watched: Array | None = None  # (copies, TERMS, n, q); X' times this is resolved too
    cancelled: float = 0.0  # how much the terms of the forcing cancel; their rounding cannot be resolved


@functools.cache
def _integration(real: Real = np.float64) -> Array:
    """Takes slopes at the nodes to values there. Its last term is Radau's, which makes stiff modes die out.

    It has a leading axis of copies, since a growing mode amplifies its rounding as much as that of the data.
    """
    rule, series = extended.gauss(real), np.zeros((TERMS, TERMS), real)
    series[:2, 0] = 0.5
    for j in range(1, TERMS):
        series[[j - 1, min(j + 1, TERMS - 1)], j] = np.array([-0.5, 0.5], real) / (2 * j + 1)
    rounding = extended.eps_of(real) * np.abs(rule.synthesis) @ np.abs(series) @ np.abs(rule.analysis)
    return rule.synthesis @ series @ rule.analysis + rounding * Shaker().signs(TERMS, TERMS)


class Stepper:
    """For one march, in which a constant M is taken apart only once."""

    def __init__(self) -> None:
        self._forms: tuple[Array, ...] | None = None
        self._rates: Array | None = None

    def rates(self, M: Array) -> Array:
        """The real parts of M's poles in mid panel."""
        if M.ndim > 2 or self._rates is None:
            middle = M if M.ndim == 2 else M[0, TERMS // 2].astype(float)
            self._rates = lapack.dgeev(middle, compute_vl=0, compute_vr=0)[0]
        return self._rates

    def change(self, field: Field, X: Array, step: float) -> Array:
        """Shape (copies, TERMS, n, columns): how far X has moved at each node."""
        copies, n, columns = X.shape
        slopes = np.broadcast_to(field.M @ X[:, None], (copies, TERMS, n, columns)).copy()
        if field.forcing is not None:
            slopes[..., -1] += field.forcing
        if field.M.ndim == 2:
            return self._constant(field.M, step * slopes[0], step)[None]
        weights = step * _integration(extended.real_of(X))
        return np.array([_collocated(*copy) for copy in zip(weights[:copies], field.M, slopes, strict=True)])

    def _constant(self, M: Array, slopes: Array, step: float) -> Array:
        """For a constant M the equations are of Sylvester's form, which costs n^2 and not n^3."""
        if self._forms is None:
            self._forms = (*schur(np.linalg.inv(_integration()[0])), *schur(M))
        S, U, T, V = self._forms
        moved = []
        for right in slopes.transpose(2, 0, 1):
            solved, scale, _ = lapack.dtrsyl(S, step * T, U.T @ right @ V, tranb="T", isgn=-1)
            moved.append(U @ solved @ V.T / scale)
        return np.stack(moved, -1)


def _collocated(weights: Array, M: Array, slopes: Array) -> Array:
    """The Y, of shape (TERMS, n, columns), that is the integral of `slopes + M Y` at each node."""
    shape, size = slopes.shape, TERMS * M.shape[1]

    def integral(values: Array) -> Array:
        return (weights @ values.reshape(TERMS, -1)).reshape(size, -1)

    system = (weights.astype(float)[:, None, :, None] * -M.astype(float).transpose(1, 0, 2)).reshape(size, size)
    system.flat[:: size + 1] += 1
    factors, pivots, _ = lapack.dgetrf(system)
    return extended.refined(
        lambda right: lapack.dgetrs(factors, pivots, right)[0],
        lambda Y: Y - integral(M @ Y.reshape(shape)),
        integral(slopes),
    ).reshape(shape)


def changes(M: Array, X: Array, step: float) -> Array:
    """`Stepper.change` for many unforced fields at once, along one more leading axis.

    A field's copies differ only by rounding, so they share the factors of the first and are refined from there.
    """
    count, copies, n, columns = X.shape
    weights, size = step * _integration(extended.real_of(X)), TERMS * n

    def integral(values: Array) -> Array:
        return (weights @ values.reshape(count, copies, TERMS, -1)).reshape(values.shape)

    def factored(M: Array) -> tuple[Array, Array]:
        coupling = weights[0].astype(float)[:, None, :, None] * M.astype(float).swapaxes(0, 1)
        return lapack.dgetrf(np.eye(size) - coupling.reshape(size, size))[:2]

    def roughly(right: Array) -> Array:
        sides = np.moveaxis(right, 1, 3).reshape(count, size, -1)
        solved = np.array([lapack.dgetrs(*one, side)[0] for one, side in zip(factors, sides, strict=True)])
        return np.moveaxis(solved.reshape(count, TERMS, n, copies, columns), 3, 1)

    factors = [factored(one) for one in M[:, 0]]
    return extended.refined(roughly, lambda Y: Y - integral(M @ Y), integral(M @ X[:, :, None]))
