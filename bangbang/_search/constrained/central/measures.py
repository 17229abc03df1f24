"""The measures that the multipliers of a collocation stand for, and the same on other cells."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...._basis.convex.cells import ENDS, Cells, along, parents, restricted
from ...._basis.convex.evidence import Dual
from ...._basis.convex.integration import followed
from ...._numerics import legendre
from ...._numerics.arrays import Array
from ...._numerics.legendre import TERMS
from ..direct.conic import Solved
from .collocation import DEGREE, Collocation, gauss


class Spikes(NamedTuple):
    """Atoms inside the cells. A density through a few large masses would swing far below zero between them."""

    cell: Array
    times: Array
    entries: Array
    masses: Array


def measures_of(collocation: Collocation, found: Solved, z: Array, spiked: Array | None = None) -> tuple[Dual, Spikes]:
    """On the cells and rows that are `spiked`, the masses stay atoms. There only the cell's last costate holds."""
    cells, programme, widths = collocation.cells, collocation.cells.programme, collocation.cells.widths[:, None, None]
    spiked = np.zeros((cells.count, programme.rows), bool) if spiked is None else spiked
    density, atoms = (np.zeros((cells.count, count, programme.cones.size)) for count in (TERMS, 2))
    gains, heads, multipliers = (
        np.zeros((cells.count, programme.cones.size)),
        collocation.cones.heads,
        found.multipliers[0],
    )
    for row, rule in enumerate(collocation.rules):
        entries, is_smooth = programme.cones.entries(row), ~spiked[:, row, None, None]
        masses = np.stack([multipliers[:, collocation.entries == entry] for entry in entries], 2)
        if not rule.shares[0]:
            atoms[..., entries] = masses[:, [0, -1]]
        elif rule.places[0] == -1:
            # What the ends carry beyond the density through the inner places is an atom, or else shared out evenly.
            top = rule.series[len(rule.places) - 2 : len(rule.places)]
            spare = np.linalg.solve(top[:, [0, -1]], top / rule.shares) * rule.shares[0] @ masses * is_smooth
            is_joined = (
                ~np.isin(cells.edges, programme.knots)
                & ~np.append(spiked[:, row], 0).astype(bool)
                & ~np.append(0, spiked[:, row]).astype(bool)
            )
            share = _at_edges(spare, is_joined) * widths / _at_edges(widths.repeat(2, 1), is_joined)
            atom = share * (share[..., :1] > np.linalg.norm(share[..., 1:], axis=2, keepdims=True))
            masses[:, [0, -1]] += share - spare - atom
            atoms[..., entries], gains[:, entries] = atom, (share - spare)[:, 0]
        density[..., entries] = rule.series / np.where(rule.shares > 0, rule.shares, 1) @ masses / widths * is_smooth
    cell, test = np.nonzero(spiked[:, collocation.rows[heads]] & (collocation.shares[heads] > 0))
    spikes = Spikes(cell, collocation.times()[cell, heads[test]], collocation.entries[test], multipliers[cell, test])
    costates, p = collocation.controls.costates(found.y, found.multipliers[1][0], z, atoms)
    costates[:-1] += (gains[:, None] @ cells.G.at(ENDS)[:, 0, :, : programme.n])[1:, 0]
    return Dual.of(cells, costates, density, atoms, p, z), spikes


def _at_edges(sides: Array, is_joined: Array) -> Array:
    """The values at each cell's two ends, each with its neighbour's where they are joined."""
    others = np.stack([np.roll(sides[:, 1], 1, 0), np.roll(sides[:, 0], -1, 0)], 1)
    return sides + np.column_stack([is_joined[:-1], is_joined[1:]])[..., None] * others


def on_finer(dual: Dual, edges: Array, spikes: Spikes) -> Dual:
    """On cells that subdivide these and have an edge at each spike."""
    programme, coarser = dual.cells.programme, dual.cells.edges
    times = np.where(
        np.isclose(spikes.times, coarser[spikes.cell + 1], 1e-15, 0), coarser[spikes.cell + 1], spikes.times
    )
    if len(edges := np.union1d(edges, times)) == len(coarser):
        return dual
    cells, old, n = Cells(programme, edges), parents(coarser, edges), programme.n
    is_last, at_end = np.diff(old, append=len(old)) > 0, 1 * (times == coarser[spikes.cell + 1])
    atoms = dual.atoms[old] * np.column_stack([np.diff(old, prepend=-1) > 0, is_last])[..., None]
    np.add.at(more := 0 * atoms, (edges.searchsorted(times) - at_end, at_end, spikes.entries), spikes.masses)
    density = restricted(coarser, dual.density, edges)
    z = (
        np.zeros((cells.count, TERMS, programme.width))
        if dual.point is None
        else restricted(coarser, dual.point, edges)
    )
    pushes = (more[:, :, None] @ cells.G.at(ENDS))[:, :, 0, :n]
    jumps = pushes[:, 1] + np.roll(pushes[:, 0], -1, 0) * ~is_last[:, None]
    pull = cells.G.transposed().times(density[..., None])[..., 0] + cells.gradient(z)
    anchors = np.where(is_last[:, None], dual.costate.sum(1)[old] + jumps, np.nan)
    costate = followed(cells, anchors, pull[..., :n], True, jumps)
    return Dual(cells, costate, density, atoms + more, dual.p, None if dual.point is None else z)


