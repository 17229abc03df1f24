"""Every convex question in one form, and in the user's units.

    minimise    the integral of a cost of z, plus a cost of e,       where z = (x, u, 1),
    subject to  x' = F(t) z,   rows on z at all times,   rows on e,   E e = 0.

Here e has the state at each point (the start, the end, and then the waypoints) and 1. `Terms` has the costs and rows.

The states are the plant's, measured from an origin, then each input whose rate is limited, then for a gap those of the
motion that does arrive, then the final cost's epigraph, and last the level: the bound if it is sought, or the
loosening.

The inputs are the plant's or their rates, then for a gap what is added to each, and then the running cost's epigraph.
"""

from __future__ import annotations

import math
from fractions import Fraction
from typing import TypeVar

import numpy as np

from ..._numerics.arrays import Array
from ..._numerics.errors import InvalidProblem
from ..._numerics.process.caching import cached_property
from ..._problem.conditions.costs import Cost
from ..._problem.conditions.ends import Ends
from ..._problem.conditions.rows import Row, row_of
from ..._problem.entries.affine import Affine, combined
from ..._problem.entries.expression import ONE, Tree, at_time, depends_on_time
from ..._problem.entries.timed import sampled
from ..._problem.problem import Problem
from .aim import LOOSENING, Aim
from .origin import Origin
from .terms import BOX, OWN, Condition, Matrix, Terms

_AnyRow = TypeVar("_AnyRow", Condition, Row)
_Key = TypeVar("_Key")


