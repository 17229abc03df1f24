"""The slopes where a constraint binds. Each is linear in the multipliers, apart from the running cost L.

That in a row's limit is minus the mass of its measure m. For the horizon, the time after the last knot k is stretched:

    (tf - k) slope = integral from k of  L + l'F z + (t - k) l'F_t z   +   integral from k of  (t - k) (G_t z)' dm.

That is the Hamiltonian at tf, but as a mean it does not hang on the last cell of a mesh.
"""

from __future__ import annotations

import math

import numpy as np

from ..._basis.convex.cells import ENDS, Cells, Coefficients, along
from ..._basis.convex.integration import responses
from ..._numerics import legendre
from ..._numerics.arrays import Array
from ..._numerics.legendre import TERMS
from ..._numerics.process.work import tick
from ..._problem.entries.timed import sampled
from ..constrained.record import ConstrainedRecord, series_of
from .slopes import BOUND, HORIZON, SHARP, Slopes, moving_rest, null_space

_BINDS = 1e-8  # of a row's unit
_NONE = 1e-7  # of the largest multiplier
_MOST_CELLS = 200  # beyond these, other multipliers are not looked for
_MESH = 1e-3  # the share to which the multipliers of a mesh are trusted at best


class Constrained:
    """All is in the units of the dual's programme, and sampled at the Gauss nodes and the two ends of its cells."""

    def __init__(self, record: ConstrainedRecord) -> None:
        self._record, self._dual, rule = record, record.duals[0], legendre.gauss()
        self._cells, self._programme = cells, programme = self._dual.cells, self._dual.cells.programme
        self._table = np.vstack([rule.synthesis, ENDS])
        tau = cells.edges[:-1, None] + cells.widths[:, None] * np.append((rule.nodes + 1) / 2, [1e-12, 1 - 1e-12])
        self._z = z = self._motion(tau / programme.span)
        self._rows = (cells.G.at(self._table) @ z[..., None])[..., 0]

        statement, knot = programme.statement, programme.knots[-2]
        texts, names = record.problem.constraints, list(dict.fromkeys(record.problem.constraints))
        self._owners = np.array([[k >= 0 and texts[k] == name for k in statement.path.owners] for name in names])
        self._shares = np.concatenate([cells.widths[:, None] * rule.weights, np.ones((cells.count, 2))], 1)[..., None]
        self._shares = self._shares * np.ones(programme.rows)
        self._shares[:, TERMS:] *= ~cells.has_input[:, None]
        for k, end in programme.forced:  # an atom on what the ends fix is arbitrary, and loosening follows the least
            self._shares[-end, TERMS + end, k] = 0
        on_bound = sampled("constraints", statement.path.G.table.columns(np.array([-2])), programme.times(tau))[..., 0]
        self._on_bound = (
            np.pad(on_bound, [(0, 0), (0, 0), (0, programme.rows - on_bound.shape[2])]) / programme.path.row_units
        )
        since, self._mean = (tau - knot)[..., None], (tau > knot)[..., None] / (programme.span - knot) / programme.time
        self._on_rows = self._mean * since * self._slope(cells.G)
        rates = (cells.F.at(self._table) @ z[..., None])[..., 0] + since * self._slope(cells.F)
        self._on_costate = (self._mean * rates)[:, :TERMS] * (cells.widths[:, None] * rule.weights)[..., None]
        self._on_p, last = np.zeros(len(programme.E)), (z[-1, -1] * programme.scales)[statement.arriving]
        self._on_p[: len(statement.kept)] = moving_rest(record.problem, last)[statement.kept]
        self._on_p /= programme.end_units

    def _motion(self, fractions: Array) -> Array:
        """The returned motion as the dual's z. For the least time that has one more entry, a loosening of 0."""
        motion, programme = self._record.course.motion, self._programme
        width = motion.cells.programme.width
        z = series_of(motion, np.arange(width))(fractions.ravel()).T.reshape(*fractions.shape, width)
        return (z if width == programme.width else np.insert(z, programme.n - 1, 0, 2)) / programme.scales

    def _slope(self, matrix: Coefficients) -> Array:
        """Its derivative in time, times z."""
        if not matrix.varies:
            return np.zeros((*self._z.shape[:2], matrix.series.shape[2]))
        return (along(self._table, self._cells.slope(matrix.series)) @ self._z[..., None])[..., 0]

    def _weighed(self, cells: slice, costate: Array, density: Array, atoms: Array, as_sizes: bool = False) -> Array:
        """What some cells add to each slope. The multipliers have a last axis of columns, and so has the result."""
        synthesis, taken = legendre.gauss().synthesis, np.abs if as_sizes else np.asarray
        masses = taken(np.concatenate([along(synthesis, density), atoms], 1)) * self._shares[cells, ..., None]
        bound, horizon = (np.tensordot(taken(one[cells]), masses, 3) for one in (self._on_bound, self._on_rows))
        horizon += np.tensordot(taken(self._on_costate[cells]), taken(along(synthesis, costate)), 3)
        return np.vstack(
            [taken(-1.0 * self._owners / self._programme.path.row_units) @ masses.sum((0, 1)), bound, horizon]
        )

    def slopes(self) -> Slopes:
        record, dual, programme, z = self._record, self._dual, self._programme, self._z[:, :TERMS]
        own = dual.costate[..., None], dual.density[..., None], dual.atoms[..., None]
        values, terms = (self._weighed(slice(None), *own, as_sizes)[:, 0] for as_sizes in (False, True))
        running = z @ programme.fixed[1].q * (programme.statement.level is None)
        if programme.has_squares:
            running += (z @ programme.fixed[1].H * z).sum(2) / 2
        cost = self._cells.widths @ (running * self._mean[:, :TERMS, 0]) @ legendre.gauss().weights
        values[HORIZON] += cost + dual.p @ self._on_p
        # A multiplier is rounding, or the residue of a mesh, if it is so beside the largest.
        largest, is_exact = float(dual.masses.max()) or 1.0, record.course.exact is not None
        terms[:BOUND] = largest * (self._owners / programme.path.row_units).max(1)
        terms[BOUND] += largest * np.abs(self._on_bound).max() / 1e3
        terms[HORIZON] += cost
        low, high = map(float, record.enclosure)
        width = (high - low) / high
        share = max(SHARP * (1e3 if self._on_p.any() else 1), width) if is_exact else max(_MESH, 3 * math.sqrt(width))
        noise = share / 100 if is_exact else max(share**2, 1e-6)
        changes, unit = largest * self._changes(np.where(terms > 0, terms / largest, 1)), programme.cost_unit
        return Slopes(unit * values, unit * terms, unit * changes, min(share, 0.1), min(noise, 0.01))

    def _changes(self, units: Array) -> Array:
        """A basis of the changes to the multipliers that keep them optimal is carried back from the end.

        Its rows are the costate, what that must come to at the start, and the slopes in these units.
        """
        cells, programme, n = self._cells, self._programme, self._programme.n
        if cells.count > _MOST_CELLS:
            return np.zeros((len(units), 0))
        on_p = np.outer(np.eye(len(units))[HORIZON], self._on_p) / units[:, None]
        basis = np.vstack([programme.E[:, n:-1].T, programme.E[:, :n].T, on_p])
        held, atoms, edges = self._freedom()
        for j in reversed(range(cells.count)):
            tick("finding the sensitivities")
            basis = self._carried(j, basis, held[j], atoms[j], edges[j], units)
        return (
            units[:, None] * basis[2 * n :] @ null_space(basis[:n] + basis[n : 2 * n], 1e-9)
            if basis.size
            else basis[2 * n :]
        )

    def _freedom(self) -> tuple[Array, Array, Array]:
        """Where a density may change, where an atom may, and the ends of cells at which a density must stay zero.

        Multipliers that are zero on both sides of a junction could only change in opposite ways, so neither can.
        """
        dual, programme, is_exact = self._dual, self._programme, self._record.course.exact is not None
        binds = np.abs(self._rows) < _BINDS * (1 if is_exact else 30)
        held, tiny = binds.all(1), _NONE * dual.masses.max()
        beside = np.stack([np.vstack([held[:1], held[:-1]]), np.vstack([held[1:], held[-1:]])], 1)
        is_junction = held[:, None] != beside
        is_smooth = programme.orders(programme.span / 2)[0] > 1
        is_open = (dual.atoms > tiny) | is_smooth | ~(held[:, None] | beside)
        is_open[0, 0] = is_open[-1, 1] = True
        atoms = binds[:, TERMS:] & is_open & (self._shares[:, TERMS:] > 0)
        is_zero = np.abs(along(ENDS, dual.density)) < tiny
        return held, atoms, is_junction & is_zero & (held & self._cells.has_input)[:, None]

    def _carried(self, j: int, basis: Array, held: Array, at: Array, edges: Array, units: Array) -> Array:
        """From after a cell to before it. The columns are the old ones, then the densities' terms, then the atoms."""
        programme, n = self._programme, self._programme.n
        cell, rows, old = Cells(programme, self._cells.edges[j : j + 2]), np.flatnonzero(held), basis.shape[1]
        width, unit = cell.widths[0], np.eye(old + TERMS * len(rows) + at.sum())
        if not len(unit):
            return basis
        density, atoms = np.zeros((1, TERMS, programme.rows, len(unit))), np.zeros((1, 2, programme.rows, len(unit)))
        density[0][:, rows] = unit[old : old + TERMS * len(rows)].reshape(TERMS, len(rows), len(unit))
        atoms[0, at] = unit[old + TERMS * len(rows) :]
        basis, pull = basis @ unit[:old], cell.G.transposed().times(density)
        pushes = cell.G.at(ENDS)[0, ..., :n].swapaxes(1, 2) @ atoms[0]
        costate = responses(cell, basis[:n] + pushes[1], pull[:, :, :n], adjoint=True)
        unbalanced = (cell.F.transposed().times(costate) + pull)[0, :, n:-1].reshape(-1, len(unit))
        equations = np.vstack([unbalanced, along(ENDS, density)[0, edges]])
        slopes = self._weighed(slice(j, j + 1), costate, density, atoms) / units[:, None]
        carried = np.vstack([along(ENDS, costate)[0, 0] + pushes[0], basis[n : 2 * n], basis[2 * n :] + slopes])
        sizes = np.maximum(np.linalg.norm(np.vstack([equations, carried]), axis=0), 1e-4 * width)
        left, lengths, _ = np.linalg.svd(carried / sizes @ null_space(equations / sizes, 1e-11), full_matrices=False)
        return left[:, lengths > 1e-7]
