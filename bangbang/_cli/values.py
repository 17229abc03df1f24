"""`--values`: a list, or a range that is said back, since MATLAB writes its own ranges in another order."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._numerics import limits
from .._numerics.errors import InvalidProblem, shown
from .._problem.entries.matlab import matrix
from .._problem.problem import Problem
from .streams import say


def read_values(problem: Problem, text: str, log: bool) -> list[Any]:
    if ":" in text:
        return _range(problem, text.strip().removeprefix("[").removesuffix("]"), log)
    if log:
        raise InvalidProblem("--log spaces a range; write --values FIRST:LAST:COUNT")
    return [entry for row in matrix("--values", text) for entry in row] if "[" in text else text.split(",")


def _range(problem: Problem, text: str, log: bool) -> list[float]:
    parts, given = text.split(":"), f"--values {shown(text)}"
    if len(parts) > 3 or not all(map(str.strip, parts)):
        raise InvalidProblem(f"{given} is not a range; write FIRST:LAST:COUNT")
    numbers = problem._reader.table("values", parts).values.tolist()
    (first, last, *rest), hint = numbers, None if log else _as_in_matlab(numbers)
    if not (rest and rest[0].is_integer() and 2 <= rest[0] <= limits.ROWS):
        fault = f"is not FIRST:LAST:COUNT with a whole count from 2 to {limits.ROWS:,}"
        raise InvalidProblem(f"{given} {fault}; {hint or 'for 1, 1.5 and 2, write 1:2:3'}")
    count = int(rest[0])
    if _tidy(first) == _tidy(last):
        fault = f"is read as FIRST:LAST:COUNT, and would solve at {first:.15g} all {count:,} times"
        raise InvalidProblem(f"{given} {fault}; {hint or 'give two different ends, or the one value alone'}")
    if log and not (min(first, last) > 0 or max(first, last) < 0):
        raise InvalidProblem("--log needs FIRST and LAST of one sign; change them, or leave it out")
    values = [_tidy(value) for value in (np.geomspace if log else np.linspace)(first, last, count)]
    if log:
        ratio = values[1] / values[0]
        spacing = f"each {ratio:.{3 + max(0, -math.floor(math.log10(abs(ratio - 1) or 1)))}g} times the one before"
    else:
        spacing = f"{abs(last - first) / (count - 1):.3g} apart"
    say(f"{given} is {count:,} values from {first:.15g} to {last:.15g}, {spacing}" + (f"; {hint}" if hint else ""))
    return values


def _as_in_matlab(numbers: list[float]) -> str | None:
    """How to write what MATLAB means by FIRST:STEP:LAST or FIRST:LAST, where that is a range at all."""
    first, step, last = numbers[0], numbers[1] if len(numbers) == 3 else 1.0, numbers[-1]
    steps = (last - first) / step * (1 + 1e-12) if step else 0
    if not 1 <= steps < limits.ROWS:
        return None
    end = first + math.floor(steps) * step
    end = last if abs(end - last) < 1e-9 * abs(step) else end
    meaning = f"{first:.15g} to {end:.15g} in steps of {step:.15g}"
    return f"for {meaning}, as in MATLAB, write {first:.15g}:{end:.15g}:{math.floor(steps) + 1}"


def _tidy(value: float) -> float:
    """So that 0.3 is not 0.30000000000000004."""
    return float(f"{value:.15g}")
