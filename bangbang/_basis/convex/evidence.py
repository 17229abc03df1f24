"""What the checker is given: a motion, or multipliers. Each carries its own mesh and units."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._numerics.arrays import Array
from ..._numerics.legendre import MEAN_SQUARES, TERMS
from ..._problem.problem import Problem
from .aim import Aim
from .cells import Cells, restricted
from .integration import followed
from .programme import Programme
from .statement import Statement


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

    def on(self, cells: Cells) -> Primal:
        """The same on finer cells."""
        return Primal(cells, restricted(self.cells.edges, self.z, cells.edges))

    @property
    def cost(self) -> float:
        """In the programme's units."""
        (cells, z), last = self, self.cells.programme.last
        rates = cells.costs[2].times(z[..., None])[:, 0, 0, 0]
        return math.fsum([self.squares, *(cells.widths * rates), last.q @ cells.at_points(z)])

    @property
    def squares(self) -> float:
        """Their part of the cost."""
        (cells, z), last = self, self.cells.programme.last
        (S, W, _), final = cells.costs, last.S @ cells.at_points(z)
        y = S.times(z[..., None])
        rates = (y * W.times(y)).sum((2, 3)) @ MEAN_SQUARES
        return math.fsum([*(cells.widths * rates), final @ last.W @ final]) / 2


class Dual(NamedTuple):
    """The multiplier of each row is a measure: a density, and an atom at each end of each cell."""

    cells: Cells
    costate: Array  # (cells, TERMS, states)
    density: Array  # (cells, TERMS, entries of the rows)
    atoms: Array  # (cells, 2, entries of the rows)
    p: Array  # on the rows of E, and then on the entries of the rows at the points
    point: Array | None = None  # like `Primal.z`: where a quadratic cost is replaced by its tangent

    @staticmethod
    def of(cells: Cells, anchors: Array, density: Array, atoms: Array, p: Array, point: Array) -> Dual:
        """With the costate that follows from its value just before each cell's end."""
        programme = cells.programme
        pull = cells.G.transposed().times(density[..., None])[..., 0] + cells.gradient(point)
        costate = followed(cells, anchors, pull[..., : programme.n], adjoint=True)
        return Dual(cells, costate, density, atoms, p, point if programme.has_squares else None)

    @property
    def masses(self) -> Array:
        """Of each row's measure."""
        return (self.cells.widths @ self.density[:, 0] + self.atoms.sum((0, 1)))[: self.cells.programme.rows]

    @property
    def point_masses(self) -> Array:
        """The multiplier of each row at the points."""
        return self.p[len(self.cells.programme.E) :][: self.cells.programme.points.cones.count]


def recast(primal: Primal, aim: Aim, problem: Problem | None = None) -> Primal:
    """The same motion of the plant in the programme of another aim, whose added inputs are 0."""
    programme, old = primal.cells.programme.with_aim(aim), primal.cells.programme.statement
    if problem:  # one that differs only in its costs
        programme = Programme(Statement(problem, aim), programme.units)
    return Primal(Cells(programme, primal.cells.edges), programme.statement.carried_over(old, primal.z, 0.0))
