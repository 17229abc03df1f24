"""X' = M(t) X + f(t) on [0, 1], panel by panel, by collocation of order 47 that damps stiff modes."""

from __future__ import annotations

import functools
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack, schur

from .._model import legendre, limits
from .._model.arrays import EPS, Array
from .._model.legendre import TERMS
from .._model.work import OutOfReach, tick

NEGLIGIBLE = 1e-30  # of a column's peak: nothing below this is resolved
_FAST = 12.0  # e-foldings on one panel that a series no longer holds
_NARROWEST = 2.0**-48
_MIRROR = ((-1.0) ** legendre.ORDERS)[:, None, None]


class Field(NamedTuple):
    """The data at one panel's nodes, with a leading axis of copies."""

    M: Array  # (copies, TERMS, n, n), or (n, n) if it is constant
    forcing: Array | None = None  # (copies, TERMS, n); it drives the last column only
    watched: Array | None = None  # (copies, TERMS, n, q); X' times this is resolved too


class Panel(NamedTuple):
    start: float
    end: float
    X: Array  # (copies, TERMS, n, columns): a series in rising time
    watched: Array  # (copies, TERMS, q, columns)
    change: Array | None  # the later panels hold X times this


class Marched(NamedTuple):
    panels: list[Panel]  # in the order of the march
    last: Array
    passive: Array
    e_foldings: float  # of the fastest mode, over the whole march

    def mixes(self, mix: Array) -> list[Array]:
        """For each panel, the mix of its columns that continues into this mix of the last ones."""
        mixes = []
        for panel in reversed(self.panels):
            mix = mix if panel.change is None else panel.change @ mix
            mixes.append(mix)
        return mixes[::-1]


@functools.cache
def _integration() -> Array:
    """Takes slopes at the nodes to values there. Its last term is Radau's, which makes stiff modes die out."""
    rule, series = legendre.gauss(), np.zeros((TERMS, TERMS))
    series[:2, 0] = 0.5
    for j in range(1, TERMS):
        series[j - 1, j], series[min(j + 1, TERMS - 1), j] = -0.5 / (2 * j + 1), 0.5 / (2 * j + 1)
    return rule.synthesis @ series @ rule.analysis


