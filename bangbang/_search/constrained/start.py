"""The answer without the constraints. It may be the answer, and otherwise it tells the size of the motion."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..._basis.convex.aim import Aim
from ..._basis.convex.programme import Programme
from ..._basis.convex.statement import Statement
from ..._check.bounds import RTOL
from ..._check.constrained.slack import keeps
from ..._motion.curves import Curves, curves_of
from ..._motion.record import Record
from ..._numerics.errors import Infeasible, NotCertified, Unreachable
from ..._numerics.process.caching import cached_property
from ..._numerics.process.work import OutOfReach
from ..._problem.problem import Problem
from ..continuation import SearchBases
from ..critical import find_critical, record
from ..effort import Effort
from .units import guessed, sized
from .verdicts import refuse_outside


class Start:
    """`solve` answers the question for a problem with no constraints, if it can be asked of that.

    Its verdict that no bound would do is passed on. With `is_final` so is every other, and a search that excluded much.
    """

    def __init__(self, problem: Problem, solve: Callable[[Problem], Record] | None, is_final: bool = False) -> None:
        self._problem, self.free = problem, None
        self._stated: Statement | None = None
        try:
            self.free = solve(problem._unconstrained) if solve else None
        except Infeasible as error:
            if is_final or isinstance(error, Unreachable):
                raise regardless(error) from None
        except NotCertified as error:
            if is_final and "every duration up to" in str(error):
                raise NotCertified(f"even without the constraints: {error}", error.enclosure) from None

    @staticmethod
    def vetted(problem: Problem, aim: Aim, solve: Callable[[Problem], Record] | None) -> Start:
        """Unless an end breaks a limit. Of the plain questions, only the least energy takes an input that has none."""
        statement = refuse_outside(problem, aim)
        start = Start(problem, solve if aim.name == "min_energy" or not problem._box.open.any() else None)
        start._stated = statement
        return start

    @cached_property
    def _curves(self) -> Curves:
        return curves_of(self.free or _similar(self._problem._unconstrained))

    def answer(self) -> Record | None:
        """The free answer, if it keeps the constraints."""
        if (free := self.free) is None or self._problem.period:
            return None
        with suppress(OutOfReach):
            if keeps(problem := free.problem._constrained_like(self._problem), free, self._curves):
                if free.question in ("critical", "min_time"):
                    return replace(free, problem=problem)
                return replace(free, problem=problem, critical_bound=None, critical_is_pending=True)
        return None

    def is_near(self, bound: float) -> bool:
        """Whether the problem is plain, and this is all but its smallest bound."""
        problem = self._problem
        if self.free or not (problem._is_plain and problem._boundary.labels) or problem._box.open.any():
            return False
        return math.isclose(self._curves._record.value, bound, rel_tol=1e-6)

    def programme(self, statement: Statement) -> Programme:
        if not statement.problem._boundary.labels or statement.aim.name == "closest":
            return sized(statement, *guessed(statement), 0.0)
        curves = (
            self._curves
            if self.free is None or self.free.problem._duration
            else curves_of(_similar(statement.problem._unconstrained))
        )
        like, tau = curves._record, np.linspace(0, 1, 33)
        x, u = (
            curves.motion.x(tau),
            like.u(np.union1d(like.problem._horizon.values[0] + like.problem._duration * tau[::4], like.edges)),
        )
        bound = float(like.bound.values) if like.problem._box is statement.problem._box else 0.0
        x, u = np.nan_to_num(np.abs(x - statement.origin.values[:, None]), posinf=0).max(1), np.abs(u).max(1)
        if statement.problem._target or statement.aim.name == "minimize" or not u.any():
            states, inputs = guessed(statement)
            x, u, bound = np.maximum(x, states / 4), np.maximum(u, inputs / 4), 0.0
        return sized(statement, x, u, bound)

    def aimed(self, aim: Aim) -> Programme:
        stated = self._stated
        return self.programme(stated if stated and stated.aim == aim else Statement(self._problem, aim))


def regardless(error: Infeasible) -> Infeasible:
    """A verdict on the move without its constraints, whose advice leaves them out too."""
    return type(error)(f"even without the constraints: {error}")


def _similar(problem: Problem) -> Record:
    """The smallest bound, for limits that are free or leave out zero with a plain box in their place."""
    bases = SearchBases(problem)
    if problem._box.open.any() or (bases.shape and bases.shape.lopsided >= 1):
        tables = {key: table for key, table in problem._tables.items() if key not in ("lower", "upper")}
        problem = object.__new__(Problem)._fill(tables, problem._written, problem._reader, problem._labels)
        bases = SearchBases(problem)
    try:
        return record(problem, find_critical(bases, 1e4 * RTOL, Effort("smallest bound")), RTOL)
    except Unreachable as error:
        raise regardless(error) from None
