"""`xf = "rest"` as exact conditions on the final state.

The plant is at rest where some steady input u makes `rates (x, u, 1) = 0`. Eliminating u leaves the conditions.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ..._numerics.arrays import Array
from ..._numerics.errors import InvalidProblem, listed
from ..entries import expression
from ..entries.expression import ZERO, BadExpression, minus, over, plus, times
from ..entries.table import Table
from ..entries.timed import sampled
from ..labels import Labels, caption_of, labelled, unit_of
from ..rounding import Row, dependent_but_for_rounding, digits_of, shaken

_MOST_WORK = 2_000_000  # operations on exact numbers, each weighed by the pivots so far, which lengthen them


class Rest(NamedTuple):
    """`Ef x(tf) = e` at rest, and then `holding (x, u, 1) = 0` gives the steady input."""

    Ef: Table
    e: Table
    labels: tuple[str, ...]
    holding: Array
    is_rounded: bool  # whether something that cancelled to rounding was taken for zero


@dataclass
class _Rate:
    """A derivative of a state or an output, which must be zero."""

    label: str
    order: int
    row: Row  # on x, then on u, then the constant
    held: tuple[str, ...] = ()  # the others, whose rates the inputs in it were chosen to make zero

    def named(self, time_unit: str | None) -> str:
        what, unit = {1: "rate", 2: "acceleration"}.get(self.order, f"derivative {self.order}"), unit_of(self.label)
        unit = f"{unit}/{time_unit}{f'^{self.order}' * (self.order > 1)}" if unit and time_unit else ""
        others = f" with {listed(list(self.held))} steady" if self.held else ""
        return labelled(f"final {what} of {caption_of(self.label)}{others}", unit)


def conditions(tables: Mapping[str, Table], labels: Labels, time_unit: str | None, coefficients: Any) -> Rest:
    """`coefficients` are a transfer function's, or None. With them, only the outputs must stay put."""
    n, m = tables["B"].shape

    def derivatives(rows: list[Row]) -> dict[tuple[int, int], _Rate]:
        if coefficients is None:
            return {
                (i, 1): _Rate(label, 1, row) for i, (label, row) in enumerate(zip(labels.states, rows, strict=True))
            }
        return _output_rates(tables["C"], rows, labels.outputs)

    try:
        found = derivatives(rows := _rates(tables))
        rates, repeated, spare = list(found.values()), set(), set()
        if _looks_computed(tables, coefficients):
            twins = {key: rate.row for key, rate in derivatives(shaken(rows)).items()}
            pair = [rate.row for rate in rates], [twins.get(key, {}) for key in found]
            repeated = dependent_but_for_rounding(*pair, n + m + 1)
            columns = ([{i: x[j] for i, x in enumerate(one) if j in x} for j in range(n, n + m)] for one in pair)
            spare = {n + j for j in dependent_but_for_rounding(next(columns), next(columns), len(rates))}
        rates = [rate for i, rate in enumerate(rates) if i not in repeated]
        holding = _eliminate(rates, range(n, n + m), spare)
        rates = [rate for rate in rates if rate.row]
        Ef = {i * n + j: x for i, rate in enumerate(rates) for j, x in rate.row.items() if j < n}
        e = {i: minus(ZERO, rate.row.get(n + m, ZERO)) for i, rate in enumerate(rates)}
        values = [[expression.to_float(row.get(j, ZERO)) for j in range(n + m + 1)] for row in holding]
        Ef_table, e_table = Table.of_trees((len(rates), n), Ef), Table.of_trees((len(rates),), e)
    except BadExpression as fault:
        remedy = "give the final state as 'xf', or as 'Ef' and 'e'"
        raise InvalidProblem(f'xf = "rest" cannot be worked out for this plant, as it {fault}, or {remedy}') from None
    names = tuple(rate.named(time_unit) for rate in rates)
    return Rest(Ef_table, e_table, names, np.reshape(values, (-1, n + m + 1)), bool(repeated or spare))


