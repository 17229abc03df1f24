"""What a question minimises, as terms in the problem's own variables."""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

from ..._numerics.errors import InvalidProblem
from ..._problem.conditions.costs import Cost
from ..._problem.conditions.rows import row_of
from ..._problem.entries import expression
from ..._problem.entries.affine import Affine, combined
from ..._problem.entries.expression import ONE, Tree
from ..._problem.entries.table import Table
from ..._problem.problem import Problem

LOOSENING, ARRIVAL = "loosening", "arrival"  # two aims beside the questions: the least loosening, and no cost at all
_Piece = tuple[Affine, tuple[Affine, ...]]
_NOTHING = Cost({}, [], {}, [])


class Aim(NamedTuple):
    """What is minimised, at which bound. It is None where it is sought, and where it is infinite it limits nothing."""

    name: str
    bound: Table | None
    kept: tuple[int, ...] | None = None  # the end conditions that count, if not all do
    loose: tuple[int, ...] | None = None  # the owners of the rows that a loosening acts on, if not all
    only: int | None = None  # the one end, 0 or 1, whose conditions count
    relaxed: tuple[float, ...] = ()  # the weight on each end condition's miss, or 0 if it must be met
    pinned: tuple[int, ...] = ()  # the sides and inputs of the box at which a control is to stay throughout
    is_held: bool = True  # for the problem's period, if it has one

    def required(self, problem: Problem) -> list[int]:
        """The end conditions that must be met."""
        return [k for k in range(len(problem._boundary.labels)) if not (self.relaxed and self.relaxed[k])]

    def costs(self, problem: Problem) -> tuple[Cost, Cost]:
        """The running cost and the final one. Those of a level and of a gap are in no variable of the problem."""
        n, m = problem._forms.n, problem._forms.m
        if self.name == "minimize":
            if problem._costs is None:
                raise InvalidProblem("the cost is not convex")
            return problem._cost or _NOTHING, problem._final_cost or _NOTHING
        if self.name == "min_fuel":
            terms: list[list[_Piece]] = [[({n + i: sign}, ()) for sign in (ONE, -ONE)] for i in range(m)]
            return _NOTHING._replace(greatest=terms), _NOTHING
        if self.name == "closest":
            misses = tuple(_miss(problem, k, weight) for k, weight in enumerate(self.relaxed) if weight)
            sides: list[_Piece] = [(combined((sign, misses[0])), ()) for sign in (ONE, -ONE)]
            return _NOTHING, _NOTHING._replace(greatest=[[({}, misses)] if misses[1:] else sides])
        return _energy(problem) if self.name == "min_energy" else _NOTHING, _NOTHING


def _energy(problem: Problem) -> Cost:
    (Q, R), n = problem._weights, problem._forms.n
    weights: dict[tuple[int, int], Tree] = {}
    for first, matrix in ((0, Q), (n, R)):
        weights |= {(first + i, first + j): Fraction(matrix[i, j]) / 2 for i, j in zip(*matrix.nonzero(), strict=True)}
    paid = {int(j): k for k, j in enumerate(sorted({i for i, _ in weights}))}
    return Cost({}, [{j: ONE} for j in paid], {(paid[i], paid[j]): x for (i, j), x in weights.items()}, [])


def _miss(problem: Problem, k: int, weight: float) -> Affine:
    boundary = problem._boundary
    form: Affine = dict(enumerate(row_of(boundary.E0, k) + row_of(boundary.Ef, k)))
    form[None] = expression.minus(expression.ZERO, row_of(boundary.e, k)[0])
    return combined((Fraction(weight), form))
