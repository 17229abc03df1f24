"""The moments of a constant plant, in doubles, with a leading axis of disturbed copies throughout."""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import lapack, lu

from .._numerics import legendre
from .._numerics.arrays import EPS, Array
from .._numerics.copies import COPIES, SAFETY, Shaker, combined, settled
from .._numerics.legendre import TERMS
from .._numerics.process.work import tick
from .._numerics.rates import MILD_GROWTH, fastest_rate
from .._problem.problem import Problem
from .control import Costate
from .moments import DOUBLE_BITS, Moments, as_columns, check_size, skew_of, upper_triangle

_SMALL = 10
_FACTORIALS = np.array([float(math.factorial(order)) for order in range(23)])[:, None, None, None]
_MANY_RADIANS = 8000
_MOST_LEVELS = 40
_NEGLIGIBLE = 1e-40  # of a row's size: nothing below this is resolved
_UNDERFLOW = 1e-300


class _BeyondDoubles(Exception):
    pass


def constant_moments(problem: Problem, weights: Array | None = None) -> Moments | None:
    """The moments with their error estimate, or None where doubles cannot even estimate it."""
    try:
        return _build(problem, weights)
    except (_BeyondDoubles, np.linalg.LinAlgError):
        return None


def _build(problem: Problem, weights: Array | None) -> Moments:
    shaken, duration = Shaker(), problem._duration
    B = problem.B if weights is None else problem.B * weights
    B = B if problem.drift is None else np.column_stack([B, problem.drift])
    A, B = shaken(problem.A[None] * duration), shaken(B[None] * duration)
    rate = fastest_rate(A[0])
    if len(A[0]) > 12:  # in a large dense matrix the signs cancel, and needless halving would cost digits
        rate = min(rate, fastest_rate(np.linalg.matrix_power(A[0], 8)) ** (1 / 8))
    if not (rate < 2.0**_MOST_LEVELS and problem._boundary.labels):
        raise _BeyondDoubles
    if rate > _MANY_RADIANS and _rings_long(A[0]):
        from .precise.rounded import rounded_ladder

        flows, series = ([shaken(one[None]) for one in part] for part in rounded_ladder(problem, weights))
        rate = 0.0
    else:
        flows, series = _ladder(A, B, max(0, math.ceil(math.log2(rate or 1))), shaken)
    drifted = np.zeros((COPIES, len(A[0]), TERMS))
    if problem.drift is not None:
        drifted, series = series[0][..., -TERMS:], [one[..., :-TERMS] for one in series]
    rows, d, d_floor = _conditions(problem, flows[0], drifted, rate, shaken)
    edges, raw = _panels(rows, flows, series, shaken)

    widths = edges[1:] - edges[:-1]
    columns = as_columns(raw[0], widths)
    k = columns.shape[1]
    if len(columns) < k:
        raise _BeyondDoubles
    change, singular = lapack.dtrtri(lapack.dgeqrf(columns)[0][:k] * upper_triangle(k))
    floor = EPS * combined(legendre.rms(raw[0]), change)
    raw = (raw.reshape(-1, k) @ change).reshape(raw.shape)
    G, G_error = settled(raw, floor, 1e6 * _NEGLIGIBLE)
    d = d @ change
    d_error = SAFETY * np.abs(d[1:] - d[0]).max(0) + combined(d_floor, change)
    skew = skew_of(G, G_error, widths)
    if singular or not (skew < 1e-6 and np.isfinite(d_error).all()):
        raise _BeyondDoubles

    def costate(p: Array) -> Costate:
        final = -duration * (change @ p) @ rows[0]
        return Costate(*(tuple(map(repr, end.tolist())) for end in (final @ flows[0][0], final)))

    return Moments(edges, G, d[0], G_error, d_error, skew, DOUBLE_BITS, costate, weights)


def _rings_long(A: Array) -> bool:
    """Whether a small plant has so many periods that its exponentials should come from ball arithmetic.

    Each doubling of a panel doubles their error, but they are few, and the many panels can still be in doubles.
    """
    if len(A) > 2 * _SMALL:
        return False
    poles = np.linalg.eigvals(A)
    return bool(
        _MANY_RADIANS < np.abs(poles.imag[poles.real > -100]).max(initial=0) < 1e6 and poles.real.max() < MILD_GROWTH
    )


def _ladder(A: Array, B: Array, deepest: int, shaken: Shaker) -> tuple[list[Array], list[Array]]:
    """For panels of width h = 1, 1/2, 1/4, ...: exp(A h), and the series of exp(A (h - t)) B on [0, h].

    The narrowest comes from the Taylor series, and each wider one from its two halves. `scipy.linalg.expm`
    is not used because it loses digits on triangular matrices with nearly equal poles.
    """
    _, n, m = B.shape
    excess, krylov = _taylor(A * 2.0**-deepest, B)
    flows = [shaken(excess + np.eye(n))]
    series = [shaken(krylov.reshape(len(krylov), -1).T.reshape(COPIES, n * m, -1) @ legendre.powers(len(krylov)))]
    left, right = legendre.halves()
    for _ in range(deepest):
        tick("integrating the plant")
        carried = (flows[-1] @ series[-1].reshape(COPIES, n, -1)).reshape(series[-1].shape)
        series.append(shaken(carried @ left + series[-1] @ right))
        flows.append(shaken(flows[-1] @ flows[-1]))
    if not np.isfinite(flows[-1]).all():
        raise _BeyondDoubles
    return flows[::-1], [one.reshape(COPIES, n, m * TERMS) for one in series[::-1]]


