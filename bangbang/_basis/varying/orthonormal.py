"""The moments of a plant that depends on time: its costates times B, made orthonormal."""

from __future__ import annotations

import functools
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy.linalg import qr

from ..._numerics import legendre
from ..._numerics.arrays import EPS, Array
from ..._numerics.copies import COPIES, SAFETY, combined, settled
from ..._numerics.process.work import OutOfReach
from ..._numerics.series import Series
from ..._problem.problem import Problem
from ..control import Costate
from ..moments import DOUBLE_BITS, Moments, as_columns, skew_of
from ..reach import independent_rows, out_of_reach, taken_for_rounding
from . import extended
from .costates import CLEAR, Costates, costates
from .marching import NEGLIGIBLE
from .sampler import Sampler

_GOOD = 1e-13  # an error in doubles beyond this is worth a second march in long doubles
_ILL_CONDITIONED = (
    "fix fewer final states, or lengthen the horizon: the inputs move the end conditions too nearly alike for the "
    "precision in which a plant that depends on time is integrated"
)


def varying_moments(problem: Problem, weights: Array | None = None) -> Moments:
    """In doubles, and again in long doubles where those lose too much."""
    sampler = Sampler(problem)

    @functools.cache
    def marched(is_long: bool) -> _Responses:
        return _Responses(sampler.longer() if is_long else sampler, weights)

    def for_ends(move: Problem) -> Moments:
        if move is not problem:  # for that one, the march does it
            independent_rows(move)  # names a contradiction as such
        moments = marched(False).moments(move, for_ends)
        if _error(moments) > _GOOD and extended.AVAILABLE:
            with suppress(OutOfReach):
                return min(marched(True).moments(move, for_ends), moments, key=_error)
        return moments

    return for_ends(problem)


def _error(moments: Moments) -> float:
    of_d = moments.d_error.max() / np.abs(moments.d).max() if moments.d.any() else 0
    return float((np.diff(moments.edges) @ moments.G_error).max(initial=0) + of_d)


class _Responses:
    """What does not depend on the values of the start and the target."""

    def __init__(self, sampler: Sampler, weights: Array | None) -> None:
        self._sampler, self._weights = sampler, weights
        self._raw = raw = costates(sampler, weights)
        widths = np.diff(raw.edges)
        self._change, self._idle = _orthonormalising(raw, widths)
        copies = (raw.responses @ self._change).astype(float)
        # A copy that differs by a mix of the rows states the same conditions, so only the rest of it is error.
        columns = [as_columns(copy, widths) for copy in copies]
        back = (np.linalg.inv(np.linalg.lstsq(columns[0], other, rcond=None)[0]) for other in columns[1:])
        self._back = np.array([np.eye(copies.shape[-1]), *back])
        copies[1:] = copies[1:] @ self._back[1:, None, None]
        floor = 2 * sampler.data_eps * combined(legendre.rms(raw.responses[0]), self._change)
        floor = (floor + EPS / 2 * legendre.rms(copies[0])).astype(float)
        self._G, self._G_error = settled(copies, floor, 1e6 * NEGLIGIBLE)
        self._skew = float(skew_of(self._G, self._G_error, widths))

    def moments(self, problem: Problem, for_ends: Callable[[Problem], Moments]) -> Moments:
        sampler, raw, mixed = self._sampler, self._raw, _Mixed(self._sampler, self._raw, self._change)
        d, floor = raw.target(problem)
        notes = tuple(note for mix in self._idle.swapaxes(0, 2) if (note := _already_met(sampler, raw, d, floor, mix)))
        d = ((d @ self._change).astype(float)[:, None] @ self._back)[:, 0]
        d, error = d[0], SAFETY * np.abs(d[1:] - d[0]).max(0) + combined(floor, self._change).astype(float)
        if (np.abs(d) <= error).all():
            d, error = np.zeros_like(d), error + np.abs(d)
        return Moments(
            *(raw.edges, self._G, d, self._G_error, error, self._skew, DOUBLE_BITS, mixed.costate, for_ends),
            weights=self._weights,
            notes=notes,
            coordinates=mixed.coordinates,
            knots=sampler.knots,
            unmoved=self._idle.shape[2],
            costate_series=mixed.series,
        )


