"""Proofs that no horizon is long enough, for constant data and a given initial state.

Each looks at one group of modes alone, which the whole move must also satisfy.
"""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._model.arrays import Array
from .._model.problem import Problem
from .._model.table import Table
from .._moments.constant import balanced_units

_SETTLED = 45.0  # e-foldings after which a decaying mode has nothing left to give
_MOST_PERIODS = 3000


class Group(NamedTuple):
    """Modes that all decay, as a move of their own over a horizon that is as good as endless."""

    problem: Problem
    words: str
    is_whole: bool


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
        if (
            not len(C)
            or (way < 0 and len(C) < len(A))
            or not 0 < horizon * (abs(poles.imag).max() + 1e-300) < 6 * _MOST_PERIODS
        ):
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
