"""The state and the costate under a plan, where Q or R couples the states or the inputs.

The costate then depends on the state, so the problem is no longer one in k numbers. Under a plan it is a linear
boundary-value problem. Everything is on the horizon [0, 1] and in the sampler's units, where the switching function
is B' times the costate mu, and `mu' = -A' mu + Q x`.
"""

from __future__ import annotations

import copy
import math
from typing import NamedTuple

import numpy as np

from .._basis.control import Costate
from .._basis.varying.marching import Field, march
from .._basis.varying.sampler import PLANT, Sampler
from .._basis.varying.timeline import Timeline
from .._numerics import legendre
from .._numerics.arrays import EPS, Array
from .._numerics.copies import Shaker
from .._numerics.legendre import TERMS
from .._numerics.series import Series
from .._problem.problem import Problem
from .ends import Ends, Fit
from .plan import Plan, law

_DWARFS = 30  # a costate this much larger than its control is solved for again, as a correction
_LIMITS = ("lower", "upper")


class Trajectory(NamedTuple):
    """Values at the Gauss nodes of the pieces of `plan`, each of shape (copies, pieces, TERMS, entries)."""

    plan: Plan
    fit: Fit
    x: Array
    mu: Array
    s: Array
    u: Array
    lower: Array
    upper: Array
    drift: Array

    def integral(self, values: Array) -> Array:
        """Shape (copies, entries)."""
        return np.diff(self.plan.edges) @ (legendre.gauss().weights @ values)

    def norm(self, values: Array) -> float:
        return math.sqrt(self.integral(np.square(values))[0].sum())

    def series(self, values: Array) -> Series:
        return Series(self.plan.edges, (legendre.gauss().analysis @ values[0]).transpose(2, 0, 1))

    def cut(self, times: Array) -> Trajectory:
        """The same on pieces that also end at these times."""
        old, edges = self.plan.edges, np.union1d(self.plan.edges, times)
        piece = old.searchsorted(edges[:-1], "right") - 1
        values = _within(np.concatenate(self[2:], 3), old, piece, edges)
        parts = np.split(values, np.cumsum([one.shape[3] for one in self[2:-1]]), 3)
        return Trajectory(Plan(edges, self.plan.levels[piece]), self.fit, *parts)


def _within(values: Array, old: Array, piece: Array, edges: Array) -> Array:
    """Values on the pieces between the `old` edges, carried to the nodes of new ones, each within its `piece`."""
    widths, spans = np.diff(edges), np.diff(old)[piece]
    x = 2 * legendre.nodes_on(edges[:-1] - old[piece], widths) / spans[:, None] - 1
    carry = legendre.values(x.clip(-1, 1)) @ legendre.gauss().analysis
    carry[widths == spans] = np.eye(TERMS)
    first = values[:, piece, :1]  # taking this off keeps a constant exact
    return first + carry @ (values[:, piece] - first)


