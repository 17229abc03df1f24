"""What the last few solves leave for the next, similar one to start from."""

from __future__ import annotations

import math
from typing import Any, NamedTuple, Self

import numpy as np

from .._basis.bases import Bases
from .._basis.conditioning import is_large, too_large
from .._basis.control import Witness
from .._basis.reduced import Reduced
from .._basis.shared import Shared
from .._basis.zonoids.zonoid import Steps, Zonoid
from .._numerics import legendre
from .._numerics.arrays import Array
from .._numerics.series import Series
from .._problem.problem import Problem
from .effort import Settings
from .switching.candidate import Candidate, Dual
from .switching.laws import Law
from .switching.search import EXACT, Searcher, if_plain, is_plain
from .switching.times import SwitchingSystem, follow, worth_solving

_KEPT = 4  # solves, so that the next is predicted by a cubic
_MOVES = 500  # of a batch, that are kept to start from
_ALIKE = 0.98  # the cosine between two moves, above which one is a start for the other


class _Past(NamedTuple):
    at: float
    switching: Series
    steps: Steps | None


class Memory:
    """A multiplier means nothing on another basis, but its switching function on the horizon [0, 1] does.

    `at` is the value of whatever is being varied, for the solve under way. One that `is_kept` has a next solve.
    """

    def __init__(self, settings: Settings | None = None, is_kept: bool = True, shared: Shared | None = None) -> None:
        self.at, self.settings, self.is_kept, self.shared = 0.0, settings or Settings(), is_kept, shared
        self.neighbours: dict[str, Any] = {}  # for the local search, the last point of each question
        self.guesses: Any = None  # and from a search to the only starts that it is to try
        self.witnesses: list[Witness] = []
        self.duration = 0.0  # the last least time
        self.bases: Any = None
        self.narrowest: Any = None  # on those bases, where it does not depend on the bound
        self._past: dict[str, list[_Past]] = {}

    def keep(self, kind: str, reduced: Reduced, p: Array, steps: Steps | None = None) -> None:
        """Earlier solves are kept only while they have the same panels and arcs."""
        new = _Past(self.at, Series(reduced.moments.edges, reduced.moments.G @ (reduced.mix @ p)), steps)
        past = [old for old in self._past.get(kind, [])[1 - _KEPT :] if old.at != new.at]
        if past and not (_same(past[-1].switching.edges, new.switching.edges) and _same_arcs(past[-1].steps, steps)):
            past = []
        self._past[kind] = [*past, new]

    def _weights(self, past: list[_Past]) -> list[float]:
        """Lagrange's, unless the next point is far beyond the others."""
        if len(past) < 2 or abs(self.at - past[-1].at) > 3 * abs(past[-1].at - past[-2].at):
            return [0.0] * (len(past) - 1) + [1.0]
        return [math.prod((self.at - b.at) / (a.at - b.at) for b in past if b is not a) for a in past]

    def start(self, kind: str, reduced: Reduced) -> Array | None:
        """The multiplier whose switching function is nearest to the one predicted."""
        past, edges = self._past.get(kind), reduced.moments.edges
        if not past or len(past[-1].switching.series) != reduced.inputs or not reduced.k:
            return None
        series: Any = sum(weight * one.switching.series for weight, one in zip(self._weights(past), past, strict=True))
        widths = edges[1:] - edges[:-1]
        if not _same(past[-1].switching.edges, edges):
            values = Series(past[-1].switching.edges, series)(legendre.nodes_on(edges[:-1], widths).ravel())
            series = values.reshape(reduced.inputs, len(widths), -1) @ legendre.gauss().analysis.T
        p = (series * (widths[:, None] * legendre.MEAN_SQUARES)).ravel() @ reduced.moments.G.reshape(-1, reduced.k)
        return (p if reduced.limits is None else np.linalg.solve(reduced.mix, p)) if 0 < p @ p < np.inf else None

    def predicted(self, kind: str, reduced: Reduced, law: Law) -> Candidate | None:
        """The exact pair, if solving for the predicted switching times gives it."""
        p, zonoid = self.start(kind, reduced), reduced.zonoid
        if p is None or not (law.direction is None or p @ law.direction > 0):
            return None
        past, p = self._past[kind], law.normalised(p)
        steps = past[-1].steps
        is_alike = _same(past[-1].switching.edges, reduced.moments.edges) and reduced.moments.knots is None
        if steps is not None and is_alike and worth_solving(zonoid, law, steps):
            times = [zonoid.times(one.steps or steps) for one in past]
            steps = zonoid.pruned(zonoid.later(steps, np.dot(self._weights(past), times - times[-1])))
            return if_plain(zonoid, law, *SwitchingSystem(zonoid, law, steps, p).corrected())
        found = follow(zonoid, law, Dual(zonoid, law, p), EXACT, rounds=5)
        return found if is_plain(zonoid, found) else None


