"""The search on a given horizon: a coarse solve, then exact junctions, or else the central path."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ..._basis.convex.programme import NoRoom, Programme
from ..._check.bounds import Bounds
from ..._check.constrained.bounds import in_users_units, negligible
from ..._check.constrained.high import Feasibility
from ..._check.constrained.low import Lagrangian
from ..._numerics.arrays import Array
from ..._numerics.errors import BangBangError
from ..._numerics.process.work import OutOfReach
from ..effort import WIDEST, Effort
from . import meshes
from .best import Best, control_of
from .central.path import STAGES, Stage, first_stage, goal_of
from .junctions.exact import Exact
from .pinning import pinned, unpinned
from .rounds import Rounds
from .small import in_its_own_units

_SHARP = 1e-6  # the relative gap at which the path's mesh shows every arc
_TIGHT = 300.0  # times the value: with such multipliers, it may be that no control has room

# Where a mesh has no solution, this gives a better one, or raises the verdict, or gives None if no mesh would do.
Unblocked = Callable[[Programme], Array | None]


def enclosed(programme: Programme, effort: Effort, unblocked: Unblocked, edges: Array | None = None) -> Best:
    return in_its_own_units(partial(_in_these_units, unblocked=unblocked, edges=edges), programme, effort)


def _in_these_units(programme: Programme, effort: Effort, unblocked: Unblocked, edges: Array | None) -> Best:
    best = Best(effort, programme)
    if programme.periods:
        if (stage := first_stage(programme, programme.beats)) is None:
            unblocked(programme)
        else:
            _along_the_path(best, stage)
        return best
    if stage := _by_junctions(best, rounds := Rounds(programme, edges), unblocked):
        _along_the_path(best, stage, partial(_polish, best, rounds))
    if best.control is None and (coarse := rounds.coarse()).is_feasible:
        _pin(best, rounds, coarse.slacks[:, 2].max(0) < 1e-7)
    return best


def _by_junctions(best: Best, rounds: Rounds, unblocked: Unblocked) -> Stage | None:
    """Unless they close the enclosure, the start of the central path."""
    is_blocked = False
    while True:
        if not (coarse := rounds.coarse()).is_feasible:
            if is_blocked:
                break
            if (edges := unblocked(rounds.programme)) is None:
                return None
            rounds.edges, is_blocked = edges, True
            continue
        if exact := rounds.exact(coarse):
            _offer(best, exact, rounds.plainer(exact))
            if best.bounds.closed(1e-6) and not best.bounds.closed(best.effort.rtol) and _is_stable(rounds.programme):
                _offer(best, exact := exact.rejoined(), exact)
            if best.control is None:
                _pin(best, rounds, np.asarray(exact.active.all(0)))
            if best.effort.accepts(best.bounds):
                return None
            break
        if (rounds.nearly and rounds.nearly.lacks_only_levels) or not rounds.refine():
            break
    if rounds.nearly:
        best.offer_dual(Lagrangian(rounds.nearly.dual))
    is_tight = coarse.is_feasible and coarse.dual.masses.max(initial=0) > _TIGHT * max(abs(coarse.value), 1)
    if is_tight and not is_blocked and unblocked(rounds.programme) is None:
        return None
    stage = first_stage(rounds.programme, rounds.seed()) or first_stage(rounds.programme, rounds.edges)
    if stage is None and not is_blocked and (edges := unblocked(rounds.programme)) is not None:
        return first_stage(rounds.programme, meshes.joined(rounds.programme, edges))
    return stage


def _polish(best: Best, rounds: Rounds, stage: Stage) -> bool:
    """Whether junctions are found after all. The path's mesh shows arcs that were too short for the others."""
    if not rounds.may_go_on_from(stage.cells.edges * stage.cells.programme.time):
        return False
    if (coarse := rounds.coarse()).is_feasible and (exact := rounds.exact(coarse)):
        _offer(best, exact, rounds.plainer(exact))
    return best.effort.accepts(best.bounds)


def _pin(best: Best, rounds: Rounds, throughout: Array) -> None:
    """An input that has no choice leaves no room. So the best control is sought with it pinned to that limit."""
    if (own := pinned(rounds.programme, throughout)) is None:
        return
    with suppress(BangBangError, OutOfReach):
        _by_junctions(found := Best(replace(best.effort), own), Rounds(own, rounds.edges), lambda own: None)
        best.offer_control(found.control and unpinned(found.control))


def _is_stable(programme: Programme) -> bool:
    return not programme.varies and np.linalg.eigvals(programme.fixed[0][:, : programme.n]).real.max() < 1


def _offer(best: Best, exact: Exact, plain: Exact) -> None:
    check = Feasibility(exact.primal)
    best.offer_dual(Lagrangian(exact.dual, check.transitions))
    if plain is not exact:
        best.offer_control(control_of(Feasibility(plain.primal), plain.active, plain.smooth))
    if not best.bounds.closed(best.effort.rtol):
        best.offer_control(control_of(check, exact.active, exact.smooth))


def _along_the_path(best: Best, first: Stage, polish: Callable[[Stage], bool] | None = None) -> None:
    """A stage is checked once its gap is small enough. If the path ends before that, so are the last few."""
    effort, stage, unchecked, strictness = best.effort, first, list[Stage](), 1.0
    zero = 0.1 * negligible(programme := first.cells.programme) / programme.cost_unit
    with suppress(NoRoom):
        for _ in range(STAGES):
            unchecked.append(stage)
            if polish and stage.gap < _SHARP * abs(stage.value):
                if polish(stage):
                    return
                polish = None
            size = abs(stage.value) if abs(stage.value) > 2 * stage.gap else 0.0
            goal = strictness * max(goal_of(effort, stage) * size, zero)
            is_zero = not programme.may_be_negative and stage.value < strictness * zero
            if stage.gap <= goal or is_zero:
                _check(best, unchecked.pop())
                if effort.accepts(best.bounds):
                    return
                if strictness < 0.05:
                    break
                strictness, goal = strictness / 10, goal / 10
            if (after := stage.narrower(goal)) is None:
                break
            stage = after
    last = 0.0
    for stage in sorted(unchecked, key=lambda stage: stage.gap):
        span = Bounds(*(in_users_units(programme, stage.value + more) for more in (-stage.gap, 0)))
        if effort.accepts(best.bounds) or (last and not span.closed(3 * (effort.asked or WIDEST))):
            return
        if stage.gap > 30 * last:
            _check(best, stage)
            last = stage.gap


def _check(best: Best, stage: Stage) -> None:
    with suppress(NoRoom):
        best.offer_dual(Lagrangian(stage.multipliers()))
        if not best.effort.accepts(best.bounds) and (found := stage.control()):
            best.offer_control(control_of(found[0], None, found[1]))
