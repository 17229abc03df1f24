"""Legendre series of a fixed length on [-1, 1]: the form in which every panel holds its functions."""

from __future__ import annotations

import functools
from fractions import Fraction
from math import acos, comb, factorial
from typing import NamedTuple

import numpy as np

from .arrays import Array, frozen

TERMS = 24  # holds a little over one period of a sine to rounding
ORDERS = frozen(np.arange(TERMS))
MEAN_SQUARES = frozen(1.0 / (2 * ORDERS + 1))

_HARMONICS = np.arange(TERMS + 1.0)


@functools.cache
def _from_chebyshev() -> Array:
    """Takes T_0 .. T_TERMS to the values, slopes and integrals from -1 of P_0 .. P_(TERMS-1), side by side."""
    values = np.zeros((TERMS + 1, TERMS + 1))
    for n in range(TERMS + 1):
        for j in range(n + 1):
            values[abs(n - 2 * j), n] += comb(2 * j, j) * comb(2 * (n - j), n - j) / 4**n
    slopes, integrals = np.zeros((2, TERMS + 1, TERMS))
    integrals[:2, 0] = 1
    for n in range(1, TERMS):
        slopes[:, n] = (2 * n - 1) * values[:, n - 1] + (slopes[:, n - 2] if n > 1 else 0)
        integrals[:, n] = (values[:, n + 1] - values[:, n - 1]) / (2 * n + 1)
    return frozen(np.hstack([values[:, :TERMS], slopes, integrals]))


def basis(x: Array) -> Array:
    """Shape (N, 3, TERMS): the value, the slope and the integral from -1 of each polynomial at each x.

    Cosines give all orders in three array operations; the usual recurrence needs seventy.
    """
    return np.cos(np.arccos(x)[:, None] * _HARMONICS).dot(_from_chebyshev()).reshape(len(x), 3, TERMS)


def values(x: Array) -> Array:
    """The first row of `basis`, for x of any shape."""
    return np.cos(np.arccos(x)[..., None] * _HARMONICS[:-1]) @ _from_chebyshev()[:-1, :TERMS]


@functools.cache
def as_cosines() -> Array:
    """Shape (TERMS, 3 * TERMS): takes a series to the Chebyshev series of itself and its first two derivatives."""
    own, slope = (_from_chebyshev()[:TERMS, at : at + TERMS].T for at in (0, TERMS))
    derivative = np.polynomial.legendre.legder(np.eye(TERMS), axis=1)
    return frozen(np.hstack([own, slope, derivative @ slope[:-1]]))


@functools.cache
def integration() -> Array:
    """Takes a series to its integral from the panel's start, for a panel of width 1. The top term is dropped."""
    return frozen(np.polynomial.legendre.legint(np.eye(TERMS), lbnd=-1, axis=1)[:, :TERMS] / 2)


class Gauss(NamedTuple):
    """The Gauss rule that is exact for the product of two series."""

    nodes: Array
    weights: Array  # they sum to 1
    synthesis: Array  # from a series to its values at the nodes
    analysis: Array  # and back


@functools.cache
def gauss() -> Gauss:
    nodes = np.polynomial.legendre.leggauss(TERMS)[0]
    synthesis = np.polynomial.legendre.legvander(nodes, TERMS - 1)
    analysis = np.linalg.inv(synthesis)
    return Gauss(*map(frozen, (nodes, analysis[0].copy(), synthesis, analysis)))


def nodes_on(starts: Array, widths: Array) -> Array:
    """Shape (panels, TERMS)."""
    return starts[:, None] + widths[:, None] * (gauss().nodes + 1) / 2


def rms(series: Array) -> Array:
    """The root mean square of each series, with the terms on the last axis but one."""
    return np.sqrt(MEAN_SQUARES @ np.square(series))


