"""A programme on a mesh. A function is a Legendre series on each cell, of shape (cells, TERMS, entries, ...)."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..._numerics import legendre
from ..._numerics.arrays import EPS, Array
from ..._numerics.cones import double_rule
from ..._numerics.legendre import TERMS
from ..._numerics.process.caching import cached_property
from .programme import Programme
from .scaled import power_of_two

ROUNDING = 4 * EPS  # of the terms of a short sum, with the rounding of the data themselves
ENDS = np.array([(-1.0) ** legendre.ORDERS, np.ones(TERMS)])  # takes a series to its two end values
SLOPE = 2 * np.vstack([np.polynomial.legendre.legder(np.eye(TERMS)), np.zeros(TERMS)])  # on a cell of width 1


def along(matrix: Array, series: Array) -> Array:
    """A matrix applied to the second axis."""
    flat = series.reshape(*series.shape[:2], -1) if series.size else np.zeros((*series.shape[:2], 0))
    return (matrix @ flat).reshape(len(series), len(matrix), *series.shape[2:])


def sum_rounding(series: Array) -> Array:
    """Of a series' value at an end of its cell. Adding a term rounds by no more than that term."""
    sizes = np.abs(series)
    return np.minimum(ROUNDING * sizes.sum(1), 2 * sizes[:, 1:].sum(1))


class Coefficients:
    """A matrix function. Its `series` has one cell if it is the same on all, and one term if it is constant on each.

    The true function is within `error` of the series.
    """

    def __init__(self, series: Array, error: Array) -> None:
        self.series, self.error, self.varies = series, error, series.shape[1] > 1
        self.swing = np.abs(series[:, 1:]).sum(1) + error
        self.size = np.abs(series[:, 0]) + self.swing

    @staticmethod
    def constant(matrix: Array) -> Coefficients:
        return Coefficients(matrix[None, None], np.zeros((1, *matrix.shape)))

    def transposed(self) -> Coefficients:
        return Coefficients(self.series.swapaxes(2, 3), self.error.swapaxes(1, 2))

    def times(self, z: Array) -> Array:
        """For z of shape (cells, TERMS, columns, count)."""
        return self._product(z, TERMS)

    def _product(self, z: Array, terms: int) -> Array:
        if not self.varies:
            return self.series @ z
        (_, synthesis, analysis), (rows, columns, moving) = double_rule(), self._moving
        product = np.zeros((len(z), terms, self.series.shape[2], z.shape[3]))
        product[:, :TERMS] = self.series[:, :1] @ z
        product[:, :, rows] += along(analysis[:terms], moving @ along(synthesis, z[:, :, columns]))
        return product

    @cached_property
    def _moving(self) -> tuple[Array, Array, Array]:
        """The rows and columns in which something moves, and that part of them at the places of the double rule."""
        rows, columns = (np.flatnonzero(self.series[:, 1:].any((0, 1, other))) for other in (3, 2))
        return rows, columns, along(double_rule()[1][:, 1:], self.series[:, 1:, rows[:, None], columns])

    def bounded(self, z: Array) -> tuple[Array, Array]:
        """The product with z of shape (cells, TERMS, columns), and on each cell how far the true one may be from it."""
        product = self._product(z[..., None], 2 * TERMS)[..., 0]
        doubt = ROUNDING * (self.size + 16 * self.swing) + self.error
        return product[:, :TERMS], (doubt @ np.abs(z).sum(1)[..., None])[..., 0] + np.abs(product[:, TERMS:]).sum(1)

    def at(self, table: Array) -> Array:
        """Shape (cells or 1, places, rows, columns), where `table` takes a series to its values at the places."""
        return along(table[:, : self.series.shape[1]], self.series)


