"""The end conditions of a problem in one form."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .._numerics.arrays import Array
from .._numerics.process.caching import cached_property
from .entries.table import Table, stacked
from .labels import Labels
from .rest import Rest


@dataclass(frozen=True, eq=False)
class Boundary:
    """`E0 x(t0) + Ef x(tf) = e`, beside the entries of x(t0) that `start` fixes.

    The rows are the fixed entries of `xf`, then those of `yf`, then those of `e`, then the conditions of rest.
    `labels` names each for messages.
    """

    start: Table
    E0: Table
    Ef: Table
    e: Table
    labels: tuple[str, ...]
    stated: int  # how many rows there are before those of rest
    only_states: bool  # each row fixes one entry of x(tf)

    @cached_property
    def free(self) -> Array:
        """The indices of the entries of x(t0) that the solution chooses."""
        return (~self.start.given).nonzero()[0]


def assembled(tables: Mapping[str, Table], names: Labels, rest: Rest | None) -> Boundary:
    states, outputs = names.states, names.outputs
    n = len(states)
    rows, targets, labels = [Table(np.zeros((0, n)))], [Table(np.zeros(0))], []
    if "xf" in tables:
        fixed = tables["xf"].given
        rows.append(Table(np.eye(n)[fixed]))
        targets.append(tables["xf"].rows(fixed))
        labels += [f"final {states[i]}" for i in fixed.nonzero()[0].tolist()]
    if "yf" in tables:
        fixed = tables["yf"].given
        rows.append(tables["C"].rows(fixed))
        targets.append(tables["yf"].rows(fixed))
        labels += [f"final {outputs[i]}" for i in fixed.nonzero()[0].tolist()]
    on_start = [Table(np.zeros((len(labels), n)))]
    if "e" in tables:
        absent = Table(np.zeros((tables["e"].values.size, n)))
        on_start.append(tables.get("E0", absent))
        rows.append(tables.get("Ef", absent))
        targets.append(tables["e"])
        labels += [f"end condition {i + 1}" for i in range(absent.shape[0])]
    stated = len(labels)
    if rest:
        on_start.append(Table(np.zeros(rest.Ef.shape)))
        rows.append(rest.Ef)
        targets.append(rest.e)
        labels += rest.labels
    start = tables["x0"] if "x0" in tables else Table(np.full(n, np.nan))
    only_states = "xf" in tables and not {"yf", "e"} & set(tables)
    return Boundary(start, stacked(on_start), stacked(rows), stacked(targets), tuple(labels), stated, only_states)
