"""The inputs in terms of channels: unknown functions of time whose limits are constant."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..._numerics.arrays import Array
from ..._problem.entries import expression
from ..._problem.entries.expression import ONE, ZERO, Tree, minus
from ..._problem.problem import Problem


class Channel(NamedTuple):
    """It adds `base + gain * channel` to an input, times the bound if it `is_scaled`. Of a gap it `is_added`."""

    input: int
    lower: float
    upper: float
    base: Tree = ZERO
    gain: Tree = ONE
    is_scaled: bool = True
    sign: int = 0  # of what it adds, where the input's absolute value is the sum of its channels'
    is_added: bool = False


def channels_of(problem: Problem, i: int, is_limited: bool, is_spared: bool, times: Array) -> list[Channel]:
    """Those of input i. If its abs is in the cost, it `is_spared`, and has one for each sign: then all is smooth."""
    box = problem._box
    trees = [table.trees()[i] for table in (box.lower, box.upper)]
    is_open = box.open[:, i] | (not is_limited or (box.is_unit and i in problem._model.round_inputs))
    lower, upper = (np.where(is_open[k], sign * np.inf, box.at(times)[k][i]) for k, sign in enumerate((-1, 1)))
    varies = [expression.depends_on_time(tree) and not free for tree, free in zip(trees, is_open, strict=True)]
    sign = (1 if lower.min() >= 0 else -1 if upper.max() <= 0 else 0) * is_spared
    if is_spared and not sign and lower.max() <= 0 <= upper.min():
        return [
            Channel(i, 0, 1, gain=trees[k], sign=way)
            if varies[k]
            else Channel(i, 0, abs(side[0]), gain=Fraction(way), is_scaled=not is_open[k], sign=way)
            for k, side, way in ((1, upper, 1), (0, lower, -1))
        ]
    if not any(varies):
        return [Channel(i, lower[0], upper[0], is_scaled=not is_open.all(), sign=sign)]
    if is_open.any():
        k = int(is_open[0])
        return [Channel(i, -math.inf if k else 0, 0 if k else math.inf, trees[k], sign=sign)]
    return [Channel(i, 0, 1, trees[0], minus(trees[1], trees[0]), sign=sign)]
