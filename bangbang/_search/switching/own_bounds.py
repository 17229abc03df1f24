"""Each input's own least bound, where the search measured from somewhere other than u = 0.

The search shrinks a slack input toward a constant level. That is not u = 0 in a box that is taken about its middle,
or in one whose two limits do not keep their ratio.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._basis.control import Control
from ..._basis.reduced import Reduced
from ..._basis.zonoids.zonoid import Steps, in_order
from ..._check.bounds import RTOL
from ..._numerics.arrays import Array
from .candidate import Candidate
from .search import search
from .slack import Part, toward_rest


def for_slack(reduced: Reduced, found: Candidate, wanted: Array) -> Control | None:
    """As `about_zero`, for the inputs that do not set the answer. None if the search has served them all."""
    if not (found.layers and reduced.shape):
        return None
    slack = ~np.isin(np.arange(reduced.inputs), reduced.zonoid.owner[found.layers[0].segments])
    return about_zero(reduced, found.steps, wanted, slack) if (slack & reduced.shape.zero_moves).any() else None


def about_zero(reduced: Reduced, steps: Steps, wanted: Array, free: Array) -> Control | None:
    """The control in which the `free` inputs share the least bound that gives the `wanted` moments, offset included.

    Those that then have slack share a smaller one, and so on. None if that cannot be had within the box.
    """
    zonoid, shape, shares = reduced.zonoid, reduced.shape, np.ones(reduced.inputs)
    assert shape is not None
    free = free & shape.holds_zero
    while free.any():
        fixed = shares * ~free
        made = zonoid.moments(steps._replace(level=steps.level * fixed[zonoid.owner[steps.segment]]))
        part = Part(zonoid, free[zonoid.owner], RTOL / 2, search)
        solved = part.making(wanted - made - fixed @ reduced.offsets, wanted, -(free @ reduced.offsets))
        if not solved.share < 1 + RTOL:
            return None
        steps, shares[free] = in_order(steps.only(~free[zonoid.owner[steps.segment]]), solved.steps), solved.share
        free[zonoid.owner[solved.layers[0].segments] if solved.layers else free] = False
        if not (free & shape.zero_moves).any():
            break
    steps = toward_rest(zonoid, steps, np.where(shape.zero_moves, 1, shares)[zonoid.owner[steps.segment]])
    shares = np.where(shape.zero_moves, np.minimum(shares, 1), 1)
    return tuple(replace(arcs, share=x) for arcs, x in zip(reduced.control(steps), shares.tolist(), strict=True))
