"""The moment conditions on a whole stretch of durations, as series in the duration as well as in time."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from ..._basis.moments import check_size
from ..._basis.varying import extended
from ..._numerics import legendre
from ..._numerics.arrays import EPS, Array
from ..._numerics.copies import COPIES, SAFETY, Shaker
from ..._numerics.legendre import TERMS
from ..._numerics.process.work import OutOfReach
from ..._problem.problem import Problem
from ..._problem.words import a_duration
from .course import Course, nodes
from .reachable import Reachable, steps

_RADIANS = 6.0  # or e-foldings, that one series holds with room to spare


class Row(NamedTuple):
    """A move of duration T exists only if `d(T) <= the sum over segments of the mean of abs(g(T))`, to `error`."""

    d: Array  # (TERMS,): a series in T
    g: Array  # (TERMS, segments, TERMS): a series in T of series in time
    rounding: float
    tail: float  # the last terms of the series

    @property
    def error(self) -> float:
        return self.rounding + self.tail


class Past(NamedTuple):
    time: float
    states: Reachable
    rank: int  # of the effect that the free initial entries were seen to have on the end conditions


class Sheet:
    """The durations from `start` to `end`. Their horizons share the `past`; the rest is one panel, stretched.

    The data are polynomials on that panel, so all that is linear in them is analytic in the duration.
    """

    def __init__(self, problem: Problem, course: Course, past: Past, start: float, end: float) -> None:
        self._problem, self._course, self.past, self.start, self.end = problem, course, past, start, end
        boundary, real, before = problem._boundary, course.real, past.states
        shares = nodes(real(start) - past.time, real(end) - past.time, real) / (real(end) - past.time)
        self._steps = steps(course.piece(past.time, end), np.append(shares, 1))
        shaken, tables = Shaker(extended.eps_of(real)), (boundary.E0, boundary.Ef, boundary.e, boundary.start)
        E0, self._Ef, e, x0 = (shaken(extended.values_of(table, real)[None]) for table in tables)
        flow, middle, _ = self._steps
        self._carried = self._Ef @ flow  # takes a state at the end of the past to the end conditions
        terms = [(E0, x0), (self._carried, before.middle), (self._Ef, middle)]
        self._d = e - sum(np.einsum("...kn,...n->...k", rows, x) for rows, x in terms)
        reach = [(self._carried, np.abs(before.G).sum((1, 2))), (self._Ef, np.abs(self._steps.G).sum((2, 3)))]
        sizes = np.abs(e) + sum(np.einsum("...kn,...n->...k", np.abs(rows), np.abs(x)) for rows, x in terms + reach)
        self._sizes = sizes.max((0, 1))
        if not self._sizes.max() < 1e150:
            raise OutOfReach(
                f"try a larger bound: by a duration of {a_duration(problem, f'{end:.6g}')} the plant's motion has "
                "grown too large to follow"
            )
        free = before.flow[:, :, boundary.free]
        effect = E0[:, :, boundary.free] + self._carried @ free
        felt = np.abs(E0[0][:, boundary.free]) + np.abs(self._Ef[0]) @ np.abs(flow[:, 0]) @ np.abs(free[0])
        self._scales = np.where(self._sizes, self._sizes, 1)
        self._moved = _directions(effect / self._scales[:, None], felt / self._scales[:, None], past.rank)

    @staticmethod
    def first(problem: Problem, course: Course) -> Sheet:
        past = Past(0.0, Reachable.at_first(problem, course.real), 0)
        return _after(problem, course, past, course.panel(0.0, 0.0)[1])

    def following(self) -> Sheet:
        """A new panel begins with a fast mode's transient, so in a stiff plant the old one is kept while it serves."""
        problem, course, since, now = self._problem, self._course, self.past.time, self.end
        opened, closes = course.panel(since, now)
        if opened <= since and _poles(course, since, now).real.min() < -_RADIANS / 4:
            longer = Sheet(problem, course, self.past, now, min(2 * now - since, closes))
            if longer.is_resolved:
                return longer
        states = self._steps.longest_from(self.past.states)
        check_size(states.G.shape[1], COPIES, max(TERMS, len(problem.states)))
        return _after(problem, course, Past(now, states, self._moved.shape[-1]), closes)

    def narrowed(self, start: float, end: float) -> Sheet:
        return Sheet(self._problem, self._course, self.past, start, end)

    @property
    def is_resolved(self) -> bool:
        """Whether the last terms are rounding, for every condition."""
        return all(row.tail <= 8 * row.rounding for row in map(self.row, np.diag(1 / self._scales)))

    def row(self, multipliers: Array) -> Row:
        """For these multipliers, less the part on which the free initial entries act at each duration."""
        scaled, moved = multipliers * self._scales, self._moved
        z = (scaled - np.einsum("sckr,scr->sck", moved, scaled @ moved))[:, :, None] / self._scales
        floor = EPS * np.abs(scaled).sum() if moved.size else self._course.eps * np.abs(multipliers) @ self._sizes
        return self._row(z, floor)

    def backward_row(self, costate: Array) -> Row | None:
        """For the multipliers on a final state that is given in full, whose costate starts from these values in the
        given entries and from 0 in the free ones. None where the flow is too near to singular to tell them.
        """
        boundary, n = self._problem._boundary, len(self._problem.states)
        flows = (self._carried[:, :, :n] @ self.past.states.flow).mT
        start, z = np.zeros((*flows.shape[:3], 1), flows.dtype), np.zeros((*self._d.shape, 1), flows.dtype)
        start[:, :, boundary.start.given, 0] = -costate
        try:
            z[:, :, :n] = extended.refined(partial(np.linalg.solve, flows.astype(float)), flows.__matmul__, start)
        except np.linalg.LinAlgError:
            return None
        sizes, spreads = np.abs(z[:, 0, :, 0]) @ self._sizes, np.abs(z - z[:, :1]).max(1)[..., 0] @ self._sizes
        return self._row(z.mT, self._course.eps * sizes.max()) if (spreads < 1e-6 * sizes).all() else None

    def _row(self, z: Array, floor: float) -> Row:
        """z has shape (durations, copies, 1, conditions). `floor` is the least rounding to assume."""
        d = (z[:, :, 0] * self._d).sum(2)
        count, n = len(z), self._Ef.shape[-1]
        earlier = (z @ self._carried)[:, :, 0].swapaxes(0, 1) @ self.past.states.G.reshape(COPIES, -1, n).mT
        latest = z @ self._Ef @ self._steps.G.reshape(count, COPIES, -1, n).mT
        g = np.concatenate([earlier.swapaxes(0, 1), latest[:, :, 0]], 2).reshape(count, COPIES, -1, TERMS)
        analysis = extended.gauss(self._course.real).analysis
        d_series, g_series = analysis @ d[:-1, 0], np.tensordot(analysis, g[:-1, 0], 1)

        def size(d: Array, g: Array) -> Array:
            squares = np.square(g).reshape(-1, TERMS) @ legendre.MEAN_SQUARES
            return np.abs(d) + np.sqrt(squares).reshape(g.shape[:-1]).sum(-1)

        # A series is most sensitive to its values at its ends. The far one was also worked out by itself.
        ends = np.vstack([np.eye(TERMS), legendre.values(np.array([-1.0, 1.0])) @ analysis])
        spread = size(*(np.tensordot(ends, one[:-1, 1:] - one[:-1, :1], 1) for one in (d, g))).max()
        tail = size(d_series[-2:], g_series[-2:]).sum() + np.abs(g[:, 0, :, -2:]).sum((1, 2)).max() / 10
        tail = max(tail, size(d_series.sum() - d[-1, 0], g_series.sum(0) - g[-1, 0]))
        return Row(d_series.astype(float), g_series.astype(float), float(SAFETY * spread + 4 * floor), float(tail))


