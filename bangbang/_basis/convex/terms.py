"""The rows and the cost on one vector: the motion at a time, or the states at the points."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._numerics.arrays import Array
from ..._numerics.cones import Cones
from ..._problem.conditions.costs import Cost
from ..._problem.entries.affine import Affine, combined
from ..._problem.entries.expression import ONE
from ..._problem.entries.table import Table
from ..._problem.entries.timed import sampled

BOX, OWN = -1, -2  # two owners of a row beside the conditions: the box, and the form itself


class Condition(NamedTuple):
    """`form + norm(tails) + own @ vector <= 0`. Its `source` is a row of the problem, a side of the box, or a piece."""

    owner: int
    source: int
    form: Affine
    tails: tuple[Affine, ...] = ()
    own: Array | None = None


class Matrix(NamedTuple):
    """A function of time: a table in the problem's variables, taken to a vector's, plus a constant."""

    table: Table
    embedding: Array
    own: Array | float = 0.0

    @property
    def varies(self) -> bool:
        return self.table.varies

    def __call__(self, t: Array) -> Array:
        return sampled("constraints", self.table, t) @ self.embedding + self.own


class Terms:
    """The cost `(S v)' W (S v) / 2 + q v`, and the rows `G v` in `cones`. The vector v ends in 1.

    Each term of the cost that is the greatest of some pieces has an entry of v, its `epigraph`, and rows that keep it
    above them. `matrix` makes the rows of some forms. `paid` are entries with a square of their own, and `rates` is
    added to q.
    """

    def __init__(
        self,
        matrix: Callable[[list[Affine]], Matrix],
        rows: list[Condition],
        cost: Cost,
        epigraph: Array,
        paid: Array,
        rates: Array,
    ) -> None:
        unit, self.epigraph = np.eye(len(rates)), epigraph
        pieces = [(*piece, -unit[j]) for j, term in zip(epigraph, cost.greatest, strict=True) for piece in term]
        above = [Condition(OWN, k, *piece) for k, piece in enumerate(pieces)]
        self.rows = rows = [row for row in rows if row.owner != OWN] + above + [row for row in rows if row.owner == OWN]
        self.cones = Cones(len(rows), [k for k, row in enumerate(rows) for _ in row.tails])
        self.owners, self.sources = (np.array([row[k] for row in rows], int) for k in (0, 1))
        own = np.zeros((self.cones.size, len(unit)))
        for k, row in enumerate(rows):
            own[k] = 0 if row.own is None else row.own
        self.G = matrix([row.form for row in rows] + [tail for row in rows for tail in row.tails])._replace(own=own)
        self.q = matrix([cost.linear])._replace(own=rates + unit[epigraph].sum(0))
        squares, count = len(cost.squares), len(cost.squares) + len(paid)
        self.S = matrix(cost.squares + [{}] * len(paid))._replace(own=np.vstack([0 * unit[[0] * squares], unit[paid]]))
        weights = Table.of_trees((count, count), {i * count + j: x for (i, j), x in cost.weights.items()}, "cost")
        self.W = Matrix(weights, 2 * np.eye(count), np.diag(1.0 * (np.arange(count) >= squares)))
        self.may_be_negative = bool(cost.linear) or not all(map(_is_a_size, cost.greatest))

    @property
    def cost_varies(self) -> bool:
        return self.S.varies or self.W.varies or self.q.varies


def _is_a_size(pieces: list[tuple[Affine, tuple[Affine, ...]]]) -> bool:
    """Whether their greatest is plainly never negative: one is 0 or a norm, or two are opposite."""
    forms = [form for form, _ in pieces]
    return any(not combined((ONE, a), (ONE, b)) for a in forms for b in forms)
