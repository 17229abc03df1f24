"""The costate and the switching function of a local answer, as they are for a linear plant."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre as polynomials

from ..._numerics.series import Series
from ..._problem.nonlinear.values import on_arrays
from .course import Course


class Adjoint(NamedTuple):
    """Both are functions of the fraction of the horizon."""

    switching: Series
    costate: Series


def adjoint_of(course: Course) -> Adjoint:
    """Where the r-th derivative of a row g is held with the multiplier nu, the programme's costate lacks the sum over
    j < r of (-1)^j nu^(j) times the gradient of g^(r - 1 - j). The copies of a gap's plant add.
    """
    point, statement, programme, model = course.point, course.statement, course.point.programme, course.statement.model
    costate, z, rule = point.y[programme.defects], point.z.reshape(-1, programme.width), programme.rule
    widths = np.maximum(np.diff(point.edges), 1e-300)
    for k, order in enumerate([] if programme.mesh.is_grid else programme.functions.orders):
        series = point.series(point.densities).series[k]
        for j in range(order if series.any() else 0):
            slopes = programme.functions.on_the_way(((k, order - 1 - j),), False).jacobian.dense(z)[:, 0, : statement.n]
            costate = costate + polynomials.legval(2 * rule.nodes - 1, series.T)[..., None] * slopes.reshape(
                costate.shape
            )
            series = polynomials.legder(series, axis=1) * -2 / widths[:, None]
    costate = costate / {"best_approximation": 2, "closest": 2 * point.value}.get(statement.aim.question, 1)
    rates, u = on_arrays([one.tree for one in model.dynamics]), course.u(z[:, -2])
    switching, steps = np.zeros((len(z), model.m)), np.abs(u).max(1) + (~u.any(1))
    for first in range(0, statement.n, model.n):
        own, at = (
            costate.reshape(len(z), -1)[:, first : first + model.n],
            np.vstack([z.T[first : first + model.n], 0 * u, z.T[-3:-1]]),
        )
        for i, step in enumerate(steps):
            gains = (rates(at + step * (np.arange(len(at)) == model.n + i)[:, None]) - rates(at)) / step
            switching[:, i] -= (own * gains.T).sum(1)
    plant = costate.reshape(*costate.shape[:2], -1, model.n).sum(2)
    return Adjoint(*(in_fractions(point.series(x)) for x in (switching.reshape(*plant.shape[:2], -1), plant)))


def in_fractions(series: Series) -> Series:
    """From a function of time."""
    start, end = series.edges[[0, -1]]
    return Series(np.append((series.edges[:-1] - start) / (end - start or 1), 1.0), series.series)
