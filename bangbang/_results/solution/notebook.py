"""A solution as a table for Jupyter."""

from __future__ import annotations

from html import escape

import numpy as np

from ..._motion.record import VALUES
from ..._numerics.process.decimal_context import own_decimals
from ..text import printable
from .changes import side_by_side, summary
from .view import View

_MOST_ROWS = 24
_MOST_TIMES = 12


@own_decimals()
def as_html(solution: View) -> str:
    problem, (low, high) = solution.problem, solution.enclosure
    facts = [[VALUES[solution.question], str(solution.value)]]
    facts.append(["enclosure", f"{low} to {high}"])
    if solution.question != "critical":
        facts.append(["bound", f"{solution.bound:.15g}, {'feasible' if solution.feasible else 'not feasible'}"])
        if solution.critical_bound is not None:
            facts.append(["smallest bound", f"{solution.critical_bound:.12g}"])
    facts.append(["horizon", "{:.12g} to {:.12g}".format(*solution.horizon)])
    facts.append(["largest miss", f"{np.abs(solution.miss).max(initial=0):.3g}"])
    facts += [["note", note] for note in solution.notes]
    inputs = [["input", "needs", "starts at", "switches", "switching times"]]
    each = zip(
        problem.inputs, solution.input_bounds, solution.u(solution.horizon[0]), solution.switch_times, strict=True
    )
    for label, need, first, times in each:
        listed = ", ".join(f"{t:.8g}" for t in times[:_MOST_TIMES]) + ", ..." * (len(times) > _MOST_TIMES)
        inputs.append([label, f"{need:.10g}", f"{first:+.10g}", f"{len(times):,}", listed])
    tables = [_table([[problem.name or "Move", ""], *facts]), _table(inputs)]
    if refinement := solution.refinement:
        changed = [[label, summary(refinement, i)] for i, label in enumerate(problem.inputs)]
        tables += [_table(side_by_side(solution, refinement)), _table([["input", "changes to the guess"], *changed])]
    # These two classes keep MathJax, old and new, from typesetting the dollar signs in a label.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(tables)}</div>'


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
