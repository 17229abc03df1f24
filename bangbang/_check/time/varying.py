"""Durations that are too short, for data that depend on time or an initial state that is partly free.

On a sheet of durations, multipliers give the shortfall `d(T) - integral of abs(g(T))`, where d and g are
polynomials in T. Write them in the Bernstein basis b_j of any stretch of T. The b_j are not negative, so

    shortfall(T) >= sum over j of b_j(T) (d_j - integral of abs(g_j)).

The right side is a polynomial, and every T before its first zero is infeasible. It loses only where g changes
sign, and then as the square of the stretch.
"""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from ..._basis.control import Witness
from ..._basis.reach import independent_rows
from ..._basis.varying import extended
from ..._basis.varying.extended import Real
from ..._basis.zonoids.roots import sign_pattern
from ..._basis.zonoids.zonoid import Zonoid
from ..._numerics import legendre
from ..._numerics.arrays import EPS, Array
from ..._numerics.legendre import TERMS
from ..._numerics.process.work import OutOfReach, tick
from ..._problem.problem import Problem
from .course import Course
from .sheets import Row, Sheet
from .witnesses import Stretch

_TRIES = 200  # stretches on one sheet; after that a fresh multiplier will do better than creeping
_LATER = 4 * EPS * 3.0 ** np.arange(TERMS)


class VaryingExclusion:
    """The sheets depend on neither `limit` nor the problem's horizon, so a replay gets exactly as far."""

    def __init__(self, problem: Problem, bound: float, accuracy: float, span: float) -> None:
        """`span` is a guess at the order of the durations."""
        independent_rows(problem)  # names a contradiction as such
        self._problem, self._bound, self._accuracy, self._span = problem, bound, accuracy, span
        self._sheets: dict[Real, Sheet] = {}

    def advance(self, witness: Witness, low: float, limit: float) -> Stretch:
        z = witness._replace(multipliers=witness.multipliers.astype(float))
        stretch = self._walk(z, low, limit, np.float64)
        for _ in range(0 if low else 10):  # data are followed, and errors arise, in proportion to the first span
            if stretch.high == 0 or stretch.low >= self._span / 64:
                break
            self._span, self._sheets = max(4 * stretch.low, self._span / 1e4), {}
            stretch = self._walk(z, low, limit, np.float64)
        is_short = stretch.low < limit and stretch.high < math.inf and stretch.is_blurred(low, self._accuracy)
        if is_short and extended.AVAILABLE:
            with suppress(OutOfReach):
                stretch = self._walk(z, stretch.low, limit, extended.LONG)
        return stretch if stretch.low < limit else Stretch(limit)

    def _walk(self, z: Witness, start: float, limit: float, real: Real) -> Stretch:
        """From sheet to sheet, until the shortfall ends or the sheet that holds `limit` does."""
        stretch = Stretch(start)
        while stretch.low < limit:
            sheet = self._sheet_at(stretch.low, real)
            stretch = _across(sheet, z, stretch.low)
            closer = min(stretch.low + (sheet.end - sheet.start) / 32, sheet.end)
            # The error is in proportion to the largest value on a sheet, which may be far from here.
            is_short = stretch.low < closer and stretch.is_blurred(start, self._accuracy)
            if is_short and (narrow := sheet.narrowed(stretch.low, closer)).is_resolved:
                sheet, stretch = narrow, _across(narrow, z, stretch.low)
            if stretch.low < sheet.end:
                break
        return stretch

    def _sheet_at(self, duration: float, real: Real) -> Sheet:
        if real not in self._sheets or duration < self._sheets[real].start:
            self._sheets[real] = Sheet.first(self._problem, Course(self._problem, self._bound, self._span, real))
        while self._sheets[real].end <= duration:
            self._sheets[real] = self._sheets[real].following()
        return self._sheets[real]


def _across(sheet: Sheet, z: Witness, low: float) -> Stretch:
    """How far from `low` the shortfall stays above its error on one sheet."""
    row, half = (sheet.backward_row if z.backward else sheet.row)(z.multipliers), (sheet.end - sheet.start) / 2
    if row is None:
        return Stretch(low)
    x, width = max((low - sheet.start) / half - 1 - 4 * EPS, -1.0), 2.0
    for _ in range(_TRIES):
        tick("ruling out durations that are too short")
        width = min(width, 1 - x)
        forms = legendre.bernstein(1) if width == 2 else legendre.bernstein_on(np.array([x, x + width]))[:, 0]
        least = _shortfalls(row, forms.T) - row.error
        if not least[0] > row.error / 16:
            break
        share = _positive_share(least)
        if share == 1 and width == 1 - x:
            return Stretch(sheet.end)
        x, width = x + share * width, width * (4 if share == 1 else max(share, 1e-3) / 16)
        if width < EPS:
            break
    low = max(low, sheet.start + half * (x + 1 - 4 * EPS) - 2 * EPS * sheet.end)
    later = low * (1 + _LATER)
    places = np.minimum((later - sheet.start) / half - 1, 1.001)
    ended = _shortfalls(row, np.polynomial.legendre.legvander(places, TERMS - 1)) < -row.error
    return Stretch(low, float(later[ended].min(initial=math.inf)))


def _shortfalls(row: Row, weights: Array) -> Array:
    """`d - integral of abs(g)`, rounded down, for each row of weights on the terms in T."""
    g = np.tensordot(weights, row.g, 1).reshape(-1, TERMS, 1)
    ones = np.ones(len(g))
    zonoid = Zonoid(g, ones, ones > 0, 0 * ones, np.zeros(len(g), int))
    signs = sign_pattern(zonoid, np.ones(1))
    which, jumps = zonoid.switches(signs)
    means = signs.level[signs.segment.searchsorted(np.arange(len(g)), "right") - 1] * g[:, 0, 0]
    means -= np.bincount(signs.segment[which], jumps * zonoid.at(signs.segment[which], signs.x[which])[:, 2, 0], len(g))
    sizes = np.abs(row.d) + np.abs(row.g).sum((1, 2))
    return weights @ row.d - means.reshape(len(weights), -1).sum(1) - 8 * EPS * np.abs(weights) @ sizes


def _positive_share(form: Array) -> float:
    """How much of [0, 1], from 0 on, a polynomial with these Bernstein coefficients is shown to be positive on."""
    share, pending = 0.0, [(form, 1.0)]
    while pending:
        form, width = pending.pop()
        if (form > 0).all():
            share += width
        elif width < EPS or not form[0] > 0:
            break
        else:
            left, right = (form @ legendre.bernstein_halves()).reshape(2, TERMS)
            pending += [(right, width / 2), (left, width / 2)]
    return share
