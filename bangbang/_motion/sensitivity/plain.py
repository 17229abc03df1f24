"""An answer in which only the box binds, as the motion and the multipliers of the general form."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..._basis.build import best_moments, cheap_moments
from ..._basis.convex.aim import ARRIVAL, Aim
from ..._basis.convex.statement import Statement
from ..._basis.convex.terms import BOX
from ..._basis.varying.resolve import resolved
from ..._numerics.arrays import Array
from ..curves import Curves
from ..record import Record
from .lagrangian import Lagrangian, Weights, knots_of, places_of
from .slopes import SOUGHT, TIE

Curve = Callable[[Array], Array]  # from N fractions of the horizon to shape (entries, N)

_LIFT = 1e3  # times a curve's size is added to it, so that its rounding is not followed
_BESIDE = 1e-4  # of the work of the whole costate: the floor of one entry's


class Plain:
    """`arriving` is the motion that meets the end conditions, and `edges` are fractions that resolve the control."""

    def __init__(self, record: Record, curves: Curves, arriving: Curve, edges: Array) -> None:
        self._record, problem, question = record, record.problem._unconstrained, record.question
        self._statement = statement = Statement(problem, Aim(ARRIVAL if question in SOUGHT else question, record.bound))
        t0, duration, n, m = statement.times[0], problem._duration, len(problem.states), len(problem.inputs)

        def both(tau: Array) -> Array:
            return np.concatenate([_at(arriving, tau), _at(curves.costate, tau)], -1)

        edges = np.union1d(edges, knots_of(problem) / duration)
        edges = np.append(edges[:-1][np.diff(edges) > 1e-13], 1)
        sizes = np.abs(both(np.linspace(0, 1, 33))).max(0).reshape(2, n)
        lift = _LIFT * (sizes + 1e-6 * sizes.max(1, keepdims=True)).ravel()
        edges = duration * resolved(lambda tau: both(tau) + lift, edges).edges
        t, weights = places_of(edges, t0)
        self._tau, self._weights = t / duration, weights[..., None]
        u, s = _at(record.u, t0 + t), _at(curves.switching, self._tau)
        limits = problem._box.in_force(float(record.bound.values), t0 + t.ravel()).swapaxes(1, 2).reshape(2, *u.shape)
        self._sides, self._u = np.isclose(u, limits, TIE, 0), u

        z, ends = np.ones((*t.shape, statement.width)), np.ones((2, statement.n))
        z[..., :n] = z[..., statement.arriving] = _at(arriving, self._tau) - statement.origin.values
        ends[:, :n] = ends[:, statement.arriving] = arriving(np.arange(2.0)).T - statement.origin.values
        z[..., statement.control], z[..., statement.added] = u, s[..., : len(statement.added)]
        z[..., statement.path.epigraph] = np.abs(u)[..., : len(statement.path.epigraph)]

        paid = u @ problem._weights[1] if question == "min_energy" else 0 * u
        if question == "min_fuel":
            paid = np.where(u == 0, s.clip(-1, 1), np.sign(u))
        own = self._multipliers(curves, (s - paid) * np.where(s > paid, *self._sides[::-1]), s > paid)
        own.along[..., -1], own.ends[-1] = weights, 1
        if question == "min_fuel":
            own.along[..., -1 - 2 * m : -1] = self._weights * (1 + np.kron(paid, [1, -1])) / 2
        floors = Weights(0 * own.along, 0 * own.ends)
        floors.along[..., statement.n : -1] = self._weights * np.abs(s).max()
        shares = _BESIDE * (np.abs(own.along[..., statement.arriving]).sum((0, 1)) @ curves.sizes) / duration
        floors.along[..., statement.arriving] = self._weights * _over(shares, curves.sizes)
        floors.ends[:-1] = _over(shares, np.abs(statement.E[:, :-1]) @ np.resize(curves.sizes, ends.size))
        is_full = len((cheap_moments(problem) or best_moments(problem)).d) == len(problem._boundary.labels)
        motion = z, np.append(ends, 1)
        self.lagrangian = Lagrangian(statement, edges, motion, (own, floors), 1e-9, is_full, lambda x: x._unconstrained)

    def _multipliers(self, curves: Curves, gains: Array, is_upper: Array) -> Weights:
        """`gains` are what a rise in each input would save."""
        statement, path = self._statement, self._statement.path
        along, rows = (
            np.zeros((*self._tau.shape, statement.n + path.cones.size + 1)),
            np.flatnonzero(path.owners == BOX),
        )
        along[..., statement.arriving] = _at(curves.costate, self._tau)
        along[..., statement.n + rows] = np.concatenate([-gains * ~is_upper, gains * is_upper], 2)[
            ..., path.sources[rows]
        ]
        jumps, E = np.zeros((2, statement.n)), statement.E[:, :-1]
        jumps[:, statement.arriving] = np.array(curves._record.costate, float) * [[-1], [1]]
        columns = np.abs(E).max(0, initial=1e-300)
        units = np.abs(E / columns).max(1, initial=1e-300)
        p = np.linalg.lstsq((E / columns).T / units, jumps.ravel() / columns, None)[0] / units
        return Weights(along * self._weights, np.append(p, 0))

    def changes(self, others: list[Curves]) -> list[Weights]:
        """Those of other costates, and that of a limit which has another limit or the corner of the fuel beside it."""
        lower, upper = self._sides
        found = [self._multipliers(one, _at(one.switching, self._tau) * (lower | upper), upper) for one in others]
        is_double = (lower & upper) | ((lower | upper) & (self._u == 0) & (self._record.question == "min_fuel"))
        if is_double.any():
            path, along = self._statement.path, np.zeros_like(self.lagrangian.own.along)
            rows = np.flatnonzero(path.owners == BOX)
            both = np.concatenate(self._sides & is_double, 2)[..., path.sources[rows]]
            along[..., self._statement.n + rows] = both * self.lagrangian.floors.along[..., self._statement.n + rows]
            found.append(Weights(along, 0 * self.lagrangian.own.ends))
        return found


def _over(total: float, sizes: Array) -> Array:
    return total / np.where(sizes > 0, sizes, np.inf)


def _at(curve: Curve, places: Array) -> Array:
    return curve(places.ravel()).T.reshape(*places.shape, -1)
