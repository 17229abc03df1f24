"""Whether a move can be made at all, asked of the least loosening of its rows."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..._basis.convex.cells import Cells
from ..._basis.convex.evidence import Dual
from ..._basis.convex.programme import NoRoom, Programme
from ..._check.constrained.low import Lagrangian
from ..._numerics.sparse import damped
from . import meshes
from .central.path import REACH, STAGES, Stage, first_stage
from .direct.polynomials import Polynomials
from .junctions.exact import Exact
from .junctions.structure import Structure
from .rounds import Rounds

ROOM = 1e-8  # a loosening below this is as good as none: where an end is on a limit it cannot be negative

Excludes = Callable[[Lagrangian], bool]


class Probe(NamedTuple):
    """`proof` has passed the test that was asked for. Without one, `looks_feasible` is only a guess."""

    proof: Lagrangian | None
    looks_feasible: bool
    can_be_loosened: bool = True
    exact: Exact | None = None
    stage: Stage | None = None


def probed(
    rounds: Rounds, excludes: Excludes, hint: Structure | None = None, reach: float = REACH, blur: float = 1e-3
) -> Probe:
    """`reach` stands in for the limit of an input that has none. A proof may give away the share `blur`."""
    while not rounds.programme.periods and (coarse := rounds.coarse()).is_feasible:
        if coarse.value < (-1e-3 if hint else ROOM):
            return Probe(None, True)
        if len(rounds.programme.cones.round) and not hint and coarse.value > 1e-3:  # the path is then the quicker
            break
        if exact := rounds.exact(coarse, hint=hint):
            if excludes(proof := Lagrangian(exact.dual)):
                return Probe(proof, False, True, exact)
            if exact.primal.cost < ROOM:
                return Probe(None, exact.primal.cost <= 0, True, exact)
        if coarse.value < ROOM:
            return Probe(None, True)
        if not rounds.refine():
            break
    if stage := first_stage(rounds.programme, rounds.seed(), reach):
        return _along_the_path(stage, excludes, blur)
    proof = Lagrangian(_contradiction(rounds.programme))
    return Probe(proof if excludes(proof) else None, False, False)


def _along_the_path(stage: Stage, excludes: Excludes, blur: float) -> Probe:
    tried = np.inf
    with suppress(NoRoom):
        for _ in range(STAGES):
            if stage.value + stage.gap < (0 if stage.cells.programme.periods else ROOM):
                break
            if stage.gap < min(blur * stage.value, tried / 30):
                if excludes(proof := Lagrangian(stage.multipliers())):
                    return Probe(proof, False, stage=stage)
                tried = stage.gap
            if (after := stage.narrower(min(blur / 2 * abs(stage.value), tried / 50))) is None:
                break
            stage = after
        if stage.value > 0 and excludes(proof := Lagrangian(stage.multipliers())):
            return Probe(proof, False, stage=stage)
    return Probe(None, stage.value < ROOM, stage=stage)


def _contradiction(programme: Programme) -> Dual:
    """Where no control at all meets the equations, the multipliers are what their least squares leave unmet."""
    cells = Cells(
        programme, meshes.resolving(programme, meshes.with_periods(programme, meshes.first_mesh(programme)))[0]
    )
    controls = Polynomials(cells, 3)
    A, b, kept = controls.chain().equations()
    solve, unmet, y = damped(A, 1e-10), -b, np.zeros(len(kept))
    for _ in range(3):
        unmet = unmet - A @ solve(unmet)
    y[kept] = unmet / (np.abs(unmet).max() + 1e-300)
    z, atoms = controls.motion(np.zeros(A.shape[1])), np.zeros((cells.count, 2, programme.cones.size))
    costates, p = controls.costates(y, np.zeros(len(programme.last.G)), z, atoms)
    return Dual.of(cells, costates, np.zeros((*z.shape[:2], programme.cones.size)), atoms, p, z)
