"""The two bounds of the certificate, proved in ball arithmetic for any multiplier and any control."""

from __future__ import annotations

from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from flint import arb

from ..._numerics.exact import balls
from ..._numerics.exact.balls import Ball, Matrix
from .arcs import Columns, ExactArcs, moments
from .signs import Signs

_START, _END = Fraction(1), Fraction(0)


class Proved(NamedTuple):
    low: Ball  # both exact
    high: Ball


class Pair:
    """A multiplier p, as a column, and a control in the user's units."""

    def __init__(self, columns: Columns, p: Matrix, control: list[ExactArcs], negligible: Ball) -> None:
        self._columns, self._conditions, self._plant = columns, columns.conditions, columns.plant
        self._p, self._control, self._negligible = p, control, negligible * balls.largest(p)
        self._along = [columns.along(i, arcs) for i, arcs in enumerate(control)]
        self._ordered = all(a >= b for arcs in control for a, b in pairwise([_START, *arcs.before_end, _END]))
        limits = zip(control, columns.lower, columns.upper, strict=True)
        self._levels = [(level, lower, upper) for arcs, lower, upper in limits for level in arcs.levels]
        self.residual = self._conditions.d
        for arcs, along in zip(control, self._along, strict=True):
            self.residual -= moments(arcs.levels, along)
        # The smallest change that makes the control arrive is G' times this, and has this L2 norm.
        correction = self._conditions.achieved.solve(self.residual)
        self._distance = (self.residual.transpose() * correction)[0, 0].abs_upper().sqrt()
        # Its peak follows from max f^2 <= |f|^2 + 2 |f| |f'|, in L2 norms on [0, 1].
        slope = correction.transpose() * self._conditions.kernel * self._plant.A
        steepness = (slope * self._conditions.gramian * slope.transpose())[0, 0].abs_upper().sqrt()
        self._peak = (self._distance * (self._distance + 2 * steepness)).abs_upper().sqrt()

    def _inside(self, bound: Ball) -> Ball:
        """How far the control stays inside its limits; negative if it leaves them."""
        return min(min((bound * upper - u).lower(), (u - bound * lower).lower()) for u, lower, upper in self._levels)

    def room(self, bound: Ball) -> Ball:
        """The same for a control that arrives exactly."""
        return (self._inside(bound) - self._peak).lower() if self._ordered else arb.neg_inf()

    def critical(self, interior: tuple[Ball, Ball] | None = None) -> Proved:
        """`interior` is a bound and the room that another control has there; by default u = 0 serves."""
        size = max(
            (u / (upper if u > 0 else lower)).upper() if abs(u) > 0 else arb(0) for u, lower, upper in self._levels
        )
        over = max(-self.room(size), arb(0))
        high = size + over / min(min(upper.lower(), -lower.upper()) for _, lower, upper in self._levels)
        if interior is not None and interior[1] > 0:
            high = size + abs(interior[0] - size) * over / interior[1]
        return self._proved(self._dot(self._conditions.d) / self._support(size), high if over > 0 else size)

    def gap(self, bound: Ball) -> Proved:
        size = self._dot(self._conditions.achieved * self._p).sqrt()
        low = (self._dot(self._conditions.d) - bound * self._support(bound)) / size
        root = self._plant.duration.sqrt()
        # Cutting the control down to the box moves it, and so the gap, by no more than this.
        cut = max(-self._inside(bound), arb(0)) * arb(self._plant.m).sqrt()
        return self._proved(low * root, (self._distance + cut) * root)

    def _dot(self, column: Matrix) -> Ball:
        return (self._p.transpose() * column)[0, 0]

    def _support(self, bound: Ball) -> Ball:
        """An upper bound on `p . moments` over the box at bound 1.

        It is that of the limits which the control picks, plus the most that the other limits could add where the
        switching function's sign is against the control.
        """
        if not balls.largest(self._p) > 0:
            return arb(1)
        signs = Signs(self._plant, self._p.transpose() * self._conditions.kernel, self._negligible)
        quiet = [i for i in range(self._plant.m) if signs.vanishes(i)]
        total = signs.norm(quiet) * self._columns.tallest if quiet else 0
        for i, (arcs, along) in enumerate(zip(self._control, self._along, strict=True)):
            if i not in quiet:
                lower, upper = self._columns.lower[i], self._columns.upper[i]
                wanted = [1 if 2 * level > bound * (lower + upper) else -1 for level in arcs.levels]
                at_cuts = [self._dot(column.value) for column in along[:0:-1]]
                total += self._dot(moments([upper if sign > 0 else lower for sign in wanted], along))
                total += (upper - lower) * signs.wrong(i, arcs.before_end[::-1], at_cuts, wanted[::-1])
        return total

    def _proved(self, low: Ball, high: Ball) -> Proved:
        """Switches that are out of order describe no control, and so prove nothing."""
        has_low, has_high = self._ordered and low > 0, self._ordered and high.is_finite()
        return Proved(low.lower() if has_low else arb(0), high.upper() if has_high else arb.pos_inf())
