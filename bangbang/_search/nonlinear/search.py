"""The best local optimum that can be confirmed, and the others."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..._basis.nonlinear.functions import Functions
from ..._basis.nonlinear.point import Point
from ..._basis.nonlinear.scaled import Scaled
from ..._basis.nonlinear.statement import Statement
from ..._check.bounds import RTOL
from ..._check.nonlinear.verdict import Verdict, judged
from ..._motion.nonlinear.course import Course
from ..._numerics import limits
from ..._numerics.process.work import OutOfReach, tick, within
from ..effort import WIDEST, Settings
from .arcs import junctions
from .arcs.plan import meshed
from .arcs.reading import read
from .fine import on_a_fine_grid
from .idle import idle
from .starts.grids import Grids
from .starts.survey import Survey

_RIVALS, _OTHERS = 4, 4  # how many are solved that may be the best, and how many more only to be listed
_FAR = 2.0  # an optimum that is worse by more than so many times the best is not worth listing
_NEAR = 0.02  # of the objective's size: a grid may be off by this much


class Optimum(NamedTuple):
    course: Course
    verdict: Verdict


class Search:
    """`optima` are the confirmed ones, the best first. `doubtful` are rough points that could not be confirmed."""

    def __init__(self, statement: Statement, rtol: float | None, settings: Settings) -> None:
        self.statement, self._rtol, self._settings = statement, rtol, settings
        self.functions, self.optima, self.doubtful = Functions(statement), list[Optimum](), list[tuple[Point, str]]()
        self.survey, self.stopped, self._resting = Survey(Grids(self.functions)), "", math.nan

    @property
    def is_interrupted(self) -> bool:
        return self.stopped == "was interrupted"

    def is_idle(self) -> bool:
        if (point := idle(self.functions)) and (verdict := judged(course := Course(point))).optimality == "global":
            self.optima = [Optimum(course, verdict)]
        elif self.statement.aim.question == "minimize" and (point := idle(self.functions, False)):
            # A plant at rest has no motion to take its units from, so the search could not confirm that optimum.
            if not (verdict := judged(course := Course(point))).fault and verdict.error <= RTOL * abs(verdict.value):
                self.optima, self._resting = [Optimum(course, verdict)], verdict.value
            return False
        return bool(self.optima)

    def start_from(self, point: Point) -> None:
        """It may be of a similar problem, or of another question."""
        theirs = point.programme.statement
        if theirs.n >= self.statement.n and len(theirs.channels) >= len(self.statement.channels):
            self.survey.add(self.survey.grids.from_a_point(point, self.survey.cells_for(point.duration)))

    def explore(self, may_be_zero: bool = False) -> None:
        try:
            with within(limits.SECONDS / 2):
                self.survey.run(self._settings.effort, self._settings.executor, may_be_zero)
        except KeyboardInterrupt:
            if not (self.survey.found and self._settings.keeps_the_best):
                raise
            self.stopped = "was interrupted"
        except OutOfReach:
            if not self.survey.found:
                raise
            self.stopped = "ran out of time"

    def confirm(self) -> None:
        try:
            self._confirm()
        except KeyboardInterrupt:
            if not (self.optima and self._settings.keeps_the_best):
                raise
            self.stopped = "was interrupted"

    def _confirm(self) -> None:
        for miss in self.survey.failed[: not self.survey.found]:  # near the edge of what can be done, steps fall short
            if miss.miss < _NEAR:
                self.survey.add(self.survey.grids.from_a_point(miss.point, 8 * miss.point.programme.cells))
        rivals, others, clearly = 0, 0, self.survey.distinct()
        for point in self.survey.distinct(1e-4):
            if not math.isnan(self._resting) and abs(point.objective - self._resting) < 1e-6 * self.survey.size:
                continue
            best = self.optima[0].course.point if self.optima else None
            if best is None or point.objective < best.objective + _NEAR * _size(best):
                if (rivals := rivals + 1) <= _RIVALS:
                    self._rival(point)
            elif point.objective > best.objective + _FAR * abs(best.objective):
                return
            elif point in clearly and (others := others + 1) <= _OTHERS:
                with suppress(OutOfReach):
                    self._keep(self._exact(point, 2))
            if self.stopped and self.optima:
                return

    def _keep(self, optimum: Optimum | None) -> None:
        """Of two that are the same but for their errors, the more exact stays."""
        if optimum is None:
            return
        value, error = optimum.verdict.value, optimum.verdict.error
        for old in self.optima:
            if abs(old.verdict.value - value) <= 1e-8 * abs(value) + 2 * (old.verdict.error + error):
                if old.verdict.error <= max(error, RTOL * abs(value)):
                    return
                self.optima = [one for one in self.optima if one is not old]
        self.optima = sorted([*self.optima, optimum], key=lambda one: one.verdict.value)

    def _finer(self, point: Point) -> Iterator[Point]:
        yield point
        for cells in (2 * point.programme.cells + 1, 5 * point.programme.cells):
            tick("solving on a finer grid")
            found = self.survey.grids.from_a_point(point, cells)
            if found.miss > 1e-6:
                return
            yield (point := found.point)

    def _rival(self, rough: Point) -> None:
        """Keeps the optimum near it, or else lists it as doubtful.

        Arcs that cost more than the grid did belong to another optimum, so then a finer grid is read.
        """
        point, why = rough, "its arcs could not be found"
        try:
            _ = Course(rough).guided  # a grid can step over a pole
            for point in self._finer(rough):
                if found := self._exact(point):
                    self._keep(found)
                    if found.course.point.objective <= point.objective + 1e-3 * _size(point):
                        return
            if self.optima and self.optima[0].course.point.objective <= point.objective + 1e-4 * _size(point):
                return
            if len(self.doubtful) < 2 and (fine := on_a_fine_grid(point, self._rtol or WIDEST / 3)):
                verdict = judged(course := Course(fine[0]))
                if not verdict.fault:
                    gain = self.statement.value_of(fine[0].objective + 2 * fine[1]) - verdict.value
                    self._keep(Optimum(course, verdict._replace(error=verdict.error + gain)))
                    return
                why = verdict.fault
        except OutOfReach as reason:
            why = str(reason)
        self.doubtful.append((point, why))

    def _exact(self, rough: Point, plans: int = junctions.PLANS) -> Optimum | None:
        point, best = meshed(read(rough), rough), None
        for finer in (1.0, 1e-2, 1e-4):
            if not (tests := junctions.solved(point, finer, plans)) or (best and tests.point.w.size == point.w.size):
                break
            verdict = judged(course := Course(point := tests.point), tests)
            if not verdict.fault and verdict.error < (best.verdict.error if best else math.inf):
                best = Optimum(course, verdict)
                if verdict.error <= min(self._rtol or RTOL, RTOL) * abs(verdict.value):
                    break
        return best


def _size(point: Point) -> float:
    size = float(Scaled(point).rows[0])
    return float(np.clip(abs(point.objective), 1e-2 * size, size))
