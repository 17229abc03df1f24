"""The moments of a plant that depends on time, in doubles, with a leading axis of disturbed copies throughout.

Each end condition has a costate that starts from its row at tf and is integrated backward. Its product with B
is a row of G.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from .._model import legendre
from .._model.arrays import EPS, Array
from .._model.control import Costate
from .._model.problem import Problem
from .._model.record import Series
from .._model.work import OutOfReach
from .copies import COPIES, SAFETY, Shaker, combined, settled
from .marching import NEGLIGIBLE, Field, march
from .moments import DOUBLE_BITS, Moments, as_columns, skew_of
from .reach import independent_rows, out_of_reach, taken_for_rounding
from .sampling import Sampler

_CLEAR = 1e6  # what counts as rank must stand this far above the noise, and what does not, within it
_ILL_CONDITIONED = (
    "the end conditions are too nearly dependent for doubles, and a plant that depends on time has no higher "
    "precision; fix fewer final states, or lengthen the horizon"
)


class Costates(NamedTuple):
    """Independent costates that meet the transversality conditions: one for each column, with copies."""

    edges: Array
    series: Array  # (n, panels, TERMS, columns), for the first copy, in the sampler's units
    responses: Array  # (copies, inputs, panels, TERMS, columns): the costates times B
    sizes: Array  # (columns,): what a response would be without cancellation
    multipliers: Array  # (conditions, columns), for the first copy
    d: Array  # (copies, columns)
    d_floor: Array

    def ends(self) -> Array:
        """Shape (2, n, columns): the costates at t0 and at tf."""
        return np.array([(-1.0) ** legendre.ORDERS @ self.series[:, 0], self.series[:, -1].sum(1)])


def costates(sampler: Sampler, weights: Array | None = None) -> Costates:
    boundary, shaken, kept = sampler.problem._boundary, Shaker(), independent_rows(sampler.problem)
    m, rule = len(sampler.problem.inputs), legendre.gauss()
    E0, Ef = (shaken((table.values[kept] * sampler.units)[None]) for table in (boundary.E0, boundary.Ef))
    e, start = (
        shaken(boundary.e.values[kept][None]),
        shaken((np.nan_to_num(boundary.start.values) / sampler.units)[None]),
    )
    scales = 1 / np.abs(np.hstack([E0[0][:, boundary.free], Ef[0]])).max(1, initial=0)

    def field_on(a: float, b: float) -> Field:
        tau = a + (b - a) * (rule.nodes + 1) / 2
        A, B, drift = (sampler.copies(key, tau) for key in ("A", "B", "drift"))
        B = B if weights is None else B * weights
        stretch = 1 + _knot_doubt(sampler, a, b) / abs(b - a) * shaken.signs(1, 1, 1)
        return Field(-A.swapaxes(2, 3) * stretch, None, np.concatenate([B, drift[..., None]], 3) * stretch)

    if not len(kept):
        none = np.zeros((COPIES, m, 1, legendre.TERMS, 0))
        return Costates(
            np.array([0.0, 1.0]),
            np.zeros((sampler.n, 1, legendre.TERMS, 0)),
            none,
            e[0],
            np.zeros((len(boundary.labels), 0)),
            e,
            e[0],
        )
    unit = np.tile(np.eye(len(kept)), (COPIES, 1, 1))
    marched = march(field_on, sampler.edges[::-1], Ef.swapaxes(1, 2) * scales, unit, False)
    z = marched.passive * scales[:, None]
    on_start, start_sizes = (
        marched.last + E0.swapaxes(1, 2) @ z,
        np.abs(marched.last[0]) + np.abs(E0[0].T) @ np.abs(z[0]),
    )
    mix = _transversal(on_start[:, boundary.free], start_sizes[boundary.free], marched.e_foldings)

    panels, mixes = marched.panels[::-1], marched.mixes(mix)[::-1]
    edges = np.array([*(panel.start for panel in panels), 1.0])
    series = np.stack([panel.X[0] @ one[0] for panel, one in zip(panels, mixes, strict=True)]).transpose(2, 0, 1, 3)
    seen = np.stack([panel.watched @ one[:, None] for panel, one in zip(panels, mixes, strict=True)])
    seen, widths = seen.transpose(1, 3, 0, 2, 4), np.diff(edges)
    d = ((e[:, None] @ z - start[:, None] @ on_start) @ mix)[:, 0] - widths @ seen[:, m, :, 0]
    d_floor = (np.abs(e[0]) @ np.abs(z[0]) + np.abs(start[0]) @ start_sizes) @ np.abs(mix[0])
    d_floor += widths @ np.abs(seen[0, m]).max(1)
    gains = np.abs(sampler.plain("B", (edges[:-1] + edges[1:]) / 2) * (1 if weights is None else weights)).sum(2)
    sizes = np.sqrt(widths @ np.einsum("pn,npc->pc", gains, np.abs(series).max(2)) ** 2)
    multipliers = np.zeros((len(boundary.labels), mix.shape[2]))
    multipliers[kept] = z[0] @ mix[0]
    return Costates(edges, series, seen[:, :m], sizes, multipliers, d, 2 * EPS * d_floor)


def _knot_doubt(sampler: Sampler, a: float, b: float) -> float:
    """How far a panel's end may be from the true time of a jump, as a fraction of the horizon."""
    if len(sampler.knots) == 2 or not np.isin([a, b], sampler.knots[1:-1]).any():
        return 0.0
    return min(EPS * (1 + abs(sampler.t0) / sampler.duration), abs(b - a) / 1e3)


