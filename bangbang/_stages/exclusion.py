"""Horizons that are too short. A multiplier that proves one infeasible proves it for a stretch ahead.

For fixed multipliers z on the end conditions, the *shortfall* at the horizon T is `z . target` less the most
that any control in the box can make of it. Every T with a positive shortfall is infeasible.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from decimal import MAX_EMAX, MAX_PREC, MIN_EMIN, Context, Decimal
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from .._model import legendre
from .._model.arrays import EPS, Array
from .._model.control import Costate, Witness
from .._model.errors import Unreachable
from .._model.expression import to_fraction
from .._model.legendre import TERMS
from .._model.problem import Problem
from .._model.table import Table
from .._model.work import tick
from .._moments.build import best_moments, cheap_moments
from .._moments.constant import fastest_rate
from .._moments.moments import Moments
from .reduced import Reduced
from .roots import sign_pattern
from .zonoid import Zonoid

_GROWTH = 4.0  # a stretch is looked for up to this many times as far as is already excluded
_WIDE = Context(MAX_PREC, Emin=MIN_EMIN, Emax=MAX_EMAX)


class Stretch(NamedTuple):
    """Horizons up to `low` are excluded. By `high` the shortfall has surely ended; infinite if that was not seen."""

    low: float
    high: float = math.inf


def exact(table: Table) -> Array:
    return np.array([to_fraction(tree) for tree in table.trees()], object).reshape(table.shape)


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
    rows = np.hstack([exact(boundary.Ef), exact(boundary.E0)[:, boundary.free]])
    return Witness(_mix_of(rows, np.append(-final, initial[boundary.free])), False)


def _mix_of(rows: Array, wanted: Array) -> Array:
    """Exact z for which `z rows` is `wanted`, to twice the digits of a double."""
    rough = rows.astype(float)
    units = np.where(rough.any(0), np.abs(rough).max(0, initial=0), np.inf)
    inverse, z = np.linalg.pinv(rough / units) / units[:, None], np.zeros(len(rows), object)
    if np.isin(rough, (0, 1)).all() and (rough.sum(0) <= 1).all() and (rough.sum(1) == 1).all():
        return wanted[rough.argmax(1)]
    for _ in range(2):
        z += [Fraction(x) for x in (wanted - z @ rows).astype(float) @ inverse]
    return z


def first_witness(problem: Problem) -> Witness | None:
    """Multipliers that exclude the shortest horizons. None if the initial state meets the end conditions itself."""
    boundary = problem._boundary
    rows = exact(boundary.E0) + exact(boundary.Ef)
    unmet = exact(boundary.e) - rows @ exact(boundary.start)
    if len(boundary.free) and unmet.any():
        unmet, whole = unmet - rows[:, boundary.free] @ _mix_of(rows[:, boundary.free].T, unmet), np.abs(unmet).max()
        unmet *= np.abs(unmet).max() > 1e-25 * whole
    return Witness(unmet, False) if unmet.any() else None


class Exclusions:
    """Advances over the horizons that witnesses exclude, in whichever way suits the problem."""

    def __init__(self, problem: Problem, bound: float, accuracy: float) -> None:
        self._problem, self._bound, self._accuracy = problem, bound, accuracy
        self.is_constant = not (problem._varies or problem._box.varies or len(problem._boundary.free))
        self._ways: dict[bool, Any] = {}
        rate = 0.0 if problem._tables["A"].varies else fastest_rate(problem.A)
        self._guess = 1 / rate if rate > 1e-100 else problem._duration if problem.horizon else 1.0
        self.far = self._guess * (1e12 if rate > 1e-100 else 1e60)  # the default for the longest horizon

    def may_run_backward(self, duration: float) -> bool:
        """That needs the whole final state, and no mode that would blow up on the way back."""
        problem = self._problem
        is_given = (
            problem.xf is not None and problem._tables["xf"].given.all() and not problem._boundary.E0.values.any()
        )
        return bool(self.is_constant and is_given and -np.linalg.eigvals(problem.A).real.min() * duration < 8)

    def advance(self, witness: Witness, low: float, limit: float) -> Stretch:
        if witness.backward not in self._ways:
            if self.is_constant:
                self._ways[witness.backward] = ConstantExclusion(self._problem, self._bound, witness.backward)
            else:
                from .sampled_exclusion import SampledExclusion

                self._ways[witness.backward] = SampledExclusion(self._problem, self._bound)
        return self._ways[witness.backward].advance(witness, low, min(self._guess, limit), limit, self._accuracy)


class ConstantExclusion:
    """For constant data and a given initial state, the shortfall is one integral in T:

        z (e - (E0 + Ef) x0) - integral over [0, T] of q(t) + most s(t) u,

    with `s = z Ef exp(A t) B` and `q = z Ef exp(A t) (A x0 + drift)`. Both are one row of the moments of a plant
    that has `A x0 + drift` for an extra input, and so come with the usual error estimate and precision.
    """

    def __init__(self, problem: Problem, bound: float, backward: bool = False) -> None:
        """`backward` runs time the other way, from a given final state. The multipliers are then the start's."""
        tables, boundary, n = problem._tables, problem._boundary, len(problem.states)
        way = -1 if backward else 1
        A, B = way * exact(tables["A"]), way * exact(tables["B"])
        drift = way * exact(tables["drift"]) if "drift" in tables else 0
        if backward:
            start, self._rows = exact(tables["xf"]), np.eye(n, dtype=int).astype(object)[boundary.start.given]
            self._unmet = self._rows @ (exact(boundary.start) - start)
        else:
            start, self._rows = exact(boundary.start), exact(boundary.Ef)
            self._unmet = exact(boundary.e) - (exact(boundary.E0) + self._rows) @ start
        moving = np.flatnonzero(start)
        B = np.column_stack([B, A[:, moving] @ start[moving] + drift])
        self._plant = {"A": Table.of(A) if backward else tables["A"], "B": Table.of(B), "x0": Table(np.zeros(n))}
        box = problem._box
        self._limits = np.array([np.append(bound * box.lower.values, 1), np.append(bound * box.upper.values, 1)])

    def advance(self, witness: Witness, low: float, guess: float, limit: float, accuracy: float) -> Stretch:
        """The stretch from `low` on, as far as `limit`. `guess` is a duration of the right order if `low` is 0."""
        z = witness.multipliers
        if not (row := z @ self._rows).any():
            return Stretch(limit if z @ self._unmet > 0 else low)
        size = np.abs(row).max()
        aim = {"C": Table.of(row[None] / size), "yf": Table.of(np.array([z @ self._unmet / size], object))}
        plant, span = Problem._of(self._plant | aim), _GROWTH * low or guess
        for _ in range(40):
            tick(f"excluding horizons beyond {low:.6g}")
            try:
                stretch = self._sharp(plant, span, low, accuracy)
            except Unreachable:  # nothing moves this mix of the conditions, ever
                return Stretch(limit if z @ self._unmet > 0 else low)
            if low == 0 and stretch.low < span / 64:
                span = max(_GROWTH * stretch.low, span / 1e4)
            elif stretch.high <= span or stretch.low < 0.9 * span or stretch.low >= limit:
                break
            else:
                low, span = stretch.low, _GROWTH * span
        return stretch if stretch.low < limit else Stretch(limit)

    def _sharp(self, plant: Problem, span: float, low: float, accuracy: float) -> Stretch:
        """If the error takes a real part of the stretch, it looks again: first no further than it needs, since
        the error is in proportion to the largest value on a panel, and then in high precision.
        """
        stretch = Stretch(low)
        for build in (cheap_moments, cheap_moments, best_moments):
            if (moments := _signed(build, plant._over(span))) is None:
                continue
            stretch = self._within(moments, span, low)
            if stretch.low == span or stretch.high - stretch.low <= max(
                accuracy * stretch.low, (stretch.low - low) / 100
            ):
                break
            span = min(span, 1.05 * stretch.low or span)
        return stretch

    def _within(self, moments: Moments, span: float, low: float) -> Stretch:
        reduced = Reduced(moments)
        zonoid, rule, edges = reduced.zonoid, legendre.gauss(), moments.edges
        control = reduced.control(sign_pattern(zonoid, np.ones(1)))
        cuts = np.unique(np.concatenate([edges, [1 - low / span], *(arcs.fractions for arcs in control[:-1])]))
        widths, tau = np.diff(cuts), legendre.nodes_on(cuts[:-1], np.diff(cuts))
        s = legendre.on_panels(edges, moments.G[..., 0], tau.ravel())
        terms = np.maximum(*(limit[:, None] * s for limit in self._limits)).reshape(len(s), *tau.shape)

        # From here on time runs back from the end, as the horizon does, and the pieces come in that order.
        rates = (terms.sum(0)[::-1, ::-1] @ rule.analysis.T) * widths[::-1, None]
        shortfall = -np.polynomial.legendre.legint(rates, lbnd=-1, axis=1)[:, :TERMS] / 2
        shortfall[:, 0] += moments.d[0] - (np.cumsum(rates[:, 0]) - rates[:, 0])
        gains, panel = np.abs(self._limits).max(0), edges.searchsorted(cuts[:-1], "right") - 1
        errors = (gains @ moments.G_error[..., 0])[panel] + 4 * EPS * np.abs(terms).max(2).sum(0)
        errors = moments.d_error[0] + 2 * EPS * abs(moments.d[0]) + np.cumsum((errors * widths)[::-1])

        ahead, starts, ends = cuts[:0:-1] <= 1 - low / span, 1 - cuts[:0:-1], []
        for way in (-1, 1):
            series = shortfall[ahead]
            series[:, 0] += way * errors[ahead]
            count = len(series)
            line = Zonoid(
                series[..., None], widths[::-1][ahead], np.arange(count) == 0, -np.ones(count), np.zeros(count, int)
            )
            signs = sign_pattern(line, np.ones(1))
            ended = signs.only(signs.level < 0)
            at = starts[ahead][ended.segment[:1]] + line.width[ended.segment[:1]] * (ended.x[:1] + 1) / 2
            ends.append(span * (at[0] + 2 * way * EPS) if len(at) else span if way < 0 else math.inf)
        return Stretch(float(max(ends[0], low)), float(ends[1]))


def _signed(build: Callable[[Problem], Moments | None], problem: Problem) -> Moments | None:
    """The moments of a problem with one output, with the sign of that output."""
    moments = build(problem)
    if moments is None or not moments.d.size:
        return None
    sign = np.sign(moments.d * problem.yf)
    if not sign.any():
        sign = -np.sign(np.array(moments.costate(np.ones(1)).final, float) @ problem.C[0])
    return replace(moments, G=moments.G * sign, d=moments.d * sign)
