"""A proof that no duration is long enough from modes that decay, for constant data and a given initial state.

The whole move must also be a move of those modes alone. They are split off in ball arithmetic, by the certified
roots of the characteristic polynomial. A multiplier then has to exclude every duration up to some horizon, with
more to spare than all that the modes can do after it.
"""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import acb_poly, arb, arb_mat

from ..._basis.control import Witness
from ..._numerics.arrays import Array
from ..._numerics.exact import balls, rationals
from ..._numerics.exact.balls import Ball, Matrix, MoreBits, with_enough_bits
from ..._numerics.process.work import tick
from ..._numerics.rates import balanced_units
from ..._problem.entries.table import Table
from ..._problem.problem import Problem
from .exclusions import Exclusions
from .witnesses import exact, stated_limits, times

_BITS = 256  # to which the modes' data are held, like any irrational number in a problem
_SPARE = 2.0**-80  # of the move's size: what is set aside for the time beyond the horizon


class Obstacle(NamedTuple):
    """Evidence: a mix of the final states that stays short of its target, and depends only on modes that decay
    faster than `rate`. With `way` -1 time runs backward, so these are the modes that grow.
    """

    row: Array
    rate: float
    way: int


class Modes:
    """The obstacle as a move of its own."""

    def __init__(self, problem: Problem, bound: float, obstacle: Obstacle) -> None:
        self._problem, self._bound, self._obstacle = problem, bound, obstacle
        self._move = with_enough_bits(4 * _BITS, self._split)

    def exclude(self, low: float) -> bool:
        """Whether they show every duration from `low` on to be too short."""
        if self._move is None:
            return False
        horizon, witness = self._move._duration, Witness(np.array([Fraction(1)]), False)
        return Exclusions(self._move, self._bound, 1e-6).advance(witness, min(low, horizon / 2), horizon).low >= horizon

    def _split(self) -> Problem | None:
        problem, (row, rate, way) = self._problem, self._obstacle
        tables, boundary, units = problem._tables, problem._boundary, balanced_units(problem.A)
        scales = np.array(list(map(Fraction, units)))
        A = way * exact(tables["A"]) * scales / scales[:, None]
        if (found := _decaying(A, rate)) is None:
            return None
        W, own, decay = found
        Ef, wanted = exact(boundary.Ef) * scales, exact(boundary.e) - times(boundary.E0, exact(boundary.start))
        mixes, values = _fixed(W, np.column_stack([Ef, wanted]))
        if not mixes.nrows() or (way < 0 and mixes.nrows() < W.nrows()):
            return None
        B, drift, start = (
            W * balls.from_fractions((x.reshape(len(A), -1) / scales[:, None]).tolist())
            for x in (way * exact(tables["B"]), way * exact(problem._plant["drift"]), exact(boundary.start))
        )
        F, C = W * balls.from_fractions(A.tolist()) * own, balls.row((row * units).tolist()) * own
        if way > 0:
            shares = (mixes * mixes.transpose()).solve(mixes * C.transpose()).mid().transpose()
            C, target = shares * mixes, shares * values
        else:
            start, target = mixes.solve(values), C * start
        widest = np.abs([problem._box.lower.values, problem._box.upper.values]).max() * self._bound
        speed = balls.norm(C) * (2 * widest * balls.norm(B) + balls.norm(drift) + balls.norm(F) * balls.norm(start))
        spare = _SPARE * speed / decay
        if not spare > 0:
            return None
        parts = {"A": F, "B": B, "C": C, "drift": drift, "x0": start, "yf": target - arb_mat([[spare]])}
        move = {key: _table(part, key in ("A", "B", "C")) for key, part in parts.items()}
        return Problem._of(move | stated_limits(problem))._over(_horizon(F, decay))


def _decaying(A: Array, rate: float) -> tuple[Matrix, Matrix, Ball] | None:
    """Rows W that span the modes that decay faster than `rate`, a right inverse of W, and their slowest decay.

    They are the rows that `r(A)` takes to zero, for the polynomial r with just those poles.
    """
    roots = rationals.matrix(A).charpoly().complex_roots()
    poles = [pole for pole, count in roots for _ in range(count) if pole.real < min(-rate, 0)]
    if not poles:
        return None
    unit, decay = balls.identity(len(A)), -max(pole.real.upper() for pole in poles)
    if len(poles) == len(A):
        return unit, unit, decay
    inexact, product = balls.from_fractions(A.tolist()), 0 * unit
    for term in reversed(acb_poly.from_roots(poles).coeffs()):
        tick("splitting off the modes that decay")
        product = product * inexact + term.real * unit
    span = balls.span(product * product.transpose(), relative=False)
    if len(span.dependent) != len(poles):
        raise MoreBits
    return span.null, balls.picker(span.dependent, len(A)).transpose(), decay


def _fixed(W: Matrix, conditions: Array) -> tuple[Matrix, Matrix]:
    """Independent mixes of the rows of W that the conditions, as rows `(Ef, e)`, fix at the end; and their values."""
    reduced = rationals.echelon(conditions)
    reduced = reduced[(reduced[:, :-1] != 0).any(1)]
    if not len(reduced):
        return arb_mat(0, W.nrows()), arb_mat(0, 1)
    pivots = balls.picker((reduced != 0).argmax(1), W.ncols()).transpose()
    left = W - W * pivots * balls.from_fractions(reduced[:, :-1].tolist())  # the effect of the states that are free
    if not balls.radii(left).max() < 2.0 ** (-2 * _BITS):
        raise MoreBits
    mixes = balls.span(left * left.transpose(), relative=False).null
    return mixes, mixes * W * pivots * balls.from_fractions(reduced[:, -1:].tolist())


def _horizon(F: Matrix, decay: Ball) -> float:
    """A time after which the integral of the norm of exp(F t) is below `_SPARE / decay`.

    By Gelfand and Shilov's bound, that norm is at most `exp(-decay t)` times the first n terms of the series of
    `exp(2 norm(F) t)`, and so at most `(4 norm(F) / decay)^(n - 1) exp(-decay t / 2)`.
    """
    e_foldings = (F.nrows() - 1) * (4 * balls.norm(F) / decay).log() + (4 / arb(_SPARE)).log()
    return float(2 * e_foldings / decay)


def _table(part: Matrix, is_matrix: bool) -> Table:
    if not all(x.rad() < 2.0**-_BITS * (2.0**-_BITS if x.contains(0) else abs(x)) for x in part.entries()):
        raise MoreBits
    entries = np.array([0 if x.contains(0) else balls.to_fraction(x) for x in part.entries()], object)
    return Table.of(entries.reshape(part.nrows(), part.ncols()) if is_matrix else entries)
