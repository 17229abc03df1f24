"""A programme near one point, in units in which its unknowns and rows are near 1."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..._numerics.arrays import Array
from .point import Point, Units


class Scaled:
    """An unknown is `columns` times its scaled value, and a row `rows` times its own. `rows[0]` is the objective's."""

    def __init__(self, point: Point, units: Units | None = None) -> None:
        self.programme, is_own, units = (programme := point.programme), units is None, units or point.units
        self.columns = np.full(programme.size, units.time)
        self.columns[programme.states], self.columns[programme.bound] = units.states, units.bound
        self.columns[programme.controls] = units.channels[programme.channel_of]
        self.rows = np.nan_to_num(abs(programme.jacobian(point.w)) @ self.columns, posinf=0.0)
        self.rows[0] = self._objective_size(point, is_own)
        self.rows[programme.defects] = programme.rule.weights[:, None] * units.states
        for rows in programme.path.reshape(programme.cells * programme.mesh.nodes, -1).T:
            self.rows[rows[rows >= 0]] = self.rows[rows[rows >= 0]].max(initial=0)
        self.rows[self.rows == 0] = 1.0

    def _objective_size(self, point: Point, is_own: bool) -> float:
        """How much a change of one unit could move it. A duration or a bound is its own size."""
        programme, size = self.programme, 0.0
        for block in programme.blocks[:2]:
            slopes = block.scatter[[0]] @ block.function.jacobian.on_the_diagonal(block.points(point.w)) @ block.gather
            size += float((abs(slopes) @ (self.columns * (programme.lower < programme.upper)))[0])
        if not is_own:  # a start may lie where a square is flat
            size += self.columns @ abs(programme.hessian(point.w, np.eye(1, programme.count)[0])) @ self.columns / 2
        elif programme.statement.floor == 0 and point.objective > 0:
            size = min(size, 10 * point.objective) or point.objective
        return size if np.isfinite(size) else 0.0

    def multipliers(self, y: Array) -> Array:
        return y * self.rows / self.rows[0]

    def jacobian(self, w: Array) -> sparse.csr_array:
        return _between(1 / self.rows, self.programme.jacobian(w), self.columns)

    def hessian(self, w: Array, y: Array) -> sparse.csr_array:
        return _between(self.columns / self.rows[0], self.programme.hessian(w, y), self.columns)

    def active(self, point: Point) -> Array:
        """The equations, and the inequalities that bind or are broken."""
        programme, excess = self.programme, self.multipliers(point.y) + point.values / self.rows
        is_active = (programme.least == 0) | ((programme.greatest == 0) & (excess > 0))
        is_active[programme.lengths] = False
        return np.flatnonzero(is_active)


def _between(left: Array, matrix: sparse.csr_array, right: Array) -> sparse.csr_array:
    matrix.data *= left.repeat(np.diff(matrix.indptr)) * right[matrix.indices]
    return matrix


def saddle(top: sparse.csr_array, side: sparse.csr_array, rows: sparse.csr_array, shifts: Array) -> Any:
    """The factors of [[top, side'], [rows, 0]] plus a diagonal. Raises `RuntimeError` if that is singular."""
    return splu((sparse.block_array([[top, side.T], [rows, None]]) + sparse.diags_array(shifts)).tocsc())
