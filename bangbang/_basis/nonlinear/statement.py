"""Any question in one form: the least of an integral and a final term, subject to rates, rows and ends."""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..._numerics.arrays import Array
from ..._numerics.process.caching import cached_property
from ..._problem.entries import expression
from ..._problem.entries.expression import ONE, TIME, VARIABLE, ZERO, Tree, minus, plus, times, total, variables_in
from ..._problem.entries.table import Table
from ..._problem.nonlinear.model import Condition
from ..._problem.nonlinear.shapes import is_nonnegative, rewritten, substituted
from ..._problem.problem import Problem
from .channels import Channel, channels_of, check_limits
from .features import arguments

_ROOTED = ("best_approximation", "closest")  # their value is the root of what is made least


class Aim(NamedTuple):
    question: str
    bound: Table | None  # None where it is sought, and infinite where the inputs have no limits
    is_free: bool = False  # whether the duration is sought
    relaxed: tuple[float, ...] = ()  # for the least miss, the weight on each end condition
    longest: float = math.inf


class End(NamedTuple):
    """A condition at the ends and the waypoints. `text` is the user's, where it has a sensitivity."""

    tree: Tree
    is_equation: bool
    text: str | None = None


def _square(tree: Tree) -> Tree:
    return ("^", tree, Fraction(2)) if tree else ZERO


def _variable(j: int) -> Tree:
    return VARIABLE, j


