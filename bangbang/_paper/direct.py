"""The direct method by itself: the paper's Problems (Pcf) and (Pf) on a grid of equal steps."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .._numerics.arrays import Array
from .._numerics.errors import counted
from .._numerics.process.work import OutOfReach
from .._problem.problem import Problem
from .._questions.options import check_options, require_linear
from .._search.switching.coarse import solve_on_grid
from .._search.switching.laws import Nearest, Ray
from .transcription import Transcription, on_a_grid

_DEPTH = 1e-14
_AGREEMENT = 1e-8  # between the two bounds of the grid's own programme
_FLOOR = 1e-11  # of the least control that makes the move: a gap's digits below this are not asked for


@dataclass(frozen=True, eq=False, repr=False)
class GridSolution:
    """The optimum of a discretised problem. It has no certificate: its distance from the true one is unknown.

    `u` and `gap` have shape (m, steps), and column j is held on [t[j], t[j + 1]). `u + gap` makes the move under
    the scheme. With `bound` None the value is the grid's smallest bound, and otherwise the L2 norm of `gap`.
    """

    value: float
    t: Array
    u: Array
    gap: Array
    bound: float | None
    scheme: str
    certified: ClassVar[bool] = False

    def __repr__(self) -> str:
        answer = "smallest bound" if self.bound is None else "gap"
        grid = f"{counted(len(self.t) - 1, 'step')} of {self.scheme}"
        return f"<GridSolution: {answer} {self.value:.8g} on {grid}; a grid result, with no certificate>"


def direct(problem: Problem, *, steps: int, scheme: str = "euler", bound: Any = None) -> GridSolution:
    """The smallest bound on a grid, or with `bound` the best approximation there. The result has no certificate.

    The control is held on each of `steps` equal steps. "euler" moves the state by the explicit Euler rule, as
    the paper does, and "hold" moves it exactly. The problem's own bound is not used.

    Raises `Unreachable` if no control on the grid makes the move, and `NotCertified` if doubles cannot solve
    the grid's own problem.
    """
    check_options(problem)
    require_linear(problem, "direct")
    limit = None if bound is None else float(problem._bound_for_call(bound).values)
    with on_a_grid():
        grid = Transcription(problem, steps, scheme)
        u = _lowest_peak(grid)
        value, gap = float(np.abs(u).max()), np.zeros_like(u)
        if limit is not None:
            if value > limit:
                u = _nearest(grid, limit, u * (limit / value))
                gap = grid.to_move(u)
            value = grid.unit * _length(gap)
    return GridSolution(value, grid.t, grid.shaped(u), grid.shaped(gap), limit, scheme)


def _length(vector: Array) -> float:
    return float(np.hypot.reduce(vector, initial=0.0))


def _lowest_peak(grid: Transcription) -> Array:
    if not grid.size:
        return np.zeros(len(grid.Q))
    direction = grid.d / grid.size
    relaxed = solve_on_grid(grid.Q / math.sqrt(len(grid.Q)), Ray(np.zeros_like(direction), direction), _DEPTH)
    u = relaxed.level * (grid.size / (relaxed.level @ grid.Q @ direction))
    u += grid.to_move(u)
    low = float(relaxed.p @ grid.d) / grid.support(grid.Q @ relaxed.p)
    _require_agreement(low, float(np.abs(u).max()), 0.0)
    return u


def _nearest(grid: Transcription, bound: float, shrunk: Array) -> Array:
    """`shrunk` is the critical control cut down to the box, which is the answer if the gap is next to nothing."""
    floor, root = _FLOOR * grid.size, math.sqrt(len(grid.Q))
    if _length(grid.to_move(shrunk)) <= floor:
        return grid.in_box(shrunk, bound)
    relaxed = solve_on_grid(grid.Q / root, Nearest(grid.d / (bound * root), 0.0), _DEPTH)
    u = grid.in_box(bound * relaxed.level, bound)
    _require_agreement(grid.least_gap(relaxed.p, bound), _length(grid.to_move(u)), floor)
    return u


def _require_agreement(low: float, high: float, floor: float) -> None:
    if not high - low <= _AGREEMENT * high + floor:
        raise OutOfReach("the two bounds of its programme did not meet; try another number of steps")
