"""`Problem`: a linear plant, a horizon, end conditions and the shape of the box."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from types import MappingProxyType
from typing import Any, NoReturn

import numpy as np

from .._numerics.arrays import Array, frozen
from .._numerics.errors import InvalidProblem, counted, shown, suggestion
from .._numerics.process.caching import cached_property
from . import boundary, checks, expression, forms
from .box import Box
from .table import Reader, Table, stacked
from .timed import sampled

KEYS = (
    *("name", "parameters", "states", "inputs", "A", "B", "drift", "breakpoints", "horizon"),
    *("x0", "xf", "C", "yf", "E0", "Ef", "e", "lower", "upper", "bound", "Q", "R"),
)


class _Key:
    """A key as an attribute: None if absent, a function of t if it varies, and otherwise a read-only array.

    With a free entry, the array holds objects and has `None` there.
    """

    def __init__(self, doc: str) -> None:
        self.__doc__ = doc

    def __set_name__(self, _: type, key: str) -> None:
        self._key = key

    def __get__(self, problem: Problem | None, _: type) -> Any:
        table = None if problem is None else problem._tables.get(self._key)
        if table is None:
            return self if problem is None else None
        if table.varies:
            return lambda t: sampled(self._key, table, np.array([t], float))[0]
        return table.values if table.given.all() else frozen(np.where(table.given, table.values, np.array(None)))


class Problem:
    """A move of the plant `x' = A x + B u + drift` over a horizon, with `bound * lower <= u <= bound * upper`.

    Entries are numbers, or text such as "-4.441e7/450" that may use `parameters`. A number means the decimal
    that was typed. The plant and the limits may depend on `t`, as text or as Python functions. `None` leaves an
    entry of `x0`, `xf` or `yf` free. A problem never changes: `replace` makes another. docs/problem-file.md
    describes every key.
    """

    _tables: dict[str, Table]
    _reader: Reader
    _labels: dict[str, Any]
    _states: tuple[str, ...]
    _inputs: tuple[str, ...]
    _boundary: boundary.Boundary
    _box: Box

    def __init__(
        self,
        A: Any = None,
        B: Any = None,
        *,
        drift: Any = None,
        breakpoints: Any = None,
        horizon: Any = None,
        x0: Any = None,
        xf: Any = None,
        C: Any = None,
        yf: Any = None,
        E0: Any = None,
        Ef: Any = None,
        e: Any = None,
        lower: Any = None,
        upper: Any = None,
        bound: Any = None,
        Q: Any = None,
        R: Any = None,
        parameters: Mapping[str, Any] | None = None,
        name: str | None = None,
        states: Any = None,
        inputs: Any = None,
        **unknown: Any,
    ) -> None:
        given = {key: value for key, value in locals().items() if key in KEYS and value is not None}
        refuse_unknown(unknown)
        given = forms.normalised(given)
        name, states, inputs, parameters = map(given.get, ("name", "states", "inputs", "parameters"))
        if not isinstance(name, str | None):
            raise InvalidProblem(f"'name' is {shown(name)}; give it as text")
        reader = Reader(parameters)
        tables = checks.checked_tables(reader, given)
        n, m = tables["B"].shape
        states = checks.checked_labels("states", states, n, "x")
        inputs = checks.checked_labels("inputs", inputs, m, "u")
        labels = {"name": name, "states": states, "inputs": inputs}
        self.__dict__.update(
            _tables=tables,
            _reader=reader,
            _labels={key: value for key, value in labels.items() if key in given},
            _states=states,
            _inputs=inputs,
            _boundary=boundary.assembled(tables, states),
            _box=Box(tables, inputs),
        )

    def replace(self, **changes: Any) -> Problem:
        """A problem with some keys changed. `None` removes a key; `parameters` updates the present ones."""
        keys = self.to_dict()
        if isinstance(changes.get("parameters"), Mapping):
            changes["parameters"] = {**keys.get("parameters", {}), **changes["parameters"]}
        return Problem(**{**keys, **changes})

    def to_dict(self) -> dict[str, Any]:
        """The keys that were given, as a problem file holds them. Formulas stay text."""
        keys = {key: table.plain() for key, table in self._tables.items()}
        keys |= {key: value if key == "name" else list(value) for key, value in self._labels.items()}
        if self._reader.parameters:
            keys["parameters"] = {name: table.plain() for name, table in self._reader.parameters.items()}
        return {key: keys[key] for key in KEYS if key in keys}

    A = _Key("The state matrix, shape (n, n).")
    B = _Key("The input matrix, shape (n, m).")
    drift = _Key("The term of x' that depends on neither x nor u.")
    breakpoints = _Key("Times at which a Python function among the data jumps or kinks.")
    x0 = _Key("The initial state.")
    xf = _Key("The final state.")
    C = _Key("The matrix of the output target `C x(tf) = yf`.")
    yf = _Key("The output target.")
    E0 = _Key("The matrix on x(t0) in `E0 x(t0) + Ef x(tf) = e`.")
    Ef = _Key("The matrix on x(tf) in `E0 x(t0) + Ef x(tf) = e`.")
    e = _Key("The right side of `E0 x(t0) + Ef x(tf) = e`.")
    lower = _Key("Each input's lower limit, at bound 1.")
    upper = _Key("Each input's upper limit, at bound 1.")
    Q = _Key("The weight on the state in the energy, shape (n, n).")
    R = _Key("The weight on the control in the energy, shape (m, m).")

    @property
    def horizon(self) -> tuple[float, float] | None:
        """(t0, tf)."""
        return tuple(self._tables["horizon"].values.tolist()) if "horizon" in self._tables else None

    @property
    def bound(self) -> float | None:
        """The bound that a call uses when it is given none."""
        return float(self._tables["bound"].values) if "bound" in self._tables else None

    @property
    def parameters(self) -> Mapping[str, float]:
        """The value of each named number."""
        return MappingProxyType({name: float(table.values) for name, table in self._reader.parameters.items()})

    @property
    def name(self) -> str | None:
        """The label for reports and plots."""
        return self._labels.get("name")

    @property
    def states(self) -> tuple[str, ...]:
        """One label for each state."""
        return self._states

    @property
    def inputs(self) -> tuple[str, ...]:
        """One label for each input."""
        return self._inputs

    @property
    def _varies(self) -> bool:
        """Whether the plant depends on time. The box may do so by itself."""
        return any(self._tables[key].varies for key in ("A", "B", "drift") if key in self._tables)

    @property
    def _depends_on_time(self) -> bool:
        return self._varies or self._box.varies

    @property
    def _weights(self) -> tuple[Array, Array]:
        """Q and R, with their defaults."""
        n, m = len(self._states), len(self._inputs)
        return np.zeros((n, n)) if self.Q is None else self.Q, np.eye(m) if self.R is None else self.R

    @property
    def _couples(self) -> bool:
        """Whether the energy is more than a weighted sum of the squares of the inputs."""
        Q, R = self._weights
        return bool(Q.any() or np.count_nonzero(R) > len(R))

    @staticmethod
    def _of(tables: dict[str, Table]) -> Problem:
        """A problem that the solvers pose for themselves, from tables that need no checking."""
        other, (n, m) = object.__new__(Problem), tables["B"].shape
        states, inputs = checks.checked_labels("states", None, n, "x"), checks.checked_labels("inputs", None, m, "u")
        other.__dict__.update(_tables=tables, _reader=Reader(), _labels={}, _states=states, _inputs=inputs)
        other.__dict__.update(_boundary=boundary.assembled(tables, states), _box=Box(tables, inputs))
        return other

    def _with(self, **tables: Table) -> Problem:
        """The same problem with other end conditions or another horizon, made without reading it again."""
        other, tables = object.__new__(Problem), self._tables | tables
        other.__dict__.update({key: self.__dict__[key] for key in Problem.__annotations__}, _tables=tables)
        if tables.get("x0") is not self._tables.get("x0"):
            other.__dict__.update(_boundary=boundary.assembled(tables, self._states))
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
        if bound is not None:
            return checks.checked_bound(self._reader, bound)
        if "bound" not in self._tables:
            if {"lower", "upper"} & set(self._tables):
                return Table(np.array(1.0))
            raise InvalidProblem("'bound' is missing; give it in the problem, as bound= or as --bound")
        return self._tables["bound"]

    def __setattr__(self, key: str, value: object) -> NoReturn:
        raise AttributeError(f"a Problem never changes; use problem.replace({key}=...)")

    def __delattr__(self, key: str) -> NoReturn:
        raise AttributeError(f"a Problem never changes; use problem.replace({key}=None)")

    def __reduce__(self) -> tuple[Any, ...]:
        return from_keys, (self.to_dict(),)

    def __eq__(self, other: object) -> bool:
        return self.to_dict() == other.to_dict() if isinstance(other, Problem) else NotImplemented

    def __hash__(self) -> int:
        return hash((self._states, self._inputs, self.horizon, self.bound))

    def __repr__(self) -> str:
        parts = [counted(len(self._states), "state"), counted(len(self._inputs), "input")]
        if self.horizon:
            parts.append("from t = {:g} to {:g}".format(*self.horizon))
        return f"<Problem{f' {self.name!r}' if self.name else ''}: {', '.join(parts)}>"


def refuse_unknown(keys: Mapping[str, Any]) -> None:
    for key in keys:
        if key not in KEYS:
            raise InvalidProblem(f"unknown key {shown(key)}; {suggestion(key, KEYS)}")


def from_keys(keys: Mapping[str, Any]) -> Problem:
    """The problem that a file's keys describe."""
    refuse_unknown(keys)
    return Problem(**keys)