class Cells:
    def __init__(self, programme: Programme, edges: Array) -> None:
        self.programme, self.edges, self.widths, self.count = programme, edges, np.diff(edges), len(edges) - 1
        programme.require_room_for(self.count)

    def __reduce__(self) -> tuple[type, tuple[Programme, Array]]:
        return Cells, (self.programme, self.edges)

    @cached_property
    def F(self) -> Coefficients:
        programme = self.programme
        return self.fitted(programme.F) if programme.problem._varies else Coefficients.constant(programme.fixed[0])

    def _matrix(self, name: str) -> Coefficients:
        path = self.programme.path
        if getattr(path.terms, name).varies:
            return self.fitted(getattr(path, name))
        return Coefficients.constant(np.atleast_2d(getattr(self.programme.fixed[1], name)))

    @cached_property
    def G(self) -> Coefficients:
        return self._matrix("G")

    @cached_property
    def costs(self) -> tuple[Coefficients, Coefficients, Coefficients]:
        """S, W and q."""
        return self._matrix("S"), self._matrix("W"), self._matrix("q")

    def gradient(self, z: Array) -> Array:
        """Of the running cost, along a motion."""
        (S, W, q), z = self.costs, z[..., None]
        pull = S.transposed().times(W.times(S.times(z)))[..., 0]
        pull[:, : q.series.shape[1]] += q.series[:, :, 0]
        return pull

    @cached_property
    def shown(self) -> Coefficients:
        """The rows by which the constraints are shown to hold: G, but in an end cell with no room, a derivative."""
        programme, G = self.programme, self.G
        if not programme.forced:
            return G
        varies = G.varies or any(matrix.varies for matrix in programme.forced.values())
        series = np.zeros((self.count, TERMS if varies else 1, *G.series.shape[2:]))
        series[:, : G.series.shape[1]], error = G.series, G.error + np.zeros((self.count, 1, 1))
        for (k, end), matrix in programme.forced.items():
            cell, entries = Cells(programme, self.edges[-2:] if end else self.edges[:2]), programme.cones.entries(k)
            row = cell.fitted(lambda tau: matrix(programme.times(tau)) * programme.scales)  # noqa: B023
            unit = power_of_two(row.size.max())
            series[-end][:, entries], error[-end, entries] = (
                row.series[0, : series.shape[1]] / unit,
                row.error[0] / unit,
            )
        return Coefficients(series, error)

    @cached_property
    def has_input(self) -> Array:
        """Shape (cells, rows): whether a row holds an input that is not held. If not, it may carry atoms."""
        programme = self.programme
        jumps = programme.cones.summed(self.G.size[..., programme.n : -1][..., ~programme.held].any(2)) > 0
        return np.broadcast_to(jumps, (self.count, programme.rows))

    @cached_property
    def periods(self) -> Array:
        """That of each cell."""
        return self.programme.beats[1:-1].searchsorted(self.edges[:-1] + self.widths / 2)

    @cached_property
    def nodes(self) -> Array:
        """The edge at each point."""
        return np.abs(self.edges[:, None] - self.programme.places).argmin(0)

    @cached_property
    def follows_the_data(self) -> bool:
        """Whether the mesh runs over the horizon, has an edge at each knot and each period's end, and is nearly as fine
        as the data need."""
        programme, edges, widths = self.programme, self.edges, self.widths
        if not (edges[0] == 0 and edges[-1] == programme.span and (widths > 0).all() and len(widths) > 1):
            return False
        if not np.isin(programme.beats, edges).all():
            return False
        if not programme.varies and len(programme.knots) == 2:
            return True
        grain = programme.grain
        after, panels = edges.searchsorted(programme.knots[1:-1]), programme.panels
        gaps = np.minimum(edges[after] - programme.knots[1:-1], programme.knots[1:-1] - edges[after - 1])
        holding = edges.searchsorted((panels[:-1] + panels[1:]) / 2) - 1
        return bool((gaps <= grain).all() and (widths[holding] <= 4 * np.diff(panels) + grain).all())

    def at_points(self, z: Array) -> Array:
        """The vector e of a motion. A further axis of z is kept. Each edge but the last counts as a cell's start."""
        sides = np.einsum(
            "pt,pt...->p...", ENDS[1 * (self.nodes == self.count)], z[self.nodes.clip(max=self.count - 1)]
        )
        return np.concatenate([*sides[:, : self.programme.n], np.ones((1, *z.shape[3:]))])

    def fitted(self, function: Callable[[Array], Array]) -> Coefficients:
        """The series is cut off at half the terms that are worked out, and the rest count as its error."""
        places, _, analysis = double_rule()
        values = function(self.edges[:-1, None] + self.widths[:, None] * places)
        moves = np.ptp(values, axis=1)
        series, error, is_moving = np.zeros((self.count, TERMS, *moves.shape[1:])), 0 * moves, moves.any(0)
        own = analysis @ (values - values[:, :1])[:, :, is_moving]
        series[:, :, is_moving], error[:, is_moving] = own[:, :TERMS], 2 * np.abs(own[:, TERMS:]).sum(1)
        series[:, 0] += values[:, 0]
        grain = EPS * np.abs(self.programme.problem._horizon.values).max() / self.programme.time
        blur = np.minimum(grain / np.abs(self.widths), 1)[:, None, None]  # the clock's rounding, as a share of a cell
        return Coefficients(series, error + (moves > 0) * ROUNDING * np.abs(values).max(1) + 4 * blur * moves)

    def slope(self, series: Array) -> Array:
        return along(SLOPE, series) / self.widths.reshape(-1, *[1] * (series.ndim - 1))


def parents(edges: Array, finer: Array) -> Array:
    """The cell that holds each of some finer ones."""
    return edges[1:-1].searchsorted((finer[:-1] + finer[1:]) / 2)


def restricted(edges: Array, series: Array, finer: Array) -> Array:
    """The same functions on cells that subdivide theirs."""
    old = parents(edges, finer)
    widths, old_widths = np.diff(finer), np.diff(edges)[old]
    cut, series = np.flatnonzero(widths != old_widths), series[old]
    places = 2 * legendre.nodes_on((finer[:-1] - edges[old])[cut], widths[cut]) / old_widths[cut, None] - 1
    carry = np.triu(legendre.gauss().analysis @ legendre.values(places.clip(-1, 1)))
    carry[:, :, 0] = np.eye(TERMS)[0]
    series[cut] = carry @ series[cut]
    return series
