"""Whether a motion with no room keeps its conditions exactly. With round numbers, a chain of integrators often does."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import accumulate

import numpy as np

from ..._basis.convex.aim import ARRIVAL
from ..._basis.convex.evidence import Primal
from ..._basis.convex.terms import Condition
from ..._numerics.arrays import Array
from ..._problem.conditions.rows import Row
from ..._problem.entries.affine import Affine
from ..._problem.entries.table import Table
from ..._problem.problem import Problem

_DENOMINATOR = 10_000  # of each sample, as a share of the bound
_WORK = 3e6  # products of fractions
_HALVINGS = 8

Rows = Sequence[Row | Condition]


def arrives_exactly(primal: Primal) -> bool:
    """With each sample taken as the simple fraction nearest to it. A must be nilpotent, and the data rational."""
    (cells, z), programme = primal, primal.cells.programme
    problem, aim, boundary, n = programme.problem, programme.statement.aim, programme.problem._boundary, programme.n
    if not (programme.periods and aim.name == ARRIVAL and aim.bound and boundary.start.given.all()):
        return False
    rows, limit = programme.statement.path.rows, aim.bound if aim.bound.values < math.inf else Table(np.array(1.0))
    tables = [*problem._plant.values(), boundary.start, boundary.E0, boundary.Ef, boundary.e, limit]
    tables.append(problem._tables["period"])
    on_states = any(j is not None and j < n for row in rows for form in (row.form, *row.tails) for j in form)
    places = range(n + 1) if on_states else [n]
    work = (programme.periods * len(places) + n * n) * n * (n + len(rows))
    if work > _WORK or not (all(map(_is_rational, tables)) and _are_rational(rows)):
        return False
    A, B, drift, x0, E0, Ef, e, bound, h = (np.reshape(np.array(x.trees(), object), x.shape) for x in tables)
    terms = list(accumulate(range(2, n + 2), lambda term, k: term @ A * h / k, initial=np.eye(n, dtype=object) * h))
    samples = z[np.diff(cells.periods, prepend=-1) > 0, 0, n:-1] * programme.scales[n:-1] / limit.values
    if terms[-1].any() or len(samples) != programme.periods or not np.isfinite(samples).all():
        return False
    # The Bernstein coefficients of the integral of exp(A t) on a period. The last is its value at the end.
    shares = [[Fraction(math.comb(k, j), math.comb(n, j)) for j in range(1, n + 1)] for k in places]
    steps, x = np.tensordot(np.array(shares), np.array(terms[:-1]), 1), x0
    for sample in samples:
        u = np.array([Fraction(one).limit_denominator(_DENOMINATOR) for one in sample]) * bound
        states = x + steps @ (A @ x + B @ u + drift)
        if not _hold_throughout(rows, np.array([[*one, *u, *0 * u, bound.item()] for one in states], object)):
            return False
        x = states[-1]
    return not (E0 @ x0 + Ef @ x - e).any() and _meets_the_target(problem, x0, x, aim.bound)


def starts_on_target(problem: Problem, bound: Table) -> bool:
    """For a move that takes no time."""
    start = problem._boundary.start
    if not (start.given.all() and _is_rational(start)):
        return False
    return _meets_the_target(problem, x0 := np.array(start.trees(), object), x0, bound)


def _meets_the_target(problem: Problem, x0: Array, xf: Array, bound: Table) -> bool:
    if not (target := problem._target):
        return True
    if target.equations or target.times.values.size or not _are_rational(target.rows):
        return False
    if target.use_bound and not _is_rational(bound):
        return False
    return _hold(target.rows, np.array([*x0, *xf, bound.trees()[0] if target.use_bound else 0], object))


def _hold_throughout(rows: Rows, points: Array, halvings: int = _HALVINGS) -> bool:
    """The rows are convex, and a polynomial stays in the hull of its Bernstein coefficients."""
    if all(_hold(rows, point) for point in points):
        return True
    if not (halvings and _hold(rows, points[0]) and _hold(rows, points[-1])):
        return False
    levels = list(accumulate(points[1:], lambda own, _: (own[1:] + own[:-1]) / Fraction(2), initial=points))
    return all(_hold_throughout(rows, np.array([own[end] for own in levels]), halvings - 1) for end in (0, -1))


def _hold(rows: Rows, variables: Array) -> bool:
    def value(form: Affine) -> Fraction:
        return Fraction(sum(x if j is None else x * variables[j] for j, x in form.items()))  # type: ignore[misc]

    return all((head := value(row.form)) <= 0 and sum(value(x) ** 2 for x in row.tails) <= head**2 for row in rows)


def _is_rational(table: Table) -> bool:
    is_finite = not table.varies and bool(np.isfinite(table.values).all())
    return is_finite and all(isinstance(x, Fraction) for x in table.trees())


def _are_rational(rows: Rows) -> bool:
    return all(isinstance(x, Fraction) for row in rows for form in (row.form, *row.tails) for x in form.values())
