"""How the running cost sees each input, which decides what its arcs inside the limits are called."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._basis.convex.cells import Cells
from ..._basis.convex.terms import OWN
from ..._numerics.arrays import Array


class Roles(NamedTuple):
    """Masks of the inputs."""

    is_spared: Array  # the cost has its abs or norm, so at zero it is off
    is_paid: Array  # the cost has its square, or its rate's, so it does not jump
    is_singular: Array  # no square pays for it, yet it moves a state whose square or size does cost


def roles_of(cells: Cells) -> Roles:
    programme = cells.programme
    statement, n, inputs = programme.statement, programme.n, np.arange(len(programme.problem.inputs))
    squared = cells.costs[0].size.any((0, 1))
    kinked = cells.G.size[:, (statement.path.owners == OWN)[programme.cones.heads]].any((0, 1))
    felt, moves = np.append((squared | kinked)[:n], np.zeros(programme.m + 1, bool)), cells.F.size.any(0)
    for _ in range(n):
        felt |= moves[felt[:n]].any(0)
    is_costed = statement.aim.name in ("minimize", "min_energy")
    is_paid = squared[statement.control] | squared[n + inputs]
    return Roles(kinked[statement.control], is_paid, felt[statement.control] & ~is_paid & is_costed)
