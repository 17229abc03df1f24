"""Whether a box that pushes only one way can make a move at any bound."""

from __future__ import annotations

import numpy as np

from ..._basis.reduced import Reduced
from ..._basis.roots import noise
from ..._numerics.arrays import Array
from ..._numerics.legendre import bernstein
from .candidate import Dual
from .coarse import solve_on_grid
from .grid import first_grid, refined
from .laws import Ray

HOPELESS = 1e11  # times the bound that a box open both ways would need: beyond this, rounding cannot tell


def obstacle(reduced: Reduced, ray: Ray) -> Array | None:
    """A multiplier that no control in the box can serve, if the direct solve finds one.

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
        if _most(reduced, dual.p, dual.value) < 1 / HOPELESS:
            return dual.p
        grid = refined(zonoid, grid, dual.steps)
    return None


def _most(reduced: Reduced, p: Array, computed: float) -> float:
    """The most that a control in the unit box adds to `p . moments`. It is exactly 0 if s keeps clear of zero."""
    zonoid = reduced.zonoid
    series = zonoid.H @ p * -zonoid.rest[:, None]
    doubt = noise(zonoid, p) + 8 * np.abs(p) @ reduced.basis_error
    clear = (np.abs(zonoid.rest) == 1) & ((series @ bernstein(8)).max(1) < -doubt)
    if (clear | ~zonoid.sizes.any(1)).all():
        return 0.0
    return computed + float(np.abs(p) @ reduced.error(zonoid.resting()))
