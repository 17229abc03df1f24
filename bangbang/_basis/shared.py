"""The moments that the problems of a sweep or a batch have in common."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._numerics.arrays import Array
from .._numerics.rates import fastest_rate
from .._problem.entries.table import are_the_same
from .._problem.problem import Problem
from .build import best_moments, cheap_moments
from .constant import constant_moments_over
from .moments import Moments

_PLANT = ("A", "B", "drift", "breakpoints")
_AT_ONCE = 32  # horizons
_SMALL = 1500  # states times inputs times radians: beyond this, building ahead gains nothing


class _Kept(NamedTuple):
    problem: Problem
    weights: Array | None
    moments: dict[float, Moments | None]  # by duration


class Shared:
    """Moves of one plant and horizon have one G. The `durations` of a sweep are built several at a time."""

    def __init__(self, durations: Sequence[float] = ()) -> None:
        self._durations, self._places = durations, {duration: i for i, duration in enumerate(durations)}
        self._kept: dict[tuple[bool, bool], _Kept] = {}

    def moments(self, best: bool, problem: Problem, weights: Array | None) -> Moments | None:
        kept, duration = self._kept.get(key := (best, weights is None)), problem._duration
        if kept and duration in kept.moments and _have_one_plant(problem, weights, kept):
            found, ends, known = kept.moments[duration], problem._boundary, kept.problem._boundary
            if len(kept.moments) > 1 and are_the_same(ends.start, known.start) and are_the_same(ends.e, known.e):
                return found
            if len(kept.moments) > 1 or are_the_same(problem._horizon, kept.problem._horizon):
                return found and found.for_ends(problem)
        if best or len(durations := self._from(problem)) < 2:
            durations, built = [duration], [(best_moments if best else cheap_moments)(problem, weights)]
        else:
            built = constant_moments_over(problem, weights, durations)
        self._kept[key] = _Kept(problem, weights, dict(zip(durations, built, strict=True)))
        return built[0]

    def _from(self, problem: Problem) -> list[float]:
        """Its duration, and those of the next that are near enough to share its panels."""
        own = problem._duration
        if own not in self._places or problem._varies or problem.B.size * (8 + fastest_rate(problem.A) * own) > _SMALL:
            return []
        return [one for one in self._durations[self._places[own] :][:_AT_ONCE] if own / 2 <= one <= 2 * own]


def _have_one_plant(problem: Problem, weights: Array | None, kept: _Kept) -> bool:
    """And end conditions on the same quantities."""
    ends, known = problem._boundary, kept.problem._boundary
    return (
        all(are_the_same(problem._tables.get(key), kept.problem._tables.get(key)) for key in _PLANT)
        and (ends.labels, problem.states) == (known.labels, kept.problem.states)
        and (
            are_the_same(ends.E0, known.E0)
            and are_the_same(ends.Ef, known.Ef)
            and ends.free.tolist() == known.free.tolist()
        )
        and (weights is None or weights.tolist() == np.asarray(kept.weights).tolist())
    )
