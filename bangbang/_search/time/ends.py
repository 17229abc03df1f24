"""Which end of a move to hold a multiplier at. These are guesses, and only decide how fast the march goes."""

from __future__ import annotations

import math

import numpy as np

from ..._numerics.arrays import Array
from ..._problem.entries.timed import sampled
from ..._problem.problem import Problem

_E_FOLDINGS = 8.0  # of a decaying mode, which grows as much on the way back


class Ends:
    def __init__(self, problem: Problem, bound: float) -> None:
        self._problem, self._bound = problem, bound
        self._t0 = problem.horizon[0] if problem.horizon else 0.0
        self.steady: dict[str, Array] = {}  # the control that comes nearest to holding each end
        self._waits: dict[str, bool] = {}

    def can_wait(self, key: str, duration: float = 0.0) -> bool:
        """Whether some control in the box holds the plant at "x0" or "xf", once this long has passed."""
        state = self._problem._tables.get(key)
        if key not in self._waits and state and state.given.all():
            A, B, drift = (self._at(name, duration) for name in ("A", "B", "drift"))
            moving = A @ state.values + drift
            self.steady[key] = u = np.linalg.lstsq(B, -moving)[0] if moving.any() else np.zeros(B.shape[1])
            lower, upper = self._bound * np.array(self._problem._box.at(np.array(self._t0 + duration)))
            is_still = np.abs(moving + B @ u) <= 1e-9 * (np.abs(A) @ np.abs(state.values) + np.abs(drift))
            self._waits[key] = bool(is_still.all() and ((lower <= u) & (u <= upper)).all())
        return self._waits.get(key, False)

    def longest_backward(self, duration: float = 0.0) -> float:
        """A duration on which no mode blows up in backward time, if the plant stayed as it is after this one."""
        decay = -np.linalg.eigvals(self._at("A", duration)).real.min()
        return _E_FOLDINGS / float(decay) if decay > 1e-300 else math.inf

    def _at(self, key: str, duration: float) -> Array:
        return sampled(key, self._problem._plant[key], np.array([self._t0 + duration]))[0]
