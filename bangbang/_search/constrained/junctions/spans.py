"""The solutions of the optimality conditions between given times, each in terms of one vector of its own.

For constant data they are matrix exponentials. The modes that grow fast are anchored at a span's end and the others at
its start, so that neither a stiff costate nor unstable zero dynamics needs more nodes. Other data take collocation on
short spans.
"""

from __future__ import annotations

from functools import partial
from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy.linalg import matrix_balance, schur, solve_sylvester

from ...._basis.convex.cells import ENDS, SLOPE, Cells, along, restricted
from ...._basis.convex.integration import integrated
from ...._basis.convex.programme import Programme
from ...._numerics import legendre
from ...._numerics.arrays import EPS, Array
from ...._numerics.flow import Flow, exponentials
from ...._numerics.legendre import TERMS
from ...._numerics.process.caching import cached_property
from .arcs import Data, arc_of
from .bends import Bends


class Frozen:
    """An arc of constant data. `parts` are the projections on its slow modes and on those that grow fast."""

    def __init__(self, programme: Programme, active: Array, data: Data) -> None:
        arc = arc_of(programme, data, active)
        self.M, self.outputs, self.idle = arc.M[0], arc.outputs[0], arc.idle
        self.modes = np.linalg.eigvals(self.M)
        fast, rates = np.zeros_like(self.M), self.modes.real
        if rates.max() > 5:
            cuts = np.linspace(2, 5, 13)
            cut = cuts[np.abs(cuts[:, None] - rates).min(1).argmax()]
            balanced, (scales, _) = matrix_balance(self.M, permute=False, separate=True)
            T, U, k = schur(balanced, sort=lambda real, _: real > cut)
            fast = U[:, :k] @ np.hstack([np.eye(k), solve_sylvester(T[:k, :k], -T[k:, k:], T[:k, k:])]) @ U.T
            fast *= scales[:, None] / scales
            fast[~self.M.any(1)] = 0
        self.parts = np.array([np.eye(len(fast)) - fast, fast])
        self.rates = self.M @ self.parts

    @cached_property
    def _flows(self) -> list[Flow]:
        return [
            Flow(4 * way * rate, len(rate))
            for way, rate in zip((1, -1), self.rates[: 1 + self.parts[1].any()], strict=False)
        ]

    def at(self, anchors: Array, since: Array, until: Array) -> Array:
        """v for each anchor, at its times after the span's start and before its end, which are at most 4 apart."""
        each = zip(self._flows, self.parts, (since, until), strict=False)
        return np.sum([flow.fanned(anchors @ part.T, times.clip(0) / 4) for flow, part, times in each], 0)


class Ends(NamedTuple):
    """For each span and each of its two ends, matrices on the span's vector."""

    outputs: Array
    slopes: Array  # of the outputs, along the solution
    drifts: Array  # of the vector itself, if that end moves and the solution stays


class _Collocation(NamedTuple):
    """M and the outputs at each span's Gauss nodes, and the series of its transition matrix."""

    cells: Cells
    M: Array
    outputs: Array
    flows: Array


