"""The algebra of second-order cones, whose entries are on the last axis. A cone of one entry is a half line."""

from __future__ import annotations

import numpy as np

from ...._numerics.arrays import Array


def _length(x: Array) -> Array:
    return np.sqrt(np.square(x[..., 1:]).sum(-1, keepdims=True))


def _determinant(x: Array) -> Array:
    return (x[..., :1] - (length := _length(x))) * (x[..., :1] + length)


def product(a: Array, b: Array) -> Array:
    """Jordan's, for which the central path is `product(s, k) = (mu, 0, ...)`."""
    if a.shape[-1] == 1:
        return a * b
    return np.concatenate([(a * b).sum(-1, keepdims=True), a[..., :1] * b[..., 1:] + b[..., :1] * a[..., 1:]], -1)


def quotient(c: Array, a: Array) -> Array:
    """The b for which `product(a, b) = c`."""
    if a.shape[-1] == 1:
        return c / a
    head = (a[..., :1] * c[..., :1] - (a * c)[..., 1:].sum(-1, keepdims=True)) / _determinant(a)
    return np.concatenate([head, (c[..., 1:] - head * a[..., 1:]) / a[..., :1]], -1)


def steepness(x: Array, change: Array) -> float:
    """One over the longest step that stays in every cone, or less than 0 if none leaves."""
    if x.shape[-1] == 1:
        return float((-change / x).max(initial=-1))
    root = np.sqrt(_determinant(x))
    x, change = x / root, change / root
    head = x[..., :1] * change[..., :1] - (x * change)[..., 1:].sum(-1, keepdims=True)
    tails = change[..., 1:] - (head + change[..., :1]) / (x[..., :1] + 1) * x[..., 1:]
    return float((np.sqrt(np.square(tails).sum(-1, keepdims=True)) - head).max(initial=-1))


def shortfall(x: Array, least: Array) -> Array:
    """What raises the smaller eigenvalue of x to this."""
    if x.shape[-1] == 1:
        return np.maximum(least - x, 0)
    length = _length(x)
    return (
        np.maximum(least - x[..., :1] + length, 0)
        * np.concatenate([1 + 0 * length, -x[..., 1:] / (length + 1e-300)], -1)
        / 2
    )


def centred(s: Array, k: Array, ratio: Array, mu: Array) -> tuple[Array, Array]:
    """The pair on the central path with the same `s - ratio k`. Either of the two may have been outside its cone."""
    x = s - ratio * k
    length = _length(x)
    values = x[..., :1] + length * [1, -1]
    larger = (np.abs(values) + np.sqrt(values**2 + 4 * ratio * mu)) / 2
    slacks, way = np.where(values > 0, larger, ratio * mu / larger), x[..., 1:] / (length + 1e-300)

    def joined(two: Array) -> Array:
        if x.shape[-1] > 1:  # or rounding would put it on the cone
            two = np.maximum(two, 1e-14 * two[..., ::-1])
        return np.concatenate([two.mean(-1, keepdims=True), way * (two[..., :1] - two[..., 1:]) / 2], -1)

    return joined(slacks), joined(mu / slacks)


class Scaling:
    """Nesterov and Todd's W, for which `W k = inverse(W) s`. That is the `point`."""

    def __init__(self, s: Array, k: Array) -> None:
        self._is_flat = s.shape[-1] == 1
        if self._is_flat:
            self._inverse, self.point = np.sqrt(k / s), np.sqrt(s * k)
            return
        roots, signs = np.sqrt([_determinant(s), _determinant(k)]), np.append(1, -np.ones(s.shape[-1] - 1))
        s, k, self._signs, self._square = s / roots[0], k / roots[1], signs, roots[0] / roots[1]
        gamma = np.sqrt((1 + (s * k).sum(-1, keepdims=True)) / 2)
        w = (signs * s + k) / (2 * gamma)
        w[..., 0] += 1
        inverse = w[..., None] * w[..., None, :] / w[..., :1, None] - np.diag(signs)
        self._inverse = inverse * np.sqrt(roots[1] / roots[0])[..., None]
        tails = ((gamma + k[..., :1]) * s + (gamma + s[..., :1]) * k)[..., 1:] / (s[..., :1] + k[..., :1] + 2 * gamma)
        self.point = np.sqrt(roots[0] * roots[1]) * np.concatenate([gamma, tails], -1)

    def under(self, x: Array) -> Array:
        """The inverse of W times vectors, or times matrices."""
        if x.ndim > self.point.ndim:
            return self._inverse[..., None] * x if self._is_flat else self._inverse @ x
        return self._inverse * x if self._is_flat else (self._inverse @ x[..., None])[..., 0]

    def times(self, x: Array) -> Array:
        """W times vectors."""
        return x / self._inverse if self._is_flat else self._signs * self.under(self._signs * x) * self._square
