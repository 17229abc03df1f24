"""End conditions that follow from the others are left out, since no change of the control could mend those."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
from scipy.linalg import qr

from ...._basis.convex.cells import Cells
from ...._basis.convex.evidence import Primal
from ...._check.constrained.bounds import independent_conditions
from ...._check.constrained.high import Feasibility
from ...._numerics.errors import Unreachable


def without_repeats(check: Feasibility) -> Feasibility:
    if np.isfinite(check.drift).all():
        return check
    (cells, z), programme = check.primal, check.primal.cells.programme
    n, rows, count = programme.n, len(programme.statement.kept), len(programme.E)
    with suppress(Unreachable):
        count = independent_conditions(programme.statement)
    if count >= rows:
        return check
    first = last = np.eye(n)[:, programme.problem._boundary.free]
    is_steered = ~np.isin(range(programme.m), np.mod(programme.statement.aim.pinned, programme.statement.constraints.m))
    for across in check.transitions.across:
        last = np.hstack([across[:, :n] @ last, across[:, n:] * is_steered])
    effects = programme.E[:rows, n : 2 * n] @ last
    effects[:, : first.shape[1]] += programme.E[:rows, :n] @ first
    kept = programme.statement.kept[np.sort(qr(effects.T, mode="r", pivoting=True)[1][:count])]
    aim = programme.statement.aim._replace(kept=tuple(kept.tolist()))
    return Feasibility(Primal(Cells(programme.with_aim(aim), cells.edges), z))
