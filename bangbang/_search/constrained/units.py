"""Units in which a motion is of size 1."""

from __future__ import annotations

import numpy as np

from ..._basis.convex.programme import Programme, power_of_two
from ..._basis.convex.statement import LOOSENING, Statement
from ..._numerics.arrays import Array

_IDLE = 0.03  # what does not move gets this share of the size that its causes could give it


def sized(statement: Statement, states: Array, inputs: Array, bound: float) -> Programme:
    """From how large the plant's states and inputs get on a similar move."""
    sizes, duration = np.zeros(statement.width), statement.problem._duration
    sizes[: len(states)] = sizes[statement.arriving] = states
    sizes[statement.n :][: len(inputs)] = 8 * inputs / duration
    sizes[statement.control], sizes[statement.added] = inputs, inputs[: len(statement.added)]
    if statement.level is not None:
        sizes[statement.level] = bound
    return Programme(statement, _units(statement, sizes))


def resized(programme: Programme, z: Array) -> Programme:
    """The same programme, unless this motion is far from size 1 in it."""
    sizes = np.abs(z[:, :3]).sum(1).max(0) * programme.scales
    units = _units(programme.statement, sizes)
    if not np.isfinite(sizes).all() or np.abs(np.log2(units / programme.units)).max() <= 3:
        return programme
    return Programme(programme.statement, units)


def _units(statement: Statement, sizes: Array) -> Array:
    n, duration = statement.n, statement.problem._duration
    t = statement.problem._horizon.values[0] + duration * np.linspace(0.03, 0.97, 7 if any(statement.varies) else 1)
    F, G = np.abs(statement.F(t)).max(0) * duration, np.abs(statement.G(t)).max(0)
    sizes[-1], level = 1, statement.level
    if statement.aim.name == LOOSENING:
        sizes[level] = 1
    # An input that is idle is sized by its limit, or by the others.
    limits = G[:, -1] + (0 if level is None else G[:, level] * sizes[level])
    reach = np.where((G > 0) & (limits > 0)[:, None], limits[:, None] / G, np.inf).min(0, initial=np.inf)[n:-1]
    inputs, is_limited = sizes[n:-1], np.isfinite(reach)
    use = min((inputs / reach).max(), 1) or 1.0
    sizes[n:-1] = np.where(
        is_limited,
        np.maximum(inputs, _IDLE * use * reach),
        np.where(inputs > 1e-6 * inputs.max(), inputs, inputs.max() or 1),
    )
    rates = np.maximum(np.sqrt(F[:, :n] * F[:, :n].T).max(1), 1)
    for _ in range(n):
        caused = _IDLE * (F @ sizes) / rates
        if not (is_small := sizes[:n] < caused / 8).any():
            break
        sizes[:n] = np.where(is_small, caused, sizes[:n])
    sizes[-1] = duration
    return power_of_two(sizes)
