"""The problems that solvers derive from one that was read."""

from __future__ import annotations

import re
from fractions import Fraction
from typing import Any, Self

import numpy as np

from .._numerics.arrays import Array
from .._numerics.process.caching import cached_property
from .box import Box
from .conditions import boundary
from .entries import expression
from .entries.table import Reader, Table, stacked
from .meaning import Meaning
from .reading import labels_of, with_an_end


class Variants(Meaning):
    """Each shares what it can with the original, since reading the keys again would cost more than a solve."""

    def _copy(self, **members: Any) -> Self:
        """With these members changed, and with none of the cached ones."""
        other = object.__new__(type(self))
        other.__dict__.update({key: self.__dict__[key] for key in Meaning.__annotations__}, **members)
        return other

    @cached_property
    def _unconstrained(self) -> Self:
        """The same move with the box and `_boundary` alone."""
        tables = {key: table for key, table in self._tables.items() if key not in ("u0", "uf", "period")}
        written = {key: value for key, value in self._written.items() if key not in ("constraints", "target")}
        if "cost" in written and self._forms.rated.any() and re.search(r"\brate\s*\(", written["cost"]):
            del written["cost"]
        owners = list(dict.fromkeys(equation.owner for equation in self._equations))
        fixed = [equation._replace(owner=owners.index(equation.owner)) for equation in self._equations]
        written |= {"target": [self._target_texts[k] for k in owners]} if owners else {}
        other = self._copy(
            _tables=with_an_end(tables, written), _written=written, _equations=fixed, _constraints=None, _target=None
        )
        if fixed != self._equations:
            other.__dict__.update(_boundary=boundary.assembled(tables, self._labels, self._rest, fixed))
        return other

    def _constrained_like(self, other: Self) -> Self:
        """This one's horizon and stand-ins, with the constraints of the problem that it was made from."""
        constrained = other._with(horizon=self._horizon)
        constrained.__dict__.update(_box=self._box)
        return constrained

    @classmethod
    def _of(cls, tables: dict[str, Table]) -> Self:
        """A problem that the solvers pose for themselves, from tables that need no checking."""
        return object.__new__(cls)._fill(tables, {}, Reader(), labels_of(tables, {}))

    def _with(self, **tables: Table) -> Self:
        """The same problem with another start or another horizon, made without reading it again."""
        tables = self._tables | tables
        other = self._copy(_tables=tables)
        if self._is_free and "horizon" in tables:
            other.__dict__.update(_written={key: x for key, x in self._written.items() if key != "horizon"})
        kept = ["_forms"]  # the rest is read again when it is needed: times and signs depend on the horizon
        if tables.get("horizon") is self._tables.get("horizon"):
            kept += ["_points", "_target", "_costs", "_model"]
        elif "_points" in self.__dict__ and not self._points.is_timed:
            kept += ["_points", "_target"]
        other.__dict__.update({key: self.__dict__[key] for key in kept if key in self.__dict__})
        if self._rest and self._varies:
            other.__dict__.pop("_forms", None)
            other._fill(tables, other._written, self._reader, self._labels).__dict__.update(_box=self._box)
        elif tables.get("x0") is not self._tables.get("x0"):
            other.__dict__.update(_boundary=boundary.assembled(tables, self._labels, self._rest, self._equations))
        return other

    def _meeting(self, rows: list[int], **tables: Table) -> Self:
        """The same with only these end conditions. It is for a solver's own use, since its keys do not say so."""
        other = self._with()
        other.__dict__.update(_boundary=self._boundary.only(rows), _tables=self._tables | tables)
        return other

    def _reaching(self, reach: Array) -> Self:
        """The same with other stand-ins for the limits that are free."""
        other = self._with()
        other.__dict__.update(_box=Box(self._tables, self._labels.inputs, reach))
        return other

    def _over(self, duration: float | Fraction) -> Self:
        """The same problem from the same start, with this duration."""
        start = self._tables["horizon"].rows([0]) if "horizon" in self._tables else Table(np.zeros(1))
        end = expression.to_fraction(start.trees()[0]) + Fraction(str(duration)) if start.values[0] else duration
        return self._with(horizon=stacked([start, self._reader.table("horizon", [end])]))
