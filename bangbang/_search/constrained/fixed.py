"""The search on a given horizon: a coarse solve, then exact junctions, or else a refined mesh."""

from __future__ import annotations

import math
from collections.abc import Callable

from ..._basis.convex.programme import Programme
from ..._check.constrained.high import Feasibility
from ..._check.constrained.low import Lagrangian
from ..._numerics.arrays import Array
from ..effort import Effort
from . import meshes
from .best import Best, control_of
from .junctions.exact import Exact
from .refining import Pair, is_stuck, resolved
from .rounds import Rounds
from .units import resized

_REFINEMENTS = 24
_FLOOR = 2e-11  # two solves that agree this well cannot be told apart
_QUICK = 300  # cells times states: beyond this, a mesh that is good enough is not refined for more digits


def enclosed(
    programme: Programme, effort: Effort, unblocked: Callable[[Programme], Array], edges: Array | None = None
) -> Best:
    """Where a mesh has no solution, `unblocked` gives a better one, or raises the verdict."""
    best, rounds, is_blocked = Best(effort), Rounds(programme, edges), False
    while True:
        if not (coarse := rounds.coarse()).is_feasible:
            if is_blocked:
                break
            rounds.edges, is_blocked = unblocked(rounds.programme), True
            continue
        if exact := rounds.exact(coarse):
            _offer(best, exact, rounds.plainer(exact))
            if best.control:
                return best
            _refine(best, rounds.programme, exact.primal.cells.edges)
            return best
        if (nearly := rounds.nearly) and nearly.lacks_only_levels:
            best.offer_dual(Lagrangian(nearly.dual))
            edges = meshes.joined(nearly.primal.cells.programme, rounds.seed(), nearly.structure.times)
            _check(best, Pair.on(nearly.primal.cells.programme, edges, 0.0))
            if best.bounds.closed(effort.rtol):
                return best
            rounds.nearly = None
        if not rounds.refine():
            break
    if rounds.nearly:
        best.offer_dual(Lagrangian(rounds.nearly.dual))
    _refine(best, rounds.programme, rounds.seed() if coarse.is_feasible else rounds.edges)
    return best


def _offer(best: Best, exact: Exact, plain: Exact) -> None:
    check = Feasibility(exact.primal)
    best.offer_dual(Lagrangian(exact.dual, check.transitions))
    if plain is not exact:
        best.offer_control(control_of(Feasibility(plain.primal), plain.active, plain.smooth))
    if not best.bounds.closed(best.effort.rtol):
        best.offer_control(control_of(check, exact.active, exact.smooth))


def is_enough(effort: Effort, low: float, high: float, size: int, gain: float) -> bool:
    """Whether to stop refining a mesh of this size, whose last round narrowed the enclosure by `gain`."""
    width = (high - low) / low if low > 0 else float("inf")
    return width <= effort.rtol or (
        effort.asked is None and width <= 1e-6 and (size > _QUICK or gain < 2 or width < 1e-9)
    )


def _refine(best: Best, programme: Programme, edges: Array) -> None:
    """The checker is asked once the two solves nearly agree. It all ends where Clarabel's own accuracy shows."""
    effort, gaps, checked = best.effort, [math.inf], None
    closest: tuple[float, Pair] | None = None
    for _ in range(_REFINEMENTS):
        pair = Pair.on(programme, edges, gaps[-1])
        gaps.append(pair.gap / (abs(pair.outer.value) or 1e-300))
        closest = (gaps[-1], pair) if closest is None or gaps[-1] <= closest[0] else closest
        if is_enough(effort, 1, 1 + gaps[-1], len(edges) * programme.n, gaps[-2] / gaps[-1]):
            _check(best, checked := pair)
            if effort.accepts(best.bounds) or gaps[-1] < _FLOOR:
                return
        if is_stuck(gaps) or not programme.has_room_for(2 * len(edges := pair.finer())):
            break
        if gaps[-1] < 0.5:
            programme = resized(programme, pair.outer.z)
    if closest and closest[1] is not checked:
        _check(best, closest[1])


def _check(best: Best, pair: Pair) -> None:
    if pair.dual:
        best.offer_dual(Lagrangian(pair.dual))
    if pair.inner:
        primal, smooth = resolved(pair.inner.motion)
        best.offer_control(control_of(Feasibility(primal), None, smooth))