def _taylor(step: Array, B: Array) -> tuple[Array, Array]:
    """exp(step) - I, and the terms of exp(step) B along a new first axis. Each entry converges by itself."""
    n = step.shape[-1]
    if n <= _SMALL:  # here the count of array operations is the cost, so all powers are made by doubling
        terms = np.empty((len(_FACTORIALS), *step.shape))
        terms[0], terms[1], known = np.eye(n), step, 1
        while known < len(terms) - 1:
            more = min(known, len(terms) - 1 - known)
            np.matmul(terms[1 : 1 + more], terms[known], out=terms[known + 1 : known + 1 + more])
            known += more
        terms /= _FACTORIALS
        excess = terms[:0:-1].sum(0)
        if (np.abs(terms[-1, 0]) <= EPS / 16 * np.abs(excess[0])).all():
            return excess, terms @ B
    term, excess, krylov = step, step.copy(), [B, step @ B]
    for order in range(2, 200):
        term = term @ step / order
        excess += term
        krylov.append(term @ B)
        if order >= 18 and (np.abs(term[0]) <= EPS / 16 * np.abs(excess[0])).all():
            return excess, np.array(krylov)
    raise _BeyondDoubles


def _conditions(
    problem: Problem, flow: Array, drifted: Array, rate: float, shaken: Shaker
) -> tuple[Array, Array, Array]:
    """Rows L and targets d with L (forced response) = d, and the least error to assume in d."""
    boundary = problem._boundary
    E0, Ef, e = (shaken(table.values[None]) for table in (boundary.E0, boundary.Ef, boundary.e))
    start = shaken(boundary.start.filled[None, :, None])
    on_start = E0 + Ef @ flow
    d = e - (on_start @ start + Ef @ drifted[..., :1])[..., 0]
    coasting = combined(combined(start[0, :, 0], flow[0].T), Ef[0].T) + combined(start[0, :, 0], E0[0].T)
    coasting += combined(np.abs(drifted[0]).max(1), Ef[0].T)
    floor = EPS * (np.abs(e[0]) + (2 + rate) * coasting) + _UNDERFLOW * np.abs(start[0]).sum()
    if not len(boundary.free):
        return Ef, d, floor
    kept = _unaffected(on_start[:, :, boundary.free])
    return kept @ Ef, (kept @ d[..., None])[..., 0], combined(floor, kept[0].T)


def _unaffected(effect: Array) -> Array:
    """The combinations of conditions that the free initial entries, with this effect on each, cannot move."""
    _, conditions, free = effect.shape
    if conditions <= free:
        raise _BeyondDoubles
    order = np.argsort(lu(effect[0], p_indices=True)[0])
    pivots, others = order[:free], order[free:]
    inverse = np.linalg.inv(effect[:, pivots])
    if not fastest_rate(np.abs(effect[1:, pivots] @ inverse[0] - np.eye(free)).max(0)) < 1e-8:
        raise _BeyondDoubles  # the rank is in doubt
    kept = np.zeros((COPIES, len(others), conditions))
    kept[:, :, others] = np.eye(len(others))
    kept[:, :, pivots] = -effect[:, others] @ inverse
    return kept


def _panels(rows: Array, flows: list[Array], series: list[Array], shaken: Shaker) -> tuple[Array, Array]:
    """Halves panels until each holds `rows @ exp(A (1 - t)) B`, as (copies, inputs, panels, TERMS, k)."""
    _, k, n = rows.shape
    m = series[0].shape[-1] // TERMS
    starts, at_ends = np.zeros(1), rows[:, None]
    done_starts: list[Array] = []
    done_series, floor = [], None
    for level, one in enumerate(series):
        tick("working out the response to the inputs")
        check_size(COPIES * (len(starts) + sum(map(len, done_starts))) // 2, m, max(k, n // (m * TERMS)))
        flat = at_ends[0].reshape(-1, n)
        tail = np.abs(flat @ one[0].reshape(n, m, TERMS)[:, :, -2:].reshape(n, -1)).reshape(-1, k, m, 2)
        size = (np.abs(flat) @ np.abs(one[0]).reshape(n, m, TERMS).max(2)).reshape(-1, k, m)
        floor = _NEGLIGIBLE * size[0] if floor is None else floor
        done = (tail.max(3) <= 4 * EPS * size + floor).all((1, 2)) | (level == len(series) - 1)
        if done.any():
            done_starts.append(starts[done])
            done_series.append((at_ends[:, done].reshape(COPIES, -1, n) @ one).reshape(COPIES, -1, k, m, TERMS))
        if done.all():
            break
        starts, at_ends = starts[~done], at_ends[:, ~done]
        earlier = shaken(at_ends.reshape(COPIES, -1, n) @ flows[level + 1]).reshape(at_ends.shape)
        starts = np.concatenate([starts, starts + 0.5 ** (level + 1)])
        at_ends = np.concatenate([earlier, at_ends], 1)
    starts = np.concatenate(done_starts)
    order = np.argsort(starts)
    raw, places = np.empty((COPIES, m, len(starts), TERMS, k)), order.argsort()
    for one in done_series:
        raw[:, :, places[: one.shape[1]]], places = one.transpose(0, 3, 1, 4, 2), places[one.shape[1] :]
    return np.append(starts[order], 1.0), raw
