"""Proofs that no horizon is long enough, for constant data and a given initial state.

Each looks at one group of modes alone, which the whole move must also satisfy.
"""

from __future__ import annotations

from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..._numerics.arrays import Array
from ..._numerics.rates import balanced_units
from ..._problem.problem import Problem
from ..._problem.table import Table
from .witnesses import exact, times, unmet_at_once

_SETTLED = 45.0  # e-foldings after which a decaying mode has nothing left to give
_MOST_PERIODS = 3000
_LONGEST_CHAIN = 12


class Group(NamedTuple):
    """Modes that all decay, as a move of their own over a horizon that is as good as endless."""

    problem: Problem
    words: str
    is_whole: bool


def driven_away(problem: Problem, bound: float) -> bool:
    """Whether the move is hopeless for want of a push one way, as seen from either end."""
    tables = problem._tables
    if _driven_away(problem, bound):
        return True
    if "xf" not in tables or not tables["xf"].given.all() or "x0" not in tables or "e" in tables:
        return False
    backward = {key: Table.of(-exact(tables[key])) for key in ("A", "B", "drift") if key in tables}
    limits = {key: tables[key] for key in ("lower", "upper") if key in tables}
    return _driven_away(Problem._of(backward | limits | {"x0": tables["xf"], "xf": tables["x0"]}), bound)


def _driven_away(problem: Problem, bound: float) -> bool:
    """Whether an end condition on a chain of integrators can only be moved away from its target.

    Its rate is a polynomial in time, and no term of that may be able to push the right way. A condition that is
    already met, and that could only be spoilt, pins the inputs that act on it, which may settle another.
    """
    tables, boundary, n = problem._tables, problem._boundary, len(problem.states)
    is_chain = ~((boundary.Ef.values != 0) @ np.linalg.matrix_power(problem.A != 0, min(n, _LONGEST_CHAIN))).any(1)
    if not is_chain.any():
        return False
    coasting = times(tables["A"], exact(boundary.start)) + (exact(tables["drift"]) if "drift" in tables else 0)
    A, pushes = exact(tables["A"]), np.column_stack([exact(tables["B"]), coasting])
    chains = []
    for row, distance in zip(exact(boundary.Ef)[is_chain], unmet_at_once(problem)[is_chain], strict=True):
        terms = []
        while (used := row != 0).any():
            terms.append(row[used] @ pushes[used])
            row = row[used] @ A[used]
        chains += [(way * np.array(terms), way * distance) for way in (1, -1) if terms and way * distance >= 0]
    lower, upper = (np.append(Fraction(bound) * exact(side), 1) for side in (problem._box.lower, problem._box.upper))
    pinned = -1
    while pinned < (pinned := int(np.count_nonzero(lower == upper))):
        for gains, distance in chains:
            speeds = np.maximum(gains * lower, gains * upper).sum(1)
            if (speeds <= 0).all():
                if distance or speeds.any():
                    return True
                lower = np.where((gains > 0).any(0), upper, lower)
                upper = np.where((gains < 0).any(0), lower, upper)
    return False


class Modes:
    def __init__(self, problem: Problem) -> None:
        boundary, units = problem._boundary, balanced_units(problem.A)
        self._problem, self._A, self._B = problem, problem.A * units / units[:, None], problem.B / units[:, None]
        self._drift = np.zeros(len(units)) if problem.drift is None else problem.drift / units
        self._start, rows = boundary.start.values / units, boundary.Ef.values * units
        scales = np.abs(rows).max(1) + 1e-300
        wanted = (boundary.e.values - boundary.E0.values @ boundary.start.values) / scales
        self._end = np.linalg.lstsq(rows / scales[:, None], wanted, rcond=None)[0]
        self._open = linalg.null_space(rows / scales[:, None])  # the directions in which the end is free

    def _fixed(self, basis: Array) -> Array:
        """The mixes of some directions along which the end conditions fix the final state."""
        _, sizes, mixes = np.linalg.svd(self._open.T @ basis)
        return mixes[np.count_nonzero(sizes > 1e-13) :]

    def one_way(self, bound: float) -> bool:
        """Whether some mix of states has no dynamics of its own, and can only be moved away from its target."""
        still, box = linalg.null_space(self._A.T, rcond=1e-15), self._problem._box
        for row in self._fixed(still) @ still.T if still.size else ():
            distance = row @ (self._end - self._start)
            if abs(distance) > 1e-9 * np.abs(row) @ (np.abs(self._end) + np.abs(self._start)):
                gains, drift = np.sign(distance) * row @ self._B, np.sign(distance) * row @ self._drift
                speed = bound * np.maximum(gains * box.lower.values, gains * box.upper.values).sum() + drift
                if speed <= 0:
                    return True
        return False

    def groups(self) -> list[Group]:
        groups, size = [], np.abs(self._A).sum(1).max()
        for way in (1, -1):  # growing modes decay when time runs backward
            with suppress(np.linalg.LinAlgError):
                form, basis, count = linalg.schur(way * self._A.T, sort=lambda real, _: real < -1e-6 * size)
                if count and (group := self._group(form[:count, :count].T, basis[:, :count], way)):
                    groups.append(group)
        return groups

    def _group(self, A: Array, basis: Array, way: int) -> Group | None:
        poles, C = np.linalg.eigvals(A), self._fixed(basis)
        horizon = (_SETTLED + 2 * len(A)) / -poles.real.max()
        radians = 2 * _SETTLED * np.abs(poles.imag / poles.real).max()  # a mode is followed only while it lasts
        if not len(C) or (way < 0 and len(C) < len(A)) or not (horizon > 0 and radians < 12 * _MOST_PERIODS):
            return None
        start, end = (self._start @ basis, self._end @ basis)[::way]
        values = {
            "A": A,
            "B": way * basis.T @ self._B,
            "drift": way * self._drift @ basis,
            "x0": start,
            "C": C,
            "yf": C @ end,
        }
        limits = {key: self._problem._tables[key] for key in ("lower", "upper") if key in self._problem._tables}
        problem = Problem._of({key: Table(np.array(value)) for key, value in values.items()} | limits)._over(
            float(horizon)
        )
        words = (
            "the target lies beyond the reach of its decaying modes"
            if way > 0
            else "its growing modes start too far out"
        )
        return Group(problem, words, len(A) == len(self._A))
