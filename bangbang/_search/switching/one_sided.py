"""Whether a box that pushes only one way can make a move at any bound."""

from __future__ import annotations

import numpy as np

from ..._basis.reduced import Reduced
from ..._check.sizing import least_one_way, most_one_way
from ..._numerics.arrays import Array
from .candidate import Dual
from .coarse import solve_on_grid
from .grid import first_grid, refined
from .laws import Ray

HOPELESS = 1e11  # times the bound that a box open both ways would need: beyond this, rounding cannot tell


def obstacle(reduced: Reduced, ray: Ray) -> tuple[Array, float] | None:
    """A multiplier that no control in the box can serve, if the direct solve finds one, and the low end it gives.

    Its switching function points away from the box at all times, so the best that the box can do is nothing.
    """
    zonoid, grid = reduced.zonoid, first_grid(reduced.zonoid)
    for depth in (1e-6, 1e-9, *[1e-13] * 6):
        relaxed = solve_on_grid(grid.cells, ray, depth)
        p, moments = relaxed.p, relaxed.level @ grid.cells
        reach = p @ (moments - ray.base)
        if reach > 100 * relaxed.gap * np.abs(grid.cells @ p).sum() and reach > 1 / HOPELESS:
            return None
        dual = Dual(zonoid, ray, p)
        if most_one_way(reduced, dual) < 1 / HOPELESS and (low := least_one_way(reduced, dual)):
            return dual.p, low
        grid = refined(zonoid, grid, dual.steps)
    return None
