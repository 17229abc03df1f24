"""The moments of a constant plant, in doubles.

Arrays have two leading axes throughout: disturbed copies, and durations. A small plant's time goes to the number of
array operations and not to their size, so many horizons cost little more than one.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import sparse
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
_FACTORIALS = np.array([float(math.factorial(order)) for order in range(23)]).reshape(-1, 1, 1, 1, 1)
_MANY_RADIANS = 8000
_MOST_LEVELS = 40
_NEGLIGIBLE = 1e-40  # of a row's size: nothing below this is resolved
_UNDERFLOW = 1e-300


class _BeyondDoubles(Exception):
    pass


def constant_moments(problem: Problem, weights: Array | None = None) -> Moments | None:
    """The moments with their error estimate, or None where doubles cannot even estimate it."""
    return constant_moments_over(problem, weights, [problem._duration])[0]


def constant_moments_over(problem: Problem, weights: Array | None, durations: Sequence[float]) -> list[Moments | None]:
    """The same for each duration, on the same panels. There must be few periods in any but the problem's own."""
    try:
        return _Responses(problem, weights, np.array(durations)).moments()
    except (_BeyondDoubles, np.linalg.LinAlgError):
        return [None] * len(durations)


class _Responses:
    def __init__(self, problem: Problem, weights: Array | None, durations: Array) -> None:
        self._weights, self._durations, shaken = weights, durations, Shaker()
        flows, series = self._integrated(problem, shaken)
        self._flow, self._drifted, self._shaken = flows[0], None, copy.copy(shaken)
        if "drift" in problem._tables:
            self._drifted, series = series[0][..., -TERMS:], [one[..., :-TERMS] for one in series]
        self._rows, *self._target = _conditions(problem, self._flow, self._drifted, self._rate, shaken)
        self._edges, raw = _panels(self._rows, flows, series, shaken)

        widths, count, k = self._edges[1:] - self._edges[:-1], len(durations), raw.shape[-1]
        columns = as_columns(raw[0], widths).reshape(count, -1, k)
        if columns.shape[1] < k:
            raise _BeyondDoubles
        self._change = change = np.array([_orthonormalising(one) for one in columns])
        floor = EPS * combined(legendre.rms(raw[0]), change[:, None])
        raw = (raw.reshape(COPIES, count, -1, k) @ change).reshape(raw.shape)
        self._G, self._G_error = settled(raw, floor, 1e6 * _NEGLIGIBLE)
        self._skew = skew_of(self._G, self._G_error, widths).tolist()

    def _integrated(self, problem: Problem, shaken: Shaker) -> tuple[list[Array], list[Array]]:
        tables, durations = problem._tables, self._durations[None, :, None, None]
        B = tables["B"].values if self._weights is None else tables["B"].values * self._weights
        B = np.column_stack([B, tables["drift"].values]) if "drift" in tables else B
        A, B = shaken(tables["A"].values * durations), shaken(B * durations)
        self._rate = rate = fastest_rate(longest := A[0, self._durations.argmax()])
        if len(longest) > 12:  # in a large dense matrix the signs cancel, and needless halving would cost digits
            self._rate = rate = min(rate, fastest_rate(np.linalg.matrix_power(longest, 8)) ** (1 / 8))
        if not (rate < 2.0**_MOST_LEVELS and problem._boundary.labels):
            raise _BeyondDoubles
        if not (rate > _MANY_RADIANS and len(self._durations) == 1 and _rings_long(longest)):
            return _ladder(A, B, max(0, math.ceil(math.log2(rate or 1))), shaken)
        from .precise.rounded import rounded_ladder

        flows, series = ([shaken(one[None, None]) for one in part] for part in rounded_ladder(problem, self._weights))
        self._rate = 0.0
        return flows, series

    def moments(self, target: Sequence[Array] | None = None) -> list[Moments | None]:
        d, floor = target or self._target
        d = (d[:, :, None] @ self._change)[:, :, 0]
        errors = SAFETY * np.abs(d[1:] - d[0]).max(0) + combined(floor[:, None], self._change)[:, 0]
        return [
            Moments(
                *(self._edges, self._G[i], d[0, i], self._G_error[i], errors[i], skew, DOUBLE_BITS),
                *(partial(self._costate, i), partial(self._for_ends, i), self._weights),
            )
            if skew < 1e-6 and math.isfinite(errors[i].sum())
            else None
            for i, skew in enumerate(self._skew)
        ]

    def _for_ends(self, i: int, problem: Problem) -> Moments | None:
        return self.moments(_conditions(problem, self._flow, self._drifted, self._rate, copy.copy(self._shaken))[1:])[i]

    def _costate(self, i: int, p: Array) -> Costate:
        final = -self._durations[i] * (self._change[i] @ p) @ self._rows[0, i]
        return Costate(tuple(map(repr, (final @ self._flow[0, i]).tolist())), tuple(map(repr, final.tolist())))


