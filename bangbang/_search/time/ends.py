"""Which end of a move to hold a multiplier at. These are guesses, and only decide how fast the march goes."""

from __future__ import annotations

import math

import numpy as np

from ..._check.time.exclusions import fastest_decay
from ..._check.time.witnesses import whole_state
from ..._numerics.arrays import Array
from ..._problem.entries.timed import sampled
from ..._problem.problem import Problem

_E_FOLDINGS = 8.0  # of a decaying mode, which grows as much on the way back


def holding(problem: Problem, bound: float, key: str, duration: float = 0.0) -> Array | None:
    """A control in the box that holds the plant at "x0" or "xf" once this long has passed, if one is found."""
    if (state := whole_state(problem, key)) is None:
        return None
    A, B, drift, lower, upper = (_after(problem, name, duration) for name in ("A", "B", "drift", "lower", "upper"))
    moving = A @ state.values + drift
    u = np.linalg.lstsq(B, -moving)[0] if moving.any() else np.zeros(B.shape[1])
    is_still = np.abs(moving + B @ u) <= 1e-9 * (np.abs(A) @ np.abs(state.values) + np.abs(drift))
    return u if is_still.all() and ((bound * lower <= u) & (u <= bound * upper)).all() else None


def longest_backward(problem: Problem, duration: float = 0.0) -> float:
    """A duration on which no mode blows up in backward time, if the plant stayed as it is after this one."""
    decay = fastest_decay(_after(problem, "A", duration))
    return _E_FOLDINGS / decay if decay > 1e-300 else math.inf


def _after(problem: Problem, key: str, duration: float) -> Array:
    table = getattr(problem._box, key) if key in ("lower", "upper") else problem._plant[key]
    if not table.varies:
        return table.values
    return sampled(key, table, np.array([(problem.horizon[0] if problem.horizon else 0.0) + duration]))[0]