class Statement:
    """The owner of a row is its place among the problem's constraints and then its target's conditions.

    What concerns the points is worked out when it is first read, since an answer without the constraints needs none.
    """

    def __init__(self, problem: Problem, aim: Aim) -> None:
        self.problem, self.aim, self.constraints = problem, aim, problem._forms
        cost, self._final_cost = aim.costs(problem)
        n, m, rated = self.constraints.n, self.constraints.m, self.constraints.rated
        is_gap, has_level = aim.name == "best_approximation", aim.name in ("critical", LOOSENING)
        self.shared = n + int(rated.sum())  # the first states, which every aim has
        self.arriving = np.arange(n) + self.shared * is_gap  # the states that meet the end conditions
        self.moving = self.shared + n * is_gap  # the other states are constant
        self.n = self.moving + len(self._final_cost.greatest) + has_level
        self.m = m * (1 + is_gap) + len(cost.greatest)
        self.width, self.level = self.n + self.m + 1, self.n - 1 if has_level else None
        self.control = np.where(rated, n + rated.cumsum() - 1, self.n + np.arange(m))  # the columns of u
        self.added = self.n + m + np.arange(m * is_gap)
        self.times = np.append(problem._horizon.values, problem._points.times.values)
        if not ((self.times >= self.times[0]) & (self.times <= self.times[1])).all():
            raise InvalidProblem("a waypoint lies outside the horizon; move it, or lengthen the horizon")
        self.origin = Origin(problem)
        self.path = self._path(cost)

    def carried_over(self, old: Statement, z: Array, others: float) -> Array:
        """The plant's states and inputs, and the last entry, from a z of another aim. The rest are `others`."""
        n, m = self.constraints.n, self.constraints.m
        new = np.full((*z.shape[:-1], self.width), others)
        new[..., : self.shared], new[..., -1] = z[..., : self.shared], z[..., -1]
        new[..., self.arriving], new[..., self.n : self.n + m] = z[..., :n], z[..., old.n : old.n + m]
        return new

    def _embedding(self, columns: Array, variables: int, width: int) -> Array:
        """Takes a vector to some forms' variables, which end in the bound and 1. `columns` has (variable, entry)."""
        embedding, bound = np.zeros((variables + 2, width)), self.aim.bound
        embedding[*columns], embedding[-1, -1] = 1, 1
        if bound is None:
            embedding[-2, self.level] = 1
        elif math.isfinite(bound.values):
            embedding[-2, -1] = bound.values
        return embedding

    def on_the_path(self, forms: list[Affine]) -> Matrix:
        table = self.constraints.table_of([self.origin.form(form, 1) for form in forms])
        return Matrix(table, self._on_the_path)

    @cached_property
    def _on_the_path(self) -> Array:
        n, m, rated = self.constraints.n, self.constraints.m, self.constraints.rated.nonzero()[0]
        columns = [[*range(n + m), *(n + m + rated)], [*range(n), *self.control, *(self.n + rated)]]
        return self._embedding(np.array(columns), n + 2 * m, self.width)

    def at_the_points(self, forms: list[Affine]) -> Matrix:
        count, points = len(self.times), self.problem._points
        columns = np.array([np.arange(points.bound), (self.n * np.arange(count)[:, None] + self.arriving).ravel()])
        table = points.table_of([self.origin.form(at_the_end(self.problem, form), count) for form in forms])
        return Matrix(table, self._embedding(columns, points.bound, count * self.n + 1))

    def _limiting(self, rows: list[_AnyRow], bound: int) -> list[_AnyRow]:
        is_unlimited = self.aim.bound is not None and math.isinf(self.aim.bound.values)
        return [row for row in rows if not (is_unlimited and _holds(row, bound))]

    def _path(self, cost: Cost) -> Terms:
        constraints, box, unit, rows = self.constraints, self.problem._box, np.eye(self.width), list[Condition]()
        pinned = {i: side for side, i in (divmod(source, constraints.m) for source in self.aim.pinned)}
        for side, i in np.ndindex(box.open.shape):
            own = int(pinned[i]) if i in pinned else side
            if not box.open[own, i]:
                limit, sign = row_of((box.lower, box.upper)[own], i)[0], ONE if side else -ONE
                form = combined((sign, {constraints.n + i: ONE}), (-sign, {constraints.bound: limit}))
                if i in pinned or not any(_implies(row, form) for row in constraints.rows):
                    rows.append(Condition(BOX, side * constraints.m + i, form))
            elif i in pinned:
                raise InvalidProblem("an input cannot be pinned to a side that has no limit; solve the problem again")
        rows += [Condition(row.owner, k, row.form, row.tails) for k, row in enumerate(constraints.rows)]
        rates = 0 * unit[0]
        if self.level is not None:
            floor = -unit[self.level] - (self.aim.name == LOOSENING) * unit[-1] / 2
            rows, rates = [*rows, Condition(OWN, -1, {}, (), floor)], unit[self.level] / self.problem._duration
        epigraph = np.arange(self.width - 1 - len(cost.greatest), self.width - 1)
        return Terms(self.on_the_path, self._limiting(rows, constraints.bound), cost, epigraph, self.added, rates)

    @cached_property
    def points(self) -> Terms:
        cost, target, first = self._final_cost, self.problem._target, len(self.problem.constraints)
        rows = enumerate(target.rows if target and self.aim.only is None else [])
        kept = self._limiting(
            [Condition(first + r.owner, k, r.form, r.tails) for k, r in rows], self.problem._points.bound
        )
        cost = cost._replace(weights=at_the_end(self.problem, cost.weights))
        epigraph = self.n + self.moving + np.arange(len(cost.greatest))  # at the end
        return Terms(self.at_the_points, kept, cost, epigraph, self.added[:0], np.zeros(len(self.times) * self.n + 1))

    @cached_property
    def kept(self) -> Array:
        """The numbers of the end conditions that count."""
        aim, boundary = self.aim, self.problem._boundary
        kept = np.array(aim.required(self.problem) if aim.kept is None else aim.kept, int)
        return kept if aim.only is None else kept[~(boundary.E0 if aim.only else boundary.Ef).values[kept].any(1)]

    @cached_property
    def equations(self) -> list[Row]:
        """Those of the target that count, and are no ordinary end conditions."""
        target = self.problem._target
        return self._limiting(target.equations if target and self.aim.only is None else [], self.problem._points.bound)

    @cached_property
    def E(self) -> Array:
        """The first rows are the end conditions that are `kept`, and the next are the `equations`."""
        boundary, tables, rated = self.problem._boundary, self.problem._tables, self.constraints.rated
        size, n, unit = self.n, self.constraints.n, np.eye(len(self.times) * self.n + 1)
        kept, only = self.kept, self.aim.only
        E = np.zeros((len(kept), len(unit)))
        E[:, self.arriving], E[:, size + self.arriving] = boundary.E0.values[kept], boundary.Ef.values[kept]
        E[:, -1] = self.origin.rest(boundary.e, -1, boundary.E0, boundary.Ef)[kept]
        E = np.vstack([E, self.at_the_points([row.form for row in self.equations])(self.times[1:2])[0]])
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
        A = self.problem._tables["A"]
        for table in (A, self.path.G.table, self.path.S.table, self.path.q.table):
            if table.values[:, i].any() or any(index % table.shape[1] == i for index in table.moving):
                return False
        rows = np.vstack([E, *(matrix(self.times[1:2])[0] for matrix in (self.points.G, self.points.S, self.points.q))])
        own, boundary = rows[:, self.arriving[i] : -1 : self.n], self.problem._boundary
        # Of rounded coefficients, a sum that vanishes says little.
        is_rounded = bool(self.problem._points.is_timed or boundary.E0.exact or boundary.Ef.exact)
        return not (own if is_rounded else own.sum(1)).any()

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

    def ends(self) -> Ends:
        bound, boundary = self.aim.bound, self.problem._boundary
        finite = bound if bound is not None and math.isfinite(bound.values) else None
        met = None if self.aim.name == "best_approximation" else boundary.only(self.aim.required(self.problem))
        return Ends(self.constraints, self.problem._tables, met, finite)


def at_the_end(problem: Problem, form: dict[_Key, Tree]) -> dict[_Key, Tree]:
    """With tf for t, exactly."""
    return {j: at_time(x, problem._horizon.trees()[1]) if depends_on_time(x) else x for j, x in form.items()}


def _holds(row: Condition | Row, variable: int) -> bool:
    return any(variable in form for form in (row.form, *row.tails))


def _implies(row: Row, limit: Affine) -> bool:
    """Whether a norm keeps an input within one side of the box. That side would only touch it, and bind beside it."""
    for tail in (tail for tail in row.tails if len(tail) == len(row.form) == 1):
        ((i, gain),), ((bound, radius),) = tail.items(), row.form.items()
        if limit.keys() == {i, bound} and i is not None and bound is not None and i < bound:
            numbers = [x for x in (gain, radius, limit[bound]) if isinstance(x, Fraction)]
            if len(numbers) == 3 and numbers[2] * abs(numbers[0]) <= numbers[1] <= 0:
                return True
    return False
