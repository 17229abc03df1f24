"""The extremes of the states and the outputs, from series on panels that are fine enough to hold the motion."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._basis.convex.cells import ENDS
from ..._numerics import legendre, limits
from ..._numerics.arrays import EPS, Array
from ..._numerics.flow import Curve
from ..._numerics.process.work import OutOfReach, tick
from ..._numerics.series import Series
from ..._problem.problem import Problem
from .extremes import Extremes

_TURN = 9.0  # radians or e-foldings on one panel that a series holds to 1e-12
_FADED = 32.0  # e-foldings after which a mode no longer sets the width of a panel
_FIT = 1e-11  # of the range
_BATCH = 30_000  # panels times states
_MOST = limits.COEFFICIENTS // 4  # likewise, in all


def of_flow(problem: Problem, x: Curve, u: Array) -> Array:
    """Shape (states + outputs, 2), for a constant plant whose control is `u[j]` on piece j of the curve.

    The modes set the first panels, so that no transient can hide between the nodes. A panel is then halved until
    its series fits, or until what is left is rounding, which halving does not cure.
    """
    n = len(x.units)
    extremes, pending, done = Extremes(n + len(problem.outputs)), [_by_the_modes(x)], 0
    mixing = np.max([part.flow.mixing for part in x.parts], 0)
    mixing = np.nan_to_num(mixing * x.units / x.units[:, None])  # how much of one state's rounding reaches another
    while pending:
        tick("finding the peaks")
        panels, size = pending.pop(), max(_BATCH // n, 1)
        if len(panels.piece) > size:
            panels, pending = panels.only(slice(size)), [*pending, panels.only(slice(size, None))]
        _check_count(done := done + len(panels.piece), n)
        series, misfit = _fitted(with_outputs(problem, _states_on(x, panels), u[panels.piece, None]), extremes)
        rounding = 1e3 * EPS * (extremes.sizes[:n] + extremes.sizes[:n] @ mixing)
        rounding = np.append(rounding, [] if problem.C is None else np.abs(problem.C) @ rounding)
        is_rounding = (misfit <= rounding) & (misfit > panels.before / 30)
        fits = ((misfit <= extremes.slack(_FIT)) | is_rounding).all(1)
        extremes.search(series[fits])
        if not fits.all():
            pending.append(panels._replace(before=misfit).only(np.flatnonzero(~fits)).halves())
    return extremes.found


def of_series(problem: Problem, x: Series, u: Series) -> Array:
    """The same for a motion and a control that are series already."""
    edges = x.edges if problem.D is None else np.union1d(x.edges, u.edges)
    extremes, size = Extremes(len(x.series) + len(problem.outputs)), max(_BATCH // len(x.series), 1)
    for first in range(0, len(edges) - 1, size):
        tick("finding the peaks")
        some = edges[first : first + size + 1]
        extremes.search(_fitted(with_outputs(problem, _values_on(x, some), _values_on(u, some)), extremes)[0])
    return extremes.found


class _Panels(NamedTuple):
    """Each lies in a `piece` of a curve, `since` after its start and `until` before its end.

    A fraction of the horizon would not do: beside a very fast mode its last bit is a visible part of a transient.
    """

    piece: Array
    since: Array
    until: Array
    width: Array
    before: Array  # the misfit of the panel that this is half of, as a row

    def only(self, chosen: Array | slice) -> _Panels:
        return _Panels(*(column[chosen] for column in self))

    def halves(self) -> _Panels:
        half = self.width / 2
        early = self._replace(until=self.until + half, width=half)
        return _joined([early, self._replace(since=self.since + half, width=half)])


def _joined(some: list[_Panels]) -> _Panels:
    return _Panels(*map(np.concatenate, zip(*some, strict=True)))


def _by_the_modes(x: Curve) -> _Panels:
    """The pieces, halved until no mode that has not yet faded turns too far on a panel."""
    n, widths = len(x.units), np.diff(x.parts[0].edges)
    panels = _Panels(np.arange(len(widths)), 0 * widths, 0 * widths, widths, np.full((len(widths), 1), np.inf))
    modes, kept = [], []
    for part in x.parts:
        rates = part.flow.modes
        rates = rates[np.argsort(-rates.real)]  # the longest lived first
        modes.append((part.backward, -rates.real, np.append(0, np.maximum.accumulate(np.abs(rates)))))
    while len(panels.piece):
        is_wide = np.zeros(len(panels.piece), bool)
        for backward, decay, fastest in modes:
            alive = decay.searchsorted(_FADED / (panels.until if backward else panels.since))
            is_wide |= fastest[alive] * panels.width > _TURN
        kept.append(panels.only(~is_wide))
        panels = panels.only(is_wide).halves()
        _check_count(len(panels.piece) + sum(len(some.piece) for some in kept), n)
    return _joined(kept)


def _check_count(panels: int, states: int) -> None:
    if panels * max(states, 8) > _MOST:
        raise OutOfReach("it swings too often to be followed to its peaks; shorten the horizon, or drop fast modes")


def _places() -> Array:
    """Where a panel is sampled, from 0 to 1: its start, the Gauss nodes and its end."""
    return np.concatenate([[0.0], (legendre.gauss().nodes + 1) / 2, [1.0]])


def _states_on(x: Curve, panels: _Panels) -> Array:
    """Shape (panels, places, states)."""
    states, times = [], panels.width[:, None] * _places()
    for part in x.parts:
        first = part.flow.advance(part.anchors[panels.piece], panels.until if part.backward else panels.since)
        states.append(part.flow.fanned(first, times)[:, :: -1 if part.backward else 1, : len(x.units)])
    return np.sum(states, 0) * x.units


def _values_on(functions: Series, edges: Array) -> Array:
    """Shape (panels, places, count), on panels that each lie within one of the functions' own."""
    own = functions.edges.searchsorted(edges[:-1], "right") - 1
    since = (edges[:-1] - functions.edges[own])[:, None] + np.diff(edges)[:, None] * _places()
    places = (2 * since / np.diff(functions.edges)[own, None] - 1).clip(-1, 1)
    return legendre.values(places) @ functions.series[:, own].transpose(1, 2, 0)


def with_outputs(problem: Problem, x: Array, u: Array) -> Array:
    """The states and then the outputs, on the last axis."""
    if problem.C is None:
        return x
    return np.concatenate([x, x @ problem.C.T + (0 if problem.D is None else u @ problem.D.T)], -1)


def _fitted(values: Array, extremes: Extremes) -> tuple[Array, Array]:
    """Includes the values, and gives their series with its misfit on each panel."""
    if not (np.abs(values) < 1e300).all():
        raise OutOfReach("it grows beyond 1e300, so it has no peaks to give; shorten the horizon")
    extremes.include(values.reshape(-1, values.shape[2]))
    change = values - values[:, :1]  # taking this off keeps a constant exact
    series = legendre.gauss().analysis @ change[:, 1:-1]
    at_ends = ENDS @ series - change[:, [0, -1]]
    misfit = np.maximum(np.abs(series[:, -2:]).max(1), np.abs(at_ends).max(1) / 8)
    series[:, 0] += values[:, 0]
    return series, misfit
