"""Which inputs are at a limit when, and the control that this makes of a switching function."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._basis.control import FREE, Arcs, Control
from .._numerics.arrays import Array
from .._problem.box import within


class Plan(NamedTuple):
    """From `edges[j]` on, `levels[j]` holds for each input FREE, or its place in the box from -1 to 1."""

    edges: Array
    levels: Array

    @staticmethod
    def free(inputs: int) -> Plan:
        return Plan(np.array([0.0, 1.0]), np.full((1, inputs), FREE))

    @staticmethod
    def of(control: Control) -> Plan:
        edges = np.unique(np.concatenate([[0.0, 1.0], *(arcs.fractions for arcs in control)]))
        return Plan(
            edges, np.array([arcs.levels[arcs.fractions.searchsorted(edges[:-1], "right")] for arcs in control]).T
        )

    def at(self, tau: Array) -> Array:
        return self.levels[np.clip(self.edges.searchsorted(tau, "right") - 1, 0, len(self.levels) - 1)]

    def merged(self) -> Plan:
        changes = np.append(True, (self.levels[1:] != self.levels[:-1]).any(1))
        return Plan(np.append(self.edges[:-1][changes], 1.0), self.levels[changes])

    def control(self) -> Control:
        changes = np.vstack([np.ones(self.levels.shape[1], bool), self.levels[1:] != self.levels[:-1]])
        times = [self.edges[:-1][column][1:] for column in changes.T]
        return tuple(
            Arcs(t, 0 * t, levels[new]) for t, levels, new in zip(times, self.levels.T, changes.T, strict=True)
        )


def law(R: Array, levels: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """K and k with `u = s K + k`, which makes `R u = s` in the free inputs.

    `levels` has shape (..., m), and the limits and k (..., TERMS, m).
    """
    free = levels == FREE
    both = free[..., None] & free[..., None, :]
    K = both * np.linalg.inv(np.where(both, R, np.eye(levels.shape[-1])))
    held = ~free[..., None, :] * within(lower, upper, np.where(free, 0, levels)[..., None, :])
    return K, held - held @ R @ K
