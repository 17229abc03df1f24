"""`Problem`: a linear plant, a horizon, end conditions and the shape of the box."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from functools import cached_property
from types import MappingProxyType
from typing import Any, NoReturn

import numpy as np

from . import boundary, checks, expression, forms
from .arrays import Array, frozen
from .errors import InvalidProblem, counted, shown, suggestion
from .table import Reader, Table

KEYS = (
    *("name", "parameters", "states", "inputs", "A", "B", "horizon"),
    *("x0", "xf", "C", "yf", "bound"),
)


class Problem:
    """A move of the plant `x' = A x + B u` over a horizon, with `abs(u) <= bound` for every input.

    Entries are numbers, or text such as "-4.441e7/450" that may use `parameters`. A number means the decimal
    that was typed. `None` leaves an entry of `x0`, `xf` or `yf` free. A problem never changes: `replace`
    makes another. docs/problem-file.md describes every key.
    """

    _tables: dict[str, Table]
    _reader: Reader
    _labels: dict[str, Any]
    _states: tuple[str, ...]
    _inputs: tuple[str, ...]
    _boundary: boundary.Boundary

    def __init__(
        self,
        A: Any = None,
        B: Any = None,
        *,
        horizon: Any = None,
        x0: Any = None,
        xf: Any = None,
        C: Any = None,
        yf: Any = None,
        bound: Any = None,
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

    @property
    def A(self) -> Array:
        """The state matrix, shape (n, n)."""
        return self._tables["A"].values

    @property
    def B(self) -> Array:
        """The input matrix, shape (n, m)."""
        return self._tables["B"].values

    @property
    def horizon(self) -> tuple[float, float] | None:
        """(t0, tf)."""
        return tuple(self._tables["horizon"].values.tolist()) if "horizon" in self._tables else None

    @property
    def x0(self) -> Array | None:
        """The initial state. With a free entry it is an array of objects, with `None` there."""
        return self._values("x0")

    @property
    def xf(self) -> Array | None:
        """The final state, in the same form as `x0`."""
        return self._values("xf")

    @property
    def C(self) -> Array | None:
        """The matrix of the output target `C x(tf) = yf`."""
        return self._values("C")

    @property
    def yf(self) -> Array | None:
        """The output target, in the same form as `x0`."""
        return self._values("yf")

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

    def _values(self, key: str) -> Array | None:
        if key not in self._tables:
            return None
        table = self._tables[key]
        return table.values if table.given.all() else frozen(np.where(table.given, table.values, np.array(None)))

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
        return float(self._exact_horizon[1] - self._exact_horizon[0])

    def _bound_for_call(self, bound: object) -> Table:
        """The bound in force: the call's own, or else the problem's."""
        if bound is not None:
            return checks.checked_bound(self._reader, bound)
        if "bound" not in self._tables:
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
