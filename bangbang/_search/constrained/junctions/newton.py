"""The junction times of a structure.

For given times the conditions are linear, so they are eliminated, and `scipy.optimize` drives the times' own Newton
correction to zero. Some equations repeat others and some unknowns are not decided, so each step is a damped least
squares.
"""

from __future__ import annotations

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import leastsq

from ...._basis.convex.cells import ENDS, Cells, along
from ...._basis.convex.programme import Programme
from ...._numerics import legendre
from ...._numerics.arrays import Array
from ...._numerics.process.work import tick
from ...._numerics.sparse import Blocks, damped, rescaled
from ..meshes import TURN, modes_of
from .arcs import Data
from .bends import Bends, Guess
from .conditions import Conditions
from .spans import Frozen, Spans
from .structure import Structure

_SETTLED = 1e-9  # a Newton step this small leaves only rounding
_STEPS = 24
_LARGE = 10.0  # larger multipliers, as near the smallest bound, get a unit of their own
_FAR = 0.1  # a row this far from its limit is not taken to meet it, however poor the guess of its multiplier


class Step(NamedTuple):
    """From the free `times` and the `linear` unknowns, which are each span's vector and then the multipliers."""

    times: Array
    linear: Array
    time_change: Array
    linear_change: Array
    residual: float
    turn: float  # by which the norms' vectors had just moved

    @property
    def size(self) -> float:
        return max(
            np.abs(self.time_change).max(initial=0),
            np.abs(self.linear_change).max() / np.abs(self.linear).max(),
            self.turn**2,
        )


class _Done(Exception):
    pass


def arcs_of(guess: Guess, structure: Structure, known: dict[bytes, Frozen]) -> list[Frozen]:
    """With the data of each arc's middle. Where those are constant, one that is `known` for the same rows serves."""
    programme, times, arcs = guess.dual.cells.programme, structure.times, []
    is_bent = structure.is_bent(programme)
    varies = programme.varies or is_bent
    for active, start, end in zip(structure.active, times, times[1:], strict=False):
        if varies or (arc := known.get(active.tobytes())) is None:
            F, fixed = programme.frozen((start + end) / 2)
            data = Data(*(x[None, None] for x in (F, fixed.G, fixed.H, fixed.q)))
            if is_bent:
                bends = Bends(programme, active[None], *guess.at(np.array([[0.6 * start + 0.4 * end]])))
                data = bends.flattened(data)
            arc = Frozen(programme, active, Data(*(x[0] for x in data)))
            known |= {} if varies else {active.tobytes(): arc}
        arcs.append(arc)
    return arcs


def places_of(programme: Programme, structure: Structure, arcs: list[Frozen], pieces: int, cuts: Array) -> list[Array]:
    """Where the spans of each arc start. Arc j runs from j to j + 1."""
    times, varies, places = structure.times, programme.varies or structure.is_bent(programme), []
    modes = modes_of(programme) if varies else np.zeros(0)
    for j, (arc, start, end) in enumerate(zip(arcs, times, times[1:], strict=False)):
        parts = max(1, round(pieces * (end - start) / programme.span * arc.idle.any()))
        if varies:
            overlaps = (programme.panels[1:] > start) & (programme.panels[:-1] < end)
            finest = np.diff(programme.panels)[overlaps].min(initial=programme.span) if programme.varies else np.inf
            speed = max(np.abs(np.append(modes, 2 * arc.modes)).max() / TURN, 1.5 / finest)
            parts = max(parts, int(np.ceil(min(speed * (end - start), 1e4))))
        own, even = (cuts[(cuts > start) & (cuts < end)] - start) / (end - start), np.arange(parts) / parts
        if len(own):
            even = np.union1d(even[(np.abs(even[:, None] - own).min(1) > 0.3 / parts) | (even == 0)], own)
        places.append(j + even)
    return places


