"""The search on a given horizon: a coarse solve, then exact junctions, or else a refined mesh."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress

from ..._basis.convex.evidence import Primal
from ..._basis.convex.programme import NoRoom, Programme
from ..._check.constrained.bounds import in_users_units
from ..._check.constrained.high import Feasibility
from ..._check.constrained.low import Lagrangian
from ..._numerics.arrays import Array
from ..effort import Effort
from . import meshes
from .best import Best, control_of
from .direct.refining import Pair, is_enough, is_stuck, resolved
from .junctions.exact import Exact
from .rounds import Rounds
from .units import resized

_REFINEMENTS = 24
_FEW = 150  # cells, for a polynomial solve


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
            if not effort.accepts(best.bounds):
                _refine(best, Pair.on(exact.primal.cells.programme, exact.primal.cells.edges))
            return best
        if (nearly := rounds.nearly) and nearly.lacks_only_levels and best.dual is None:
            best.offer_dual(Lagrangian(nearly.dual))
            programme = nearly.primal.cells.programme
            pair = Pair.on(programme, meshes.joined(programme, rounds.seed(), nearly.structure.times), 0.0)
            if pair.inner and in_users_units(programme, pair.inner.motion.cost) < best.low * (1 + 1e-5):
                _refine(best, pair)
                return best
        if not rounds.refine():
            break
    if rounds.nearly:
        best.offer_dual(Lagrangian(rounds.nearly.dual))
    _refine(
        best,
        Pair.on(rounds.programme, rounds.seed() if coarse.is_feasible or len(rounds.edges) > _FEW else rounds.edges),
    )
    return best


def _offer(best: Best, exact: Exact, plain: Exact) -> None:
    check = Feasibility(exact.primal)
    best.offer_dual(Lagrangian(exact.dual, check.transitions))
    if plain is not exact:
        best.offer_control(control_of(Feasibility(plain.primal), plain.active, plain.smooth))
    if not best.bounds.closed(best.effort.rtol):
        best.offer_control(control_of(check, exact.active, exact.smooth))


def _refine(best: Best, pair: Pair) -> None:
    """A control is checked once its cost is near the low end. It all ends where Clarabel's own accuracy shows."""
    effort, gaps, unchecked = best.effort, [math.inf], list[tuple[float, Primal]]()
    with suppress(NoRoom):
        for _ in range(_REFINEMENTS):
            programme = pair.outer.cells.programme
            if pair.dual:
                best.offer_dual(Lagrangian(pair.dual))
            cost = in_users_units(programme, pair.inner.motion.cost) if pair.inner else math.inf
            unchecked += [(cost, pair.inner.motion)] if pair.inner else []
            gaps.append(abs(min(cost, best.bounds.high) / (best.low or 1e-300) - 1))
            if is_enough(effort, gaps, pair.outer.cells.count * programme.n):
                _offer_motions(best, unchecked[-1:])
                del unchecked[-1:]
                if effort.accepts(best.bounds):
                    return
            if is_stuck(gaps) or (len(gaps) > 2 and not pair.dual):
                break
            if not programme.has_room_for(2 * len(edges := pair.finer(gaps))):
                break
            pair = Pair.on(resized(programme, pair.outer.z) if gaps[-1] < 0.5 else programme, edges, min(gaps))
    _offer_motions(best, sorted(unchecked, key=lambda one: one[0])[:3])


def _offer_motions(best: Best, motions: list[tuple[float, Primal]]) -> None:
    for cost, motion in motions:
        if cost < best.bounds.high and not best.effort.accepts(best.bounds):
            primal, smooth = resolved(motion)
            best.offer_control(control_of(Feasibility(primal), None, smooth))
