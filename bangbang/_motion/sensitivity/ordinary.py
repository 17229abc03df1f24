"""The slopes where only the box binds.

With the running cost L and the switching function s, the slope in the horizon is the Hamiltonian at tf,

    H = L + costate'(A x + drift) - s'u,

and that in the bound is minus the integral of (s - dL/du)'u over the bound, since u is at a limit where that is not 0.
Those two are quick, and keep what a basis in high precision has won. The others come from the general Lagrangian.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..._basis.build import best_moments, cheap_moments
from ..._basis.control import FREE, OFF
from ..._basis.moments import Moments
from ..._numerics import legendre
from ..._numerics.arrays import Array
from ..._numerics.errors import InvalidProblem
from ..._numerics.process.caching import cached_property
from ..._numerics.process.work import OutOfReach
from ..._problem.entries.timed import sampled
from .. import general_simulation
from ..curves import Curves
from ..record import Record
from .lagrangian import knots_of
from .nudges import BOUND, HORIZON, LOOSENING, Nudge
from .plain import Curve, Plain
from .slopes import SHARP, SOUGHT, TIE, UNKNOWN, Slope, Slopes, null_space

_NOISE = 1e-11
_CLEAR = 1e-4  # a singular value of G that no error of a basis in doubles could make
_SIMULATED = 1e-10  # of its size: the error of a motion


class Ordinary:
    def __init__(self, record: Record, curves: Curves) -> None:
        self._record, self._curves, self._problem = record, curves, record.problem
        self._bound, (self._t0, tf) = float(record.bound.values), record.problem._horizon.values
        self._edges = edges = np.union1d(self._fractions(curves.fine_edges), curves.series.edges)
        self._tau = legendre.nodes_on(edges[:-1], np.diff(edges)).ravel()
        self._weights = np.outer(np.diff(edges), legendre.gauss().weights).ravel() * record.problem._duration
        self._ends = np.array([self._t0, np.nextafter(tf, self._t0)])  # a jump at tf is no part of the horizon

    def _fractions(self, t: Array) -> Array:
        return ((t - self._t0) / self._problem._duration).clip(0, 1)

    def _times(self, tau: Array) -> Array:
        return self._t0 + self._problem._duration * tau

    def slopes(self, nudges: dict[str, Nudge]) -> Slopes:
        """The conditions that are not among the end conditions have room."""
        record, problem = self._record, self._problem
        found = {name: Slope(0.0, 0.0) if nudge.kind == LOOSENING else UNKNOWN for name, nudge in nudges.items()}
        changes = dict[str, list[float]]()
        if not record.forcing:  # on the edge of the box's reach no finite multiplier need exist
            found |= self._in_closed_form(changes)
            is_moving = problem._rest and problem._varies
            rest = {name: x for name, x in nudges.items() if x.restated and (name not in changes or is_moving)}
            with suppress(OutOfReach):
                found |= self._in_general(rest, changes) if rest else {}
            if self._jumps_at_the_end():
                found[HORIZON] = UNKNOWN
        table = np.zeros((len(nudges), max(map(len, changes.values()), default=0)))
        for row, name in zip(table, nudges, strict=True):
            row[: len(changes.get(name, ()))] = changes.get(name, ())
        low, high = map(float, record.enclosure)
        share = max(SHARP, min(10 * (high - low) / high, 0.1))
        return Slopes([found[name] for name in nudges], table, share, max(_NOISE, share / 1e3))

    def _in_closed_form(self, changes: dict[str, list[float]]) -> dict[str, Slope]:
        record, problem = self._record, self._problem
        ends = (1,) if problem._varies or problem._box.varies else (0, 1)
        bound = Slope(*self._in_the_bound()) if math.isfinite(self._bound) else Slope(0.0, 0.0)
        value, terms = min(map(self._hamiltonian, ends), key=lambda pair: pair[1])
        error = 0.0
        if record.question == "min_time":  # where the drift alone sets the time, s is only rounding
            error = self._swing_of_the_hamiltonian(bound.terms * self._bound / problem._duration)
            bound = bound._replace(terms=max(bound.terms, terms * problem._duration / self._bound / 100))
        if bound.terms:  # every term may vanish at an end, and leave only rounding
            terms += bound.terms * self._bound / problem._duration / 100
        changes |= {BOUND: [], HORIZON: []}
        for other in self._others:
            s, u = other.switching(self._tau), record.u(self._times(self._tau))
            changes[BOUND].append(-(s * u).sum(0) @ self._weights / (self._bound or 1))
            pushed = other.switching(np.ones(1))[:, 0] @ record.u(self._ends[1:])[:, 0]
            changes[HORIZON].append(
                np.array(other._record.costate[1], float) @ self._coasting(1, self._last)[0] - pushed
            )
        return {BOUND: bound, HORIZON: Slope(value, terms, error)}

    def _swing_of_the_hamiltonian(self, size: float) -> float:
        """Across the enclosure of a least time. It may turn once in a panel, so near zero little of it is known."""
        low, high = map(float, self._record.enclosure)
        return 2 * math.pi * len(self._curves.series.edges) * size * (high - low) / high

    def _in_general(self, nudges: dict[str, Nudge], changes: dict[str, list[float]]) -> dict[str, Slope]:
        plain, found = Plain(self._record, self._curves, self._arriving, self._edges), {}
        others = plain.changes(self._others)
        for name, nudge in nudges.items():
            slope, gradient = plain.lagrangian.slope(self._problem, nudge)
            found[name] = slope._replace(error=slope.error + _SIMULATED * slope.terms)
            changes[name] = [other.dot(gradient) for other in others]
        return found

    def _jumps_at_the_end(self) -> bool:
        """Data that have no value after tf do not."""
        problem, t = self._problem, self._times(1 + 1e-9 * np.array([-3.0, -1.0, 1.0]))
        tables = [*problem._plant.values(), problem._box.lower, problem._box.upper]
        for table in tables + ([problem._constraints.table] if problem._constraints else []):
            with suppress(InvalidProblem):
                if table.varies:
                    earlier, before, after = sampled("constraints", table, t)
                    size = np.abs(sampled("constraints", table, self._times(np.linspace(0.01, 0.99, 5)))).max(0)
                    if (np.abs(after - before) > 10 * np.abs(before - earlier) + 1e-6 * size).any():
                        return True
        return False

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
        # The multiplier of a least time may do little but pin an input at 0, and all the rest is then its rounding.
        is_whole = question == "min_time" or not self._bound
        size = np.abs(s) * (np.abs(limits).max(0) if is_whole else np.abs(u) / self._bound)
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
        value = cost + costate @ rate - s @ u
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
        problem = self._problem
        given = problem._tables["xf"].values if "xf" in problem._tables else np.full(len(problem.states), np.nan)
        return (
            given if np.isfinite(given).all() else np.where(np.isfinite(given), given, self._arriving(np.ones(1))[:, 0])
        )

    @cached_property
    def _arriving(self) -> Curve:
        record, curves = self._record, self._curves
        if record.feasible:
            return curves.motion.x
        edges = np.union1d(curves.fine_edges, self._times(curves.series.edges[1:-1]))
        return general_simulation.simulate(
            self._problem, edges, lambda tau: record.u(self._times(tau)) + curves.switching(tau)
        ).x

    @cached_property
    def _others(self) -> list[Curves]:
        """Another multiplier serves if its s is the same at each switch, and wherever an input is inside its limits.

        Counting the switches does not tell: those of one axis, or of one period after another, may all say the same.
        """
        record, problem = self._record, self._problem._unconstrained
        is_smooth = not problem._varies and all((arcs.levels == FREE).any() for arcs in record.control)
        if record.question == "best_approximation" or is_smooth:  # an analytic s is known from any stretch
            return []
        own = int(record.question in SOUGHT)  # there any multiple of the multiplier is one too
        if (moments := cheap_moments(problem)) and null_space(self._decided(moments), _CLEAR).shape[1] <= own:
            return []
        others = null_space(self._decided(moments := best_moments(problem)), 1e-9)
        size = math.sqrt(np.square(self._curves.switching(self._tau)).sum(0) @ self._weights / problem._duration) or 1
        return [
            Curves(replace(record, question="critical", costate=moments.costate(p), series=moments.series(p)))
            for p in (size * others.T if others.shape[1] > own else ())
        ]

    def _decided(self, moments: Moments) -> Array:
        """G at the places where the control decides s. An input with next to no slack counts as at its limit.

        One whose limits meet decides nothing, and nor does a switch at a jump in the data, where s need not be zero.
        """
        record, t, box = self._record, self._times(self._tau), self._problem._box
        equations, knots = [np.zeros((0, len(moments.d)))], knots_of(self._problem) / self._problem._duration
        for i, (G, arcs, times, u) in enumerate(zip(moments.G, record.control, record.times, record.u(t), strict=True)):
            levels = arcs.levels[times.searchsorted(t, "right")]
            is_inside = ((np.abs(levels) * arcs.share < 1 - TIE) | (levels == FREE)) & (levels != OFF)
            is_inside &= (u != 0) | (record.question != "min_fuel")
            switches = self._fractions(times)
            places = np.append(switches[(np.abs(switches[:, None] - knots) > 1e-9).all(1)], self._tau[is_inside])
            lower, upper = box.at(self._times(places))
            places = places[lower[i] < upper[i]]
            equations.append(legendre.on_panels(moments.edges, G.transpose(2, 0, 1), places).T)
        return np.vstack(equations)
