"""What a bound on the squares in a cost says of the motion.

With H = S' W S on the entries that move, v' H v <= r^2 gives `abs(H v)[i] <= r sqrt(H[i, i])`. On a block of H that is
definite, it gives `abs(v[i]) <= r sqrt(inverse[i, i])`.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..._basis.convex.cells import Cells, Coefficients
from ..._numerics import legendre
from ..._numerics.arrays import Array
from ..._numerics.positivity import upper_bounds
from ..._numerics.process.caching import cached_property
from .points import Bands

_DEFINITE = 1e-10  # the least eigenvalue of a block with a unit diagonal


class Spread:
    """On each cell the mean of `v' H v` is at most `radii` squared, where v is z less `point`. At the points,
    `(S e)' W (S e)` is at most `final` squared.

    `entries` bounds the root mean square of each entry of z on each cell.
    """

    def __init__(self, cells: Cells, point: Array, radii: Array, final: float) -> None:
        self._cells, self._point, self._radii, self._final = cells, point[..., :-1], radii, final
        self._H, self._varies = _least(*cells.costs[:2])
        self.entries = np.full((cells.count, cells.programme.width), np.inf)
        count, block = connected_components(self._H.any(0), directed=False)
        for own in (np.flatnonzero(block == k) for k in range(count)):
            H = self._H[:, own[:, None], own]
            roots = np.sqrt(np.einsum("cii->ci", H).clip(1e-300))
            unit = H / roots[:, None] / roots[..., None]
            is_definite = (np.abs(unit).max((1, 2)) < 2) & (np.linalg.eigvalsh(unit.clip(-2, 2))[:, 0] > _DEFINITE)
            inverse = np.linalg.inv(np.where(is_definite[:, None, None], unit, np.eye(len(own))))
            gains = np.where(is_definite[:, None], 1.01 * np.sqrt(np.einsum("cii->ci", inverse)) / roots, np.inf)
            self.entries[:, own] = radii[:, None] * gains + 1.01 * legendre.rms(point[..., own])

    def of_states(self, sizes: Array) -> tuple[Array, Array]:
        """Rows on the states, and bounds on their root mean squares. `sizes` has those of the inputs."""
        n, H = self._cells.programme.n, self._H[0]
        is_known = np.isfinite(self.entries[:, :n]).any(0)
        others = np.flatnonzero(~is_known & H[:n].any(1) & (not self._varies))
        rows = H[others] / np.diag(H)[others, None]
        inputs = np.where(rows[:, n:] != 0, np.abs(rows[:, n:]) * sizes[:, None, n:-1], 0).sum(2)
        bounds = (
            1.01 * self._radii[:, None] / np.sqrt(np.diag(H)[others])
            + inputs
            + 1.01 * legendre.rms(self._point @ rows.T)
        )
        return np.vstack([np.eye(n)[is_known], rows[:, :n]]), np.hstack([self.entries[:, :n][:, is_known], bounds])

    @cached_property
    def at_points(self) -> Bands:
        last = self._cells.programme.last
        rows = last.W @ last.S
        sizes = np.abs(rows[:, :-1]).max(1, initial=0)
        rows, radii = rows[sizes > 0], 1.01 * self._final * np.sqrt(np.diag(last.W))[sizes > 0]
        return Bands(rows[:, :-1] / sizes[sizes > 0, None], -rows[:, -1] / sizes[sizes > 0], radii / sizes[sizes > 0])


def _least(S: Coefficients, W: Coefficients) -> tuple[Array, bool]:
    """For each cell, or for all: a matrix that H is never below. With it comes whether H varies."""
    rows, swing = S.series[:, 0, :, :-1], S.swing[..., :-1]
    weights, is_diagonal = W.series[:, 0].copy(), np.eye(W.size.shape[1], dtype=bool)
    if W.varies:
        own = np.einsum("ctii->cit", W.series)
        least = -upper_bounds(-own, -own[..., 0] / 2).max(2) - np.einsum("cii->ci", W.error)
        others = (W.swing * ~is_diagonal).sum(2)
        weights[:, is_diagonal] = np.where((W.size * ~is_diagonal).any(2), least - others, least.clip(0))
    H = rows.swapaxes(1, 2) @ weights @ rows
    if swing.any():  # the cross terms with what S moves by, which a diagonal covers
        cross = np.abs(rows).swapaxes(1, 2) @ W.size @ swing
        H = H - (cross.sum(1) + cross.sum(2))[..., None] * np.eye(H.shape[1])
    return H, bool(W.swing.any() or swing.any() or (H[0] != H).any())
