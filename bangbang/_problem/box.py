"""The shape of the box: each input's limits at bound 1."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from .._numerics.arrays import EPS, Array
from .._numerics.errors import InvalidProblem
from .table import Table
from .timed import sampled


class Box:
    def __init__(self, tables: Mapping[str, Table], inputs: tuple[str, ...]) -> None:
        self.inputs = inputs
        self.lower = tables.get("lower") or Table(np.full(len(inputs), -1.0))
        self.upper = tables.get("upper") or Table(np.full(len(inputs), 1.0))
        self.varies = self.lower.varies or self.upper.varies
        self.is_unit = not {"lower", "upper"} & set(tables) or (
            not self.varies and self.upper.trees() == [1] * len(inputs) and self.lower.trees() == [-1] * len(inputs)
        )
        if not self.varies and (crossed := self.lower.values > self.upper.values).any():
            raise self.crossing(int(crossed.argmax()), None)

    def at(self, t: Array) -> tuple[Array, Array]:
        """The lower and the upper limits, each of shape (inputs, *t.shape)."""
        lower, upper = (sampled(key, table, t) for key, table in (("lower", self.lower), ("upper", self.upper)))
        return np.moveaxis(lower, -1, 0), np.moveaxis(upper, -1, 0)

    def crossing(self, i: int, t: float | None) -> InvalidProblem:
        when = "" if t is None else f" from t = {t:.10g}"
        return InvalidProblem(
            f"'lower' is above 'upper' for input {self.inputs[i]}{when}; keep lower <= upper "
            "(by default they are -1 and 1)"
        )


def within(lower: Array, upper: Array, level: Array) -> Array:
    """The value at a level from -1 to 1. At either end it is exactly the limit, and at zero's level exactly 0."""
    middle = (upper + lower) / 2
    inside = middle + level * ((upper - lower) / 2)
    inside = np.clip(np.where(np.abs(inside) < 8 * EPS * np.abs(middle), 0, inside), lower, upper)
    return np.where(level >= 1, upper, np.where(level <= -1, lower, inside))


def level_of(lower: Array, upper: Array, value: Array) -> Array:
    """The inverse of `within`, not cut to the box. Where the limits meet it is 0, or infinite off them."""
    with np.errstate(all="ignore"):
        level = (value - (upper + lower) / 2) / ((upper - lower) / 2)
    return np.where(np.isnan(level), 0.0, np.where(value == upper, 1.0, np.where(value == lower, -1.0, level)))
