"""What inputs at their limits leave of the end conditions that the other inputs cannot move, in ball arithmetic."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np
from flint import arb, arb_mat, arb_poly, ctx

from .._basis.control import Control, Switches
from .._basis.precise.exponentials import Ladder
from .._basis.precise.plant import BallPlant
from .._numerics.exact import balls
from .._numerics.exact.balls import Matrix, with_enough_bits
from .._numerics.process.precision import precision
from .._numerics.process.work import OutOfReach
from .._problem import checks
from .._problem.entries import expression, polynomials
from .._problem.entries.expression import Tree
from .._problem.entries.table import Reader, Table
from .._problem.problem import Problem

_MOST_BITS = 6000  # so that a time can still be saved as a fraction
_INEXACT = "use a slightly larger bound: the move is feasible only to rounding, and its data are not exact"


def _length(part: Tree) -> int:
    """The bits of a fraction, or how many an irrational number lies from 1: `exp(-200)` is a short formula."""
    if isinstance(part, Fraction):
        return part.numerator.bit_length() + part.denominator.bit_length()
    if expression.depends_on_time(part) or (value := expression.to_ball(part)).contains(0):
        return 0
    return math.ceil(abs(float(abs(value).log())) / math.log(2))


class Exact:
    """For a constant plant, near the duration of `problem`, with the `pinned` inputs of `control` at their limits.

    What vanishes to `sure_bits` counts as zero. A miss that is not zero can be as small as the last digit of the
    data, or as what a mode decays or grows by, and the duration may be a multiple root of it. The limits that the
    pinned inputs follow may be polynomials in t between jumps and kinks.
    """

    def __init__(self, problem: Problem, limit: Table, control: Control, pinned: Iterable[int]) -> None:
        self._problem, self._limit, self._levels = problem, limit, {i: control[i].levels for i in pinned}
        tables = [limit, *(table for key, table in problem._tables.items() if key not in ("horizon", "Q", "R"))]
        with precision(_MOST_BITS):
            data = max(map(_length, {x for table in tables for tree in table.trees() for x in expression.parts(tree)}))
        spread = math.ceil(3 * np.abs(np.linalg.eigvals(problem._tables["A"].values).real).max() * problem._duration)
        self.sure_bits = 64 * min(len(problem.states) + 2, 12) + 2 * data + spread
        if self.sure_bits > _MOST_BITS or problem._varies or problem._box.lower.function or problem._box.upper.function:
            raise OutOfReach(_INEXACT)
        self.bits = 2 * self.sure_bits + 2 * spread
        self._plant: tuple[Fraction, BallPlant, Matrix] | None = None
        self._ladders: dict[tuple[int, int], Ladder] = {}

    def holds(self, times: Switches) -> bool:
        """On the problem's own horizon."""
        return with_enough_bits(self.bits, lambda: balls.largest(self.miss(self.duration(), times)) < self.negligible())

    def is_steady(self) -> bool:
        """Whether the conditions that no input moves are missed by just as much on another duration."""

        def agree() -> bool:
            each = [self._at(share * self.duration()) for share in (Fraction(1), Fraction(618, 1001))]
            first, second = (projector * plant.target for plant, projector in each)
            return balls.largest(first - second) <= self.negligible() * balls.largest(each[0][0].sizes)

        return with_enough_bits(self.bits, agree)

    def duration(self) -> Fraction:
        """That of the problem: exact if it is rational, and otherwise to the working precision."""
        tree = checks.duration(self._problem._horizon)
        return tree if isinstance(tree, Fraction) else balls.to_fraction(expression.to_ball(tree))

    def negligible(self) -> balls.Ball:
        return arb(2) ** -self.sure_bits

    def miss(self, duration: Fraction, times: Switches) -> Matrix:
        """A column, as a share of the largest term in the conditions. Call it at `bits` or more."""
        plant, projector = self._at(duration)
        unmet, size = plant.target, balls.largest(plant.sizes)
        for i, switches in times.items():
            before = arb_poly()
            for time, level in self._control(i, duration, switches):
                made = plant.late * self._response(plant, i, level - before, time)
                unmet, size, before = unmet - made, max(size, balls.largest(made)), level
        return projector * unmet / (size if size > 0 else 1)

    def _control(self, i: int, duration: Fraction, switches: Sequence[Fraction]) -> Iterator[tuple[Fraction, Any]]:
        """Each fraction of the duration from which the input is another polynomial in that fraction."""
        box, bound = self._problem._box, expression.to_ball(self._limit.trees()[0])
        t0 = balls.to_fraction(expression.to_ball(self._problem._horizon.trees()[0]))
        clock = arb_poly([balls.ball(t0), balls.ball(duration)])
        for (a, b), level in zip(pairwise([Fraction(0), *switches, Fraction(1)]), self._levels[i], strict=True):
            tree, end = (box.upper if level > 0 else box.lower).trees()[i], t0 + duration * b
            try:
                found = polynomials.spans(polynomials.pieces(tree, t0 + duration * a, end), end)
            except polynomials.NotPolynomial:
                raise OutOfReach(_INEXACT) from None
            yield from (((start - t0) / duration, poly(clock) * bound) for start, _, poly in found)

    def _response(self, plant: BallPlant, i: int, push: Any, start: Fraction) -> Matrix:
        """The final state that a polynomial causes from `start` on. Its Taylor terms there are further states."""
        n, terms = plant.n, push(arb_poly([balls.ball(start), 1])).coeffs() or [0]
        if (key := (i, len(terms))) not in self._ladders:
            M = arb_mat(n + len(terms), n + len(terms))
            for j in range(1, len(terms)):
                M[n + j - 1, n + j] = j
            moved = balls.beside(plant.A, plant.B * balls.picker([i], plant.m).transpose(), arb_mat(n, len(terms) - 1))
            self._ladders[key] = Ladder(M + balls.below(moved, arb_mat(len(terms), M.ncols())))
        return balls.column(self._ladders[key].advance(balls.column([0] * n + terms), 1 - start).entries()[:n])

    def _at(self, duration: Fraction) -> tuple[BallPlant, Matrix]:
        """The plant, and the projector on the conditions that no other input and no free initial entry moves."""
        if self._plant is None or self._plant[0] != duration or self._plant[1].bits != ctx.prec:
            horizon = Reader().table("horizon", [0, duration])
            plant = BallPlant(self._problem._with(horizon=horizon), split=False)
            free = [i for i in range(plant.m) if i not in self._levels]
            moved = plant.effect * plant.effect.transpose() + plant.late * plant.gramian(free) * plant.late.transpose()
            null, count = balls.span(moved).null, moved.nrows()
            projector = (
                null.transpose() * (null * null.transpose()).solve(null) if null.nrows() else arb_mat(count, count)
            )
            self._plant, self._ladders = (duration, plant, projector), {}
        return self._plant[1:]
