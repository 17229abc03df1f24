"""The programme with a polynomial control on each cell, and the motion that follows from it exactly.

The outer form keeps each row in the mean against each Bernstein polynomial, and at the edges, so its multipliers are a
measure. The inner form keeps each row's Bernstein coefficients, so its motion is within the rows throughout.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...._basis.convex.cells import ENDS, Cells, along
from ...._basis.convex.evidence import Dual, Primal
from ...._basis.convex.integration import responses
from ...._basis.convex.statement import OWN
from ...._numerics import legendre, positivity
from ...._numerics.arrays import Array
from ...._numerics.legendre import MEAN_SQUARES, TERMS
from .cones import Chain, Solved, solved

_SPARE = 3  # degrees by which the control exceeds the tests of a row without inputs
FINE = 11  # the degree whose Bernstein coefficients stand for a motion


def maps(cells: Cells, degree: int, forcing: Array | None = None) -> Array:
    """Shape (cells, TERMS, width, block + 1): z from the cell's first state, the inputs' terms, and 1.

    With `forcing`, of shape (cells, TERMS, states, count), the block ends in a factor on each, in place of the 1.
    """
    programme, n, m = cells.programme, cells.programme.n, cells.programme.m
    if forcing is None and not cells.F.varies:  # cells of one width share their map
        _, first, kind = np.unique(np.float32(cells.widths), return_index=True, return_inverse=True)
        if len(first) < cells.count and np.abs(cells.widths[first][kind] - cells.widths).max() < 1e-15:
            return maps(Cells(programme, np.append(0, cells.widths[first].cumsum())), degree)[kind]
    own = n + (degree + 1) * m
    Z = np.zeros((cells.count, TERMS, programme.width, own + (1 if forcing is None else forcing.shape[3])))
    terms, inputs = np.divmod(np.arange(own - n), m)
    Z[:, terms, n + inputs, np.arange(n, own)], Z[:, 0, -1, -1] = 1, forcing is None
    pushes = cells.F.times(Z)
    pushes[..., own:] += 0 if forcing is None else forcing
    Z[:, :, :n] = responses(cells, np.eye(n, Z.shape[3]), pushes)
    return Z


def chained(cells: Cells, Z: Array) -> Chain:
    n, E = cells.programme.n, cells.programme.E
    first, last = np.broadcast_to(np.eye(n, Z.shape[3]), (cells.count, n, Z.shape[3])), Z[:, :, :n].sum(1)
    ends = np.array([E[:, :n] @ first[0], E[:, n:-1] @ last[-1]])
    ends[0, :, -1] += E[:, -1] * Z[0, 0, -1, -1]
    return Chain(first, last, ends)


class Outer(NamedTuple):
    """`slacks` and `weights` have shape (cells, tests, rows). The tests are the two ends, and then the means.

    A test that was not made has an infinite slack.
    """

    cells: Cells
    is_feasible: bool
    value: float
    z: Array
    slacks: Array
    weights: Array  # the multipliers
    density: Array
    costates: Array  # (cells, n): just before each cell's end
    p: Array

    @property
    def near(self) -> Array:
        """The mask of cells and rows that may bind."""
        return self.slacks.min(1) < 0.2

    def dual(self) -> Dual:
        return Dual.of(self.cells, self.costates, self.density, self.weights[:, :2], self.p, self.z)


class Inner(NamedTuple):
    motion: Primal
    masses: Array  # (cells, rows): of the multipliers
    waste: Array  # (cells, TERMS): the cost of keeping coefficients within a limit where the row itself has room


class Transcription:
    def __init__(self, cells: Cells, degree: int) -> None:
        self.cells, self.degree, self._Z = cells, degree, maps(cells, degree)
        self._chain, programme, widths = chained(cells, self._Z), cells.programme, cells.widths[:, None]
        self._costs, self._squares = widths * (programme.q @ self._Z[:, 0]), None
        if programme.H is not None:
            weighed = (self._Z * np.sqrt(MEAN_SQUARES)[:, None, None]).reshape(cells.count, -1, self._Z.shape[3])
            pulled = (programme.H @ weighed.reshape(self._Z.shape)).reshape(weighed.shape)
            self._squares = widths[..., None] * (weighed.swapaxes(1, 2) @ pulled)
        self._is_floor = (programme.statement.owners == OWN) & ~cells.has_input.any(0)

    def _solved(self, rows: Array, used: Array, tolerance: float, cap: float = np.inf) -> Solved:
        """`rows` has shape (cells, tests, rows, block + 1). One that is not `used`, or is always met, is left out."""
        used[..., self._is_floor] = False
        used[0, 0, self._is_floor] = True
        used &= rows[..., :-1].any(3) | (rows[..., -1] > 0)
        cell, rows = used.nonzero()[0], rows[used]
        if cap < np.inf:
            inputs = self._Z[:, :, self.cells.programme.n : -1]
            means = along(positivity.densities(self.degree) * MEAN_SQUARES, np.concatenate([inputs, -inputs], 2)) / cap
            means[..., -1] = -1
            cell = np.append(cell, np.arange(len(means)).repeat(means[0, ..., 0].size))
            rows = np.vstack([rows, means.reshape(-1, rows.shape[1])])
        return solved(self._chain, cell, rows, self._costs, self._squares, tolerance)

    def _value(self, v: Array) -> float:
        squares = 0 if self._squares is None else (self._squares @ v[..., None])[..., 0] / 2
        return float(((self._costs + squares) * v).sum())

    def outer(self, tolerance: float = 1e-10, cap: float = np.inf) -> Outer:
        """A row without inputs is tested to a lower degree than the control, which would otherwise slip between the
        tests. No input's mean may pass the `cap`."""
        cells, programme, n = self.cells, self.cells.programme, self.cells.programme.n
        degrees = np.where(cells.has_input, self.degree, max(self.degree - _SPARE, 0))
        series, tests = cells.G.times(self._Z), np.zeros((self.degree + 1, self.degree + 3, TERMS))
        for degree in range(self.degree + 1):
            tests[degree, : degree + 3] = np.vstack([ENDS, positivity.densities(degree)])
        tests = tests[degrees]  # (cells, rows, tests, TERMS)
        weights = np.vstack([np.ones((2, TERMS)), np.tile(MEAN_SQUARES, (self.degree + 1, 1))])
        rows = (tests * weights @ series.swapaxes(1, 2)).swapaxes(1, 2)
        used = np.abs(tests).sum(3).swapaxes(1, 2) > 0
        used[:, :2] = ~cells.has_input[:, None]
        at_knots = np.abs(cells.edges[:, None] - programme.knots).min(1)[:, None] < 1e-14
        used[:, 0] &= at_knots[:-1]
        if not self.degree:  # of these two tests, a constant control rings under the one of the wrong parity
            is_even = programme.orders(programme.span * 0.47)[0] % 2 == 0
            used[:, 1] &= at_knots[1:] | ~is_even
            used[:, 2] &= cells.has_input | is_even
        for row, end in programme.forced:
            used[-end, end, row] = False
        found = self._solved(rows, used, tolerance, cap)
        slacks, weights = np.full(used.shape, np.inf), np.zeros(used.shape)
        slacks[used], weights[used] = found.slacks[: used.sum()], found.rows[: used.sum()]
        density = np.einsum("ckr,crkt->ctr", weights[:, 2:], tests[:, :, 2:]) / cells.widths[:, None, None]
        costates = np.vstack([found.links, found.ends @ programme.E[:, n:-1]])
        costates += (weights[:, 1, None] @ cells.G.at(ENDS)[:, 1, :, :n])[:, 0]
        z = (self._Z @ found.v[:, None, :, None])[..., 0]
        return Outer(cells, found.is_feasible, self._value(found.v), z, slacks, weights, density, costates, found.ends)

    def inner(self, near: Array, tolerance: float = 1e-11) -> Inner | None:
        """`near` is the mask of cells and rows that may bind. The others are only kept roughly."""
        cells, n = self.cells, self.cells.programme.n
        series = cells.shown.times(self._Z)
        is_plain = ~(np.abs(series[:, self.degree + 1 :]) > 1e-14).any((1, 3))
        degrees = np.where(is_plain, self.degree, np.where(near, FINE, 3))
        tests, densities, places = np.zeros((3, FINE + 1, FINE + 1, TERMS))
        for degree in {3, self.degree, FINE}:
            own = degree, slice(degree + 1)
            tests[own], densities[own] = positivity.coefficients(degree), positivity.densities(degree)
            places[own] = legendre.values(np.linspace(-1, 1, degree + 1))
        rows = (tests[degrees] @ series.swapaxes(1, 2)).swapaxes(1, 2)
        used = np.arange(FINE + 1)[:, None] <= degrees[:, None]
        if not (found := self._solved(rows, used, tolerance)).is_feasible:
            return None
        weights = np.zeros(used.shape)
        weights[used] = found.rows
        motion = Primal.of(cells, found.v[:, :n], (self._Z[:, :, n:-1] @ found.v[:, None, :, None])[..., 0])
        slacks = np.einsum("crkt,ctr->ckr", places[degrees], -(series @ found.v[:, None, :, None])[..., 0])
        waste = np.einsum("ckr,crkt->ct", weights * slacks.clip(0), densities[degrees]) / cells.widths[:, None]
        return Inner(motion, weights.sum(1), waste)