def pulls_of(dual: Dual, z: Array) -> Array:
    """The residuals on the inputs."""
    cells = dual.cells
    pulls = cells.F.transposed().times(dual.costate[..., None]) + cells.G.transposed().times(dual.density[..., None])
    return (pulls[..., 0] + cells.gradient(z))[..., cells.programme.n : -1]


def absorbed(dual: Dual) -> Dual:
    """A square takes up the residual on its input, if its tangent is moved. Only the square of that is then lost."""
    programme, rule = dual.cells.programme, legendre.gauss()
    if dual.point is None or not len(paid := np.flatnonzero((programme.curvature > 0) & ~programme.held)):
        return dual
    S, W = (matrix.at(rule.synthesis) for matrix in dual.cells.costs[:2])
    S, pulls = S[..., programme.n + paid], rule.synthesis @ pulls_of(dual, dual.point)[..., paid]
    H, point = S.swapaxes(2, 3) @ W @ S, dual.point.copy()
    steps = np.linalg.pinv(H if H.size > len(paid) ** 2 * TERMS else H[:, :1], 1e-9, hermitian=True) @ pulls[..., None]
    is_small = np.abs(steps).max(1, keepdims=True)[..., 0] < 2
    point[..., programme.n + paid] -= rule.analysis @ steps[..., 0] * is_small
    return dual._replace(point=point)


def carried_to(collocation: Collocation, z: Array, dual: Dual, spikes: Spikes) -> tuple[Array, Array]:
    """The variables and the multipliers of the tests on another mesh, which may be of another duration."""
    cells, old, controls, n = collocation.cells, dual.cells, collocation.controls, dual.cells.programme.n
    stretch, heads = old.edges[-1] / cells.edges[-1], collocation.cones.heads
    rule = gauss(min(int(controls.terms.max()), DEGREE) + 1)
    values = _sampled(old.edges, z, cells.edges * stretch, np.append(-1, rule.places))
    v = np.column_stack([values[:, 0, :n], along(rule.series, values[:, 1:, n:-1])[:, controls.terms, controls.inputs]])
    places, test = np.unique(collocation.places[heads], return_inverse=True)
    masses = _sampled(old.edges, dual.density, cells.edges * stretch, places)[:, test, collocation.entries]
    masses *= cells.widths[:, None] * stretch * collocation.shares[heads]
    cell, end, entries = dual.atoms.nonzero()
    at = np.append(old.edges[cell + end] + (0.5 - end) * 1e-6 * old.widths[cell], spikes.times)
    entries, weights = np.append(entries, spikes.entries), np.append(dual.atoms[cell, end, entries], spikes.masses)
    times, used = collocation.times(1e-6) * stretch, collocation.interior.parts[0].used
    for entry in np.unique(entries):  # each atom is shared between the two tests beside it
        cell, test = np.nonzero(used[:, heads] & (collocation.entries == entry))
        if len(cell):
            place = np.interp(at[entries == entry], times[cell, heads[test]], np.arange(len(cell)))
            for index, share in ((np.floor(place), 1 - place % 1), (np.ceil(place), place % 1)):
                np.add.at(masses, (cell[index.astype(int)], test[index.astype(int)]), share * weights[entries == entry])
    return v.ravel(), masses


def _sampled(edges: Array, series: Array, others: Array, places: Array) -> Array:
    """Shape (other cells, places, entries). A place at an end takes the value from inside its own cell."""
    times = others[:-1, None] + np.diff(others)[:, None] * (places + 1) / 2
    cell = edges[1:-1].searchsorted(others[:-1, None] + np.diff(others)[:, None] * (0.9999 * places + 1) / 2)
    tables = legendre.values((2 * (times - edges[cell]) / np.diff(edges)[cell] - 1).clip(-1, 1))
    values = np.zeros((*cell.shape, series.shape[2]))
    for k in range(len(places)):
        values[:, k] = (tables[:, k, None] @ series[cell[:, k]])[:, 0]
    return values
