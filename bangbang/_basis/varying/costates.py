"""The costates of a plant that depends on time, with a leading axis of disturbed copies throughout.

Each end condition has a costate that starts from its row at tf and is integrated backward. Its product with B
is a row of G.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._numerics import legendre
from ..._numerics.arrays import EPS, Array
from ..._numerics.copies import COPIES, SAFETY, Shaker
from ..._numerics.legendre import TERMS
from ..._numerics.process.work import OutOfReach
from ..._problem.problem import Problem
from ..reach import independent_rows
from . import extended
from .marching import NEGLIGIBLE, Field, Marched, march
from .sampler import PLANT, Sampler

CLEAR = 1e6  # what counts as rank must stand this far above the noise, and what does not, within it


class Costates(NamedTuple):
    """Independent costates that meet the transversality conditions: one for each column, with copies."""

    edges: Array
    series: Array  # (n, panels, TERMS, columns), for the first copy, in the sampler's units
    responses: Array  # (copies, inputs, panels, TERMS, columns): the costates times B
    sizes: Array  # (columns,): what a response would be without cancellation
    multipliers: Array  # (conditions, columns), for the first copy
    target: Callable[[Problem], tuple[Array, Array]]  # d, as (copies, columns), and the least error to assume in it

    def ends(self) -> Array:
        """Shape (2, n, columns): the costates at t0 and at tf."""
        return np.array([(-1.0) ** legendre.ORDERS @ self.series[:, 0], self.series[:, -1].sum(1)])


def costates(sampler: Sampler, weights: Array | None = None) -> Costates:
    """In the sampler's precision, for an input matrix that is B times `weights`."""
    boundary, kept = sampler.problem._boundary, independent_rows(sampler.problem)
    if not len(kept):
        return _none(sampler)
    E0, Ef, *_ = _conditions(sampler, sampler.problem, kept)
    gains = np.ones(len(sampler.problem.inputs)) if weights is None else weights

    def field_on(a: float, b: float) -> Field:
        A, B, drift = (sampler.on_panel(key, a, b) for key in PLANT)
        return Field(-A.swapaxes(2, 3), None, np.concatenate([B * gains, drift[..., None]], 3))

    scales = 1 / np.abs(np.hstack([E0[0][:, boundary.free], Ef[0]])).max(1)
    unit = np.tile(np.eye(len(kept), dtype=sampler.real), (COPIES, 1, 1))
    marched = march(field_on, sampler.edges[::-1], Ef.swapaxes(1, 2) * scales, unit, False)
    z = marched.passive * scales[:, None]  # the multipliers of each column
    on_start = marched.last + E0.swapaxes(1, 2) @ z
    start_sizes = np.abs(marched.last[0]) + np.abs(E0[0].T) @ np.abs(z[0])
    mix = _transversal(on_start[:, boundary.free], start_sizes[boundary.free], marched.e_foldings)

    edges, series, seen = _in_rising_time(marched, mix)
    responses, drifted, widths = seen[:, :-1], seen[:, -1], np.diff(edges.astype(sampler.real))

    def target(problem: Problem) -> tuple[Array, Array]:
        *_, e, start = _conditions(sampler, problem, kept)
        d = ((e[:, None] @ z - start[:, None] @ on_start) @ mix)[:, 0] - widths @ drifted[:, :, 0]
        terms = (np.abs(e[0]) @ np.abs(z[0]) + np.abs(start[0]) @ start_sizes) @ np.abs(mix[0])
        return d, 2 * sampler.data_eps * (terms + widths @ np.abs(drifted[0]).max(1))

    pushes = np.abs(sampler.plain("B", (edges[:-1] + edges[1:]) / 2)) @ gains
    sizes = np.sqrt(widths @ np.einsum("pn,npc->pc", pushes, np.abs(series).max(2)) ** 2)
    multipliers = np.zeros((len(boundary.labels), mix.shape[2]))
    multipliers[kept] = z[0] @ mix[0]
    return Costates(edges, series, responses, sizes, multipliers, target)


def _none(sampler: Sampler) -> Costates:
    problem, empty = sampler.problem, np.zeros((COPIES, 0))
    series, responses = np.zeros((sampler.n, 1, TERMS, 0)), np.zeros((COPIES, len(problem.inputs), 1, TERMS, 0))
    multipliers = np.zeros((len(problem._boundary.labels), 0))
    return Costates(np.array([0.0, 1.0]), series, responses, empty[0], multipliers, lambda _: (empty, empty[0]))


def _conditions(sampler: Sampler, problem: Problem, kept: Array) -> list[Array]:
    """Copies of the `kept` rows of E0, Ef and e, and of the given part of x(t0), in the sampler's units."""
    boundary, shaken, units = problem._boundary, Shaker(sampler.eps), sampler.units
    E0, Ef, e, start = (
        extended.values_of(table, sampler.real) for table in (boundary.E0, boundary.Ef, boundary.e, boundary.start)
    )
    return [shaken(part[None]) for part in (E0[kept] * units, Ef[kept] * units, e[kept], start / units)]


def _in_rising_time(marched: Marched, mix: Array) -> tuple[Array, Array, Array]:
    """The edges, the first copy's costates, and every copy's watched products, for a mix of the last columns."""
    pairs = list(zip(marched.panels, marched.mixes(mix), strict=True))[::-1]
    series = np.stack([panel.X[0] @ one[0] for panel, one in pairs]).transpose(2, 0, 1, 3)
    seen = np.stack([panel.watched @ one[:, None] for panel, one in pairs]).transpose(1, 3, 0, 2, 4)
    return np.array([*(panel.start for panel, _ in pairs), 1.0]), series, seen


def _transversal(effect: Array, sizes: Array, e_foldings: float) -> Array:
    """The mixes of columns on which the free initial entries, with this effect on each, have none."""
    columns, felt = effect.shape[2], sizes.any(1)
    if not felt.any():
        return np.tile(np.eye(columns), (COPIES, 1, 1))
    sizes = sizes[felt].max(1)
    effect = effect[:, felt] / sizes[:, None]
    left, values, right = np.linalg.svd(effect[0].astype(float))
    noise = SAFETY * np.linalg.norm(effect[1:] - effect[0], axis=(1, 2)).max() + 4 * EPS
    rank = int(np.count_nonzero(values > 10 * noise))
    faded = sizes.min() < 1e6 * NEGLIGIBLE or (e_foldings > 20 and values[rank:].any())
    if faded or (values[:rank] < CLEAR * noise).any():
        raise OutOfReach(
            "give each free entry of 'x0' a value: one has too faint an effect on the end to be worked out"
        )
    inside, outside = right[:rank].T, right[rank:].T
    if not 0 < rank < columns:
        return np.tile(outside, (COPIES, 1, 1))
    return np.array([outside - inside @ extended.solved(x @ inside, x @ outside) for x in left[:, :rank].T @ effect])
