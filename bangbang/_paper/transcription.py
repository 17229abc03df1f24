"""A problem on a grid of equal steps, as the two sets that the grid methods work between."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from .._basis.bases import Bases
from .._numerics import limits
from .._numerics.arrays import Array, frozen
from .._numerics.errors import InvalidProblem, NotCertified, Unreachable, counted, shown, suggestion
from .._numerics.process.work import OutOfReach, working
from .._problem.problem import Problem
from . import cells

SCHEMES = ("euler", "hold")
_MARGIN = 1e6  # a condition counts once it stands this far above the noise, so six digits survive


def check_count(key: str, given: Any, most: int) -> int:
    if isinstance(given, bool) or not isinstance(given, numbers.Integral) or not 1 <= int(given) <= most:
        raise InvalidProblem(f"'{key}' is {shown(given)}; give a whole number from 1 to {most:,}")
    return int(given)


def check_choice(key: str, given: object, choices: tuple[str, ...]) -> None:
    if not (isinstance(given, str) and given in choices):
        raise InvalidProblem(f"'{key}' is {shown(given)}; {suggestion(given, choices)}")


@contextmanager
def on_a_grid() -> Iterator[None]:
    """Wraps a grid method, so that one that runs into a limit ends in `NotCertified`."""
    try:
        with working():
            yield
    except (OutOfReach, np.linalg.LinAlgError) as reason:
        raise NotCertified(f"the grid problem could not be solved: {reason}") from None
    except MemoryError:
        raise NotCertified("the grid problem outgrew the machine's memory; take fewer steps") from None


class Transcription:
    """A flat control u makes the move exactly when `u @ Q = d`. The columns of Q are orthonormal.

    The L2 norm of a control is `unit` times the length of its vector.
    """

    def __init__(self, problem: Problem, steps: Any, scheme: str) -> None:
        check_choice("scheme", scheme, SCHEMES)
        if problem._constraints:
            raise InvalidProblem("the grid methods cannot keep 'constraints'; remove them, or use critical or solve")
        if problem._target:
            raise InvalidProblem("the grid methods take only end values in 'target'; use critical or solve")
        if problem.period:
            raise InvalidProblem("the grid methods take 'steps', not 'period'; remove it, or use critical or solve")
        for key in ("cost", "final_cost"):
            if getattr(problem, key):
                raise InvalidProblem(f"the grid methods cannot take '{key}'; remove it, or use minimize")
        if problem._box.open.any() or not problem._box.is_unit:
            raise InvalidProblem("the grid methods take only the box abs(u) <= bound; remove 'lower' and 'upper'")
        m, conditions = len(problem.inputs), len(problem._boundary.labels)
        steps = check_count("steps", steps, limits.COEFFICIENTS // (m * max(conditions, 16)))
        t0, tf = problem._horizon.values.tolist()
        self.t = frozen(np.linspace(t0, tf, steps + 1))
        if not (np.diff(self.t) > 0).all():
            raise InvalidProblem(f"{steps:,} steps are too fine for times near {tf:g}; start the horizon nearer to 0")
        self.shape, self.unit = (m, steps), math.sqrt(problem._duration / steps)

        # The continuous problem knows how many conditions are independent, which rounding would hide here.
        for reduced in Bases(problem).for_distances():
            moments = reduced.moments
            d_is_sharp = np.linalg.norm(moments.d_error) <= 1e-10 * np.linalg.norm(moments.d)
            if cells.basis_error(moments) < 1e-11 and d_is_sharp:
                break
        found = cells.held(moments, steps) if scheme == "hold" else cells.euler(problem, self.t)
        self.Q, self.d = _orthonormal(found, min(len(moments.d), m * steps), steps, scheme)
        self.size = math.hypot(*self.d.tolist())

    def in_box(self, u: Array, bound: float) -> Array:
        """The projection on the paper's set B."""
        return np.clip(u, -bound, bound)

    def support(self, s: Array) -> float:
        """The largest `s @ u` over the box of bound 1."""
        return float(np.abs(s).sum())

    def to_move(self, u: Array) -> Array:
        """What the projection on the paper's set A adds to u."""
        return self.Q @ (self.d - u @ self.Q)

    def least_gap(self, p: Array, bound: float) -> float:
        """The lower bound that any multiplier puts on the distance between the two sets."""
        length = math.hypot(*p.tolist())
        return max(0.0, float((p / length) @ self.d) - bound * self.support(self.Q @ (p / length))) if length else 0.0

    def shaped(self, u: Array) -> Array:
        return frozen(u.reshape(self.shape))


def _orthonormal(found: cells.Cells, rank: int, steps: int, scheme: str) -> tuple[Array, Array]:
    """Q and d, if rounding leaves no doubt that `rank` of the conditions are independent."""
    if not found.columns.size:
        return found.columns, found.d
    Q, values, mix = np.linalg.svd(found.columns, full_matrices=False)
    grid = f"{counted(steps, 'step')} of {scheme!r}"
    remedy = "take more steps" + (", or use scheme='hold'" if scheme == "euler" else "")
    clear = np.count_nonzero(values > _MARGIN * found.noise) == rank and (values[rank:] < 100 * found.noise).all()
    if not clear:
        raise OutOfReach(f"with {grid}, doubles cannot tell the end conditions apart; {remedy}")
    reached = mix[:rank] @ found.d
    if np.abs(found.d - reached @ mix[:rank]).max() > 1e-9 * found.d_size.max():
        raise Unreachable(f"no bound would do with {grid}, which cannot meet every end condition; {remedy}")
    return np.ascontiguousarray(Q[:, :rank]), reached / values[:rank]
