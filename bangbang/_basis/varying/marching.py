"""X' = M(t) X + f(t) on [0, 1], on panels that are halved until each holds X to rounding."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._numerics import legendre, limits
from ..._numerics.arrays import EPS, Array
from ..._numerics.legendre import TERMS
from ..._numerics.process.work import OutOfReach, tick
from . import extended
from .collocation import Field, Stepper

NEGLIGIBLE = 1e-30  # of a column's peak: nothing below this is resolved
_FAST = 12.0  # e-foldings on one panel that a series no longer holds
_GROWTH = 4.0  # e-foldings of growth on one panel, which amplify the rounding at its start
_NARROWEST = 2.0**-48
_MIRROR = ((-1.0) ** legendre.ORDERS)[:, None, None]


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


def march(field_on: Callable[[float, float], Field], edges: Array, X: Array, passive: Array, forced: bool) -> Marched:
    """Carries X, of shape (copies, n, columns), along rising or falling `edges`, halving panels as it needs.

    Growing modes would turn all columns the same way. So whenever they have grown, the columns are mixed to be
    orthonormal again, together with the `passive` rows that say which solution each is. With `forced`, the last
    column keeps its weight. The precision is that of X.
    """
    stepper, real = Stepper(), extended.real_of(X)
    fine = 32 * extended.eps_of(real)
    panels: list[Panel] = []
    peaks, e_foldings, damped = np.abs(X[0]).max(0), 0.0, 0
    for first, last in pairwise(edges.tolist()):
        pending, widest = [(first, last, np.inf)], 1.0
        while pending:
            tick("integrating the plant")
            a, b, before = pending.pop()
            width, step = abs(b - a), None
            if width <= 3 * widest:
                step = _attempt(stepper, field_on(a, b), X, real(b) - a, peaks)
            misfit = np.inf if step is None else step.misfit
            if step is None or (misfit > fine and width > _NARROWEST and not _is_noise(step, before, width)):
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
                raise OutOfReach("shorten the horizon: the plant moves too fast to be followed for so long")
    return Marched(panels, X, passive, e_foldings)


class _Step(NamedTuple):
    X: Array
    watched: Array
    rates: Array  # in the direction of the march
    misfit: float  # the last terms, as a share of their column
    spread: float | None  # how much of that differs between the copies, if there are any


def _attempt(stepper: Stepper, field: Field, X: Array, step: float, peaks: Array) -> _Step | None:
    """None if a mode grows too fast for the panel: the method would damp it, and a small one unnoticed."""
    rates = stepper.rates(field.M) * np.sign(step)
    if rates.max() * abs(step) > _GROWTH and abs(step) > _NARROWEST:
        return None
    moved = stepper.change(field, X, step)
    series = _series(moved)
    series[:, 0] += X
    states, floor = np.abs(series[0]).max(0), NEGLIGIBLE / EPS * peaks + 1e-300
    floor[-1] += field.cancelled * abs(step) / (1 + np.abs(rates).max() * abs(step))
    watched, tails = series[:, :, :0], series[:, -2:] / (states.max(0) + floor)
    if field.watched is not None:
        watched = _series(field.watched.swapaxes(2, 3) @ (X[:, None] + moved))
        # A small state with a large gain must be resolved by itself, down to the rounding that others feed into it.
        pulls = np.abs(field.M if field.M.ndim == 2 else field.M[0, TERMS // 2]) * abs(step)
        felt = states + pulls @ states / (1 + np.diag(pulls))[:, None] + floor
        tails = np.concatenate([tails, watched[:, -2:] / (np.abs(field.watched[0]).max(0).T @ felt + 1e-300)], 2)
    spread = float(np.abs(tails[1:] - tails[0]).max()) if len(tails) > 1 else None
    return _Step(series, watched, rates, float(np.abs(tails[0]).max()), spread)


def _is_noise(step: _Step, before: float, width: float) -> bool:
    """Whether the misfit is rounding. Halving cures neither that nor, at first, a thin boundary layer."""
    if not step.misfit > 0.6 * before:
        return False
    if step.spread is not None:
        return step.spread > step.misfit / 4
    is_mild = np.abs(step.rates).max() * width < _FAST
    return step.misfit < 1e-10 or (is_mild and (step.misfit < 1e-6 or width < 1e-9))


def _series(values: Array) -> Array:
    analysis = extended.gauss(extended.real_of(values)).analysis
    return (analysis @ values.reshape(*values.shape[:2], -1)).reshape(values.shape)


def _checked_turns(rates: Array, width: float, damped: int) -> int:
    """How many modes have been damped and not followed. Should one of them grow again, its size is lost."""
    if rates.max() > _FAST and np.count_nonzero(rates < 0) < damped:
        raise OutOfReach(
            "slow down or drop the very fast mode that turns between decaying and growing, which cannot be followed"
        )
    return max(damped, int(np.count_nonzero(rates * width < -_FAST)))


def _orthonormalising(stacked: Array, forced: bool) -> Array:
    R = np.asarray(np.linalg.qr(stacked.astype(float), "r"))
    R *= np.where(np.diagonal(R, 0, 1, 2) < 0, -1, 1)[..., None]
    if forced:
        R[:, -1, -1] = 1
    return np.linalg.inv(R)
