"""A solution as a table for Jupyter."""

from __future__ import annotations

from html import escape

import numpy as np

from ...._motion.record import VALUES
from ...._numerics.process.decimal_context import own_decimals
from ...._problem.labels import labelled, with_unit
from ...text import printable, signed
from ..view import View
from . import constraints, tables
from .changes import side_by_side, summary
from .local import found
from .verdict import meaning, nearest, unit_of_value, verdict

_MOST_ROWS = 24
_MOST_TIMES = 12


@own_decimals()
def as_html(solution: View) -> str:
    problem, (low, high) = solution.problem, solution.enclosure
    parts = [[[problem.name or "Move"], *([line] for line in verdict(solution))]]
    if not solution.feasible:
        (_, *header), *rows = _rows(tables.misses(solution))
        parts += [[["where it ends instead", *header], *rows]] * bool(rows)
        parts.append([["This control does not make the move."], [nearest(solution)]])
    facts = [[VALUES[solution.question] + found(solution), with_unit(str(solution.value), unit_of_value(solution))]]
    facts += [["meaning", words] for words in filter(None, [meaning(solution)])]
    facts.append(["the best of all lies between" if found(solution) else "certain to lie between", f"{low} and {high}"])
    facts.append(["horizon", with_unit("{:.12g} to {:.12g}".format(*solution.horizon), problem.time_unit)])
    facts += [["largest miss", f"{np.abs(solution.miss).max(initial=0):.3g}"]] * (
        solution.feasible and len(solution.miss) > 0
    )
    parts += [
        facts + [["note", note] for note in solution.notes],
        _rows(tables.motion(solution)),
        tables.inputs(solution),
    ]
    parts += [_rows(constraints.target_table(solution))] if problem.target else []
    parts += [*_constraints(solution), _switches(solution)]
    if refinement := solution.refinement:
        changed = [[label, summary(refinement, i)] for i, label in enumerate(problem.inputs)]
        parts += [side_by_side(solution, refinement), [["input", "changes to the guess"], *changed]]
    # These two classes keep MathJax, old and new, from typesetting the dollar signs in a label.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(map(_table, parts))}</div>'


def _rows(part: tables.Excerpt | str) -> tables.Rows:
    if isinstance(part, str):
        return [[part]]
    return part.rows + [[f"... {part.left_out:,} more rows"]] * bool(part.left_out)


def _constraints(solution: View) -> list[tables.Rows]:
    if not solution.problem.constraints:
        return []
    part = constraints.table(solution)
    remarks = [] if isinstance(part, str) else [[line] for line in constraints.remarks(solution)]
    return [_rows(part), [["on the constraints"], *remarks]] if remarks else [_rows(part)]


def _switches(solution: View) -> tables.Rows:
    problem, starts = solution.problem, solution.u(solution.horizon[0])
    rows = [["input", "starts at", "switches", labelled("switching times", problem.time_unit), "arcs"]]
    samples = solution._curves.samples
    digits = 4 if solution._curves.blur and not samples else 8
    rows[0][-1] = "values" if samples else "arcs"
    for i, (label, times, arcs) in enumerate(zip(problem.inputs, solution.switch_times, solution.arcs, strict=True)):
        some = enumerate(arcs[: _MOST_TIMES + 1])
        kinds = [constraints.holds(solution, i, j) if arc.constraint else arc.kind for j, arc in some]
        kinds = [signed(arc.value or 0, 6) for arc in arcs[: _MOST_TIMES + 1]] if samples else kinds
        listed = _first([f"{t:.{digits}g}" for t in times[: _MOST_TIMES + 1]])
        rows.append([label, signed(starts[i], 10), f"{len(times):,}", listed, _first(kinds)])
    return rows


def _first(words: list[str]) -> str:
    return ", ".join(words[:_MOST_TIMES]) + ", ..." * (len(words) > _MOST_TIMES)


def _table(rows: list[list[str]]) -> str:
    def line(tag: str, cells: list[str]) -> str:
        return (
            "<tr>" + "".join(f'<{tag} style="text-align:left">{escape(printable(x))}</{tag}>' for x in cells) + "</tr>"
        )

    header, *body = rows
    if len(body) > _MOST_ROWS + 1:
        body[_MOST_ROWS:] = [[f"... {len(body) - _MOST_ROWS:,} more rows"]]
    return (
        f"<table><thead>{line('th', header)}</thead><tbody>{''.join(line('td', row) for row in body)}</tbody></table>"
    )
