"""What the two closed forms share: their text, LaTeX and JSON, all from one list of named formulas."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import sympy
from sympy import Expr


class Entry(NamedTuple):
    key: str
    label: str
    symbol: str  # in LaTeX
    value: Any
    in_full: Any = None  # the same, where `value` is shortened by the symbol t_s

    @property
    def number(self) -> float | None:
        """The value as a double, if it is a number that a double can hold."""
        value = self.value if self.in_full is None else self.in_full
        if not isinstance(value, Expr) or value.free_symbols:
            return None
        rounded = value.evalf(20, maxn=1500)
        return float(rounded) if rounded.is_zero or 1e-300 < abs(rounded) < 1e300 else None


class Form(ABC):
    case: str

    @abstractmethod
    def _title(self) -> str: ...

    @abstractmethod
    def _entries(self) -> list[Entry]: ...

    def _present(self) -> list[Entry]:
        return [entry for entry in self._entries() if entry.value is not None and entry.value is not sympy.true]

    def latex(self) -> str:
        """The formulas as an `aligned` environment, for use inside mathematics."""
        lines = [f"{entry.symbol} {sympy.latex(entry.value)}" for entry in self._present()]
        return "\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}"

    def to_dict(self) -> dict[str, Any]:
        """The JSON form: each formula as text, as LaTeX and, where it is a number, as a double."""
        formulas = {
            entry.key: {"text": str(entry.value), "latex": sympy.latex(entry.value), "value": entry.number}
            for entry in self._present()
        }
        return {"format": 1, "theorem": self._title(), "case": self.case, **formulas}

    def _repr_latex_(self) -> str:
        return f"$${self.latex()}$$"

    def __str__(self) -> str:
        lines = [self._title(), f"  {'case':17}{self.case}"]
        for entry in self._present():
            number = None if entry.value.is_Integer else entry.number
            first, *rest = _lines(entry.value)
            lines.append(f"  {entry.label:17}{first}" + ("" if number is None else f" = {number:.15g}"))
            lines += [" " * 19 + line for line in rest]
        return "\n".join(lines)


def _lines(value: Any) -> list[str]:
    if not isinstance(value, sympy.Piecewise):
        return [_relation(value)]
    return [
        f"{piece}  " + ("otherwise" if when == sympy.true else f"if {_relation(when)}") for piece, when in value.args
    ]


def _relation(value: Any) -> str:
    return f"{value.lhs} = {value.rhs}" if isinstance(value, sympy.Eq) else str(value)
