"""The paper's tests of controllability (Theorems 1 and 2, and Kalman's), and what they guarantee (Theorems 3 and 4)."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction
from itertools import compress, pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
from flint import fmpz_mat

from .._basis.ranks import rational
from .._basis.varying.orthonormal import varying_moments
from .._basis.varying.timeline import Timeline
from .._numerics.process.work import OutOfReach
from .._problem.entries.table import Table
from .._problem.problem import Problem
from .._results.controllability import Controllability
from .._search.effort import solving
from .options import check_options, require_linear

if TYPE_CHECKING:
    from .._basis.ranks.derivatives import Derivatives, Rank

_PLANT = ("A", "B", "breakpoints", "horizon")
_SOME_SHARE = Fraction(3_819_660_112_501_051_517, 10**19 + 51)  # of a stretch: a time that no data single out
_CONSTANT = "A and B are constant, so the three tests have the same rank, on any horizon."
_FUNCTIONS = (
    "A Python function has no derivatives to take, so the K_j test was not made. The Gramian covers the whole "
    "horizon only, while bang-bang needs every part of it. Give A and B as formulas in t to test that."
)
_CONSTRAINED = (
    "The ranks are the plant's own, and take no account of 'constraints'. Those can put a state out of reach, and "
    "while one binds an input may leave its limits, so bang-bang is guaranteed for no input."
)
_TARGETED = (
    "The ranks take no account of 'target'. Where it leaves room, and after a waypoint, an input may have nothing to "
    "gain at its limits, so bang-bang is guaranteed for no input."
)
_HELD = (
    "The ranks are those of continuous time, and take no account of 'period'. A held control may steer less, and it "
    "can switch only between periods, so bang-bang is guaranteed for no input."
)
_NO_HORIZON = "The Gramian needs a horizon. The K_j test holds on any horizon that has no pole of A or B."


def controllability(problem: Problem) -> Controllability:
    """Whether the plant is controllable, by all inputs and by each, and which inputs are sure to be bang-bang.

    Only A and B count, and the horizon if they depend on time. Ranks are exact for rational data. With
    constraints, a period, or a tolerance or waypoint in the target, no input is sure to be bang-bang.
    """
    check_options(problem)
    require_linear(problem, "controllability")
    with solving("rank"):
        varies = problem._tables["A"].varies or problem._tables["B"].varies
        tests, m = (_Varying if varies else _Constant)(problem), len(problem.inputs)
        each = tuple(tests.of(name, [i]) for i, name in enumerate(problem.inputs))
        whole = tests.of(problem.name, list(range(m))) if m > 1 else replace(each[0], name=problem.name)
    if not problem._is_plain:
        each = tuple(replace(one, bang_bang=False) for one in each)
        tests.notes += compress(
            (_CONSTRAINED, _TARGETED, _HELD), (problem._constraints, problem._target, problem.period)
        )
    verdicts = {one.bang_bang for one in each}
    bang_bang = False if False in verdicts else None if None in verdicts else True
    return replace(whole, bang_bang=bang_bang, inputs=each, notes=tuple(dict.fromkeys(tests.notes)))


class _Constant:
    """Here K_j = (-A)^j B, and the Gramian has the same range as those."""

    def __init__(self, problem: Problem) -> None:
        self.notes, tables = [_CONSTANT], [problem._tables[key] for key in "AB"]
        self._A, self._B = map(rational.whole_numbers, tables)
        self._n, self._m = tables[1].shape
        self._irrational = None
        if self._A is None or self._B is None:
            from .._basis.ranks.derivatives import Derivatives

            self._irrational = Derivatives(tables[0].trees(), tables[1].trees(), Fraction(0))

    def of(self, name: str | None, inputs: list[int]) -> Controllability:
        if self._irrational:
            found, exact = self._irrational.rank(inputs)
        else:
            picker = fmpz_mat([[int(i == j) for j in inputs] for i in range(self._m)])
            found, exact = rational.kalman(self._A, self._B * picker), True
        return Controllability(name, self._n, found, exact, found, found, found, found == self._n)


class _Varying:
    def __init__(self, problem: Problem) -> None:
        self._n, tables = len(problem.states), {key: one for key, one in problem._tables.items() if key in _PLANT}
        self._problem = Problem._of(tables | dict.fromkeys(("x0", "xf"), Table(np.zeros(self._n))))
        self.notes: list[str] = []
        self._stretches: list[Derivatives] = []
        if any(problem._tables[key].functions for key in "AB"):
            self.notes.append(_FUNCTIONS)
        else:
            self._stretches = _stretches(self._problem)

    def of(self, name: str | None, inputs: list[int]) -> Controllability:
        n, ranks = self._n, self._derivative_ranks(inputs)
        highest = max((one.rank for one in ranks), default=None)
        gramian = self._gramian_rank(inputs, highest or 0)
        # With several stretches, each may steer only a part, and all of them together more.
        exact = highest == n or (len(ranks) == 1 and ranks[0].exact)
        found = highest if exact or (len(ranks) == 1 and gramian is None) else gramian
        bang_bang = all(one.rank == n for one in ranks) if ranks else None if gramian in (None, n) else False
        return Controllability(name, n, found, exact, gramian, highest, None, bang_bang)

    def _derivative_ranks(self, inputs: list[int]) -> list[Rank]:
        try:
            return [stretch.rank(inputs) for stretch in self._stretches]
        except OutOfReach as reason:
            self.notes.append(f"A K_j test was not finished: {reason}.")
            return []

    def _gramian_rank(self, inputs: list[int], at_least: int) -> int | None:
        """From the factor G of the Gramian, whose condition number is the square root of the Gramian's own."""
        if self._problem.horizon is None and self._stretches:
            self.notes.append(_NO_HORIZON)
            return None
        try:
            moments = varying_moments(self._problem, np.isin(range(len(self._problem.inputs)), inputs).astype(float))
        except (OutOfReach, np.linalg.LinAlgError):
            moments = None
        if moments is None or not moments.skew < 0.1 or len(moments.d) < at_least:
            self.notes.append("A Gramian is beyond what the integration can resolve, so its rank is left open.")
            return None
        return len(moments.d)


def _stretches(problem: Problem) -> list[Derivatives]:
    """The K_j test for each stretch between the jumps and kinks of the formulas."""
    from .._basis.ranks.analytic import branch, is_one_function
    from .._basis.ranks.derivatives import Derivatives

    A, B = (problem._tables[key].trees() for key in "AB")
    is_whole = all(map(is_one_function, A + B))
    knots = [0.0, 1.0] if is_whole and problem.horizon is None else Timeline(problem, ("A", "B")).knots.tolist()
    made: dict[Any, Derivatives] = {}
    stretches = []
    for start, end in pairwise(map(Fraction, [knots[0], knots[-1]] if is_whole else knots)):
        t = start + _SOME_SHARE * (end - start)
        here = [tuple(branch(tree, float(t)) for tree in trees) for trees in (A, B)]
        key = (*here, None if all(map(is_one_function, here[0] + here[1])) else t)
        stretches.append(made.setdefault(key, Derivatives(here[0], here[1], t)))
    return stretches
