"""The changes to a dual that keep it optimal, and what they add to some slopes."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from ..._basis.convex.cells import ENDS, Cells, along
from ..._basis.convex.evidence import Dual
from ..._basis.convex.integration import responses
from ..._numerics import legendre
from ..._numerics.arrays import Array
from ..._numerics.cones import Cones
from ..._numerics.legendre import TERMS
from ..._numerics.process.work import tick
from .lagrangian import Weights
from .slopes import null_space

MOST_CELLS = 500  # beyond these, other multipliers are not looked for
_BINDS = 1e-8  # of a row's unit
_ATOM = 8  # terms of the density that stands for an atom inside a cell; with more, its costate would be cut off
_NONE = 1e-7  # of the largest multiplier


class Freedom:
    """All is in the programme's units. z is at the Gauss nodes and the two ends of each cell.

    A basis of the changes is carried back from the end. Its rows are the costate, the jump that it must make at each
    point, what the held inputs have gathered on this period, and the slopes.
    """

    def __init__(self, dual: Dual, z: Array, e: Array, is_exact: bool, gradients: list[Weights]) -> None:
        self._dual, self._cells, self._programme = dual, dual.cells, dual.cells.programme
        self._along, self._ends = (np.array(part)[..., :-1] for part in zip(*gradients, strict=True))
        self._near, programme = _BINDS * (1 if is_exact else 30), self._programme
        rows = (dual.cells.G.at(np.vstack([legendre.gauss().synthesis, ENDS])) @ z[..., None])[..., 0]
        self._binds, self._normals = self._directions(programme.cones, rows)
        self._touches = self._inner_touches(rows) if is_exact else {}
        self._last = self._directions(programme.points.cones, programme.last.G @ e)
        self._jumps = slice(programme.n, programme.n * (1 + len(programme.places)))
        self._sums = slice(self._jumps.stop, self._jumps.stop + programme.held.sum())

    def _directions(self, cones: Cones, rows: Array) -> tuple[Array, Array]:
        """Which entries have a multiplier that may change, and as columns how.

        On the side of a cone there is one way, along its normal. At the tip each entry is free.
        """
        lengths = cones.lengths(rows)[..., cones.heads]
        is_tail, on_the_side = np.arange(cones.size) >= cones.count, lengths > self._near
        binds = (np.abs(cones.excess(rows)) < self._near)[..., cones.heads] & ~(is_tail & on_the_side)
        normals = np.eye(cones.size) + np.zeros((*rows.shape, 1))
        normals[..., is_tail, cones.heads[is_tail]] = (on_the_side * rows / (lengths + 1e-300))[..., is_tail]
        return binds, normals

    def _inner_touches(self, rows: Array) -> dict[int, list[tuple[int, Array]]]:
        """By cell, the rows that meet their limit inside it, each with the density that acts as an atom there."""
        rule, polynomial, found = legendre.gauss(), np.polynomial.legendre, defaultdict(list)
        excess = self._programme.cones.excess(rows)
        is_near = (excess.max(1) > -1e-2) & (excess[:, TERMS:].max(1) < -self._near) & ~self._cells.has_input
        for j, k in np.argwhere(is_near).tolist():
            series = rule.analysis @ excess[j, :TERMS, k]
            roots = polynomial.legroots(polynomial.legder(polynomial.legtrim(series, 1e-14)))
            for values in legendre.values(roots.real[(roots.imag == 0) & (np.abs(roots) < 1)]):
                if values @ series > -self._near:
                    found[j].append((k, values[:_ATOM] @ rule.analysis[:_ATOM] / rule.weights))
        return found

    def changes(self) -> Array:
        """Shape (slopes, ways)."""
        cells, programme, n, (binds, normals) = self._cells, self._programme, self._programme.n, self._last
        rows, size = np.vstack([programme.E, programme.last.G])[:, :-1], len(programme.E)
        p = np.zeros((len(rows), size + binds.sum()))
        p[:size, :size], p[size:, size:] = np.eye(size), normals[:, binds]
        basis = np.vstack(
            [0 * (rows.T @ p)[:n], rows.T @ p, np.zeros((programme.held.sum(), len(p.T))), self._ends @ p]
        )
        held, atoms, edges = self._open()
        for j in reversed(range(cells.count)):
            tick("finding the sensitivities")
            basis = self._carried(j, self._past(j + 1, basis), held[j], atoms[j], edges[j])
        basis = self._past(0, basis)
        return basis[self._sums.stop :] @ null_space(basis[:n], 1e-9) if basis.size else basis[self._sums.stop :]

    def _past(self, edge: int, basis: Array) -> Array:
        """With the jumps of the points at this edge taken into the costate."""
        n = self._programme.n
        for point in np.flatnonzero(self._cells.nodes == edge):
            own = slice(n * (point + 1), n * (point + 2))
            basis[:n] += basis[own]
            basis[own] = 0
        return basis

    def _open(self) -> tuple[Array, Array, Array]:
        """Where a density may change, where an atom may, and the ends of cells at which a density must stay zero.

        Multipliers that are zero on both sides of a junction could only change in opposite ways, so neither can.
        """
        dual, programme, heads = self._dual, self._programme, self._programme.cones.heads
        held, tiny = np.asarray(self._binds.all(1)), _NONE * dual.masses.max(initial=0)
        beside = np.stack([np.vstack([held[:1], held[:-1]]), np.vstack([held[1:], held[-1:]])], 1)
        is_junction, has_input = held[:, None] != beside, self._cells.has_input[:, None, heads]
        is_smooth = programme.orders(programme.span / 2)[0] > 1
        is_open = (dual.atoms[..., heads] > tiny) | is_smooth | ~(held[:, None] | beside)
        is_open[0, 0] = is_open[-1, 1] = True
        is_zero = np.abs(along(ENDS, dual.density))[..., heads] < tiny
        return held, self._binds[:, TERMS:] & is_open & ~has_input, is_junction & is_zero & held[:, None] & has_input

    def _carried(self, j: int, basis: Array, held: Array, at: Array, edges: Array) -> Array:
        """From after a cell to before it. The columns are the old ones, then the densities' terms, and the atoms."""
        programme, n, rule, periods = self._programme, self._programme.n, legendre.gauss(), self._cells.periods
        cell, rows, old = Cells(programme, self._cells.edges[j : j + 2]), np.flatnonzero(held), basis.shape[1]
        touches, ends = self._touches.get(j, []), old + TERMS * len(rows)
        width, unit = cell.widths[0], np.eye(ends + at.sum() + len(touches))
        if not (old or at.any() or touches or len(rows) > 1 or self._cells.G.size[-1, rows, :n].any()):
            return basis
        amounts = np.zeros((TERMS + 2, programme.cones.size, len(unit)))
        terms = unit[old:ends].reshape(1, TERMS, len(rows), len(unit))
        amounts[:TERMS, rows], amounts[TERMS:][at] = along(rule.synthesis, terms)[0], unit[ends:][: at.sum()]
        for column, (k, atom) in enumerate(touches, 1):
            amounts[:TERMS, k, -column] = atom
        masses = self._normals[j] @ amounts
        basis, density = basis @ unit[:old], along(rule.analysis, masses[None, :TERMS])
        pull, pushes = cell.G.transposed().times(density), cell.G.at(ENDS)[0].swapaxes(1, 2) @ masses[TERMS:]
        costate = responses(cell, basis[:n] + pushes[1, :n], pull[:, :, :n], adjoint=True)
        unbalanced = (cell.F.transposed().times(costate) + pull)[0, :, n:-1]
        basis[self._sums] += (width * unbalanced[0] + pushes[:, n:-1].sum(0))[programme.held]
        equations = [unbalanced[:, ~programme.held].reshape(-1, len(unit)), along(ENDS, density)[0, edges]]
        if j == 0 or periods[j - 1] != periods[j]:
            equations.append(basis[self._sums] / width)
            basis[self._sums] = 0
        weights = width * rule.weights[:, None, None]
        masses[:TERMS] *= weights
        basis[self._sums.stop :] += np.tensordot(self._along[:, j, :, n:], masses, 2) + np.tensordot(
            self._along[:, j, :TERMS, :n], weights * along(rule.synthesis, costate)[0], 2
        )
        basis[:n] = along(ENDS, costate)[0, 0] + pushes[0, :n]
        sizes = np.maximum(np.linalg.norm(np.vstack([*equations, basis]), axis=0), 1e-4 * width)
        left, lengths, _ = np.linalg.svd(basis / sizes @ null_space(np.vstack(equations) / sizes, 1e-11), False)
        return left[:, lengths > 1e-7]
