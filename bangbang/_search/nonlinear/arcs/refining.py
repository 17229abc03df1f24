"""The next mesh for the same arcs."""

from __future__ import annotations

import math

import numpy as np

from ...._basis.nonlinear.mesh import HELD, Mesh
from ...._basis.nonlinear.point import Point
from ...._check.nonlinear.optimality import SINGULAR, Optimality
from ...._numerics.arrays import Array
from ...._problem.nonlinear.values import on_arrays
from .plan import NODES

_TAIL = 1e-8  # of a state's size: the last terms of its series on a cell
_NOISE = 1e-11
_UNSEEN = 1e-3  # of a formula's size, at one of its features
_HIGHEST_DEGREE = 24


def _tails(series: Array, sizes: Array, top: int) -> Array:
    """For each cell, the greatest share of its size that a function has in its last two terms."""
    return (np.abs(series[..., top - 1 : top + 1]).max(2) / sizes[:, None]).max(0)


def refined(tests: Optimality, finer: float) -> Mesh | None:
    """With more cells where a series has not died away, and higher degrees where a singular arc is not one yet."""
    point, programme, units = tests.point, tests.programme, tests.point.units
    if (nodes := programme.mesh.nodes) < NODES and finer <= 1:
        return Mesh(tuple(one._replace(cuts=(*one.cuts[:-1:2], 1.0)) for one in programme.mesh.phases), NODES)
    is_holding = (programme.labels[:, len(units.channels) :] == HELD).any(1)[programme.phase_of]
    costates = np.maximum(np.abs(point.costate.series).sum(2).max(1), tests.scaled.rows[0] / units.states)
    excess = np.max(
        [
            _tails(point.states.series, units.states, nodes) * np.where(is_holding | bool(point.densities.size), 10, 1),
            _tails(point.channels.series, units.channels, nodes - 1) * np.where(is_holding, 1, 0.1),
            _tails(point.costate.series, costates, nodes - 1) * np.diff(point.edges) / point.duration,
        ],
        0,
    ) / max(_TAIL * finer, _NOISE)
    pieces = np.where(excess > 1, np.ceil(1.1 * excess ** (1 / nodes)).clip(2, 4), 1).astype(int)
    pieces[_blind(point)] = 4
    pieces[np.diff(point.edges) < 1e-9 * point.duration] = 1
    phases = []
    for p, phase in enumerate(programme.mesh.phases):
        own, degree = pieces[slice(*programme.firsts[p : p + 2])], phase.degree
        if tests.singular[p] > 1e-2 * SINGULAR * finer and degree < _HIGHEST_DEGREE and finer <= 1:
            degree += 4
            own = own * math.ceil(1.5 * (degree + 1) / (NODES * own.sum()))
        cuts = [np.linspace(a, b, k, endpoint=False) for a, b, k in zip(phase.cuts, phase.cuts[1:], own, strict=False)]
        phases.append(phase._replace(cuts=(*np.concatenate(cuts).tolist(), 1.0), degree=degree))
    return None if tuple(phases) == programme.mesh.phases else Mesh(tuple(phases), nodes)


def _blind(point: Point) -> Array:
    """The cells whose nodes do not see what the rates or the cost do at a feature."""
    statement, nudge = point.programme.statement, 1e-9 * point.duration
    t, function = (
        np.append(point.features - nudge, point.features + nudge),
        on_arrays([*statement.rates, statement.running]),
    )
    seen = np.moveaxis(function(np.moveaxis(point.z[..., :-1], -1, 0)), 0, -1)
    sizes = np.abs(seen).max((0, 1)) + np.append(point.units.states / point.duration, 0)
    is_unseen = np.abs(function(point.variables(t)) - point.series(seen)(t)) > _UNSEEN * sizes[:, None]
    return point.edges[1:-1].searchsorted(t[is_unseen.any(0)], "right")
