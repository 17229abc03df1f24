"""Small changes to a control alone that make its moments right: moving switches, adding and dropping pulses."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import optimize

from ..._basis.zonoids.zonoid import Steps, Zonoid, in_order
from ..._numerics.arrays import EPS, Array
from .candidate import Candidate, Dual, better, paired
from .laws import Law

_SAME_LEVEL = 1e-11


def _unmet(zonoid: Zonoid, law: Law, p: Array, steps: Steps, effects: Array) -> tuple[Array, Array]:
    """What the moments lack, and the columns of `effects` without the part that a ray's reach takes up."""
    moments = zonoid.moments(steps)
    if law.direction is not None:
        effects = effects - np.outer(law.direction, p @ effects)
    return law.wanted(p, moments) - moments, effects


def restored(zonoid: Zonoid, law: Law, dual: Dual, steps: Steps) -> Candidate:
    """The control with its switches moved as little as makes the moments right (Gauss-Newton).

    This does not ask the switches to be roots of the switching function. So it also works for a pulse so short
    that the function's dip below zero is lost in rounding.
    """
    best = paired(zonoid, law, dual, steps)
    for _ in range(8):
        which, rates = zonoid.switches(steps)
        if not (len(which) and np.isfinite(dual.p).all()):
            break
        places = steps.only(which)
        unmet, jacobian = _unmet(zonoid, law, dual.p, steps, zonoid.at(places.segment, places.x)[:, 0].T * -rates)
        left, sizes, right = np.linalg.svd(jacobian, full_matrices=False)
        parts = unmet @ left
        useful = (np.abs(parts) > EPS / 8) & (np.abs(parts) < 0.5 * sizes) & (sizes > 4 * EPS * sizes[0])
        if not useful.any():
            break
        segment, x = steps.segment.copy(), steps.x.copy()
        moves = (parts[useful] / sizes[useful]) @ right[useful]
        segment[which], x[which] = zonoid.moved(places.segment, places.x + moves)
        steps = zonoid.pruned(Steps(segment, x, steps.level))
        best = better(best, paired(zonoid, law, dual, steps))
        if np.abs(moves).max() < 1e-9 and len(steps.x) == len(x):
            break
    return best


def with_pulses(zonoid: Zonoid, law: Law, best: Candidate, sites: Steps, goal: float) -> Candidate:
    """Adds the few narrow pulses that the moments still call for, where the switching function is smallest.

    For pulses this narrow the problem is linear and can be scaled by its own residual. So it resolves pulses
    far below the accuracy of the direct solve.
    """
    steps, p = best.steps, best.dual.p
    for _ in range(4):
        if not goal < best.defect < 1e-4:
            break
        which, rates = zonoid.switches(steps)
        switches = steps.only(which)
        order = steps.segment + (steps.x + 1) / 2
        held = steps.level[np.searchsorted(order, sites.segment + (sites.x + 1) / 2, "right") - 1]
        pulses = zonoid.at(sites.segment, sites.x)[:, 0].T * (-2 * held)  # for each unit of time
        shifts = zonoid.at(switches.segment, switches.x)[:, 0].T * (-2 * rates / zonoid.width[switches.segment])
        effects = np.hstack([pulses, shifts, -shifts])
        costs = np.abs(p @ effects) / (p @ best.dual.moments) + max(best.defect, 1e-7)
        unmet, effects = _unmet(zonoid, law, p, steps, effects)
        size = np.linalg.norm(unmet)
        try:
            amounts = size * optimize.nnls(np.vstack([effects, 1e-3 * costs]), np.append(unmet / size, 0))[0]
        except (RuntimeError, ValueError):
            break
        widths, later, earlier = np.split(amounts, [len(held), len(held) + len(which)])
        segment, x = steps.segment.copy(), steps.x.copy()
        segment[which], x[which] = zonoid.later(switches, later - earlier)[:2]
        steps = zonoid.pruned(Steps(segment, x, steps.level))
        new = sites.only(widths > 0)
        flips = in_order(*(zonoid.later(new, side * widths[widths > 0] / 2) for side in (-1, 1)))
        trial = restored(zonoid, law, best.dual, _flipped(zonoid, steps, flips))
        steps, best = trial.steps, better(best, trial)
    return best


def _flipped(zonoid: Zonoid, steps: Steps, flips: Steps) -> Steps:
    """The control with its sign reversed from the first place in `flips` to the second, and so on."""
    joined = in_order(steps, flips._replace(level=np.full(len(flips.x), np.nan)))
    is_flip = np.isnan(joined.level)
    held = steps.level[np.cumsum(~is_flip) - 1]
    return zonoid.pruned(zonoid.merged(joined._replace(level=held * (-1.0) ** np.cumsum(is_flip))))


def simplified(zonoid: Zonoid, law: Law, best: Candidate, goal: float) -> Candidate:
    """The same answer without the slivers of arcs, and the steps between equal levels, that it does not need."""
    if (level := _levelled(zonoid, best.steps)) is not best.steps:
        plainer = paired(zonoid, law, best.dual, level)
        best = plainer._replace(layers=best.layers) if plainer.defect <= max(goal, 2 * best.defect) else best
    if zonoid.pruned(best.steps, 1e-7) is best.steps:
        return best
    for steps in _plainer(zonoid, best.steps):
        plainer = restored(zonoid, law, best.dual, steps)
        if plainer.defect <= max(goal, best.defect):
            return plainer._replace(layers=best.layers)
    return best


def _levelled(zonoid: Zonoid, steps: Steps) -> Steps:
    """Neighbouring arcs whose levels differ only by rounding get their mean level, or the limit if they reach it."""
    owner = zonoid.owner[steps.segment]
    apart = (np.abs(steps.level[1:] - steps.level[:-1]) > _SAME_LEVEL) | (owner[1:] != owner[:-1])
    if apart.all():
        return steps
    run, lengths = np.append(0, apart.cumsum()), zonoid.lengths(steps) + 1e-300
    first = steps.level[np.append(True, apart)]
    mean = first + np.bincount(run, lengths * (steps.level - first[run])) / np.bincount(run, lengths)
    return zonoid.merged(steps._replace(level=np.where(np.abs(mean) > 1 - 8 * EPS, np.sign(mean), mean)[run]))


def _plainer(zonoid: Zonoid, steps: Steps) -> Iterator[Steps]:
    for shortest in (1e-7, 1e-11):
        if (pruned := zonoid.pruned(steps, shortest)) is not steps:
            yield pruned
    if (slid := _slid_to_the_ends(zonoid, steps)) is not None:
        yield slid


def _slid_to_the_ends(zonoid: Zonoid, steps: Steps) -> Steps | None:
    """Rounding cannot place a sliver exactly, so one that lies just short of an end is tried at that end."""
    lengths, opens = zonoid.lengths(steps), zonoid.opens_chain(steps)
    closes = np.roll(opens, -1)
    sliver, brief = (lengths < 1e-9) & ~opens & ~closes, lengths < 1e-4
    late, early = sliver & np.roll(closes & brief, -1), sliver & np.roll(opens & brief, 1)
    early &= ~late
    if not (late.any() or early.any()):
        return None
    shifts: Array = late * np.roll(lengths, -1) - np.roll(early * np.roll(lengths, 1), 1)
    return zonoid.merged(zonoid.later(steps, shifts).only(~(np.roll(late, 1) | np.roll(early, -1))))