class _Stepper:
    def __init__(self) -> None:
        self._forms: tuple[Array, ...] | None = None
        self._rates: Array | None = None

    def rates(self, M: Array) -> Array:
        """The real parts of M's poles in mid panel."""
        if M.ndim > 2 or self._rates is None:
            self._rates = lapack.dgeev(M if M.ndim == 2 else M[0, TERMS // 2], compute_vl=0, compute_vr=0)[0]
        return self._rates

    def change(self, field: Field, X: Array, step: float) -> Array:
        """Shape (copies, TERMS, n, columns): how far X has moved at each node."""
        copies, n, columns = X.shape
        slopes = np.broadcast_to(field.M @ X[:, None], (copies, TERMS, n, columns)).copy()
        if field.forcing is not None:
            slopes[..., -1] += field.forcing
        if field.M.ndim == 2:
            return self._constant(field.M, step * slopes[0], step)[None]
        weights = step * _integration()
        moved = (weights @ slopes.reshape(copies, TERMS, -1)).reshape(copies, TERMS * n, columns)
        for M, right in zip(field.M, moved, strict=True):
            system = (weights[:, None, :, None] * -M.transpose(1, 0, 2)).reshape(TERMS * n, -1)
            system.flat[:: TERMS * n + 1] += 1
            factors, pivots, _ = lapack.dgetrf(system)
            first = lapack.dgetrs(factors, pivots, right)[0]
            # One round of refinement makes small states accurate beside large ones.
            right[:] = first + lapack.dgetrs(factors, pivots, right - system @ first)[0]
        return moved.reshape(slopes.shape)

    def _constant(self, M: Array, slopes: Array, step: float) -> Array:
        """For a constant M the equations are of Sylvester's form, which costs n^2 and not n^3."""
        if self._forms is None:
            self._forms = (*schur(np.linalg.inv(_integration())), *schur(M))
        S, U, T, V = self._forms
        moved = []
        for right in slopes.transpose(2, 0, 1):
            solved, scale, _ = lapack.dtrsyl(S, step * T, U.T @ right @ V, tranb="T", isgn=-1)
            moved.append(U @ solved @ V.T / scale)
        return np.stack(moved, -1)


def march(field_on: Callable[[float, float], Field], edges: Array, X: Array, passive: Array, forced: bool) -> Marched:
    """Carries X, of shape (copies, n, columns), along rising or falling `edges`, halving panels as it needs.

    Growing modes would turn all columns the same way. So whenever they have grown, the columns are mixed to be
    orthonormal again, together with the `passive` rows that say which solution each is. With `forced`, the last
    column keeps its weight.
    """
    stepper = _Stepper()
    panels: list[Panel] = []
    peaks, e_foldings, damped = np.abs(X[0]).max(0), 0.0, 0
    for first, last in pairwise(edges.tolist()):
        pending, widest = [(first, last, np.inf)], 1.0
        while pending:
            tick("integrating the plant")
            a, b, before = pending.pop()
            width, step = abs(b - a), None
            if width <= 3 * widest:
                step = _attempt(stepper, field_on(a, b), X, b - a, peaks)
            misfit = np.inf if step is None else step.misfit
            is_noise = 0.6 * before < misfit < 1e-10
            if step is None or (misfit > 32 * EPS and width > _NARROWEST and not is_noise):
                pending += [((a + b) / 2, b, misfit), (a, (a + b) / 2, misfit)]
                continue
            damped, widest = _checked_turns(step.rates, width, damped), width
            e_foldings += np.abs(step.rates).max() * width
            X, peaks, change = step.X.sum(1), np.maximum(peaks, np.abs(step.X[0]).max((0, 1))), None
            if np.abs(X[0, :, : X.shape[2] - forced]).max(initial=0) > 64:
                change = _orthonormalising(np.concatenate([X, passive], 1), forced)
                X, passive = X @ change, passive @ change
                peaks = np.abs(X[0]).max(0)
            flip = _MIRROR if b < a else 1
            panels.append(Panel(min(a, b), max(a, b), step.X * flip, step.watched * flip, change))
            if len(panels) > limits.VARYING_PANELS + len(edges) or len(panels) * step.X.size > limits.COEFFICIENTS:
                raise OutOfReach(f"the plant needs over {len(panels):,} panels; shorten the horizon")
    return Marched(panels, X, passive, e_foldings)


class _Step(NamedTuple):
    X: Array
    watched: Array
    rates: Array  # in the direction of the march
    misfit: float  # the last terms, as a share of their column


def _attempt(stepper: _Stepper, field: Field, X: Array, step: float, peaks: Array) -> _Step | None:
    """None if a mode grows too fast for the panel: the method would damp it, and a small one unnoticed."""
    rates = stepper.rates(field.M) * np.sign(step)
    if rates.max() * abs(step) > _FAST and abs(step) > _NARROWEST:
        return None
    moved = stepper.change(field, X, step)
    series = _series(moved)
    series[:, 0] += X
    sizes = np.abs(series[0]).max((0, 1)) + NEGLIGIBLE / EPS * peaks + 1e-300
    watched, misfit = series[:, :, :0], (np.abs(series[0, -2:]) / sizes).max()
    if field.watched is not None:
        watched = _series(field.watched.swapaxes(2, 3) @ (X[:, None] + moved))
        weights = np.abs(field.watched[0]).sum(1).max(0)[:, None] + 1e-300
        misfit = max(misfit, (np.abs(watched[0, -2:]) / weights / sizes).max())
    return _Step(series, watched, rates, float(misfit))


def _series(values: Array) -> Array:
    return (legendre.gauss().analysis @ values.reshape(*values.shape[:2], -1)).reshape(values.shape)


def _checked_turns(rates: Array, width: float, damped: int) -> int:
    """How many modes have been damped and not followed. Should one of them grow again, its size is lost."""
    if rates.max() > _FAST and np.count_nonzero(rates < 0) < damped:
        raise OutOfReach("a very fast mode turns between decaying and growing, which doubles cannot follow")
    return max(damped, int(np.count_nonzero(rates * width < -_FAST)))


def _orthonormalising(stacked: Array, forced: bool) -> Array:
    R = np.asarray(np.linalg.qr(stacked, "r"))
    R *= np.where(np.diagonal(R, 0, 1, 2) < 0, -1, 1)[..., None]
    if forced:
        R[:, -1, -1] = 1
    return np.linalg.inv(R)
