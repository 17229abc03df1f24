"""The smallest actuator for a move of a linear plant, with exact switching times and two-sided bounds."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._model.errors import BangBangError, Infeasible, InvalidProblem, NotCertified, Unreachable

if TYPE_CHECKING:
    from . import symbolic as symbolic  # not in __all__, where `import *` would load SymPy
    from ._files.exports import save
    from ._files.problems import load
    from ._files.solutions import load_solution
    from ._model.problem import Problem
    from ._model.solution import Solution
    from ._model.study import Study
    from ._solvers.controllability import Controllability, controllability
    from ._solvers.critical import critical
    from ._solvers.direct import GridSolution, direct
    from ._solvers.energy import min_energy, solve
    from ._solvers.fastest import min_time
    from ._solvers.fuel import min_fuel
    from ._solvers.gap import best_approximation
    from ._solvers.refine import refine
    from ._solvers.splitting import SplittingRun, douglas_rachford, peaceman_rachford
    from ._solvers.studies import batch, sweep
    from ._solvers.verify import verify

__version__ = "0.1.0"

__all__ = [
    "BangBangError",
    "Controllability",
    "GridSolution",
    "Infeasible",
    "InvalidProblem",
    "NotCertified",
    "Problem",
    "Solution",
    "SplittingRun",
    "Study",
    "Unreachable",
    "batch",
    "best_approximation",
    "controllability",
    "critical",
    "direct",
    "douglas_rachford",
    "load",
    "load_solution",
    "min_energy",
    "min_fuel",
    "min_time",
    "peaceman_rachford",
    "refine",
    "save",
    "solve",
    "sweep",
    "verify",
]

# Loaded on first use, so that `bangbang --help` does not wait for SciPy.
_HOMES = {
    "Controllability": "_solvers.controllability",
    "GridSolution": "_solvers.direct",
    "Problem": "_model.problem",
    "Solution": "_model.solution",
    "SplittingRun": "_solvers.splitting",
    "Study": "_model.study",
    "batch": "_solvers.studies",
    "best_approximation": "_solvers.gap",
    "controllability": "_solvers.controllability",
    "critical": "_solvers.critical",
    "direct": "_solvers.direct",
    "douglas_rachford": "_solvers.splitting",
    "load": "_files.problems",
    "load_solution": "_files.solutions",
    "min_energy": "_solvers.energy",
    "min_fuel": "_solvers.fuel",
    "min_time": "_solvers.fastest",
    "peaceman_rachford": "_solvers.splitting",
    "refine": "_solvers.refine",
    "save": "_files.exports",
    "solve": "_solvers.energy",
    "sweep": "_solvers.studies",
    "verify": "_solvers.verify",
}


def __getattr__(name: str) -> Any:
    if name == "symbolic":
        return import_module(".symbolic", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module 'bangbang' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f".{_HOMES[name]}", __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted([*__all__, "symbolic"])
