"""The programme with a polynomial control on each cell, and each row tested at some places in it.

The multipliers at the places are a quadrature of the row's measure, so one solve gives evidence for both ends. Where a
row binds, its places fix the control. Gauss's places then let a row of odd order ring from cell to cell, and Lobatto's
one of even order, so each row gets the others.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre as polynomials

from ...._basis.convex.cells import Cells
from ...._basis.convex.evidence import Primal
from ...._basis.convex.terms import OWN
from ...._numerics import legendre
from ...._numerics.arrays import Array
from ...._numerics.cones import Cones
from ...._numerics.legendre import TERMS
from ..direct.conic import Part
from ..direct.polynomials import Polynomials
from ..meshes import orders_of
from .interior import Interior

DEGREE = 7
_ATOM, _GUARD = 0.2, 0.02  # the barrier's weights on these. That on a density is about 1 for each cell.


class Rule(NamedTuple):
    """`places` run from -1 to 1. One with a `share` of 0 carries an atom. `series` interpolates the others."""

    places: Array
    shares: Array
    series: Array


@functools.cache
def gauss(count: int, with_ends: bool = False) -> Rule:
    rule = _interpolating(polynomials.leggauss(count)[0] if count else np.zeros(0))
    if not with_ends:
        return rule
    return Rule(np.concatenate([[-1], rule.places, [1]]), np.pad(rule.shares, 1), np.pad(rule.series, ((0, 0), (1, 1))))


@functools.cache
def _lobatto(count: int) -> Rule:
    inner = polynomials.legroots(polynomials.legder(np.eye(count)[-1])).real  # NumPy 2.5 gives them as complex
    return _interpolating(np.concatenate([[-1], inner, [1]]))


def _interpolating(places: Array) -> Rule:
    series = np.zeros((TERMS, len(places)))
    series[: len(places)] = np.linalg.inv(polynomials.legvander(places, TERMS)[:, : len(places)])
    return Rule(places, series[0], series)


class Collocation:
    """Each test is of one of the `rows` at one of the `places`, and `entries` has the row's entry for each of its own.

    One that is `guarded` has further tests after those, between the others and of the rows that the checker is shown.
    """

    def __init__(self, controls: Polynomials, reach: float, is_guarded: bool = False) -> None:
        self.controls, self.cells = controls, controls.cells
        cells, programme = self.cells, self.cells.programme
        self.rules = rules = _rules(cells)
        guards = [_guards(rule) for rule in rules if is_guarded]
        every = [rule.places for rule in rules] + guards
        self.rows = (np.arange(len(every)) % max(len(rules), 1)).repeat(list(map(len, every)))
        self.places, shares = (
            np.concatenate([np.zeros(0), *every]),
            np.concatenate([[], *(rule.shares for rule in rules)]),
        )
        self.shares, self.is_guard = (
            np.pad(shares, (0, len(self.rows) - len(shares))),
            np.arange(len(self.rows)) >= len(shares),
        )
        test, tail = np.nonzero(self.rows[:, None] == programme.cones.heads[programme.rows :])
        self.cones, self.entries = Cones(len(self.rows), test), np.append(self.rows, programme.rows + tail)
        self.values = _values(self.places)[self.cones.heads]
        rows = np.zeros((len(controls.Z), self.cones.size, controls.block + 1))
        for is_guard, matrix in enumerate((cells.G, cells.shown) if is_guarded else (cells.G,)):
            series = controls.times(matrix)
            for entry in range(programme.cones.size):
                own = (self.entries == entry) & (self.is_guard[self.cones.heads] == is_guard)
                rows[:, own] = self.values[own] @ series[:, :, entry]
        moves = (self.cones.summed(rows[..., :-1].any(2)) > 0) | (self.cones.excess(rows[..., -1]) > 0)
        used = self._used() & moves[controls.kind]
        parts = [Part(controls.columns, rows[controls.kind], self.cones, used, *controls.costs()), controls.at_points()]
        self.interior = Interior(controls.chain(), parts, [self._weights(), np.ones(parts[1].used.shape)], reach)

    def _used(self) -> Array:
        """An atom is where a row may jump, or else at each cell's end if that is all that tests the row."""
        cells, programme = self.cells, self.cells.programme
        on_inputs = programme.cones.summed(programme.path.sizes[:, programme.n : -1].any(1)) > 0
        breaks = (
            np.isin(cells.edges, programme.knots)[:, None] | np.isin(cells.edges, programme.beats)[:, None] & on_inputs
        )
        is_alone = np.array([not rule.shares.any() for rule in self.rules], bool)
        used = np.where(self.places < 0, breaks[:-1, self.rows], (breaks[1:] | is_alone)[:, self.rows])
        used |= (self.shares > 0) | self.is_guard
        for row, end in programme.forced:
            own = (self.rows == row) & (self.shares == 0) & (self.is_guard | (self.places == 2 * end - 1))
            used[-end, own] = self.is_guard[own]
        used[1:, ((programme.path.owners == OWN) & ~on_inputs)[self.rows]] = False
        return used

    def _weights(self) -> Array:
        """As a density they are continuous, like the slack of a row without inputs."""
        widths = self.cells.widths
        at_edges = 2 / (np.append(widths[0], widths) + np.append(widths, widths[-1]))
        densities = (
            (at_edges[:-1, None] * (1 - self.places) + at_edges[1:, None] * (1 + self.places)) / 2 * widths[:, None]
        )
        return np.where(self.shares > 0, densities * self.shares, np.where(self.is_guard, _GUARD * densities, _ATOM))

    def times(self, inward: float = 0.0) -> Array:
        """Shape (cells, tests)."""
        return self.cells.edges[:-1, None] + self.cells.widths[:, None] * ((1 - inward) * self.places + 1) / 2

    def primal(self) -> Primal:
        v = self.interior.v
        return Primal.of(self.cells, v[self.controls.columns[:, : self.cells.programme.n]], self.controls.inputs_of(v))

    def resume(self, v: Array, masses: Array, final: Array, mu: float) -> None:
        """From about these variables, multipliers of the tests, and multipliers at the points."""
        on_inputs = orders_of(self.cells.programme)[self.rows] == 0
        sizes = np.where(on_inputs, self.cells.widths[:, None] * np.maximum(self.shares, 0.05), 0.1)
        self.interior.resume(v, [masses, final], [1 / sizes, np.ones(final.shape)], mu)


def _values(places: Array) -> Array:
    values = legendre.values(places)
    return np.where(np.abs(places[:, None]) == 1, np.rint(values), values)


def _rules(cells: Cells) -> list[Rule]:
    programme, rules = cells.programme, []
    moves = programme.cones.summed(
        cells.G.swing.any((0, 2)) | cells.G.size[..., : programme.statement.moving].any((0, 2))
    )
    for row, order in enumerate(orders_of(programme)[: programme.rows]):
        if cells.has_input[:, row].any():
            rules.append(gauss(DEGREE + 1))
        elif not moves[row]:
            rules.append(gauss(1))
        elif programme.periods:
            rules.append(gauss(0, True))
        else:
            rules.append(_lobatto(DEGREE + 2) if order % 2 else gauss(DEGREE + 1, True))
    return rules


def _guards(rule: Rule) -> Array:
    if len(rule.places) < DEGREE:
        return np.linspace(-1, 1, 5 * (len(rule.places) > 1))
    inner = rule.places[np.abs(rule.places) < 1]
    return np.concatenate(
        [[-1], (inner[1:] + inner[:-1]) / 2, [1], (inner[[0, -1]] + [-1, 1])[: 2 * (len(inner) == DEGREE)] / 2]
    )