class _BoxSampler(Sampler):
    """Samples the limits at bound 1 as it does the plant."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem, Timeline(problem, PLANT + _LIMITS))
        self._tables |= {"lower": problem._box.lower, "upper": problem._box.upper}
        self._work_in(np.float64)

    def _scaled(self, key: str, values: Array) -> Array:
        return values if key in _LIMITS else super()._scaled(key, values)


class Regulator:
    """Q and R have a leading axis of copies. The user's cost is `unit` times the one here."""

    def __init__(self, problem: Problem, bound: float) -> None:
        self.problem, self.bound, self.sampler = problem, bound, _BoxSampler(problem)
        (Q, R), units, shaken = problem._weights, self.sampler.units, Shaker(2 * EPS)
        self.scale = 2.0 ** round(math.log2(np.diag(R).mean()))
        self.Q, self.R = shaken(Q[None] * np.outer(units, units) / self.scale), shaken(R[None] / self.scale)
        self.n, self.m, self.unit = len(Q), len(R), self.scale * problem._duration
        self.inset = np.zeros(self.m)  # of each limit, as a share of the box's width
        self._costate_units = -self.unit / units
        probes = legendre.nodes_on(self.sampler.edges[:-1], np.diff(self.sampler.edges)).ravel()
        A, B = (np.abs(self.sampler.plain(key, probes)).mean(0) for key in "AB")
        sizes = np.block([[A, B @ np.abs(np.linalg.inv(self.R[0])) @ B.T], [np.abs(self.Q[0]), A.T]])
        self.gains, self.balance = B, _balancing(sizes)
        self.ends = Ends(problem, units, self.balance)
        self.ends.set_aside_idle(Extremals(self, Plan.free(self.m), 1).at_the_ends)

    def within(self, bound: float, shares: Array) -> Regulator:
        """The same at another bound, with each input's limits drawn toward their middle by a share."""
        other = copy.copy(self)
        other.bound, other.inset = bound, (1 - shares) / 2
        return other

    def multipliers(self, costate: Costate) -> Array:
        return self.ends.multipliers(np.array(costate).astype(float) / self._costate_units)

    def in_users_units(self, motion: Trajectory) -> tuple[Series, Series]:
        """The switching function and the costate."""
        return motion.series(motion.s * self.scale), motion.series(motion.mu * self._costate_units)

    def costate(self, motion: Trajectory) -> Costate:
        ends = self.in_users_units(motion)[1](np.array([0.0, 1.0]))
        return Costate(*(tuple(map(repr, end)) for end in ends.T.tolist()))

    def under(self, plan: Plan, motion: Trajectory) -> Trajectory:
        """A trajectory with the control that another plan makes of its switching function."""
        cut = motion.cut(plan.edges)
        levels = plan.at(cut.plan.edges[:-1])
        K, k = law(self.R[: len(cut.s), None], levels, cut.lower, cut.upper)
        return cut._replace(plan=Plan(cut.plan.edges, levels), u=cut.s @ K + k)


def _balancing(sizes: Array) -> Array:
    """Powers of two as units, in which each row of a matrix is as large as its column, or both are below 1.

    LAPACK's balancing stops within a factor of two at each link, which along a chain of states adds up.
    """
    squares, units = np.square(sizes - np.diag(np.diag(sizes))), np.ones(len(sizes))
    for _ in range(4 * len(sizes) ** 2 + 100):
        scaled = squares * np.square(units / units[:, None])
        units *= (factors := (np.maximum(scaled.sum(1), 1) / np.maximum(scaled.sum(0), 1)) ** (1 / 8))
        if not np.abs(factors - 1).max() > 1e-3:
            break
    return 2.0 ** np.round(np.log2(units))


class Damping(NamedTuple):
    """Adds `(s - switching) give` to the control, which holds a search's step near the last one."""

    switching: Series
    give: Array


