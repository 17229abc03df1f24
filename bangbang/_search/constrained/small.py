"""A cost that turns out far below its unit, as where an input is dear, its limit is wide, or there is nothing to do.

In units that are far too large even a narrow enclosure may have a blurred control, and any cost passes for 0. So the
search starts again in those of the motion that it found. Noise shrinks with its units, and a true motion does not.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._basis.convex.evidence import Primal
from ..._basis.convex.programme import Programme
from ..._check.constrained.high import Feasibility
from ..effort import Effort
from .best import Best, control_of
from .units import resized

_SMALL = 1e-6  # of its unit
_AGAIN = 4  # how often the units may shrink


def in_its_own_units(search: Callable[[Programme, Effort], Best], programme: Programme, effort: Effort) -> Best:
    best = latest = _levelled(search(programme, effort))
    for _ in range(_AGAIN):
        if (own := _smaller(latest)) is None:
            break
        assert best.control is not None
        is_shrunk = own.scales <= _SMALL * best.control.witness.cells.programme.scales
        latest = _levelled(search(own, replace(effort)))
        if effort.is_zero(best.bounds):
            if _is_noise(latest, best.control.witness):
                continue
        elif not is_shrunk.any() and np.ptp(latest.bounds) > np.ptp(best.bounds):
            break
        best, effort.bounds, effort.zero = latest, latest.effort.bounds, latest.effort.zero
    best.effort = effort
    return best


def _is_small(motion: Primal) -> bool:
    return abs(motion.cost) <= _SMALL


def _smaller(best: Best) -> Programme | None:
    """In the units of the motion that was found, if those may help."""
    if best.control is None or (not _is_small(found := best.control.witness) and best.effort.accepts(best.bounds)):
        return None
    own = resized(found.cells.programme, found.z, may_be_idle=False)
    return own if own.cost_unit <= 0.01 * found.cells.programme.cost_unit else None


def _is_noise(again: Best, first: Primal) -> bool:
    """Whether the smaller units show neither a cost, nor an input that the first ones hid."""
    if again.control is None or not again.bounds.low <= 0 <= again.bounds.high:
        return False
    found, programme = again.control.witness, again.control.witness.cells.programme
    inputs = programme.statement.control
    is_hidden = programme.scales[inputs] < 1e-3 * first.cells.programme.scales[inputs]
    return _is_small(found) and bool((np.abs(found.z[..., inputs[is_hidden]]) < 1e-3).all())


def _levelled(best: Best) -> Best:
    """A barrier keeps each epigraph above its pieces, which may be all that keeps a cost from 0."""
    if best.control is None or best.low > 0 or best.effort.accepts(best.bounds) or not _is_small(best.control.witness):
        return best
    cells, z = best.control.witness
    programme, z = cells.programme, z.copy()
    on_the_path, at_the_end = programme.statement.path.epigraph, programme.statement.points.epigraph
    if not (len(on_the_path) or len(at_the_end)):
        return best
    z[..., on_the_path] = z[..., at_the_end - programme.n] = 0
    check = Feasibility(Primal(cells, z))
    for terms, lacks, columns, first in (
        (programme.path, (check.tops.max(2) + 2 * check.margins).max(0), on_the_path, 0),
        (programme.points, check.point_tops + 2 * check.point_margins, at_the_end, programme.n),
    ):
        for j in columns:
            gains = terms.sizes[: terms.cones.count, j]
            z[:, 0, j - first] = 1.01 * (lacks[gains > 0] / gains[gains > 0]).max().clip(0)
    if np.isfinite(z).all():
        best.offer_control(control_of(Feasibility(Primal(cells, z)), None, None))
    return best
