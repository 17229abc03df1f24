"""The search for modes that fall short however long they are given. It works on a Schur form in doubles."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy import linalg

from ..._check.time.modes import Obstacle
from ..._check.time.witnesses import stated_limits
from ..._numerics.arrays import Array
from ..._numerics.process.work import OutOfReach
from ..._numerics.rates import balanced_units
from ..._problem.entries.table import Table
from ..._problem.problem import Problem
from .probes import probed

_SETTLED = 45.0  # e-foldings after which a decaying mode has little left to give
_MOST_PERIODS = 3000
_MARGIN = 1 + 1e-9


def obstacles(problem: Problem, bound: float) -> Iterator[tuple[Obstacle, float | None]]:
    """Each comes with a bound that would do, if it is all that is in the way."""
    units = balanced_units(problem.A)
    A = problem.A * units / units[:, None]
    rate = 1e-6 * np.abs(A).sum(1).max()
    for way in (1, -1):  # growing modes decay when time runs backward
        with suppress(np.linalg.LinAlgError, OutOfReach):
            form, basis, count = linalg.schur(way * A.T, sort=lambda real, _: real < -rate)
            if not count or (move := _move(problem, units, form[:count, :count].T, basis[:, :count], way)) is None:
                continue
            probe = probed(move, bound * _MARGIN)
            if probe.infeasible(bound * _MARGIN) and probe.costate:
                symmetric = not probe.bases.shape or probe.bases.shape.symmetric
                enough = probe.least.value * _MARGIN if probe.least and count == len(A) and symmetric else None
                row = -basis[:, :count] @ np.array(probe.costate.final, float)
                yield Obstacle(row / np.abs(row).max() / units, rate, way), enough


def _move(problem: Problem, units: Array, A: Array, basis: Array, way: int) -> Problem | None:
    """The move of the modes in `basis` alone, over a long horizon."""
    boundary = problem._boundary
    rows, wanted = boundary.Ef.values * units, boundary.e.values - boundary.E0.values @ boundary.start.values
    scales = np.abs(rows).max(1) + 1e-300
    end = np.linalg.lstsq(rows / scales[:, None], wanted / scales, rcond=None)[0]
    _, sizes, mixes = np.linalg.svd(linalg.null_space(rows / scales[:, None]).T @ basis)
    C, poles = mixes[np.count_nonzero(sizes > 1e-13) :], np.linalg.eigvals(A)  # the mixes that the end fixes
    horizon = (_SETTLED + 2 * len(A)) / -poles.real.max()
    radians = 2 * _SETTLED * np.abs(poles.imag / poles.real).max()  # a mode is followed only while it lasts
    if not len(C) or (way < 0 and len(C) < len(A)) or not (horizon > 0 and radians < 12 * _MOST_PERIODS):
        return None
    start, end = (boundary.start.values / units @ basis, end @ basis)[::way]
    drift = np.zeros(len(A)) if problem.drift is None else way * problem.drift / units @ basis
    B = way * basis.T @ (problem.B / units[:, None])
    values = {"A": A, "B": B, "drift": drift, "x0": start, "C": C, "yf": C @ end}
    tables = {key: Table(np.array(value)) for key, value in values.items()}
    return Problem._of(tables | stated_limits(problem))._over(float(horizon))