class Envelope(Memory):
    """For a batch. A move starts from the earlier one of its plant and horizon that points most nearly its way."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings, shared=Shared())
        self._H, self._directions = np.zeros(0), np.zeros(0)
        self._pairs: list[tuple[Steps, Array]] = []

    def afresh(self) -> Self:
        """Without what only a neighbour could use."""
        self.neighbours, self.witnesses, self.duration = {}, [], 0.0
        return self

    def keep(self, kind: str, reduced: Reduced, p: Array, steps: Steps | None = None) -> None:
        if steps is None or not kind.startswith("ray"):
            return
        if not self._knows(reduced):
            self._H, self._directions, self._pairs = reduced.zonoid.H, np.zeros((0, reduced.k)), []
        self._directions = np.concatenate([self._directions[-_MOVES:], [reduced.d / math.hypot(*reduced.d.tolist())]])
        self._pairs = [*self._pairs[-_MOVES:], (steps, p)]

    def predicted(self, kind: str, reduced: Reduced, law: Law) -> Candidate | None:
        if law.direction is None or not self._knows(reduced):
            return None
        cosines = self._directions @ law.direction
        steps, p = self._pairs[nearest := cosines.argmax()]
        if not (cosines[nearest] > _ALIKE and worth_solving(reduced.zonoid, law, steps)):
            return None
        return if_plain(
            reduced.zonoid, law, *SwitchingSystem(reduced.zonoid, law, steps, law.normalised(p)).corrected()
        )

    def _knows(self, reduced: Reduced) -> bool:
        return reduced.moments.knots is None and np.array_equal(reduced.zonoid.H, self._H)


def _same(first: Array, second: Array) -> bool:
    return len(first) == len(second) and bool((first == second).all())


def _same_arcs(first: Steps | None, second: Steps | None) -> bool:
    return first is second if first is None or second is None else _same(first.level, second.level)


def remembering(search: Searcher, memory: Memory | None, kind: str, reduced: Reduced) -> Searcher:
    """The same search, which first tries what the last ones of its kind predict."""
    if memory is None:
        return search

    def remembered(zonoid: Zonoid, law: Law, tolerance: float, start: Array | None) -> Candidate:
        found = memory.predicted(kind, reduced, law) if tolerance >= EXACT else None
        found = found or search(zonoid, law, tolerance, start)
        if not found.layers:
            memory.keep(kind, reduced, found.dual.p, found.steps)
        return found

    return remembered


class SearchBases(Bases):
    """A problem's bases, with what earlier solves left to start from."""

    memory: Memory | None = None
    need: Any = None  # from `need_of`
    advice: str | None = None  # from `if_extreme`

    def best(self, for_rays: bool) -> Reduced:
        if is_large(self.problem) and not self.problem._varies:
            raise too_large(self.problem)
        return super().best(for_rays)


def bases_for(problem: Problem, memory: Memory | None) -> SearchBases:
    """The bases of the last solve if that was of this very problem, as in a sweep over the bound."""
    if memory is None or not memory.is_kept:
        return SearchBases(problem)
    if memory.bases is None or memory.bases.problem is not problem:
        memory.bases, memory.narrowest = SearchBases(problem), None
        memory.bases.memory, memory.bases.shared = memory, memory.shared
    return memory.bases
