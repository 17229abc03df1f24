"""What every solver shares: checking its options, raising the precision, and giving up honestly."""

from __future__ import annotations

import numbers
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._check.sizing import UNKNOWN, Bounds
from .._motion.record import Record
from .._numerics import limits
from .._numerics.errors import InvalidProblem, NotCertified, Unreachable, shown
from .._numerics.work import OutOfReach, working
from .._problem.problem import Problem
from .._problem.table import Table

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
    if digits is not None and _depends_on_time(problem):
        raise InvalidProblem("'digits' needs data that do not depend on t; leave it out for the default enclosure")


def _depends_on_time(problem: Problem) -> bool:
    return problem._varies or problem._box.varies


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
    from .precise import digits as proof

    if digits is not None:
        return proof.proved(problem, limit, int(digits), effort)
    if effort.bounds.closed(1e-6) and not _depends_on_time(problem):
        with suppress(OutOfReach, Unreachable):
            return proof.in_doubles(proof.proved(problem, limit, 18, effort), rtol)
    raise effort.too_wide(rtol)
