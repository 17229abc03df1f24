"""The programme with a polynomial control on each cell, and each row kept at some places in it.

The multipliers at the places are a quadrature of the row's measure, so one solve gives evidence for both ends. Where a
row binds, its places fix the control. Gauss's places then let a row of odd order ring from cell to cell, and Lobatto's
one of even order, so each row gets the others.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre as polynomials

from ...._basis.convex.cells import ENDS, Cells, along
from ...._basis.convex.evidence import Dual, Primal
from ...._basis.convex.terms import OWN
from ...._numerics import legendre
from ...._numerics.arrays import Array
from ...._numerics.cones import Cones
from ...._numerics.legendre import TERMS
from ..direct.conic import Part, Solved
from ..direct.polynomials import Polynomials
from .interior import Interior

DEGREE = 7
_ATOM = 0.2  # the barrier's weight on an atom. That on a density is about 1 for each cell.


class Rule(NamedTuple):
    """`places` run from -1 to 1. One with a `share` of 0 carries an atom. `series` interpolates the others."""

    places: Array
    shares: Array
    series: Array

    @staticmethod
    @functools.cache
    def of(name: str, count: int) -> Rule:
        if name == "lobatto":
            places = np.concatenate([[-1], polynomials.legroots(polynomials.legder(np.eye(count)[-1])), [1]])
        else:
            places = polynomials.leggauss(count)[0] if count else np.zeros(0)
        series = np.zeros((TERMS, count))
        series[:count] = np.linalg.inv(polynomials.legvander(places, max(count - 1, 0))[:, :count])
        if name == "with ends":
            places, series = np.concatenate([[-1], places, [1]]), np.pad(series, ((0, 0), (1, 1)))
        return Rule(places, series[0], series)


class Collocation:
    """Each test is of one of the `rows` at one of the `places`. The `inner` form has more, and the rows that are shown."""

    def __init__(self, cells: Cells, reach: float, inner: bool = False, controls: Polynomials | None = None) -> None:
        self.cells, programme, self.controls = cells, cells.programme, controls or Polynomials(cells, DEGREE)
        self._rules = rules = _rules(cells, inner)
        self.rows = np.arange(len(rules)).repeat([len(rule.places) for rule in rules])
        self.places, self.shares = (np.concatenate([np.zeros(0), *(rule[k] for rule in rules)]) for k in (0, 1))
        test, tail = np.nonzero(self.rows[:, None] == programme.cones.heads[programme.rows :])
        self.cones, self._entries = Cones(len(self.rows), test), np.append(self.rows, programme.rows + tail)
        self._values = legendre.values(self.places)[self.cones.heads]
        self._values[np.abs(self.places[self.cones.heads]) == 1] = np.rint(
            self._values[np.abs(self.places[self.cones.heads]) == 1]
        )
        series = self.controls.times(cells.shown if inner else cells.G)
        rows = np.zeros((len(series), self.cones.size, series.shape[3]))
        for entry in range(programme.cones.size):
            rows[:, self._entries == entry] = self._values[self._entries == entry] @ series[:, :, entry]
        moves = (self.cones.summed(rows[..., :-1].any(2)) > 0) | (self.cones.excess(rows[..., -1]) > 0)
        used = self._used(inner) & moves[self.controls.kind]
        parts = [Part(self.controls.columns, rows[self.controls.kind], self.cones, used, *self.controls.costs())]
        parts.append(self.controls.at_points())
        self.interior = Interior(
            self.controls.chain(), parts, [self._weights(), np.ones_like(parts[1].used, float)], reach
        )

    def _used(self, inner: bool) -> Array:
        """An atom is where a row may jump, or else at each cell's end if that is all that tests the row."""
        cells, programme = self.cells, self.cells.programme
        breaks = np.abs(cells.edges[:, None] - programme.knots).min(1)[:, None] < 1e-14
        on_inputs = programme.cones.summed(programme.path.sizes[:, programme.n : -1].any(1)) > 0
        breaks = breaks | np.isin(cells.edges, programme.beats)[:, None] & on_inputs
        is_alone = np.array([not rule.shares.any() for rule in self._rules], bool)
        used = np.where(self.places < 0, breaks[:-1, self.rows], (breaks[1:] | is_alone)[:, self.rows]) | (
            self.shares > 0
        )
        for row, end in programme.forced:
            used[-end, (self.rows == row) & (self.shares == 0) & (self.places == 2 * end - 1)] = inner
        used[1:, ((programme.path.owners == OWN) & ~on_inputs)[self.rows]] = False
        return used

    def _weights(self) -> Array:
        """As a density they are continuous, like the slack of a row without inputs."""
        widths = self.cells.widths
        at_edges = 2 / (np.append(widths[0], widths) + np.append(widths, widths[-1]))
        densities = (at_edges[:-1, None] * (1 - self.places) + at_edges[1:, None] * (1 + self.places)) / 2
        return np.where(self.shares > 0, densities * widths[:, None] * self.shares, _ATOM)

    def measures(self, multipliers: Array) -> tuple[Array, Array]:
        """The densities and the atoms. What Lobatto's ends carry beyond the inner places' density is an atom."""
        cells, programme, widths = self.cells, self.cells.programme, self.cells.widths[:, None]
        density, atoms = (
            np.zeros((cells.count, TERMS, programme.cones.size)),
            np.zeros((cells.count, 2, programme.cones.size)),
        )
        is_joined = (np.abs(cells.edges[:, None] - programme.knots).min(1) > 1e-14)[:, None]
        for row, rule in enumerate(self._rules):
            entries = programme.cones.entries(row)
            masses = np.stack([multipliers[:, self._entries == entry] for entry in entries], 2)
            if not rule.shares[0]:
                atoms[..., entries] = masses[:, [0, -1]]
            elif rule.places[0] == -1:
                inner = rule.series[len(rule.places) - 2 : len(rule.places)]  # these two terms vanish without an atom
                spare = np.linalg.solve(inner[:, [0, -1]], inner / rule.shares) * rule.shares[0] @ masses
                sums = _at_edges(spare[:, 0], spare[:, 1], is_joined)
                sizes = _at_edges(widths, widths, is_joined)
                atom = sums / sizes * widths[:, None]
                atom *= atom[..., :1] > np.linalg.norm(atom[..., 1:], axis=2, keepdims=True)
                masses[:, [0, -1]] += sums / sizes * widths[:, None] - atom - spare
                atoms[..., entries] = atom
            density[..., entries] = rule.series / np.where(rule.shares > 0, rule.shares, 1) @ masses / widths[:, None]
        return density, atoms

    def evidence(self, found: Solved) -> tuple[Array, Dual]:
        """The motion z, and the multipliers."""
        z, (density, atoms) = self.controls.motion(found.v), self.measures(found.multipliers[0])
        costates, p = self.controls.costates(found.y, found.multipliers[1][0], z, atoms)
        return z, Dual.of(
            self.cells, costates + self._moved(found.multipliers[0], density, atoms), density, atoms, p, z
        )

    def _moved(self, multipliers: Array, density: Array, atoms: Array) -> Array:
        """What the costate at each cell's end gains, as mass at that edge has passed to the cell after it."""
        cells, n = self.cells, self.cells.programme.n
        own = np.eye(cells.programme.cones.size)[self._entries]
        is_start = (self.places == -1)[self.cones.heads]
        shares = np.zeros(cells.programme.cones.size)
        shares[self._entries[is_start]] = self.shares[self.cones.heads[is_start]]
        gained = (
            atoms[:, 0] + cells.widths[:, None] * shares * along(ENDS, density)[:, 0] - (multipliers * is_start) @ own
        )
        pushes = (gained[:, None] @ cells.G.at(ENDS)[:, 0, :, :n])[:, 0]
        return np.vstack([pushes[1:], np.zeros(n)])

    def primal(self) -> Primal:
        v = self.interior.v
        return Primal.of(self.cells, v[self.controls.columns[:, : self.cells.programme.n]], self.controls.inputs_of(v))

    def resume(self, z: Array, dual: Dual, mu: float) -> None:
        """From a point of the path on another mesh, which may be of another duration."""
        cells, old, controls, n = self.cells, dual.cells, self.controls, self.cells.programme.n
        stretch = old.edges[-1] / cells.edges[-1]
        count = min(controls.terms.max() + 1, DEGREE + 1)
        own = Rule.of("gauss", int(count))
        values = _sampled(old.edges, z, cells.edges * stretch, np.append(-1, own.places))
        u = along(own.series, values[:, 1:, n:-1])
        v = np.column_stack([values[:, 0, :n], u[:, controls.terms, controls.inputs]]).ravel()
        places, test = np.unique(self.places[self.cones.heads], return_inverse=True)
        density = _sampled(old.edges, dual.density, cells.edges * stretch, places)[:, test, self._entries]
        masses = density * cells.widths[:, None] * stretch * self.shares[self.cones.heads]
        atoms = np.zeros((cells.count, 2, dual.atoms.shape[2]))
        nearest = ((cells.edges[1:] + cells.edges[:-1]) * stretch / 2).searchsorted(old.edges)
        np.add.at(atoms[:, 0], nearest[:-1].clip(max=cells.count - 1), dual.atoms[:, 0])
        np.add.at(atoms[:, 1], nearest[1:].clip(1) - 1, dual.atoms[:, 1])
        side = self.places[self.cones.heads]
        masses += atoms[:, 1 * (side > 0), self._entries] * (np.abs(side) == 1)
        parts, members = self.interior.parts, np.eye(cells.programme.rows)[self.rows]
        sizes = [
            np.abs(one[:, : self.cones.count]) * parts[0].used @ members @ members.T
            for one in (parts[0].values(v), masses)
        ]
        final = dual.p[None, len(cells.programme.E) :]
        ratios = [
            (sizes[0] + 1e-20) / (sizes[1] + 1e-20),
            (np.abs(parts[1].values(v)) + 1e-20) / (np.abs(final) + 1e-20),
        ]
        self.interior.resume(v, [masses, final], ratios, mu)


