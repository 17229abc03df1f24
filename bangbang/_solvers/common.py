"""What every solver shares: checking its options, raising the precision, and giving up honestly."""

from __future__ import annotations

import numbers
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._model import limits
from .._model.arrays import Array
from .._model.errors import InvalidProblem, NotCertified, Unreachable, shown
from .._model.problem import Problem
from .._model.record import Record, Series
from .._model.table import Table
from .._model.work import OutOfReach, working
from .._moments.constant import constant_moments
from .._stages.certificate import UNKNOWN, Bounds
from .._stages.reduced import Reduced

if TYPE_CHECKING:
    from .._moments.conditions import Conditions

RTOL = 1e-10
_FINEST_RTOL = 1e-15


def check_options(problem: object, rtol: Any, digits: Any = None) -> None:
    if not isinstance(problem, Problem):
        raise InvalidProblem(f"the problem is {shown(problem)}; make one with Problem(...) or load(path)")
    if isinstance(rtol, bool) or not isinstance(rtol, numbers.Real) or not _FINEST_RTOL <= float(rtol) < 1:
        raise InvalidProblem(
            f"'rtol' is {shown(rtol)}; give a number from {_FINEST_RTOL:g} to below 1, or use 'digits' for more"
        )
    whole = isinstance(digits, numbers.Integral) and not isinstance(digits, bool)
    if digits is not None and not (whole and 1 <= digits <= limits.DIGITS):
        raise InvalidProblem(f"'digits' is {shown(digits)}; give a whole number from 1 to {limits.DIGITS:,}")


class Bases:
    """The reductions of one problem, cheapest first. Each is built when it is first needed."""

    def __init__(self, problem: Problem, precise: tuple[Reduced, Conditions] | None = None) -> None:
        self.problem = problem
        self._precise = precise

    def __iter__(self) -> Iterator[Reduced]:
        if self._precise is None and self._cheap is not None:
            yield self._cheap
        yield self.precise()[0]

    @cached_property
    def _cheap(self) -> Reduced | None:
        moments = constant_moments(self.problem)
        return None if moments is None else Reduced(moments)

    def precise(self) -> tuple[Reduced, Conditions]:
        if self._precise is None:
            from .._moments.precise import precise_moments

            moments, conditions = precise_moments(self.problem)
            self._precise = Reduced(moments), conditions
        return self._precise

    def is_last(self, reduced: Reduced) -> bool:
        return self._precise is not None and reduced is self._precise[0]


@dataclass
class Effort:
    """The best bounds so far on one quantity."""

    quantity: str
    bounds: Bounds = UNKNOWN

    def offer(self, bounds: Bounds) -> None:
        self.bounds = self.bounds.meet(bounds)

    def failure(self, reason: str) -> NotCertified:
        low, high = self.bounds
        known = "" if self.bounds == UNKNOWN else f" It lies between {low:.15g} and {high:.15g}."
        return NotCertified(f"the {self.quantity} could not be certified: {reason}.{known}", (low, high))

    def too_wide(self, rtol: float) -> NotCertified:
        low, high = self.bounds
        remedy = f"; rtol={max(2 * (high - low) / low, 10 * rtol):.0e} may do" if 0 < high - low < low / 4 else ""
        return self.failure(f"its enclosure did not close to rtol={rtol:g}{remedy}")


@contextmanager
def solving(quantity: str) -> Iterator[Effort]:
    """Wraps a solve, so that one that runs into a limit ends in `NotCertified` with its best bounds."""
    effort = Effort(quantity)
    try:
        with working():
            yield effort
    except OutOfReach as reason:
        raise effort.failure(str(reason)) from None
    except MemoryError:
        raise effort.failure("the machine ran out of memory; use a smaller model or a shorter horizon") from None
    except np.linalg.LinAlgError as reason:
        raise effort.failure(f"the linear algebra broke down ({reason}); check the data's units") from None


def by_proof(problem: Problem, limit: Table | None, rtol: float, digits: int | None, effort: Effort) -> Record:
    """The answer to `digits`; or without them, the last resort where the rounding estimate is wider than `rtol`."""
    from . import digits as proof

    if digits is not None:
        return proof.proved(problem, limit, int(digits), effort)
    if effort.bounds.closed(1e-6):
        with suppress(OutOfReach, Unreachable):
            return proof.in_doubles(proof.proved(problem, limit, 18, effort), rtol)
    raise effort.too_wide(rtol)


def switching(reduced: Reduced, p: Array) -> Series:
    return Series(reduced.moments.edges, reduced.moments.G @ p)
