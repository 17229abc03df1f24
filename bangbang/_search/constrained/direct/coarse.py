"""The coarse solve: a constant control on each cell, with each row kept in the mean or at the edges."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...._basis.convex.cells import ENDS, Cells, along
from ...._basis.convex.evidence import Dual
from ...._basis.convex.terms import OWN
from ...._numerics.arrays import Array
from ...._numerics.cones import Cones
from ...._numerics.legendre import TERMS
from ...._numerics.process.caching import cached_property
from ..meshes import orders_of
from .conic import Part, solved
from .polynomials import Polynomials

_TESTS = np.vstack([ENDS, np.eye(1, TERMS)])


@dataclass(frozen=True, eq=False)
class Coarse:
    """`slacks` has shape (cells, tests, rows), and `weights` has an entry for each tail too. The tests are the two ends
    and the mean. One that was not made has an infinite slack.
    """

    cells: Cells
    is_feasible: bool
    value: float
    z: Array
    slacks: Array
    weights: Array  # the multipliers
    costates: Array  # (cells, n): just before each cell's end
    p: Array

    @cached_property
    def dual(self) -> Dual:
        density = self.weights[:, 2:] * _TESTS[2, :, None] / self.cells.widths[:, None, None]
        return Dual.of(self.cells, self.costates, density, self.weights[:, :2], self.p, self.z)


def repeated(cones: Cones, times: int) -> tuple[Cones, Array]:
    """The cones of several tests, and the order of their entries among those of shape (times, size)."""
    entries = np.arange(times * cones.size).reshape(times, cones.size)
    tails = cones.count * np.arange(times)[:, None] + cones.heads[cones.count :]
    return Cones(times * cones.count, tails.ravel()), np.append(entries[:, : cones.count], entries[:, cones.count :])


def coarsely(cells: Cells) -> Coarse:
    programme, controls = cells.programme, Polynomials(cells, 0)
    rows, has_input = along(_TESTS, controls.times(cells.G))[controls.kind], cells.has_input
    at_knots = np.abs(cells.edges[:, None] - programme.knots).min(1)[:, None] < 1e-14
    # Of the edges and the means, a constant control rings under the tests of the wrong parity.
    is_even = orders_of(programme)[: programme.rows] % 2 == 0
    used = np.stack([~has_input & at_knots[:-1], ~has_input & (at_knots[1:] | ~is_even), has_input | is_even], 1)
    for row, end in programme.forced:
        used[-end, end, row] = False
    is_floor = (programme.path.owners == OWN) & ~has_input.any(0)
    used[..., is_floor] = False
    used[0, 0, is_floor] = True
    used &= (programme.cones.summed(rows[..., :-1].any(3)) > 0) | (programme.cones.excess(rows[..., -1]) > 0)
    cones, order = repeated(programme.cones, len(_TESTS))
    flat = rows.reshape(cells.count, -1, rows.shape[3])[:, order]
    parts = [
        Part(controls.columns, flat, cones, used.reshape(cells.count, -1), *controls.costs()),
        controls.at_points(),
    ]
    found = solved(controls.chain(), parts, 1e-10 if programme.cones.size == programme.rows else 1e-9)
    z, weights = controls.motion(found.v), found.multipliers[0][:, order.argsort()].reshape(rows.shape[:3])
    slacks = np.where(used, -cones.excess(parts[0].values(found.v)).reshape(used.shape).clip(max=0), np.inf)
    costates, p = controls.costates(found.y, found.multipliers[1][0], z, weights[:, :2])
    return Coarse(cells, found.is_feasible, sum(part.cost(found.v) for part in parts), z, slacks, weights, costates, p)
