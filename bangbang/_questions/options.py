"""The options that the calls share."""

from __future__ import annotations

import numbers
from typing import Any

from .._numerics import limits
from .._numerics.errors import InvalidProblem, shown
from .._problem.problem import Problem

_FINEST_RTOL = 1e-15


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
    if digits is not None and not problem._is_plain:
        key = "constraints" if problem.constraints else "period" if problem.period else "target"
        raise InvalidProblem(f"'digits' cannot be had with '{key}'; leave it out for the usual accuracy")
    if digits is not None and problem._depends_on_time:
        raise InvalidProblem("'digits' needs data that do not depend on t; leave it out for the usual accuracy")
