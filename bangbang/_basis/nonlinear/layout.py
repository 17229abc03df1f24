"""The unknowns of a statement on a mesh, and the linear maps from them to each node."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..._numerics import limits
from ..._numerics.arrays import Array
from ..._numerics.process.work import OutOfReach
from .functions import Functions
from .mesh import HELD, IDLE, INSIDE, UPPER, Mesh, Phase, interpolation, lobatto, rule

Entries = tuple[Array, Array, Array]  # rows, columns and values, which broadcast together


def assembled(parts: list[Entries], shape: tuple[int, int]) -> sparse.csr_array:
    flat = [[x.ravel() for x in np.broadcast_arrays(*part)] for part in parts] or [[np.zeros(0, int)] * 3]
    rows, columns, values = map(np.concatenate, zip(*flat, strict=True))
    kept = values != 0
    return sparse.csr_array((values[kept].astype(float), (rows[kept], columns[kept])), shape)


class Layout:
    """The unknowns are the states at the knots, the `junctions`' times, the `bound`, and the channels' `controls`.

    One that is known has `lower` equal to `upper`. `gather` takes them to z at every node, one node after another.
    """

    def __init__(self, functions: Functions, mesh: Mesh) -> None:
        self.functions, self.statement, self.mesh = functions, (statement := functions.statement), mesh
        self.rule, n, c, K = rule(mesh.nodes), statement.n, len(statement.channels), mesh.nodes
        self.labels = np.array([phase.labels for phase in mesh.phases])
        counts = [len(phase.cuts) - 1 for phase in mesh.phases]
        self.phase_of, self.firsts = np.arange(len(counts)).repeat(counts), np.append(0, np.cumsum(counts))
        self.starts = np.concatenate([phase.cuts[:-1] for phase in mesh.phases])
        self.widths = np.concatenate([np.diff(phase.cuts) for phase in mesh.phases])
        self.cells = cells = len(self.widths)
        if cells * K * (n + c) > limits.NONLINEAR_UNKNOWNS:
            count = f"over {limits.NONLINEAR_UNKNOWNS:,} unknowns"
            raise OutOfReach(f"use a shorter horizon or a smaller model: following this motion takes {count}")
        self.states = np.arange((cells * K + 1) * n).reshape(-1, n)
        self.knots = self.states[np.arange(cells)[:, None] * K + np.arange(K + 1)]  # (cells, K + 1, n)
        self.junctions = self.states.size + np.arange(len(counts) + 1)
        self.bound, self.width = int(self.junctions[-1]) + 1, n + c + 3
        self.places = np.arange(cells * K * self.width).reshape(cells, K, self.width)
        self.fractions = self.starts[:, None] + self.widths[:, None] * self.rule.nodes
        self.is_singular = np.array([self._singular(phase) for phase in mesh.phases])

        parts, self.lower, self.upper = self._controls()
        before, after = (self.junctions[self.phase_of + k, None] for k in (0, 1))
        parts += [
            (self.places[:, :, None, :n], self.knots[:, None], self.rule.values[..., None]),
            (self.places[..., -3], np.array(self.bound), np.array(1.0)),
            (self.places[..., -2], before, 1 - self.fractions),
            (self.places[..., -2], after, self.fractions),
            (self.places[..., -1], before, -self.widths[:, None]),
            (self.places[..., -1], after, self.widths[:, None]),
        ]
        self.size = len(self.lower)
        self.gather = assembled(parts, (self.places.size, self.size))

    def _singular(self, phase: Phase) -> Array:
        """The channels that are inside their limits though nothing fixes them at each instant."""
        functions, c = self.functions, len(self.statement.channels)
        loose = (np.array(phase.labels[:c]) == INSIDE) & ~functions.is_regular & (not self.mesh.is_grid)
        held = [k for k, label in enumerate(phase.labels[c:]) if label == HELD]
        for k in held:
            loose &= ~functions.benders[k]
        for k in held:
            if not functions.benders[k].any():
                loose[np.flatnonzero(loose & functions.movers[k])[:1]] = False
        return loose

    def _controls(self) -> tuple[list[Entries], Array, Array]:
        """Their part of `gather`, and the limits of every unknown."""
        statement, parts, first, each = self.statement, list[Entries](), self.bound + 1, []
        for p, phase in enumerate(self.mesh.phases):
            cells = slice(*self.firsts[p : p + 2])
            fractions = self.fractions[cells]
            for k, label in enumerate(phase.labels[: len(statement.channels)]):
                places, limit = self.places[cells, :, statement.n + k], (statement.lower[k], statement.upper[k])
                if label != INSIDE:
                    at, limit = np.array([0.5]), (statement.idle[k] if label == IDLE else limit[label == UPPER],) * 2
                    parts.append((places, np.array(first), np.array(1.0)))
                elif self.is_singular[p, k]:
                    at = lobatto(phase.degree)
                    parts.append(
                        (places.reshape(-1, 1), first + np.arange(len(at)), interpolation(at, fractions.ravel()))
                    )
                else:
                    at = fractions.mean(1, keepdims=True) if self.mesh.is_grid else fractions
                    parts.append((places, first + np.arange(at.size).reshape(at.shape), np.array(1.0)))
                each.append(np.column_stack(np.broadcast_arrays(k, p, at.ravel(), *limit)))
                first += at.size
        table = np.vstack(each)
        self.controls = np.arange(self.bound + 1, first)
        self.channel_of, self._phases, self._at = table[:, 0].astype(int), table[:, 1].astype(int), table[:, 2]

        bounds = np.tile([-np.inf, np.inf], (first, 1))
        bounds[self.controls] = table[:, 3:]
        given = ~np.isnan(statement.first)
        bounds[self.states[0, given]] = statement.first[given, None]
        bounds[self.pinned] = statement.points(statement.end)[:, None]
        if statement.aim.is_free:
            bounds[self.junctions[-1]] = statement.start, statement.start + statement.aim.longest
        bounds[self.bound] = (0.0, np.inf) if statement.aim.bound is None else statement.bound
        if statement.aim.bound is None and (self.labels == IDLE).any():
            bounds[self.bound] = 0.0
        return parts, bounds[:, 0], bounds[:, 1]

    @property
    def points(self) -> Array:
        """The numbers of the junctions at the start, at each instant and at the end."""
        phases = self.mesh.phases
        return np.array([0, *(p for p, phase in enumerate(phases) if p and phase.is_pinned), len(phases)])

    @property
    def pinned(self) -> Array:
        return self.junctions[self.points]

    def times_at(self, junctions: Array, fractions: Array) -> Array:
        """Shape (cells, fractions): the times at these fractions of each cell."""
        within = self.starts[:, None] + self.widths[:, None] * fractions
        return junctions[self.phase_of, None] + np.diff(junctions)[self.phase_of, None] * within

    def control_times(self, junctions: Array) -> Array:
        return junctions[self._phases] + np.diff(junctions)[self._phases] * self._at

    def beside(self, junction: int, is_after: bool) -> sparse.csr_array:
        """From the unknowns to z at a junction, with the channels as they are just after it or just before."""
        cell, n, K = self.firsts[junction] - (not is_after), self.statement.n, self.mesh.nodes
        weights = interpolation(self.rule.nodes, np.array([float(not is_after)]))[0]
        others = np.arange(n, self.width)
        picked = assembled([(others, self.places[cell, :, n:], weights[:, None])], (self.width, self.places.size))
        states = [(np.arange(n), self.states[self.firsts[junction] * K], np.array(1.0))]
        return picked @ self.gather + assembled(states, (self.width, self.size))
