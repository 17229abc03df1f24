"""The tests of controllability as a short report."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING

from ..._numerics.errors import counted
from .report import printable, table

if TYPE_CHECKING:
    from ..._questions.controllability import Controllability

_GUARANTEES = {True: "guaranteed", False: "not guaranteed", None: "not tested"}
_WHY = (
    "Bang-bang is guaranteed for an input that can steer every state by itself on every part of the horizon. "
    "Another may still be bang-bang, or may have slack."
)


def report(found: Controllability) -> str:
    rows = [["input", "Gramian", "K_j", "Kalman", "controllable", "bang-bang"]]
    rows += [_row(one, str(one.name), _GUARANTEES[one.bang_bang]) for one in found.inputs or [found]]
    if len(found.inputs) > 1:
        rows.append(_row(found, "all together", ""))
    blocks = [f"{printable(found.name or 'Plant')}: {_verdict(found)}", table(rows, most=len(rows))]
    notes = [_WHY] * (not found.bang_bang) + list(found.notes)
    return "\n\n".join(blocks + [textwrap.fill(printable(note), 100) for note in notes])


def _verdict(found: Controllability) -> str:
    if found.rank is None:
        return f"{counted(found.states, 'state')}; the tests could not settle whether it is controllable."
    how = "exact" if found.exact else "to rounding"
    return f"{'' if found.controllable else 'not '}controllable, with rank {found.rank} of {found.states} ({how})."


def _row(found: Controllability, label: str, guarantee: str) -> list[str]:
    ranks = ("-" if x is None else str(x) for x in (found.gramian_rank, found.derivative_rank, found.kalman_rank))
    return [label, *ranks, {True: "yes", False: "no", None: "open"}[found.controllable], guarantee]
