"""A better structure, from where the solution of one passes a limit or needs a negative multiplier."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...._basis.convex.cells import ENDS
from ...._basis.convex.evidence import Dual, Primal
from ...._basis.convex.programme import Programme
from ...._basis.convex.terms import OWN
from ...._numerics import legendre, positivity
from ...._numerics.arrays import Array
from .structure import Structure

SLIGHT = 1e-10  # a row or a multiplier may have the wrong sign by this much
PLACES = (1 - np.cos(np.linspace(0, np.pi, 97))) / 2


class Fault(NamedTuple):
    """From `start` to `end` a row is passed, or else its multiplier is negative. An atom's has no length,
    and nor has that of a row at a point, which is numbered -1.

    `z` and `density` are at the `peak`.
    """

    row: int
    is_passed: bool
    start: float
    peak: float
    end: float
    z: Array
    density: Array


def faults_of(primal: Primal, dual: Dual) -> list[Fault]:
    (cells, z), density, programme = primal, dual.density, primal.cells.programme
    table, count, cones, faults = legendre.values(2 * PLACES - 1), programme.rows, programme.cones, []
    rows, pulls = cells.G.times(z[..., None])[..., 0], -density / max(np.abs(density[:, 0]).max(initial=0), 1)
    signed = np.concatenate([rows[..., :count], pulls[..., :count]], 2)
    is_wrong = positivity.upper_bounds(signed.swapaxes(1, 2), SLIGHT).max(2) > SLIGHT
    times = (cells.edges[:-1, None] + cells.widths[:, None] * PLACES).ravel()
    if len(cones.round) or is_wrong.any():
        samples = np.concatenate([cones.excess(table @ one) for one in (rows, pulls)], 2)
        is_wrong |= samples.max(1) > SLIGHT
    if programme.points.cones.excess(programme.last.G @ cells.at_points(z)).max(initial=0) > SLIGHT:
        faults.append(Fault(-1, True, 0.0, 0.0, 0.0, z[0, 0], density[0, 0]))
    for column in np.flatnonzero(is_wrong.any(0)).tolist():
        values = samples[..., column].ravel()
        wrong = np.flatnonzero(values >= min(values.max(), SLIGHT / 4))
        for run in np.split(wrong, np.flatnonzero(np.diff(wrong) > 1) + 1):
            cell, place = divmod(peak := int(run[values[run].argmax()]), len(PLACES))
            if is_wrong[cell, column] or len(wrong) == len(run):
                start, end = times[[max(run[0] - 1, 0), min(run[-1] + 1, len(times) - 1)]]
                at_peak = table[place] @ z[cell], table[place] @ density[cell]
                faults.append(Fault(column % count, column < count, start, times[peak], end, *at_peak))
    for cell, end, row in np.argwhere(dual.atoms < -SLIGHT * max(np.abs(dual.costate[:, 0]).max(), 1)).tolist():
        time, values = cells.edges[cell + end], ENDS[end] @ z[cell]
        faults.append(Fault(row, False, time, time, time, values, ENDS[end] @ density[cell]))
    return faults


def next_row(gains: Array, slacks: Array, pulls: Array, held: Array, leaving: int) -> int | None:
    """The row that the inputs meet first as they leave one of those that are `held`, and keep the others."""
    rises = gains @ np.linalg.lstsq(pulls[held], -1.0 * (held == leaving), rcond=None)[0]
    steps = np.where(rises > 1e-9, slacks / rises, np.inf)
    return int(steps.argmin()) if np.isfinite(steps.min()) else None


def mended(programme: Programme, structure: Structure, faults: list[Fault]) -> Structure | None:
    """None if no fault suggests a change."""
    before, touches = structure, structure.touches.copy()
    for fault in (fault for fault in faults if fault.start == fault.end and fault.row >= 0):
        touches[np.abs(structure.times - fault.peak).argmin(), :, fault.row] = False
    if (touches != structure.touches).any():  # one that pulls explains the other faults
        return structure._replace(touches=touches).tidied()
    for fault in (fault for fault in faults if fault.start < fault.end):
        structure = _mended(programme, structure, fault) or structure
    return None if structure is before else structure.tidied()


def _mended(programme: Programme, structure: Structure, fault: Fault) -> Structure | None:
    """Where as many rows bind as there are inputs, one row takes the place of another, as in the simplex method."""
    (orders, pulls), row, n = programme.orders(fault.peak), fault.row, programme.n
    arc = int(np.clip(structure.times.searchsorted((fault.start + fault.end) / 2) - 1, 0, len(structure.active) - 1))
    held, nodes = (
        np.flatnonzero(structure.active[arc]),
        np.flatnonzero(
            np.abs(structure.times - fault.peak) <= max(fault.peak - fault.start, fault.end - fault.peak) * 1.001
        ),
    )
    is_smooth = programme.curvature[pulls[row] != 0].all()
    if np.isin([row, *held], programme.cones.round).any():
        return _mended_round(programme, structure, fault, held)
    if fault.is_passed:
        beside = np.vstack(
            [structure.active[max(node - 1, 0) : node + 1] for node in nodes]
            + [*structure.touches[nodes], structure.active[arc]]
        )
        is_alike, length = np.abs(pulls @ pulls[row]) > 1 - 1e-9, fault.end - fault.start
        for side, time in enumerate(structure.times[[0, -1]]):  # an end on the limit is then the end of an arc
            if (row, side) in programme.forced and abs((fault.start, fault.end)[side] - time) < 0.05 * length:
                return structure.painted(min(time, fault.peak), max(time, fault.peak), row, is_alike)
        if orders[row] > 1 and not beside[:, row].any():
            return structure.touched(fault.peak, row)
        if is_alike[held].any():
            return structure.painted(fault.start, fault.end, row, is_alike)
        shares = np.linalg.lstsq(pulls[held].T, pulls[row], rcond=None)[0]
        if np.abs(shares @ pulls[held] - pulls[row]).max() > 1e-9:
            return structure.painted(fault.start, fault.end, row, None)
        ratios = ((orders[held] == 0) | (orders[row] == 0)) * shares / (np.abs(fault.density[held]) + 1e-9)
        ratios = ratios.clip(0) if (ratios > 0).any() else np.abs(ratios)
        return structure.painted(fault.start, fault.end, row, int(held[ratios.argmax()])) if ratios.any() else None
    if is_smooth or row not in held:
        return structure.painted(fault.start, fault.end, None, row) if is_smooth else None
    G = programme.frozen(fault.peak)[1].G[: programme.rows]
    if (entering := next_row(G[:, n:-1], -(G @ fault.z), pulls, held, row)) is None:
        return structure.painted(fault.start, fault.end, None, row)
    start, end = (fault.peak + 0.3 * (time - fault.peak) for time in (fault.start, fault.end))
    return structure.painted(start, end, entering, row)


def _mended_round(programme: Programme, structure: Structure, fault: Fault, held: Array) -> Structure:
    """Beside a norm a row binds or lets go by itself. But a thrust that only its norm pays for is full or off."""
    cones, row, (orders, pulls) = programme.cones, fault.row, programme.orders(fault.peak)
    alike = cones.round[pulls[cones.round] @ pulls[row] > 0]
    is_paid = programme.path.owners[alike] == OWN
    tails = np.concatenate([held[:0], *(cones.entries(head)[1:] for head in alike[is_paid])])
    limits = alike[~is_paid][: 0 if programme.curvature[pulls[row] != 0].any() else 1]
    if fault.is_passed:
        return (
            structure.touched(fault.peak, row)
            if orders[row] > 1
            else structure.painted(fault.start, fault.end, row, None)
        )
    if row in alike[is_paid]:
        return structure.painted(fault.start, fault.end, limits, tails)
    return structure.painted(fault.start, fault.end, tails if row in limits else None, row)