class _Mixed:
    """Between a multiplier p and the costate of the mix `change @ p` of the columns, in the user's units."""

    def __init__(self, sampler: Sampler, raw: Costates, change: Array) -> None:
        self._raw, self._change, self._scales = raw, change, -sampler.duration / sampler.units

    def costate(self, p: Array) -> Costate:
        ends = self._raw.ends() @ (self._change @ p) * self._scales
        return Costate(*(tuple(map(np.format_float_scientific, end)) for end in ends))

    def series(self, p: Array) -> Series:
        series = self._raw.series @ (self._change @ p) * self._scales[:, None, None]
        return Series(self._raw.edges, series.astype(float))

    def coordinates(self, costate: Costate) -> Array:
        basis = np.concatenate(self._raw.ends() @ self._change)
        if not basis.size:
            return np.zeros(0)
        wanted = (np.array(costate).astype(basis.dtype) / self._scales).ravel()
        rows = np.abs(basis).max(1) + np.abs(basis).max() * 1e-8 + 1e-300
        return extended.solved(basis / rows[:, None], wanted / rows).astype(float)


def _orthonormalising(raw: Costates, widths: Array) -> tuple[Array, Array]:
    """The mixes of columns whose responses are orthonormal, and for each copy those whose responses vanish."""
    count, real = len(raw.sizes), raw.responses.dtype
    if not count:
        return np.zeros((0, 0)), np.zeros((COPIES, 0, 0))
    columns = np.array([as_columns(copy, widths) for copy in raw.responses])
    scales = 1 / np.maximum(np.maximum(raw.sizes, np.linalg.norm(columns[0], axis=0)), 1e-150)
    columns *= scales
    R, order = qr(columns[0].astype(float), mode="r", pivoting=True)
    pivots = np.abs(np.diag(R))
    noise = min(SAFETY * np.linalg.norm(columns[1:] - columns[0], axis=1).max() + 4 * EPS, 1e-11)
    k = int(np.count_nonzero(pivots > 10 * noise))
    if k < count and ((pivots[:k] < CLEAR * noise).any() or k == len(columns[0])):
        raise OutOfReach(_ILL_CONDITIONED)
    change, idle = np.zeros((count, k), real), np.zeros((COPIES, count, count - k), real)
    change[order[:k]] = np.linalg.inv(R[:k, :k])
    if k and real != np.float64:  # the first factor is only as good as doubles
        change = change @ np.linalg.inv(np.linalg.qr((columns[0] @ change).astype(float), "r"))
    idle[:, order[k:]] = np.eye(count - k)
    for copy, mix in zip(columns if 0 < k < count else (), idle, strict=False):
        mix[order[:k]] = -extended.solved(copy[:, order[:k]], copy[:, order[k:]])
    return change * scales[:, None], idle * scales[:, None]


def _already_met(sampler: Sampler, raw: Costates, d: Array, floor: Array, mix: Array) -> str | None:
    """No input moves this mix of the columns, so it must hold by itself. Gives a note if it does so to rounding."""
    boundary, misses = sampler.problem._boundary, np.einsum("cj,jc->c", d, mix)
    if not misses[0]:
        return None
    noise = SAFETY * np.abs(misses[1:] - misses[0]).max() + floor @ np.abs(mix[:, 0])
    shares = np.abs(raw.multipliers @ mix[:, 0])
    weighed = shares * (np.abs(np.hstack([boundary.E0.values, boundary.Ef.values])) * np.tile(sampler.units, 2)).max(1)
    rows = np.flatnonzero(weighed >= 1e-8 * weighed.max())
    involved, off = [boundary.labels[i] for i in rows], f"{float(abs(misses[0]) / shares[rows[-1]]):.3g}"
    if abs(misses[0]) > 30 * noise * EPS / sampler.data_eps:
        raise out_of_reach(involved[-1], involved, off, _Mixed(sampler, raw, mix[:, :1]).costate(np.sign(misses[:1])))
    return taken_for_rounding(involved[-1], off)
