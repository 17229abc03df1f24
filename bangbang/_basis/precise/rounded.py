"""The moments of a constant plant, built in ball arithmetic and then rounded to doubles.

The digits that doubles lose are all lost in making G orthonormal. Once it is, doubles are enough.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from ..._numerics import legendre
from ..._numerics.arrays import EPS, Array
from ..._numerics.exact import balls
from ..._numerics.exact.balls import Matrix, MoreBits, with_enough_bits
from ..._numerics.legendre import TERMS
from ..._numerics.process.precision import precision
from ..._numerics.process.work import OutOfReach, tick
from ..._problem.problem import Problem
from ..control import Costate
from ..moments import Moments, check_size
from .conditions import Conditions
from .exponentials import Response
from .plant import BallPlant

_PROBED = (0, 1, 2, TERMS - 2, TERMS - 1)  # terms that show a panel's size, and whether it is resolved
_MIRROR = (-1.0) ** legendre.ORDERS
_DEEPEST = 52  # edges must be exact in doubles
_SMALLEST = 1e-290


def starting_bits(problem: Problem) -> int:
    return 128 + 64 * (len(problem._boundary.labels) // (6 + 4 * len(problem.inputs)))


def precise_moments(problem: Problem, weights: Array | None = None) -> Moments:
    """The moments, with an error of one rounding."""
    return with_enough_bits(starting_bits(problem), lambda: rounded(Conditions(BallPlant(problem, weights=weights))))


def rounded_ladder(problem: Problem, weights: Array | None) -> tuple[list[Array], list[Array]]:
    """By level, the flows and the series of the responses, each right to its last bit, in the user's units."""
    with precision(128):
        plant = BallPlant(problem, split=False, weights=weights)
        B = plant.B if problem.drift is None else balls.beside(plant.B, plant.drift)
        flows = [plant.units * plant.ladder.flow(level) * plant.per_unit for level in range(plant.ladder.deepest + 1)]
        series = [plant.units * balls.beside(*level) for level in Response(plant.ladder, B).series]
        return list(map(balls.floats, flows)), list(map(balls.floats, series))


def rounded(conditions: Conditions, panels: tuple[Array, Array, Array] | None = None) -> Moments:
    """The conditions in doubles, with their `panels` if those are known. Call it at their precision."""
    plant = conditions.plant
    d, d_radii = balls.floats(conditions.d)[:, 0], balls.radii(conditions.d)[:, 0]
    size = np.abs(d).max(initial=0)
    if not d_radii.max(initial=0) <= max(EPS / 256 * size, _SMALLEST):
        raise MoreBits
    if size > 1 / _SMALLEST:
        raise OutOfReach("check the units: the move needs a control beyond 1e290, which is too large to work with")
    d_error = EPS / 2 * np.abs(d) + d_radii
    if size < 1e3 * _SMALLEST and balls.largest(conditions.d) > 0:
        d, d_error = np.zeros_like(d), np.abs(d) + d_error + _SMALLEST
    edges, G, G_error = panels = panels or _panels(conditions)

    def costate(p: Array) -> Costate:
        with precision(plant.bits):
            return plant.costate(balls.row(p.tolist()) * conditions.rows)

    def coordinates(costate: Costate) -> Array:
        with precision(plant.bits):
            return balls.floats(conditions.coordinates(costate))[:, 0]

    def for_ends(problem: Problem) -> Moments:
        with suppress(MoreBits, ZeroDivisionError), precision(plant.bits):
            return rounded(conditions.for_ends(problem), panels)
        return precise_moments(problem, plant.weights)

    notes = tuple(conditions.notes)
    return Moments(edges, G, d, G_error, d_error, EPS, plant.bits, costate, for_ends, plant.weights, notes, coordinates)


def _panels(conditions: Conditions) -> tuple[Array, Array, Array]:
    """Halves panels until each holds G to rounding, down to sizes that the balls no longer resolve."""
    plant, k = conditions.plant, conditions.k
    if not k:
        return np.array([0.0, 1.0]), np.zeros((plant.m, 1, TERMS, 0)), np.zeros((plant.m, 1, 0))
    floor = max(1e-40, 1e3 * balls.radii(conditions.achieved).max())
    series, probe = plant.response.series, balls.picker(_PROBED, TERMS).transpose()
    probes: dict[int, Matrix] = {}
    edges, panels, errors = [], [], []

    def product(late: Matrix, early: Matrix, matrix: Matrix, mirror: Array) -> tuple[Array, Matrix]:
        exact = late * matrix
        if early is not None:
            exact += early * matrix * balls.diagonal(mirror.tolist())
        return balls.floats(exact), exact

    early = None if plant.early is None else conditions.rows * plant.early
    pending = [(0.0, 0, conditions.rows * plant.late, early)]
    while pending:
        tick("working out the response to the inputs in high precision")
        start, level, late, early = pending.pop()
        if level not in probes:
            probes[level] = balls.beside(*(one * probe for one in series[level]))
        probed, exact = product(late, early, probes[level], np.tile(_MIRROR[list(_PROBED)], plant.m))
        probed = np.abs(probed).reshape(k, plant.m, -1).max(0)
        size, tail = probed[:, :3].max(1), probed[:, 3:].max(1)
        if (tail > np.maximum(EPS / 4 * size, floor)).any() and level < min(len(series) - 1, _DEEPEST):
            flow = plant.ladder.flow(level + 1)
            pending.append((start + 0.5 ** (level + 1), level + 1, late, None if early is None else early * flow))
            pending.append((start, level + 1, late * flow, early))
            continue
        radius = balls.radii(exact).max()
        if not radius < EPS / 256:
            raise MoreBits
        panel = np.array([product(late, early, one, _MIRROR)[0].T for one in series[level]])
        lost = np.abs(panel).max((1, 2)) < 100 * max(floor, radius)
        error = EPS / 2 * legendre.rms(panel) + np.abs(panel[:, -2:]).sum(1) + radius
        error[lost] += legendre.rms(panel[lost])
        panel[lost] = 0
        edges.append(start)
        panels.append(panel)
        errors.append(error)
        check_size(len(panels), plant.m, k)
    return np.array([*edges, 1.0]), np.stack(panels, 1), np.stack(errors, 1)
