"""The reductions of one problem, cheapest first. Each is built when it is first needed."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Self

import numpy as np

from .._numerics import legendre
from .._numerics.arrays import Array
from .._problem.entries.table import Table
from .._problem.entries.timed import sampled
from .._problem.problem import Problem
from .build import best_moments, cheap_moments
from .control import Control
from .moments import Moments
from .reduced import Reduced
from .shape import Shape
from .shared import Shared

_UNEVEN = 16.0  # inputs whose limits differ by more than this get units of their own before the basis is built


class Bases:
    """With `best`, only those moments are used. The inputs in the mask `held` stay at zero."""

    shared: Shared | None = None

    def __init__(self, problem: Problem, best: Moments | None = None, held: Array | None = None) -> None:
        self.problem = problem
        self.shape = None if problem._box.is_unit else Shape(problem, held)
        self._weights: Array | None = None
        if best is None and self.shape and self.shape.sizes.max() >= _UNEVEN * self.shape.sizes.min():
            self._weights = np.where(self.shape.sizes > 0, np.ldexp(1.0, np.frexp(self.shape.sizes)[1]), 0)
        self._moments: dict[tuple[bool, bool], Moments | None] = {(True, False): best} if best else {}
        self._reduced: dict[tuple[int, bool], Reduced] = {}

    def for_rays(self) -> Iterator[Reduced]:
        """With an orthonormal zonoid."""
        return self._each(self.shape is not None)

    def for_distances(self) -> Iterator[Reduced]:
        """With an orthonormal G."""
        return self._each(False)

    def best(self, for_rays: bool) -> Reduced:
        reduced = self._built(True, for_rays and self.shape is not None)
        assert reduced is not None
        return reduced

    def without_idle(self, control: Control) -> Self | None:
        """The same with every one-sided input that the control never uses held at zero, if there is one.

        Such an input cannot correct an error of either sign, so no upper bound holds while its conditions count.
        Once it is held they drop out, provided that they are met.
        """
        if (shape := self.shape) is None or shape.held.any():
            return None
        unused = [(arcs.levels == rest).all() for arcs, rest in zip(control, shape.rest, strict=True)]
        idle = np.array(unused) & (np.abs(shape.rest) == 1)
        return type(self)(self.problem, held=idle) if idle.any() else None

    def rank(self, inputs: Array) -> int:
        """How many independent end conditions the inputs in a mask can move."""
        problem, boundary = self.problem, self.problem._boundary
        tables = {key: table for key, table in problem._tables.items() if key in ("A", "B", "horizon", "breakpoints")}
        tables |= {"x0": Table(0 * boundary.start.values), "e": Table(0 * boundary.e.values)}
        at_rest = Problem._of(tables | {"E0": boundary.E0, "Ef": boundary.Ef})
        return len(best_moments(at_rest, inputs.astype(float)).d) if inputs.any() and boundary.labels else 0

    def acting(self, reduced: Reduced) -> Array:
        """The segments on which an input has a choice, and a column of B that is not zero."""
        problem, edges, B = self.problem, reduced.moments.edges, self.problem._tables["B"]
        t = problem._horizon.values[0] + problem._duration * legendre.nodes_on(edges[:-1], np.diff(edges))
        return (reduced.widest > 0) & (sampled("B", B, t).any((1, 2)).T.ravel() if B.varies else True)

    def _each(self, whiten: bool) -> Iterator[Reduced]:
        if (True, whiten and self._weights is not None) not in self._moments and (cheap := self._built(False, whiten)):
            yield cheap
        yield self.best(whiten)

    def _built(self, best: bool, whiten: bool) -> Reduced | None:
        weights = self._weights if whiten else None
        if (key := (best, weights is not None)) not in self._moments:
            build = partial(self.shared.moments, best) if self.shared else best_moments if best else cheap_moments
            self._moments[key] = build(self.problem, weights)
        if (moments := self._moments[key]) is None:
            return None
        if (best, whiten) not in self._reduced:
            self._reduced[best, whiten] = Reduced(moments, self.shape, whiten)
        return self._reduced[best, whiten]


def is_best(reduced: Reduced) -> bool:
    return reduced.moments.coordinates is not None
