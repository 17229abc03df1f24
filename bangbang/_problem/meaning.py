"""What the keys of a problem mean to the solvers."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from typing import Any, Self

import numpy as np

from .._numerics.arrays import Array
from .._numerics.errors import InvalidProblem
from .._numerics.process.caching import cached_property
from . import checks
from .box import Box
from .conditions import boundary, rest
from .conditions.constraints import Constraints
from .conditions.costs import Cost, read_cost
from .conditions.target import Points, Target, read_target
from .entries import expression
from .entries.expression import variables_in
from .entries.table import Reader, Table
from .labels import Labels, unique_names
from .nonlinear.model import Model


class Meaning:
    """The private side of `Problem`."""

    _tables: dict[str, Table]  # the plant is here as matrices, however it was stated
    _written: dict[str, Any]  # the keys that have no table, and None for those whose table was not given
    _reader: Reader
    _labels: Labels
    _rest: rest.Rest | None
    _boundary: boundary.Boundary
    _equations: list[boundary.Equation]  # those of the target that are ordinary end conditions
    _box: Box
    _constraints: Constraints | None
    _is_nonlinear: bool  # in its plant or a condition; then `_model` holds the conditions, and no other member does

    def _fill(self, tables: dict[str, Table], written: dict[str, Any], reader: Reader, labels: Labels) -> Self:
        if "xf" in written and "A" not in tables:
            remedy = "give the final state as 'xf', or write the conditions of rest in 'target'"
            raise InvalidProblem(f'xf = "rest" cannot be had with nonlinear dynamics; {remedy}')
        coefficients = [written["num"], written["den"]] if "num" in written else None
        at_rest = rest.conditions(tables, labels, written.get("time_unit"), coefficients) if "xf" in written else None
        self.__dict__.update(_tables=tables, _written=written, _reader=reader, _labels=labels, _rest=at_rest)
        self.__dict__.update(
            _box=Box(tables, labels.inputs), _is_nonlinear="A" not in tables or not self._read_convex()
        )
        if self._is_nonlinear:
            self._model.require_solvable(False)
            self.__dict__.update(_equations=self._ordinary_equations(), _target=None, _constraints=None)
        self.__dict__.update(_boundary=boundary.assembled(tables, labels, at_rest, self._equations))
        return self

    def _read_convex(self) -> bool:
        """Reads the conditions for the convex solvers, unless one is beyond them."""
        texts = self._written.get("constraints")
        try:
            fixed, target = read_target(self._target_texts, self._points) if self._target_texts else ([], None)
            constraints = Constraints(texts, self._reader, self._tables, self._labels) if texts else None
        except InvalidProblem:
            if not self._model_shows(lambda model: model.has_curved_conditions):
                raise
            return False
        self.__dict__.update(_equations=fixed, _target=target, _constraints=constraints)
        return True

    def _model_shows(self, test: Callable[[Model], bool]) -> bool:
        with suppress(InvalidProblem):
            return test(self._model)
        return False

    def _ordinary_equations(self) -> list[boundary.Equation]:
        found = []
        for k, text in enumerate(self._target_texts):
            with suppress(InvalidProblem):
                found += [equation._replace(owner=k) for equation in read_target((text,), self._points)[0]]
        return found

    @cached_property
    def _model(self) -> Model:
        return Model(self._tables, self._written, self._reader, self._labels)

    @cached_property
    def _costs(self) -> tuple[Cost | None, Cost | None] | None:
        """The running and the final one, or None if they are for the local search. It refuses what it cannot take."""
        key = "cost"
        try:
            if not self._is_nonlinear:
                running, key = self._read_cost(), "final_cost"
                return running, self._read_final_cost()
        except InvalidProblem:
            if not self._model_shows(lambda model: model.is_curved(key)):
                raise
        self._model.require_solvable(True)
        return None

    def _is_local(self, question: str) -> bool:
        """Whether only a local search can answer it."""
        return self._is_nonlinear or (question == "minimize" and (self._costs is None or self._is_free))

    @property
    def _is_free(self) -> bool:
        return "horizon" in self._written

    @property
    def _target_texts(self) -> tuple[str, ...]:
        return tuple(self._written.get("target", ()))

    @cached_property
    def _forms(self) -> Constraints:
        """The constraints, even if there are none."""
        return self._constraints or Constraints([], self._reader, self._tables, self._labels)

    @cached_property
    def _points(self) -> Points:
        return Points(self._target_texts, self._written.get("final_cost"), self._reader, self._tables, self._labels)

    @cached_property
    def _target(self) -> Target | None:
        """What the target asks beyond `_boundary`."""
        return read_target(self._target_texts, self._points)[1] if self._target_texts else None

    @property
    def _cost(self) -> Cost | None:
        """In the variables of `_forms`."""
        return self._costs[0] if self._costs else None

    def _read_cost(self) -> Cost | None:
        if "cost" not in self._written:
            return None
        t = self._tables["horizon"].trees() if "horizon" in self._tables else None
        variables = Constraints([], self._reader, self._tables, self._labels)
        cost = read_cost("cost", self._written["cost"], variables, (t[0], t[1]) if t else None)
        for i in np.flatnonzero(~self._forms.rated).tolist():
            if any(variables.n + variables.m + i in form for form in cost.forms):
                name = self._names.inputs[i]
                remedy = f"limit that rate in 'constraints', as in \"abs(rate({name})) <= 5\""
                raise InvalidProblem(f"'cost' holds the rate of {name}, which may jump; {remedy}")
        return cost

    @property
    def _final_cost(self) -> Cost | None:
        """In the variables of `_points`. In a coefficient, t means tf."""
        return self._costs[1] if self._costs else None

    def _read_final_cost(self) -> Cost | None:
        if "final_cost" not in self._written:
            return None
        t = self._tables["horizon"].trees() if "horizon" in self._tables else None
        return read_cost("final_cost", self._written["final_cost"], self._points, (t[1], t[1]) if t else None)

    def _cost_tables(self) -> dict[str, Table]:
        """The running cost's coefficients that depend on time, under the name that a message gives them."""
        trees = [x for x in self._cost.coefficients if expression.depends_on_time(x)] if self._cost else []
        return {"'cost'": Table.of_trees((len(trees),), dict(enumerate(trees)))} if trees else {}

    @property
    def _period(self) -> Fraction:
        return expression.to_fraction(self._tables["period"].trees()[0])

    @property
    def _periods(self) -> int:
        t0, tf = self._exact_horizon
        return checks.whole_periods(tf - t0, self._tables["period"])

    @property
    def _is_plain(self) -> bool:
        """Whether there is nothing to keep but the box and `_boundary`."""
        return not (self._has_conditions or "period" in self._tables or self._is_nonlinear)

    @property
    def _has_conditions(self) -> bool:
        """Beyond the box and `_boundary`."""
        is_ordinary = len(self._target_texts) == len({equation.owner for equation in self._equations})
        return "constraints" in self._written or not is_ordinary

    @property
    def _uses_bound(self) -> bool:
        """Whether a condition names the bound."""
        if self._is_nonlinear:
            model = self._model
            return any(model.bound in variables_in(one.tree) for one in (*model.constraints, *model.target))
        return any(conditions.use_bound for conditions in (self._constraints, self._target) if conditions)

    @cached_property
    def _names(self) -> Labels:
        return unique_names(self._labels)

    @property
    def _is_transfer_function(self) -> bool:
        """Then the states are internal, and mean nothing to the user."""
        return "num" in self._written

    @property
    def _varies(self) -> bool:
        """Whether the plant depends on time. The box may do so by itself."""
        return any(self._tables[key].varies for key in ("A", "B", "drift") if key in self._tables)

    @property
    def _plant(self) -> dict[str, Table]:
        """A, B and the drift, which is zero if none was given."""
        return {key: self._tables.get(key) or Table(np.zeros(len(self._labels.states))) for key in ("A", "B", "drift")}

    @property
    def _depends_on_time(self) -> bool:
        if self._varies or self._box.varies or (self._constraints and self._constraints.table.varies):
            return True
        return bool(self._target and self._target.depends_on_time)

    @property
    def _weights(self) -> tuple[Array, Array]:
        """Q and R, with their defaults."""
        n, m = len(self._labels.states), len(self._labels.inputs)
        Q, R = self._tables.get("Q"), self._tables.get("R")
        return np.zeros((n, n)) if Q is None else Q.values, np.eye(m) if R is None else R.values

    @property
    def _couples(self) -> bool:
        """Whether the energy is other than a sum of the squares of the inputs with positive weights."""
        Q, R = self._weights
        return bool(Q.any() or np.count_nonzero(R) > len(R) or not np.diag(R).all())

    @property
    def _horizon(self) -> Table:
        if self._is_free:
            raise InvalidProblem("'horizon' is free, which only minimize and min_time can take; give the duration")
        if "horizon" not in self._tables:
            raise InvalidProblem("'horizon' is missing; give the duration of the move, or [t0, tf]")
        return self._tables["horizon"]

    @cached_property
    def _exact_horizon(self) -> tuple[Fraction, Fraction]:
        t0, tf = map(expression.to_fraction, self._horizon.trees())
        return t0, tf

    @cached_property
    def _duration(self) -> float:
        t0, tf = self._horizon.values.tolist()
        return tf if t0 == 0 else float(self._exact_horizon[1] - self._exact_horizon[0])

    def _bound_for_call(self, bound: object) -> Table:
        """The bound in force: the call's own, or else the problem's."""
        if self._is_plain:
            self._box.require_closed()
        return self._bound_or_one(bound)

    def _bound_or_one(self, bound: object) -> Table:
        if bound is not None:
            return checks.checked_bound(self._reader, bound)
        if "bound" not in self._tables:
            is_a_limit_itself = self._box.open.all() and self._uses_bound
            if {"lower", "upper"} & set(self._tables) and not is_a_limit_itself:
                return Table(np.array(1.0))
            raise InvalidProblem("'bound' is missing; give it in the problem, as bound= or as --bound")
        return self._tables["bound"]