def _looks_computed(tables: Mapping[str, Table], coefficients: Any) -> bool:
    """Whether some number of the plant has too many digits to have been typed."""
    if coefficients is not None:
        return bool(re.search(r"[1-9]\d{13}", repr(coefficients).replace(".", "")))
    plant = [tables[key] for key in ("A", "B", "drift") if key in tables]
    return any(table.functions or (digits_of(np.unique(table.values)) >= 14).any() for table in plant)


def _rates(tables: Mapping[str, Table]) -> list[Row]:
    """The rows of [A, B, drift] at tf."""
    rows: list[Row] = [{} for _ in range(tables["A"].shape[0])]
    first = 0
    for key in ("A", "B", "drift"):
        if key in tables:
            for row, more in zip(rows, _rows(_at_the_end(key, tables)), strict=True):
                row |= {first + j: x for j, x in more.items()}
            first += tables[key].shape[-1]
    return rows


def _at_the_end(key: str, tables: Mapping[str, Table]) -> Table:
    table = tables[key]
    if not table.varies:
        return table
    if "horizon" not in tables:
        raise InvalidProblem('xf = "rest" needs a horizon where the plant depends on t; give one, or give the state')
    before, values = sampled(key, table, np.array([[0.001, 0.999], [0, 1]]) @ tables["horizon"].values)
    if table.functions:  # sin(pi) is not 0 in doubles
        return Table(np.where(np.abs(values) > 1e-12 * np.abs(before), values, 0.0))
    end = tables["horizon"].trees()[1]
    return Table.of_trees(table.shape, {i: expression.at_time(x, end) for i, x in enumerate(table.trees()) if x})


def _rows(table: Table) -> list[Row]:
    trees, values = table.trees(), table.values.reshape(table.shape[0], -1)
    return [{j: trees[i * len(row) + j] for j in row.nonzero()[0].tolist()} for i, row in enumerate(values)]


def _output_rates(C: Table, rates: list[Row], outputs: tuple[str, ...]) -> dict[tuple[int, int], _Rate]:
    """By output and order: derivatives under a steady input, up to the number of states that the output depends on."""
    found, n = {}, len(rates)
    for output, row in enumerate(_rows(C)):
        seen: set[int] = set()
        order = 0
        while order < len(seen := seen | {j for j in row if j < n}):
            total: Row = defaultdict(Fraction)
            for i in (i for i in row if i < n):
                total |= {j: plus(total[j], times(row[i], x)) for j, x in rates[i].items()}
            row, order = _pruned(total), order + 1
            found[output, order] = _Rate(outputs[output], order, row)
    return found


def _pruned(row: Row) -> Row:
    """Without the entries that are zero, which for irrational ones takes an evaluation."""
    if any(not isinstance(x, Fraction) and expression.is_long(x) for x in row.values()):
        raise BadExpression("has too many irrational entries; write them as decimals")
    return {j: x for j, x in row.items() if (x if isinstance(x, Fraction) else expression.to_float(x))}


def _eliminate(rates: list[_Rate], columns: range, spare: set[int]) -> list[Row]:
    """Takes one rate out for each input that it can, and that input out of the others. Returns the rows taken out.

    What is left of a `spare` input when its turn comes is rounding.
    """
    pivots: list[Row] = []
    work = 0
    for j in columns:
        for rate in rates if j in spare else ():
            rate.row = {k: x for k, x in rate.row.items() if k != j}
        if not any(sizes := [abs(expression.to_float(rate.row.get(j, ZERO))) for rate in rates]):
            continue
        chosen = rates.pop(int(np.argmax(sizes)))
        pivots.append(pivot := chosen.row)
        for rate in (rate for rate in rates if j in rate.row):
            if (work := work + len(pivot) * len(pivots)) > _MOST_WORK:
                raise BadExpression("has too many states and inputs; reduce the model")
            share = over(rate.row[j], pivot[j])
            changed = {k: minus(rate.row.get(k, ZERO), times(share, x)) for k, x in pivot.items()}
            rate.row = _pruned(rate.row | changed | {j: ZERO})
            if chosen.label != rate.label:
                rate.held = tuple(dict.fromkeys([*rate.held, caption_of(chosen.label)]))
    return pivots
