"""The data of a problem, followed as far ahead as they are needed. Times here count from t0."""

from __future__ import annotations

import numpy as np

from ..._basis.shape import Shape
from ..._basis.varying import extended
from ..._basis.varying.disturbed import Disturbed
from ..._basis.varying.extended import Real
from ..._basis.varying.sampler import PLANT
from ..._basis.varying.timeline import Timeline
from ..._numerics.arrays import EPS, Array
from ..._numerics.copies import COPIES, Shaker
from ..._numerics.errors import InvalidProblem
from ..._numerics.legendre import TERMS
from ..._numerics.process.work import OutOfReach, tick
from ..._problem.entries.table import Table
from ..._problem.problem import Problem

_USED = 15 / 16  # of what was looked at, since a jump at its very end would not be seen


def nodes(start: float, end: float, real: Real) -> Array:
    return start + (real(end) - start) * (extended.gauss(real).nodes + 1) / 2


class Course:
    def __init__(self, problem: Problem, bound: float, span: float, real: Real) -> None:
        """`span` is how far to look at first."""
        self._problem, self._bound, self._span, self.real = problem, bound, span, real
        self._t0 = problem.horizon[0] if problem.horizon else 0.0
        self._clock = extended.rounded(problem._exact_horizon[0], real) if problem.horizon else real(0)
        self._tables = problem._plant | {"lower": problem._box.lower, "upper": problem._box.upper}
        shaken = Shaker(extended.eps_of(real))
        self._copies = {key: Disturbed(key, table, shaken, real) for key, table in self._tables.items()}
        # A function's own rounding is unseen and follows no pattern of the copies, so it is allowed for outright.
        self.eps = EPS if any(table.functions for table in self._tables.values()) else shaken.eps
        self._edges = self._knots = np.zeros(1)

    def panel(self, since: float, time: float) -> tuple[float, float]:
        """The ends of a panel that goes on from `time` and holds the data. It may begin as early as `since`."""
        while time >= self._edges[-1]:
            tick("following the data in time")
            try:
                self._follow(since, time)
                self._span *= 3
            except (InvalidProblem, OutOfReach) as error:  # the move may be over before the data fail
                if self._span < 1e-9 * (abs(self._t0) + time) + 1e-100:
                    raise
                self._span /= 2 if isinstance(error, InvalidProblem) else 64
        after = self._edges.searchsorted(time, "right")
        return float(self._edges[after - 1]), float(self._edges[after])

    def _follow(self, since: float, time: float) -> None:
        ahead = max(self._span, 1e3 * EPS * (abs(self._t0) + time))
        window = self._problem._with(horizon=Table(self._t0 + np.array([since, time + ahead])))
        found, end = (Timeline(window, PLANT), Shape(window)), time + _USED * ahead
        edges = np.union1d(*(one.edges[1:-1] for one in found)) - self._t0
        self._edges = np.concatenate([[since], edges[edges < end], [end]])
        self._knots = np.union1d(*(one.knots for one in found)) - self._t0

    def piece(self, start: float, end: float) -> Piece:
        """The data on a part of a panel. Their copies also differ by the doubt in the time of a jump at its end."""
        t = self._clock + nodes(start, end, self.real)
        values = {key: copies.at_nodes(t) for key, copies in self._copies.items()}
        if 0 < (j := self._knots.searchsorted(end)) < len(self._knots) - 1 and self._knots[j] == end:
            grain, room = EPS * (abs(self._t0) + end), np.diff(self._knots[j - 1 : j + 2]).min()
            for key in (key for key, table in self._tables.items() if table.varies):
                values[key] += self._copies[key].slip(self._t0 + end, grain, room)[:, None] / (end - start)
        return Piece(values, self._bound, self.real(end) - start)


class Piece:
    """The plant on a time that runs from 0 to 1, in copies."""

    def __init__(self, values: dict[str, Array], bound: float, length: float) -> None:
        self.n, self.real = values["drift"].shape[2], extended.real_of(values["drift"])
        analysis, shaken = extended.gauss(self.real).analysis, Shaker(extended.eps_of(self.real))
        self._first = {key: one[:, :1] for key, one in values.items()}  # kept apart, so that a constant stays exact
        self._series = {key: analysis @ (one - one[:, :1]) for key, one in values.items()}
        self._bound, self._length = Shaker()(np.full((1, 1, 1, 1), bound)), shaken(np.full((1, 1, 1, 1), length))

    def at(self, times: Array) -> tuple[Array, Array]:
        """A, and the pushes of each input at its lower limit, of each at its upper limit, and of the drift.

        For times of shape (N, TERMS), both have shape (N, COPIES, TERMS, n, columns).
        """
        basis = np.polynomial.legendre.legvander(2 * times - 1, TERMS - 1)[:, None]
        A, B, drift, lower, upper = (
            (self._first[key] + basis @ self._series[key]).reshape(len(times), COPIES, TERMS, rows, -1)
            for key, rows in (("A", self.n), ("B", self.n), ("drift", self.n), ("lower", 1), ("upper", 1))
        )
        pushes = np.concatenate([B * lower * self._bound, B * upper * self._bound, drift], 4)
        return A * self._length, pushes * self._length
