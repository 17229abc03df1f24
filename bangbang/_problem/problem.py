"""`Problem`: a linear plant, a horizon, end conditions, the shape of the box and any constraints."""

from __future__ import annotations

import copy
import re
from collections.abc import Mapping
from fractions import Fraction
from types import MappingProxyType
from typing import Any, NoReturn

import numpy as np

from .._numerics.arrays import Array, frozen
from .._numerics.errors import InvalidProblem, counted, shown
from .._numerics.process.caching import cached_property
from . import boundary, checks, forms, rest
from .box import Box
from .conditions import objects
from .conditions.constraints import Constraints
from .conditions.costs import Cost, read_cost
from .conditions.target import Points, Target, read_target
from .entries import expression
from .entries.table import Reader, Table, stacked
from .entries.timed import sampled
from .keys import GOALS, KEYS, refuse_unknown
from .labels import Labels, checked_labels, unique_names
from .plant import equations, transfer


class _Key:
    """A key as an attribute: None if absent, a function of t if it varies, and otherwise a read-only array.

    With a free entry, the array holds objects and has `None` there.
    """

    def __init__(self, doc: str) -> None:
        self.__doc__ = doc

    def __set_name__(self, _: type, key: str) -> None:
        self._key = key

    def __get__(self, problem: Problem | None, _: type) -> Any:
        if problem is None:
            return self
        if (table := problem._tables.get(self._key)) is None:
            return copy.deepcopy(problem._written[self._key]) if self._key in problem._written else None
        if table.varies:
            return lambda t: sampled(self._key, table, np.array([t], float))[0]
        return table.values if table.given.all() else frozen(np.where(table.given, table.values, np.array(None)))


