"""A proof that a switching function has the sign of its control between switches.

The horizon is halved until, on each piece, a Taylor polynomial with a proved remainder shows the function to
be of one sign or monotone. The remainder is bounded by the L2 norm of a derivative, which a Gramian gives
exactly. A bound from the norm of A would need 1e7 pieces on a plant with rates 1e7 apart.
"""

from __future__ import annotations

import bisect
import math
from fractions import Fraction

from flint import arb

from ..._basis.precise.plant import BallPlant
from ..._numerics.exact import balls
from ..._numerics.exact.balls import Ball, Matrix
from ..._numerics.process.work import tick

_DEEPEST = 200
_PIECES_PER_ARC = 20_000


def taylor_terms(states: int) -> int:
    """Enough to see past the zero that a switching function may have at an end of the horizon."""
    return min(states, 40) + 10


class Signs:
    """For the switching functions `mix exp(A t) B`, with t back from the end."""

    def __init__(self, plant: BallPlant, mix: Matrix, negligible: Ball) -> None:
        self._plant, self._mix, self._negligible = plant, mix, negligible
        self._terms = taylor_terms(plant.n)
        self._gramians = plant.response.gramians(tuple(range(plant.m)))
        self._power = plant.A**self._terms

    def _krylov(self, i: int, count: int) -> Matrix:
        terms = [self._plant.B * balls.picker([i], self._plant.m).transpose()]
        for order in range(1, count):
            terms.append(self._plant.A * terms[-1] / order)
        return balls.beside(*terms)

    def vanishes(self, i: int) -> bool:
        """Whether input i's function looks like zero. This only chooses how it is bounded."""
        return balls.largest((self._mix * self._krylov(i, min(self._plant.n, 3))).mid()) < self._negligible and (
            self.norm([i]) < self._negligible.sqrt()
        )

    def norm(self, inputs: list[int]) -> Ball:
        """An upper bound on the sum over some inputs of the integral of abs(s)."""
        square = (self._mix * self._plant.gramian(inputs) * self._mix.transpose())[0, 0]
        return (len(inputs) * square.abs_upper()).sqrt().abs_upper()

    def wrong(self, i: int, cuts: list[Fraction], at_cuts: list[Ball], signs: list[int]) -> Ball:
        """An upper bound on the integral of abs(s) over where s does not have the sign given for its arc.

        `cuts` rise, `at_cuts` holds s there, and `signs[j]` is the sign wanted just below `cuts[j]`.
        """
        krylov, total = self._krylov(i, self._terms), arb(0)
        pending = [(Fraction(0), 0, self._mix)]
        for _ in range(_PIECES_PER_ARC * (len(cuts) + 10)):
            if not pending:
                return total
            tick("proving the signs between switches")
            low, level, mix = pending.pop()
            high, width = low + Fraction(1, 2**level), arb(2) ** -level
            first, last = bisect.bisect_right(cuts, low), bisect.bisect_left(cuts, high)
            remainder, far = self._remainder(mix, level), (mix * self._plant.ladder.flow(level) * krylov)
            terms = self._scaled(mix * krylov, width, remainder)
            wrong = None
            if first == last:
                wrong = self._signed(terms, signs[first])
                if wrong is None and high == 1:
                    wrong = self._signed(self._scaled(far, -width, remainder), signs[first])
                if wrong is None and self._signed(terms, -signs[first]) is not None:
                    wrong = sum(term.abs_upper() for term in terms)
            if wrong is None and abs(terms[1]) > sum(j * term.abs_upper() for j, term in enumerate(terms) if j > 1):
                values = [terms[0], *at_cuts[first:last], far[0, 0]]
                ends = zip(values, values[1:], signs[first : last + 1], strict=False)
                wrong = max(max((-sign * a).upper(), (-sign * b).upper(), arb(0)) for a, b, sign in ends)
            if wrong is not None:
                total += wrong * width
            elif level < _DEEPEST:
                later = mix * self._plant.ladder.flow(level + 1)
                pending += [((low + high) / 2, level + 1, later), (low, level + 1, mix)]
            else:
                break
        return arb.pos_inf()

    def _remainder(self, mix: Matrix, level: int) -> Ball:
        """r for which Taylor's remainder is within r x^(terms - 1), and its slope within that term's, at x widths."""
        derivative, gramian = mix * self._power, self._gramians[min(level, len(self._gramians) - 1)]
        norm = (derivative * gramian * derivative.transpose())[0, 0].abs_upper().sqrt()
        return (
            norm * (arb(2) ** (-level * (2 * self._terms - 1))).sqrt() / math.factorial(self._terms - 1)
        ).abs_upper()

    def _scaled(self, coefficients: Matrix, width: Ball, remainder: Ball) -> list[Ball]:
        terms = [entry * width**order for order, entry in enumerate(coefficients.entries())]
        terms[-1] += arb(0, remainder)
        return terms

    def _signed(self, terms: list[Ball], sign: int) -> Ball | None:
        """How far the wrong way the polynomial can go on [0, 1], if its first real term outweighs the rest."""
        sizes, skipped = [term.abs_upper() for term in terms], arb(0)
        for order, term in enumerate(terms):
            if sign * term > sum(sizes[order + 1 :], arb(0)):
                return skipped
            if not sizes[order] < self._negligible:
                return None
            skipped += sizes[order]
        return skipped
