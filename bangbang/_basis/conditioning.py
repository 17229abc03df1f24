"""The limit on end conditions in high precision, and a quick look at whether a larger move could do without it."""

from __future__ import annotations

import math

import numpy as np

from .._numerics import legendre, limits
from .._numerics.arrays import EPS, Array
from .._numerics.flow import exponentials
from .._numerics.process.work import OutOfReach
from .._numerics.rates import balanced_units
from .._problem.problem import Problem

_LEAST_LOSS = 50.0  # times the rounding and the condition number; large coupled plants lose 70 to 400 times that


def is_large(problem: Problem) -> bool:
    boundary, most = problem._boundary, limits.PRECISE_CONDITIONS
    return len(problem.states) > most and len(boundary.labels) - len(boundary.free) > most


def too_large(problem: Problem) -> OutOfReach:
    return OutOfReach(
        "fix fewer final states, aim at some outputs with 'C' and 'yf', or reduce the model: these "
        f"{len(problem._boundary.labels)} end conditions are too nearly dependent for doubles, and the limit in high "
        f"precision is {limits.PRECISE_CONDITIONS}"
    )


def refuse_at_once(problem: Problem, rtol: float) -> None:
    """Building the basis of a large move takes many seconds, and would often only show that it cannot serve."""
    is_judged = is_large(problem) and not (problem._varies or len(problem._boundary.free))
    if is_judged and not _LEAST_LOSS * EPS * _condition_number(problem) < rtol:
        raise too_large(problem)


def _condition_number(problem: Problem) -> float:
    """Of the rows of G before they are made orthonormal, each at unit size. It comes from their Gramian."""
    units = balanced_units(A := problem.A * problem._duration)
    A, pushes, rule = A * units / units[:, None], problem.B / units[:, None], legendre.gauss()
    if not (size := np.abs(A).sum(1).max()) < 1e12:
        return math.inf
    levels = max(0, math.ceil(math.log2(size or 1)))
    step, terms = A / 2**levels, [pushes]
    for order in range(1, 19):
        terms.append(step @ terms[-1] / order)
    powers = np.vander((rule.nodes + 1) / 2, len(terms), True) * np.sqrt(rule.weights)[:, None]
    samples: Array = np.concatenate(np.tensordot(powers, terms, 1), 1)
    gramian, flow = samples @ samples.T, exponentials(step)
    for _ in range(levels):
        gramian, flow = gramian + flow @ gramian @ flow.T, flow @ flow
    rows = problem._boundary.Ef.values * units
    gramian = rows @ gramian @ rows.T
    scaled = gramian / np.outer(*[np.sqrt(gramian.diagonal())] * 2)
    if not np.isfinite(scaled).all():
        return math.inf
    least, most = np.linalg.eigvalsh(scaled)[[0, -1]]
    return math.sqrt(most / least) if least > 1e-15 * most else math.inf
