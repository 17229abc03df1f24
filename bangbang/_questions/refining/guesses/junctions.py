"""The times at which a rough control changes its formula, where it need not be at a limit in between."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...._numerics.arrays import Array
from ...._problem.problem import Problem
from ...._results.solution.solution import Solution
from .forms import Guess

_BEND = 0.04  # of an input's range: a smaller departure from a straight line is no corner
_MOST = 100  # corners of one input


def guessed_times(problem: Problem, given: Any, guess: Guess) -> list[Array]:
    """For each input. `guess` was made from what was `given`."""
    if isinstance(given, Solution):
        spans = given.horizon, problem._horizon.values
        return [np.interp(times.astype(float), *spans) for times in given.switch_times]
    if not guess.sized:
        return [guess.t[1:-1][np.diff(u) != 0] for u in guess.u]
    return [_junctions(guess.t, u) for u in guess.u]


def _junctions(t: Array, u: Array) -> Array:
    """The jumps and corners of an input whose value `u[j]` is held from `t[j]` to `t[j + 1]`."""
    lasting = np.diff(t) > 0
    t, u = np.append(t[:-1][lasting], t[-1]), u[lasting]
    widths = np.diff(t)
    # A long step is a level that is held, and a short one only a sample, which stands at its middle.
    inset = np.minimum(widths, min(np.quantile(widths, 0.5, method="lower"), (t[-1] - t[0]) / 100)) / 2
    times, values = np.column_stack([t[:-1] + inset, t[1:] - inset]).ravel(), u.repeat(2)
    corners = _corners(times, values)
    found = []
    for run in np.split(corners, 1 + np.flatnonzero(np.diff(times[corners]) > 5 * inset.max())):
        if len(run):  # corners within two cells of each other are a jump, which is put where it leaves the same area
            a, b = run[0] // 2, run[-1] // 2
            area = widths[a : b + 1] @ (u[a : b + 1] - u[b])
            found.append(np.clip(t[a] + area / (u[a] - u[b]), t[a], t[b + 1]) if u[a] != u[b] else times[run].mean())
    return np.unique([time for time in found if t[0] < time < t[-1]])


def _corners(times: Array, values: Array) -> Array:
    """The inner vertices of a broken line near these points, by Ramer, Douglas and Peucker's method."""
    kept, tolerance = np.array([0, len(times) - 1]), _BEND * np.ptp(values)
    for _ in range(_MOST):
        off = np.abs(values - np.interp(times, times[kept], values[kept]))
        if not off.max() > tolerance:
            break
        kept = np.union1d(kept, [off.argmax()])
    return kept[1:-1]
