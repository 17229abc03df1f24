"""The slopes where only the box binds.

With the running cost L and the switching function s, the slope in the horizon is the Hamiltonian at tf,

    H = L + costate'(A x + drift) - s'u,

and that in the bound is minus the integral of (s - dL/du)'u over the bound, since u is at a limit where that is not 0.
"""

from __future__ import annotations

import math

import numpy as np

from ..._basis.build import best_moments
from ..._basis.control import FREE, OFF
from ..._numerics import legendre
from ..._numerics.arrays import Array
from ..._numerics.process.caching import cached_property
from ..._problem.entries.timed import sampled
from .. import general_simulation
from ..curves import Curves
from ..record import Record
from .slopes import BOUND, HORIZON, SHARP, Slopes, moving_rest, null_space

_NOISE = 1e-11


class Ordinary:
    def __init__(self, record: Record, curves: Curves) -> None:
        self._record, self._curves, self._problem = record, curves, record.problem
        self._bound, (self._t0, tf) = float(record.bound.values), record.problem._horizon.values
        edges = np.union1d(self._fractions(curves.fine_edges), curves.series.edges)
        self._tau = legendre.nodes_on(edges[:-1], np.diff(edges)).ravel()
        self._weights = np.outer(np.diff(edges), legendre.gauss().weights).ravel() * record.problem._duration
        self._ends = np.array([self._t0, np.nextafter(tf, self._t0)])  # a jump at tf is no part of the horizon

    def _fractions(self, t: Array) -> Array:
        return ((t - self._t0) / self._problem._duration).clip(0, 1)

    def _times(self, tau: Array) -> Array:
        return self._t0 + self._problem._duration * tau

    def slopes(self) -> Slopes:
        record, problem = self._record, self._problem
        values, terms = np.zeros((2, len(set(problem.constraints)) + 2))
        if math.isfinite(self._bound):
            values[BOUND], terms[BOUND] = self._in_the_bound()
        ends = (1,) if problem._varies or problem._box.varies else (0, 1)
        values[HORIZON], terms[HORIZON] = min(map(self._hamiltonian, ends), key=lambda pair: pair[1])
        if terms[BOUND]:  # every term may vanish at an end, and leave only rounding
            terms[HORIZON] += terms[BOUND] * self._bound / problem._duration / 100
        if record.forcing:  # on the edge of the box's reach no finite multiplier need exist
            values[BOUND:] = np.nan
        changes = np.zeros((len(values), 0)) if record.forcing else self._changes(len(values))
        low, high = map(float, record.enclosure)
        share = max(SHARP * (1e3 if self._moving.any() else 1), min(10 * (high - low) / high, 0.1))
        return Slopes(values, terms, changes, share, max(_NOISE, share / 1e3))

    def _in_the_bound(self) -> tuple[float, float]:
        t, question = self._times(self._tau), self._record.question
        s, u, box = self._curves.switching(self._tau), self._record.u(t), self._problem._box
        limits = np.array(box.at(t)) * ~box.open[..., None]
        if question == "min_fuel":
            gains = s * limits - np.abs(limits)
            gains = np.maximum(gains.max(0), np.where(limits.prod(0) <= 0, 0, -np.inf))
        else:
            gains = ((s - self._problem._weights[1] @ u if question == "min_energy" else s) * limits).max(0)
        if question == "min_energy":
            gains *= (u == self._bound * limits).any(0)
        size = np.abs(s) * (np.abs(u) / self._bound if self._bound else np.abs(limits).max(0))
        return -float(gains.sum(0) @ self._weights), float(size.sum(0) @ self._weights)

    def _hamiltonian(self, end: int) -> tuple[float, float]:
        """At the start or the end, and the size of its terms. On a constant plant the two differ only in rounding."""
        record, (Q, R) = self._record, self._problem._weights
        costate, x = np.array(record.costate[end], float), self._state(end)
        s, u = self._curves.switching(np.array([float(end)]))[:, 0], record.u(self._ends[end : end + 1])[:, 0]
        costs = {
            "min_energy": (x @ Q @ x + u @ R @ u) / 2,
            "min_fuel": np.abs(u).sum(),
            "best_approximation": -s @ s / 2,
        }
        cost, (rate, sizes) = costs.get(record.question, 0.0), self._coasting(end, x)
        value = cost + costate @ rate - s @ u + self._leaving(np.array(record.costate, float))
        return float(value), float(abs(cost) + np.abs(costate) @ sizes + np.abs(s) @ np.abs(u))

    def _coasting(self, end: int, x: Array) -> tuple[Array, Array]:
        """A x + drift, and the size of its terms."""
        A, drift = (sampled(key, self._problem._plant[key], self._ends[end : end + 1])[0] for key in ("A", "drift"))
        return A @ x + drift, np.abs(A) @ np.abs(x) + np.abs(drift)

    def _state(self, end: int) -> Array:
        """Of the motion that arrives."""
        if end:
            return self._last
        start = self._problem._boundary.start
        return start.values if start.given.all() else self._curves.x(np.zeros(1))[:, 0]

    @cached_property
    def _last(self) -> Array:
        problem, record, curves = self._problem, self._record, self._curves
        given = problem._tables["xf"].values if "xf" in problem._tables else np.full(len(problem.states), np.nan)
        if np.isfinite(given).all():
            return given
        if record.feasible:
            motion = curves.motion
        else:
            edges = np.union1d(curves.fine_edges, self._times(curves.series.edges[1:-1]))
            motion = general_simulation.simulate(
                problem, edges, lambda tau: record.u(self._times(tau)) + curves.switching(tau)
            )
        return np.where(np.isfinite(given), given, motion.x(np.ones(1))[:, 0])

    @cached_property
    def _moving(self) -> Array:
        return moving_rest(self._problem, self._last)

    def _leaving(self, costates: Array) -> float:
        """What end conditions that move with tf add, for the costate at both ends."""
        if not self._moving.any():
            return 0.0
        boundary = self._problem._boundary
        rows = np.hstack([-boundary.E0.values[:, boundary.free], boundary.Ef.values]).T
        return float(np.linalg.lstsq(rows, np.append(costates[0, boundary.free], costates[1]), None)[0] @ self._moving)

    def _changes(self, count: int) -> Array:
        """Another multiplier serves if its s is the same at each switch, and wherever an input is inside its limits."""
        record, problem = self._record, self._problem
        needed = len(problem._boundary.labels) - (record.question in ("critical", "min_time"))
        is_smooth = all((arcs.levels == FREE).any() for arcs in record.control)
        if record.question == "best_approximation" or is_smooth or sum(map(len, record.times)) >= needed:
            return np.zeros((count, 0))
        moments, t = best_moments(problem._unconstrained), self._times(self._tau)
        equations, u = [np.zeros((0, len(moments.d)))], record.u(t)
        for G, arcs, times, row in zip(moments.G, record.control, record.times, u, strict=True):
            levels = arcs.levels[times.searchsorted(t, "right")]
            is_inside = ((np.abs(levels) < 1) | (levels == FREE) | (arcs.share < 1)) & (levels != OFF)
            is_inside &= (row != 0) | (record.question != "min_fuel")
            places = np.append(self._fractions(times), self._tau[is_inside])
            equations.append(legendre.on_panels(moments.edges, G.transpose(2, 0, 1), places).T)
        others = null_space(np.vstack(equations), 1e-9)
        changes, rate = np.zeros((count, others.shape[1])), self._coasting(1, self._last)[0]
        size = math.sqrt(np.square(self._curves.switching(self._tau)).sum(0) @ self._weights / problem._duration) or 1
        for change, p in zip(changes.T, size * others.T, strict=True):
            s, costates = moments.series(p)[0], np.array(moments.costate(p), float)
            change[BOUND] = -(s(self._tau) * u).sum(0) @ self._weights / (self._bound or 1)
            pushed = s(np.ones(1))[:, 0] @ record.u(self._ends[1:])[:, 0]
            change[HORIZON] = costates[1] @ rate - pushed + self._leaving(costates)
        return changes
