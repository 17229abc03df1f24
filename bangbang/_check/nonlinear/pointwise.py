"""What slopes and curvatures cannot see: a better control far from this one, and a kink under the motion."""

from __future__ import annotations

import numpy as np

from ..._basis.nonlinear.mesh import HELD
from ..._basis.nonlinear.point import Point
from ..._numerics.arrays import Array
from ..._problem.entries.expression import Tree
from ..._problem.nonlinear.shapes import kinks_in
from ..._problem.nonlinear.values import on_arrays, sizes_of

_LEVELS = np.linspace(0, 1, 17)
_FAR = np.array([1, 3, 10, 100])  # units, toward a side with no limit


def is_hamiltonian_least(point: Point, size: float) -> bool:
    """At each node, among trial values of the channels that keep the rows. `size` is the objective's.

    Where the Hamiltonian and the rows are linear in the channels, their slopes have shown that already.
    """
    programme, statement, functions = point.programme, point.programme.statement, point.programme.functions
    if not (functions.is_regular.any() or functions.benders.any()):
        return True
    block, n, c = programme.blocks[0], statement.n, len(statement.channels)
    is_direct, z = np.equal(functions.orders, 0), block.points(point.w)
    y = point.y.copy()
    y[programme.path[..., is_direct][programme.path[..., is_direct] >= 0]] = 0
    weights, rows = (
        block.weights(y),
        on_arrays([row for row, own in zip(statement.rows, is_direct, strict=True) if own]),
    )

    def hamiltonian(z: Array) -> Array:
        return (block.function.value(z) * weights).sum(1) / point.spans.ravel()

    each = []
    for lower, upper, unit in zip(statement.lower, statement.upper, point.units.channels, strict=True):
        low, high = max(lower, min(upper, 0) - 3 * unit), min(upper, max(lower, 0) + 3 * unit)
        levels = np.concatenate([low + (high - low) * _LEVELS, unit * _FAR, -unit * _FAR, [lower, upper]])
        each.append(np.unique(levels[np.isfinite(levels)].clip(lower, upper)))
    random, own = np.random.default_rng(0), hamiltonian(z)
    trials = [([k], [value]) for k in range(c) for value in each[k]]
    trials += [(list(range(c)), list(map(random.choice, each))) for _ in range(32 * (c > 1))]
    room = 1e-6 * max(size / point.duration, np.abs(own).max())
    for channels, values in trials:
        other = z.copy()
        other[:, n + np.array(channels)] = values
        if ((hamiltonian(other) < own - room) & (rows(other.T[:-1]) <= 0).all(0)).any():
            return False
    return True


def is_smooth(point: Point) -> bool:
    """Whether the motion at most crosses each kink. One that it stays on, or ends on, has no one slope.

    That of a row counts only where the row binds.
    """
    programme, statement, units = point.programme, point.programme.statement, point.units
    nodes = point.z.reshape(-1, programme.width).T[:-1]

    def is_on(trees: list[Tree], z: Array, sizes: Array = units.on_the_way) -> Array:
        kinks = [kink for tree in trees for kink in kinks_in(tree)]
        return np.abs(on_arrays(kinks)(z)) <= 1e-7 * sizes_of(kinks, z, sizes)[:, None]

    def stays_on(trees: list[Tree]) -> Array:
        """For each cell."""
        return np.asarray(is_on(trees, nodes).reshape(-1, *point.z.shape[:2]).all(2).any(0))

    is_held = programme.labels[programme.phase_of, len(statement.channels) :] == HELD
    if any((stays_on([row]) & is_held[:, k]).any() for k, row in enumerate(statement.rows)):
        return False
    for p, phase in enumerate(programme.mesh.phases):
        touched = [statement.rows[k] for k in phase.touches]
        if touched and is_on(touched, (programme.beside(p, True) @ point.w)[:-1, None]).any():
            return False
    ends = [statement.final, *(end.tree for end in statement.ends)]
    sizes = np.append(np.tile(units.states, len(programme.points)), [0, 0])
    ends_on = is_on(ends, programme.blocks[1].points(point.w).T, sizes)
    return not (stays_on([*statement.rates, statement.running]).any() or ends_on.any())
