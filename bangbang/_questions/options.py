"""The options that the calls share."""

from __future__ import annotations

import numbers
from concurrent.futures import Executor
from typing import Any, Protocol

from .._numerics import limits
from .._numerics.errors import InvalidProblem, shown
from .._problem.problem import Problem
from .._search.continuation import Memory
from .._search.effort import Settings

_FINEST_RTOL = 1e-15


class Client(Protocol):
    """A cluster that has an executor to give, as Dask's client does."""

    def get_executor(self) -> Executor: ...


def check_options(problem: object, rtol: Any = None, digits: Any = None) -> None:
    if not isinstance(problem, Problem):
        raise InvalidProblem(f"the problem is {shown(problem)}; make one with Problem(...) or load(path)")
    is_number = isinstance(rtol, numbers.Real) and not isinstance(rtol, bool)
    if rtol is not None and not (is_number and _FINEST_RTOL <= float(rtol) < 1):
        raise InvalidProblem(
            f"'rtol' is {shown(rtol)}; give a number from {_FINEST_RTOL:g} to below 1, or use 'digits' for more"
        )
    whole = isinstance(digits, numbers.Integral) and not isinstance(digits, bool)
    if digits is not None and not (whole and 1 <= digits <= limits.DIGITS):
        raise InvalidProblem(f"'digits' is {shown(digits)}; give a whole number from 1 to {limits.DIGITS:,}")
    if digits is not None and problem._is_nonlinear:
        raise InvalidProblem("'digits' cannot be had for a nonlinear problem; leave it out for the usual accuracy")
    if digits is not None and not problem._is_plain:
        key = "constraints" if problem.constraints else "period" if problem.period else "target"
        raise InvalidProblem(f"'digits' cannot be had with '{key}'; leave it out for the usual accuracy")
    if digits is not None and problem._depends_on_time:
        raise InvalidProblem("'digits' needs data that do not depend on t; leave it out for the usual accuracy")


def as_executor(given: Any) -> Executor:
    """A `submit` is not enough: Dask's, for one, gives futures that `as_completed` cannot wait for."""
    is_client = not isinstance(given, Executor | type) and callable(getattr(given, "get_executor", None))
    executor = given.get_executor() if is_client else given
    if not isinstance(executor, Executor):
        raise InvalidProblem(f"'executor' is {shown(given)}; give a concurrent.futures.Executor or a Dask Client")
    return executor


def memory_of(effort: Any, executor: Any) -> Memory:
    """For one call."""
    if isinstance(effort, bool) or not (isinstance(effort, numbers.Real) and 0 < float(effort) <= limits.EFFORT):
        remedy = f"give a number above 0 and up to {limits.EFFORT}, where 1 is the usual number of starts"
        raise InvalidProblem(f"'effort' is {shown(effort)}; {remedy}")
    return Memory(Settings(float(effort), None if executor is None else as_executor(executor)), is_kept=False)


def require_linear(problem: Problem, call: str) -> None:
    if problem._is_nonlinear:
        raise InvalidProblem(f"{call} is for linear plants with convex conditions; linearise this one, or use critical")
