"""Horizons that are too short. A multiplier that proves one infeasible proves it for a stretch ahead.

For fixed multipliers z on the end conditions, the *shortfall* at the horizon T is `z . target` less the most
that any control in the box can make of it. Every T with a positive shortfall is infeasible.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._basis.build import best_moments, cheap_moments
from ..._basis.control import Witness
from ..._basis.moments import Moments
from ..._basis.zonoids.roots import sign_pattern
from ..._basis.zonoids.zonoid import Zonoid
from ..._numerics import legendre
from ..._numerics.arrays import EPS, Array
from ..._numerics.errors import Unreachable
from ..._numerics.legendre import TERMS
from ..._numerics.process.work import tick
from ..._problem.entries.table import Table
from ..._problem.problem import Problem
from .witnesses import Stretch, doubt, exact, negated, pushes, times, unmet_at_once

_ONE = np.ones(1)
_GROWTH = 4.0  # a stretch is looked for up to this many times as far as is already excluded


class ConstantExclusion:
    """For constant data and a given initial state, the shortfall is one integral in T:

        z (e - (E0 + Ef) x0) - integral over [0, T] of q(t) + most s(t) u,

    with `s = z Ef exp(A t) B` and `q = z Ef exp(A t) (A x0 + drift)`. Both are one row of the moments of a plant
    that has `A x0 + drift` for an extra input, and so come with the usual error estimate and precision.

    If the initial state has all but died away by T, that integral cancels its own first term. So when `settling`,
    q holds only the drift, and `z Ef exp(A T) x0` is read off one more input, x0.
    """

    def __init__(self, problem: Problem, bound: float, backward: bool = False, settling: bool = False) -> None:
        """`backward` runs time the other way, from a given final state. The multipliers are then on the
        given entries of the start, and the others may be free.
        """
        tables, boundary, n = problem._tables, problem._boundary, len(problem.states)
        start = exact(tables["xf"] if backward else boundary.start)
        A, B, given = tables["A"], pushes(problem, 0 * start if settling else start), boundary.start.given
        self._rows = Table(np.eye(n)[given]) if backward else boundary.Ef
        self._unmet = (exact(boundary.start) - start)[given] if backward else unmet_at_once(problem)
        self._settling, self._doubt = settling, doubt(problem).max(initial=0) if backward else doubt(problem)
        if settling:
            B, self._unmet = np.column_stack([B, start]), self._unmet + times(boundary.Ef, start)
        if backward:
            A, B = negated(A), -B
        self._plant = {"A": A, "B": Table.of(B), "x0": Table(np.zeros(n))}
        # Most often each condition is on one state, and the multipliers only need putting in their places.
        self._picks = self._rows.values.argmax(1) if boundary.only_states or backward else None
        box = problem._box
        self._limits = np.array([np.append(bound * box.lower.values, 1), np.append(bound * box.upper.values, 1)])
        self._gains = np.abs(self._limits).max(0)

    def advance(self, witness: Witness, low: float, guess: float, limit: float, accuracy: float) -> Stretch:
        """The stretch from `low` on, as far as `limit`. `guess` is a duration of the right order if `low` is 0.

        Then the witness's own `reach`, if it has one, is a better guess.
        """
        z = witness.multipliers
        row, short = np.zeros(self._rows.shape[1], object), z @ self._unmet - (self._doubt * np.abs(z)).sum()
        if self._picks is None:
            row = z @ exact(self._rows)
        else:
            row[self._picks] = z
        if not row.any() or (low == 0 and short <= 0):
            return Stretch(limit if short > 0 else low)
        aim = {"C": Table.of(row[None]), "yf": Table.of(np.array([short], object))}
        plant, span = Problem._of(self._plant | aim), _GROWTH * low or _GROWTH * guess
        if low == 0 < witness.reach < 1e300:  # rounded, so that a replay looks as far as the search did
            span = 2 ** (math.ceil(2 * math.log2(witness.reach) + 0.5) / 2)
        for _ in range(40):
            tick("ruling out durations that are too short")
            try:
                stretch = self._sharp(plant, span, low, accuracy)
            except Unreachable:  # nothing moves this mix of the conditions, ever
                return Stretch(limit if short > 0 else low)
            if low == 0 and stretch.low < span / 64:
                span = max(_GROWTH * stretch.low, span / 1e4)
            elif stretch.high <= span or stretch.low < 0.9 * span or stretch.low >= limit:
                break
            else:
                low, span = stretch.low, _GROWTH**2 * span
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
            if stretch.low == span or not stretch.is_blurred(low, accuracy):
                break
            span = min(span, 1.05 * stretch.low or span)
        return stretch

    def _within(self, moments: Moments, span: float, low: float) -> Stretch:
        edges, rule, G = moments.edges, legendre.gauss(), moments.G[: len(self._gains)]
        inputs, panels = len(G) - 1, len(edges) - 1
        owner, panel = np.divmod(np.arange(inputs * panels), panels)
        lengths = (edges[1:] - edges[:-1])[panel]
        signs = sign_pattern(Zonoid(G[:-1].reshape(-1, TERMS, 1), lengths, panel == 0, 0 * lengths, owner), _ONE)
        pieces = _Pieces.between(edges, panel[signs.segment], signs.x, 1 - low / span)
        s = np.einsum("ptj,ipj->ipt", legendre.values(pieces.nodes), moments.G[..., 0][:, pieces.panel])
        terms, each_error = (self._limits[..., None, None] * s[: len(G)]).max(0), moments.G_error[:, pieces.panel, 0]
        errors = (self._gains @ each_error[: len(G)] + 4 * EPS * np.abs(terms).max(2).sum(0)) * pieces.widths

        # From here on time runs back from the end, as the horizon does, and the pieces come in that order.
        widths, starts, ahead = pieces.widths[::-1], pieces.left[::-1], pieces.is_early[::-1]
        rates = (terms.sum(0)[::-1, ::-1] @ rule.analysis.T) * widths[:, None]
        shortfall = -rates @ legendre.integration()
        shortfall[:, 0] += moments.d[0] - (rates[:, 0].cumsum(dtype=np.longdouble) - rates[:, 0])
        errors = moments.d_error[0] + 2 * EPS * abs(moments.d[0]) + errors[::-1].cumsum()
        if self._settling:
            left = s[-1, ::-1, ::-1] / span
            shortfall -= left @ rule.analysis.T
            errors += TERMS * (each_error[-1, ::-1] / span + EPS * np.abs(left).max(1))

        if not (np.isfinite(shortfall).all() and np.isfinite(errors).all()):
            return Stretch(low)

        def end(way: int) -> tuple[int, float] | None:
            """The piece, and the x in it, at which the shortfall with its error one way first turns negative."""
            series, count = shortfall[ahead], np.count_nonzero(ahead)
            series[:, 0] += way * errors[ahead]
            line = Zonoid(
                series[..., None], widths[ahead], np.arange(count) == 0, -np.ones(count), np.zeros(count, int)
            )
            signs = sign_pattern(line, _ONE)
            first = signs.level.argmin()
            return (len(ahead) - count + signs.segment[first], signs.x[first]) if signs.level[first] < 0 else None

        def duration(piece: int, x: float, way: int) -> float:
            return float(max(span * (starts[piece] + widths[piece] * (x + 1) / 2 + 2 * way * EPS), low))

        if (earliest := end(-1)) is None:
            return Stretch(span)
        piece, x = earliest
        slope = legendre.values(np.array(x)) @ rates[piece] / 2
        is_steep = slope > 1e10 * errors[piece] and x > -1 and not self._settling
        # Where the shortfall falls steeply, its slope tells how much later it may end.
        latest = (piece, x + 3 * errors[piece] / slope) if is_steep else end(1)
        return Stretch(duration(piece, x, -1), math.inf if latest is None else duration(latest[0], latest[1], 1))


class _Pieces(NamedTuple):
    """Parts of panels. Their nodes are kept within the panel: as times, their rounding would blur a thin layer."""

    panel: Array
    nodes: Array  # (pieces, TERMS), in [-1, 1]
    widths: Array
    left: Array  # the time from a piece's end to 1
    is_early: Array  # whether a piece ends by the `cut`

    @staticmethod
    def between(edges: Array, panel: Array, x: Array, cut: float) -> _Pieces:
        """Cut at the edges, at each x in its panel, and at the time `cut`."""
        lengths = np.diff(edges)
        own = min(int(edges.searchsorted(cut, "right")), len(lengths)) - 1
        own_x = 2 * (cut - edges[own]) / lengths[own] - 1
        panel = np.concatenate([np.arange(len(lengths)), panel, [own]])
        x = np.concatenate([np.full(len(lengths), -1.0), x, [own_x]])
        order = np.lexsort((x, panel))
        panel, x = panel[order], x[order]
        ends = np.append(np.where(panel[1:] == panel[:-1], x[1:], 1.0), 1.0)
        panel, x, ends = (one[ends > x] for one in (panel, x, ends))
        left = (1 - edges[panel + 1]) + lengths[panel] * (1 - ends) / 2
        is_early = (panel < own) | ((panel == own) & (ends <= own_x))
        nodes = np.clip(legendre.nodes_on(x, ends - x), -1, 1)
        return _Pieces(panel, nodes, lengths[panel] * (ends - x) / 2, left, is_early)


def _signed(build: Callable[[Problem], Moments | None], problem: Problem) -> Moments | None:
    """The moments of a problem with one output, with the sign of that output."""
    moments = build(problem)
    if moments is None or not moments.d.size:
        return None
    sign = np.sign(moments.d) * np.sign(problem._tables["yf"].values)
    if not sign.any():
        sign = -np.sign(np.array(moments.costate(np.ones(1)).final, float) @ problem.C[0])
    return replace(moments, G=moments.G * sign, d=moments.d * sign)
