"""The states that can be reached, at many durations at once, with a leading axis of disturbed copies."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._basis.varying import extended
from ..._basis.varying.collocation import Field, changes
from ..._basis.varying.extended import Real
from ..._basis.varying.marching import NEGLIGIBLE, march
from ..._numerics.arrays import Array
from ..._numerics.copies import COPIES, Shaker
from ..._numerics.legendre import TERMS
from ..._numerics.process.work import tick
from ..._numerics.rates import balanced_units
from ..._problem.problem import Problem
from .course import Piece, nodes


class Reachable(NamedTuple):
    """The states `middle + flow v + the sum over segments of the mean of G w`, for `abs(w) <= 1` and any v that is 0
    where the start is given.
    """

    middle: Array  # (copies, n)
    flow: Array  # (copies, n, n)
    G: Array  # (copies, segments, TERMS, n): a series for each input on each panel

    @staticmethod
    def at_first(problem: Problem, real: Real) -> Reachable:
        boundary, n = problem._boundary, len(problem.states)
        start = Shaker(extended.eps_of(real))(extended.values_of(boundary.start, real)[None])
        return Reachable(start, np.tile(np.eye(n), (COPIES, 1, 1)), np.zeros((COPIES, 0, TERMS, n)))


class Steps(NamedTuple):
    """For each of N lengths, the step from x to `flow x + middle + the means of G w`."""

    flow: Array  # (N, copies, n, n)
    middle: Array  # (N, copies, n)
    G: Array  # (N, copies, segments, TERMS, n)

    def longest_from(self, before: Reachable) -> Reachable:
        shaken = Shaker(extended.eps_of(extended.real_of(self.flow)))
        flow = shaken(self.flow[-1])
        G = np.concatenate([before.G @ flow.swapaxes(1, 2)[:, None], self.G[-1]], 1)
        middle = shaken(np.einsum("cij,cj->ci", flow, before.middle)) + self.middle[-1]
        return Reachable(middle, shaken(flow @ before.flow), G[:, G.any((0, 2, 3))])


def steps(piece: Piece, shares: Array) -> Steps:
    """The steps from the start of a piece over these shares of it, of which the last is 1.

    Each is integrated back from its own end, on panels that are the same fractions of it. So a fast mode's thin
    layer at that end stays on its panels, and G is smooth in the share however stiff the plant is.
    """
    real = piece.real
    rates, strengths = (np.abs(one[0, 0]).max(0) for one in piece.at(nodes(0, 1, real)[None]))
    units = balanced_units(rates.astype(float))

    def fields(shares: Array, a: float, b: float) -> tuple[Array, Array]:
        A, pushes = piece.at(shares[:, None] * (1 - nodes(a, b, real)))
        scales = shares[:, None, None, None, None] / units[:, None]
        return (A * units * scales).swapaxes(3, 4), pushes * scales

    def longest(a: float, b: float) -> Field:
        M, pushes = fields(shares[-1:], a, b)
        # A push is known only to the rounding of its largest value, so it is resolved no further than that.
        return Field(M[0, :1], None, pushes[0, :1] + 2 * strengths / units[:, None])

    unit, analysis = np.eye(piece.n, dtype=real)[None], extended.gauss(real).analysis
    X, peaks, parts = np.tile(unit, (len(shares), COPIES, 1, 1)), unit, []
    for a, b, *_ in march(longest, np.array([0.0, 1.0]), unit, unit, False).panels:
        tick("integrating the plant")
        M, pushes = fields(shares, a, b)
        moved = changes(M, X, b - a)
        parts.append((b - a) * analysis @ (pushes.swapaxes(3, 4) @ (X[:, :, None] + moved)).swapaxes(2, 3) * units)
        X = X + np.einsum("t,sctij->scij", analysis.sum(0), moved)
        peaks = np.maximum(peaks, np.abs(X))
    # The panels follow a mode until it is negligible in the longest step. In a shorter one it has decayed less.
    # Shares that begin near 0 are only taken of a piece that is too short for any mode to die out.
    unfollowed = NEGLIGIBLE ** (shares if shares[0] > 0.4 else 1 + 0 * shares)
    X = X + unfollowed[:, None, None, None] * peaks * Shaker().signs(piece.n, piece.n)
    pushed = np.stack(parts, 2)
    lower, upper = (side.reshape(*X.shape[:2], -1, TERMS, piece.n) for side in np.split(pushed[:, :, :, :-1], 2, 3))
    middle = pushed[:, :, :, -1, 0].sum(2) + (upper + lower)[:, :, :, 0].sum(2) / 2
    return Steps(X.swapaxes(2, 3) * (units[:, None] / units), middle, (upper - lower) / 2)
