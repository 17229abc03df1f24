"""Norms on an arc, to second order.

Near a vector r n with the multiplier e, a row `head + norm(tails)` is `head + n' tails`, and it adds the squares
`(e / r) (I - n n')` of its tails to the cost. So each Newton step is of an arc whose data depend on time.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...._basis.convex.evidence import Dual
from ...._basis.convex.programme import Programme
from ...._numerics import legendre
from ...._numerics.arrays import Array
from .arcs import Data, Outputs
from .structure import Structure

_HELD = 2e-13  # the last terms of a direction's series that is fine enough
_TURN = 0.7  # radians on one span, at first


class Guess(NamedTuple):
    """Where Newton's method starts. Of one that `is_coarse`, only the means on the cells count."""

    z: Array
    dual: Dual
    is_coarse: bool

    def at(self, times: Array) -> tuple[Array, Array]:
        """The entries of the rows, and those of their multipliers."""
        cells = self.dual.cells
        both = np.concatenate([cells.G.times(self.z[..., None])[..., 0], self.dual.density], 2)
        if self.is_coarse:
            values = np.array(
                [np.interp(times.ravel(), cells.edges[:-1] + cells.widths / 2, own) for own in both[:, 0].T]
            )
        else:
            values = legendre.on_panels(cells.edges, both.transpose(2, 0, 1), times.ravel())
        rows, pulls = np.split(values.T.reshape(*times.shape, -1), 2, -1)
        if self.is_coarse:  # an arc may reach a little into cells where its row did not bind
            count, sizes = cells.programme.rows, np.abs(both[:, 0]).max(0).reshape(2, -1)
            rows[..., :count] = np.minimum(rows[..., :count], -0.3 * sizes[0, :count])
            pulls[..., :count] = np.maximum(pulls[..., :count], 0.01 * sizes[1, :count])
        return rows, pulls

    def cuts(self, structure: Structure) -> Array:
        """Times between which no norm's vector turns far."""
        cells, cones = self.dual.cells, self.dual.cells.programme.cones
        middles = cells.edges[:-1] + cells.widths / 2
        arc, pulls = structure.times[1:-1].searchsorted(middles), self.dual.density[:, 0]
        is_bent = (structure.active[arc][:, cones.heads] & ~structure.active[arc])[:, cones.count :]
        ways = pulls[:, cones.count :] / (cones.lengths(pulls)[:, cones.heads[cones.count :]] + 1e-300)
        steps = np.linalg.norm(np.diff(ways, axis=0) * is_bent[1:] * is_bent[:-1], axis=1) * (np.diff(arc) == 0)
        return cells.edges[1:-1][np.diff(steps.cumsum() // _TURN, prepend=0) > 0]


class Bends:
    """At some times in each span: the directions n as `ways`, and e / r for each tail. Both are 0 at a cone's tip."""

    def __init__(self, programme: Programme, active: Array, rows: Array, pulls: Array) -> None:
        self._cones = cones = programme.cones
        self._at, self._heads = Outputs.of(programme), cones.heads[cones.count :]
        self._same = 1.0 * (self._heads[:, None] == self._heads)
        self._is_tip, self._binds = active[:, None, cones.count :], active[:, None, self._heads]
        # Where only the norm holds its inputs, they follow the multiplier, even as that passes through 0.
        moved = programme.orders(programme.span / 2)[1][: cones.count] != 0
        others = active[:, : cones.count] @ (1.0 * moved @ moved.T > 0).astype(int) > 1
        self._is_rigid = ~(others | (moved & (programme.curvature > 0)).any(1))[:, None, self._heads] & self._binds
        self._take(rows, pulls, -rows[..., self._heads])

    def _vectors(self, rows: Array, pulls: Array) -> Array:
        return np.where(self._is_rigid, pulls[..., self._cones.count :], rows[..., self._cones.count :])

    def _lengths(self, vectors: Array) -> Array:
        return np.sqrt(np.square(vectors) @ self._same) + 1e-300

    def _take(self, rows: Array, pulls: Array, radii: Array) -> None:
        vectors = self._vectors(rows, pulls)
        self.ways = vectors / (lengths := self._lengths(vectors)) * ~self._is_tip
        weights = np.where(self._is_rigid, lengths, pulls[..., self._heads])
        self._curvatures = np.where(self._binds & ~self._is_tip, weights / np.maximum(np.abs(radii), 1e-12), 0)

    def follow(self, outputs: Array) -> float:
        """Takes the solution whose outputs these are, and returns how far a direction that binds has turned."""
        at, before = self._at, self.ways
        rows, pulls = outputs[..., at.row : at.slope], outputs[..., at.density : at.row]
        radii = (before * rows[..., self._cones.count :]) @ self._same - rows[..., self._heads]
        rows[..., self._cones.count :] *= np.where(radii < 0, -1, 1)
        self._take(rows, pulls, radii)
        return float(np.abs((self.ways - before) * self._binds).max())

    @property
    def _squares(self) -> Array:
        across = np.eye(len(self._heads)) - self.ways[..., None] * self.ways[..., None, :] * self._same
        return self._curvatures[..., None] * across

    def flattened(self, data: Data) -> Data:
        count, G = self._cones.count, data.G.copy()
        tails = G[..., count:, :]
        G[..., :count, :] += (self._heads == np.arange(count)[:, None]) * self.ways[..., None, :] @ tails
        # The square of a row that binds changes nothing, but it leaves a pivot that stays firm as the vector turns.
        heads = G[..., self._heads, :]
        firm = heads.swapaxes(-1, -2) @ (np.abs(self._curvatures / self._same.sum(0))[..., None] * heads)
        return data._replace(G=G, H=data.H + tails.swapaxes(-1, -2) @ self._squares @ tails + firm)

    def add_tails(self, outputs: Array) -> None:
        """To the multipliers, which for flat rows have only heads."""
        at, count = self._at, self._cones.count
        own = self.ways[..., None] * outputs[:, :, at.density + self._heads]
        outputs[:, :, at.density + count : at.row] += own + self._squares @ outputs[:, :, at.row + count : at.slope]

    def cuts(self, edges: Array, outputs: Array, halvings: int) -> Array:
        """From the series of the outputs. Each span is halved until series hold the directions on all its pieces."""
        at, rule, cuts = self._at, legendre.gauss(), [np.zeros(0)]
        vectors = self._vectors(outputs[..., at.row : at.slope], outputs[..., at.density : at.row])
        vectors = vectors * (self._binds & ~self._is_tip)
        span, pieces, enough = np.arange(len(vectors)), np.tile([-1.0, 2.0], (len(vectors), 1)), 20 * _HELD
        for _ in range(halvings):
            values = legendre.values(legendre.nodes_on(*pieces.T)) @ vectors[span]
            lengths = self._lengths(values)
            noise = 1e-14 * (
                np.abs(vectors[span]).sum(1).max(1) / np.where(lengths > 1e-200, lengths, np.inf).min((1, 2))
            )
            is_rough = np.abs(rule.analysis[-2:] @ (values / lengths)).max((1, 2)) > enough + noise
            if not is_rough.any() or len(span) > 40:
                break
            span, (starts, widths), enough = span[is_rough], pieces[is_rough].T, _HELD
            turns = np.linalg.norm(np.diff((values / lengths)[is_rough], axis=1), axis=2) / np.diff(rule.nodes)
            shares = np.clip((rule.nodes[turns.argmax(1)] + 1) / 2, 0.3, 0.7)
            cuts.append(edges[span] + np.diff(edges)[span] * (starts + widths * shares + 1) / 2)
            pieces = np.vstack(
                [
                    np.column_stack([starts, widths * shares]),
                    np.column_stack([starts + widths * shares, widths * (1 - shares)]),
                ]
            )
            span = np.tile(span, 2)
        return np.concatenate(cuts)
