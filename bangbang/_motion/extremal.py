"""Least energy with a cost on the state, or weights that couple the inputs.

The costate then depends on the state, so the problem is no longer one in k numbers. Each Newton step on the
dual is a linear boundary-value problem for the state and the costate, with the present arcs at their limits.
Everything is on the horizon [0, 1] and in the sampler's units, where the switching function is B' times the
costate mu, and `mu' = -A' mu + Q x`.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize

from .._basis.control import FREE, Arcs, Control
from .._basis.reach import independent_rows
from .._basis.roots import sign_pattern
from .._basis.shape import Shape
from .._basis.varying.marching import Field, march
from .._basis.varying.sampler import Sampler
from .._basis.zonoid import Zonoid
from .._numerics import legendre
from .._numerics.arrays import EPS, Array
from .._numerics.legendre import TERMS
from .._numerics.series import Series
from .._problem.problem import Problem

SLIVER = 1e-13  # of the horizon: no shorter piece is planned


class Plan(NamedTuple):
    """Which inputs are at a limit when: `levels[j]` holds -1, 1 or FREE for each input from `edges[j]` on."""

    edges: Array
    levels: Array

    def at(self, tau: Array) -> Array:
        return self.levels[np.clip(self.edges.searchsorted(tau, "right") - 1, 0, len(self.levels) - 1)]

    def control(self) -> Control:
        changes = np.vstack([np.ones(self.levels.shape[1], bool), self.levels[1:] != self.levels[:-1]])
        times = [self.edges[:-1][column][1:] for column in changes.T]
        return tuple(
            Arcs(t, 0 * t, levels[new]) for t, levels, new in zip(times, self.levels.T, changes.T, strict=True)
        )

    @staticmethod
    def of(control: Control) -> Plan:
        edges = np.unique(np.concatenate([[0.0, 1.0], *(arcs.fractions for arcs in control)]))
        return Plan(
            edges, np.array([arcs.levels[arcs.fractions.searchsorted(edges[:-1], "right")] for arcs in control]).T
        )


class Trajectory(NamedTuple):
    x: Series
    mu: Series
    s: Series
    u: Series
    ends: Array  # the dual's terms that come from the end conditions


class Regulator:
    def __init__(self, problem: Problem, bound: float) -> None:
        self.problem, self.bound, self.sampler = problem, bound, Sampler(problem)
        Q, R = problem._weights
        self.scale = float(np.diag(R).mean())  # of the cost, so that the costate is of the state's size
        self.Q, self.R = Q * np.outer(self.sampler.units, self.sampler.units) / self.scale, R / self.scale
        self.n, self.m = len(Q), len(R)
        self._edges = self.sampler.edges
        if problem._box.varies:
            self._edges = np.union1d(self._edges, self.sampler.fractions(Shape(problem).edges))

    def limits(self, tau: Array) -> Array:
        """Shape (2, *tau.shape, m)."""
        limits = self.problem._box.at(self.sampler.t0 + self.sampler.duration * tau)
        return np.moveaxis(np.array(limits), 1, -1) * self.bound

    def law(self, levels: Array, tau: Array) -> tuple[Array, Array]:
        """K and k with `u = s K + k`, for one piece of a plan. K is symmetric."""
        free, K = levels == FREE, np.zeros((self.m, self.m))
        K[np.ix_(free, free)] = np.linalg.inv(self.R[np.ix_(free, free)])
        lower, upper = self.limits(tau)
        held = np.where(free, 0, np.where(levels > 0, upper, lower))
        return K, held - held @ self.R @ K

    def solved(self, plan: Plan, before: Trajectory | None = None, damping: float = 0.0) -> Trajectory:
        """The motion that meets the end conditions under a plan, held near the one `before` by `damping`."""
        n, sampler, laws = self.n, self.sampler, {}
        give = damping * np.linalg.inv(self.R)

        def field_on(a: float, b: float) -> Field:
            tau = a + (b - a) * (legendre.gauss().nodes + 1) / 2
            A, B, drift = (sampler.plain(key, tau) for key in ("A", "B", "drift"))
            K, k = self.law(plan.at(np.array((a + b) / 2)), tau)
            if before and damping:
                K, k = K + give, k - before.s(tau).T @ give
            laws[a, b] = B, K, k
            M, forcing = np.zeros((TERMS, 2 * n, 2 * n)), np.zeros((TERMS, 2 * n))
            M[:, :n, :n], M[:, :n, n:] = A, B @ K @ B.swapaxes(1, 2)
            M[:, n:, :n], M[:, n:, n:] = self.Q, -A.swapaxes(1, 2)
            forcing[:, :n] = (B @ k[..., None])[..., 0] + drift
            return Field(M[None], forcing[None])

        # A junction at a jump in the data must not leave a sliver in which the input follows the wrong law.
        after = self._edges.searchsorted(plan.edges - 8 * EPS)
        junctions = plan.edges[self._edges[after] > plan.edges + 8 * EPS]
        start = np.eye(2 * n + 1)[None]
        marched = march(field_on, np.union1d(self._edges, junctions), start[:, :-1], start, True)
        mix, ends = self._fitted(marched.passive[0, :-1], marched.last[0])
        rule, parts = legendre.gauss(), []
        for panel, one in zip(marched.panels, marched.mixes(mix[None, :, None]), strict=True):
            (B, K, k), series = laws[panel.start, panel.end], (panel.X[0] @ one[0])[..., 0]
            s = ((rule.synthesis @ series[:, n:])[:, None] @ B)[:, 0]
            parts.append(np.hstack([series, rule.analysis @ s, rule.analysis @ (s @ K + k)]).T)
        edges = np.array([0.0, *(panel.end for panel in marched.panels)])
        x, mu, s, u = (Series(edges, one) for one in np.split(np.stack(parts, 1), [n, 2 * n, 2 * n + self.m]))
        return Trajectory(x, mu, s, u, ends)

    def _fitted(self, first: Array, last: Array) -> tuple[Array, Array]:
        """The mix of solutions that meets the end and transversality conditions. Its last entry is 1."""
        boundary, units, n = self.problem._boundary, self.sampler.units, self.n
        kept, pinned, start = independent_rows(self.problem), boundary.start.given, boundary.start.filled
        ends = np.hstack([boundary.E0.values * units, boundary.Ef.values * units, boundary.e.values[:, None]])[kept]
        E0, Ef, e = np.split(ends / np.abs(ends[:, :-1]).max(1, keepdims=True, initial=0), [n, 2 * n], 1)
        on_mix = np.vstack([E0 @ first[:n] + Ef @ last[:n], first[:n][pinned], first[n:][~pinned], last[n:]])
        on_z = np.vstack([np.zeros((len(kept) + pinned.sum(), len(kept))), E0.T[~pinned], -Ef.T])
        wanted = np.concatenate([e[:, 0], (start / units)[pinned], np.zeros(n + (~pinned).sum())]) - on_mix[:, -1]
        system = np.hstack([on_mix[:, :-1], on_z])
        inverse = np.linalg.pinv(system, rcond=1e-14)
        solved = inverse @ wanted
        solved += inverse @ (wanted - system @ solved)
        mix, z = np.append(solved[: 2 * n], 1), solved[2 * n :]
        return mix, np.append(z * e[:, 0], -(first[n:] @ mix + E0.T @ z) * start / units)

    def _best(self, s: Array, lower: Array, upper: Array) -> Array:
        """The levels of the u in the box that makes `s u - u R u / 2` largest."""
        if not np.count_nonzero(self.R - np.diag(np.diag(self.R))):
            u = s / np.diag(self.R)
            return np.where(u > upper, 1.0, np.where(u < lower, -1.0, FREE))
        root = np.linalg.cholesky(self.R)
        limits = lower, np.maximum(upper, np.nextafter(lower, np.inf))
        held = optimize.lsq_linear(root.T, np.linalg.solve(root, s), limits, "bvls", tol=EPS).active_mask
        return np.where(held == 0, FREE, held)

    def planned(self, s: Series) -> Plan:
        """The plan that a switching function calls for.

        A piece takes the levels of its middle. It is cut wherever an input then leaves the box, or would gain by
        leaving its limit, until no piece is.
        """
        if math.isinf(self.bound):
            return Plan(np.array([0.0, 1.0]), np.full((1, self.m), FREE))
        edges = s.edges
        for _ in range(2 * self.m + 4):
            starts, widths, middles = edges[:-1], np.diff(edges), (edges[:-1] + edges[1:]) / 2
            levels = np.array(list(map(self._best, s(middles).T, *self.limits(middles))))
            margins = [
                self._margins(s, *piece) for piece in zip(levels, legendre.nodes_on(edges[:-1], widths), strict=True)
            ]
            series, count = np.concatenate(margins), 2 * self.m * len(levels)
            each = Zonoid(series, np.ones(count), np.ones(count, bool), np.zeros(count), np.zeros(count, int))
            roots = sign_pattern(each, np.array([1.0, -1.0]))
            piece = roots.segment // (2 * self.m)
            new = (1 - np.abs(roots.x)) * widths[piece] > SLIVER
            if not new.any():
                break
            edges = np.union1d(edges, (edges[piece] + widths[piece] * (roots.x + 1) / 2)[new])
        changes = np.append(True, (levels[1:] != levels[:-1]).any(1))
        return Plan(np.append(starts[changes], 1.0), levels[changes])

    def _margins(self, s: Series, levels: Array, tau: Array) -> Array:
        """Shape (2 m, TERMS, 2): pairs of series that meet where a level should change."""
        (K, k), values = self.law(levels, tau), s(tau).T
        u, free = values @ K + k, levels == FREE
        pairs = [[np.where(free, u, values), np.where(free, limit, u @ self.R)] for limit in self.limits(tau)]
        return (legendre.gauss().analysis @ np.array(pairs)).transpose(0, 3, 2, 1).reshape(-1, TERMS, 2)

    def nodes(self, plan: Plan, motion: Trajectory) -> tuple[Array, Array, Array]:
        """Gauss nodes and weights that respect a plan and a trajectory, and the plan's control there."""
        edges = np.union1d(plan.edges, motion.s.edges)
        tau, u = legendre.nodes_on(edges[:-1], np.diff(edges)), []
        for levels, times in zip(plan.at((edges[:-1] + edges[1:]) / 2), tau, strict=True):
            K, k = self.law(levels, times)
            u.append(motion.s(times).T @ K + k)
        return tau.ravel(), np.outer(np.diff(edges), legendre.gauss().weights).ravel(), np.concatenate(u)

    def in_users_units(self, motion: Trajectory) -> tuple[Series, Series]:
        """The switching function and the costate."""
        units = -self.scale * self.sampler.duration / self.sampler.units[:, None, None]
        return Series(motion.s.edges, motion.s.series * self.scale), Series(motion.mu.edges, motion.mu.series * units)

    def cost(self, weights: Array, x: Array, u: Array) -> float:
        return float(weights @ ((x @ self.Q * x).sum(1) + (u @ self.R * u).sum(1)) / 2)

    def dual(self, plan: Plan, motion: Trajectory) -> tuple[float, float, float]:
        """A lower bound on the cost, its rounding, and how far in L2 the plan's control is from the trajectory's."""
        tau, weights, u = self.nodes(plan, motion)
        gains = weights @ (motion.s(tau).T * u - u @ self.R * u / 2)
        drifts = weights @ (motion.mu(tau).T * self.sampler.plain("drift", tau))
        terms = np.concatenate([motion.ends, -gains, -drifts, [-self.cost(weights, motion.x(tau).T, 0 * u)]])
        apart = math.sqrt(weights @ np.square(u - motion.u(tau).T).sum(1))
        return float(terms.sum()), 64 * EPS * float(np.abs(terms).sum()), apart
