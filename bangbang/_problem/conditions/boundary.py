"""The end conditions of a problem in one form."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._numerics.arrays import Array
from ..._numerics.process.caching import cached_property
from ..entries.expression import Tree
from ..entries.table import Table, stacked
from ..labels import Labels
from .rest import Rest


class Equation(NamedTuple):
    """An end condition that entry number `owner` of the target states."""

    owner: int
    label: str
    row: dict[int, Tree]  # on x(tf)
    value: Tree


@dataclass(frozen=True, eq=False)
class Boundary:
    """`E0 x(t0) + Ef x(tf) = e`, beside the entries of x(t0) that `start` fixes.

    The rows are the fixed entries of `xf`, then those of `yf`, then those of `e`, then the target's equations,
    then the conditions of rest. `labels` names each for messages.
    """

    start: Table
    E0: Table
    Ef: Table
    e: Table
    labels: tuple[str, ...]
    stated: int  # how many rows there are before those of rest
    only_states: bool  # the rows are the fixed entries of `xf`, and no others
    owners: tuple[int, ...]  # for each row, the entry of the target that states it, or -1

    @cached_property
    def free(self) -> Array:
        """The indices of the entries of x(t0) that the solution chooses."""
        return (~self.start.given).nonzero()[0]

    def only(self, rows: list[int]) -> Boundary:
        if len(rows) == len(self.labels):
            return self
        E0, Ef, e = (table.rows(np.array(rows, int)) for table in (self.E0, self.Ef, self.e))
        labels, owners = tuple(self.labels[k] for k in rows), tuple(self.owners[k] for k in rows)
        return Boundary(self.start, E0, Ef, e, labels, sum(k < self.stated for k in rows), False, owners)


def assembled(tables: Mapping[str, Table], names: Labels, rest: Rest | None, equations: Sequence[Equation]) -> Boundary:
    n = len(names.states)
    rows, targets, labels = [], [], []
    for key, matrix, subjects in (("xf", _identity(n), names.states), ("yf", tables.get("C"), names.outputs)):
        if matrix and key in tables:
            fixed = tables[key].given.nonzero()[0].tolist()
            is_whole = len(fixed) == len(subjects)
            rows.append(matrix if is_whole else matrix.rows(fixed))
            targets.append(tables[key] if is_whole else tables[key].rows(fixed))
            labels += [f"final {subjects[i]}" for i in fixed]
    on_start = [Table(np.zeros((len(labels), n)))]
    if "e" in tables:
        absent = Table(np.zeros((tables["e"].values.size, n)))
        on_start.append(tables.get("E0", absent))
        rows.append(tables.get("Ef", absent))
        targets.append(tables["e"])
        labels += [f"end condition {i + 1}" for i in range(absent.shape[0])]
    owners = [-1] * len(labels) + [equation.owner for equation in equations]
    for equation in equations:
        on_start.append(Table(np.zeros((1, n))))
        rows.append(Table.of_trees((1, n), equation.row))
        targets.append(Table.of_trees((1,), {0: equation.value}))
        labels.append(equation.label)
    stated = len(labels)
    if rest:
        on_start.append(Table(np.zeros(rest.Ef.shape)))
        rows.append(rest.Ef)
        targets.append(rest.e)
        labels += rest.labels
    start = tables["x0"] if "x0" in tables else Table(np.full(n, np.nan))
    only_states = "xf" in tables and not ("yf" in tables or "e" in tables or equations)
    owners += [-1] * (len(labels) - stated)
    E0, Ef, e = map(stacked, (on_start, rows or on_start, targets or [Table(np.zeros(0))]))
    return Boundary(start, E0, Ef, e, tuple(labels), stated, only_states, tuple(owners))


@lru_cache(maxsize=8)
def _identity(n: int) -> Table:
    return Table(np.eye(n))
