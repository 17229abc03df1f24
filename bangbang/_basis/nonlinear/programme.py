"""A statement on a mesh: an objective and constraints in the unknowns, with their derivatives."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._numerics.arrays import Array
from .functions import Functions, Wanted
from .layout import Entries, Layout, assembled
from .library import Pointwise
from .mesh import HELD, INSIDE, UPPER, Mesh

_ONE = np.array(1.0)


class Block(NamedTuple):
    """It adds `scatter @ function(gather @ w)` to the rows, with the function taken at several points."""

    function: Pointwise
    gather: sparse.csr_array
    scatter: sparse.csr_array

    def points(self, w: Array) -> Array:
        return (self.gather @ w).reshape(-1, self.function.takes)

    def weights(self, y: Array) -> Array:
        return (y @ self.scatter).reshape(-1, self.function.gives)


class Programme(Layout):
    """Row 0 is the objective. Each other row lies from `least` to `greatest`, which are 0 or infinite.

    `defects` are w_j (h f - dx/dtau) at each node, so that their multipliers are the costate. On an arc that holds a
    row, `path` keeps at zero the first derivative that has a channel in it, and `entries` start the lower ones there.
    Both are -1 where there is no such row. `lengths` keep the junctions in order. `ties` are no constraints: each
    takes the place of the objective's slope in one of the `tied` times.
    """

    def __init__(self, functions: Functions, mesh: Mesh) -> None:
        super().__init__(functions, mesh)
        statement, n, weights = self.statement, self.statement.n, self.rule.weights
        self._bounds: list[tuple[float, float]] = [(-np.inf, np.inf)]
        self.defects = self._rows(self.cells * mesh.nodes * n).reshape(self.cells, mesh.nodes, n)
        self.ends = np.array([self._rows(1, 0 if end.is_equation else -np.inf)[0] for end in statement.ends], int)
        self.lengths = self._rows(len(mesh.phases), -np.inf)
        linear: list[Entries] = [
            (self.defects[:, :, None], self.knots[:, None], -(weights[:, None] * self.rule.slopes)[..., None]),
            (self.lengths, self.junctions[:-1], _ONE),
            (self.lengths, self.junctions[1:], -_ONE),
        ]
        self.entries = np.full((len(mesh.phases), len(statement.rows)), -1)
        self.ties, self.tied, self._shifts = list[int](), list[int](), dict[int, float]()
        self._pieces: list[tuple[Pointwise, sparse.csr_array, list[Entries]]] = []
        self._on_the_way()
        self._at_the_ends()
        for p in range(0 if mesh.is_grid else len(mesh.phases)):
            linear += self._at_a_junction(p)
        self.least, self.greatest = np.array(self._bounds).T
        self.count = len(self.least)
        self.linear, self.constant = assembled(linear, (self.count, self.size)), np.zeros(self.count)
        self.constant[list(self._shifts)] = list(self._shifts.values())
        self.blocks = [
            Block(function, gather, assembled(parts, (self.count, gather.shape[0] // function.takes * function.gives)))
            for function, gather, parts in self._pieces
        ]

    def _rows(self, count: int, least: float = 0.0, greatest: float = 0.0) -> Array:
        self._bounds += [(least, greatest)] * count
        return np.arange(len(self._bounds) - count, len(self._bounds))

    def _on_the_way(self) -> None:
        n, K, weights, is_grid = self.statement.n, self.mesh.nodes, self.rule.weights, self.mesh.is_grid
        is_on = (self.labels[self.phase_of, len(self.statement.channels) :] == HELD) | is_grid
        rows = np.flatnonzero(is_on.any(0)).tolist()
        function = self.functions.on_the_way(tuple((k, 0 if is_grid else self.functions.orders[k]) for k in rows))
        results = np.arange(self.cells * K * function.gives).reshape(self.cells, K, -1)
        parts = [(self.defects, results[..., :n], weights[:, None]), (np.array(0), results[..., n], weights)]
        self.path = np.full((self.cells, K, len(self.statement.rows)), -1)
        for j, k in enumerate(rows):
            added = self._rows(int(is_on[:, k].sum()) * K, -np.inf if is_grid else 0).reshape(-1, K)
            self.path[is_on[:, k], :, k] = added
            parts.append((added, results[is_on[:, k], :, n + 1 + j], _ONE))
        self._pieces.append((function, self.gather, parts))

    def _at_the_ends(self) -> None:
        states = self.states[self.firsts[self.points] * self.mesh.nodes]
        taken = np.append(states, [self.bound, self.junctions[-1]])
        gather = assembled([(np.arange(len(taken)), taken, _ONE)], (len(taken), self.size))
        rows = np.append(0, self.ends)
        self._pieces.append((self.functions.at_the_ends, gather, [(rows, np.arange(len(rows)), _ONE)]))

    def _beside(self, p: int, is_after: bool, wanted: Wanted, rows: Array) -> None:
        parts = [(rows, np.arange(len(rows)), _ONE)]
        self._pieces.append((self.functions.on_the_way(wanted, False), self.beside(p, is_after), parts))

    def _at_a_junction(self, p: int) -> list[Entries]:
        """Adds the rows for the start of a phase, and returns any that is linear."""
        statement, phase, c = self.statement, self.mesh.phases[p], len(self.statement.channels)
        before, after = self.labels[p - 1] * bool(p), self.labels[p]
        is_corner = phase.is_pinned or (before != after).any()
        for k in range(len(statement.rows)):
            enters = after[c + k] == HELD != before[c + k]
            count = self.functions.orders[k] if enters else 2 - is_corner if k in phase.touches else 0
            if count:
                self._beside(p, True, tuple((k, order) for order in range(count)), rows := self._rows(count))
                self.entries[p, k] = rows[0]
        if (track := phase.tie) is None:
            return []
        row = self._rows(1, -np.inf, np.inf)
        self.ties.append(int(row[0]))
        self.tied.append(int(self.junctions[p]))
        is_after = after[track] == INSIDE
        if track >= c:
            self._beside(p, is_after, ((track - c, self.functions.orders[track - c]),), row)
            return []
        limits = statement.upper if before[track] + after[track] == UPPER else statement.lower
        self._shifts[int(row[0])], value = -limits[track], self.beside(p, is_after)[[statement.n + track]]
        return [(row, value.indices, value.data)]

    def values(self, w: Array) -> Array:
        moved = w.copy()
        moved[self.states] -= w[self.states[0]]  # which has no slope, but for rounding
        found = self.linear @ moved + self.constant
        return found + sum(x.scatter @ x.function.value(x.points(w)).ravel() for x in self.blocks)

    def jacobian(self, w: Array) -> sparse.csr_array:
        each = (x.scatter @ x.function.jacobian.on_the_diagonal(x.points(w)) @ x.gather for x in self.blocks)
        return sum(each, self.linear)

    def hessian(self, w: Array, y: Array) -> sparse.csr_array:
        """Of the rows' sum with the weights y."""
        first, *others = (
            x.gather.T @ (x.function.hessian.on_the_diagonal(x.points(w), x.weights(y)) @ x.gather) for x in self.blocks
        )
        return sum(others, first).tocsr()
