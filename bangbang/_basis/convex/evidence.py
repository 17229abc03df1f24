"""What the checker is given: a motion, or multipliers. Each carries its own mesh and units."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._numerics.arrays import Array
from ..._numerics.legendre import MEAN_SQUARES, TERMS
from .cells import Cells
from .integration import followed


class Primal(NamedTuple):
    cells: Cells
    z: Array  # (cells, TERMS, width), whose last entry is 1

    @staticmethod
    def of(cells: Cells, anchors: Array, u: Array) -> Primal:
        """From the inputs' series, and the state at each cell's start as `followed` takes it."""
        n, z = cells.programme.n, np.zeros((cells.count, TERMS, cells.programme.width))
        z[..., n:-1], z[:, 0, -1] = u, 1
        z[..., :n] = followed(cells, anchors, cells.F.times(z[..., None])[..., 0])
        return Primal(cells, z)

    @property
    def cost(self) -> float:
        """In the programme's units."""
        programme, z = self.cells.programme, self.z
        squares = 0 if programme.H is None else (z @ programme.H * z).sum(2) @ MEAN_SQUARES / 2
        return float(self.cells.widths @ (z[:, 0] @ programme.q + squares))


class Dual(NamedTuple):
    """The multiplier of each row is a measure: a density, and an atom at each end of each cell."""

    cells: Cells
    costate: Array  # (cells, TERMS, states)
    density: Array  # (cells, TERMS, rows)
    atoms: Array  # (cells, 2, rows)
    p: Array  # on the rows of E
    point: Array | None = None  # like `Primal.z`: where a quadratic cost is replaced by its tangent

    @staticmethod
    def of(cells: Cells, anchors: Array, density: Array, atoms: Array, p: Array, point: Array | None) -> Dual:
        """With the costate that follows from its value just before each cell's end."""
        programme = cells.programme
        pull = cells.G.transposed().times(density[..., None])[..., 0]
        pull[:, 0] += programme.q
        if programme.H is not None:
            pull += point @ programme.H
        costate = followed(cells, anchors, pull[..., : programme.n], adjoint=True)
        return Dual(cells, costate, density, atoms, p, None if programme.H is None else point)

    @property
    def masses(self) -> Array:
        """Of each row's measure."""
        return self.cells.widths @ self.density[:, 0] + self.atoms.sum((0, 1))
