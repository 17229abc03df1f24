"""The slope of the Lagrangian in any of the data, with the motion and the multipliers held still.

    Lagrangian = integral of  L + l'(F z - x')   +   integral of (G z)' dm   +   p'E e + k'G e + final cost.

The problem is stated again after a few small steps, and is never solved again. The clock is stretched between the
knots, so that the ends, the waypoints, the jumps of the data and the edges of the periods each carry the motion along.
The integral of l'x' does not change with that. For the horizon this gives the Hamiltonian at tf, but as a mean, which
does not hang on the last cell of a mesh.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._basis.build import best_moments
from ..._basis.convex.programme import TIMED
from ..._basis.convex.statement import Statement
from ..._basis.convex.terms import Matrix, Terms
from ..._numerics import legendre
from ..._numerics.arrays import EPS, Array
from ..._numerics.errors import BangBangError, InvalidProblem
from ..._numerics.process.caching import cached_property
from ..._numerics.process.work import tick
from ..._problem.problem import Problem
from .idle import idle_motion
from .nudges import PARAMETER, Nudge
from .slopes import KINK, SHARP, UNKNOWN, Slope

_STEP = 2.0**-17  # of what is changed


class Unlike(Exception):
    """After a step the problem has other rows or knots, so that the multipliers say nothing of it."""


class Weights(NamedTuple):
    """Multipliers, or anything that is shaped like them. Each part ends in the weight on the cost."""

    along: Array  # (cells, places, states + entries of the rows + 1), with the weights of the quadrature in it
    ends: Array  # the rows of E, the entries of the rows at the points, and 1

    def dot(self, other: Weights, as_sizes: bool = False) -> float:
        taken = np.abs if as_sizes else np.asarray
        return sum(float(np.vdot(taken(a), taken(b))) for a, b in zip(self, other, strict=True))


def places_of(edges: Array, t0: float) -> tuple[Array, Array]:
    """The Gauss nodes and the two ends of each cell, and their weights. The ends lie clear of a jump at the edge."""
    rule, widths = legendre.gauss(), np.diff(edges)[:, None]
    inset = np.minimum(256 * EPS * (abs(t0) + edges[-1]), widths / 4)
    places = np.hstack([(rule.nodes + 1) / 2 * widths, inset, widths - inset])
    return edges[:-1, None] + places, widths * np.append(rule.weights, [0, 0])


def knots_of(problem: Problem) -> Array:
    """The times, from the start, at which the data jump or kink."""
    if not (problem._depends_on_time or problem._cost_tables()):
        return np.zeros(0)
    from ..._basis.varying.timeline import Timeline

    return Timeline(problem, TIMED).knots[1:-1] - problem._horizon.values[0]


class Lagrangian:
    """All is in the user's units, at the `places_of` some cells. Times are from the start.

    `floors` are the sizes beside which a multiplier is rounding if it is `blur` of them. `posed` takes a problem to
    the part of it that the statement holds, and `is_full` says that no end condition follows from the others.
    """

    def __init__(
        self,
        statement: Statement,
        edges: Array,
        motion: tuple[Array, Array],
        multipliers: tuple[Weights, Weights],
        blur: float,
        is_full: bool,
        posed: Callable[[Problem], Problem] = lambda problem: problem,
    ) -> None:
        self._statement, self._edges, self._motion, (self.own, self.floors) = statement, edges, motion, multipliers
        self._blur, self._is_full, self._posed = blur, is_full, posed
        self._t, self._knots = places_of(edges, statement.times[0])[0], self._knots_of(statement)

    def slope(self, problem: Problem, nudge: Nudge, pinned: Array | None = None) -> tuple[Slope, Weights]:
        """With its gradient in the multipliers. A loosening leaves out the `pinned` ones along the path."""
        if nudge.restated is None:
            gradient = self._shifted(nudge.owners)
            gradient.along[False if pinned is None else pinned] = 0
            return self._weighed(gradient), gradient
        step, enough, trials = _STEP * (nudge.size or 1), max(SHARP, self._blur / 10), []
        for _ in range(4):
            try:
                trials.append(trial := self._differenced(partial(self._restated, problem, nudge), step))
            except (Unlike, InvalidProblem):
                if trials or nudge.size or step < _STEP:
                    break
                step /= 1e4
                continue
            (slope, _, misfit, _), is_first = trial, len(trials) == 1
            if slope.error <= enough * slope.terms or not (slope.terms or misfit or is_first):
                break
            gain = 1e-2 if 2 * misfit > slope.error else min(10 * slope.error / (enough * slope.terms or 1e-300), 1e4)
            step = step * gain if slope.terms or misfit else max(1e3 * step, 1e-3)
        if trials:
            slope, gradient, misfit, sides = min(trials, key=lambda trial: trial[0].error)
            is_smooth = misfit <= max(1e-3 * slope.terms, 0.9 * slope.error) and self._stays_solvable(sides)
            if is_smooth and not (nudge.kind == PARAMETER and self._depends_on_the_motion(sides, slope.terms)):
                scale = min(min(map(abs, sides)) / _STEP, max(nudge.size, 1))
                residue = 1e-3 * self._blur * self._unmoved[1] / scale  # of a motion that all but holds a row
                return slope._replace(error=(slope.error + residue) * bool(slope.terms)), gradient
        return UNKNOWN, self._shifted(())

    def _weighed(self, gradient: Weights, error: float = 0.0) -> Slope:
        return Slope(self.own.dot(gradient), self.own.dot(gradient, True) + self.floors.dot(gradient, True), error)

    def _shifted(self, owners: tuple[int, ...]) -> Weights:
        statement, (along, ends) = self._statement, map(np.zeros_like, self.own)
        first, size = len(statement.problem.constraints), len(statement.E)
        along[..., statement.n + np.flatnonzero(np.isin(statement.path.owners, owners))] = -1
        ends[size + np.flatnonzero(np.isin(statement.points.owners, owners))] = -1
        ends[[len(statement.kept) + k for k, row in enumerate(statement.equations) if first + row.owner in owners]] = -1
        return Weights(along, ends)

    def _restated(self, problem: Problem, nudge: Nudge, step: float) -> tuple[Statement, Array]:
        """The statement after a step, and how far that moves each edge."""
        tick("finding the sensitivities")
        assert nudge.restated is not None
        (other, bound), old = nudge.restated(problem, Fraction(step)), self._statement
        if other._boundary.labels != problem._boundary.labels:
            raise Unlike
        new = Statement(self._posed(other), old.aim._replace(bound=old.aim.bound and bound))
        knots = self._knots_of(new)
        if _outline(new) != _outline(old) or list(map(len, knots)) != list(map(len, self._knots)):
            raise Unlike
        before, after = np.concatenate(self._knots), np.concatenate(knots)
        order, grain = before.argsort(), 256 * EPS * np.abs(old.times).max()
        gaps, new_gaps = np.diff(before[order]), np.diff(after[order])
        if np.where(gaps <= grain, np.abs(new_gaps - gaps) > grain / 16, new_gaps <= 0).any():
            raise Unlike
        return new, np.interp(self._edges, before[order], (after - before)[order])

    @staticmethod
    def _knots_of(statement: Statement) -> list[Array]:
        problem = statement.problem
        beats = np.linspace(0, problem._duration, 1 + (problem._periods if problem.period else 1))
        return [beats, statement.times[2:] - statement.times[0], knots_of(problem)]

    def _differenced(
        self, restated: Callable[[float], tuple[Statement, Array]], step: float
    ) -> tuple[Slope, Weights, float, dict[float, tuple[Statement, Array]]]:
        """Also the misfit, which is how far two cruder slopes lie from this one, and the statements.

        At a kink those two differ. The steps are to one side if there is no valid problem on the other.
        """
        step, sides = 2.0 ** round(math.log2(step)), {}
        for k in (-1, 1):
            with suppress(InvalidProblem):
                sides[k * step] = restated(k * step)
        if not sides:
            raise Unlike
        for further in [2 * one for one in sides] if len(sides) == 2 else [k * min(sides) for k in (2, 3, 4)]:
            sides[further] = restated(further)
        steps, (still, sizes) = np.array(sorted(sides)), self._unmoved
        rule, crude = _rule(steps / step) / step, np.concatenate([_rule(x) for x in np.split(steps / step, 2)]) / step
        gradient, changes = Weights(*map(np.zeros_like, still)), []
        for weight, one in zip(rule, steps, strict=True):
            change = Weights(*map(np.subtract, self._residuals(*sides[one], self._motion), still))
            changes.append(self.own.dot(change))
            for total, part in zip(gradient, change, strict=True):
                total += weight * part
        misfit = float(np.abs((crude * changes).reshape(2, 2).sum(1) - rule @ changes).sum())
        rounding = 2 * EPS * np.abs(rule).sum() * sizes
        return self._weighed(gradient, misfit + rounding), gradient, misfit, sides

    @cached_property
    def _unmoved(self) -> tuple[Weights, float]:
        """The residuals, and the size of all the Lagrangian's terms."""
        at = partial(self._residuals, self._statement, 0 * self._edges, self._motion)
        return at(), self.own.dot(at(as_sizes=True), True)

    def _residuals(
        self, new: Statement, moved: Array, motion: tuple[Array, Array], as_sizes: bool = False, stretches: bool = True
    ) -> Weights:
        """What the multipliers multiply."""
        (z, e), taken = motion, np.abs if as_sizes else np.asarray
        if (shift := self._statement.origin.values - new.origin.values).any():
            start = np.zeros(new.width)
            start[: len(shift)] = start[new.arriving] = shift
            z, e = z + start, e + np.append(np.tile(start[: new.n], len(new.times)), 0)

        def applied(matrix: Matrix | Callable[[Array], Array], varies: bool, t: Array, v: Array) -> Array:
            if varies:
                return (taken(matrix(t)) @ taken(v)[..., None])[..., 0]
            return taken(v) @ taken(matrix(t.ravel()[:1])[0]).T

        def rows_and_cost(terms: Terms, t: Array, v: Array) -> tuple[Array, Array]:
            rows, y, linear = (applied(matrix, matrix.varies, t, v) for matrix in (terms.G, terms.S, terms.q))
            return rows, linear + (y * applied(terms.W, terms.W.varies, t, y)).sum(-1, keepdims=True) / 2

        t = new.times[0] + (self._t + np.interp(self._t, self._edges, moved))
        stretch = 1 + stretches * (np.diff(moved) / np.diff(self._edges))[:, None, None]
        rates, (rows, cost) = applied(new.F, new.problem._varies, t, z), rows_and_cost(new.path, t, z)
        last = (part[0] for part in rows_and_cost(new.points, new.times[1:2], e[None]))
        return Weights(
            np.concatenate([stretch * rates, rows, stretch * cost], 2), np.concatenate([taken(new.E) @ taken(e), *last])
        )

    def _stays_solvable(self, sides: dict[float, tuple[Statement, Array]]) -> bool:
        """An end condition that follows from the others has no multiplier, and must still follow after a step."""
        try:
            return self._is_full or _rank(sides[max(sides, key=abs)][0]) == self._rank
        except BangBangError:
            return False

    @cached_property
    def _rank(self) -> int:
        return _rank(self._statement)

    def _depends_on_the_motion(self, sides: dict[float, tuple[Statement, Array]], terms: float) -> bool:
        """Whether another motion that is as good might give another slope. The value then has a kink."""
        if self._other is None:
            return False
        motions, (first, last) = (self._other, self._motion), (min(sides), max(sides))
        (a, b), (c, d) = (
            [self.own.dot(self._residuals(*sides[step], motion, stretches=False)) for motion in motions]
            for step in (first, last)
        )
        allowed = max(KINK, 30 * self._blur) * terms * (last - first) + 64 * EPS * self._unmoved[1]
        return abs((a - b) - (c - d)) > allowed

    @cached_property
    def _other(self) -> tuple[Array, Array] | None:
        n, (z, e), statement = self._statement.n, self._motion, self._statement
        masses, floors = (one.along[..., n:-1].sum(1) for one in (self.own, self.floors))
        change = idle_motion(statement, self._edges, z, masses, self._blur * floors)
        if not change.any():
            return None
        cells = self._edges[1:-1].searchsorted(statement.times - statement.times[0])
        wave = np.cos(9 * (self._t / self._edges[-1]) ** 2 + 0.4)[..., None]  # so that no integral vanishes by symmetry
        return z + wave * change[:, None], e + np.append(change[cells, :n], 0)


def _rule(steps: Array) -> Array:
    """The weights on the changes after these steps that give the slope of the polynomial through them."""
    return np.linalg.solve(np.vander(steps, len(steps) + 1, True)[:, 1:].T, np.eye(len(steps))[0])


def _outline(statement: Statement) -> list[object]:
    both = statement.path, statement.points
    rows = ([(row.owner, row.source, len(row.tails)) for row in one.rows] for one in both)
    return [statement.n, statement.width, statement.E.shape, *rows, *map(_distinct_rows, both)]


def _distinct_rows(terms: Terms) -> int:
    """Pieces that coincide, as in a term with a weight of 0, share a multiplier in any way."""
    return len(
        {
            (row.owner, row.own is None or row.own.argmin(), *(frozenset(x.items()) for x in (row.form, *row.tails)))
            for row in terms.rows
        }
    )


def _rank(statement: Statement) -> int:
    """Raises `Unreachable` if no control meets the end conditions."""
    return len(best_moments(statement.problem._unconstrained._meeting(statement.aim.required(statement.problem))).d)
