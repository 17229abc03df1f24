"""The paper's three numerical experiments, solved exactly, on grids, and by splitting."""

from __future__ import annotations

import tomllib

from .._numerics.process.caching import cached_property
from .._problem.files import examples
from .._problem.problem import from_keys
from .._questions.best_approximation import best_approximation
from .._questions.critical import critical
from .._results.solution.solution import Solution
from .direct import direct
from .splitting import SplittingRun, douglas_rachford, peaceman_rachford
from .transcription import SCHEMES

GRIDS = (100, 200, 500, 1000, 2000, 5000, 10_000, 20_000)
_ITERATIONS = 30_000


class Experiment:
    """One of the examples, with the bounds of the paper's panels (b) to (d), and one that is enough."""

    def __init__(self, name: str, bounds: tuple[float, ...], enough: float) -> None:
        self.name, self.bounds, self.enough = name, bounds, enough
        self.problem = from_keys(tomllib.loads(examples.text(name)))

    @cached_property
    def least(self) -> Solution:
        return critical(self.problem)

    @cached_property
    def nearest(self) -> dict[float, Solution]:
        return {bound: best_approximation(self.problem, bound) for bound in self.bounds}

    def euler(self, steps: int) -> float:
        return direct(self.problem, steps=steps).value

    def grid_errors(self) -> dict[str, list[float]]:
        """For each scheme, the relative error of the smallest bound on each of `GRIDS`."""
        return {
            scheme: [abs(direct(self.problem, steps=n, scheme=scheme).value / self.least.value - 1) for n in GRIDS]
            for scheme in SCHEMES
        }

    def splitting(self) -> dict[str, SplittingRun]:
        """Both methods, for the gap at the bound of panel (b) and for least energy at `enough`."""
        return {
            f"{name}, {goal}": method(self.problem, bound, goal=goal, iterations=_ITERATIONS)
            for goal, bound in (("gap", self.bounds[0]), ("energy", self.enough))
            for name, method in (("Douglas-Rachford", douglas_rachford), ("Peaceman-Rachford", peaceman_rachford))
        }


def experiments() -> tuple[Experiment, Experiment, Experiment]:
    return (
        Experiment("double-integrator", (2, 1.5, 1), 2.5),
        Experiment("damped-oscillator", (0.4, 0.3, 0.2), 0.5),
        Experiment("machine-tool", (1500, 1000, 500), 2000),
    )
