"""Multipliers as exact numbers, which mean the same on every horizon."""

from __future__ import annotations

import math
from decimal import MAX_EMAX, MAX_PREC, MIN_EMIN, Context, Decimal
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..._basis.control import Costate, Witness
from ..._numerics.arrays import Array
from ..._numerics.process.precision import precision
from ..._numerics.process.work import OutOfReach
from ..._problem.entries.expression import folded, to_fraction
from ..._problem.entries.table import Table, as_balls
from ..._problem.problem import Problem

_WIDE = Context(MAX_PREC, Emin=MIN_EMIN, Emax=MAX_EMAX, traps=[])


def exact(table: Table) -> Array:
    return np.array([to_fraction(tree) for tree in table.trees()], object).reshape(table.shape)


def negated(table: Table) -> Table:
    """An irrational entry stays one, so that its rounding is not taken for the number itself."""
    return Table(-table.values, {i: (None, folded("neg", tree)) for i, (_, tree) in table.exact.items()})


def witness_of(problem: Problem, costate: Costate, backward: bool) -> Witness:
    """The multipliers behind a costate: on the end conditions, or if `backward` on the given initial entries."""
    boundary = problem._boundary
    numbers = [Decimal(text) for text in (*costate.initial, *costate.final)]
    top = max(
        (x.adjusted() for x in numbers[0 if backward or len(boundary.free) else len(costate.final) :] if x), default=0
    )
    scaled = [Fraction(x.scaleb(-top, _WIDE)) if x and abs(x.adjusted() - top) < 250 else 0 for x in numbers]
    initial, final = np.array(scaled, object).reshape(2, -1)
    if backward:
        return Witness(initial[boundary.start.given], True)
    # The final costate is -Ef' z, and the initial one is E0' z in its free entries.
    if boundary.only_states:
        return Witness(-final[problem._tables["xf"].given], False)
    rows = np.hstack([exact(boundary.Ef), exact(boundary.E0)[:, boundary.free]])
    return Witness(_mix_of(rows, np.append(-final, initial[boundary.free])), False)


def _mix_of(rows: Array, wanted: Array) -> Array:
    """Exact z for which `z rows` is `wanted`, to twice the digits of a double."""
    rough = rows.astype(float)
    units = np.where(rough.any(0), np.abs(rough).max(0, initial=0), np.inf)
    inverse, z = np.linalg.pinv(rough / units) / units[:, None], np.zeros(len(rows), object)
    for _ in range(2):
        z += [Fraction(x) for x in (wanted - z @ rows).astype(float) @ inverse]
    return z


def times(table: Table, vector: Array) -> Array:
    """`table @ vector` exactly, without working out the entries that meet a zero."""
    if not (used := vector.astype(bool)).any():
        return np.zeros(table.shape[0], object)
    rows, factors = exact(table.columns(used)).tolist(), vector[used].tolist()
    return np.array([sum(a * b for a, b in zip(row, factors, strict=True) if a) for row in rows], object)


def pushes(problem: Problem, state: Array) -> Array:
    """The columns of B and then `A state + drift`, exactly."""
    plant = problem._plant
    return np.column_stack([exact(plant["B"]), times(plant["A"], state) + exact(plant["drift"])])


def whole_state(problem: Problem, key: str) -> Table | None:
    """The table of "x0" or "xf", if every entry of it is given."""
    state = problem._tables.get(key)
    return state if state and state.given.all() else None


def stated_limits(problem: Problem) -> dict[str, Table]:
    """The tables that give another move the same box."""
    return {key: problem._tables[key] for key in ("lower", "upper") if key in problem._tables}


def unmet_at_once(problem: Problem) -> Array:
    """What the given part of the initial state leaves of the end conditions, on a horizon of no duration."""
    boundary, start = problem._boundary, exact(problem._boundary.start)
    return exact(boundary.e) - times(boundary.E0, start) - times(boundary.Ef, start)


def is_rational(*tables: Table) -> bool:
    trees = (tree for table in tables for i, (_, tree) in table.exact.items() if i not in table.changing)
    return all(isinstance(tree, Fraction) for tree in trees)


def doubt(problem: Problem) -> Array:
    """For each condition, more than the error in `unmet_at_once` from holding irrational numbers as fractions."""
    boundary = problem._boundary
    if is_rational(boundary.E0, boundary.Ef, boundary.e, boundary.start):
        return np.zeros(len(boundary.labels), object)

    def irrational(table: Table) -> Array:
        marks = np.zeros(table.values.size, bool)
        marks[[i for i, (_, tree) in table.exact.items() if not isinstance(tree, Fraction)]] = True
        return marks.reshape(table.shape)

    rows = np.abs(boundary.E0.values) + np.abs(boundary.Ef.values)
    inexact = irrational(boundary.e) | (irrational(boundary.E0) | irrational(boundary.Ef)).any(1)
    inexact |= (rows > 0) @ irrational(boundary.start)
    sizes = (np.abs(boundary.e.values) + rows @ np.abs(boundary.start.filled)) * inexact
    return np.array([Fraction(size) / 2**200 for size in sizes.tolist()], object)


def first_witness(problem: Problem) -> Witness | None:
    """Multipliers that exclude the shortest horizons. None if the initial state meets the end conditions itself."""
    unmet, is_free = unmet_at_once(problem), len(problem._boundary.free)
    if is_free and unmet.any():
        unmet = _beyond_the_free_entries(problem, unmet)
    near = doubt(problem)
    unmet = np.where(np.abs(unmet) > (near.max(initial=0) if is_free else near), unmet, 0)
    if not (size := np.abs(unmet).max(initial=0)):
        if near.any() and not is_free and not _is_met_in_balls(problem):
            raise OutOfReach("give the start and the target as one number, as they differ by less than 1e-60 of it")
        return None
    return Witness(np.array([Fraction(float(x / size)) for x in unmet]) if is_free else unmet, False)


def _is_met_in_balls(problem: Problem) -> bool:
    boundary = problem._boundary
    with precision(16_384):
        E0, Ef, e, start = map(as_balls, (boundary.E0, boundary.Ef, boundary.e, boundary.start))
        return all(miss.contains(0) for miss in (e - (E0 + Ef) * start).entries())


def _beyond_the_free_entries(problem: Problem, unmet: Array) -> Array:
    """What least squares leaves of `unmet`. A ridge keeps the rounding of irrational numbers from passing for rank."""
    from ..._numerics.exact.rationals import echelon

    boundary = problem._boundary
    effect = exact(boundary.E0.columns(boundary.free)) + exact(boundary.Ef.columns(boundary.free))
    normal = effect.T @ np.column_stack([effect, unmet])
    if not is_rational(boundary.E0, boundary.Ef):
        np.fill_diagonal(normal, normal.diagonal() * (1 + Fraction(1, 2**300)))
    solved = echelon(normal)
    return unmet - effect[:, (solved != 0).argmax(1)] @ solved[:, -1]


class Stretch(NamedTuple):
    """Horizons up to `low` are excluded. By `high` the shortfall has surely ended; infinite if that was not seen."""

    low: float
    high: float = math.inf

    def is_blurred(self, start: float, accuracy: float) -> bool:
        """Whether the error takes a real part of the stretch from `start`, and more than `accuracy` allows."""
        return self.high - self.low > max(accuracy * self.low, (self.low - start) / 100)
