"""One key's data in disturbed copies, which show what rounding does to its values and to the times of its jumps."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import numpy as np

from ..._numerics.arrays import EPS, Array
from ..._numerics.copies import COPIES, Shaker
from ..._problem.entries.table import Table
from ..._problem.entries.timed import sampled, tree_at
from . import extended
from .extended import Real

_CLOCKS = np.array([[0], [1], [-1], [0]])


class Disturbed:
    """A copy has its own last bits in each constant and in the clock. Entries are flat, on the last axis."""

    def __init__(self, key: str, table: Table, shaken: Shaker, real: Real = np.float64) -> None:
        self._key, self._table, self._shaken, self._real = key, table, shaken, real
        self._constants = shaken(extended.values_of(table, real).reshape(1, 1, -1))
        self._numbers: dict[Fraction, Any] = {}

    def at_nodes(self, t: Array) -> Array:
        """Shape (COPIES, TERMS, entries) at one panel's nodes, with the noise that the samples show."""
        values, which = self._at(t), self._table.moving
        eps = EPS if self._table.functions else self._shaken.eps  # a function gives doubles in any precision
        if not which:
            return values
        plain, rule = values[0][:, which], extended.gauss(self._real)
        noise = np.abs(rule.analysis[-3:] @ plain).max(0) / 2 * self._shaken.signs(*plain.shape)
        if self._table.functions and t[-1] != t[0]:  # a function is called once, so its slope stands in for its clock
            slopes = np.gradient(plain, rule.nodes, axis=0) * 2 / (t[-1] - t[0])
            noise += slopes * (eps / 2 * t * _CLOCKS)[..., None]
        values[:, :, which] += noise + 2 * eps * self._shaken.signs(1, len(which)) * plain
        return values

    def slip(self, t: float, grain: float, room: float) -> Array:
        """Shape (COPIES, entries): the error in the integral from taking a jump to be at t.

        The time is known to a `grain` at best. Where a condition crosses at a shallow angle, the copies jump
        further away than that. No other jump is within `room`.
        """
        away = np.minimum(grain * 3.0 ** np.arange(2, 16), room / 2)
        away = np.unique(away[: 1 if self._table.functions else None])
        values = self._at(t + np.concatenate([-away[::-1], away]).astype(self._real), 1 + 3 * EPS * _CLOCKS)
        jump = values[0, len(away)] - values[0, len(away) - 1]
        lengths = np.diff(away, prepend=0)
        apart = np.concatenate([lengths[::-1], lengths]) @ (values - values[0])
        return apart + min(grain, room) * jump * np.where(apart * jump, np.sign(apart * jump), self._shaken.signs(1))

    def _at(self, t: Array, bias: Array | None = None) -> Array:
        table, values = self._table, np.repeat(self._constants, len(t), 1)
        if not table.functions:
            clocks = t * (1 + self._shaken.eps * _CLOCKS)
            for index, tree in table.changing.items():
                values[:, :, index] = tree_at(tree, clocks, self._key, self._number, bias)
        if table.functions or not np.isfinite(values).all():
            plain = sampled(self._key, table, t.astype(float)).reshape(len(t), -1)[:, table.moving]
            known = np.isfinite(values[:, :, table.moving]) & (not table.functions)
            values[:, :, table.moving] = np.where(known, values[:, :, table.moving], plain)
        return values

    def _number(self, number: Fraction) -> Any:
        if number not in self._numbers:
            value = extended.rounded(number, self._real)
            exact = np.isfinite(value) and Fraction(*value.as_integer_ratio()) == number
            self._numbers[number] = value if exact else self._shaken(np.full((COPIES, 1), value))
        return self._numbers[number]
