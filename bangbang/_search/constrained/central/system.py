"""The linear system of a Newton step. Ordered by time it is banded, so its cost grows as the number of cells."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ...._numerics.arrays import Array
from ..direct.conic import Part

_FIRM = 1 + 2e-15  # times the diagonal, or a direction in which the optimum is flat would be lost in its rounding


class System:
    """`H v + A' y = f` and `A v = g`, where H is a sum of blocks on the columns of some parts."""

    def __init__(self, A: Any, parts: list[Part]) -> None:
        A, size = A.tocoo(), A.shape[1]
        self._count, self._masks = sum(A.shape), [_pattern(part) for part in parts]
        blocks = [np.broadcast_arrays(part.columns[..., None], part.columns[:, None]) for part in parts]
        rows, columns = (
            np.concatenate(
                [*(block[k][:, mask].ravel() for block, mask in zip(blocks, self._masks, strict=True)), *more]
            )
            for k, more in enumerate(([A.row + size, A.col], [A.col, A.row + size]))
        )
        times = np.append(
            np.arange(size), np.bincount(A.row, A.col, A.shape[0]) / np.bincount(A.row, None, A.shape[0]).clip(1)
        )
        place = times.argsort(kind="stable").argsort()
        if np.abs(place[rows] - place[columns]).max() > 3 * parts[0].columns.shape[1]:  # a condition ties two times
            graph = sparse.csr_matrix((np.ones(len(rows)), (rows, columns)), (self._count,) * 2)
            place = reverse_cuthill_mckee(graph, True).argsort()
        self._place, self._order, self._reach = place, place.argsort(), int(np.abs(place[rows] - place[columns]).max())
        self._height = 3 * self._reach + 1
        self._entries = place[columns] * self._height + 2 * self._reach + place[rows] - place[columns]
        self._A = A

    def workspace(self) -> Array:
        """For the factors of one step after another. On a long mesh, fresh memory costs a third as much as they do."""
        return np.empty((self._count, self._height))

    def factored(self, blocks: list[Array], give: Array, band: Array) -> Callable[[Array], Array]:
        """`give` is added to the diagonal, since conditions may repeat and variables be undecided."""
        A, reach = self._A, self._reach
        values = np.concatenate(
            [*(H[:, mask].ravel() for H, mask in zip(blocks, self._masks, strict=True)), A.data, A.data]
        )
        band.fill(0)
        np.add.at(band.reshape(-1), self._entries, values)
        band[:, 2 * reach] = band[:, 2 * reach] * _FIRM + give[self._order]
        lu, pivots, info = lapack.dgbtrf(band.T, reach, reach, overwrite_ab=True)
        if info or not np.isfinite(values).all():
            raise np.linalg.LinAlgError
        return lambda right: lapack.dgbtrs(lu, reach, reach, right[self._order], pivots)[0][self._place]


def _pattern(part: Part) -> Array:
    felt = part.cones.summed(part.rows[..., :-1].any(0).T)
    return (felt @ felt.T > 0) | (part.squares is not None and part.squares[:, :-1, :-1].any(0))