class Junctions:
    """With `is_open`, the end is one more free time, and the level is 0. An idle input has `pieces` in the horizon.

    `cuts` are times that must part two spans.
    """

    def __init__(
        self, guess: Guess, structure: Structure, known: dict[bytes, Frozen], is_open: bool, pieces: int, cuts: Array
    ) -> None:
        self._guess, self.structure, self._is_open, self.steps = guess, structure, is_open, 0
        self.programme = programme = guess.dual.cells.programme
        times, is_bent = structure.times, structure.is_bent(programme)
        places = places_of(programme, structure, arcs := arcs_of(guess, structure, known), pieces, cuts)
        counts = list(map(len, places))
        self.arc, self.nodes = np.arange(len(counts)).repeat(counts), np.append(0, np.cumsum(counts))
        programme.require_room_for((8 if programme.varies or is_bent else 2) * len(self.arc))
        place = np.append(np.concatenate(places), len(counts))
        self._spread = (1 - np.abs(place[:, None] - np.arange(len(times)))).clip(0)  # from the junctions to the edges
        edges, active = self._spread @ times, structure.active[self.arc]
        bends = Bends(programme, active, *guess.at(legendre.nodes_on(edges[:-1], np.diff(edges)))) if is_bent else None
        self.spans = Spans(programme, active, [arcs[j] for j in self.arc], bends)
        self.pieces = pieces if self.spans.idle.any() else 0
        self.conditions = Conditions(programme, structure, self.spans, self.nodes)
        self.free = ~structure.pinned
        self.free[-1] = is_open
        self._lengths = [len(guess.dual.p), self.conditions.has_points * programme.n * len(programme.places)]
        n, count = programme.n, len(self.arc)
        self._unknown = np.column_stack([np.ones((count, 2 * n), bool), self.spans.idle, np.zeros(count, bool)])
        self._unknown[0, n - 1] &= not is_open
        self._columns = (
            np.append(self._unknown, np.ones(sum(self._lengths) + len(self.conditions.pushed), bool)).cumsum() - 1
        )

    def edges(self, times: Array) -> Array:
        every = self.structure.times.copy()
        every[self.free] = times
        edges = self._spread @ every
        edges[self.nodes] = every
        return edges

    def parts(self, linear: Array) -> tuple[Array, Array, Array, Array]:
        """The spans' vectors, p, the states at the points if any row or cost is there, and the atoms."""
        vectors, p, e, atoms = np.split(linear, np.cumsum([self._unknown.size, *self._lengths]))
        return vectors.reshape(*self._unknown.shape, *linear.shape[1:]), p, e, atoms

    def spread(self, unknowns: Array) -> Array:
        """From the Jacobian's columns to the linear unknowns, with 0 for those that are given."""
        is_unknown = np.append(self._unknown, np.ones(len(self._columns) - self._unknown.size))
        return (unknowns[self._columns].T * is_unknown).T

    def matrix(self, step: Step) -> Any:
        """The Jacobian in the linear unknowns alone."""
        return self._linearised(step.times, step.linear, True)[1][:, : self._columns[-1] + 1]

    def first_guess(self) -> Array:
        """The guess's values, with the costate taken from just inside each span."""
        (z, dual), n, edges = self._guess[:2], self.programme.n, self.edges(self.structure.times[self.free])
        cells, costate = dual.cells, dual.costate
        sides = np.column_stack([edges[:-1], edges[1:]]).clip(0, cells.edges[-1])
        near = cells.widths[(cells.edges.searchsorted(sides) - 1).clip(0, cells.count - 1)]
        inside = sides + np.minimum(near, np.diff(sides) / 2) * [1, -1] * (self.conditions.pushed.size > 0)
        sums = np.vstack([np.zeros(self.programme.m), (cells.widths[:, None] * z[:, 0, n:-1]).cumsum(0)])
        means = np.diff([np.interp(edges, cells.edges, column) for column in sums.T]).T / (
            np.diff(edges)[:, None] + 1e-300
        )
        v = np.ones((*sides.shape, self._unknown.shape[1]))
        for first, series, times in ((0, z[..., :n], sides), (n, costate, inside)):
            v[..., first : first + n] = legendre.on_panels(
                cells.edges, series.transpose(2, 0, 1), times.ravel()
            ).T.reshape(-1, 2, n)
        v[..., 2 * n : -1] = (means * self.spans.idle)[:, None]
        vectors = (self.spans.parts @ v[..., None]).sum(1)[..., 0]
        vectors[:, n - 1] *= not self._is_open
        scales = np.where(cells.has_input.any(0), dual.density[:, 0, : self.programme.rows].max(0), dual.masses)
        size = np.abs(costate[:, 0]).max()
        self._scales = np.maximum(scales, 0.3 * size) + 1e-300  # a short arc may not have shown
        self._stiffness = np.maximum(dual.point_masses, 0.01 * size + 1e-300)
        e = cells.at_points(z)[: self._lengths[1]]
        unit, atoms = max(size / _LARGE, 1), np.zeros(len(self.conditions.pushed))
        units = np.where(np.arange(vectors.shape[1]) // n == 1, unit, np.ones(vectors.shape))
        self._units = np.concatenate([units.ravel(), np.full(len(dual.p), unit), np.ones(len(e)), atoms + unit])
        return np.concatenate([vectors.ravel(), dual.p, e, atoms])

    def step(self, times: Array, linear: Array, damping: float | None = None) -> Step:
        """With a `damping`, the times stay."""
        tick("solving for the junction times")
        turn = self.spans.bend(self.edges(times), self.parts(linear)[0]) if self.spans.bends and self.steps > 1 else 0.0
        self.steps += 1
        (residual, matrix), size = self._linearised(times, linear, damping is None), self._columns[-1] + 1
        units = np.ones(matrix.shape[1])
        units[:size] = self._units[np.append(self._unknown, np.ones(len(linear) - self._unknown.size, bool))]
        if units.max() > 1:
            matrix, rows = rescaled(matrix, units)
            residual = residual / rows
        norm, largest = float(np.linalg.norm(residual)), np.abs(linear / self._units).max()
        least = max(0.1 * min(norm, 0.1) * self.spans.idle.any(), 1e-13)
        for share in (1e-7, 1e-4, 1e-2):  # a wild step is along a direction that nothing decides
            change = damped(matrix, damping or max(share * norm**0.5, least))(-residual)
            if damping or (np.abs(change[size:]).max(initial=0) < 0.2 and np.abs(change).max() < 30 * largest):
                break
        if not np.isfinite(change).all():
            raise np.linalg.LinAlgError
        return Step(
            times,
            linear,
            change[size:],
            self.spread(change * units),
            norm / largest,
            turn if self.steps > 2 else 1.0 * bool(self.spans.bends),
        )

    def _linearised(self, times: Array, linear: Array, moves: bool) -> tuple[Array, Any]:
        """The residual and its Jacobian. Unless the times move, neither equation of a pair counts."""
        conditions, n, edges = self.conditions, self.programme.n, self.edges(times)
        (vectors, p, e, atoms), ends = self.parts(linear), self.spans.ends(edges)
        multipliers, (equation, span, end, output) = linear[self._unknown.size :], conditions.terms
        rows = ends.outputs[span, end, output] * conditions.factors[:, None]
        pushes, push_slopes = self._pushes(edges)
        jumps, (tied, which) = conditions.pushed[:, None] + np.arange(n), conditions.on_multipliers
        residual = conditions.constants + np.bincount(equation, (rows * vectors[span]).sum(1), conditions.count)
        np.add.at(residual, tied, conditions.multiplier_factors * multipliers[which])
        np.add.at(residual, jumps, pushes * atoms[:, None])

        counts, (first, second, row) = np.ones(conditions.count), conditions.pairs
        counts[first] = np.minimum(np.abs(residual[first]) / self._scales[row], _FAR) < np.abs(residual[second])
        counts[second] = 1 - counts[first]
        counts[conditions.pairs[:2]] *= moves
        residual, J, size = residual * counts, Blocks(), self._columns[-1] + 1
        if conditions.has_points:
            equations, values, slopes = self._at_the_points(p[len(self.programme.E) :], e)
            np.add.at(residual, equations, values)
            J.add(equations[:, None], size - len(atoms) - slopes.shape[1] + np.arange(slopes.shape[1]), slopes)
        own = self._columns[: self._unknown.size].reshape(self._unknown.shape).clip(0)
        J.add(equation[:, None], own[span], rows * self._unknown[span] * counts[equation, None])
        J.add(tied, size - len(multipliers) + which, conditions.multiplier_factors * counts[tied])
        J.add(jumps, size - len(atoms) + np.arange(len(atoms))[:, None], pushes)
        if moves:
            on_edges, drifts = (
                np.zeros((conditions.count, len(edges))),
                (ends.drifts @ vectors[:, None, :, None])[..., 0],
            )
            slopes = (ends.slopes[span, end, output] * vectors[span]).sum(1) * conditions.factors
            np.add.at(on_edges, (equation, span + end), slopes)
            np.add.at(on_edges, (equation[:, None], span[:, None] + [0, 1]), -(drifts[span] @ rows[..., None])[..., 0])
            np.add.at(on_edges, (jumps, conditions.atoms[:2].sum(0)[:, None]), push_slopes * atoms[:, None])
            J.place(0, size, counts[:, None] * on_edges @ self._spread[:, self.free])
        return residual, J.matrix((conditions.count, size + len(times)))

    def _at_the_points(self, k: Array, e: Array) -> tuple[Array, Array, Array]:
        """Some equations, what the rows and the cost at the points add to each, and the slopes of that in k and e.

        The rows hold, with k as their multiplier, exactly where k is the projection of `k + stiffness rows` on the
        cones. So no list is kept of those that bind.
        """
        last, cones, n, conditions = self.programme.last, self.programme.points.cones, self.programme.n, self.conditions
        e, stiffness = np.append(e, 1), self._stiffness[cones.heads]
        projected, slope = cones.projected(k / stiffness + last.G @ e)
        values = np.append((last.q + last.H @ e + k @ last.G)[:-1], k / stiffness - projected)
        slopes = np.block(
            [[last.G.T[:-1], last.H[:-1, :-1]], [(np.eye(len(k)) - slope) / stiffness, -slope @ last.G[:, :-1]]]
        )
        return (
            np.append(n * conditions.edges[:, None] + np.arange(n), conditions.first_row + np.arange(len(k))),
            values,
            slopes,
        )

    def _pushes(self, edges: Array) -> tuple[Array, Array]:
        """Each atom's row on the states, and its slope."""
        (span, end, row), n, programme = self.conditions.atoms, self.programme.n, self.programme
        if not programme.statement.path.G.varies:
            return programme.fixed[1].G[row, :n], np.zeros((len(row), n))
        cells = Cells(programme, edges)
        return cells.G.at(ENDS)[span, end, row, :n], along(ENDS, cells.slope(cells.G.series))[span, end, row, :n]

    def solved(self) -> Step | None:
        """The last step, already taken. None if the times do not settle."""
        times = self.structure.times[self.free]
        fitted = self.step(times, self.first_guess(), 1e-2)
        best = self.step(times, fitted.linear + fitted.linear_change)
        steps = [best]

        def correction(times: Array) -> Array:
            nonlocal best
            if not np.array_equal(times, best.times):
                share = (times - best.times) @ best.time_change / (best.time_change @ best.time_change)
                steps.append(step := self.step(times.copy(), best.linear + share * best.linear_change))
                best = min(best, step, key=lambda step: float(np.linalg.norm(step.time_change)))
            is_stuck = len(steps) > 4 and steps[-1].residual > min(step.residual for step in steps[:-3]) / 2
            if np.abs(best.time_change).max() < 1e-5 or len(steps) > _STEPS or is_stuck:
                raise _Done
            return -(best if np.array_equal(times, best.times) else steps[-1]).time_change

        if len(times):
            with suppress(_Done):
                unit, reach = np.eye(len(times)), 0.1 * self.programme.span / np.linalg.norm(times)
                leastsq(
                    correction,
                    times,
                    Dfun=lambda _: unit,
                    full_output=True,
                    factor=reach,
                    diag=np.ones(len(times)),
                    ftol=1e-3,
                )
        for _ in range(8 + 4 * bool(self.spans.bends)):
            if not np.abs(best.time_change).max(initial=0) < 0.05:
                return None
            after = best._replace(times=best.times + best.time_change, linear=best.linear + best.linear_change)
            if best.size < _SETTLED or max(best.residual, best.turn**2) < 1e-15:
                return after if best.residual < 1e-8 else None
            best, before = self.step(after.times, after.linear), best
            if best.residual > 0.8 * before.residual and best.size > 0.8 * before.size and before.turn < 1e-3:
                break
        return best if best.residual < 1e-10 else None
