"""The smallest actuator for a move, with exact switching times and two-sided bounds."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._numerics.errors import BangBangError, Infeasible, InvalidProblem, NotCertified, Unreachable

if TYPE_CHECKING:
    from . import symbolic as symbolic  # not in __all__, where `import *` would load SymPy
    from ._paper.direct import GridSolution, direct
    from ._paper.splitting import SplittingRun, douglas_rachford, peaceman_rachford
    from ._problem.files.problems import load
    from ._problem.problem import Problem
    from ._questions.best_approximation import best_approximation
    from ._questions.closest import closest
    from ._questions.controllability import controllability
    from ._questions.critical import critical
    from ._questions.min_energy import min_energy
    from ._questions.min_fuel import min_fuel
    from ._questions.min_time import min_time
    from ._questions.minimize import minimize
    from ._questions.refining.refine import refine
    from ._questions.solve import solve
    from ._questions.studies import batch, sweep
    from ._questions.verify import verify
    from ._results.controllability import Controllability
    from ._results.solution.solution import Solution, load_solution, save
    from ._results.study.study import Study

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
    "closest",
    "controllability",
    "critical",
    "direct",
    "douglas_rachford",
    "load",
    "load_solution",
    "min_energy",
    "min_fuel",
    "min_time",
    "minimize",
    "peaceman_rachford",
    "refine",
    "save",
    "solve",
    "sweep",
    "verify",
]

# Loaded on first use, so that `bangbang --help` does not wait for SciPy.
_HOMES = {
    "Controllability": "_results.controllability",
    "GridSolution": "_paper.direct",
    "Problem": "_problem.problem",
    "Solution": "_results.solution.solution",
    "SplittingRun": "_paper.splitting",
    "Study": "_results.study.study",
    "batch": "_questions.studies",
    "best_approximation": "_questions.best_approximation",
    "closest": "_questions.closest",
    "controllability": "_questions.controllability",
    "critical": "_questions.critical",
    "direct": "_paper.direct",
    "douglas_rachford": "_paper.splitting",
    "load": "_problem.files.problems",
    "load_solution": "_results.solution.solution",
    "min_energy": "_questions.min_energy",
    "min_fuel": "_questions.min_fuel",
    "min_time": "_questions.min_time",
    "minimize": "_questions.minimize",
    "peaceman_rachford": "_paper.splitting",
    "refine": "_questions.refining.refine",
    "save": "_results.solution.solution",
    "solve": "_questions.solve",
    "sweep": "_questions.studies",
    "verify": "_questions.verify",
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
