"""A plant's data at the nodes of a panel, on the horizon [0, 1] and in balanced units."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import numpy as np

from .._model import legendre, limits
from .._model.arrays import EPS, Array
from .._model.problem import Problem
from .._model.table import Table
from .._model.timed import sampled, tree_at
from .._model.work import OutOfReach
from .constant import fastest_rate
from .copies import COPIES, Shaker
from .timeline import Timeline

PLANT = ("A", "B", "drift")


class Sampler:
    """The user's state is `units` times the one here."""

    def __init__(self, problem: Problem, timeline: Timeline | None = None) -> None:
        self.problem, self.t0, self.duration = problem, problem._horizon.values[0], problem._duration
        self.n = len(problem.states)
        if problem._tables["A"].varies and self.n > limits.VARYING_STATES:
            raise OutOfReach(f"'A' depends on t and has over {limits.VARYING_STATES} states; reduce the model")
        timeline = timeline or Timeline(problem, PLANT)
        self.edges, self.knots = self.fractions(timeline.edges), self.fractions(timeline.knots)
        self._tables = {key: problem._tables.get(key) or Table(np.zeros(self.n)) for key in PLANT}
        probes = np.quantile(legendre.nodes_on(self.edges[:-1], np.diff(self.edges)), np.arange(0.02, 1, 0.06))
        self.units = np.ones(self.n)
        self.units = _natural_units(*(np.abs(self.plain(key, probes)).mean(0) for key in ("A", "B")))
        self._shaken = Shaker()
        self._numbers: dict[Fraction, Any] = {}
        self._bases = {key: self._shaken(table.values[None]) for key, table in self._tables.items()}
        self._clocks = 1 + EPS * np.array([[0], [1], [-1], [0]])

    def fractions(self, times: Array) -> Array:
        """The times within the horizon as fractions of it, with its ends."""
        inner = (times - self.t0) / self.duration
        return np.unique(np.concatenate([[0.0, 1.0], inner[(inner > 8 * EPS) & (inner < 1 - 8 * EPS)]]))

    def plain(self, key: str, tau: Array) -> Array:
        """Shape (N, ...)."""
        return self._scaled(key, sampled(key, self._tables[key], self.t0 + self.duration * tau))

    def copies(self, key: str, tau: Array) -> Array:
        """Shape (COPIES, TERMS, ...) at one panel's nodes.

        A copy has its own last bits in each constant and in the clock, and also the noise that the samples show.
        """
        table, t = self._tables[key], self.t0 + self.duration * tau
        values = np.repeat(self._bases[key].reshape(COPIES, 1, -1), len(tau), 1)
        if table.varies:
            which = list(table.changing or range(table.values.size))
            plain = sampled(key, table, t).reshape(len(t), -1)[:, which]
            values[:, :, which] = plain
            for index, tree in table.changing.items() if not table.functions else ():
                shaken = tree_at(tree, t * self._clocks, key, self._number)
                values[:, :, index] = np.where(np.isfinite(shaken), shaken, values[:, :, index])
            noise = np.abs(legendre.gauss().analysis[-3:] @ plain).max(0) / 2
            values[:, :, which] += noise * self._shaken.signs(*plain.shape)
            values = values * (1 + EPS * self._shaken.signs(1, values.shape[2]))
        return self._scaled(key, values.reshape(COPIES, len(tau), *table.shape))

    def _number(self, number: Fraction) -> Any:
        if number not in self._numbers:
            value = np.float64(number)
            self._numbers[number] = value if value == number else self._shaken(np.full((1, 1), value))
        return self._numbers[number]

    def _scaled(self, key: str, values: Array) -> Array:
        if key == "drift":
            return values * (self.duration / self.units)
        return values * (self.duration / self.units[:, None] * (self.units if key == "A" else 1))


def _natural_units(A: Array, B: Array) -> Array:
    """Powers of two near how far the inputs move each state, given the sizes of the entries."""
    own = np.diag(A)
    coupling = A - np.diag(own)
    system = np.diag(own + 1.5 * fastest_rate(coupling) + 1) - coupling
    driven, any_start = np.linalg.solve(system, np.column_stack([B.sum(1), np.ones(len(A))])).T
    reached = driven > 1e-200
    scales = np.where(reached, driven, 0) + 1e-3 * any_start * (driven / any_start)[reached].min(initial=1e100)
    return 2.0 ** np.round(np.log2(scales)) if reached.any() and (scales > 0).all() else np.ones(len(A))