def _transversal(effect: Array, sizes: Array, e_foldings: float) -> Array:
    """The mixes of columns on which the free initial entries, with this effect on each, have none."""
    columns = effect.shape[2]
    effect = effect[:, sizes.any(1)] / sizes.max(1, initial=0)[sizes.any(1), None]
    if not effect.size:
        return np.tile(np.eye(columns), (COPIES, 1, 1))
    left, values, right = np.linalg.svd(effect[0])
    noise = SAFETY * np.linalg.norm(effect[1:] - effect[0], axis=(1, 2)).max() + 4 * EPS
    rank = int(np.count_nonzero(values > 10 * noise))
    faded = sizes.max(1)[sizes.any(1)].min() < 1e6 * NEGLIGIBLE or (e_foldings > 20 and values[rank:].any())
    if faded or (values[:rank] < _CLEAR * noise).any():
        raise OutOfReach("a free initial entry has too faint an effect on the end for doubles; give it a value")
    seen, inside, outside = left[:, :rank].T @ effect, right[:rank].T, right[rank:].T
    return outside - inside @ np.linalg.solve(seen @ inside, seen @ outside)


def varying_moments(problem: Problem, weights: Array | None = None, sampler: Sampler | None = None) -> Moments:
    sampler = sampler or Sampler(problem)
    raw = costates(sampler, weights)
    widths, ends = np.diff(raw.edges), raw.ends()

    def as_costate(mix: Array) -> Costate:
        return Costate(*(tuple(map(repr, end.tolist())) for end in ends @ mix * (-sampler.duration / sampler.units)))

    change, idle = _orthonormalising(raw, widths)
    notes = []
    for mix in idle.swapaxes(0, 2):
        misses = np.einsum("cj,jc->c", raw.d, mix)
        noise = SAFETY * np.abs(misses[1:] - misses[0]).max() + raw.d_floor @ np.abs(mix[:, 0])
        shares = np.abs(raw.multipliers @ mix[:, 0])
        weighed = shares * np.abs(problem._boundary.Ef.values * sampler.units).max(1)
        involved = [
            label
            for label, share in zip(problem._boundary.labels, weighed, strict=True)
            if share >= 1e-8 * weighed.max()
        ]
        off = f"{abs(misses[0]) / shares[problem._boundary.labels.index(involved[-1])]:.3g}"
        if abs(misses[0]) > 30 * noise:
            raise out_of_reach(involved[-1], involved, off, as_costate(mix[:, 0] * np.sign(misses[0])))
        notes += [taken_for_rounding(involved[-1], off)] if misses[0] else []

    # A copy that differs by a mix of the rows states the same conditions, so only the rest of it is error.
    copies, d = raw.responses @ change, raw.d @ change
    columns = [as_columns(copy, widths) for copy in copies]
    for i in range(1, COPIES):
        back = np.linalg.inv(np.linalg.lstsq(columns[0], columns[i], rcond=None)[0])
        copies[i], d[i] = copies[i] @ back, d[i] @ back
    G, G_error = settled(copies, 2 * EPS * combined(legendre.rms(raw.responses[0]), change), 1e6 * NEGLIGIBLE)
    d, d_error = d[0], SAFETY * np.abs(d[1:] - d[0]).max(0) + combined(raw.d_floor, change)
    if (np.abs(d) <= d_error).all():
        d, d_error = np.zeros_like(d), d_error + np.abs(d)

    def coordinates(costate: Costate) -> Array:
        wanted = np.array(costate, float).ravel() * np.tile(sampler.units / -sampler.duration, 2)
        basis = ends.reshape(2 * sampler.n, -1) @ change
        rows = np.abs(basis).max(1, initial=0) + np.abs(basis).max(initial=1e-300) * 1e-8
        return np.linalg.lstsq(basis / rows[:, None], wanted / rows, rcond=None)[0]

    def costate_series(p: Array) -> Series:
        return Series(raw.edges, raw.series @ (change @ p) * (-sampler.duration / sampler.units)[:, None, None])

    return Moments(
        *(raw.edges, G, d, G_error, d_error, skew_of(G, G_error, widths), DOUBLE_BITS),
        costate=lambda p: as_costate(change @ p),
        weights=weights,
        notes=tuple(notes),
        coordinates=coordinates,
        knots=sampler.knots,
        costate_series=costate_series,
    )


def _orthonormalising(raw: Costates, widths: Array) -> tuple[Array, Array]:
    """The mixes of columns whose responses are orthonormal, and for each copy those whose responses vanish."""
    count = len(raw.sizes)
    if not count:
        return np.zeros((0, 0)), np.zeros((COPIES, 0, 0))
    scales = 1 / np.maximum(np.maximum(raw.sizes, np.linalg.norm(as_columns(raw.responses[0], widths), axis=0)), 1e-150)
    columns = np.array([as_columns(copy, widths) * scales for copy in raw.responses])
    R, order = qr(columns[0], mode="r", pivoting=True)
    pivots = np.abs(np.diag(R))
    noise = min(SAFETY * np.linalg.norm(columns[1:] - columns[0], axis=1).max() + 4 * EPS, 1e-11)
    k = int(np.count_nonzero(pivots > 10 * noise))
    if k < count and ((pivots[:k] < _CLEAR * noise).any() or k == len(columns[0])):
        raise OutOfReach(_ILL_CONDITIONED)
    change, idle = np.zeros((count, k)), np.zeros((COPIES, count, count - k))
    change[order[:k]] = np.linalg.inv(R[:k, :k])
    idle[:, order[k:]] = np.eye(count - k)
    for copy, mix in zip(columns if 0 < k < count else (), idle, strict=False):
        mix[order[:k]] = -np.linalg.lstsq(copy[:, order[:k]], copy[:, order[k:]], rcond=None)[0]
    return change * scales[:, None], idle * scales[:, None]