def _after(problem: Problem, course: Course, past: Past, end: float) -> Sheet:
    """The longest sheet, or nearly, that begins a new panel where the past ends."""
    width = end - past.time
    width /= max(1.0, float(np.abs(_poles(course, past.time, end)).max()) / _RADIANS)
    for _ in range(60):
        if (end := min(end, past.time + width)) == past.time:
            break
        if (sheet := Sheet(problem, course, past, past.time, end)).is_resolved:
            return sheet
        width /= 2
    raise OutOfReach(
        f"try a larger bound: beyond a duration of {a_duration(problem, f'{past.time:.6g}')} the plant changes too "
        "fast to follow"
    )


def _poles(course: Course, start: float, end: float) -> Array:
    """Those at the start, times the length."""
    return np.linalg.eigvals(course.piece(start, end).at(np.zeros((1, TERMS)))[0][0, 0, 0].astype(float))


def _directions(effect: Array, felt: Array, least: int) -> Array:
    """Orthonormal columns that span those of `effect`, which has shape (N, copies, conditions, free entries).

    `felt` is the effect without cancellation. Where the rank drops for an instant, the series carry the span
    through. One that stays below the `least` it has been has only faded, and a large start would make up for that.
    """
    effect = (effect / (felt.max(1)[:, None, None] + 1e-300)).astype(float)
    left, values, _ = np.linalg.svd(effect, full_matrices=False)
    noise = SAFETY * np.linalg.norm(effect[:, 1:] - effect[:, :1], axis=(2, 3)).max(1)[:, None] + 4 * EPS
    rank = max(least, np.count_nonzero((values[:, 0] > 10 * noise).any(0)))
    if (values[:-1, 0, :rank] < 100 * noise[:-1]).any():
        raise OutOfReach(
            "give each free entry of 'x0' a value: one has too faint an effect on the end to be worked out"
        )
    return left[..., :rank]
