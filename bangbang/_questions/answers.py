"""The questions by name, in the one form that a sweep or a batch calls them in."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from .._motion.record import Record
from .._numerics.errors import InvalidProblem, shown, suggestion
from .._problem.problem import Problem
from .._search.continuation import Memory
from . import best_approximation, critical, min_energy, min_fuel, min_time, solve

Answer = Callable[[Problem, Any, float | None, Memory | None], Record]  # with the call's own bound and rtol

ANSWERS: dict[str, Answer] = {
    "critical": critical.answer,
    "best_approximation": best_approximation.answer,
    "solve": solve.answer,
    "min_energy": min_energy.answer,
    "min_fuel": min_fuel.answer,
    "min_time": min_time.answer,
}


def name_of(call: object) -> str:
    """`call` is one of the package's solvers, or its name."""
    ours = str(getattr(call, "__module__", "")).startswith(f"{__package__}.")
    name = getattr(call, "__name__", call) if ours else call
    if not isinstance(name, str) or name not in ANSWERS:
        raise InvalidProblem(f"'call' is {shown(name)}; {suggestion(name, ANSWERS)}")
    return name
