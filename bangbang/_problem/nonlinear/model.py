"""The plant, the conditions and the costs of a problem, each as a formula in numbered variables."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from ..._numerics import limits
from ..._numerics.errors import InvalidProblem, listed, shown
from ..._numerics.process.caching import cached_property
from ..conditions.constraints import Constraints
from ..conditions.inequalities import Comparison, comparisons, entries_of_norm, is_balanced
from ..conditions.rows import row_of, too_many, with_rates
from ..conditions.target import Points
from ..entries import expression
from ..entries.derivative import derivative
from ..entries.expression import VARIABLE, ZERO, BadExpression, Tree, minus, times, total, variables_in
from ..entries.table import Reader, Table
from ..labels import Labels
from ..plant.equations import right_side
from ..plant.scope import Scope
from . import shapes

_SMOOTH = "write a kink with abs, min or max, as abs(v)*v for sign(v)*v^2, and round off a jump, as tanh(v/0.01)"
_AS_A_STATE = "make the input a state, and its rate the input"


class Formula(NamedTuple):
    place: str  # how a message names it
    tree: Tree


class Condition(NamedTuple):
    """One comparison of entry number `owner`. `subject` stays below `level` if `sign` is 1, and above it if -1.

    Its formula is `branch`, or where it holds an abs, a max or a min, the furthest `branch` of several conditions.
    """

    owner: int
    place: str
    subject: str
    sign: int
    branch: Tree
    level: Tree  # of the time and the bound alone
    is_equation: bool
    sides: tuple[Tree, Tree]  # the smaller and the larger

    @property
    def tree(self) -> Tree:
        """What must be at most zero, or for an equation zero."""
        return minus(*self.sides)


class Model:
    """The variables are the n states, the m inputs, the bound, any input's rate, and then the `waypoints`.

    A waypoint is a state's number and a time. In the target and the final cost, a state means its final value.
    """

    def __init__(self, tables: Mapping[str, Table], written: Mapping[str, Any], reader: Reader, labels: Labels) -> None:
        self.n, self.m = len(labels.states), len(labels.inputs)
        self.bound, self._rate = self.n + self.m, self.n + self.m + 1
        self.waypoints: list[tuple[int, float]] = []
        self._tables, self._labels, self._scope = tables, labels, Scope(reader, *labels)
        self._meanings: dict[int, Tree] = {self._scope.add("bound", "bound"): (VARIABLE, self.bound)}
        self._meanings |= {self.bound + i: self._row(i, "C", "D") for i in range(len(labels.outputs))}
        self._reader, self._texts = reader, written.get("dynamics", ())
        self.constraints = list(self._conditions("constraints", written.get("constraints", ())))
        self.target = list(self._conditions("target", written.get("target", ())))
        self.cost, self.final_cost = (self._cost(key, written.get(key)) for key in ("cost", "final_cost"))

    @cached_property
    def dynamics(self) -> list[Formula]:
        scope, states = Scope(self._reader, *self._labels[:2]), self._labels.states
        return [
            Formula(f"'dynamics' entry {i + 1}: {shown(text)}", right_side(scope, text, i))
            for i, text in enumerate(self._texts)
        ] or [Formula(f"the derivative of {x}", self._row(i, "A", "B", "drift")) for i, x in enumerate(states)]

    def _row(self, i: int, *keys: str) -> Tree:
        """Of the matrices on the states, on the inputs and on 1."""
        terms = [
            x if first is None else times(x, (VARIABLE, first + j))
            for key, first in zip(keys, (0, self.n, None), strict=False)
            if key in self._tables
            for j, x in enumerate(row_of(self._tables[key], i))
        ]
        return total(terms)

    def _tree(self, key: str, formula: str) -> Tree:
        is_final = key in ("target", "final_cost")
        try:
            named = formula if is_final else with_rates(formula, self._add_rate)
            tree = self._meant(self._scope.parsed(named, self._at if is_final else None))
        except BadExpression as fault:
            hints = (Points if is_final else Constraints).hints.items()
            raise BadExpression(next((hint for x, hint in hints if re.search(x, formula)), str(fault))) from None
        if is_final and variables_in(tree) & set(range(self.n, self.bound)):
            raise BadExpression(f"holds an input, which has no value at one instant; {_AS_A_STATE}")
        return tree

    def _meant(self, tree: Tree) -> Tree:
        return shapes.substituted(tree, lambda j: self._meanings.get(j, (VARIABLE, j)))

    def _add_rate(self, name: str, caption: str, inside: str) -> None:
        def rate_of(j: int) -> Tree:
            return self.dynamics[j].tree if j < self.n else ZERO if j == self.bound else (VARIABLE, self._rate)

        rate = derivative(self._meant(self._scope.parsed(inside)), rate_of)
        expression.require_short(rate)
        self._meanings[self._scope.add(name, caption)] = rate

    def _at(self, quantity: int, time: Tree) -> Tree:
        if expression.depends_on_time(time):
            raise BadExpression("takes a state at a time that is not fixed; write * for a product, or give a number")
        t = expression.to_float(time)
        if "horizon" in self._tables and not min(ends := self._tables["horizon"].values) <= t <= max(ends):
            raise BadExpression(f"names t = {t:.15g}, outside the horizon; give a time within it")

        def point(j: int) -> Tree:
            if j >= self.n:
                return VARIABLE, j
            self.waypoints += [(j, t)] * ((j, t) not in self.waypoints)
            return VARIABLE, self._rate + 1 + self.waypoints.index((j, t))

        number = self._scope.add("", f"{self._scope.names[quantity]}({t:g})")
        self._meanings[number] = shapes.substituted(self._meant((VARIABLE, quantity)), point)
        return VARIABLE, number

    def _cost(self, key: str, text: str | None) -> Formula | None:
        if text is None:
            return None
        try:
            tree = self._tree(key, text)
            if self.bound in variables_in(tree):
                raise BadExpression("puts the bound in a cost; use a parameter, or call critical for the least bound")
        except BadExpression as fault:
            raise InvalidProblem(f"'{key}': {shown(text)} {fault}") from None
        return Formula(f"'{key}': {shown(text)}", tree)

    def _conditions(self, key: str, texts: list[str]) -> Iterator[Condition]:
        count = 0
        for k, text in enumerate(texts):
            place = f"'{key}' entry {k + 1}"
            try:
                found = [
                    condition
                    for one in comparisons(text, key == "target")
                    for condition in self._of_comparison(key, k, f"{place}: {shown(text)}", one)
                ]
                if not any(self._moves(side) for one in found for side in one.sides):
                    raise BadExpression("names no state, input or output; leave it out")
            except BadExpression as fault:
                raise InvalidProblem(f"{place}: {shown(text)} {fault}") from None
            if (count := count + len(found)) > limits.CONSTRAINT_ROWS:
                raise too_many(key)
            yield from found

    def _moves(self, tree: Tree) -> bool:
        return bool(variables_in(tree) - {self.bound})

    def _of_comparison(self, key: str, owner: int, place: str, comparison: Comparison) -> Iterator[Condition]:
        small, large, is_equation = comparison
        below, above = (_as_a_norm(self._tree(key, side)) for side in (small, large))
        inside = re.fullmatch(r"abs\s*\((.*)\)", small, re.DOTALL)
        lows, highs = ([below], [above]) if is_equation else (shapes.branches(below, 1), shapes.branches(above, -1))
        for a in lows:
            for b in highs:
                meaning: tuple[str, int, Tree, Tree] = small, 1, a, above
                if not self._moves(below):
                    meaning = large, -1, b, below
                elif self._moves(above):
                    meaning = f"{small} - {large if large.isidentifier() else f'({large})'}", 1, minus(a, b), ZERO
                elif inside and is_balanced(inside[1]) and len(lows) == 2:
                    assert isinstance(below, tuple)
                    sign = 1 if a == lows[0] else -1
                    meaning = inside[1].strip(), sign, below[1], above if sign > 0 else minus(ZERO, above)
                yield Condition(owner, place, *meaning, is_equation, (a, b))

    @property
    def has_curved_conditions(self) -> bool:
        """Whether one is beyond the convex solvers. A sum of squares below a limit is not: it is a norm."""

        def is_round(one: Condition) -> bool:
            entries = entries_of_norm(("sqrt", one.sides[0]))
            return bool(entries) and not (self._moves(one.sides[1]) or any(map(shapes.is_curved, entries)))

        return any(
            shapes.is_curved(one.tree, -1 if one.is_equation else 1) and (one.is_equation or not is_round(one))
            for one in (*self.constraints, *self.target)
        )

    def is_curved(self, key: str) -> bool:
        """Whether a cost that the convex solvers refuse is worth a local search."""
        tree = getattr(self, key).tree
        return shapes.is_curved(tree) and self._rate not in variables_in(tree)

    @property
    def round_inputs(self) -> set[int]:
        """Those in a norm that is at most the bound, which leaves the usual box nothing to do."""
        norms = (one.sides[0] for one in self.constraints if one.sides[1] == (VARIABLE, self.bound))
        entries = {entry for norm in norms if isinstance(norm, tuple) and norm[0] == "norm" for entry in norm[1:]}
        return {i for i in range(self.m) if (VARIABLE, self.n + i) in entries}

    @property
    def limits(self) -> list[Formula]:
        """Those that depend on time."""
        return [
            Formula(f"'{key}'", tree)
            for key in ("lower", "upper")
            if key in self._tables
            for tree in self._tables[key].changing.values()
        ]

    def on_the_way(self, with_costs: bool) -> list[Formula]:
        conditions = [Formula(one.place, one.tree) for one in self.constraints]
        return [*self.dynamics, *conditions, *filter(None, [self.cost] * with_costs)]

    def formulas(self, with_costs: bool) -> list[Formula]:
        conditions = [Formula(one.place, one.tree) for one in self.target]
        return [*self.on_the_way(with_costs), *conditions, *filter(None, [self.final_cost] * with_costs)]

    def require_solvable(self, with_costs: bool) -> None:
        """Refuses, by name, what the local search does not take."""
        why = "a nonlinear problem or a free horizon"
        if "period" in self._tables:
            raise InvalidProblem(f"'period' cannot be had with {why}; leave it out, and sample the control afterwards")
        for key, table in self._tables.items():
            if table.functions:
                raise InvalidProblem(f"'{key}' is a Python function, which {why} cannot take; give a formula in t")
        for count, most, things in (
            (self.n, limits.NONLINEAR_STATES, "states"),
            (self.m, limits.NONLINEAR_INPUTS, "inputs"),
        ):
            if count > most:
                raise InvalidProblem(f"the plant has {count} {things}, and the limit for {why} is {most}; reduce it")
        names = [*self._scope.names[: self.bound], "bound"]
        for place, tree in self.dynamics:
            if fault := shapes.nonlinear_in(tree, range(self.n, self.bound)):
                what = fault.what.format(listed([names[j] for j in dict.fromkeys(fault.variables)]))
                raise InvalidProblem(f"{place} is not affine in the inputs, since it {what}; {_AS_A_STATE}")
        for place, tree in self.formulas(with_costs):
            if self._rate in variables_in(tree):
                raise InvalidProblem(f"{place} holds an input's rate, which {why} cannot take; {_AS_A_STATE}")
            if switching := sorted(shapes.switching_variables(tree)):
                on = listed([names[j] if j <= self.bound else "a waypoint" for j in switching])
                raise InvalidProblem(f"{place} may jump with {on}, and must be continuous in it; {_SMOOTH}")

    def instants(self, with_costs: bool, is_free: bool) -> list[float]:
        """The times that a mesh must have: the waypoints, and where the data jump or kink in t."""
        found = []
        for place, tree in (*self.formulas(with_costs), *self.limits):
            used = [self.waypoints[j - self._rate - 1][1] for j in variables_in(tree) if j > self._rate]
            for time, is_needed in (*shapes.instants_in(tree), *((t, True) for t in used)):
                if is_needed and time is None:
                    raise InvalidProblem(f"{place} jumps at times that are not plain to see; write each as (t >= 2)")
                if is_needed and is_free and time:
                    remedy = "fix the horizon and sweep it, or round off the jump with tanh"
                    raise InvalidProblem(
                        f"{place} names the time {time:g}, which a free duration may not reach; {remedy}"
                    )
                found += [] if time is None or is_free else [time]
        return sorted(set(found))


def _as_a_norm(tree: Tree) -> Tree:
    """If it is the root of a sum of squares."""
    return ("norm", *entries) if len(entries := entries_of_norm(tree)) > 1 else tree
