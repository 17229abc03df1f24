"""Stages 1 and 2 in turn, on finer grids, until a control and a multiplier agree."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import chain

import numpy as np

from ..._basis.zonoids.zonoid import Steps, Zonoid
from ..._numerics.arrays import EPS, Array
from ..._numerics.process.work import OutOfReach
from .candidate import Candidate, Dual, better, paired
from .coarse import Relaxed, smoothed, solve_on_grid
from .grid import Grid, first_grid, refined, sampled_arcs, staircase, suggested_arcs
from .laws import Law
from .repair import simplified, with_pulses
from .slack import axis_by_axis, in_layers
from .times import SwitchingSystem, follow, polished, through_switches, worth_solving

Searcher = Callable[[Zonoid, Law, float, Array | None], Candidate]

_DEPTHS = (3e-4, 1e-7, 1e-9, 1e-11, 1e-13, 1e-14, 1e-14, 1e-14, 1e-14, 1e-14)
EXACT = 1e-13  # a search goes on to this whatever the tolerance, so that the switching times are exact too


def search(
    zonoid: Zonoid, law: Law, tolerance: float, start: Array | None = None, first: Iterable[Candidate] = ()
) -> Candidate:
    """The best pair found, whose defect is below `tolerance` unless that cannot be had. `start` is a guess of p."""
    goal = min(tolerance, max(EXACT, zonoid.spread(zonoid.least_rounding)))
    best = None
    try:
        for candidate in chain(first, _candidates(zonoid, law, tolerance, goal, start)):
            best = candidate if best is None else better(best, candidate)
            if best.defect <= _enough(zonoid, best, goal):
                break
    except OutOfReach:
        if best is None:
            raise
    assert best is not None
    best = _centred(zonoid, law, simplified(zonoid, law, best, goal), goal)
    return _eased(zonoid, law, best, tolerance, goal)


def _enough(zonoid: Zonoid, found: Candidate, goal: float) -> float:
    """Layers leave out what is only the error of the basis. A search that went on would set idle inputs to undo it."""
    return goal + 4 * zonoid.doubt * bool(found.layers)


def is_plain(zonoid: Zonoid, found: Candidate) -> bool:
    """Whether a pair from a short cut is exact, with its multiplier's own arcs and none so short as to need care."""
    steps = found.steps
    is_own = len(steps.x) == len(found.dual.steps.x) and (np.abs(steps.level) == 1).all()
    return bool(found.defect <= EXACT and is_own and zonoid.pruned(steps, 1e-7) is steps)


def if_plain(zonoid: Zonoid, law: Law, steps: Steps, p: Array) -> Candidate | None:
    """The pair that a solve for the switching times has ended on, unless it needs more care."""
    found = paired(zonoid, law, Dual(zonoid, law, p), steps)
    return found if is_plain(zonoid, found) else None


def _centred(zonoid: Zonoid, law: Law, best: Candidate, goal: float) -> Candidate:
    """With too few switches to fix p, one from the middle of the optimal set, which has no root to spare."""
    switches = len(best.steps.x) - len(zonoid.starts)
    if law.stiffness or best.layers or switches >= zonoid.k - 1:
        return best
    middle = solve_on_grid(refined(zonoid, first_grid(zonoid), best.steps).cells, law, 1e-9).p
    centred = paired(zonoid, law, Dual(zonoid, law, through_switches(zonoid, best.steps, middle)), best.steps)
    return centred if centred.defect <= max(goal, best.defect) else best


def _eased(zonoid: Zonoid, law: Law, best: Candidate, tolerance: float, goal: float) -> Candidate:
    """A pair can be exact and still drive an input with slack harder than it must. Then it is solved in layers."""
    if zonoid.owner[0] == zonoid.owner[-1]:
        return best
    mass = np.bincount(zonoid.owner, zonoid.width * np.abs(zonoid.H @ best.dual.p).sum(1))[zonoid.owner]
    idle = mass < tolerance * mass.max()
    if not idle.any() or (best.layers and not idle[best.layers[0].segments].any()):
        return best
    with suppress(np.linalg.LinAlgError, OutOfReach):
        layered = in_layers(zonoid, law, idle, tolerance, search)
        if layered and layered.defect <= max(_enough(zonoid, layered, goal), 4 * best.defect):
            return simplified(zonoid, law, layered, goal)
    return best


