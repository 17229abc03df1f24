"""Values of a programme's unknowns and multipliers, read as functions of time."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._numerics.arrays import Array
from ..._numerics.process.caching import cached_property
from ..._numerics.series import Series
from ..._problem.problem import Problem
from .features import features
from .functions import Functions
from .mesh import INSIDE, LOWER, UPPER, Mesh
from .programme import Programme
from .statement import Aim, Statement


class Units(NamedTuple):
    """The sizes by which the unknowns are divided."""

    states: Array
    channels: Array
    bound: float
    time: float

    @property
    def on_the_way(self) -> Array:
        """Of a statement's variables and the time, of which only the states and the channels move."""
        return np.concatenate([self.states, self.channels, [0, 0]])


@dataclass(frozen=True, eq=False)
class Point:
    """All is in the user's units. The multipliers `y` begin with the objective's, which is 1."""

    programme: Programme
    w: Array
    y: Array

    def __reduce__(self) -> tuple[Any, ...]:
        statement = self.programme.statement
        return restored, (statement.problem, statement.aim, self.programme.mesh, self.w, self.y)

    @cached_property
    def values(self) -> Array:
        return self.programme.values(self.w)

    @property
    def objective(self) -> float:
        return float(self.values[0])

    @property
    def value(self) -> float:
        return self.programme.statement.value_of(self.objective)

    @property
    def junctions(self) -> Array:
        return self.w[self.programme.junctions]

    @property
    def duration(self) -> float:
        return float(self.junctions[-1] - self.junctions[0])

    @property
    def bound(self) -> float:
        return float(self.w[self.programme.bound])

    @cached_property
    def edges(self) -> Array:
        return np.append(self.programme.times_at(self.junctions, np.zeros(1)), self.junctions[-1])

    @cached_property
    def z(self) -> Array:
        """Shape (cells, nodes, width)."""
        return (self.programme.gather @ self.w).reshape(self.programme.places.shape)

    def series(self, at_nodes: Array) -> Series:
        """In time, from shape (cells, nodes, count)."""
        return Series(self.edges, (self.programme.rule.from_nodes @ at_nodes).transpose(2, 0, 1))

    @cached_property
    def states(self) -> Series:
        x = self.w[self.programme.knots]
        series = self.programme.rule.from_knots @ (x - x[:, :1])
        series[:, 0] += x[:, 0]
        return Series(self.edges, series.transpose(2, 0, 1))

    def variables(self, t: Array) -> Array:
        """The statement's, and then the time."""
        return np.concatenate([self.states(t), self.channels(t), np.full((1, len(t)), self.bound), t[None]])

    @cached_property
    def features(self) -> Array:
        return features(self.programme.statement.arguments, self.variables, self.edges)

    @cached_property
    def channels(self) -> Series:
        found = self.series(at_nodes := self.z[..., self.programme.statement.n : -3])
        is_constant = (at_nodes == at_nodes[:, :1]).all(1).T
        found.series[is_constant] = at_nodes[:, 0].T[is_constant][:, None] * np.eye(1, found.series.shape[2])
        return found

    @cached_property
    def costate(self) -> Series:
        return self.series(self.y[self.programme.defects])

    @cached_property
    def spans(self) -> Array:
        """Shape (cells, nodes, 1): the time that each node stands for."""
        return np.maximum(self.z[..., -1:], 1e-300) * self.programme.rule.weights[:, None]

    @cached_property
    def densities(self) -> Array:
        """Shape (cells, nodes, rows): the multipliers of `path`, per unit of time."""
        return np.append(self.y, 0)[self.programme.path] / self.spans

    @cached_property
    def loosening(self) -> Array:
        """For each row, by how much the objective falls for each unit that it is loosened."""
        programme, y = self.programme, np.append(self.y, 0)
        is_direct = programme.mesh.is_grid or np.equal(programme.functions.orders, 0)
        return np.where(is_direct, y[programme.path].sum((0, 1)), y[programme.entries].sum(0))

    @cached_property
    def slopes(self) -> Array:
        """Shape (cells, nodes, channels): those of the Hamiltonian, with the rows that are held."""
        block = self.programme.blocks[0]
        slopes = block.weights(self.y).ravel() @ block.function.jacobian.on_the_diagonal(block.points(self.w))
        return slopes.reshape(self.z.shape)[..., self.programme.statement.n : -3] / self.spans

    @cached_property
    def units(self) -> Units:
        """Those of the motion itself. A state that hardly moves is lent a size by what could move it."""
        programme, statement, n = self.programme, self.programme.statement, self.programme.statement.n
        x, widths = self.w[programme.states], statement.upper - statement.lower
        channels = np.minimum(np.abs(self.z[..., n:-3]).max((0, 1)), widths)
        is_boxed = np.isfinite(widths) & (widths > 0)
        channels = np.where(is_boxed & ~programme.functions.is_regular, widths / 2, channels)
        channels = np.where(channels > 1e-7 * channels.max(), channels, 1e-2 * channels.max() or 1.0)
        block, bound = programme.blocks[0], self.bound or 1.0
        gains = np.abs(block.function.jacobian.dense(block.points(self.w))[:, :n, :-3])
        gains = np.nan_to_num(gains, posinf=0.0).sum(0) / programme.mesh.nodes * (1 - np.eye(*gains.shape[1:]))
        own = sizes = np.ptp(x, axis=0)
        for _ in range(n):
            causes = gains @ np.append(sizes, channels)
            sizes = np.where(own > 1e-7 * causes, own, 1e-2 * causes)
        sizes = np.maximum(sizes, 1e-4 * np.abs(x).max(0))
        return Units(np.where(sizes > 0, sizes, 1.0), channels, bound, self.duration or 1.0)

    def sides(self, share: float) -> Array:
        """Shape (cells, channels): the labels on a grid, where within this share of its unit is at a limit."""
        statement, room = self.programme.statement, share * self.units.channels
        v = self.z[:, 0, statement.n : -3]
        return np.select([v <= statement.lower + room, v >= statement.upper - room], [LOWER, UPPER], INSIDE)

    def on(self, programme: Programme, junctions: Array) -> Point:
        """The same functions of time on another mesh, whose horizon may be another too."""

        def at(series: Series, t: Array) -> Array:
            return series(np.interp(t.ravel(), junctions[[0, -1]], self.junctions[[0, -1]])).T.reshape(*t.shape, -1)

        w, y = np.zeros(programme.size), np.eye(1, programme.count)[0]
        n = programme.statement.n  # a gap may have had two copies of the plant
        w[programme.knots] = at(self.states, programme.times_at(junctions, programme.rule.knots))[..., :n]
        inside = programme.control_times(junctions)
        w[programme.controls] = at(self.channels, inside)[np.arange(len(inside)), programme.channel_of]
        w[programme.junctions], w[programme.bound] = junctions, self.bound
        y[programme.defects] = at(self.costate, programme.times_at(junctions, programme.rule.nodes))[..., :n]
        if len(programme.ends) == len(self.programme.ends):
            y[programme.ends] = self.y[self.programme.ends]
        return Point(programme, w.clip(programme.lower, programme.upper), y)


def restored(problem: Problem, aim: Aim, mesh: Mesh, w: Array, y: Array) -> Point:
    return Point(Programme(Functions(Statement(problem, aim)), mesh), w, y)
