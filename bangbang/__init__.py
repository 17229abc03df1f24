"""The smallest actuator for a move of a linear plant, with exact switching times and two-sided bounds."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._model.errors import BangBangError, Infeasible, InvalidProblem, NotCertified, Unreachable

if TYPE_CHECKING:
    from ._files.problems import load
    from ._model.problem import Problem
    from ._model.solution import Solution
    from ._solvers.controllability import Controllability, controllability
    from ._solvers.critical import critical
    from ._solvers.gap import best_approximation
    from ._solvers.verify import verify

__version__ = "0.1.0"

__all__ = [
    "BangBangError",
    "Controllability",
    "Infeasible",
    "InvalidProblem",
    "NotCertified",
    "Problem",
    "Solution",
    "Unreachable",
    "best_approximation",
    "controllability",
    "critical",
    "load",
    "verify",
]

# Loaded on first use, so that `bangbang --help` does not wait for SciPy.
_HOMES = {
    "Controllability": "_solvers.controllability",
    "controllability": "_solvers.controllability",
    "Problem": "_model.problem",
    "Solution": "_model.solution",
    "best_approximation": "_solvers.gap",
    "critical": "_solvers.critical",
    "load": "_files.problems",
    "verify": "_solvers.verify",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bangbang' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f".{_HOMES[name]}", __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted(__all__)
