"""Which end conditions to give up. It only guesses, so whoever gives the advice first solves the relaxed move."""

from __future__ import annotations

import math
from collections.abc import Collection
from contextlib import suppress

import numpy as np

from .._basis.bases import Bases
from .._numerics.errors import Unreachable, listed
from .._numerics.process.caching import cached_property
from .._problem.problem import Problem
from .switching.coarse import solve_on_grid
from .switching.grid import first_grid
from .switching.laws import Ray

SECONDS = 5.0  # that advice may add to a refusal
_MOST_CONDITIONS = 30  # each costs three solves on a grid
_ORDINARY = 100.0  # times what the hardest condition needs alone


def without(problem: Problem, freed: Collection[int]) -> Problem:
    """The move with some rows of its end conditions left out. The stand-in on an open side becomes a limit."""
    boundary, box = problem._boundary, problem._box
    kept = np.array([i not in freed for i in range(len(boundary.labels))])
    tables = {key: table for key, table in problem._tables.items() if key not in ("xf", "yf", "C", "D")}
    if box.open.any():
        tables |= {"lower": box.lower, "upper": box.upper}
    return Problem._of(tables | {key: getattr(boundary, key).rows(kept) for key in ("E0", "Ef", "e")})


def with_free(problem: Problem, freed: Collection[int]) -> str:
    """'with final T2 free'."""
    *others, last = (problem._boundary.labels[i] for i in sorted(freed))
    return f"with {f'{listed(others, len(others))} and ' * bool(others)}{last} free"


def _rough_need(problem: Problem, about: float | None) -> float:
    """The smallest bound for controls that are constant on a grid. `about` is as for `find_critical`."""
    with suppress(Unreachable):
        reduced = next(Bases(problem).for_rays())
        reduced = reduced if about is None else reduced.about_the_middle(about)
        if not (size := math.hypot(*reduced.d.tolist())):
            return 0.0
        cells, ray = first_grid(reduced.zonoid).cells, Ray(-reduced.offset, reduced.d / size)
        p = ray.normalised(solve_on_grid(cells, ray, 1e-9).p)
        support = float(np.abs(cells @ p).sum())
        if (reach := ray.dual(p, support)) > 1e-8 * support:
            return size / reach
    return math.inf


class Relaxing:
    """With `about`, a need is that of the box at this bound about its middle, and is to be below it."""

    def __init__(self, problem: Problem, about: float | None = None) -> None:
        count = problem._boundary.stated  # no key frees one condition of rest
        self._problem, self._about = problem, about
        self._rows = set(range(count if 1 < count <= _MOST_CONDITIONS else 0))

    @cached_property
    def _alone(self) -> dict[int, float]:
        return {i: self._need(self._rows - {i}) for i in self._rows}

    @property
    def hardest(self) -> float:
        """The most that one condition needs by itself, which is the move's own scale. Infinite if there is none."""
        return max((need for need in self._alone.values() if 0 < need < math.inf), default=math.inf)

    def freed(self) -> set[int]:
        """One condition without which the move is an ordinary one, or else few. Empty if that leaves no move."""
        if not self._rows or not (enough := self._about or _ORDINARY * self.hardest) < math.inf:
            return set()
        needs = {i: need for i in self._rows if 0 < (need := self._need({i})) <= enough}
        if needs:
            return {min(needs, key=needs.__getitem__)}
        freed = set(self._rows)
        for i in sorted(self._rows, key=lambda i: -self._alone[i]):
            if len(freed) > 1 and self._need(freed - {i}) <= enough:
                freed.remove(i)
        return freed if freed != self._rows and self._need(freed) else set()

    def _need(self, freed: set[int]) -> float:
        return _rough_need(without(self._problem, freed), self._about)
