"""The questions by name, in the one form that a sweep or a batch calls them in."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from .._model.errors import InvalidProblem, shown, suggestion
from .._model.problem import Problem
from .._model.record import Record
from .._stages.memory import Memory
from . import critical, energy, fastest, fuel, gap

Answer = Callable[[Problem, Any, float, Memory | None], Record]  # the second is the call's own bound, the third rtol

ANSWERS: dict[str, Answer] = {
    "critical": critical.answer,
    "best_approximation": gap.answer,
    "solve": energy.either,
    "min_energy": energy.answer,
    "min_fuel": fuel.answer,
    "min_time": fastest.answer,
}


def name_of(call: object) -> str:
    """`call` is one of the package's solvers, or its name."""
    ours = str(getattr(call, "__module__", "")).startswith(f"{__package__}.")
    name = getattr(call, "__name__", call) if ours else call
    if not isinstance(name, str) or name not in ANSWERS:
        raise InvalidProblem(f"'call' is {shown(name)}; {suggestion(name, ANSWERS)}")
    return name
