"""A plant's data at the nodes of a panel, on the horizon [0, 1] and in balanced units."""

from __future__ import annotations

import copy

import numpy as np

from ..._numerics import legendre, limits
from ..._numerics.arrays import EPS, Array
from ..._numerics.copies import COPIES, Shaker
from ..._numerics.process.work import OutOfReach
from ..._numerics.rates import fastest_rate
from ..._problem.entries.timed import sampled
from ..._problem.problem import Problem
from . import extended
from .disturbed import Disturbed
from .extended import Real
from .timeline import Timeline

PLANT = ("A", "B", "drift")


class Sampler:
    """The user's state is `units` times the one here."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.t0, self.duration = problem, problem._horizon.values[0], problem._duration
        self.n = len(problem.states)
        if problem._tables["A"].varies and self.n > limits.VARYING_STATES:
            raise OutOfReach(
                f"reduce the model to {limits.VARYING_STATES} states, the most where a state's coefficient (in 'A' or "
                "'dynamics') depends on t"
            )
        timeline = Timeline(problem, PLANT)
        self.edges, self.knots = self.fractions(timeline.edges), self.fractions(timeline.knots)
        self._tables = problem._plant
        probes = np.quantile(legendre.nodes_on(self.edges[:-1], np.diff(self.edges)), np.arange(0.02, 1, 0.06))
        self.units = np.ones(self.n)
        self.units = _natural_units(*(np.abs(self.plain(key, probes)).mean(0) for key in ("A", "B")))
        self._work_in(np.float64)

    def _work_in(self, real: Real) -> None:
        self.real, self.eps = real, extended.eps_of(real)
        (t0, tf), shaken = self.problem._exact_horizon, Shaker(self.eps)
        self._start, self._span = extended.rounded(t0, real), extended.rounded(tf - t0, real)
        self._disturbed = {key: Disturbed(key, table, shaken, real) for key, table in self._tables.items()}
        # A function's own rounding is unseen and follows no pattern of the copies, so it is allowed for outright.
        self.data_eps = EPS if any(table.functions for table in self._tables.values()) else float(self.eps)
        self._slips: dict[tuple[str, int], Array] = {}

    def longer(self) -> Sampler:
        """The same in long doubles, on panels half as wide, since these held the data to doubles only."""
        other = copy.copy(self)
        other.edges = np.union1d(self.edges, (self.edges[:-1] + self.edges[1:]) / 2)
        other._work_in(extended.LONG)
        return other

    def fractions(self, times: Array) -> Array:
        """The times within the horizon as fractions of it, with its ends."""
        inner = (times - self.t0) / self.duration
        return np.unique(np.concatenate([[0.0, 1.0], inner[(inner > 8 * EPS) & (inner < 1 - 8 * EPS)]]))

    def plain(self, key: str, tau: Array) -> Array:
        """Shape (N, ...)."""
        return self._scaled(key, sampled(key, self._tables[key], self.t0 + self.duration * tau))

    def copies(self, key: str, tau: Array) -> Array:
        """Shape (COPIES, TERMS, ...) at one panel's nodes."""
        values = self._disturbed[key].at_nodes(self._start + self._span * tau)
        return self._scaled(key, values.reshape(COPIES, len(tau), *self._tables[key].shape))

    def on_panel(self, key: str, a: float, b: float) -> Array:
        """`copies` for the panel from a to b, which also differ by the doubt in the time of a jump at its later end."""
        width = self.real(b) - a
        values = self.copies(key, a + width * (extended.gauss(self.real).nodes + 1) / 2)
        if self._tables[key].varies and 0 < (j := int(self.knots.searchsorted(max(a, b)))) < len(self.knots) - 1:
            values += self._slip(key, j) / abs(width) if self.knots[j] == max(a, b) else 0
        return values

    def _slip(self, key: str, j: int) -> Array:
        if (key, j) not in self._slips:
            t, room = self.t0 + self.duration * self.knots[j], self.duration * np.diff(self.knots[j - 1 : j + 2]).min()
            slip = self._disturbed[key].slip(t, EPS * (abs(self.t0) + self.duration), room) / self.duration
            self._slips[key, j] = self._scaled(key, slip.reshape(COPIES, 1, *self._tables[key].shape))
        return self._slips[key, j]

    def _scaled(self, key: str, values: Array) -> Array:
        span = self.duration if values.dtype == float else self._span
        if key == "drift":
            return values * (span / self.units)
        return values * (span / self.units[:, None] * (self.units if key == "A" else 1))


def _natural_units(A: Array, B: Array) -> Array:
    """Powers of two near how far the inputs move each state, given the sizes of the entries."""
    own = np.diag(A)
    coupling = A - np.diag(own)
    system = np.diag(own + 1.5 * fastest_rate(coupling) + 1) - coupling
    driven, any_start = np.linalg.solve(system, np.column_stack([B.sum(1), np.ones(len(A))])).T
    reached = driven > 1e-200
    scales = np.where(reached, driven, 0) + 1e-3 * any_start * (driven / any_start)[reached].min(initial=1e100)
    return 2.0 ** np.round(np.log2(scales)) if reached.any() and (scales > 0).all() else np.ones(len(A))
