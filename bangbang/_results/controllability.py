"""The tests of controllability as a short report."""

from __future__ import annotations

import textwrap
from dataclasses import dataclass, field, fields
from typing import Any

from .._numerics.errors import counted
from .text import printable, table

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


@dataclass(frozen=True)
class Controllability:
    """The tests for all inputs together, with those for each input alone in `inputs`.

    None stands for a test that does not apply or could not be made, and for a verdict that is then open.
    """

    name: str | None  # of the problem, or of the input
    states: int
    rank: int | None  # how many independent directions of the state can be steered over the horizon
    exact: bool  # whether `rank` is proved, and not decided to rounding
    gramian_rank: int | None
    derivative_rank: int | None  # the highest rank of [K_0, K_1, ...] at any time
    kalman_rank: int | None
    bang_bang: bool | None  # whether the theorems guarantee it; of all inputs, whether they do so for each
    inputs: tuple[Controllability, ...] = field(default=(), repr=False)
    notes: tuple[str, ...] = field(default=(), repr=False)

    @property
    def controllable(self) -> bool | None:
        """Whether every state can be steered to every other over the horizon."""
        return None if self.rank is None else self.rank == self.states

    def to_dict(self) -> dict[str, Any]:
        """The JSON form. docs/api.md describes it."""
        keys = {one.name: getattr(self, one.name) for one in fields(self) if one.repr}
        keys["controllable"] = self.controllable
        if not self.inputs:
            return keys
        return {"format": 1, **keys, "inputs": [one.to_dict() for one in self.inputs], "notes": list(self.notes)}

    def __str__(self) -> str:
        return report(self)
