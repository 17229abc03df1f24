"""Which way the panels are filled for a problem. The heavier ways are imported only when they are used."""

from __future__ import annotations

from .._numerics.arrays import Array
from .._problem.problem import Problem
from .constant import constant_moments
from .moments import Moments


def cheap_moments(problem: Problem, weights: Array | None = None) -> Moments | None:
    """A first try that costs little, where there is one."""
    return None if problem._varies else constant_moments(problem, weights)


def best_moments(problem: Problem, weights: Array | None = None) -> Moments:
    """The most accurate moments there are for this kind of plant."""
    if problem._varies:
        from .varying.orthonormal import varying_moments

        return varying_moments(problem, weights)
    from .precise.rounded import precise_moments

    return precise_moments(problem, weights)
