"""`xf = "rest"` as exact conditions on the final state.

The plant is at rest where some steady input u makes `rates (x, u, 1) = 0`. Eliminating u leaves the conditions.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from fractions import Fraction
from itertools import islice
from typing import NamedTuple

import numpy as np

from .._numerics import limits
from .._numerics.arrays import Array
from .._numerics.errors import InvalidProblem
from .entries import expression
from .entries.expression import ZERO, BadExpression, Tree, minus, over, plus, times
from .entries.table import Table
from .entries.timed import sampled
from .labels import Labels, caption_of, unit_of

Row = dict[int, Tree]  # the entries that are not zero: of x, then of u, then the constant

_MOST_WORK = 2_000_000  # operations on exact numbers, each weighed by the pivots so far, which lengthen them
_ROUNDING = 1e-13  # of the terms of a difference


class Rest(NamedTuple):
    """`Ef x(tf) = e` at rest, and then `holding (x, u, 1) = 0` gives the steady input."""

    Ef: Table
    e: Table
    labels: tuple[str, ...]
    holding: Array
    is_rounded: bool  # whether something that cancelled to rounding was taken for zero


def conditions(tables: Mapping[str, Table], labels: Labels, time_unit: str | None, of_outputs: bool) -> Rest:
    """With `of_outputs` only the outputs must stay put, which for a transfer function is all that there is."""
    n, m = tables["B"].shape
    try:
        rates = _rates(tables)
        named = [(_rate_label(label, 1, time_unit), row) for label, row in zip(labels.states, rates, strict=True)]
        if of_outputs:
            named = _output_rates(tables["C"], rates, labels.outputs, time_unit)
        # A transfer function's realisation is exact, and its high derivatives cancel far in earnest.
        holding, is_rounded = _eliminate(named, n, m, 0.0 if of_outputs else _ROUNDING)
        named = [(label, row) for label, row in named if row]
        Ef = {i * n + j: x for i, (_, row) in enumerate(named) for j, x in row.items() if j < n}
        e = {i: minus(ZERO, row.get(n + m, ZERO)) for i, (_, row) in enumerate(named)}
        values = [[expression.to_float(row.get(j, ZERO)) for j in range(n + m + 1)] for row in holding]
        Ef_table, e_table = Table.of_trees((len(named), n), Ef), Table.of_trees((len(named),), e)
    except BadExpression as fault:
        remedy = "give the final state as 'xf', or as 'Ef' and 'e'"
        raise InvalidProblem(f'xf = "rest" cannot be worked out for this plant, as it {fault}, or {remedy}') from None
    return Rest(Ef_table, e_table, tuple(label for label, _ in named), np.reshape(values, (-1, n + m + 1)), is_rounded)


def _rate_label(label: str, order: int, time_unit: str | None) -> str:
    what = {1: "rate", 2: "acceleration"}.get(order, f"derivative {order}")
    unit = f" [{unit_of(label)}/{time_unit}{f'^{order}' * (order > 1)}]" if unit_of(label) and time_unit else ""
    return f"final {what} of {caption_of(label)}{unit}"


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


def _output_rates(C: Table, rates: list[Row], outputs: tuple[str, ...], time_unit: str | None) -> list[tuple[str, Row]]:
    """Each output's derivatives under a steady input, up to the number of states that it depends on."""
    named, n = [], len(rates)
    for label, row in zip(outputs, _rows(C), strict=True):
        seen: set[int] = set()
        order = 0
        while order < len(seen := seen | {j for j in row if j < n}):
            total: Row = defaultdict(Fraction)
            for i in (i for i in row if i < n):
                total |= {j: plus(total[j], times(row[i], x)) for j, x in rates[i].items()}
            row, order = _pruned(total), order + 1
            named.append((_rate_label(label, order, time_unit), row))
    return named


def _pruned(row: Row) -> Row:
    """Without the entries that are zero, which for irrational ones takes an evaluation."""
    for x in row.values():
        if not isinstance(x, Fraction) and any(
            True for _ in islice(expression.parts(x), limits.EXPRESSION_LENGTH, None)
        ):
            raise BadExpression("has too many irrational entries; write them as decimals")
    return {j: x for j, x in row.items() if (x if isinstance(x, Fraction) else expression.to_float(x))}


def _eliminate(named: list[tuple[str, Row]], n: int, m: int, rounding: float) -> tuple[list[Row], bool]:
    """Takes one row out for each input that it can, and that input out of the others. Returns those rows.

    In matrices that were computed in doubles, a conserved quantity leaves a row of rounding, and dependent inputs a
    column. Neither is a condition or a pivot, so what is within `rounding` of its terms is dropped, and that is said.
    """
    pivots: list[Row] = []
    terms, work, is_rounded = np.array([_sizes(row, n + m) for _, row in named]), 0, False
    for j in range(n, n + m):
        if not any(sizes := [abs(expression.to_float(row.get(j, ZERO))) for _, row in named]):
            continue
        best = int(np.argmax(sizes))
        pivots.append(pivot := named.pop(best)[1])
        terms = np.delete(terms + np.outer(sizes, terms[best]) / sizes[best], best, 0)
        for i, (label, row) in enumerate(named):
            if j not in row:
                continue
            if (work := work + len(pivot) * len(pivots)) > _MOST_WORK:
                raise BadExpression("has too many states and inputs; reduce the model")
            share = over(row[j], pivot[j])
            row = _pruned(row | {k: minus(row.get(k, ZERO), times(share, x)) for k, x in pivot.items()} | {j: ZERO})
            is_lost = _sizes(row, n + m) <= rounding * terms[i]
            is_lost[:n] &= is_lost[:n].all()  # beside larger entries, a small one does no harm
            is_lost[-1] &= is_lost.all()
            named[i] = label, {k: x for k, x in row.items() if not is_lost[k]}
            is_rounded |= len(named[i][1]) < len(row)
    return pivots, is_rounded


def _sizes(row: Row, variables: int) -> Array:
    sizes = np.zeros(variables + 1)
    sizes[list(row)] = [abs(expression.to_float(x)) for x in row.values()]
    return sizes
