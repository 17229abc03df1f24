"""A statement in units of its own, which are powers of two. Time starts at 0 and ends near 1."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ..._numerics import limits
from ..._numerics.arrays import Array
from ..._numerics.errors import InvalidProblem
from ..._numerics.process.caching import cached_property
from ..._numerics.process.work import OutOfReach
from ..._problem.entries.table import Table
from .statement import BOX, LOOSENING, OWN, Aim, Statement

if TYPE_CHECKING:
    from ..varying.timeline import Timeline

_KEYS = ("A", "B", "drift", "lower", "upper", "constraints")
_ON_THE_LIMIT = 1e-11  # of a row's size
_SAMPLES = (np.arange(16) + 0.382) / 16


def power_of_two(sizes: Array | float) -> Array:
    """The nearest one, and 1 for a size that is zero or not finite."""
    is_plain = (sizes > 0) & np.isfinite(sizes)
    return np.where(is_plain, np.ldexp(1.0, np.frexp(np.where(is_plain, sizes, 1) * math.sqrt(0.5))[1]), 1.0)


class NoRoom(OutOfReach):
    """A mesh would pass the limit on its size."""


class Programme:
    """`units` has one for each entry of z, with that of time in place of the last."""

    def __init__(self, statement: Statement, units: Array) -> None:
        if (states := statement.constraints.n + statement.constraints.rated.sum()) > limits.CONSTRAINED_STATES:
            count = f"at most {limits.CONSTRAINED_STATES} states where one binds, and this has {states}"
            raise InvalidProblem(f"'constraints' can be kept on plants of {count}; reduce the model")
        self.statement, self.problem, self.units = statement, statement.problem, units
        self.n, self.m, self.width, self.rows = statement.n, statement.m, statement.width, len(statement.owners)
        self.time, self.scales = float(units[-1]), np.append(units[:-1], 1.0)
        self.span = self.problem._duration / self.time
        self.varies = any(statement.varies)
        samples = self.span * (_SAMPLES if self.varies else _SAMPLES[:1])
        self.sizes = np.abs(statement.G(self.times(samples))).max(0) * self.scales
        self.row_units = power_of_two(self.sizes.max(1))
        self.sizes /= self.row_units[:, None]
        ends = statement.E * np.concatenate([self.scales[: self.n]] * 2 + [[1.0]])
        self.end_units = power_of_two(np.abs(ends[:, :-1]).max(1))
        self.E = ends / self.end_units[:, None]
        q = statement.q * self.scales * self.time
        H = None if statement.H is None else statement.H * np.outer(self.scales, self.scales) * self.time
        self.cost_unit = float(power_of_two(max(np.abs(q).max(), 0 if H is None else np.abs(H).max() / 4)))
        self.q, self.H = q / self.cost_unit, None if H is None else H / self.cost_unit

    def with_aim(self, aim: Aim, duration: float | None = None) -> Programme:
        """In the same units, for the plant and the inputs. The level of a loosening has the unit 1."""
        statement = Statement(self.problem if duration is None else self.problem._over(duration), aim)
        units, old = np.ones(statement.width), self.statement
        shared = statement.constraints.n + statement.constraints.rated.sum()
        units[:shared], units[-1] = self.units[:shared], self.time
        units[statement.arriving] = self.units[: statement.constraints.n]
        units[statement.n :][: statement.constraints.m] = self.units[old.n :][: statement.constraints.m]
        units[statement.added] = self.units[old.control][: len(statement.added)]
        return Programme(statement, self.units if aim.name == old.aim.name else units)

    def over(self, duration: float) -> Programme:
        """On another horizon, with a unit of time to suit."""
        units = np.append(self.units[:-1], power_of_two(duration))
        return Programme(Statement(self.problem._over(float(duration)), self.statement.aim), units)

    def has_room_for(self, cells: float) -> bool:
        return cells * max(self.n, 4) <= limits.CELL_STATES

    def require_room_for(self, cells: float) -> None:
        if not self.has_room_for(cells):
            raise NoRoom(
                "shorten the horizon or drop the fastest modes: with constraints, following this motion takes more "
                f"than the limit of {limits.CELL_STATES:,} cells times states"
            )

    def times(self, tau: Array) -> Array:
        return self.problem._horizon.values[0] + self.time * tau

    def F(self, tau: Array) -> Array:
        return self.statement.F(self.times(tau)) * (self.time * self.scales / self.scales[: self.n, None])

    def G(self, tau: Array) -> Array:
        G = self.statement.G(self.times(tau)) * (self.scales / self.row_units[:, None])
        if self.statement.aim.name == LOOSENING:
            G[..., self.n - 1] -= self.loosening
        return G

    @cached_property
    def loosening(self) -> Array:
        """What a loosening of 1 adds to each row's limit: as much again, or the row's size if the limit is near 0."""
        owners, loose = self.statement.owners, self.statement.aim.loose
        is_loose = owners != OWN if loose is None else np.isin(owners, loose)
        return is_loose * np.where(self.sizes[:, -1] > 1e-3, self.sizes[:, -1], 1.0)

    @cached_property
    def fixed(self) -> tuple[Array, Array]:
        """F and G at one time."""
        tau = np.array(self.span * _SAMPLES[7])
        return self.F(tau), self.G(tau)

    def orders(self, tau: float) -> tuple[Array, Array]:
        """How often each row is differentiated before an input appears, with the data frozen at this time, and the
        direction in which the inputs then raise it."""
        return _orders(self.F(np.array(tau)), self.G(np.array(tau))) if self.varies else self._fixed_orders

    @cached_property
    def _fixed_orders(self) -> tuple[Array, Array]:
        return _orders(*self.fixed)

    @cached_property
    def timeline(self) -> Timeline | None:
        from ..varying.timeline import Timeline

        return Timeline(self.problem, _KEYS) if self.varies else None

    @cached_property
    def knots(self) -> Array:
        """The ends, and the times at which the data jump or kink."""
        return self.on_the_clock(self.timeline.knots if self.timeline else np.zeros(2))

    @cached_property
    def panels(self) -> Array:
        """Edges between which a series holds the data."""
        return self.on_the_clock(self.timeline.edges if self.timeline else np.zeros(2))

    def on_the_clock(self, t: Array) -> Array:
        """From times that run from t0 to tf."""
        return np.concatenate([[0.0], (t[1:-1] - t[0]) / self.time, [self.span]])

    @cached_property
    def box_rows(self) -> Array:
        """Shape (2, the plant's inputs): the row of each lower and upper limit, or -1."""
        rows, is_box = np.full(2 * self.statement.constraints.m, -1), self.statement.owners == BOX
        rows[self.statement.sources[is_box]] = is_box.nonzero()[0]
        return rows.reshape(2, -1)

    @cached_property
    def forced(self) -> dict[tuple[int, int], Table]:
        """For each row and end where the end conditions leave no room: the first inward derivative that may have some.

        The row and its lower derivatives are known exactly not to be positive there. So where this one is not
        positive either, the row holds.
        """
        statement, ends, forced = self.statement, self.statement.ends(), {}
        for k, form in enumerate(statement.forms):
            if self.sizes[k, self.n : -1].any():
                continue
            for end in (0, 1) if statement.aim.only is None else (statement.aim.only,):
                size = self.row_units[k]
                for order, (derived, value) in enumerate(ends.values(form, end)):
                    if order:
                        try:
                            table = statement.table_of([derived])
                            row = statement.embedded(table, self.times(np.array(end * self.span)))
                        except InvalidProblem:  # the derivative has a pole
                            break
                        forced[k, end], size = table, np.abs(row * self.scales).max()
                    if value is None or not -_ON_THE_LIMIT * size <= value <= 0:
                        break
        return forced


def _orders(F: Array, G: Array) -> tuple[Array, Array]:
    n, sizes = len(F), np.abs(G)
    orders, pulls = np.full(len(G), n + 1), np.zeros((len(G), G.shape[1] - n - 1))
    for order in range(n + 1):
        pull = G[:, n:-1] * (np.abs(G[:, n:-1]) > 1e-11 * sizes[:, n:-1])
        is_new = pull.any(1) & (orders > n)
        orders[is_new], pulls[is_new] = order, pull[is_new] / np.linalg.norm(pull[is_new], axis=1, keepdims=True)
        G, sizes = G[:, :n] @ F, sizes[:, :n] @ np.abs(F)
    return orders, pulls
