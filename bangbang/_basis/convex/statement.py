"""Every question about a problem with constraints, in one form and in the user's units.

    minimise    the integral of  z'H z / 2 + q'z,       where z = (x, u, 1),
    subject to  x' = F(t) z,   G(t) z <= 0,   E (x(t0), x(tf), 1) = 0.

The states are the plant's, measured from an origin, then each input whose rate is limited, then for a gap those of the
motion that does arrive, and last the level: the bound if it is sought, or the loosening. The inputs are the plant's or
their rates, then for a gap what is added to each, and for fuel each one's absolute value.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._numerics.arrays import Array
from ..._numerics.process.caching import cached_property
from ..._problem.conditions.constraints import row_of
from ..._problem.conditions.ends import Ends
from ..._problem.entries.affine import Affine, combined
from ..._problem.entries.expression import ONE
from ..._problem.entries.table import Table
from ..._problem.entries.timed import sampled
from ..._problem.problem import Problem
from .origin import Origin

LOOSENING, ARRIVAL = "loosening", "arrival"  # two aims beside the questions: the least loosening, and no cost at all
BOX, OWN = -1, -2  # two owners of a row beside the constraints: the box, and the form itself


class Aim(NamedTuple):
    """What is minimised, at which bound. It is None where it is sought, and where it is infinite it limits nothing."""

    name: str
    bound: Table | None
    kept: tuple[int, ...] | None = None  # the end conditions that count, if not all do
    loose: tuple[int, ...] | None = None  # the owners of the rows that a loosening acts on, if not all
    only: int | None = None  # the one end, 0 or 1, whose conditions count


class Statement:
    def __init__(self, problem: Problem, aim: Aim) -> None:
        assert problem._constraints is not None
        self.problem, self.aim, self.constraints = problem, aim, problem._constraints
        n, m, rated = self.constraints.n, self.constraints.m, self.constraints.rated
        is_gap, has_level = aim.name == "best_approximation", aim.name in ("critical", LOOSENING)
        self.arriving = np.arange(n) + (n + rated.sum()) * is_gap  # the states that meet the end conditions
        self.n = int(n + rated.sum() + n * is_gap + has_level)
        self.m = m * (2 if is_gap or aim.name == "min_fuel" else 1)
        self.width, self.level = self.n + self.m + 1, self.n - 1 if has_level else None
        self.control = np.where(rated, n + rated.cumsum() - 1, self.n + np.arange(m))  # the columns of u
        self.added = np.arange(self.n + m, self.n + self.m)
        self.origin, self.embedding = Origin(problem), self._embedding()
        self._rows()
        self.H, self.q = self._cost()
        self.E = self._ends()

    def _embedding(self) -> Array:
        """Takes z to the variables of the constraints' forms, and 1."""
        n, m, rated, bound = self.constraints.n, self.constraints.m, self.constraints.rated, self.aim.bound
        embedding = np.zeros((n + 2 * m + 2, self.width))
        embedding[range(n + m), [*range(n), *self.control]] = 1
        embedding[n + m + rated.nonzero()[0], self.n + rated.nonzero()[0]] = 1
        embedding[-1, -1] = 1
        if bound is None:
            embedding[-2, self.level] = 1
        elif math.isfinite(bound.values):
            embedding[-2, -1] = bound.values
        return embedding

    def _rows(self) -> None:
        """`forms` are the box's rows and the constraints'. `sources` is the side and input, or the row, of each."""
        constraints, box, bound = self.constraints, self.problem._box, self.aim.bound
        rows: list[tuple[int, int, Affine]] = []
        for side, i in np.argwhere(~box.open).tolist():
            limit, sign = row_of((box.lower, box.upper)[side], i)[0], ONE if side else -ONE
            form = combined((sign, {constraints.n + i: ONE}), (-sign, {constraints.bound: limit}))
            rows.append((BOX, side * constraints.m + i, form))
        rows += [(row.owner, k, row.form) for k, row in enumerate(constraints.rows)]
        if bound is not None and math.isinf(bound.values):
            rows = [row for row in rows if constraints.bound not in row[2]]
        self.forms = [form for *_, form in rows]
        self._table, own = self.table_of(self.forms), []
        unit = np.eye(self.width)
        if self.aim.name == "min_fuel":
            own += [sign * unit[u] - unit[v] for u, v in zip(self.control, self.added, strict=True) for sign in (1, -1)]
        if self.level is not None:
            own.append(-unit[self.level] - (self.aim.name == LOOSENING) * unit[-1] / 2)
        self._own = np.reshape(own, (len(own), self.width))
        self.owners = np.array([owner for owner, *_ in rows] + [OWN] * len(own), int)
        self.sources = np.array([source for _, source, _ in rows] + [-1] * len(own), int)

    def table_of(self, forms: list[Affine]) -> Table:
        return self.constraints.table_of([self.origin.form(form) for form in forms])

    def _cost(self) -> tuple[Array | None, Array]:
        H, q, n = np.zeros((self.width, self.width)), np.zeros(self.width), self.constraints.n
        if self.aim.name == "min_energy":
            H[:n, :n], H[np.ix_(self.control, self.control)] = self.problem._weights
        elif self.aim.name == "best_approximation":
            H[self.added, self.added] = 1
        elif self.level is None:
            q[self.added] = 1
        else:
            q[self.level] = 1 / self.problem._duration
        return H if H.any() else None, q

    def _ends(self) -> Array:
        """The first rows are the end conditions that are kept."""
        boundary, tables, rated = self.problem._boundary, self.problem._tables, self.constraints.rated
        size, n, unit = self.n, self.constraints.n, np.eye(2 * self.n + 1)
        kept = np.arange(len(boundary.labels)) if self.aim.kept is None else np.array(self.aim.kept, int)
        if (only := self.aim.only) is not None:
            kept = kept[~(boundary.E0 if only else boundary.Ef).values[kept].any(1)]
        E = np.zeros((len(kept), 2 * size + 1))
        E[:, self.arriving], E[:, size + self.arriving] = boundary.E0.values[kept], boundary.Ef.values[kept]
        E[:, -1], self.kept = self.origin.rest(boundary.e, -1, boundary.E0, boundary.Ef)[kept], kept
        given = boundary.start.given & (only != 1)
        rows = [unit[i] - self.origin.start(boundary.start, i) * unit[-1] for i in np.flatnonzero(given).tolist()]
        for end, key in enumerate(("u0", "uf")):
            values = tables[key].values if key in tables else 0.0 * rated
            fixed = np.flatnonzero(rated & (values == values) & (only in (None, end)))
            rows += [unit[end * size + self.control[i]] - values[i] * unit[-1] for i in fixed]
        rows += [unit[j] - unit[i] for i, j in enumerate(self.arriving) if i != j]
        return np.vstack([E, *rows, *(unit[i] for i in range(n) if not given[i] and self._is_unseen(i, E))])

    def _is_unseen(self, i: int, E: Array) -> bool:
        """Whether a state can be shifted by a constant with no effect at all, so that it may as well start at 0."""
        A, n = self.problem._tables["A"], self.constraints.n
        is_felt = A.values[:, i].any() or any(index % n == i for index in A.moving)
        is_felt |= any(i in form for form in self.forms) or (self.H is not None and bool(self.H[i].any()))
        return not (is_felt or (E[:, self.arriving[i]] + E[:, self.n + self.arriving[i]]).any())

    @property
    def varies(self) -> tuple[bool, bool]:
        """Whether F does, and whether G does."""
        return self.problem._varies, self._table.varies

    def F(self, t: Array) -> Array:
        """Shape (*t.shape, states, width)."""
        A, B, drift = (sampled(key, table, t) for key, table in self.problem._plant.items())
        if self.origin.values.any():
            drift = self._drift
        n, rated, F = self.constraints.n, self.constraints.rated.nonzero()[0], np.zeros((*t.shape, self.n, self.width))
        for states in (np.arange(n), self.arriving):
            F[..., states[:, None], states], F[..., states[:, None], self.control], F[..., states, -1] = A, B, drift
        if self.aim.name == "best_approximation":
            F[..., self.arriving[:, None], self.added] = B
        F[..., self.control[rated], self.n + rated] = 1
        return F

    @cached_property
    def _drift(self) -> Array:
        return self.origin.rest(self.problem._plant["drift"], 1, self.problem._plant["A"])

    def G(self, t: Array) -> Array:
        """Shape (*t.shape, rows, width), before any loosening."""
        own = np.broadcast_to(self._own, (*t.shape, *self._own.shape))
        return np.concatenate([self.embedded(self._table, t), own], -2)

    def embedded(self, rows: Table, t: Array) -> Array:
        return sampled("constraints", rows, t) @ self.embedding

    def ends(self) -> Ends:
        bound, reaches = self.aim.bound, self.aim.name != "best_approximation"
        finite = bound if bound is not None and math.isfinite(bound.values) else None
        return Ends(self.constraints, self.problem._tables, self.problem._boundary if reaches else None, finite)
