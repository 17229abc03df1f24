"""Rounds of seeded starts, until another is unlikely to find a new local optimum."""

from __future__ import annotations

import math
from concurrent.futures import Executor

import numpy as np

from ...._basis.nonlinear.point import Point, Units
from ...._basis.nonlinear.scaled import Scaled
from ...._numerics.process.work import tick
from ..ipopt import FARTHEST, FEASIBLE, PRICE, Outcome
from .grids import MOST_CELLS, Grids, cells_for, grid_error
from .trials import trial_sizes

_ROUND, _FEWEST, _MOST = 6, 18, 60  # starts, at the usual effort
_UNSEEN = 0.07
_RESOLVED = 5e-3  # of the objective's size
_SAME = 2e-3  # of the objective's size: grids cannot tell optima apart that are closer
_LONGER = 3.0  # than the least time so far: no start may wander further
_FIRST_STRETCH = (3, 12, 1, 48, 6, 200, 24, 800, 0.3, 3000)  # of the trial duration or bound, while nothing is found
_LATER_STRETCH = (1.0, 0.7, 1.4)  # and then of the best one's


class Survey:
    """`found` are the feasible points, the best first. `failed` are the others, the nearest to feasible first."""

    def __init__(self, grids: Grids) -> None:
        self.grids, self.starts, self.found, self.failed = grids, 0, list[Point](), list[Outcome]()
        self.units, self._rate = trial_sizes(grids.functions)
        self.runaways: list[Point] = []  # whose duration would not settle
        self._insisted, self._fewest_cells = set[Point](), 0

    def cells_for(self, duration: float) -> int:
        return max(cells_for(self._rate, duration), self._fewest_cells)

    def add(self, outcome: Outcome) -> None:
        if outcome.is_runaway:
            self.runaways.append(outcome.point)
        elif outcome.miss > FEASIBLE or not outcome.is_stationary:
            self.failed = sorted([*self.failed, outcome], key=lambda one: one.miss)
        else:
            self.found = sorted([*self.found, outcome.point], key=lambda point: point.objective)

    def run(self, effort: float, executor: Executor | None, may_be_zero: bool) -> None:
        """It stops at once if the objective `may_be_zero` and seems to be."""
        fewest, most = math.ceil(_FEWEST * effort), math.ceil(_MOST * effort)
        for turn in range(most):
            units, count = self._next_units(turn), min(max(_ROUND, fewest // 3), most - self.starts)
            seeds = range(self.starts, self.starts + count)
            is_capped = self.found and self.grids.functions.statement.aim.question == "min_time"
            longest = _LONGER * self.found[0].duration if is_capped else math.inf
            for outcome in self.grids.each(self.cells_for(units.time), units, longest, seeds, executor):
                self.starts += 1
                self.add(outcome)
                best = f", best about {self.found[0].value:.4g}" if self.found else ""
                tick(f"searching: {self.starts} starts{best}")
            self._insist()
            self._resolve()
            if self.starts >= most or (self.starts >= fewest and self._is_thorough(effort)):
                return
            if (may_be_zero and self.seems_zero) or (len(self.runaways) >= fewest and not self.found):
                return

    def _insist(self) -> None:
        """Where the units were too small, it was cheaper to miss. So the nearest miss is solved again, at more cost."""
        fresh = [one for one in self.failed if one.is_stationary and one.point not in self._insisted]
        for outcome in [] if self.found else fresh[:1]:
            for _ in range(4):
                self._insisted.add(point := outcome.point)
                outcome = self.grids.from_a_point(point, point.programme.cells, PRICE**2)
                if outcome.miss <= FEASIBLE or not outcome.point.objective > 1.5 * point.objective > 0:
                    break
            self._insisted.add(outcome.point)
            self.add(outcome)

    def _resolve(self) -> None:
        """Ipopt makes use of a grid's own error. While the best point rests on that, it is put on a finer grid."""
        for _ in range(2 * _ROUND):
            if (
                not self.found
                or self.seems_zero
                or (cells := (point := self.found[0]).programme.cells) * 3 > MOST_CELLS
            ):
                return
            if grid_error(point) < _RESOLVED * abs(Scaled(point).rows[0]):
                return
            tick("solving on a finer grid")
            self.add(finer := self.grids.from_a_point(self.found.pop(0), 3 * cells))
            if finer.miss > FEASIBLE or abs(finer.point.objective - point.objective) > 0.1 * abs(point.objective):
                self._fewest_cells = max(self._fewest_cells, min(3 * cells, MOST_CELLS // 3))

    def _is_thorough(self, effort: float) -> bool:
        """With w optima from s starts, about w (w + 1) / (s (s - 1)) of all starts would lead to a new one.

        That is Boender and Rinnooy Kan's estimate. Optima that are over twice as bad as the best do not count.
        """
        s, worst = len(self.found), self.found[0].objective + abs(self.found[0].objective) if self.found else 0
        w = sum(point.objective <= worst for point in self.distinct())
        return w > 0 and w * (w + 1) <= _UNSEEN / effort**2 * s * (s - 1)

    def _next_units(self, turn: int) -> Units:
        aim, units = self.grids.functions.statement.aim, self.units
        stretch = _FIRST_STRETCH[turn % len(_FIRST_STRETCH)]
        if self.found:
            own, stretch = self.found[0].units, _LATER_STRETCH[(turn - 1) % len(_LATER_STRETCH)]
            if not self.seems_zero and own.time / units.time * own.bound / units.bound > 100 / FARTHEST:
                units = own._replace(states=np.maximum(own.states, 1e-2 * units.states))
        elif turn:
            more, statement = stretch / _FIRST_STRETCH[0], self.grids.functions.statement
            channels = np.minimum(
                units.channels * more, np.maximum(units.channels, (statement.upper - statement.lower) / 2)
            )
            is_sized = aim.is_free or aim.bound is None
            units = units._replace(states=units.states * more**0.5, channels=units.channels if is_sized else channels)
        if aim.is_free:
            return units._replace(time=min(units.time * stretch, aim.longest))
        if aim.bound is None:
            return units._replace(bound=units.bound * stretch / (1 if self.found else _FIRST_STRETCH[0]))
        return units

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