def _candidates(zonoid: Zonoid, law: Law, tolerance: float, goal: float, start: Array | None) -> Iterator[Candidate]:
    """Ever more careful attempts. On a regular problem the first is exact."""
    tried: set[bytes] = set()
    masses: list[Array] = []

    def layered(loose: Array) -> Iterator[Candidate]:
        if loose.any() and loose.tobytes() not in tried:
            tried.add(loose.tobytes())
            with suppress(np.linalg.LinAlgError):  # a wrong idea of what is loose can leave a part with no solution
                if candidate := in_layers(zonoid, law, loose, tolerance, search):
                    yield candidate

    def attempts(grid: Grid, relaxed: Relaxed, dual: Dual) -> Iterator[Candidate]:
        loose = _loose(zonoid, grid, relaxed)
        yield from layered(np.bincount(zonoid.owner, ~loose)[zonoid.owner] == 0)
        # An input with slack that stays near a limit has an s far above the gap, but one that falls with the gap.
        masses.append(_masses(zonoid, grid, relaxed.p))
        if len(masses) > 1:
            yield from layered(masses[-1] < 0.1 * masses[-2])
        yield follow(zonoid, law, dual, goal)
        suggested = suggested_arcs(zonoid, grid, relaxed)
        if len(suggested.x) <= 2 * (len(dual.steps.x) + zonoid.k):  # more is chatter, where s is lost in rounding
            yield polished(zonoid, law, dual, suggested)
        yield from layered(loose)

    best = None
    if start is not None:
        yield (best := follow(zonoid, law, Dual(zonoid, law, start), goal))
    grid, fallback, spare_rounds = first_grid(zonoid), None, 2
    if start is None and (guess := quick_guess(zonoid, grid, law)) is not None:
        yield (best := from_guess(zonoid, law, guess, goal))
    if apart := axis_by_axis(zonoid, law, tolerance, search):
        yield apart
    for depth in _DEPTHS:
        relaxed, found = solve_on_grid(grid.cells, law, depth), []
        dual = Dual(zonoid, law, relaxed.p)
        for candidate in attempts(grid, relaxed, dual):
            found.append(candidate)
            yield candidate
        newest = better(*found)
        best = better(newest, best or newest, paired(zonoid, law, dual, (best or newest).steps))
        for candidate in (newest,) if best is newest else (newest, best):
            if depth < 1e-10 and best.defect > tolerance and not candidate.layers:
                best = better(best, with_pulses(zonoid, law, candidate, grid.starts, tolerance / 4))
        yield best
        if best.defect <= tolerance and (spare_rounds := spare_rounds - 1) < 0:
            return
        stairs = paired(zonoid, law, dual, staircase(zonoid, grid, relaxed))
        fallback = fallback if fallback and fallback.defect <= tolerance / 4 else better(stairs, fallback or stairs)
        grid = refined(zonoid, grid, dual.steps, newest.steps)
    if best and fallback and best.defect > tolerance:
        yield fallback


def from_guess(zonoid: Zonoid, law: Law, p: Array, goal: float) -> Candidate:
    """A rough p is not worth finding exact roots for, unless the arcs that its samples show turn out wrong."""
    if worth_solving(zonoid, law, steps := sampled_arcs(zonoid, p)):
        found = if_plain(zonoid, law, *SwitchingSystem(zonoid, law, steps, p).solved())
        if found and found.defect <= goal:
            return found
    return follow(zonoid, law, Dual(zonoid, law, p), goal)


def quick_guess(zonoid: Zonoid, grid: Grid, law: Law) -> Array | None:
    """A first p, unless some input looks idle: telling slack from weakness takes the interior-point method."""
    p = smoothed(grid.cells, law)
    if p is None or zonoid.owner[0] == zonoid.owner[-1]:
        return p
    return p if _masses(zonoid, grid, p).min() > 0.01 else None


def _masses(zonoid: Zonoid, grid: Grid, p: Array) -> Array:
    """For each segment, the integral of abs(s) on its input, as a share of the largest."""
    mass = np.bincount(zonoid.owner[grid.starts.segment], np.abs(grid.cells @ p))[zonoid.owner]
    return mass / mass.max()


def _loose(zonoid: Zonoid, grid: Grid, relaxed: Relaxed) -> Array:
    """The segments on which the direct solve cannot tell the switching function from zero."""
    mass = np.bincount(grid.starts.segment, np.abs(grid.cells @ relaxed.p))
    cells = np.bincount(grid.starts.segment)
    loose = mass / cells < 10 * max(relaxed.gap, EPS) * mass.sum() / cells.sum()
    return loose if not loose.all() else ~loose
