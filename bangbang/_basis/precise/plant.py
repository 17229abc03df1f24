"""A constant plant and its end conditions in ball arithmetic, with strongly growing modes run backward."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence

import numpy as np
from flint import arb, arb_mat, ctx

from ..._numerics.arrays import Array
from ..._numerics.exact import balls
from ..._numerics.exact.balls import Matrix, MoreBits
from ..._numerics.process.work import OutOfReach, tick
from ..._numerics.rates import MILD_GROWTH, balanced_units
from ..._problem import checks
from ..._problem.entries.expression import to_ball
from ..._problem.entries.table import as_balls
from ..._problem.problem import Problem
from ..control import Costate
from .exponentials import Ladder, Response, driven


class BallPlant:
    """The plant on the horizon [0, 1], in balanced units: the user's state is `units` times this one.

    With `forward` and `backward` the projectors on the mild and the strongly growing modes, and F the flow of
    `A (forward - backward)`, which never grows strongly, every motion is

        x(t) = F(t) forward c + F(1 - t) backward c + (the response to u, split the same way).

    The end conditions then read `effect c + integral K u = target`, where

        K(t) = late F(1 - t) B + early F(t) B.

    Without growing modes `backward` and `early` are None, and c holds only the free entries of x(0).
    """

    target: Matrix
    sizes: Matrix  # of the terms that make up `target`

    def __init__(self, problem: Problem, split: bool = True, weights: Array | None = None) -> None:
        self.problem, self.bits, self.weights = problem, ctx.prec, weights
        self.n, self.m = problem.B.shape
        self.duration = to_ball(checks.duration(problem._horizon))
        rough = problem.A * problem._duration
        if not np.isfinite(rough).all():
            raise OutOfReach("shorten the horizon or check the units: the plant's rates times the horizon overflow")
        scales = balanced_units(rough)
        self.units, self.per_unit = balls.diagonal(scales.tolist()), balls.diagonal((1 / scales).tolist())
        self.A = self.per_unit * as_balls(problem._tables["A"]) * self.units * self.duration
        self.B = self.per_unit * as_balls(problem._tables["B"]) * self.duration
        if weights is not None:
            self.B *= balls.diagonal(weights.tolist())
        self.drift = arb_mat(self.n, 1)
        if problem.drift is not None:
            self.drift = self.per_unit * as_balls(problem._tables["drift"]) * self.duration
        growth = np.linalg.eigvals(rough * scales / scales[:, None]).real
        self.spread = max(growth.max(), 0) - min(growth.min(), 0)  # e-foldings, from the most decay to the most growth
        self.forward, self.backward = balls.identity(self.n), None
        if split and growth.max() > MILD_GROWTH:
            self.backward = _growing_modes(self.A, growth)
            self.forward -= self.backward
        self.ladder = Ladder(self.A if self.backward is None else self.A * (self.forward - self.backward))
        self.response = Response(self.ladder, self.B)
        self._aim()

    def for_ends(self, problem: Problem) -> BallPlant:
        """The same plant and horizon, with other values of the start and the target."""
        other = copy.copy(self)
        other.problem = problem
        other._aim()
        return other

    def _aim(self) -> None:
        self._end_conditions()
        self.undrifted = self.target  # for a simulation, which adds the drift itself
        if self.problem.drift is not None:
            integral = driven(self.ladder.M, self.drift).flow(0) * balls.picker([self.n], self.n + 1).transpose()
            integral = balls.picker(range(self.n), self.n + 1) * integral
            rows = self.late if self.early is None else self.late + self.early
            self.target = self.target - rows * integral
            self.sizes += balls.absolute(rows) * balls.absolute(integral)

    def _end_conditions(self) -> None:
        boundary, flow = self.problem._boundary, self.ladder.flow(0)
        self.E0, self.Ef = (as_balls(table) * self.units for table in (boundary.E0, boundary.Ef))
        self.e = as_balls(boundary.e)
        self.start = self.per_unit * as_balls(boundary.start)
        self.free = balls.picker(boundary.free, self.n).transpose()
        self.labels = list(boundary.labels)
        if self.backward is None:
            on_start = self.E0 + self.Ef * flow
            self.late, self.early = self.Ef, None
            self.effect, self.target = on_start * self.free, self.e - on_start * self.start
            self.sizes = balls.absolute(self.e) + balls.absolute(on_start) * balls.absolute(self.start)
            return
        fixed = np.flatnonzero(boundary.start.given)
        pinned = balls.picker(fixed, self.n)
        E0, Ef = balls.below(self.E0, pinned), balls.below(self.Ef, arb_mat(len(fixed), self.n))
        self.late, self.early = Ef * self.forward, -E0 * self.backward
        self.effect = E0 * (self.forward + flow * self.backward) + Ef * (flow * self.forward + self.backward)
        self.target = balls.below(self.e, pinned * self.start)
        self.sizes = balls.absolute(self.target)
        self.labels += [f"initial {self.problem.states[i]}" for i in fixed]

    def kernel(self, rows: Matrix) -> Matrix:
        """`late`, and beside it `early` if there is one, for some combinations of the conditions."""
        return rows * self.late if self.early is None else balls.beside(rows * self.late, rows * self.early)

    def gramian(self, inputs: Sequence[int]) -> Matrix:
        """W for which `kernel(a) W kernel(b)'` is the integral of (a K)(b K)' over some inputs."""
        plain = self.response.gramians(tuple(inputs))[0]
        if self.early is None:
            return plain
        crossed = self.response.crossed(inputs)
        return balls.below(balls.beside(plain, crossed), balls.beside(crossed.transpose(), plain))

    def costate(self, mix: Matrix) -> Costate:
        """The costate whose switching function is `mix K`, for a row `mix` with `mix effect = 0`."""
        flow, late = self.ladder.flow(0), mix * self.late
        initial, final = late * flow, late
        if self.early is not None:
            initial, final = initial + mix * self.early, final + mix * self.early * flow
        digits = math.ceil(self.bits * math.log10(2))
        ends = (-end * self.per_unit * self.duration for end in (initial, final))
        return Costate(*(tuple(x.mid().str(digits, radius=False) for x in end.entries()) for end in ends))

    def kernel_of(self, costate: Costate) -> Matrix:
        """The inverse of `costate`, as `kernel(mix)`."""
        initial, final = (-balls.row(arb(x).mid() for x in end) * self.units / self.duration for end in costate)
        return final if self.backward is None else balls.beside(final * self.forward, initial * self.backward)


def _growing_modes(A: Matrix, growth: Array) -> Matrix:
    """The projector on the modes that grow faster than a cut, by Newton's method for the matrix sign."""
    cuts = np.linspace(MILD_GROWTH / 4, MILD_GROWTH, 25)[:-1]
    cut = cuts[np.abs(cuts[:, None] - growth).min(1).argmax()]
    unit = balls.identity(A.nrows())
    sign = (A - unit * float(cut)).mid()
    for _ in range(100):
        tick("separating the growing modes in high precision")
        inverse = sign.solve(unit, algorithm="approx").mid()
        change = balls.norm(inverse - sign) / balls.norm(sign)
        scale = (balls.norm(inverse) / balls.norm(sign)).sqrt() if change > 0.01 else arb(1)
        sign = ((sign * scale + inverse / scale) / 2).mid()
        if change < arb(2) ** -(ctx.prec // 2):
            break
    else:
        raise MoreBits
    doubt = balls.largest(sign * sign - unit) + balls.largest(A * sign - sign * A)
    return (unit + sign + arb_mat(A.nrows(), A.nrows(), [arb(0, doubt.abs_upper())] * A.nrows() ** 2)) / 2
