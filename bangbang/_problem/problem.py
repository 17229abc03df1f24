"""`Problem`: a plant, a horizon, end conditions, the shape of the box and any constraints."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NoReturn

import numpy as np

from .._numerics.arrays import Array, frozen
from .._numerics.errors import InvalidProblem, counted
from . import checks, forms
from .entries.table import stacked
from .entries.timed import sampled
from .keys import KEYS, refuse_unknown
from .plant import transfer
from .reading import read
from .variants import Variants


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


class Problem(Variants):
    """A move of the plant `x' = A x + B u + drift` over a horizon, with `bound * lower <= u <= bound * upper`.

    The plant is given as `A` and `B`, as a system in place of `A`, as `dynamics` with a formula for each state's
    derivative, or as the transfer function `num` over `den`. `constraints` are conditions such as "abs(v) <= 2.2" or
    "abs(rate(F)) <= 5000", which hold at every instant. An input whose rate is limited runs from `u0` to `uf`, which
    are 0 by default. `target` holds conditions at the end, such as "norm(x - 1, v) <= 0.01", or at a time, such as
    "x(1.5) == 2". `cost` and `final_cost` are for `minimize`. With a `period` the control is constant on each one.

    `dynamics` that are nonlinear in the states, or conditions that are not convex, make the answers local ones:
    see docs/nonlinear.md.

    Entries are numbers, or text such as "-4.441e7/450" that may use `parameters`. A number means the decimal
    that was typed. The plant and the limits may depend on `t`, as text or as Python functions. `None` leaves an
    entry of `x0`, `xf` or `yf` free. A problem never changes: `replace` makes another. docs/problem-file.md
    describes every key.
    """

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
        given = {key: value for key, value in locals().items() if value is not None and key in KEYS}
        refuse_unknown(unknown)
        given = forms.normalised(given)
        self._fill(*read(given, xf))
        rated = self._constraints.rated if self._constraints else None
        if "period" in given and rated is not None and rated.any():
            remedy = "leave one out, or make the input a state and its rate the input"
            raise InvalidProblem(f"'period' makes each input jump, and 'constraints' limits the rate of one; {remedy}")
        self._tables.update(checks.input_ends(self._reader, given, rated))
        _ = self._costs  # one that cannot be solved is refused at once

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
        return self._target_texts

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