@functools.cache
def exact_halves() -> tuple[list[list[Fraction]], list[list[Fraction]]]:
    """The matrices L and R for which `left @ L + right @ R` is the series on a panel with these halves.

    This is the orthogonal projection, and it is exact: a term of the whole needs no higher term of a half.
    """
    zero = Fraction(0)
    previous, current = [zero] * (TERMS + 1), [Fraction(1)] + [zero] * TERMS
    on_right = []  # row j: P_j((x + 1) / 2) as a series in x
    for j in range(TERMS):
        on_right.append(current)
        following = [zero] * (TERMS + 1)
        for a in range(j + 2):
            times_x = current[a - 1] * Fraction(a, 2 * a - 1) if a else zero
            times_x += current[a + 1] * Fraction(a + 1, 2 * a + 3) if a < j else zero
            following[a] = ((2 * j + 1) * (times_x + current[a]) / 2 - j * previous[a]) / (j + 1)
        previous, current = current, following
    right = [[on_right[j][a] * Fraction(2 * j + 1, 4 * a + 2) for j in range(TERMS)] for a in range(TERMS)]
    left = [[-entry if (a + j) % 2 else entry for j, entry in enumerate(row)] for a, row in enumerate(right)]
    return left, right


@functools.cache
def halves() -> Array:
    """`exact_halves` in doubles."""
    return frozen(np.array(exact_halves(), float))


@functools.cache
def exact_power(power: int) -> list[Fraction]:
    """The series of ((1 - x) / 2) ** power: a power of the distance back from the panel's end."""
    top = factorial(power) ** 2
    return [
        Fraction((-1) ** j * (2 * j + 1) * top, factorial(power - j) * factorial(power + j + 1))
        if j <= power
        else Fraction(0)
        for j in range(TERMS)
    ]


@functools.cache
def powers(count: int) -> Array:
    """The first `count` of `exact_power`, as rows of doubles."""
    return frozen(np.array([exact_power(power) for power in range(count)], float))


@functools.cache
def bernstein(pieces: int) -> Array:
    """Shape (TERMS, pieces * TERMS): takes a series to its Bernstein coefficients on equal pieces."""
    return frozen(bernstein_on(np.linspace(-1, 1, pieces + 1)).reshape(TERMS, pieces * TERMS))


def bernstein_on(edges: Array) -> Array:
    """Shape (TERMS, pieces, TERMS): the Bernstein coefficients of each polynomial between each two edges."""
    ends = edges[:, None]

    def times_line(form: Array, first: Array | float, last: Array | float) -> Array:
        share = np.arange(form.shape[-1] + 1) / form.shape[-1]
        pad = np.zeros((*form.shape[:-1], 1))
        return first * (1 - share) * np.append(form, pad, -1) + last * share * np.append(pad, form, -1)

    forms = np.ones((1, len(edges) - 1, 1))
    for j in range(TERMS - 1):
        times_x, forms = times_line(forms[j], ends[:-1], ends[1:]), times_line(forms, 1.0, 1.0)
        following = ((2 * j + 1) * times_x - j * forms[j - 1]) / (j + 1)
        forms = np.append(forms, following[None], 0)
    return forms


@functools.cache
def bernstein_halves() -> Array:
    """Shape (TERMS, 2 * TERMS): takes Bernstein coefficients to those on each half (de Casteljau)."""
    left = np.array([[comb(j, i) / 2**j for j in range(TERMS)] for i in range(TERMS)])
    return frozen(np.hstack([left, left[::-1, ::-1]]))


def control_points(values: Array) -> Array:
    """Shape (..., 8, TERMS): Bernstein coefficients on eight pieces, from values at the Gauss nodes.

    On each piece the function lies between the least and the greatest, and its mean is their mean.
    """
    varying = (values - values[..., :1]) @ gauss().analysis.T @ bernstein(8)
    return (varying + values[..., :1]).reshape(*values.shape[:-1], 8, TERMS)


def on_panels(edges: Array, series: Array, tau: Array) -> Array:
    """Shape (m, N): the functions in `series`, of shape (m, panels, TERMS), at the points `tau`."""
    if len(tau) == 1:  # as an integrator asks, by the ten thousand
        at = edges[1:-1].searchsorted(tau[0], "right")
        start, end = edges[at : at + 2].tolist()
        place = min(max(2 * (float(tau[0]) - start) / (end - start or 1) - 1, -1), 1)
        return series[:, at].dot(np.cos(acos(place) * ORDERS).dot(_from_chebyshev()[:-1, :TERMS]))[:, None]
    panel = edges[1:-1].searchsorted(tau, "right")
    x = np.clip(2 * (tau - edges[panel]) / np.maximum(edges[panel + 1] - edges[panel], 1e-300) - 1, -1, 1)
    polynomials = values(x)
    return np.array([np.einsum("nj,nj->n", polynomials, one[panel]) for one in series])
