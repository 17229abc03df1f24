"""A guess of the least time, by Newton's method on the logarithms of the duration and of the bound that it needs.

It is for a constant plant that can wait at one end. The need then falls with the duration, and the multiplier at the
least time excludes all shorter ones at once. A short move is also a long one that waits, so one grid serves them all.
"""

from __future__ import annotations

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..._basis.conditioning import refuse_at_once
from ..._check.bounds import RTOL
from ..._numerics.arrays import Array
from ..._numerics.errors import Unreachable
from ..._numerics.process.work import OutOfReach
from ..._problem.box import level_of
from ..._problem.problem import Problem
from ..continuation import Memory, SearchBases
from ..switching.coarse import smoothed, solve_on_grid
from ..switching.grid import first_grid
from ..switching.laws import Ray
from .probes import Probe, probed

_GRIDS, _PROBES, _CELLS = 16, 8, 400
_FARTHEST = math.log(16)  # of a step up, since a long horizon is dear
_NEAR = 2e-3  # a step after which a grid can tell no more
_SETTLED = 2e-14  # and one that is rounding
_ROOM = 5e-13  # of the duration, at most


class Wait(NamedTuple):
    is_last: bool  # at the target, and not at the start
    u: Array


class _Point(NamedTuple):
    x: float  # the logarithm of the duration
    y: float  # that of the need over the bound
    power: float  # the slope of y against x, with its sign changed


def leap(problem: Problem, bound: float, wait: Wait, memory: Memory, duration: float, longest: float) -> Probe | None:
    """The last probe on the way from this `duration`. It stops early if the steps do not shrink as Newton's do."""
    probe, last, gain = None, None, math.inf
    with suppress(OutOfReach, Unreachable, np.linalg.LinAlgError):
        duration = _roughly(problem, bound, wait, duration, longest)
        for _ in range(_PROBES):
            memory.at = duration
            probe = probed(problem._over(duration), bound, memory)
            if not ((point := _point(probe, bound)) and point.power > 0):
                break
            if not _SETTLED < abs(step := _step(last, point)) < min(gain / 3, 1) or duration * math.exp(step) > longest:
                break
            last, gain, duration = point, abs(step) if last else math.inf, duration * math.exp(step)
    return probe


def _roughly(problem: Problem, bound: float, wait: Wait, duration: float, longest: float) -> float:
    """The chord is safer than the tangent, which is level wherever the control switches at the very end."""
    grid, last, short, long = None, None, -math.inf, math.inf
    for _ in range(_GRIDS):
        if grid is None or not grid.span / 2.5 <= duration <= grid.span:
            grid = _Waiting(problem._over(min(1.4 * duration, longest)), bound, wait)
        if (point := grid.point(duration)) is None:
            break
        short, long = (point.x, long) if point.y > 0 else (short, point.x)
        chord = (last.y - point.y) / (point.x - last.x) if last else point.power
        power = point.power if chord / 2 < point.power < 2 * chord else chord
        step = min(point.y / max(power, 1.0 if abs(point.y) > 1 else 0.1), _FARTHEST, math.log(longest / duration))
        if point.y < 0 and power < 0.1:  # about the middle of a one-sided box, no long move needs much less than it
            step = -0.7
        if not short <= point.x + step <= long:
            step = (short + long) / 2 - point.x
        last, duration = point, min(duration * math.exp(max(step, -30)), longest)
        if abs(step) < _NEAR:
            break
    return duration


class _Waiting:
    """The grid of one horizon, on which a move may wait for part of the time."""

    def __init__(self, problem: Problem, bound: float, wait: Wait) -> None:
        refuse_at_once(problem, RTOL)
        reduced, box = next(SearchBases(problem).for_rays()).about_the_middle(bound), problem._box
        if not reduced.d.any():
            raise OutOfReach("the move needs no control on this horizon")
        starts, self._cells = first_grid(zonoid := reduced.zonoid, _CELLS)
        self.span, self._d, self._lengths = problem._duration, reduced.d / bound, zonoid.lengths(starts)
        owner = zonoid.owner[starts.segment]
        begins = zonoid.times(starts) - owner
        self._from = begins if wait.is_last else 1 - begins - self._lengths
        self._level = level_of(box.lower.values, box.upper.values, wait.u / bound).clip(-1, 1)[owner]

    def point(self, duration: float) -> _Point | None:
        """The slope is that for a fixed multiplier, which at the optimum is the need's own."""
        used = ((duration / self.span * np.array([[1], [0.995]]) - self._from) / self._lengths).clip(0, 1)
        d, cells = self._d - ((1 - used) * self._level) @ self._cells, self._cells * used[0, :, None]
        ray = Ray(0 * d[0], d[0] / math.hypot(*d[0].tolist()))
        p = solve_on_grid(cells, ray, 1e-3).p if (guess := smoothed(cells, ray)) is None else guess
        own, sooner = np.log((d @ p) / (used @ np.abs(self._cells @ p))).tolist()
        return _Point(math.log(duration), own, (sooner - own) / 0.005) if math.isfinite(own + sooner) else None


def _point(probe: Probe, bound: float) -> _Point | None:
    """The Hamiltonian is the rate at which a longer duration helps. It is taken at an end whose state is given."""
    problem, least = probe.bases.problem, probe.least
    if not (least and least.candidate and probe.costate and 0 < least.value < math.inf):
        return None
    lower, upper, is_free = problem._box.lower.values, problem._box.upper.values, len(problem._boundary.free) > 0
    state, row = problem._tables["xf" if is_free else "x0"].values, -np.array(probe.costate[is_free], float)
    pushes, drive = row @ problem.B, row @ (problem.A @ state + problem._plant["drift"].values)
    drive += (bound * pushes @ (upper + lower) + least.value * np.abs(pushes) @ (upper - lower)) / 2
    power = float(drive / (least.candidate.dual.p @ least.reduced.d))
    # The aim is a little below the bound, so that the checker finds the last probe enough.
    room = min(1.3 * (least.bounds.high / least.value - 1), _ROOM * power)
    return _Point(math.log(problem._duration), math.log(least.value / bound) + room, power)


def _step(last: _Point | None, point: _Point) -> float:
    """To y = 0 along the tangent, or with two points along Hermite's cubic for x against y."""
    if not (last and (last.y - point.y) * (point.x - last.x) > 0):
        return point.y / point.power
    apart, own, other = last.y - point.y, -1 / point.power, -1 / last.power
    mean = (last.x - point.x) / apart
    return -point.y * (own - point.y * ((mean - own) - last.y * (own + other - 2 * mean) / apart) / apart)
