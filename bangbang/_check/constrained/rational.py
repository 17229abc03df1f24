"""Whether a held control with no room arrives exactly, as it often does on a chain of integrators."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from ..._basis.convex.aim import ARRIVAL
from ..._basis.convex.evidence import Primal

_DENOMINATOR = 10_000  # of each sample, as a share of the bound
_WORK = 3e6  # products of fractions


def arrives_exactly(primal: Primal) -> bool:
    """With each sample taken as the simple fraction nearest to it. A must be nilpotent, and the data rational."""
    (cells, z), programme = primal, primal.cells.programme
    problem, aim, boundary, n = programme.problem, programme.statement.aim, programme.problem._boundary, programme.n
    if not (programme.periods and aim.name == ARRIVAL and aim.bound and boundary.start.given.all()):
        return False
    if (
        problem._constraints
        or problem._target
        or problem._box.open.any()
        or (programme.periods + n * n) * n * n > _WORK
    ):
        return False
    tables = [*problem._plant.values(), boundary.start, boundary.E0, boundary.Ef, boundary.e]
    tables += [problem._box.lower, problem._box.upper, aim.bound, problem._tables["period"]]
    if any(table.varies or not all(isinstance(x, Fraction) for x in table.trees()) for table in tables):
        return False
    A, B, drift, x0, E0, Ef, e, lower, upper, bound, _ = (
        np.reshape(np.array(x.trees(), object), x.shape) for x in tables
    )
    term = step = np.eye(n, dtype=int).astype(object) * problem._period  # the integral of exp(A t) over a period
    for order in range(2, n + 2):
        step = step + (term := term @ A * problem._period / order)
    samples = z[np.diff(cells.periods, prepend=-1) > 0, 0, n:-1] * programme.scales[n:-1] / aim.bound.values
    if term.any() or len(samples) != programme.periods or not np.isfinite(samples).all():
        return False
    x = x0
    for sample in samples:
        u = np.clip([Fraction(one).limit_denominator(_DENOMINATOR) for one in sample], lower, upper) * bound
        x = x + step @ (A @ x + B @ u + drift)
    return not (E0 @ x0 + Ef @ x - e).any()
