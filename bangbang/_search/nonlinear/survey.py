"""Rounds of seeded starts, until another is unlikely to find a new local optimum."""

from __future__ import annotations

import math
from concurrent.futures import Executor

import numpy as np

from ..._basis.nonlinear.point import Point, Units
from ..._basis.nonlinear.scaled import Scaled
from ..._numerics.process.work import tick
from .grids import Grids, cells_for
from .ipopt import FARTHEST, Outcome
from .starts import sizes_of

_ROUND, _FEWEST, _MOST = 6, 12, 60  # starts, at the usual effort
_UNSEEN = 0.07
_SAME = 2e-3  # of the objective's size: grids cannot tell optima apart that are closer
_FIRST_STRETCH = (3.0, 12.0, 1.0, 48.0, 200.0)  # of the trial runs' duration or bound, while nothing is found
_LONGER = 3.0  # than the least time so far: no start may wander further
_LATER_STRETCH = (1.0, 0.7, 1.4)  # and then of the best one's


class Survey:
    """`found` are the feasible points, the best first. `failed` are the others, the nearest to feasible first."""

    def __init__(self, grids: Grids) -> None:
        self.grids, self.starts, self.found, self.failed = grids, 0, list[Point](), list[Outcome]()
        self.units, self._rate = sizes_of(grids.functions)
        self.runaways: list[Point] = []  # whose duration would not settle

    def cells_for(self, duration: float) -> int:
        return cells_for(self._rate, duration)

    def add(self, outcome: Outcome) -> None:
        if outcome.is_runaway:
            self.runaways.append(outcome.point)
        elif outcome.miss > 1e-5 or not outcome.is_stationary:
            self.failed = sorted([*self.failed, outcome], key=lambda one: one.miss)
        else:
            self.found = sorted([*self.found, outcome.point], key=lambda point: point.objective)

    def run(self, effort: float, executor: Executor | None, may_be_zero: bool) -> None:
        """It stops at once if the objective `may_be_zero` and seems to be."""
        fewest, most = math.ceil(_FEWEST * effort), math.ceil(_MOST * effort)
        for turn in range(most):
            units, count = self._next_units(turn), min(max(_ROUND, fewest // 2), most - self.starts)
            seeds = range(self.starts, self.starts + count)
            is_capped = self.found and self.grids.functions.statement.aim.question == "min_time"
            longest = _LONGER * self.found[0].duration if is_capped else math.inf
            for outcome in self.grids.each(self.cells_for(units.time), units, longest, seeds, executor):
                self.starts += 1
                self.add(outcome)
                best = f", best about {self.found[0].value:.4g}" if self.found else ""
                tick(f"searching: {self.starts} starts{best}")
            if self.starts >= most or (self.starts >= fewest and self._is_thorough(effort)):
                return
            if (may_be_zero and self.seems_zero) or (len(self.runaways) >= fewest and not self.found):
                return

    def _is_thorough(self, effort: float) -> bool:
        """With w optima from s starts, about w (w + 1) / (s (s - 1)) of all starts would lead to a new one.

        That is Boender and Rinnooy Kan's estimate.
        """
        w, s = len(self.distinct()), len(self.found)
        return w > 0 and w * (w + 1) <= _UNSEEN / effort**2 * s * (s - 1)

    def _next_units(self, turn: int) -> Units:
        aim, units = self.grids.functions.statement.aim, self.units
        stretch = _FIRST_STRETCH[turn % len(_FIRST_STRETCH)]
        if self.found:
            own, stretch = self.found[0].units, _LATER_STRETCH[(turn - 1) % len(_LATER_STRETCH)]
            if not self.seems_zero and own.time / units.time * own.bound / units.bound > 100 / FARTHEST:
                units = own._replace(states=np.maximum(own.states, 1e-2 * units.states))
        if aim.is_free:
            return units._replace(time=min(units.time * stretch, aim.longest))
        if aim.bound is None:
            return units._replace(bound=units.bound * stretch / (1 if self.found else 3))
        return units if self.found else units._replace(states=units.states * 2.0 ** (turn % 4))

    @property
    def size(self) -> float:
        """Of the objective, on the scale of the trial runs."""
        return float(Scaled(self.found[0], self.units).rows[0])

    @property
    def seems_zero(self) -> bool:
        is_bounded = self.grids.functions.statement.floor == 0
        return bool(self.found and is_bounded and self.found[0].objective < 1e-6 * self.size)

    def distinct(self, apart: float = _SAME) -> list[Point]:
        kept = self.found[:1]
        size = min(Scaled(kept[0]).rows[0], abs(kept[0].objective)) if kept else 0.0
        for point in self.found[1:]:
            kept += [point] * bool(point.objective - kept[-1].objective > apart * size)
        return kept
