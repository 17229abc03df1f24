"""The tables that the text and the notebook share, each as a header and rows of cells."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...._numerics.arrays import Array
from ...._numerics.errors import NotCertified
from ...._problem.problem import Problem
from ...limits import has_no_box, holding_the_bound
from ...subjects import aimed_at
from ...text import signed
from ..view import View
from .verdict import weights_of

Rows = list[list[str]]

_MOST_ROWS = 12
_ROUNDING = 1e-9  # of a quantity's size: less than this is shown as 0
_VISIBLE = 1e-5  # and less than this share of its range is no overshoot


class Excerpt(NamedTuple):
    """A header and rows, and how many more were left out."""

    rows: Rows
    left_out: int


class _Quantity(NamedTuple):
    label: str
    start: float
    least: float
    greatest: float
    end: float
    target: float  # NaN if it has none
    size: float  # with its causes, so that rounding is not taken for an overshoot
    is_watched: bool  # it is an output, or an output repeats it

    @property
    def overshoot(self) -> float:
        """How far it passes its target, on the side away from its start."""
        visible = _VISIBLE * (self.greatest - self.least) + _ROUNDING * self.size
        beyond = self.greatest - self.target if self.target > self.start else self.target - self.least
        return beyond if abs(self.target - self.start) > visible and beyond > visible else 0.0

    def cells(self) -> list[str]:
        largest, swing = max(-self.least, self.greatest), self.greatest - self.least
        digits = 6 + (int(math.log10(largest / swing)) if swing > _ROUNDING * largest else 0)
        numbers = [self.start, self.least, self.greatest, self.end]
        cells = [f"{0 if abs(x) <= _ROUNDING * largest else x:.{digits}g}" for x in numbers]
        target = "-" if math.isnan(self.target) else f"{self.target + 0.0:.{digits}g}"
        return [self.label, *cells, target, f"overshoots by {self.overshoot:.4g}" if self.overshoot else ""]


def motion(solution: View) -> Excerpt | str:
    """The outputs and the states, or a sentence on why they cannot be given."""
    try:
        quantities = _quantities(solution)
    except NotCertified as reason:
        return f"No peaks are given, as {reason}."
    shown = list(range(len(quantities)))
    if len(quantities) > _MOST_ROWS + 2:
        ranks = [(not x.is_watched, not x.overshoot, not abs(x.target - x.start) > 0) for x in quantities]
        shown = sorted(sorted(shown, key=ranks.__getitem__)[:_MOST_ROWS])
    rows = [["", "start", "least", "greatest", "end", "target", ""], *(quantities[i].cells() for i in shown)]
    return Excerpt(rows, len(quantities) - len(shown))


def _quantities(solution: View) -> list[_Quantity]:
    problem, peaks, sizes = solution.problem, solution.peaks, solution._curves.sizes
    names, states, outputs, targets = problem._names, [], [], _targets(problem, "states")
    if not problem._is_transfer_function:
        each = zip(problem.states, names.states, solution.x(solution.horizon), targets, sizes, strict=True)
        states = [_Quantity(x, first, *peaks[name], last, to, size, False) for x, name, (first, last), to, size in each]
    ends = solution.y(solution.horizon) if problem.outputs else np.zeros((0, 2))
    for i, ((first, last), target) in enumerate(zip(ends, _targets(problem, "outputs"), strict=True)):
        row, is_direct = problem.C[i], problem.D is not None and problem.D[i].any()
        if states and np.count_nonzero(row) == 1 == row.max() and not is_direct:
            state = states[j := int(row.argmax())]
            states[j] = state._replace(target=state.target if math.isnan(target) else target, is_watched=True)
        else:
            least, greatest = peaks[names.outputs[i]]
            size = np.abs(row) @ sizes
            outputs.append(_Quantity(problem.outputs[i], first, least, greatest, last, target, size, True))
    return outputs + states


def _targets(problem: Problem, kind: str) -> Array:
    rows, e = aimed_at(problem, kind), problem._boundary.e.values
    return np.array([e[rows[i]] if i in rows else np.nan for i in range(len(getattr(problem, kind)))])


def misses(solution: View) -> Excerpt:
    """The end conditions, and how many were left out for missing by less, each beside the size of its motion."""
    boundary, miss, unseen = solution.problem._boundary, solution.miss, solution._curves.unseen
    shown = np.arange(len(miss))
    if len(miss) > _MOST_ROWS + 2:
        with np.errstate(all="ignore"):
            shown = np.sort(np.argsort(-np.abs(miss / unseen), kind="stable")[:_MOST_ROWS])
    rows = [["", "wanted", "reached", "off by"]]
    if len(weights := weights_of(solution)):
        miss = np.where((weights == 0) & (np.abs(miss) <= unseen), 0, miss)
        rows[0].append("")
    for i in shown.tolist():
        wanted, off = boundary.e.values[i] + 0.0 if i < boundary.stated else 0.0, miss[i]  # a rate's e is the drift
        rows.append([boundary.labels[i], f"{wanted:.6g}", f"{wanted + off:.6g}", signed(off, 4)])
        if len(weights):
            rows[-1].append({0: "must hold", 1: "relaxed"}.get(weights[i], f"relaxed, with weight {weights[i]:g}"))
    return Excerpt(rows, len(miss) - len(shown))


def inputs(solution: View) -> Rows:
    """What each input must deliver. Among several, also the bound that each needs."""
    problem, needs, bound = solution.problem, solution.input_bounds, float(solution.bound)
    rows, extremes = [["input", "least", "greatest", "RMS"]], solution._worked(lambda: solution._curves.usage.extremes)
    for label, pair, rms in zip(problem.inputs, extremes, solution.rms.values(), strict=True):
        rows.append([label, *(f"{0 if abs(x) <= 1e-12 * np.abs(pair).max() else x:.6g}" for x in (*pair, rms))])
    if (steady := solution.steady_input) is not None:
        for row, cell in zip(rows, ["steady, to stay at rest", *(f"{u:.6g}" for u in steady)], strict=True):
            row.append(cell)
    if len(needs) > 1 and needs.any() and math.isfinite(bound) and not has_no_box(problem):
        sizing = solution.feasible and solution.question in ("critical", "best_approximation")
        if not problem._is_plain:  # then a control with no gap need not be that of the smallest bound
            sizing = solution.question == "critical" and not holding_the_bound(problem)
        role, most = ("sets the smallest bound", needs.max()) if sizing else ("reaches its limits", bound)
        rows[0] += ["limits", "needs bound", ""]
        for row, limits, need, pair in zip(rows[1:], problem._box.limits_at(bound), needs, extremes, strict=True):
            is_tied = need >= most * (1 - solution._curves.tie)
            remark = role if is_tied else "has slack" if pair.any() else "is not needed"
            row += [limits, f"{need:.10g}", remark]
    return rows