class Problem:
    """A move of the plant `x' = A x + B u + drift` over a horizon, with `bound * lower <= u <= bound * upper`.

    The plant is given as `A` and `B`, as a system in place of `A`, as `dynamics` with a formula for each state's
    derivative, or as the transfer function `num` over `den`. `constraints` are conditions such as "abs(v) <= 2.2" or
    "abs(rate(F)) <= 5000", which hold at every instant. An input whose rate is limited runs from `u0` to `uf`, which
    are 0 by default. `target` holds conditions at the end, such as "norm(x - 1, v) <= 0.01", or at a time, such as
    "x(1.5) == 2". `cost` and `final_cost` are for `minimize`. With a `period` the control is constant on each one.

    Entries are numbers, or text such as "-4.441e7/450" that may use `parameters`. A number means the decimal
    that was typed. The plant and the limits may depend on `t`, as text or as Python functions. `None` leaves an
    entry of `x0`, `xf` or `yf` free. A problem never changes: `replace` makes another. docs/problem-file.md
    describes every key.
    """

    _tables: dict[str, Table]  # the plant is here as matrices, however it was stated
    _written: dict[str, Any]  # the keys that have no table, and None for those whose table was not given
    _reader: Reader
    _labels: Labels
    _rest: rest.Rest | None
    _boundary: boundary.Boundary
    _equations: list[boundary.Equation]  # those of the target that are ordinary end conditions
    _box: Box
    _constraints: Constraints | None

    def __init__(
        self,
        A: Any = None,
        B: Any = None,
        *,
        dynamics: Any = None,
        num: Any = None,
        den: Any = None,
        drift: Any = None,
        breakpoints: Any = None,
        horizon: Any = None,
        x0: Any = None,
        xf: Any = None,
        C: Any = None,
        D: Any = None,
        yf: Any = None,
        E0: Any = None,
        Ef: Any = None,
        e: Any = None,
        target: Any = None,
        lower: Any = None,
        upper: Any = None,
        bound: Any = None,
        constraints: Any = None,
        u0: Any = None,
        uf: Any = None,
        period: Any = None,
        Q: Any = None,
        R: Any = None,
        cost: Any = None,
        final_cost: Any = None,
        parameters: Mapping[str, Any] | None = None,
        name: str | None = None,
        states: Any = None,
        inputs: Any = None,
        outputs: Any = None,
        time_unit: str | None = None,
        **unknown: Any,
    ) -> None:
        given = {key: value for key, value in locals().items() if key in KEYS and value is not None}
        refuse_unknown(unknown)
        given = forms.normalised({key: value for key, value in given.items() if key != "constraints"})
        for key in ("name", "time_unit"):
            if not isinstance(given.get(key, ""), str):
                raise InvalidProblem(f"'{key}' is {shown(given[key])}; give it as text")
        reader = Reader(given.get("parameters"))
        written: dict[str, Any] = {key: given[key] for key in ("name", "time_unit") if key in given}
        if isinstance(xf, str) and xf.strip().lower() == "rest" and "rest" not in reader.parameters:
            written["xf"] = "rest"
            del given["xf"]
        plant, stated = _plant_in_other_words(reader, given)
        tables = checks.checked_tables(reader, {"x0": 0} | given if "num" in stated else given, plant, "xf" in written)
        labels = _labels(tables, given)
        written |= {key: list(value) for key, value in labels._asdict().items() if key in given}
        written |= stated | dict.fromkeys(plant) | ({"x0": None} if "num" in stated else {})
        for key, conditions in (("constraints", constraints), ("target", target)):
            if texts := objects.as_texts(key, conditions, labels):
                written[key] = texts
        written |= {key: objects.as_formula(key, given[key]) for key in ("cost", "final_cost") if key in given}
        self._fill(_with_an_end(tables, written), written, reader, labels)
        rated = self._constraints.rated if self._constraints else None
        if "period" in tables and rated is not None and rated.any():
            remedy = "leave one out, or make the input a state and its rate the input"
            raise InvalidProblem(f"'period' makes each input jump, and 'constraints' limits the rate of one; {remedy}")
        self._tables.update(checks.input_ends(reader, given, rated))
        _ = self._cost, self._final_cost  # one that is not convex is refused at once

    def _fill(self, tables: dict[str, Table], written: dict[str, Any], reader: Reader, labels: Labels) -> Problem:
        coefficients = [written["num"], written["den"]] if "num" in written else None
        at_rest = rest.conditions(tables, labels, written.get("time_unit"), coefficients) if "xf" in written else None
        self.__dict__.update(_tables=tables, _written=written, _reader=reader, _labels=labels, _rest=at_rest)
        fixed, target = read_target(self.target, self._points) if self.target else ([], None)
        self.__dict__.update(_equations=fixed, _target=target, _box=Box(tables, labels.inputs))
        self.__dict__.update(_boundary=boundary.assembled(tables, labels, at_rest, fixed))
        self.__dict__.update(
            _constraints=Constraints(written["constraints"], reader, tables, labels)
            if "constraints" in written
            else None
        )
        return self

    def replace(self, **changes: Any) -> Problem:
        """A problem with some keys changed. `None` removes a key; `parameters` updates the present ones.

        A new `C` comes with its own `outputs` and `D`. For a transfer function of plain numbers, a key about states
        refers to those of its `A`, `B` and `C`.
        """
        keys = self.to_dict()
        if self._is_transfer_function and any(transfer.is_about_states(*change) for change in changes.items()):
            keys |= transfer.as_matrices(keys, self._tables)
        if "C" in changes:
            keys |= {"outputs": None, "D": None}
        if isinstance(changes.get("parameters"), Mapping):
            changes["parameters"] = {**keys.get("parameters", {}), **changes["parameters"]}
        return Problem(**{**keys, **changes})

    def to_dict(self) -> dict[str, Any]:
        """The keys that were given, as a problem file holds them. Formulas stay text."""
        keys = {key: table.plain() for key, table in self._tables.items() if key not in self._written}
        keys |= {key: copy.deepcopy(value) for key, value in self._written.items() if value is not None}
        if self._reader.parameters:
            keys["parameters"] = {name: table.plain() for name, table in self._reader.parameters.items()}
        return {key: keys[key] for key in KEYS if key in keys}

    A = _Key("The state matrix, shape (n, n).")
    B = _Key("The input matrix, shape (n, m).")
    drift = _Key("The term of x' that depends on neither x nor u.")
    breakpoints = _Key("Times at which a Python function among the data jumps or kinks.")
    x0 = _Key("The initial state.")
    xf = _Key('The final state, or "rest".')
    C = _Key("The matrix on the state in the outputs `y = C x + D u`.")
    D = _Key("The matrix on the input in the outputs.")
    yf = _Key("The final outputs.")
    num = _Key("A transfer function's numerator, as a list of coefficients.")
    den = _Key("A transfer function's denominator, as a list of coefficients.")
    E0 = _Key("The matrix on x(t0) in `E0 x(t0) + Ef x(tf) = e`.")
    Ef = _Key("The matrix on x(tf) in `E0 x(t0) + Ef x(tf) = e`.")
    e = _Key("The right side of `E0 x(t0) + Ef x(tf) = e`.")
    lower = _Key("Each input's lower limit, at bound 1.")
    upper = _Key("Each input's upper limit, at bound 1.")
    u0 = _Key("The first value of each input whose rate is limited.")
    uf = _Key("The last value of each input whose rate is limited.")
    Q = _Key("The weight on the state in the energy, shape (n, n).")
    R = _Key("The weight on the control in the energy, shape (m, m).")
    cost = _Key("The integrand of what `minimize` makes least, as text.")
    final_cost = _Key("The term at the end in what `minimize` makes least, as text.")

    @property
    def horizon(self) -> tuple[float, float] | None:
        """(t0, tf)."""
        return tuple(self._tables["horizon"].values.tolist()) if "horizon" in self._tables else None

    @property
    def bound(self) -> float | None:
        """The bound that a call uses when it is given none."""
        return float(self._tables["bound"].values) if "bound" in self._tables else None

    @property
    def period(self) -> float | None:
        """How long the control holds each value."""
        return float(self._tables["period"].values) if "period" in self._tables else None

    @property
    def parameters(self) -> Mapping[str, float]:
        """The value of each named number."""
        return MappingProxyType({name: float(table.values) for name, table in self._reader.parameters.items()})

    @property
    def name(self) -> str | None:
        """The label for reports and plots."""
        return self._written.get("name")

    @property
    def time_unit(self) -> str | None:
        """The label for the unit of time. Nothing is converted."""
        return self._written.get("time_unit")

    @property
    def states(self) -> tuple[str, ...]:
        """One label for each state."""
        return self._labels.states

    @property
    def inputs(self) -> tuple[str, ...]:
        """One label for each input."""
        return self._labels.inputs

    @property
    def outputs(self) -> tuple[str, ...]:
        """One label for each row of `C`."""
        return self._labels.outputs

    @property
    def dynamics(self) -> tuple[str, ...] | None:
        """Each state's derivative, if the plant was stated that way."""
        return tuple(self._written["dynamics"]) if "dynamics" in self._written else None

    @property
    def constraints(self) -> tuple[str, ...]:
        """The conditions that hold at every instant, as text."""
        return tuple(self._written.get("constraints", ()))

    @property
    def target(self) -> tuple[str, ...]:
        """The conditions at the end and at waypoints, as text."""
        return tuple(self._written.get("target", ()))

    @cached_property
    def _forms(self) -> Constraints:
        """The constraints, even if there are none."""
        return self._constraints or Constraints([], self._reader, self._tables, self._labels)

    @cached_property
    def _points(self) -> Points:
        return Points(self.target, self.final_cost, self._reader, self._tables, self._labels)

    @cached_property
    def _target(self) -> Target | None:
        """What the target asks beyond `_boundary`."""
        return read_target(self.target, self._points)[1] if self.target else None

    @cached_property
    def _cost(self) -> Cost | None:
        """In the variables of `_forms`."""
        if "cost" not in self._written:
            return None
        t = self._tables["horizon"].trees() if "horizon" in self._tables else None
        variables = Constraints([], self._reader, self._tables, self._labels)
        cost = read_cost("cost", self.cost, variables, (t[0], t[1]) if t else None)
        for i in np.flatnonzero(~self._forms.rated).tolist():
            if any(variables.n + variables.m + i in form for form in cost.forms):
                name = self._names.inputs[i]
                remedy = f"limit that rate in 'constraints', as in \"abs(rate({name})) <= 5\""
                raise InvalidProblem(f"'cost' holds the rate of {name}, which may jump; {remedy}")
        return cost

    @cached_property
    def _final_cost(self) -> Cost | None:
        """In the variables of `_points`. In a coefficient, t means tf."""
        if "final_cost" not in self._written:
            return None
        t = self._tables["horizon"].trees() if "horizon" in self._tables else None
        return read_cost("final_cost", self.final_cost, self._points, (t[1], t[1]) if t else None)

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
        is_ordinary = len(self._written.get("target", ())) == len({equation.owner for equation in self._equations})
        return is_ordinary and not self._constraints and "period" not in self._tables

    @property
    def _uses_bound(self) -> bool:
        """Whether a condition names the bound."""
        return any(conditions.use_bound for conditions in (self._constraints, self._target) if conditions)

    @cached_property
    def _unconstrained(self) -> Problem:
        """The same move with the box and `_boundary` alone."""
        tables = {key: table for key, table in self._tables.items() if key not in ("u0", "uf", "period")}
        written = {key: value for key, value in self._written.items() if key not in ("constraints", "target")}
        if "cost" in written and self._forms.rated.any() and re.search(r"\brate\s*\(", written["cost"]):
            del written["cost"]
        owners = list(dict.fromkeys(equation.owner for equation in self._equations))
        fixed = [equation._replace(owner=owners.index(equation.owner)) for equation in self._equations]
        written |= {"target": [self.target[k] for k in owners]} if owners else {}
        other = object.__new__(Problem)
        other.__dict__.update({key: self.__dict__[key] for key in Problem.__annotations__}, _constraints=None)
        other.__dict__.update(_tables=_with_an_end(tables, written), _written=written, _equations=fixed, _target=None)
        if fixed != self._equations:
            other.__dict__.update(_boundary=boundary.assembled(tables, self._labels, self._rest, fixed))
        return other

    def _constrained_like(self, other: Problem) -> Problem:
        """This one's horizon and stand-ins, with the constraints of the problem that it was made from."""
        constrained = other._with(horizon=self._horizon)
        constrained.__dict__.update(_box=self._box)
        return constrained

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
        return {key: self._tables.get(key) or Table(np.zeros(len(self.states))) for key in ("A", "B", "drift")}

    @property
    def _depends_on_time(self) -> bool:
        if self._varies or self._box.varies or (self._constraints and self._constraints.table.varies):
            return True
        return bool(self._target and self._target.depends_on_time)

    @property
    def _weights(self) -> tuple[Array, Array]:
        """Q and R, with their defaults."""
        n, m = len(self.states), len(self.inputs)
        return np.zeros((n, n)) if self.Q is None else self.Q, np.eye(m) if self.R is None else self.R

    @property
    def _couples(self) -> bool:
        """Whether the energy is other than a sum of the squares of the inputs with positive weights."""
        Q, R = self._weights
        return bool(Q.any() or np.count_nonzero(R) > len(R) or not np.diag(R).all())

    @staticmethod
    def _of(tables: dict[str, Table]) -> Problem:
        """A problem that the solvers pose for themselves, from tables that need no checking."""
        return object.__new__(Problem)._fill(tables, {}, Reader(), _labels(tables, {}))

    def _with(self, **tables: Table) -> Problem:
        """The same problem with another start or another horizon, made without reading it again."""
        other, tables = object.__new__(Problem), self._tables | tables
        other.__dict__.update({key: self.__dict__[key] for key in Problem.__annotations__}, _tables=tables)
        kept = ["_forms"]  # the rest is read again when it is needed: times and signs depend on the horizon
        if tables.get("horizon") is self._tables.get("horizon"):
            kept += ["_points", "_target", "_cost", "_final_cost"]
        elif "_points" in self.__dict__ and not self._points.is_timed:
            kept += ["_points", "_target"]
        other.__dict__.update({key: self.__dict__[key] for key in kept if key in self.__dict__})
        if self._rest and self._varies:
            other.__dict__.pop("_forms", None)
            other._fill(tables, self._written, self._reader, self._labels).__dict__.update(_box=self._box)
        elif tables.get("x0") is not self._tables.get("x0"):
            other.__dict__.update(_boundary=boundary.assembled(tables, self._labels, self._rest, self._equations))
        return other

    def _meeting(self, rows: list[int], **tables: Table) -> Problem:
        """The same with only these end conditions. It is for a solver's own use, since its keys do not say so."""
        other = self._with()
        other.__dict__.update(_boundary=self._boundary.only(rows), _tables=self._tables | tables)
        return other

    def _reaching(self, reach: Array) -> Problem:
        """The same with other stand-ins for the limits that are free."""
        other = self._with()
        other.__dict__.update(_box=Box(self._tables, self.inputs, reach))
        return other

    def _over(self, duration: float | Fraction) -> Problem:
        start = self._tables["horizon"].rows(np.array([0])) if "horizon" in self._tables else Table(np.zeros(1))
        exact = duration if isinstance(duration, Fraction) else Fraction(repr(duration))
        end = expression.to_fraction(start.trees()[0]) + exact if start.values.any() else duration
        return self._with(horizon=stacked([start, Reader().table("horizon", [end])]))

    @property
    def _horizon(self) -> Table:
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

    def __setattr__(self, key: str, value: object) -> NoReturn:
        raise AttributeError(f"a Problem never changes; use problem.replace({key}=...)")

    def __delattr__(self, key: str) -> NoReturn:
        raise AttributeError(f"a Problem never changes; use problem.replace({key}=None)")

    def __reduce__(self) -> tuple[Any, ...]:
        return restored, (self.to_dict(), self._box.reach)

    def __eq__(self, other: object) -> bool:
        return self.to_dict() == other.to_dict() if isinstance(other, Problem) else NotImplemented

    def __hash__(self) -> int:
        return hash((self.states, self.inputs, self.horizon, self.bound))

    def __repr__(self) -> str:
        parts = [counted(len(self.states), "state"), counted(len(self.inputs), "input")]
        if self.horizon:
            parts.append("from t = {:g} to {:g}".format(*self.horizon))
        return f"<Problem{f' {self.name!r}' if self.name else ''}: {', '.join(parts)}>"