class Extremals:
    """Every solution of the state's and the costate's equations under a plan, in 1 copy or in all.

    With `about`, a solution under the same plan, only the change in its costate is marched.
    """

    def __init__(
        self,
        regulator: Regulator,
        plan: Plan,
        copies: int,
        damping: Damping | None = None,
        about: Trajectory | None = None,
    ) -> None:
        self._regulator, self._plan, self._copies, self._damping, self._about = regulator, plan, copies, damping, about
        self._data: dict[tuple[float, float], tuple[Array, ...]] = {}
        # A junction at a jump in the data must not leave a sliver in which the input follows the wrong law.
        edges, n = regulator.sampler.edges, regulator.n
        junctions = plan.edges[edges[edges.searchsorted(plan.edges - 8 * EPS)] > plan.edges + 8 * EPS]
        start = np.tile(np.eye(2 * n + 1), (copies, 1, 1))
        self._marched = march(self._field_on, np.union1d(edges, junctions), start[:, :-1], start, True)
        self.at_the_ends = np.concatenate([self._marched.passive[:, :-1], self._marched.last], 1)
        if about:
            self.at_the_ends[:, np.r_[n : 2 * n, 3 * n : 4 * n], -1] += about.fit.mu

    def _field_on(self, a: float, b: float) -> Field:
        regulator, copies, n = self._regulator, self._copies, self._regulator.n
        A, B, drift, *limits = (regulator.sampler.on_panel(key, a, b)[:copies] for key in PLANT + _LIMITS)
        lower, upper = np.array(limits) * (regulator.bound if math.isfinite(regulator.bound) else 0)
        lower, upper = lower + regulator.inset * (upper - lower), upper - regulator.inset * (upper - lower)
        levels = self._plan.at(np.array((a + b) / 2))
        K, k = law(regulator.R[:copies], levels, lower, upper)
        known = np.zeros((copies, TERMS, 2 * n + regulator.m))
        if about := self._about:
            piece = about.plan.edges.searchsorted([a], "right") - 1
            values = np.concatenate([one[:, piece] for one in (about.x, about.mu, about.s)], 3)
            known = _within(values, about.plan.edges[piece[0] :], 0 * piece, np.array([a, b]))[:, 0]
        x, mu, s = np.split(known, [n, 2 * n], 2)
        k = k + s @ K
        if self._damping:
            switching, give = self._damping
            K, k = K + give, k + (s - switching(a + (b - a) * (legendre.gauss().nodes + 1) / 2).T) @ give
        self._data[a, b] = B, K, k, mu, s, lower, upper, drift
        M, balance = np.zeros((copies, TERMS, 2 * n, 2 * n)), regulator.balance
        M[..., :n, :n], M[..., :n, n:] = A, B @ K.swapaxes(1, 2)[:, None] @ B.swapaxes(2, 3)
        M[..., n:, :n], M[..., n:, n:] = regulator.Q[:copies, None], -A.swapaxes(2, 3)
        forcing = np.concatenate([(B @ k[..., None])[..., 0] + drift, -x @ regulator.Q[:copies]], 2) / balance
        terms = np.abs(k) + np.abs(s @ K) + (np.abs(levels) < 1) * (upper - lower)
        cancelled = float((((np.abs(B) @ terms[..., None])[..., 0] + np.abs(drift)) / balance[:n]).max())
        return Field(M * balance / balance[:, None], forcing, cancelled=cancelled)

    def fitted(self, z: Array | None = None, loose: Array | None = None) -> Trajectory:
        """The one that meets the end conditions. `z` and `loose` are as for `Ends.fitted`."""
        regulator, panels = self._regulator, self._marched.panels
        fit = regulator.ends.fitted(self.at_the_ends, z, loose)
        mixes = self._marched.mixes(fit.mix[..., None])
        series = np.stack([(panel.X @ mix[:, None])[..., 0] for panel, mix in zip(panels, mixes, strict=True)], 1)
        x, more = np.split(legendre.gauss().synthesis @ series * regulator.balance, 2, 3)
        data = zip(*(self._data[panel.start, panel.end] for panel in panels), strict=True)
        B, K, k, mu, s, *rest = (np.stack(one, 1) for one in data)
        pull, edges = (more[..., None, :] @ B)[..., 0, :], np.array([0.0, *(panel.end for panel in panels)])
        plan = Plan(edges, self._plan.at((edges[:-1] + edges[1:]) / 2))
        return Trajectory(plan, fit, x, mu + more, s + pull, pull @ K + k, *rest)

    def refined(self, z: Array | None = None, loose: Array | None = None) -> Trajectory:
        """The same, without the rounding that a large costate puts into the state through B K B'."""
        regulator, first = self._regulator, self.fitted(z, loose)
        terms = (np.abs(first.mu[0]) @ regulator.gains).max()
        if not (regulator.ends.count and math.inf > terms > _DWARFS * np.abs(first.u[0] @ regulator.R[0]).max()):
            return first
        second = Extremals(regulator, first.plan, self._copies, self._damping, first).fitted(z, first.fit.loose)
        # The correction takes the first costate's equations as met.
        return second if first.fit.is_dual and second.fit.is_dual else first
