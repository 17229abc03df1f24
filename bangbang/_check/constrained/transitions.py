"""How far the plant carries a small change across each cell, and the linear system that ties the cells together."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..._basis.convex.cells import ENDS, ROUNDING, Cells, along
from ..._basis.convex.integration import responses
from ..._numerics.arrays import EPS, Array
from ..._numerics.legendre import TERMS
from ..._numerics.process.caching import cached_property
from ..._numerics.sparse import Blocks


class Transitions:
    """On each cell, with Phi the plant's transition matrix between any two times in it:

    `peak` bounds |Phi|, and `area` its integral. `across` is the response at the cell's end to its first state and to
    constant inputs, and `doubt` bounds the error of that.
    """

    def __init__(self, cells: Cells) -> None:
        self.cells, n, F = cells, cells.programme.n, cells.F
        self.n, self.gains = n, F.size[..., n:-1]
        A = F.size[..., :n] if F.varies else F.series[:, 0, :, :n]
        steps, self.peak, self.area, sums, levels = _doubled(A, cells.widths)
        if F.varies:
            self.across, self.doubt = self._collocated()
        else:
            self.across = np.concatenate([steps, sums @ F.series[:, 0, :, n:-1]], 2)
            reach = np.concatenate([self.peak, self.area @ self.gains], 2)
            self.doubt = 4 * ROUNDING * (levels * (self.peak @ reach) + self.area @ F.size[..., :n] @ reach)

    def _collocated(self) -> tuple[Array, Array]:
        cells, n, width = self.cells, self.n, self.cells.programme.width
        z = np.zeros((cells.count, TERMS, width, width - 1))
        z[:, 0, n:-1] = np.eye(width - 1)[n:]
        z[:, :, :n] = responses(cells, np.eye(n, width - 1), cells.F.times(z))
        ends, doubt = along(ENDS, z[:, :, :n]), []
        for j in range(width - 1):
            first = np.abs(ends[:, 0, :, j] - np.eye(n, width - 1)[:, j]) + ROUNDING * np.abs(z[:, :, :n, j]).sum(1)
            doubt.append(self.carried(first, residual(cells, z[..., j])))
        return ends[:, 1], np.stack(doubt, 2)

    def carried(self, first: Array | None, forcing: Array) -> Array:
        """Shape (cells, n): how large a solution of e' = A e + f can get, given bounds on its start and on f."""
        grown = (self.area @ forcing[..., None])[..., 0]
        return grown if first is None else grown + (self.peak @ first[..., None])[..., 0]

    def system(self, ends: Array, steering: Array | None = None) -> tuple[Any, Any]:
        """The matrix of `e[j + 1] - across (e[j], w[j])` for each cell and then of `ends (e[0], e[-1])`, and its doubt.

        The columns are those of each e, and then, in the units `steering` of shape (cells, inputs), of each w.
        """
        count, n, m = self.cells.count, self.n, self.cells.programme.m
        first, K, doubt = n * np.arange(count), Blocks(), Blocks()
        K.add(np.arange(count * n), n + np.arange(count * n), 1.0)
        K.place(count * n, [0, count * n], np.array([ends[:, :n], ends[:, n : 2 * n]]))
        for blocks, each in ((K, -self.across), (doubt, self.doubt)):
            blocks.place(first, first, each[..., :n])
            if steering is not None:
                blocks.place(first, (count + 1) * n + m * np.arange(count), each[..., n:] * steering[:, None])
        shape = count * n + len(ends), (count + 1) * n + (steering is not None) * count * m
        return K.matrix(shape), doubt.matrix(shape)

    @cached_property
    def follows_the_data(self) -> bool:
        """Whether the mesh runs over the horizon, has an edge at each knot, and is nearly as fine as the data need."""
        programme, edges, widths = self.cells.programme, self.cells.edges, self.cells.widths
        if not (edges[0] == 0 and edges[-1] == programme.span and (widths > 0).all() and len(widths) > 1):
            return False
        if not programme.varies:
            return True
        grain = 64 * EPS * np.abs(programme.problem._horizon.values).max() / programme.time
        after, panels = edges.searchsorted(programme.knots[1:-1]), programme.panels
        gaps = np.minimum(edges[after] - programme.knots[1:-1], programme.knots[1:-1] - edges[after - 1])
        holding = edges.searchsorted((panels[:-1] + panels[1:]) / 2) - 1
        return bool((gaps <= grain).all() and (widths[holding] <= 4 * np.diff(panels) + grain).all())

    @cached_property
    def slips(self) -> Array:
        """Shape (cells, n, width): the change in F's integral over a cell from the doubt in the time of a jump."""
        cells, programme = self.cells, self.cells.programme
        slips = np.zeros((cells.count, *cells.F.size.shape[1:]))
        if cells.F.varies and len(knots := programme.knots[1:-1]):
            after = np.abs(cells.edges[:, None] - knots).argmin(0).clip(1, cells.count - 1)
            blur = np.abs(cells.edges[after] - knots) + 4 * EPS * np.abs(programme.times(knots)) / programme.time
            sides = cells.F.at(ENDS)
            np.add.at(slips, after, blur[:, None, None] * np.abs(sides[after, 0] - sides[after - 1, 1]))
        return slips


def residual(cells: Cells, z: Array) -> Array:
    """Shape (cells, n): a bound on |F z - x'| on each cell."""
    (pull, doubt), x = cells.F.bounded(z), z[..., : cells.programme.n]
    return np.abs(pull - cells.slope(x)).sum(1) + doubt + ROUNDING * cells.slope(np.abs(x)).sum(1)


def _doubled(A: Array, widths: Array) -> tuple[Array, Array, Array, Array, int]:
    """For each width h: exp(A h), bounds on |exp(A t)| up to h and on its integral, that integral, and the levels.

    They start from a step so short that exp(|A| t) is a sharp bound. The second half of a step is the first times the
    exponential across it, so no bound grows with the stiffness.
    """
    M, unit = A * widths[:, None, None], np.eye(A.shape[-1])
    levels = max(0, math.frexp(np.abs(M).sum(2).max())[1] + 3)
    small = np.ldexp(np.array([M, np.abs(M)]), -levels)
    mean = unit + np.zeros_like(small)
    for order in range(11, 1, -1):
        mean = unit + small @ mean / order
    (excess, peak), step = small @ mean, np.ldexp(widths, -levels)[:, None, None]
    peak = (1 + 1e-9) * (peak + unit) + 1e-19  # the Taylor series' remainder
    area, sums = step * peak, step * mean[0]
    for _ in range(levels):
        size = np.abs(excess + unit) + 4 * levels * ROUNDING * peak
        peak, area, sums = np.maximum(peak, size @ peak), area + size @ area, 2 * sums + excess @ sums
        excess = 2 * excess + excess @ excess
    return excess + unit, peak, area, sums, levels + 1