def _plant_in_other_words(reader: Reader, given: Mapping[str, Any]) -> tuple[dict[str, Table], dict[str, Any]]:
    """The matrices of `dynamics` or of `num` and `den`, and those keys as a file holds them."""
    if "dynamics" in given:
        for key in ("A", "B", "drift", "num", "den"):
            if key in given:
                raise InvalidProblem(f"'{key}' is given beside 'dynamics', which is the whole plant; leave one out")
        formulas = equations.formulas_of(given["dynamics"])
        return equations.linear_tables(reader, formulas, given), {"dynamics": formulas}
    return transfer.realised(reader, given) if {"num", "den"} & set(given) else ({}, {})


def _with_an_end(tables: dict[str, Table], written: Mapping[str, Any]) -> dict[str, Table]:
    """Where no key is left that speaks of the end, it is said to be free, so that the keys still make a problem."""
    if {"xf", "yf", "e", *GOALS} & {*tables, *written}:
        return tables
    key, size = ("yf", tables["C"].shape[0]) if "num" in written else ("xf", tables["B"].shape[0])
    return tables | {key: Table(np.full(size, np.nan))}


def _labels(tables: Mapping[str, Table], given: Mapping[str, Any]) -> Labels:
    counts = (*tables["B"].shape, tables["C"].shape[0] if "C" in tables else 0)
    return Labels(*(checked_labels(key, given.get(key), n) for key, n in zip(Labels._fields, counts, strict=True)))


def from_keys(keys: Mapping[str, Any]) -> Problem:
    """The problem that a file's keys describe."""
    refuse_unknown(keys)
    return Problem(**keys)


def restored(keys: Mapping[str, Any], reach: Array | None = None) -> Problem:
    """The problem of a solution, which may have no duration, or stand-ins for its free limits."""
    match keys.get("horizon"):
        case [start, end] if start == end:
            problem = from_keys({**keys, "horizon": None})
            return problem._with(horizon=stacked([problem._reader.scalar("horizon", start).reshaped(1)] * 2))
    return from_keys(keys) if reach is None else from_keys(keys)._reaching(reach)
