"""The next mesh for the same arcs."""

from __future__ import annotations

import math

import numpy as np

from ..._basis.nonlinear.mesh import HELD, Mesh
from ..._check.nonlinear.optimality import SINGULAR, Optimality
from ..._numerics.arrays import Array
from .plan import NODES

_TAIL = 1e-8  # of a state's size: the last terms of its series on a cell
_HIGHEST_DEGREE = 24


def _tails(series: Array, sizes: Array, top: int) -> Array:
    """For each cell, the greatest share of its size that a function has in its last two terms."""
    return (np.abs(series[..., top - 1 : top + 1]).max(2) / sizes[:, None]).max(0)


def refined(tests: Optimality, finer: float) -> Mesh | None:
    """With more cells where a series has not died away, and higher degrees where a singular arc is not one yet."""
    point, programme, units = tests.point, tests.programme, tests.point.units
    if programme.mesh.nodes < NODES:
        return Mesh(tuple(one._replace(cuts=(*one.cuts[:-1:2], 1.0)) for one in programme.mesh.phases), NODES)
    is_holding = (programme.labels[:, len(units.channels) :] == HELD).any(1)[programme.phase_of]
    costates = np.maximum(np.abs(point.costate.series).sum(2).max(1), tests.scaled.rows[0] / units.states)
    excess = np.max(
        [
            _tails(point.states.series, units.states, NODES) * np.where(is_holding | bool(point.densities.size), 10, 1),
            _tails(point.channels.series, units.channels, NODES - 1) * np.where(is_holding, 1, 0.1),
            _tails(point.costate.series, costates, NODES - 1) * np.diff(point.edges) / point.duration,
        ],
        0,
    ) / (_TAIL * finer)
    pieces = np.where(excess > 1, np.ceil(1.1 * excess ** (1 / NODES)).clip(2, 4), 1).astype(int)
    pieces[np.diff(point.edges) < 1e-9 * point.duration] = 1
    phases = []
    for p, phase in enumerate(programme.mesh.phases):
        own, degree = pieces[slice(*programme.firsts[p : p + 2])], phase.degree
        if tests.singular[p] > 1e-2 * SINGULAR * finer and degree < _HIGHEST_DEGREE:
            degree += 4
            own = own * math.ceil(1.5 * (degree + 1) / (NODES * own.sum()))
        cuts = [np.linspace(a, b, k, endpoint=False) for a, b, k in zip(phase.cuts, phase.cuts[1:], own, strict=False)]
        phases.append(phase._replace(cuts=(*np.concatenate(cuts).tolist(), 1.0), degree=degree))
    return None if tuple(phases) == programme.mesh.phases else Mesh(tuple(phases), NODES)
