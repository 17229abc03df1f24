"""Douglas-Rachford and Peaceman-Rachford between the paper's two sets, on a grid of equal steps.

One iteration, with `stride` 1 for the first method and 2 for the second:

    u_B = P_B(x / (1 + gamma))        u_A = P_A(2 u_B - x)        x <- x + stride (u_A - u_B)

gamma is 0 for the gap. For least energy the first step is then the proximal map of gamma times the energy,
over the box. If the sets do not meet, x runs away, and u_A - u_B is what may tend to the gap vector.
"""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._numerics.arrays import Array, frozen
from .._numerics.errors import InvalidProblem, counted, shown
from .._numerics.process.work import tick
from .._problem.problem import Problem
from .._questions.options import check_options, require_linear
from .transcription import Transcription, check_choice, check_count, on_a_grid

_GOALS = ("gap", "energy")
_MOST_ITERATIONS = 10_000_000


@dataclass(frozen=True, eq=False, repr=False)
class SplittingRun:
    """The last iterate of a splitting method on a grid, and how it got there. It has no certificate.

    `status` is "converged", "not converged", or for least energy "infeasible" (on this grid). `value` is None
    unless it converged. `t` and `u` are as for `direct`, and `gap` is u_A - u_B of the last iteration, and
    `mean_gap` is its mean over all of them, which nears the gap vector slowly even where `gap` oscillates.
    `estimates` and `residuals` have an entry for each iteration; converged means that the residual fell to `tol`.
    """

    status: str
    value: float | None
    t: Array
    u: Array
    gap: Array
    mean_gap: Array
    estimates: Array
    residuals: Array
    bound: float
    goal: str
    certified: ClassVar[bool] = False

    @property
    def iterations(self) -> int:
        return len(self.residuals)

    def __repr__(self) -> str:
        found = f"residual {self.residuals[-1]:.1e}" if self.value is None else f"{self.goal} {self.value:.8g}"
        after = counted(self.iterations, "iteration")
        return f"<SplittingRun: {self.status} after {after}, {found}; a grid result, with no certificate>"


def douglas_rachford(
    problem: Problem,
    bound: Any = None,
    *,
    goal: str = "gap",
    steps: int = 1000,
    scheme: str = "hold",
    gamma: float = 1.0,
    tol: float = 1e-8,
    iterations: int = 50_000,
) -> SplittingRun:
    """The gap vector, or with `goal="energy"` the control of least energy, by the Douglas-Rachford method.

    `steps` and `scheme` are as for `direct`. `gamma` weighs the energy in the proximal step, and changes only
    the speed. The run starts from zero and stops at `tol` or after `iterations`: read its `status`.
    """
    return _run(1.0, problem, bound, goal, steps, scheme, gamma, tol, iterations)


def peaceman_rachford(
    problem: Problem,
    bound: Any = None,
    *,
    goal: str = "gap",
    steps: int = 1000,
    scheme: str = "hold",
    gamma: float = 1.0,
    tol: float = 1e-8,
    iterations: int = 50_000,
) -> SplittingRun:
    """As `douglas_rachford`, with steps twice as long. For the gap it often oscillates and does not converge."""
    return _run(2.0, problem, bound, goal, steps, scheme, gamma, tol, iterations)


class _Progress(NamedTuple):
    estimate: float  # in the units of the vectors
    residual: float
    apart: bool  # whether a multiplier shows that the sets do not meet


def _run(
    stride: float, problem: Problem, bound: Any, goal: str, steps: int, scheme: str, gamma: Any, tol: Any, most: Any
) -> SplittingRun:
    check_options(problem)
    require_linear(problem, "splitting")
    check_choice("goal", goal, _GOALS)
    if goal == "energy" and (problem.Q is not None or problem.R is not None):
        raise InvalidProblem("the splitting methods minimise the plain energy; remove 'Q' and 'R', or use min_energy")
    gamma, tol = _within("gamma", gamma, 1e-6, 1e6), _within("tol", tol, 1e-14, 0.1)
    most, limit = check_count("iterations", most, _MOST_ITERATIONS), float(problem._bound_for_call(bound).values)
    with on_a_grid():
        grid = Transcription(problem, steps, scheme)
        x, history, status = np.zeros(len(grid.Q)), [], "not converged"
        for _ in range(most):
            tick("splitting")
            u = grid.in_box(x / (1 + gamma) if goal == "energy" else x, limit)
            gap = u - x + grid.to_move(2 * u - x)
            if not grid.size:
                progress = _Progress(0.0, 0.0, False)
            elif goal == "gap":
                progress = _toward_gap(grid, limit, u, gap)
            else:
                progress = _toward_energy(grid, limit, u, (x - u) / gamma)
            history.append(progress[:2])
            x += stride * gap
            if progress.residual <= tol or (goal == "energy" and progress.apart):
                status = "infeasible" if goal == "energy" and progress.apart else "converged"
                break
        estimates, residuals = np.array(history).T
        estimates = estimates * grid.unit if goal == "gap" else (estimates * grid.unit) ** 2 / 2
    value = None
    if status == "converged":
        value = float(estimates[-1]) if goal == "energy" or progress.apart else 0.0
    mean_gap = grid.shaped(x / (stride * len(history)))
    curves = grid.shaped(u), grid.shaped(gap), mean_gap, frozen(estimates), frozen(residuals.copy())
    return SplittingRun(status, value, grid.t, *curves, limit, goal)


def _within(key: str, given: Any, low: float, high: float) -> float:
    if isinstance(given, bool) or not isinstance(given, numbers.Real) or not low <= float(given) <= high:
        raise InvalidProblem(f"'{key}' is {shown(given)}; give a number from {low:g} to {high:g}")
    return float(given)


def _share(grid: Transcription, vector: Array) -> float:
    """A length as a share of that of the least control that makes the move."""
    return float(np.linalg.norm(vector / grid.size))


def _apart(grid: Transcription, least_gap: float) -> bool:
    return least_gap > 1e-12 * grid.size


def _toward_gap(grid: Transcription, bound: float, u: Array, gap: Array) -> _Progress:
    """Iterates that have stopped moving prove nothing, so the residual is built from optimality.

    `gap` must lead from u to its projection on A, and be no longer than the lower bound that it gives.
    """
    least, length = grid.least_gap(gap @ grid.Q, bound), _share(grid, gap)
    residual = max(abs(length - least / grid.size), _share(grid, gap - grid.to_move(u)))
    return _Progress(length * grid.size, residual, _apart(grid, least))


def _toward_energy(grid: Transcription, bound: float, u: Array, switching: Array) -> _Progress:
    """u must make the move, and be the control that the multiplier asks for: the projection of Q p on the box."""
    unmet, asked = grid.d - u @ grid.Q, grid.in_box(grid.Q @ (switching @ grid.Q), bound)
    residual = max(math.hypot(*unmet.tolist()) / grid.size, _share(grid, u - asked))
    return _Progress(_share(grid, u) * grid.size, residual, _apart(grid, grid.least_gap(unmet, bound)))
