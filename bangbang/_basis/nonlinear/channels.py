"""The inputs in terms of channels: unknown functions of time whose limits are constant."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._numerics.arrays import Array
from ..._numerics.errors import InvalidProblem
from ..._problem.entries import expression
from ..._problem.entries.expression import ONE, ZERO, Tree, minus
from ..._problem.entries.timed import tree_at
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


def check_limits(problem: Problem, times: Array, is_sought: bool) -> None:
    """At these times. The checker sees to the others."""
    box, (lower, upper) = problem._box, problem._box.at(times)
    for j, i in np.argwhere((lower > upper).T)[:1].tolist():
        raise box.crossing(i, times[j])
    for i in np.flatnonzero(((lower > 0) | (upper < 0)).any(1) & is_sought)[:1]:
        remedy = "use solve to try these limits, or measure the input from a steady value"
        raise InvalidProblem(f"the limits of input {box.inputs[i]} exclude zero, so no bound is the smallest; {remedy}")


def channels_of(problem: Problem, i: int, is_limited: bool, is_spared: bool, times: Array) -> list[Channel]:
    """Those of input i. If its abs is in the cost, it `is_spared`, and has one for each sign that it takes at `times`.

    Then the cost is smooth in them.
    """
    box = problem._box
    is_open = box.open[:, i] | (not is_limited or (box.is_unit and i in problem._model.round_inputs))
    lower, upper = (None if is_open[k] else table.trees()[i] for k, table in enumerate((box.lower, box.upper)))
    low, high = (np.array(far) if x is None else tree_at(x, times) for x, far in ((lower, -np.inf), (upper, np.inf)))
    if not (is_spared and (low < 0).any() and (high > 0).any()):
        return [_between(i, lower, upper, is_spared * (-1 if (low < 0).any() else 1))]

    def above_zero(tree: Tree | None, values: Array) -> Tree | None:
        if tree is None:
            return None if (values > 0).any() else ZERO
        return tree if not (values < 0).any() else ("if", ("<", tree, ZERO), ZERO, tree) if (values > 0).any() else ZERO

    least, most = (x and minus(ZERO, x) for x in (upper, lower))
    backward = _between(i, above_zero(least, -high), above_zero(most, -low), -1)
    backward = backward._replace(base=minus(ZERO, backward.base), gain=minus(ZERO, backward.gain))
    return [_between(i, above_zero(lower, low), above_zero(upper, high), 1), backward]


def _between(i: int, lower: Tree | None, upper: Tree | None, sign: int) -> Channel:
    """None is no limit."""
    if not any(x is not None and expression.depends_on_time(x) for x in (lower, upper)):
        low, high = (far if x is None else expression.to_float(x) for x, far in ((lower, -math.inf), (upper, math.inf)))
        return Channel(i, low, high, is_scaled=bool(lower or upper) or math.isfinite(high - low), sign=sign)
    if lower is None or upper is None:
        return Channel(
            i, -math.inf if lower is None else 0, math.inf if upper is None else 0, lower or upper or ZERO, sign=sign
        )
    return Channel(i, 0, 1, lower, minus(upper, lower), sign=sign)
