"""Bounds on Legendre series from their Bernstein coefficients."""

from __future__ import annotations

import functools
from math import comb

import numpy as np

from . import legendre
from .arrays import EPS, Array, frozen
from .legendre import TERMS

PIECES = 8
_HALVINGS = 24


def upper_bounds(series: Array, enough: Array | float = 0.0) -> Array:
    """Shape (..., PIECES): a number that each series of shape (..., TERMS) never exceeds on each eighth of its panel.

    A polynomial lies below its greatest Bernstein coefficient. A piece is halved while that leaves it unclear whether,
    or by about how much, the series exceeds `enough`.
    """
    flat = series.reshape(-1, TERMS)
    base, room = flat[:, 0], np.broadcast_to(enough, series.shape[:-1]).ravel() - flat[:, 0]
    swing = np.abs(flat[:, 1:]).sum(1)
    bounds, unclear = swing.repeat(PIECES), np.flatnonzero(swing > room - swing)
    rounding = EPS * (np.abs(base) + 8 * np.abs(flat[:, 1:]) @ _gains())
    forms = (flat[unclear, 1:] @ legendre.bernstein(PIECES)[1:]).reshape(-1, TERMS)
    piece = (PIECES * unclear[:, None] + np.arange(PIECES)).ravel()
    bounds[piece] = -np.inf
    for last in [False] * _HALVINGS + [True]:
        top, ends, level = forms.max(1), np.maximum(forms[:, 0], forms[:, -1]), room[piece // PIECES]
        split = (top > level) & (top - ends > np.abs(ends - level) / 4 + rounding[piece // PIECES]) & (not last)
        np.maximum.at(bounds, piece[~split], top[~split])
        if not split.any():
            break
        forms, piece = (forms[split] @ legendre.bernstein_halves()).reshape(-1, TERMS), piece[split].repeat(2)
    return (bounds.reshape(-1, PIECES) + (base + rounding)[:, None]).reshape(*series.shape[:-1], PIECES)


@functools.cache
def _gains() -> Array:
    """The largest Bernstein coefficient of each polynomial but the first."""
    return frozen(np.abs(legendre.bernstein(PIECES)[1:]).max(1))


@functools.cache
def coefficients(degree: int) -> Array:
    """Shape (degree + 1, TERMS): takes a series, cut off at this degree, to its Bernstein coefficients."""
    table = np.zeros((degree + 1, TERMS))
    for k in range(degree + 1):
        for i in range(degree + 1):
            terms = ((-1) ** (k + j) * comb(k, j) ** 2 * comb(degree - k, i - j) for j in range(min(i, k) + 1))
            table[i, k] = sum(terms) / comb(degree, i)
    return frozen(table)
