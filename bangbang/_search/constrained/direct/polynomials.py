"""A polynomial control on each cell, and the motion that follows from it exactly."""

from __future__ import annotations

import numpy as np

from ...._basis.convex.cells import ENDS, Cells, Coefficients
from ...._basis.convex.integration import responses
from ...._numerics.arrays import Array
from ...._numerics.legendre import MEAN_SQUARES, TERMS
from ...._numerics.process.caching import cached_property
from .conic import Chain, Part


class Polynomials:
    """A cell's block has its first state, the `terms` of the `inputs`, and 1. An input that is held has one term.

    `Z` takes a block to z, with shape (kinds, TERMS, width, block + 1). Where the data are constant, the inner cells of
    one width are of one `kind`. With `forcing`, of shape (cells, TERMS, states, count), the block ends in a factor on
    each, in place of the 1.
    """

    def __init__(self, cells: Cells, degree: int, forcing: Array | None = None) -> None:
        self.cells, programme, n = cells, cells.programme, cells.programme.n
        self.kind = self._firsts = np.arange(cells.count)
        own = cells
        if forcing is None and not programme.varies:
            keys = np.concatenate([[-2], np.rint(np.ldexp(cells.widths[1:-1], 50)), [-1]])[: cells.count]
            _, self._firsts, self.kind = np.unique(keys, return_index=True, return_inverse=True)
            own = Cells(programme, np.append(0, cells.widths[self._firsts].cumsum()))
            own.widths = cells.widths[self._firsts]
        self.terms, self.inputs = np.nonzero(np.arange(degree + 1)[:, None] <= degree * ~programme.held)
        given = n + len(self.terms)
        self.Z = Z = np.zeros((own.count, TERMS, programme.width, given + (1 if forcing is None else forcing.shape[3])))
        Z[:, self.terms, n + self.inputs, np.arange(n, given)], Z[:, 0, -1, -1] = 1, forcing is None
        pushes = own.F.times(Z)
        pushes[..., given:] += 0 if forcing is None else forcing
        Z[:, :, :n] = responses(own, np.eye(n, Z.shape[3]), pushes)
        self.block = Z.shape[3] - 1
        self.columns = np.arange(cells.count * self.block).reshape(cells.count, self.block)

    def times(self, matrix: Coefficients, series: Array | None = None) -> Array:
        """For each kind, the matrix times Z or times other such series."""
        if len(matrix.series) > 1 and not self.cells.programme.varies:
            matrix = Coefficients(matrix.series[self._firsts], matrix.error[self._firsts])
        return matrix.times(self.Z if series is None else series)

    def inputs_of(self, v: Array) -> Array:
        """Their series. One that is held is exactly the same throughout a period."""
        cells, programme = self.cells, self.cells.programme
        u = np.zeros((cells.count, TERMS, programme.m))
        u[:, self.terms, self.inputs] = v[self.columns[:, programme.n :][:, : len(self.terms)]]
        u[:, 0, programme.held] = u[cells.periods.searchsorted(cells.periods), 0][:, programme.held]
        return u

    def motion(self, v: Array) -> Array:
        blocks = np.column_stack([v[self.columns], np.ones(self.cells.count)])
        if 8 * len(self.Z) > len(blocks):
            return (self.Z[self.kind] @ blocks[:, None, :, None])[..., 0]
        z = np.zeros((len(blocks), *self.Z.shape[1:3]))
        for k, own in enumerate(self.Z):
            z[self.kind == k] = np.tensordot(blocks[self.kind == k], own, (1, 2))
        return z

    @cached_property
    def _sides(self) -> tuple[Array, Array]:
        """Each cell's first and last state."""
        n = self.cells.programme.n
        last = self.Z[:, :, :n].sum(1)[self.kind]
        return np.broadcast_to(np.eye(n, self.block + 1), last.shape), last

    def _on_the_points(self, matrix: Array) -> Array:
        """A matrix on e, as one on the block at each point."""
        (first, last), cells = self._sides, self.cells
        states = np.where((cells.nodes == cells.count)[:, None, None], last[-1], first[0])
        each = matrix[:, :-1].reshape(len(matrix), *states.shape[:2]).swapaxes(0, 1) @ states
        each[0, :, -1] += matrix[:, -1] * self.Z[0, 0, -1, -1]
        return each

    def chain(self) -> Chain:
        cells, programme = self.cells, self.cells.programme
        chain = Chain(*self._sides, self._on_the_points(programme.E), cells.nodes.clip(max=cells.count - 1))
        if not programme.periods or (is_within := np.diff(cells.periods) == 0).sum() == 0:
            return chain
        held = np.eye(self.block + 1)[programme.n + programme.held.nonzero()[0]]
        return chain.linked(
            held * np.append(0, is_within)[:, None, None], held * np.append(is_within, 0)[:, None, None]
        )

    def costs(self) -> tuple[Array, Array | None]:
        """Those of the cells, as a `Part` has them."""
        (S, W, q), widths = self.cells.costs, self.cells.widths[:, None]
        costs = widths * self.times(q)[self.kind, 0, 0]
        if not self.cells.programme.path.has_squares:
            return costs, None
        y = self.times(S)
        flat = [one.reshape(len(y), -1, self.block + 1) for one in (y * MEAN_SQUARES[:, None, None], self.times(W, y))]
        return costs, widths[..., None] * (flat[0].swapaxes(1, 2) @ flat[1])[self.kind]

    def at_points(self, slopes: Array | None = None) -> Part:
        """The rows at the points, and the final cost or else one with these slopes on e."""
        cells, programme, last = self.cells, self.cells.programme, self.cells.programme.last
        each = self._on_the_points(np.vstack([last.q if slopes is None else slopes, last.S, last.G]))
        felt = each[..., :-1].any(1)
        matrix = np.column_stack([each.swapaxes(0, 1)[..., :-1][:, felt], each[..., -1].sum(0)])
        costs, S, rows = np.split(matrix, [1, 1 + len(last.S)])
        columns, cones = self.columns[cells.nodes.clip(max=cells.count - 1)][felt], programme.points.cones
        squares = (S.T @ last.W @ S)[None] if len(S) and slopes is None else None
        return Part(columns[None], rows[None], cones, np.ones((1, cones.count), bool), costs, squares)

    def costates(self, y: Array, multipliers: Array, z: Array, atoms: Array) -> tuple[Array, Array]:
        """The costate just before each cell's end, and p, from the multipliers of the chain and at the points."""
        cells, programme, last, n = self.cells, self.cells.programme, self.cells.programme.last, self.cells.programme.n
        links, p = np.split(y, [len(y) - len(programme.E)])
        pushes = p @ programme.E + multipliers @ last.G + last.q + last.H @ cells.at_points(z)
        costates = np.vstack(
            [links.reshape(cells.count - 1, -1)[:, :n], pushes[:-1].reshape(-1, n)[cells.nodes == cells.count].sum(0)]
        )
        return costates + (atoms[:, 1, None] @ cells.G.at(ENDS)[:, 1, :, :n])[:, 0], np.append(p, multipliers)