class Spans:
    """`active` is the mask of rows that bind on each. `bends` stand in for the norms, if one binds."""

    def __init__(self, programme: Programme, active: Array, arcs: list[Frozen], bends: Bends | None) -> None:
        self._programme, self._active, self.arcs, self.bends = programme, active, arcs, bends
        self.vary = programme.varies or bends is not None
        self._last = np.zeros(0), np.zeros(0)  # the series of the outputs and the widths, as `ends` last had them
        self._collocation: _Collocation | None = None
        self.idle = np.array([arc.idle for arc in arcs])
        self.counts = np.array([len(arc.outputs) for arc in arcs])
        self._outputs = _padded([arc.outputs for arc in arcs], self.counts.max())
        self._M, self.parts, self._rates = (
            np.array([getattr(arc, key) for arc in arcs]) for key in ("M", "parts", "rates")
        )
        if self.vary:
            self.parts = np.array([np.eye(self._M.shape[1]), 0 * self._M[0]]) + 0 * self.parts

    def ends(self, edges: Array) -> Ends:
        if self.vary:
            cells, M, _, _ = self._collocated(edges)
            series = along(legendre.gauss().analysis, self.inside(edges))
            self._last = series, cells.widths
            drifts = along(ENDS, along(legendre.gauss().analysis, M)) * [[[1]], [[0]]]
            return Ends(along(ENDS, series), along(ENDS, cells.slope(series)), drifts)
        widths, count = np.diff(edges)[:, None, None, None], 1 + self.parts[:, 1].any()
        carried = (
            exponentials(self._rates[:, :count] * widths * np.array([[[1]], [[-1]]])[:count]) @ self.parts[:, :count]
        )
        bases = np.stack([self.parts[:, 0] + (carried[:, 1] if count > 1 else 0), carried[:, 0] + self.parts[:, 1]], 1)
        return Ends(self._outputs[:, None] @ bases, (self._outputs @ self._M)[:, None] @ bases, self._rates)

    def bend(self, edges: Array, vectors: Array) -> float:
        """Moves the `bends` to the solution with these vectors, as the last `ends` tells it. Returns by how much."""
        assert self.bends is not None
        (maps, widths), rule = self._last, legendre.gauss()
        self._collocation = None  # it is of the old bends
        series = (maps @ vectors[:, None, :, None])[..., 0]
        delays = (np.diff(edges) / widths - 1)[:, None] * (rule.nodes + 1) / 2
        return self.bends.follow(rule.synthesis @ series + delays[..., None] * (rule.synthesis @ SLOPE @ series))

    def cuts(self, edges: Array, vectors: Array, halvings: int) -> Array:
        """Where spans must be parted, for series to hold the direction of each norm's vector."""
        assert self.bends is not None
        return self.bends.cuts(edges, (self._last[0] @ vectors[:, None, :, None])[..., 0], halvings)

    def inside(self, edges: Array) -> Array:
        """Shape (spans, TERMS, outputs, vector): the outputs at each span's Gauss nodes."""
        if self.vary:
            _, _, outputs, flows = self._collocated(edges)
            return outputs @ along(legendre.gauss().synthesis, flows)
        times = np.diff(edges)[:, None, None] * (legendre.gauss().nodes[:, None] + [1, -1]) / 2
        carried = exponentials(self._rates[:, None] * times[..., None, None]) @ self.parts[:, None]
        return self._outputs[:, None] @ carried.sum(2)

    def _collocated(self, edges: Array) -> _Collocation:
        if self._collocation is None or not np.array_equal(edges, self._collocation.cells.edges):
            self._collocation = self._collocate(Cells(self._programme, edges))
        return self._collocation

    def _collocate(self, cells: Cells) -> _Collocation:
        rule = legendre.gauss()
        F, G, S, W, q = (one.at(rule.synthesis) for one in (cells.F, cells.G, *cells.costs))
        data = Data(
            *(
                np.broadcast_to(x, (cells.count, TERMS, *x.shape[2:]))
                for x in (F, G, S.swapaxes(2, 3) @ W @ S, q[:, :, 0])
            )
        )
        data = self.bends.flattened(data) if self.bends else data
        d = self._M.shape[1]
        M, outputs = np.zeros((cells.count, TERMS, d, d)), np.zeros((cells.count, TERMS, self.counts.max(), d))
        for arc, run in groupby(range(cells.count), self.arcs.__getitem__):
            queue = [list(run)]
            for some in queue:  # one pivot may not do for a whole arc
                own = Data(*(x[some].reshape(len(some) * TERMS, *x.shape[2:]) for x in data))
                found = arc_of(self._programme, own, self._active[some[0]], partial(_slope, cells.widths[some]))
                if len(some) > 1 and (found.outputs.shape[1] != len(arc.outputs) or (found.idle != arc.idle).any()):
                    queue += [[j] for j in some]
                    continue
                kept = found.outputs[:, : outputs.shape[2]].reshape(len(some), TERMS, -1, d)
                M[some], outputs[some, :, : kept.shape[2]] = found.M.reshape(-1, TERMS, d, d), kept
        if self.bends:
            self.bends.add_tails(outputs)
        flows = integrated(M, cells.widths, np.eye(d), np.zeros((cells.count, TERMS, d, d)))
        return _Collocation(cells, M, outputs, flows)

    def series(self, edges: Array, vectors: Array, finer: Array, span: Array) -> tuple[Array, Array]:
        """The outputs on cells that each lie in a `span`: their series, and their values at both ends."""
        rule = legendre.gauss()
        if self.vary:
            _, _, outputs, flows = self._collocated(edges)
            v = flows @ vectors[:, None, :, None]
            series = along(rule.analysis, (outputs @ along(rule.synthesis, v))[..., 0])
            return _chopped(restricted(edges, series, finer)), along(ENDS, restricted(edges, v[..., 0], finer))
        places, widths = np.concatenate([[0, 1], (rule.nodes + 1) / 2]), np.diff(finer)[:, None]
        since = (finer[:-1] - edges[span])[:, None] + widths * places
        until = (edges[span + 1] - finer[1:])[:, None] + widths * (1 - places)
        v = np.zeros((*since.shape, vectors.shape[1]))
        for arc in set(self.arcs):
            own = np.array([self.arcs[j] is arc for j in span])
            v[own] = arc.at(vectors[span[own]], since[own], until[own])
        values = v @ self._outputs[span].swapaxes(1, 2)
        series = along(rule.analysis, values[:, 2:] - values[:, :1])
        series[:, 0] += values[:, 0]
        return _chopped(series), v[:, :2]


def _padded(tables: list[Array], rows: int) -> Array:
    padded = np.zeros((len(tables), rows, *tables[0].shape[1:]))
    for own, table in zip(padded, tables, strict=True):
        own[: len(table)] = table[:rows]
    return padded


def _chopped(series: Array) -> Array:
    return series * (np.abs(series) > 2 * EPS * np.abs(series).max(1, keepdims=True))


def _slope(widths: Array, values: Array) -> Array:
    """At the Gauss nodes of a run of cells. Terms that are only rounding would be magnified, and are dropped."""
    rule, slopes = legendre.gauss(), np.zeros_like(values)
    moves, floors = (values != values[0]).any(0), 16 * EPS * np.abs(values).max((0, 2))
    moving = values[:, moves].reshape(len(widths), TERMS, -1)
    series = rule.analysis @ (moving - moving[:, :1])
    series *= np.abs(series) > floors[moves.nonzero()[0]]
    slopes[:, moves] = (rule.synthesis @ SLOPE @ series / widths[:, None, None]).reshape(len(values), -1)
    return slopes
