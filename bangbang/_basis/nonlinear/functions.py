"""A statement's formulas in CasADi, with the derivatives of its rows along the motion."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._numerics.arrays import Array
from ..._numerics.process.caching import cached_property
from .library import Pointwise, casadi, symbolic
from .statement import Statement

_HIGHEST_ORDER = 4

Wanted = tuple[tuple[int, int], ...]  # rows, each with the order of a derivative


class Functions:
    """A point on the way is z = (states, channels, bound, time, the width of its cell)."""

    def __init__(self, statement: Statement) -> None:
        ca, n, c = casadi(), statement.n, len(statement.channels)
        self.statement, self.z = statement, ca.SX.sym("z", n + c + 3)
        self._x, self._v, self._t = self.z[:n], self.z[n : n + c], self.z[-2]
        self._rates, self._running, rows = (
            symbolic(trees, self.z, self._t) for trees in (statement.rates, [statement.running], statement.rows)
        )
        self._rows, self._made = ca.vertsplit(rows) if statement.rows else [], dict[tuple[Wanted, bool], Pointwise]()
        self.is_regular = self._curves(self._running)  # for each channel: whether the cost is not linear in it

    def on_the_way(self, wanted: Wanted, with_rates: bool = True) -> Pointwise:
        """The rates and the running cost, each times the width, and then what is wanted."""
        if (wanted, with_rates) not in self._made:
            results = [self.z[-1] * self._rates, self.z[-1] * self._running] * with_rates
            results += [self._ladders[k][order] if order else self._rows[k] for k, order in wanted]
            self._made[wanted, with_rates] = Pointwise(self.z, casadi().vertcat(*results))
        return self._made[wanted, with_rates]

    @cached_property
    def at_the_ends(self) -> Pointwise:
        """The final term and the ends, of the states at each point, the bound and the final time."""
        statement = self.statement
        z = casadi().SX.sym("z", (len(statement.instants) + 2) * statement.n + 2)
        return Pointwise(z, symbolic([statement.final, *(end.tree for end in statement.ends)], z, z[-1]))

    @cached_property
    def orders(self) -> list[int]:
        """How often each row is differentiated before it holds a channel."""
        return [len(ladder) - 1 for ladder in self._ladders]

    @cached_property
    def movers(self) -> Array:
        """Shape (rows, channels): which of them that derivative holds."""
        return np.reshape([self._holds(ladder[-1]) for ladder in self._ladders], (-1, self._v.numel())).astype(bool)

    @cached_property
    def benders(self) -> Array:
        """Likewise, in which it is not linear."""
        return np.reshape([self._curves(ladder[-1]) for ladder in self._ladders], self.movers.shape).astype(bool)

    def _holds(self, formula: Any) -> Array:
        return np.array(casadi().which_depends(formula, self._v, 1, False), bool)

    def _curves(self, formula: Any) -> Array:
        return np.array(casadi().which_depends(formula, self._v, 2, False), bool)

    @cached_property
    def _ladders(self) -> list[list[Any]]:
        """Each row and its derivatives. A channel that cancels in one is taken out of it."""
        ca, ladders = casadi(), []
        for row in self._rows:
            ladder = [row]
            while not self._holds(ladder[-1]).any() and len(ladder) <= _HIGHEST_ORDER:
                slope = ca.jacobian(ladder[-1], self._x)
                rate = ca.mtimes(slope, self._rates) + ca.jacobian(ladder[-1], self._t)
                gains = ca.jacobian(self._rates, self._v)
                cancels = self._cancels(ca.mtimes(slope, gains), ca.mtimes(ca.fabs(slope), ca.fabs(gains)))
                ladder.append(ca.substitute(rate, self._v, self._v * ca.DM(1.0 * ~cancels)))
            ladders.append(ladder)
        return ladders

    def _cancels(self, sums: Any, terms: Any) -> Array:
        """Whether each sum is rounding beside its terms at some random points. A wrong guess fails the simulation."""
        ca, first = casadi(), np.nan_to_num(self.statement.first)
        near = np.append(first, np.ones(self.z.numel() - len(first)))
        z = near + np.where(near, near / 100, 0.1) * np.random.default_rng(0).uniform(-1, 1, (8, len(near)))
        values, sizes = np.split(np.abs(Pointwise(self.z, ca.horzcat(sums, terms).T).value(z)), 2, 1)
        return ~(values > 1e-11 * sizes).any(0) & np.isfinite(sizes).any(0)
