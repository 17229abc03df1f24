"""The shape of the box: each input's limits at bound 1."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache

import numpy as np

from .._numerics.arrays import EPS, Array
from .._numerics.errors import InvalidProblem, rounded_up
from .entries.table import Table
from .entries.timed import sampled
from .labels import unit_of, with_unit


class Box:
    """On a side that is `open`, with no limit, the box has a stand-in: `reach` beyond both zero and the other side."""

    def __init__(self, tables: Mapping[str, Table], inputs: tuple[str, ...], reach: Array | None = None) -> None:
        self.inputs, self.reach = inputs, reach
        lower, upper = _unit_limits(len(inputs))
        lower, upper = tables.get("lower", lower), tables.get("upper", upper)
        self.lower, self.upper, self.varies = lower, upper, lower.varies or upper.varies
        self.open, self.is_unit = np.zeros((2, len(inputs)), bool), True
        if "lower" not in tables and "upper" not in tables:
            return
        self.open, beyond = ~np.array([lower.given, upper.given]), 1.0 if reach is None else reach
        self.lower = replace(lower, values=np.where(lower.given, lower.values, upper.filled.clip(max=0) - beyond))
        self.upper = replace(upper, values=np.where(upper.given, upper.values, lower.filled.clip(min=0) + beyond))
        self.is_unit = (
            not self.varies and self.upper.trees() == [1] * len(inputs) and self.lower.trees() == [-1] * len(inputs)
        )
        self.is_unit &= bool(self.open.all() or not self.open.any())
        if not self.varies and (crossed := self.lower.values > self.upper.values).any():
            raise self.crossing(int(crossed.argmax()), None)

    def require_closed(self) -> None:
        if self.open.any():
            side, i = np.argwhere(self.open)[0]
            key = ("lower", "upper")[side]
            raise InvalidProblem(
                f"input {self.inputs[i]} has no {key} limit, which only min_energy, solve and minimize can take; "
                f"give a finite '{key}', or leave it out for the bound to limit that side"
            )

    def limits_at(self, bound: float, digits: int = 6, outward: bool = False) -> list[str]:
        """For each input, its limits as a phrase in the user's units. Rounded `outward`, they can be typed back."""

        def shown(limit: float) -> str:
            return "-" * bool(limit < 0) + (
                rounded_up(abs(limit), digits) if outward and limit else f"{abs(limit):.{digits}g}"
            )

        phrases = []
        for i, label in enumerate(self.inputs):
            sides = [
                "" if is_open or math.isinf(bound) else _limit_at(table, i, bound, shown)
                for table, is_open in zip((self.lower, self.upper), self.open[:, i], strict=True)
            ]
            low, high = sides
            phrase = f"{low} to {high}" if all(sides) else f"at least {low}" if low else f"at most {high}"
            phrases.append(with_unit(phrase, unit_of(label)) if any(sides) else "no limit")
        return phrases

    def at(self, t: Array) -> tuple[Array, Array]:
        """The lower and the upper limits, each of shape (inputs, *t.shape)."""
        lower, upper = (sampled(key, table, t) for key, table in (("lower", self.lower), ("upper", self.upper)))
        return np.moveaxis(lower, -1, 0), np.moveaxis(upper, -1, 0)

    def in_force(self, bound: float, t: Array) -> Array:
        """Shape (2, inputs, N): the limits at this bound, and infinite where there is none."""
        if math.isinf(bound):
            return np.multiply.outer([-np.inf, np.inf], np.ones((len(self.inputs), len(t))))
        return np.where(self.open[..., None], [[[-np.inf]], [[np.inf]]], bound * np.array(self.at(t)))

    def crossing(self, i: int, t: float | None) -> InvalidProblem:
        when = "" if t is None else f" from t = {t:.10g}"
        return InvalidProblem(
            f"'lower' is above 'upper' for input {self.inputs[i]}{when}; keep lower <= upper "
            "(by default they are -1 and 1)"
        )


@lru_cache
def _unit_limits(inputs: int) -> tuple[Table, Table]:
    return Table(np.full(inputs, -1.0)), Table(np.full(inputs, 1.0))


def _limit_at(table: Table, i: int, bound: float, shown: Callable[[float], str]) -> str:
    if i not in table.moving:
        return shown(bound * float(table.values[i]))
    formula = table.exact[i][0] if i in table.exact else None
    return f"{shown(bound)} times " * (bound != 1) + (f"({formula})" if isinstance(formula, str) else "a function of t")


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
