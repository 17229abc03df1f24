"""The two bounds of the certificate, proved in ball arithmetic for any multiplier and any control."""

from __future__ import annotations

from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from flint import arb

from .._moments import balls
from .._moments.balls import Ball, Matrix
from .arcs import Column, Columns, ExactArcs, moments
from .signs import Signs


class Proved(NamedTuple):
    low: Ball  # both exact
    high: Ball


class Pair:
    """A multiplier p, as a column, and a control in the user's units."""

    def __init__(self, columns: Columns, p: Matrix, control: list[ExactArcs], negligible: Ball) -> None:
        self._conditions, self._plant = columns.conditions, columns.plant
        self._p, self._control, self._negligible = p, control, negligible * balls.largest(p)
        self._along = [columns.along(i, arcs) for i, arcs in enumerate(control)]
        self._peak = max(level.abs_upper() for arcs in control for level in arcs.levels)
        self._ordered = all(
            a >= b for arcs in control for a, b in pairwise([Fraction(1), *arcs.before_end, Fraction(0)])
        )
        self.residual = self._conditions.d
        for arcs, along in zip(control, self._along, strict=True):
            self.residual -= moments(arcs.levels, along)
        # The smallest change that makes the control arrive is G' times this, and has this L2 norm.
        self._correction = self._conditions.achieved.solve(self.residual)
        self._distance = (self.residual.transpose() * self._correction)[0, 0].abs_upper().sqrt()

    def critical(self) -> Proved:
        """The correction's peak follows from max f^2 <= |f|^2 + 2 |f| |f'|, in L2 norms on [0, 1]."""
        slope = self._correction.transpose() * self._conditions.kernel * self._plant.A
        steepness = (slope * self._conditions.gramian * slope.transpose())[0, 0].abs_upper().sqrt()
        high = self._peak + (self._distance * (self._distance + 2 * steepness)).abs_upper().sqrt()
        return self._proved(self._dot(self._conditions.d) / self._support(), high)

    def gap(self, bound: Ball) -> Proved:
        size = self._dot(self._conditions.achieved * self._p).sqrt()
        low = (self._dot(self._conditions.d) - bound * self._support()) / size
        root = self._plant.duration.sqrt()
        # Cutting the control down to the box moves it, and so the gap, by no more than this.
        cut = max((self._peak - bound).upper(), arb(0)) * arb(self._plant.m).sqrt()
        return self._proved(low * root, (self._distance + cut) * root)

    def _dot(self, column: Matrix) -> Ball:
        return (self._p.transpose() * column)[0, 0]

    def _support(self) -> Ball:
        """An upper bound on the integral of abs(s): s times the control's sign, and twice what opposes it."""
        if not balls.largest(self._p) > 0:
            return arb(1)
        signs = Signs(self._plant, self._p.transpose() * self._conditions.kernel, self._negligible)
        quiet = [i for i in range(self._plant.m) if signs.vanishes(i)]
        total = signs.norm(quiet) if quiet else arb(0)
        for i, (arcs, along) in enumerate(zip(self._control, self._along, strict=True)):
            if i not in quiet:
                total += self._signed_integral(signs, i, arcs, along)
        return total

    def _signed_integral(self, signs: Signs, i: int, arcs: ExactArcs, along: list[Column]) -> Ball:
        wanted, cuts = [1 if level > 0 else -1 for level in arcs.levels], arcs.before_end[::-1]
        at_cuts = [self._dot(column.value) for column in along[:0:-1]]
        return self._dot(moments(wanted, along)) + 2 * signs.wrong(i, cuts, at_cuts, wanted[::-1])

    def _proved(self, low: Ball, high: Ball) -> Proved:
        """Switches that are out of order describe no control, and so prove nothing."""
        has_low, has_high = self._ordered and low > 0, self._ordered and high.is_finite()
        return Proved(low.lower() if has_low else arb(0), high.upper() if has_high else arb.pos_inf())