def _orthonormalising(columns: Array) -> Array:
    k = columns.shape[1]
    change, singular = lapack.dtrtri(lapack.dgeqrf(columns)[0][:k] * upper_triangle(k))
    if singular:
        raise _BeyondDoubles
    return change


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
    *leading, n, m = B.shape
    excess, krylov = _taylor(A * 2.0**-deepest, B)
    flows = [shaken(excess + np.eye(n))]
    series = [shaken(krylov.reshape(len(krylov), -1).T.reshape(*leading, n * m, -1) @ legendre.powers(len(krylov)))]
    left, right = legendre.halves()
    for _ in range(deepest):
        tick("integrating the plant")
        carried = (flows[-1] @ series[-1].reshape(*leading, n, -1)).reshape(series[-1].shape)
        series.append(shaken(carried @ left + series[-1] @ right))
        flows.append(shaken(flows[-1] @ flows[-1]))
    if not np.isfinite(flows[-1]).all():
        raise _BeyondDoubles
    return flows[::-1], [one.reshape(*leading, n, m * TERMS) for one in series[::-1]]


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
    is_sparse = n > 100 and np.count_nonzero(step) < step.size / 30
    blocks = sparse.block_diag(list(map(sparse.csr_array, step.reshape(-1, n, n))), "csr") if is_sparse else None
    for order in range(2, 200):
        term = (term @ step if blocks is None else (blocks @ term.reshape(-1, n)).reshape(step.shape)) / order
        excess += term
        krylov.append(term @ B)
        if order >= 18 and (np.abs(term[0]) <= EPS / 16 * np.abs(excess[0])).all():
            return excess, np.array(krylov)
    raise _BeyondDoubles


def _conditions(
    problem: Problem, flow: Array, drifted: Array | None, rate: float, shaken: Shaker
) -> tuple[Array, Array, Array]:
    """Rows L and targets d with L (forced response) = d, and the least error to assume in d."""
    boundary = problem._boundary
    E0, Ef, e = (shaken(table.values[None, None]) for table in (boundary.E0, boundary.Ef, boundary.e))
    start = shaken(boundary.start.filled[None, None, :, None])
    on_start, x0, on_end = E0 + Ef @ flow, start[0].mT, Ef[0].mT
    coasted, sizes = on_start @ start, combined(combined(x0, flow[0].mT), on_end) + combined(x0, E0[0].mT)
    if drifted is not None:
        coasted += Ef @ drifted[..., :1]
        sizes += combined(np.abs(drifted[0]).max(-1)[:, None], on_end)
    d, floor = e - coasted[..., 0], EPS * (np.abs(e[0]) + (2 + rate) * sizes[:, 0]) + _UNDERFLOW * np.abs(x0).sum()
    if not len(boundary.free):
        return Ef.repeat(flow.shape[1], 1), d, floor
    kept = np.stack([_unaffected(one) for one in on_start[..., boundary.free].swapaxes(0, 1)], 1)
    return kept @ Ef, (kept @ d[..., None])[..., 0], combined(floor[:, None], kept[0].mT)[:, 0]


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
    """Halves panels until each holds `rows @ exp(A (1 - t)) B`, as (copies, durations, inputs, panels, TERMS, k)."""
    _, count, k, n = rows.shape
    m = series[0].shape[-1] // TERMS
    starts, at_ends = np.zeros(1), rows
    done_starts: list[Array] = []
    done_series, floor = [], None
    for level, one in enumerate(series):
        tick("working out the response to the inputs")
        terms = one[0].reshape(count, n, m, TERMS)
        tail = np.abs(at_ends[0] @ terms[..., -2:].reshape(count, n, -1)).reshape(count, -1, k, m, 2)
        size = (np.abs(at_ends[0]) @ np.abs(terms).max(3)).reshape(count, -1, k, m, 1)
        floor = _NEGLIGIBLE * size if floor is None else floor
        done = (tail <= 4 * EPS * size + floor).all((0, 2, 3, 4)) | (level == len(series) - 1)
        if finished := np.count_nonzero(done):
            done_starts.append(starts[done])
            done_series.append((at_ends[:, :, done.repeat(k)] @ one).reshape(COPIES, count, -1, k, m, TERMS))
            if finished == len(done):
                break
            starts, at_ends = starts[~done], at_ends[:, :, ~done.repeat(k)]
        starts = np.concatenate([starts, starts + 0.5 ** (level + 1)])
        check_size(COPIES * (len(starts) + sum(map(len, done_starts))) // 2, m, max(k, n // (m * TERMS)))
        at_ends = np.concatenate([shaken(at_ends @ flows[level + 1]), at_ends], 2)
    starts = np.concatenate([*done_starts, [1.0]])
    order = starts.argsort()
    raw, places = np.empty((COPIES, count, m, len(starts) - 1, TERMS, k)), order.argsort()
    for one in done_series:
        raw[:, :, :, places[: one.shape[2]]], places = one.transpose(0, 1, 4, 2, 5, 3), places[one.shape[2] :]
    return starts[order], raw
