"""The tests of a local minimum: the maximum principle along the motion, and the curvature in what is left free."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre as polynomials

from ..._basis.nonlinear.mesh import HELD, INSIDE, LOWER, UPPER, lobatto
from ..._basis.nonlinear.point import Point
from ..._basis.nonlinear.scaled import Scaled, saddle
from ..._numerics import legendre
from ..._numerics.arrays import Array, runs_of
from ..._numerics.process.caching import cached_property
from ..._problem.nonlinear.values import on_arrays
from .pointwise import is_hamiltonian_least, is_smooth

RESIDUAL = 1e-8  # of the scaled equations of stationarity
SINGULAR = 1e-5  # of a switching function's size, on a singular arc
_WRONG = 1e-6  # likewise, on the wrong side of zero
_GAIN = 1e-11
_BEYOND = 1e-9  # of a channel's size or a row's
_PLACES = lobatto(48)  # in each cell
_FLAT, _SHIFT = 1e-9, 1e-12  # scaled curvatures
_MOST_FREE = 3_000

TOUCH = 9  # no label: it is what a breach wants where a touch is to go


class Breach(NamedTuple):
    """From `start` to `end`, and most at `worst`, a track should have the label that is `wanted`."""

    track: int
    start: float
    end: float
    worst: float
    wanted: int
    size: float


class Optimality:
    """Each sign is tested at 49 places in each cell, on which the functions are polynomials of much lower degree."""

    def __init__(self, point: Point) -> None:
        self.point, self.programme, self.scaled = point, point.programme, Scaled(point)
        self._c, self._labels = len(point.programme.statement.channels), self.programme.labels[self.programme.phase_of]
        self._times = self.programme.times_at(point.junctions, _PLACES)
        self._active = self.scaled.active(point)
        self._free = np.setdiff1d(np.flatnonzero(self.programme.lower < self.programme.upper), self.programme.tied)

    def _along(self, series: Array) -> Array:
        """From shape (count, cells, TERMS) to (count, cells, places)."""
        return series @ legendre.values(2 * _PLACES - 1).T

    @cached_property
    def residual(self) -> float:
        """How far the programme is from stationary, with each inequality's multiplier of the right sign."""
        point, programme, scaled = self.point, self.programme, self.scaled
        y, values = scaled.multipliers(point.y), point.values / scaled.rows
        slopes, z = y @ scaled.jacobian(point.w), point.w / scaled.columns
        moved = (z - slopes).clip(programme.lower / scaled.columns, programme.upper / scaled.columns) - z
        is_limit, is_idle = programme.greatest > programme.least, np.isinf(programme.greatest)
        rows = np.where(is_idle, y, np.where(is_limit, np.maximum(values, -y), values))[1:]
        worst = max(np.abs(moved[self._free]).max() / max(np.abs(y).max(), 1), np.abs(rows).max())
        return float(np.abs(np.append(values[programme.ties], worst)).max()) if point.y[0] == 1 else math.inf

    @cached_property
    def _slopes(self) -> Array:
        """Of the Hamiltonian in each channel, each over its size."""
        point, slopes = self.point, self._along(self.point.series(self.point.slopes).series)
        natural = self.scaled.rows[0] / point.units.channels / point.units.time
        return slopes / np.maximum(natural, np.abs(slopes).max((1, 2)))[:, None, None]

    @cached_property
    def singular(self) -> Array:
        """For each phase, the most by which a switching function that should be zero on it is not."""
        each = np.abs(self._slopes).max(2).T * self.programme.is_singular[self.programme.phase_of]
        return np.maximum.reduceat(each.max(1), self.programme.firsts[:-1])

    @cached_property
    def breaches(self) -> list[Breach]:
        """The worst first."""
        return sorted([*self._of_channels(), *self._of_rows(), *self._of_measures()], key=lambda one: -one.size)

    def _where(
        self, track: int, amounts: Array, allowed: float, wanted: int, least: float = math.inf
    ) -> Iterator[Breach]:
        """Above `least`, an amount counts too if mending it could gain a digit."""
        t, amounts = self._times.ravel(), amounts.ravel()
        for first, last in runs_of(amounts > 0):
            gain = np.trapezoid(amounts[first:last], t[first:last]) / self.point.duration
            if (size := amounts[first:last].max()) > allowed or (size > least and gain > _GAIN):
                yield Breach(track, t[first], t[last - 1], t[first + amounts[first:last].argmax()], wanted, size)

    def _of_channels(self) -> Iterator[Breach]:
        statement, values = self.programme.statement, self._along(self.point.channels.series)
        for k, (labels, size) in enumerate(zip(self._labels.T, self.point.units.channels, strict=False)):
            for side, limit in ((LOWER, statement.lower[k]), (UPPER, statement.upper[k])):
                if math.isfinite(limit) and statement.lower[k] < statement.upper[k]:
                    yield from self._where(
                        k, (labels == side)[:, None] * side * self._slopes[k], _WRONG, -side, _WRONG / 50
                    )
                    beyond = (labels == INSIDE)[:, None] * side * (values[k] - limit) / size
                    yield from self._where(k, beyond, 10 * _BEYOND, side)

    def _of_rows(self) -> Iterator[Breach]:
        point, rows = self.point, self.programme.statement.rows
        parts = [self._along(point.states.series), self._along(point.channels.series)]
        values = on_arrays(rows)(np.concatenate([*parts, [np.full_like(self._times, point.bound), self._times]]))
        for k, (own, size) in enumerate(zip(values, self.row_sizes, strict=True)):
            is_loose = self._labels[:, self._c + k, None] != HELD
            yield from self._where(self._c + k, is_loose * own / size, _BEYOND, HELD)

    @cached_property
    def row_sizes(self) -> Array:
        point, count = self.point, len(self.programme.statement.rows)
        function = self.programme.functions.on_the_way(tuple((k, 0) for k in range(count)), False)
        slopes = np.abs(function.jacobian.dense(point.z.reshape(-1, function.takes)))[..., :-3]
        return np.nan_to_num(slopes @ np.append(point.units.states, point.units.channels)).max(0) + 1e-300

    def _of_measures(self) -> Iterator[Breach]:
        """A row of order r is held by its r-th derivative, whose multiplier is the r-fold integral of the row's own.

        That must have no negative density, and no negative atom where the derivative before jumps. Each
        derivative of the multiplier costs digits, but the atom of a touch needs none.
        """
        point, programme = self.point, self.programme
        widths, densities = np.maximum(np.diff(point.edges), 1e-300)[:, None], point.series(point.densities).series
        for k, order in enumerate(programme.functions.orders):
            unit, series = self.scaled.rows[0] / self.row_sizes[k], densities[k]
            atoms = np.append(np.append(point.y, 0)[programme.entries[:, k]], 0)
            for step in range(order):
                if step == order - 1:
                    atoms[1:] += (series @ legendre.values(np.ones(1))[0])[programme.firsts[1:] - 1]
                    atoms[:-1] -= (series @ legendre.values(-np.ones(1))[0])[programme.firsts[:-1]]
                series = np.pad(polynomials.legder(series, axis=1), ((0, 0), (0, 1))) * -2 / widths
            density, allowed = self._along(series), _WRONG * 30**order
            size = max(unit, np.abs(atoms[1:-1]).max(initial=0), np.abs(density).max() * point.duration)
            yield from self._where(self._c + k, -density * point.duration / size, allowed, 0)
            for p, phase in enumerate(programme.mesh.phases[1:], 1):
                is_touch, t = k in phase.touches, point.junctions[p]
                if atoms[p] < -(_WRONG if is_touch else allowed) * size:
                    yield Breach(self._c + k, t, t, t, TOUCH if is_touch else 0, -atoms[p] / size)

    @cached_property
    def curvature(self) -> float:
        """The sign of the least eigenvalue of the reduced Hessian, and 0 if it is flat or cannot be told.

        The free directions are the junction times and the channels inside their limits, as far as they keep the
        active rows. On them, the inverse of the whole KKT matrix is the inverse of the reduced Hessian. Unlike a basis
        of those directions, it stays well scaled for an unstable plant.
        """
        point, programme, scaled, free = self.point, self.programme, self.scaled, self._free
        chosen = np.flatnonzero(~np.isin(free, programme.states[1:]))
        if len(chosen) > _MOST_FREE:
            return 0.0
        shares = np.ones(programme.size)
        at_nodes = programme.gather[programme.places[..., programme.statement.n : -3].ravel()]
        spans = np.broadcast_to(point.spans / point.duration, point.slopes.shape).ravel()
        shares[programme.controls] = (spans @ abs(at_nodes))[programme.controls]
        rows, roots = scaled.jacobian(point.w)[self._active][:, free], np.sqrt(shares[free[chosen]])
        shifts = np.append(np.zeros(len(free)), -_SHIFT * ~np.isin(self._active, programme.defects))
        shifts[chosen] = _SHIFT * roots**2
        sides = np.zeros((len(shifts), len(chosen)))
        sides[chosen, np.arange(len(chosen))] = roots
        try:
            factors = saddle(scaled.hessian(point.w, point.y)[free][:, free], rows, rows, shifts)
            inverse = np.linalg.eigvalsh(roots[:, None] * factors.solve(sides)[chosen])
        except (RuntimeError, np.linalg.LinAlgError):
            return 0.0
        if ((inverse < -1e-5 - 1e-13 * np.abs(inverse).max(initial=0)) & (inverse > -1 / _FLAT)).any():
            return -1.0
        return float(np.abs(inverse).max(initial=0) < 1 / _FLAT)

    @property
    def is_strict(self) -> bool:
        """Whether each channel has a reason for its limit on every arc, and no two switch at once."""
        programme, c = self.programme, self._c
        is_at_a_limit = (np.abs(programme.labels[:, :c]) == 1) & (programme.statement.lower < programme.statement.upper)
        pressed = np.maximum.reduceat(np.abs(self._slopes).max(2).T, programme.firsts[:-1])
        flips = np.abs(np.diff(programme.labels[:, :c], axis=0)) == 2
        return bool((pressed[is_at_a_limit] > 1e-3 * _WRONG).all() and (flips.sum(1) <= 1).all())

    @property
    def fault(self) -> str | None:
        if not self.residual <= RESIDUAL * (1000 if self.programme.mesh.is_grid else 1):
            return "it is not a stationary point"
        if not self.programme.mesh.is_grid and (self.breaches or not self.singular.max() <= SINGULAR):
            return "it breaks the maximum principle"
        return None

    @property
    def grade(self) -> str:
        """For a point with no fault."""
        is_tested = not self.programme.mesh.is_grid and self.is_strict and is_smooth(self.point) and self.curvature > 0
        return "local" if is_tested and is_hamiltonian_least(self.point, self.scaled.rows[0]) else "stationary"
