"""The outputs and states that a figure shows, with their targets, and which of them share a panel."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...._numerics.arrays import Array
from ...._problem.labels import labelled, unit_of
from ...subjects import aimed_at, unit_of_subject
from ..view import View
from .constraints import Limit, Subject
from .gates import Gate, gates_of

_MOST_PANELS = 9
_FEW_OUTPUTS = 4
MOST_LIMITED = 12  # panels for curves with a constraint


class Target(NamedTuple):
    value: float
    miss: float  # 0 if it is too small to see
    row: int  # among the end conditions


@dataclass(frozen=True, eq=False)
class Trace:
    label: str
    values: Array
    is_output: bool
    target: Target | None
    limits: Sequence[Limit] = ()
    gates: Sequence[Gate] = ()

    @property
    def binds(self) -> bool:
        return any(limit.places for limit in self.limits)

    @property
    def unit(self) -> str:
        return unit_of(self.label)

    @property
    def miss(self) -> float:
        return self.target.miss if self.target else 0.0

    @property
    def size(self) -> float:
        """The largest magnitude of the curve and its target."""
        return max(float(np.nan_to_num(np.abs(self.values)).max()), abs(self.target.value) if self.target else 0.0)

    @property
    def travel(self) -> float:
        return abs(self.target.value - float(self.values[0])) if self.target else 0.0


def visible_misses(solution: View) -> Array:
    """For each end condition, its miss, or 0 where that is rounding."""
    return np.where(np.abs(solution.miss) <= solution._curves.unseen, 0.0, solution.miss)


def traces_of(solution: View, t: Array, limits: dict[Subject, list[Limit]]) -> list[Trace]:
    """The outputs, the states unless they are internal, and whatever else has `limits`.

    An output that only repeats a state is left out.
    """
    problem, misses, limits = solution.problem, visible_misses(solution), dict(limits)
    boundary, gates = problem._boundary, gates_of(solution)
    traces, states = [], []
    if not problem._is_transfer_function:
        targets: dict[int, Target] = {}
        E0, Ef, e = boundary.E0.values, boundary.Ef.values, boundary.e.values
        for row in np.flatnonzero((np.count_nonzero(Ef, 1) == 1) & ~E0.any(1)).tolist():
            i = int(np.flatnonzero(Ef[row])[0])
            targets.setdefault(i, Target(e[row] / Ef[row, i] + 0.0, misses[row] / Ef[row, i], row))
        x = _drawable(solution.x(t))
        states = [
            Trace(label, x[i], False, targets.get(i), limits.pop(("states", i), ()), gates.get(("states", i), ()))
            for i, label in enumerate(problem.states)
        ]
    if problem.outputs:
        rows = aimed_at(problem, "outputs")
        targets = {i: Target(boundary.e.values[row], misses[row], row) for i, row in rows.items()}
        y = _drawable(solution.y(t))
        for i, label in enumerate(problem.outputs):
            twins = [state for state in states if label in (state.label, "y", f"y{i + 1}")]
            own, marks = limits.pop(("outputs", i), ()), gates.get(("outputs", i), ())
            if own or len(states) > _MOST_PANELS or not any(np.array_equal(y[i], twin.values) for twin in twins):
                traces.append(Trace(label, y[i], True, targets.get(i), own, marks))
    for subject, own in limits.items():
        label = (
            labelled(subject, unit_of_subject(problem, subject))
            if isinstance(subject, str)
            else getattr(problem, subject[0])[subject[1]]
        )
        states.append(Trace(label, own[0].values, False, None, own))
    return [_as_drawn(trace, solution._curves.unseen) for trace in traces + states]


def _as_drawn(trace: Trace, unseen: Array) -> Trace:
    """With no miss if the curve arrives, as an unstable plant's does though its control alone would not.

    A curve that never leaves its target is flat, or its rounding errors would be magnified to fill the panel.
    """
    if not (target := trace.target):
        return trace
    is_there = np.abs(trace.values - target.value) <= unseen[target.row]
    values = np.full_like(trace.values, target.value) if is_there.all() else trace.values
    return replace(trace, values=values, target=target._replace(miss=0.0) if is_there[-1] else target)


def _drawable(values: Array) -> Array:
    return np.where(np.abs(values) < 1e300, values, np.nan)


def by_interest(traces: list[Trace]) -> list[Trace]:
    """In this order: on a constraint, outputs, with a tolerance, sent furthest, missing most, and with any target."""

    def rank(trace: Trace) -> list[float]:  # to a few digits, so that equals stay in the user's order
        merits = (
            trace.binds,
            trace.is_output,
            bool(trace.gates),
            trace.travel,
            abs(trace.miss),
            trace.target is not None,
            trace.size,
        )
        return [-float(f"{merit:.3g}") for merit in merits]

    return sorted(traces, key=rank)


def grouped(traces: list[Trace]) -> list[list[Trace]]:
    """Each that has a constraint gets a panel to itself. Of too many, those that bind come first."""
    limited = [trace for trace in traces if trace.limits]
    alone = sorted(limited, key=lambda trace: not trace.binds)[:MOST_LIMITED]
    if len(traces) <= _MOST_PANELS + min(len(alone), 3):
        return [[trace] for trace in traces]
    return [[trace] for trace in limited if trace in alone] + _shared([x for x in traces if not x.limits])


def _shared(traces: list[Trace]) -> list[list[Trace]]:
    """A panel for each, or if there are too many, for each unit.

    Spare panels go to outputs if they are few, and to traces with no unit, which may have nothing in common.
    """
    if len(traces) <= _MOST_PANELS:
        return [[trace] for trace in traces]
    ranked, few_outputs = by_interest(traces), sum(trace.is_output for trace in traces) <= _FEW_OUTPUTS
    kinds: dict[tuple[bool, str], list[Trace]] = {}
    for trace in ranked:
        kinds.setdefault((trace.is_output, trace.unit), []).append(trace)
    groups = list(kinds.values())
    if len(groups) > _MOST_PANELS:
        groups[_MOST_PANELS - 1 :] = [[trace for group in groups[_MOST_PANELS - 1 :] for trace in group]]
    for trace in ranked:
        group = kinds[trace.is_output, trace.unit]
        if len(groups) < _MOST_PANELS and len(group) > 1 and (not trace.unit or (trace.is_output and few_outputs)):
            group.remove(trace)
            groups.append([trace])
    place = {trace: i for i, trace in enumerate(traces)}
    groups = [sorted(group, key=place.__getitem__) for group in groups]
    return sorted(groups, key=lambda group: (not group[0].is_output, len(group) > 1, place[group[0]]))
