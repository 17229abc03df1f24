"""The questions by name, in the one form that a sweep or a batch calls them in."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from .._motion.record import Record
from .._numerics.errors import InvalidProblem, shown, suggestion
from .._problem.problem import Problem
from .._search import critical, gap
from .._search.continuation import Memory
from .._search.time import march
from . import min_energy, min_fuel

Answer = Callable[[Problem, Any, float, Memory | None], Record]  # the second is the call's own bound, the third rtol

ANSWERS: dict[str, Answer] = {
    "critical": critical.answer,
    "best_approximation": gap.answer,
    "solve": min_energy.either,
    "min_energy": min_energy.answer,
    "min_fuel": min_fuel.answer,
    "min_time": march.answer,
}


def name_of(call: object) -> str:
    """`call` is one of the package's solvers, or its name."""
    ours = str(getattr(call, "__module__", "")).startswith("bangbang.")
    name = getattr(call, "__name__", call) if ours else call
    if not isinstance(name, str) or name not in ANSWERS:
        raise InvalidProblem(f"'call' is {shown(name)}; {suggestion(name, ANSWERS)}")
    return name
