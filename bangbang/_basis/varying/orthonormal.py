"""The moments of a plant that depends on time: its costates times B, made orthonormal."""

from __future__ import annotations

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
from ..reach import out_of_reach, taken_for_rounding
from . import extended
from .costates import CLEAR, Costates, costates
from .marching import NEGLIGIBLE
from .sampler import Sampler

_GOOD = 1e-13  # an error in doubles beyond this is worth a second march in long doubles
_ILL_CONDITIONED = (
    "fix fewer final states, or lengthen the horizon: the inputs move the end conditions too nearly alike for the "
    "precision in which a plant that depends on time is integrated"
)


def varying_moments(problem: Problem, weights: Array | None = None, sampler: Sampler | None = None) -> Moments:
    """In doubles, and again in long doubles where those lose too much."""
    sampler = sampler or Sampler(problem)
    moments = _moments(sampler, weights)
    if _error(moments) > _GOOD and (longer := sampler.longer()):
        with suppress(OutOfReach):
            return min(_moments(longer, weights), moments, key=_error)
    return moments


def _error(moments: Moments) -> float:
    of_d = moments.d_error.max() / np.abs(moments.d).max() if moments.d.any() else 0
    return float((np.diff(moments.edges) @ moments.G_error).max(initial=0) + of_d)


def _moments(sampler: Sampler, weights: Array | None) -> Moments:
    raw = costates(sampler, weights)
    widths = np.diff(raw.edges)
    change, idle = _orthonormalising(raw, widths)
    mixed = _Mixed(sampler, raw, change)
    notes = tuple(note for mix in idle.swapaxes(0, 2) if (note := _already_met(sampler, raw, mix)))
    G, d, G_error, d_error = _with_errors(raw, change, widths, sampler.data_eps)
    return Moments(
        *(raw.edges, G, d, G_error, d_error, skew_of(G, G_error, widths), DOUBLE_BITS),
        costate=mixed.costate,
        weights=weights,
        notes=notes,
        coordinates=mixed.coordinates,
        knots=sampler.knots,
        unmoved=idle.shape[2],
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


def _already_met(sampler: Sampler, raw: Costates, mix: Array) -> str | None:
    """No input moves this mix of the columns, so it must hold by itself. Gives a note if it does so to rounding."""
    boundary, misses = sampler.problem._boundary, np.einsum("cj,jc->c", raw.d, mix)
    if not misses[0]:
        return None
    noise = SAFETY * np.abs(misses[1:] - misses[0]).max() + raw.d_floor @ np.abs(mix[:, 0])
    shares = np.abs(raw.multipliers @ mix[:, 0])
    weighed = shares * (np.abs(np.hstack([boundary.E0.values, boundary.Ef.values])) * np.tile(sampler.units, 2)).max(1)
    rows = np.flatnonzero(weighed >= 1e-8 * weighed.max())
    involved, off = [boundary.labels[i] for i in rows], f"{float(abs(misses[0]) / shares[rows[-1]]):.3g}"
    if abs(misses[0]) > 30 * noise * EPS / sampler.data_eps:
        raise out_of_reach(involved[-1], involved, off, _Mixed(sampler, raw, mix[:, :1]).costate(np.sign(misses[:1])))
    return taken_for_rounding(involved[-1], off)


def _with_errors(raw: Costates, change: Array, widths: Array, eps: float) -> tuple[Array, Array, Array, Array]:
    """G, d and their errors, in doubles."""
    copies, d = (raw.responses @ change).astype(float), (raw.d @ change).astype(float)
    # A copy that differs by a mix of the rows states the same conditions, so only the rest of it is error.
    columns = [as_columns(copy, widths) for copy in copies]
    for i in range(1, COPIES):
        back = np.linalg.inv(np.linalg.lstsq(columns[0], columns[i], rcond=None)[0])
        copies[i], d[i] = copies[i] @ back, d[i] @ back
    floor = 2 * eps * combined(legendre.rms(raw.responses[0]), change) + EPS / 2 * legendre.rms(copies[0])
    G, G_error = settled(copies, floor.astype(float), 1e6 * NEGLIGIBLE)
    d_error = SAFETY * np.abs(d[1:] - d[0]).max(0) + combined(raw.d_floor, change).astype(float)
    if (np.abs(d[0]) <= d_error).all():
        return G, np.zeros_like(d[0]), G_error, d_error + np.abs(d[0])
    return G, d[0], G_error, d_error
