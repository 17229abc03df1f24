"""Matrices that are made of small blocks, and their least-squares solutions."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack, qr
from scipy.sparse.linalg import splu

from .arrays import EPS, Array
from .process.work import tick

_SMALL = 260  # rows; up to here dense arithmetic is the quicker
_CHUNK = 2_000_000  # entries of an inverse at a time


class Blocks:
    """Entries that add up where they meet."""

    def __init__(self) -> None:
        self._parts: list[tuple[Array, ...]] = []

    def add(self, rows: Any, columns: Any, values: Any) -> None:
        """The three are broadcast together."""
        shape = np.broadcast(rows, columns, values).shape
        places, entries = np.empty((2, *shape), int), np.empty(shape)
        places[0], places[1], entries[...] = rows, columns, values
        self._parts.append((places[0].ravel(), places[1].ravel(), entries.ravel()))

    def place(self, rows: Any, columns: Any, blocks: Array) -> None:
        """Each block of shape (..., r, c) has its first entry at its row and column."""
        r, c = blocks.shape[-2:]
        first_row, first_column = (np.asarray(first)[..., None, None] for first in (rows, columns))
        self.add(first_row + np.arange(r)[:, None], first_column + np.arange(c), blocks)

    def entries(self) -> tuple[Array, Array, Array]:
        rows, columns, values = map(np.concatenate, zip(*self._parts, strict=True))
        kept = values != 0
        return rows[kept], columns[kept], values[kept]

    def matrix(self, shape: tuple[int, int], may_be_dense: bool = True) -> Any:
        rows, columns, values = self.entries()
        if may_be_dense and min(shape) <= _SMALL:
            return np.bincount(rows * shape[1] + columns, values, shape[0] * shape[1]).reshape(shape)
        return sparse.csc_matrix((values, (rows, columns)), shape)


def rescaled(K: Any, units: Array) -> tuple[Any, Array]:
    """With each column times its unit, and each row divided by what that made it grow. Returns those too."""
    sizes = abs(K) @ np.column_stack([units, np.ones(len(units))]) + 1e-300
    rows = sizes[:, 0] / sizes[:, 1]
    if isinstance(K, np.ndarray):
        return K * units / rows[:, None], rows
    return sparse.diags(1 / rows) @ K @ sparse.diags(units), rows


def damped(K: Any, damping: float) -> Callable[[Array], Array]:
    """Takes b to the z that minimises `|K z - b|^2 + damping^2 |z|^2`, without squaring K's condition."""
    rows, columns = K.shape
    if isinstance(K, np.ndarray):
        R, V, T, _ = lapack.dtpqrt(0, min(columns, 24), damping * np.eye(columns, order="F"), K, overwrite_a=True)

        def by_reflections(b: Array) -> Array:
            sides = b.reshape(rows, -1)
            turned = lapack.dtpmqrt(0, V, T, np.zeros((columns, sides.shape[1])), sides, trans="T")[0]
            return lapack.dtrtrs(R, turned)[0].reshape(columns, *b.shape[1:])

        return by_reflections
    K, every, diagonal = K.tocoo(), np.arange(rows + columns), np.repeat([damping, -damping], K.shape)
    places = np.concatenate([K.row, K.col + rows, every]), np.concatenate([K.col + rows, K.row, every])
    try:
        solve = splu(sparse.csc_matrix((np.concatenate([K.data, K.data, diagonal]), places))).solve
    except RuntimeError as error:
        raise np.linalg.LinAlgError(str(error)) from None
    return lambda b: solve(np.concatenate([b, np.zeros((columns, *b.shape[1:]))]))[rows:]


def null_space(K: Any, most: int) -> Array:
    """An orthonormal basis of at most this many directions that K takes to all but 0."""
    solve, some = damped(K, 1e-9), np.random.default_rng(0).standard_normal((K.shape[1], most))
    for _ in range(3):
        some -= solve(K @ some)
    basis, sizes, _ = np.linalg.svd(some, full_matrices=False)
    return basis[:, sizes > 0.02]


def right_inverse(K: Any, doubt: Any) -> Iterator[tuple[slice, Array, Array]]:
    """Some columns at a time: the size of each entry of a Y with `K Y = I - E`, and a bound on that of E.

    The bound holds for every K within `doubt` of this one. Nothing is assumed of Y: where K has no right inverse,
    E is large.
    """
    rows, columns = K.shape
    solve, doubt = None if isinstance(K, np.ndarray) else damped(K, 1e-13), doubt + 8 * EPS * abs(K)
    step = max(_CHUNK // columns, 1) if solve else rows
    for first in range(0, rows, step):
        tick("checking the answer")
        unit = np.eye(rows, min(step, rows - first), -first)
        sizes = np.abs(Y := solve(unit) if solve else _least_inverse(K))
        yield slice(first, first + step), sizes, np.abs(unit - K @ Y) + doubt @ sizes


def _least_inverse(K: Array) -> Array:
    if len(K) > K.shape[1]:
        return np.zeros(K.shape[::-1])
    Q, R = qr(K.T, mode="economic", check_finite=False)
    return blas.dtrsm(1.0, R, Q, side=1, trans_a=1, overwrite_b=True)