def _rules(cells: Cells, inner: bool) -> list[Rule]:
    programme = cells.programme
    moves = programme.cones.summed(
        cells.G.swing.any((0, 2)) | cells.G.size[..., : programme.statement.moving].any((0, 2))
    )
    rules, more = [], 1 + inner
    for row, order in enumerate(programme.orders(0.47 * programme.span)[0][: programme.rows]):
        if cells.has_input[:, row].any():
            rules.append(Rule.of("gauss", DEGREE + 1))
        elif not moves[row]:
            rules.append(Rule.of("gauss", 1))
        elif programme.periods:
            rules.append(Rule.of("with ends", 0))
        else:
            rules.append(
                Rule.of("lobatto", more * (DEGREE + 1) + 1) if order % 2 or inner else Rule.of("with ends", DEGREE + 1)
            )
    return rules


def _at_edges(first: Array, last: Array, is_joined: Array) -> Array:
    """Shape (cells, 2, ...): the values at each cell's two ends, each with its neighbour's where they are joined."""
    return np.stack([first + is_joined[:-1] * np.roll(last, 1, 0), last + is_joined[1:] * np.roll(first, -1, 0)], 1)


def _sampled(edges: Array, series: Array, others: Array, places: Array) -> Array:
    """Shape (other cells, places, entries). A place at an end takes the value from inside its own cell."""
    times = others[:-1, None] + np.diff(others)[:, None] * (places + 1) / 2
    cell = edges[1:-1].searchsorted(others[:-1, None] + np.diff(others)[:, None] * (0.9999 * places + 1) / 2)
    tables = legendre.values((2 * (times - edges[cell]) / np.diff(edges)[cell] - 1).clip(-1, 1))
    values = np.zeros((*cell.shape, series.shape[2]))
    for k in range(len(places)):
        values[:, k] = (tables[:, k, None] @ series[cell[:, k]])[:, 0]
    return values
