"""Matrix exponentials and their integrals in ball arithmetic, on intervals of width 1, 1/2, 1/4, ..."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from fractions import Fraction

from flint import arb, arb_mat, ctx, fmpq

from ..._numerics import legendre
from ..._numerics.exact import balls
from ..._numerics.exact.balls import Ball, Matrix
from ..._numerics.process.caching import cached_property
from ..._numerics.process.work import OutOfReach, tick


def _tick() -> None:
    tick("integrating the plant in high precision")


class Ladder:
    """exp(M h) for h = 2**-level, and from those exp(M t) for any t in [0, 1]."""

    def __init__(self, M: Matrix) -> None:
        self.M = M
        self.size = balls.norm(M)
        if not self.size < 2.0**400:
            raise OutOfReach("shorten the horizon or check the units: the plant's rates times the horizon exceed 1e120")
        # More halvings cost matrix products and fewer cost Taylor terms; this balances the two.
        self.deepest = max(0, math.ceil(math.log2(float(self.size) or 1) + math.sqrt(ctx.prec) / 4))
        self.width = arb(2) ** -self.deepest
        flows = [(M * self.width).exp()]
        for _ in range(self.deepest):
            _tick()
            flows.append(flows[-1] * flows[-1])
        self._flows = dict(enumerate(reversed(flows)))
        reach, self._terms, self._remainder = self.size * self.width, 0, (self.size * self.width).exp()
        while not self._remainder < arb(2) ** -ctx.prec:
            self._terms += 1
            self._remainder *= reach / self._terms

    def flow(self, level: int) -> Matrix:
        if level not in self._flows:
            self._flows[level] = (self.M * arb(2) ** -level).exp()
        return self._flows[level]

    def taylor(self, vectors: Matrix, width: Ball) -> list[Matrix]:
        """The terms of exp(M width) vectors, for at most the narrowest width. The last holds all the rest."""
        terms = [vectors]
        for order in range(1, self._terms):
            _tick()
            terms.append(self.M * terms[-1] * (width / order))
        rest = arb(0, (self._remainder * balls.largest(vectors)).abs_upper())
        return [
            *terms,
            arb_mat(vectors.nrows(), vectors.ncols(), [rest] * (vectors.nrows() * vectors.ncols())),
        ]

    def advance(self, vectors: Matrix, time: Fraction) -> Matrix:
        """exp(M time) vectors."""
        steps, rest = divmod(time * 2**self.deepest, 1)
        if rest:
            first, *others = self.taylor(vectors, balls.ball(rest) * self.width)
            vectors = sum(others, first)
        for level in range(self.deepest + 1):
            if steps >> (self.deepest - level) & 1:
                vectors = self._flows[level] * vectors
        return vectors


def driven(A: Matrix, B: Matrix) -> Ladder:
    """The ladder that carries a state and, below it, a constant control."""
    return Ladder(balls.below(balls.beside(A, B), arb_mat(B.ncols(), B.nrows() + B.ncols())))


class Response:
    """The functions f(t) = exp(M t) b on [0, h], for the columns b of B, at every level of a ladder."""

    def __init__(self, ladder: Ladder, B: Matrix) -> None:
        self._ladder = ladder
        terms = [term.transpose().tolist() for term in ladder.taylor(B, ladder.width)]
        self._count = len(terms)
        self._krylov = [arb_mat([term[i] for term in terms]).transpose() for i in range(B.ncols())]

    def _narrowest(self, weights: Matrix, inputs: Sequence[int]) -> Matrix:
        total = self._ladder.M * 0
        for i in inputs:
            _tick()
            total += self._krylov[i] * weights * self._krylov[i].transpose()
        return total * self._ladder.width

    def gramians(self, inputs: tuple[int, ...]) -> list[Matrix]:
        """By level, the integral of f(t) f(t)', summed over some inputs."""
        gramians = [self._narrowest(arb_mat.hilbert(self._count, self._count), inputs)]
        for level in range(self._ladder.deepest, 0, -1):
            _tick()
            flow = self._ladder.flow(level)
            gramians.append(gramians[-1] + flow * gramians[-1] * flow.transpose())
        return gramians[::-1]

    def crossed(self, inputs: Sequence[int]) -> Matrix:
        """The integral of f(1 - t) f(t)' over [0, 1], summed over some inputs."""
        orders = range(self._count)
        beta = arb_mat([[fmpq(1, (i + j + 1) * math.comb(i + j, i)) for j in orders] for i in orders])
        crossed = self._narrowest(beta, inputs)
        for level in range(self._ladder.deepest, 0, -1):
            _tick()
            flow = self._ladder.flow(level)
            crossed = flow * crossed + crossed * flow.transpose()
        return crossed

    @cached_property
    def series(self) -> list[list[Matrix]]:
        """By level and by input, the Legendre series of f(h - t), with shape (states, TERMS)."""
        left, right, powers = _constants(self._count, ctx.prec)
        series = [[krylov * powers for krylov in self._krylov]]
        for level in range(self._ladder.deepest, 0, -1):
            _tick()
            series.append([self._ladder.flow(level) * one * left + one * right for one in series[-1]])
        return series[::-1]


@functools.lru_cache(maxsize=32)
def _constants(count: int, _bits: int) -> tuple[Matrix, ...]:
    powers = [legendre.exact_power(power) for power in range(count)]
    return tuple(map(balls.from_fractions, (*legendre.exact_halves(), powers)))
