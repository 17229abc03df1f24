"""How far the plant carries a small change across each stretch of cells, and the system that ties those together."""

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

_SMALL = 260  # stretches times states: a system of this size costs little


class Transitions:
    """A long mesh is taken in `stretches` of several cells, from the cells `firsts` on. `stretch` is that of each cell.

    On each stretch, with Phi the plant's transition matrix between any two times in it, `peak` bounds |Phi|, and `area`
    its integral. `across` is the response at its end to its first state and to constant inputs, `means` is the mean
    response to that state, and `doubt` bounds the error of both.
    """

    def __init__(self, cells: Cells) -> None:
        self.cells, self.n, cuts = cells, cells.programme.n, _cuts(cells)
        self.firsts, self.stretch = cuts[:-1], np.arange(len(cuts) - 1).repeat(np.diff(cuts))
        self.stretches = cells if len(cuts) > cells.count else Cells(cells.programme, cells.edges[cuts])
        n, F, widths = self.n, self.stretches.F, self.stretches.widths
        self.gains = F.size[..., n:-1]
        A = F.size[..., :n] if F.varies else F.series[:, 0, :, :n]
        steps, self.peak, self.area, sums, levels = _doubled(A, widths)
        if F.varies:
            self.across, self.means, self.doubt = self._collocated()
        else:
            self.across = np.concatenate([steps, sums @ F.series[:, 0, :, n:-1]], 2)
            self.means = sums / widths[:, None, None]
            reach = np.concatenate([self.peak, self.area @ self.gains], 2)
            self.doubt = 4 * ROUNDING * (levels * (self.peak @ reach) + self.area @ F.size[..., :n] @ reach)

    def _collocated(self) -> tuple[Array, Array, Array]:
        cells, n, width = self.stretches, self.n, self.cells.programme.width
        z = np.zeros((cells.count, TERMS, width, width - 1))
        z[:, 0, n:-1] = np.eye(width - 1)[n:]
        z[:, :, :n] = responses(cells, np.eye(n, width - 1), cells.F.times(z))
        ends, doubt = along(ENDS, z[:, :, :n]), []
        for j in range(width - 1):
            first = np.abs(ends[:, 0, :, j] - np.eye(n, width - 1)[:, j]) + ROUNDING * np.abs(z[:, :, :n, j]).sum(1)
            doubt.append(self.carried(first, residual(cells, z[..., j])))
        return ends[:, 1], z[:, 0, :n, :n], np.stack(doubt, 2)

    def carried(self, first: Array | None, forcing: Array) -> Array:
        """Shape (stretches, n): how large a solution of e' = A e + f can get, given bounds on its start and on f."""
        grown = (self.area @ forcing[..., None])[..., 0]
        return grown if first is None else grown + (self.peak @ first[..., None])[..., 0]

    def summed(self, values: Array) -> Array:
        """Over the cells of each stretch."""
        return np.add.reduceat(values, self.firsts)

    def gathered(self, jumps: Array, forcing: Array) -> Array:
        """Like `carried`, from rest, for bounds on each cell. What f has above its mean counts as jumps."""
        if self.stretches is self.cells:
            return self.carried(jumps, forcing)
        widths = self.cells.widths[:, None]
        means = self.summed(widths * forcing) / self.stretches.widths[:, None]
        return self.carried(self.summed(jumps + widths * (forcing - means[self.stretch]).clip(0)), means)

    @cached_property
    def nodes(self) -> Array:
        """The edge of the stretches at each point."""
        return self.firsts.searchsorted(self.cells.nodes)

    @cached_property
    def steered(self) -> Array:
        """Which change of the inputs acts on each stretch. Those of one period share one."""
        if not self.cells.programme.periods:
            return np.arange(len(self.firsts))
        return (np.diff(self.cells.periods, prepend=-1)[self.firsts] > 0).cumsum() - 1

    def system(self, ends: Array, steering: Array | None = None, seen: Array | None = None) -> tuple[Any, Any]:
        """The matrix of `e[j + 1] - across (e[j], w[j])` for each stretch, then of `ends` on the e at the points, and
        then of the mean of each stretch's `seen` rows. With it comes its doubt.

        The columns are those of each e, and then, in the units `steering` of shape (changes, inputs), of each w.
        """
        count, n, m = self.stretches.count, self.n, self.cells.programme.m
        first, K, doubt, height = n * np.arange(count), Blocks(), Blocks(), count * n + len(ends)
        K.add(np.arange(count * n), n + np.arange(count * n), 1.0)
        K.place(count * n, n * self.nodes, ends.reshape(len(ends), len(self.nodes), n).swapaxes(0, 1))
        for blocks, each in ((K, -self.across), (doubt, self.doubt)):
            blocks.place(first, first, each[..., :n])
            if steering is not None:
                blocks.place(first, (count + 1) * n + m * self.steered, each[..., n:] * steering[self.steered, None])
        if seen is not None:
            rows, height = height + seen.shape[1] * np.arange(count), height + count * seen.shape[1]
            K.place(rows, first, seen @ self.means)
            doubt.place(rows, first, np.abs(seen) @ (self.doubt[..., :n] + ROUNDING * self.peak))
        shape = height, (count + 1) * n + (0 if steering is None else steering.size)
        return K.matrix(shape), doubt.matrix(shape)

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

    @cached_property
    def point_slips(self) -> Array:
        """Shape (points, n, width): likewise in the state at a waypoint, from the doubt in its time."""
        cells, programme = self.cells, self.cells.programme
        blur = np.abs(cells.edges[cells.nodes] - programme.places) + programme.grain / 16
        return (blur * (np.arange(len(blur)) > 1))[:, None, None] * cells.F.size.max(0)


def _cuts(cells: Cells) -> Array:
    """The edges between stretches. Any would do that include the points and the knots; these keep the bounds sharp."""
    programme, n = cells.programme, cells.programme.n
    if cells.count * n <= _SMALL:
        return np.arange(cells.count + 1)
    A = cells.F.size.max(0)[:, :n] if cells.F.varies else cells.F.series[0, 0, :, :n]
    poles, conditions = np.linalg.eigvals(A), programme.E[:, n:-1].any(1).sum()
    turns = np.where(poles.real < -np.abs(poles.imag), 0, np.abs(poles)).max() * programme.span
    count = math.ceil(min(max(_SMALL / n / 2, 4 * conditions / programme.statement.constraints.m, turns / 2, 4), 1e6))
    if 1.5 * count > cells.count:
        return np.arange(cells.count + 1)
    near = programme.span / count / 3.0 ** np.arange(1, 20)
    near = near[near * np.abs(poles).max() > 0.3] if conditions else near[:0]
    even = np.concatenate([np.linspace(0, programme.span, count + 1), (programme.places[1:, None] - near).ravel()])
    beats = programme.beats if programme.periods > count else cells.edges
    wanted = np.concatenate(
        [beats[_nearest(beats, even)], programme.panels, programme.beats[: count + 1 if beats is cells.edges else 0]]
    )
    return np.unique(np.concatenate([_nearest(cells.edges, wanted), cells.nodes, [0, cells.count]]))


def _nearest(edges: Array, times: Array) -> Array:
    return ((edges[1:] + edges[:-1]) / 2).searchsorted(times)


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