class Statement:
    """`rates`, `running` and `rows` are in the n states, the channels and the bound. Each row is at most zero.

    `final` and `ends` are in the states at each point, and then the bound. The points are the start, the `instants`
    and the end. A gap with constraints has two copies of the plant: the first keeps them, and the second arrives.

    `running` and `rows` take the abs of an input as the sum of its channels, which is too much if both are in use. So
    the checker takes the user's own `integrand`, and what must be `kept`: the rows without that, and then the limits.
    """

    def __init__(self, problem: Problem, aim: Aim) -> None:
        self.problem, self.aim, self.model = problem, aim, (model := problem._model)
        has_costs, is_gap = aim.question == "minimize", aim.question == "best_approximation"
        model.require_solvable(has_costs)
        self.start = problem.horizon[0] if problem.horizon else 0.0
        self.end = math.inf if aim.is_free else float(problem._horizon.values[1])
        self.instants = [t for t in model.instants(has_costs, aim.is_free) if self.start < t < self.end]
        self.n = model.n * (1 + (is_gap and bool(model.constraints)))
        self.is_limited = aim.bound is None or math.isfinite(aim.bound.values)
        self.bound = math.nan if aim.bound is None else float(aim.bound.values) if self.is_limited else 1.0

        self.integrand = cost = self._integrand()
        t = (
            self.start + np.append(0, np.geomspace(1e-9, 1e9, 200))
            if aim.is_free
            else np.linspace(self.start, self.end, 257)
        )
        check_limits(problem, t[:1] if aim.is_free else t, aim.bound is None)
        spared = [("abs", _variable(model.n + i)) in expression.parts(cost) for i in range(model.m)]
        self.channels = [x for i in range(model.m) for x in channels_of(problem, i, self.is_limited, spared[i], t)]
        self.channels += [
            Channel(i, -math.inf, math.inf, is_scaled=False, is_added=True) for i in range(model.m)
        ] * is_gap
        self.lower, self.upper = np.array([(x.lower, x.upper) for x in self.channels], float).T
        self.inputs, self.added = ([total(self._shares(i, added)) for i in range(model.m)] for added in (False, True))

        arriving = list(map(plus, self.inputs, self.added))
        drives = [(0, self.inputs)] * (self.n > model.n) + [(self.n - model.n, arriving)]
        self.rates = [rewritten(one.tree, self._meanings(*drive)) for drive in drives for one in model.dynamics]
        self.running = total(map(_square, self.added)) if is_gap else self._with_sums(cost)
        self.conditions = [one for one in model.constraints if self._counts(one)]
        rows = list(map(_smooth, self.conditions))
        self.rows = list(map(self._with_sums, rows))
        self.kept = [rewritten(tree, self._meanings(0, self.inputs)) for tree in (*rows, *self._limits())]
        self.final, self.ends = self._at_the_ends()
        self.arguments = arguments([*self.rates, self.running, *self.kept])

    def value_of(self, objective: float) -> float:
        return math.sqrt(max(objective, 0.0)) if self.aim.question in _ROOTED else objective

    @cached_property
    def floor(self) -> float:
        """No value is below this."""
        costs = filter(None, [self.model.cost, self.model.final_cost] * (self.aim.question == "minimize"))
        return 0.0 if all(is_nonnegative(cost.tree) for cost in costs) else -math.inf

    def _limits(self) -> Iterator[Tree]:
        """Those that depend on time, as rows. A channel keeps its input within them only while they do not cross."""
        box, model = self.problem._box, self.model
        for side, table in enumerate((box.lower, box.upper) if box.varies and self.is_limited else ()):
            for i in np.flatnonzero(~box.open[side]).tolist():
                sides = times(_variable(model.bound), table.trees()[i]), _variable(model.n + i)
                yield minus(*sides[:: -1 if side else 1])

    @property
    def first(self) -> Array:
        """The initial state, with NaN where it is free."""
        return np.tile(self.problem._boundary.start.values, self.n // self.model.n)

    @property
    def idle(self) -> Array:
        """The value of each channel that is nearest to zero."""
        return np.clip(0.0, self.lower, self.upper)

    @property
    def trial_bound(self) -> float:
        """The bound, or 1 where it is sought."""
        return 1.0 if self.aim.bound is None else self.bound

    def points(self, end: float) -> Array:
        """Their times, for a move that lasts until `end`."""
        return np.array([self.start, *self.instants, end])

    def _counts(self, condition: Condition) -> bool:
        return self.is_limited or self.model.bound not in variables_in(condition.tree)

    def _integrand(self) -> Tree:
        """In the model's variables."""
        model, (Q, R) = self.model, self.problem._weights
        if self.aim.question == "min_fuel":
            return total(("abs", _variable(model.n + i)) for i in range(model.m))
        if self.aim.question == "min_energy":
            return total(
                times(Fraction(weights[i, j]) / 2, ("*", _variable(first + int(i)), _variable(first + int(j))))
                for first, weights in ((0, Q), (model.n, R))
                for i, j in np.argwhere(weights)
            )
        return model.cost.tree if self.aim.question == "minimize" and model.cost else ZERO

    def _shares(self, i: int, is_added: bool = False, signed: bool = False) -> list[Tree]:
        bound = _variable(self.n + len(self.channels))
        return [
            times(
                times(bound if x.is_scaled else ONE, Fraction(x.sign) if signed else ONE),
                plus(x.base, times(x.gain, _variable(self.n + k))),
            )
            for k, x in enumerate(self.channels)
            if (x.input, x.is_added) == (i, is_added)
        ]

    def _meanings(self, first: int, inputs: list[Tree]) -> dict[Tree, Tree]:
        """Of the model's variables, for the copy of the plant whose states begin at `first`."""
        states, bound = map(_variable, range(first, first + self.model.n)), _variable(self.n + len(self.channels))
        return {_variable(j): meaning for j, meaning in enumerate([*states, *inputs, bound])}

    def _with_sums(self, tree: Tree) -> Tree:
        """From the model's variables, with the sum of an input's signed channels for its abs."""
        table = self._meanings(0, self.inputs)
        for i in {x.input for x in self.channels if x.sign}:
            table["abs", _variable(self.model.n + i)] = total(self._shares(i, signed=True))
        return rewritten(tree, table)

    def _at_the_ends(self) -> tuple[Tree, list[End]]:
        problem, model, n, boundary = self.problem, self.model, self.n, self.problem._boundary
        points, arriving = self.points(self.end).tolist(), n - model.n
        last, bound = (len(points) - 1) * n, _variable(len(points) * n)

        def variable(j: int, first: int = last + arriving) -> Tree:
            if j <= model.bound:
                return bound if j == model.bound else _variable(first + j)
            state, time = model.waypoints[j - model.bound - 2]
            return _variable(points.index(time) * n + arriving + state)

        ends, misses, relaxed = [], [], self.aim.relaxed or (0.0,) * len(boundary.labels)
        rows = [np.reshape(np.array(table.trees(), object), (-1, model.n)) for table in (boundary.E0, boundary.Ef)]
        loose = {owner for owner, weight in zip(boundary.owners, relaxed, strict=True) if weight}
        for E0, Ef, e, owner, weight in zip(*rows, boundary.e.trees(), boundary.owners, relaxed, strict=True):
            terms = [
                times(x, variable(j, at)) for row, at in ((E0, 0), (Ef, last + arriving)) for j, x in enumerate(row)
            ]
            if weight:
                misses.append(_square(times(Fraction(weight), minus(total(terms), e))))
            elif owner < 0 or owner in loose:
                ends.append(End(minus(total(terms), e), True))
        for one in (one for one in model.target if one.owner not in loose and self._counts(one)):
            ends.append(End(substituted(_smooth(one), variable), one.is_equation, problem.target[one.owner]))
        free = boundary.free.tolist() if arriving else []
        ends += [End(minus(_variable(j), _variable(arriving + j)), True) for j in free]

        # The nodes of a mesh lie inside its cells, so a constraint on the states is also one on each end that can move.
        fixed = problem._tables["xf"].given if "xf" in problem._tables and not arriving else np.zeros(model.n, bool)
        fixed = fixed & (self.aim.question != "closest")
        for one in self.conditions:
            used, text = variables_in(one.tree) - {model.bound}, problem.constraints[one.owner]
            for at, is_fixed in ((0, boundary.start.given), (last, fixed)):
                if max(used, default=model.n) < model.n and not is_fixed[list(used)].all():
                    tree = rewritten(_smooth(one), {} if at else {TIME: Fraction(self.start)})
                    ends.append(End(substituted(tree, lambda j, at=at: variable(j, at)), False, text))  # type: ignore[misc]

        final = {
            "critical": bound,
            "min_time": minus(TIME, Fraction(self.start)),
            "minimize": substituted(model.final_cost.tree, variable) if model.final_cost else ZERO,
        }
        return final.get(self.aim.question, total(misses)), ends


def _smooth(condition: Condition) -> Tree:
    """Its formula, or for a norm one with the same sign, and the same slopes at zero, that has no apex in reach.

    |a| <= c exactly where sqrt(2) (|(a, c)| - sqrt(2) c) <= 0.
    """
    root: Tree = ("sqrt", Fraction(2))
    for sign, (norm, other) in ((ONE, condition.sides), (-ONE, condition.sides[::-1])):
        if isinstance(norm, tuple) and norm[0] == "norm" and other:
            return times(times(sign, root), minus((*norm, other), times(root, other)))
    return condition.tree
