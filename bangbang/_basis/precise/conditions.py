"""Which end conditions constrain the control, in ball arithmetic: ranks, reach, and an orthonormal basis."""

from __future__ import annotations

import copy
import math

from flint import ctx

from ..._numerics.exact import balls
from ..._numerics.exact.balls import Matrix, MoreBits
from ..._problem.problem import Problem
from ..control import Costate
from ..ranks import rational
from ..reach import DATA_ROUNDING, independent_rows, out_of_reach, taken_for_rounding
from .plant import BallPlant

_SURE_BITS = 768  # with no exact rank to go by, what vanishes to this precision counts as zero


class Conditions:
    """`rows` mixes the plant's end conditions into the k that read: the integral of G u is d."""

    def __init__(self, plant: BallPlant, tolerance: float = DATA_ROUNDING) -> None:
        self.plant, self._tolerance = plant, tolerance
        kept, labels = self._beyond_the_start()
        self.gramian = plant.gramian(range(plant.m))
        kernel = plant.kernel(kept)
        span = balls.span(kernel * self.gramian * kernel.transpose())
        self._idle, self._idle_labels = span.null * kept, [labels[i] for i in span.dependent]
        if span.dependent:
            independent_rows(plant.problem)  # names a contradiction as such
            self._check_rank(span.basis.nrows())
        self.rows = span.basis * kept
        self.k = self.rows.nrows()
        self.achieved = span.gramian
        self.kernel = plant.kernel(self.rows)
        self._aim()

    def for_ends(self, problem: Problem) -> Conditions:
        """The same rows, with other values of the start and the target."""
        other = copy.copy(self)
        other.plant = self.plant.for_ends(problem)
        if self._idle_labels:
            independent_rows(problem)
        other._aim()
        return other

    def _aim(self) -> None:
        self.notes: list[str] = []
        if self._idle_labels:
            self._check_reach()
        self.d = self.rows * self.plant.target

    def coordinates(self, costate: Costate) -> Matrix:
        """The column p for which G'p is nearest to the costate's switching function."""
        return self.achieved.solve(self.kernel * (self.gramian * self.plant.kernel_of(costate).transpose())).mid()

    def _beyond_the_start(self) -> tuple[Matrix, list[str]]:
        """The combinations of conditions that no choice of the initial state can move."""
        plant = self.plant
        conditions, choices = plant.effect.nrows(), plant.effect.ncols()
        if not choices:
            return balls.identity(conditions), plant.labels
        span = balls.span(plant.effect * plant.effect.transpose(), relative=False)
        # A mode that decays or grows fast leaves a trace that is tiny but not zero.
        is_doubtful = span.basis.nrows() < min(conditions, choices) and balls.largest(span.null * plant.effect) > 0
        if is_doubtful and ctx.prec < _SURE_BITS + 2 * plant.spread / math.log(2):
            raise MoreBits
        return span.null, [plant.labels[i] for i in span.dependent]

    def _check_rank(self, found: int) -> None:
        problem, exact = self.plant.problem, None
        if not len(problem._boundary.free):
            used = None if self.plant.weights is None else self.plant.weights > 0
            exact = rational.steerable(problem._tables["A"], problem._tables["B"], problem._boundary.Ef, used)
        if ctx.prec < _SURE_BITS + 16 * self.plant.n if exact is None else found < exact:
            raise MoreBits

    def _check_reach(self) -> None:
        """The control has no effect on the idle combinations, so they must hold already."""
        idle, tolerance = self._idle, self._tolerance
        misses, sizes = idle * self.plant.target, balls.absolute(idle) * self.plant.sizes
        trace = balls.largest(self.plant.sizes) * balls.norm(idle) * 2.0**-100
        for i, label in enumerate(self._idle_labels):
            miss = misses[i, 0]
            # A mere trace of a decayed mode is let pass with a note, unless an input that is left out could undo it.
            if abs(miss) > tolerance * sizes[i, 0] + (trace if tolerance and self.plant.weights is None else 0):
                involved = [name for j, name in enumerate(self.plant.labels) if not idle[i, j].contains(0)]
                costate = self.plant.costate(balls.picker([i], idle.nrows()) * idle * miss.mid().sgn())
                raise out_of_reach(label, involved, abs(miss).str(3, radius=False), costate)
            own = sum(
                abs(idle[i, j]) * self.plant.sizes[j, 0] for j in range(idle.ncols()) if not idle[i, j].contains(0)
            )
            if not miss.rad() <= (own * 2.0**-100 if own > 0 else trace):
                if ctx.prec < _SURE_BITS + min(2 * self.plant.spread, 2 * _SURE_BITS):
                    raise MoreBits
                self.notes.append(taken_for_rounding(label, f"at most {miss.abs_upper().str(2, radius=False)}"))
            elif not miss.contains(0):
                self.notes.append(taken_for_rounding(label, miss.str(2, radius=False)))
