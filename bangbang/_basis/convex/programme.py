"""A statement in units of its own, which are powers of two. Time starts at 0 and ends near 1."""

from __future__ import annotations

from fractions import Fraction
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ..._numerics import limits
from ..._numerics.arrays import EPS, Array
from ..._numerics.cones import Cones
from ..._numerics.errors import InvalidProblem
from ..._numerics.process.caching import cached_property
from ..._numerics.process.work import OutOfReach
from .aim import LOOSENING, Aim
from .forced import forced_rows
from .scaled import Fixed, Scaled, power_of_two
from .statement import Statement
from .terms import BOX, Matrix

if TYPE_CHECKING:
    from ..varying.timeline import Timeline

TIMED = ("A", "B", "drift", "lower", "upper", "constraints", "cost")  # the keys that may hold t
_SAMPLES = (np.arange(16) + 0.382) / 16


class NoRoom(OutOfReach):
    """A mesh would pass the limit on its size."""


class Programme:
    """`units` has one for each entry of z, with that of time in place of the last.

    `places` are the times of the points, and `held` is the mask of the inputs that are constant on each period.
    """

    def __init__(self, statement: Statement, units: Array) -> None:
        if statement.shared > limits.CONSTRAINED_STATES:
            count = f"at most {limits.CONSTRAINED_STATES} states, and this has {statement.shared}"
            raise InvalidProblem(f"reduce the model: constraints, targets, costs and periods take plants of {count}")
        self.statement, self.problem, self.units = statement, statement.problem, units
        self.n, self.m, self.width, self.cones = statement.n, statement.m, statement.width, statement.path.cones
        self.time, self.scales, self.rows = float(units[-1]), np.append(units[:-1], 1.0), self.cones.count
        self.span, self._start = self.problem._duration / self.time, float(statement.times[0])
        self.places = np.concatenate([[0.0, self.span], (statement.times[2:] - self._start) / self.time])
        self.varies = self.problem._varies or statement.path.G.varies or statement.path.cost_varies
        self.periods = self.problem._periods if self.problem.period and statement.aim.is_held else 0
        scales = np.concatenate([self.scales[: self.n]] * len(self.places) + [[1.0]])
        clock = partial(_on_the_users_clock, self._start, self.time)
        self.path = Scaled(statement.path, self.scales, clock, self.span * _SAMPLES[: None if self.varies else 1])
        end = partial(_on_the_users_clock, float(statement.times[1]), 0.0)
        self.points = Scaled(statement.points, scales, end, _SAMPLES[:1])
        self.cost_unit = float(power_of_two(max(self.path.cost_size * self.time, self.points.cost_size)))
        self.path.cost_unit, self.points.cost_unit = self.cost_unit / self.time, self.cost_unit
        if statement.aim.name == LOOSENING:
            for terms in (self.path, self.points):
                terms.loosen(self.n - 1, statement.aim.loose)
        self.may_be_negative = statement.path.may_be_negative or statement.points.may_be_negative
        self.has_squares = self.path.has_squares or self.points.has_squares
        self.last, ends = self.points.at(0.0), statement.E * scales
        self.end_units = power_of_two(np.abs(ends[:, :-1]).max(1))
        self.E = ends / self.end_units[:, None]

    def with_aim(self, aim: Aim, duration: float | Fraction | None = None) -> Programme:
        """In the same units, for the plant and the inputs. The level of a loosening has the unit 1."""
        statement = Statement(self.problem if duration is None else self.problem._over(duration), aim)
        old = self.statement
        if aim.name == old.aim.name:
            return Programme(statement, self.units)
        units = statement.carried_over(old, self.units, 1.0)
        units[statement.added] = self.units[old.control][: len(statement.added)]
        return Programme(statement, units)

    def over(self, duration: float | Fraction) -> Programme:
        """On another horizon, with a unit of time to suit."""
        units = np.append(self.units[:-1], power_of_two(float(duration)))
        exact = duration if isinstance(duration, Fraction) else float(duration)
        return Programme(Statement(self.problem._over(exact), self.statement.aim), units)

    def has_room_for(self, cells: float) -> bool:
        """Each period may have a few cells of its own."""
        shared = cells - 4 * self.periods
        return shared * max(self.n, 4) <= limits.CELL_STATES and cells * self.n <= limits.HELD_STATES

    def require_room_for(self, cells: float) -> None:
        if not self.has_room_for(cells):
            most = limits.HELD_STATES if cells * self.n > limits.HELD_STATES else limits.CELL_STATES
            raise NoRoom(
                f"{'lengthen the period, ' * bool(self.periods)}shorten the horizon or drop the fastest modes: "
                f"following this motion takes more than the limit of {most:,} cells times states"
            )

    def times(self, tau: Array) -> Array:
        return _on_the_users_clock(self._start, self.time, tau)

    def F(self, tau: Array) -> Array:
        return self.statement.F(self.times(tau)) * (self.time * self.scales / self.scales[: self.n, None])

    def frozen(self, tau: float) -> tuple[Array, Fixed]:
        """F and the terms at one time."""
        return (self.F(np.array(tau)), self.path.at(tau)) if self.varies else self.fixed

    @cached_property
    def fixed(self) -> tuple[Array, Fixed]:
        """Those that do not vary."""
        return self.F(np.array(tau := self.span * _SAMPLES[7])), self.path.at(tau)

    def orders(self, tau: float) -> tuple[Array, Array]:
        """How often each row is differentiated before an input appears, with the data frozen at this time, and the
        direction in which the inputs then raise it. For a norm that is the size of their effect, and its tails
        have the same."""
        return _orders(*self.frozen(tau), self.cones) if self.varies else self._fixed_orders

    @cached_property
    def _fixed_orders(self) -> tuple[Array, Array]:
        return _orders(*self.fixed, self.cones)

    @cached_property
    def curvature(self) -> Array:
        """Of the cost, in each input. One that has some has free arcs, and never jumps."""
        return np.max([np.diag(self.frozen(tau)[1].H) for tau in self.span * _SAMPLES[1::5]], 0)[self.n : -1]

    @cached_property
    def held(self) -> Array:
        """An epigraph is among them if its pieces are constant on each period."""
        held, terms, n = np.full(self.m, bool(self.periods)), self.statement.path, self.n
        moves = self.path.sizes[:, :n].any(1)
        moves[[index // terms.G.table.shape[1] for index in terms.G.table.moving]] = True
        held[terms.epigraph - n] &= self.cones.summed(moves) @ self.path.sizes[: self.rows, terms.epigraph] == 0
        return held

    @cached_property
    def beats(self) -> Array:
        """The edges of the periods. One that all but meets a knot is moved there."""
        beats = np.linspace(0, self.span, (self.periods or 1) + 1)
        nearest = np.rint(self.knots / self.span * (len(beats) - 1)).astype(int)
        is_same = np.abs(beats[nearest] - self.knots) <= self.grain / 16
        beats[nearest[is_same]] = self.knots[is_same]
        return beats

    @property
    def grain(self) -> float:
        """Times that are this near may be one."""
        return 64 * EPS * float(np.abs(self.statement.times).max()) / self.time

    @cached_property
    def timeline(self) -> Timeline | None:
        from ..varying.timeline import Timeline

        return Timeline(self.problem, TIMED) if self.varies else None

    @cached_property
    def knots(self) -> Array:
        """The points, and the times at which the data jump or kink."""
        return self._with_the_points(self.timeline.knots if self.timeline else np.zeros(2))

    @cached_property
    def panels(self) -> Array:
        """Edges between which a series holds the data."""
        return self._with_the_points(self.timeline.edges if self.timeline else np.zeros(2))

    def _with_the_points(self, t: Array) -> Array:
        tau = self.on_the_clock(t)
        return np.union1d(tau[np.abs(tau[:, None] - self.places).min(1) > self.grain], self.places)

    def on_the_clock(self, t: Array) -> Array:
        """From times that run from t0 to tf."""
        return np.concatenate([[0.0], (t[1:-1] - t[0]) / self.time, [self.span]])

    @cached_property
    def box_rows(self) -> Array:
        """Shape (2, the plant's inputs): the row of each lower and upper limit, or -1."""
        rows, is_box = np.full(2 * self.statement.constraints.m, -1), self.path.owners == BOX
        rows[self.statement.path.sources[is_box]] = is_box.nonzero()[0]
        return rows.reshape(2, -1)

    @cached_property
    def forced(self) -> dict[tuple[int, int], Matrix]:
        return forced_rows(self.statement, self.scales, self.path.sizes, self.path.row_units)


def _on_the_users_clock(start: float, unit: float, tau: Array) -> Array:
    return start + unit * tau


def _orders(F: Array, fixed: Fixed, cones: Cones) -> tuple[Array, Array]:
    G = fixed.G
    n, sizes = len(F), np.abs(G)
    orders, pulls = np.full(cones.count, n + 1), np.zeros((cones.count, G.shape[1] - n - 1))
    for order in range(n + 1):
        each = G[:, n:-1] * (np.abs(G[:, n:-1]) > 1e-11 * sizes[:, n:-1])
        pull = each[: cones.count] + cones.lengths(each.T).T
        is_new = pull.any(1) & (orders > n)
        orders[is_new], pulls[is_new] = order, pull[is_new] / np.linalg.norm(pull[is_new], axis=1, keepdims=True)
        G, sizes = G[:, :n] @ F, sizes[:, :n] @ np.abs(F)
    return orders[cones.heads], pulls[cones.heads]
