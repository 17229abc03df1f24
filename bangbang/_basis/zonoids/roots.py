"""Every sign change of a switching function.

Sampling would miss two roots between samples. Bernstein coefficients cannot: a polynomial has at most as many
roots on an interval as they have sign changes, so a piece is halved until it shows at most one.
"""

from __future__ import annotations

import numpy as np

from ..._numerics import legendre
from ..._numerics.arrays import EPS, Array
from ..._numerics.legendre import TERMS
from .zonoid import Steps, Zonoid, in_order

_HALVINGS = 48


def noise(zonoid: Zonoid, p: Array) -> Array:
    """For each segment, the size below which the sign of `p' H` is rounding and is not followed."""
    return EPS * (zonoid.sizes @ np.abs(p))


def sign_pattern(zonoid: Zonoid, p: Array) -> Steps:
    """The control that maximises `p . moments`: the sign of `p' H`. A chain with no sign at all rests."""
    series, quiet = zonoid.H @ p, noise(zonoid, p)
    pieces = 16 if len(series) < 16 else 8 if len(series) < 2000 else 2  # more spare halving, and fewer spare memory
    forms = (series @ legendre.bernstein(pieces)).reshape(-1, TERMS)
    segment, piece = np.divmod(np.arange(len(forms)), pieces)
    width, start, settled = 2 / pieces, piece * (2 / pieces) - 1, []
    for halving in range(_HALVINGS + 1):
        floor, columns = quiet[segment], forms.T.copy()  # NumPy reduces many short rows slowly
        above, below, positive = columns.max(0) > floor, columns.min(0) < -floor, columns > 0
        mixed, flips = above & below, positive[1:] != positive[:-1]
        unclear = mixed & (flips.sum(0) > (1 if halving < _HALVINGS else TERMS))
        clear, row = (above | below) ^ unclear, (mixed ^ unclear).nonzero()[0]
        at, low = flips[:, row].argmax(0), start[row]
        before, after = forms[row, at], forms[row, at + 1]
        crossing = low + (at + before / (before - after)) * (width / (TERMS - 1))
        sign = np.where(above & (positive[0] | ~below), 1.0, -1.0)
        settled.append(
            (segment[clear], start[clear], sign[clear], segment[row], low, low + width, crossing, -sign[row])
        )
        if not np.count_nonzero(unclear):
            break
        width /= 2
        forms = (forms[unclear] @ legendre.bernstein_halves()).reshape(-1, TERMS)
        segment, start = segment[unclear].repeat(2), (start[unclear, None] + (0, width)).ravel()
    segment, start, sign, crossed, low, high, crossing, later = (
        map(np.concatenate, zip(*settled, strict=True)) if halving else settled[0]
    )
    roots = _roots(series[crossed] * later[:, None], low, high, crossing)
    steps = in_order(Steps(segment, start, sign), Steps(crossed, roots, later))
    signed = np.bincount(zonoid.chain[segment], minlength=len(zonoid.starts))
    if np.count_nonzero(signed) < len(signed):
        steps = in_order(steps, zonoid.resting().only(signed == 0))
    return zonoid.merged(steps)


def _roots(series: Array, low: Array, high: Array, x: Array) -> Array:
    """Halley's method, kept inside brackets on which each series rises through zero once."""
    harmonics = (series @ legendre.as_cosines()).reshape(len(x), 3, TERMS)
    for _ in range(60):
        value, slope, bend = (harmonics @ np.cos(np.arccos(x)[:, None] * legendre.ORDERS)[:, :, None])[:, :, 0].T
        newton = value / slope
        curved = newton * bend / slope
        step = newton / (1 - curved / 2)
        moved = x - step
        if np.count_nonzero((moved >= low) & (moved <= high)) < len(x):
            low, high = np.where(value < 0, x, low), np.where(value > 0, x, high)
            inside = (moved >= low) & (moved <= high)
            moved, curved = np.where(inside, moved, (low + high) / 2), np.where(inside, curved, 1)
            step = np.where(inside, step, 1e4 * (high - low))
        x = moved
        if not np.count_nonzero(np.abs(step * (curved * curved + 100 * step * step)) > 1e-16):  # the error left
            break
    return x
