"""Where the multipliers leave the motion undecided."""

from __future__ import annotations

import numpy as np

from ..._basis.convex.statement import Statement
from ..._numerics.arrays import Array

_GENERIC = 1.37 + 2.91j  # over the duration: a frequency that is no pole and no zero


def idle_motion(statement: Statement, edges: Array, z: Array, masses: Array, least: Array) -> Array:
    """Shape (cells, width): a change of z, of about its own size, that no square and no row with a multiplier resists.

    There is one on a cell where the transfer matrix from the inputs to those has a null vector. `masses` are the rows'
    on each cell, and count from `least`.
    """
    problem, terms, n, m = statement.problem, statement.path, statement.n, statement.m
    t, sizes, cones = statement.times[0] + (edges[:-1] + edges[1:]) / 2, np.abs(z).max((0, 1)), terms.cones
    sizes[sizes == 0], acts = 1, (masses > least)[:, : cones.count]
    if problem.period:
        periods = (edges[:-1] + edges[1:]) // (2 * problem.period)
        periods = np.unique(periods, return_inverse=True)[1]
        acts = np.logical_or.reduceat(acts, np.flatnonzero(np.diff(periods, prepend=-1)))[periods]
    F = statement.F(t[len(t) // 2, None])[0] * sizes / sizes[:n, None] * problem._duration
    response = np.vstack([np.linalg.solve(_GENERIC * np.eye(n) - F[:, :n], F[:, n:-1]), np.eye(m + 1, m)])
    G, S, W = (matrix(t if matrix.varies else t[:1]) for matrix in (terms.G, terms.S, terms.W))
    rows, middle = G * sizes @ response * acts[:, cones.heads, None], z[:, z.shape[1] // 2, :, None]
    for own in map(cones.entries, cones.round):  # a cone is flat along its ray
        ray, unit = G[:, own] @ middle, np.abs(G[:, own] * sizes).max((1, 2), keepdims=True)
        length = np.linalg.norm(ray, axis=1, keepdims=True)
        ray = np.where(length > 1e-6 * unit, ray / (length + 1e-300), 0)
        rest = rows[:, own] - ray * (ray * rows[:, own]).sum(1, keepdims=True)
        rows[:, own] = rest * (np.abs(rest) > 1e-4 * np.abs(rows[:, own]).max((1, 2), keepdims=True))
    squares = np.broadcast_to(W @ S * sizes @ response, (len(t), S.shape[1], m))
    rows = np.concatenate([rows, squares, np.zeros((len(t), m, m))], 1)
    _, lengths, right = np.linalg.svd(rows / (np.linalg.norm(rows, axis=2, keepdims=True) + 1e-300), False)
    is_idle = lengths < 1e-5
    if problem.period:  # the conditions at instants decide as many periods as there are of them
        touches = acts[:, ~np.abs(G[0, : cones.count, n:-1]).any(1)].any(1)
        decided = len(statement.E) + statement.points.cones.count + len(set(periods[touches]))
        is_idle &= len(set(periods[is_idle.any(1)])) > decided
    mix = (right @ np.sqrt(np.arange(2.0, m + 2))) * is_idle
    change = (mix[:, None] @ right.conj())[:, 0] @ response.T
    return (change.real + change.imag) * sizes
