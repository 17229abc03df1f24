"""Every sign change of a switching function.

Sampling would miss two roots between samples. Bernstein coefficients cannot: a polynomial has at most as many
roots on an interval as they have sign changes, so a piece is halved until it shows at most one.
"""

from __future__ import annotations

import numpy as np

from .._model import legendre
from .._model.arrays import EPS, Array
from .._model.legendre import TERMS
from .zonoid import Steps, Zonoid, in_order

_PIECES = 8
_STARTS = np.linspace(-1, 1, _PIECES + 1)[:-1]
_HALVINGS = 48


def noise(zonoid: Zonoid, p: Array) -> Array:
    """For each segment, the size below which the sign of `p' H` is rounding and is not followed."""
    return EPS * (zonoid.sizes @ np.abs(p))


def sign_pattern(zonoid: Zonoid, p: Array) -> Steps:
    """The control that maximises `p . moments`: the sign of `p' H`. A chain with no sign at all rests."""
    series, quiet = zonoid.H @ p, noise(zonoid, p)
    forms = (series @ legendre.bernstein(_PIECES)).reshape(-1, TERMS)
    segment, start = np.repeat(np.arange(zonoid.count), _PIECES), np.tile(_STARTS, zonoid.count)
    width, found, brackets = 2 / _PIECES, [], []
    for halving in range(_HALVINGS + 1):
        above, below = forms.max(1) > quiet[segment], forms.min(1) < -quiet[segment]
        mixed = above & below
        positive = forms > 0
        flips = positive[:, 1:] != positive[:, :-1]
        unclear = mixed & (flips.sum(1) > 1) if halving < _HALVINGS else np.zeros_like(mixed)
        signed = (above | below) & ~unclear
        sign = np.where(np.where(mixed, positive[:, 0], above), 1.0, -1.0)
        found.append(Steps(segment[signed], start[signed], sign[signed]))
        single = np.flatnonzero(mixed & ~unclear)
        at = flips[single].argmax(1)
        before, after = forms[single, at], forms[single, at + 1]
        guess = start[single] + width * (at + before / (before - after)) / (TERMS - 1)
        brackets.append((segment[single], start[single], start[single] + width, guess, -sign[single]))
        if not unclear.any():
            break
        width /= 2
        forms = (forms[unclear] @ legendre.bernstein_halves()).reshape(-1, TERMS)
        segment, start = np.repeat(segment[unclear], 2), (start[unclear, None] + [0, width]).ravel()
    segment, low, high, guess, sign = map(np.concatenate, zip(*brackets, strict=True))
    found.append(Steps(segment, _roots(series[segment] * sign[:, None], low, high, guess), sign))
    steps = in_order(*found)
    silent = np.bincount(zonoid.chain[steps.segment], minlength=len(zonoid.starts)) == 0
    if silent.any():
        steps = in_order(steps, zonoid.resting().only(silent))
    return zonoid.merged(steps)


def _roots(series: Array, low: Array, high: Array, x: Array) -> Array:
    """Newton's method, kept inside brackets on which each series rises through zero once."""
    for _ in range(60):
        value, slope = (legendre.basis(x)[:, :2] @ series[:, :, None])[:, :, 0].T
        low, high = np.where(value < 0, x, low), np.where(value > 0, x, high)
        newton = x - value / slope
        inside = (newton >= low) & (newton <= high)
        newton = np.where(inside, newton, (low + high) / 2)
        x, change = newton, np.abs(newton - x)
        if (change < np.where(inside, 1e-9, 1e-15)).all():
            break
    return x
