"""The questions by name, in the one form that a sweep or a batch calls them in."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from .._motion.record import Record
from .._problem.problem import Problem
from .._search.continuation import Memory
from . import best_approximation, closest, critical, min_energy, min_fuel, min_time, minimize, solve

Answer = Callable[[Problem, Any, float | None, Memory | None], Record]  # with the call's own bound and rtol

ANSWERS: dict[str, Answer] = {
    "critical": critical.answer,
    "best_approximation": best_approximation.answer,
    "solve": solve.answer,
    "min_energy": min_energy.answer,
    "min_fuel": min_fuel.answer,
    "min_time": min_time.answer,
    "minimize": minimize.answer,
    "closest": closest.answer,
}
