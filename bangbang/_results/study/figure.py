"""The figure of a sweep or a batch."""

from __future__ import annotations

from pathlib import PurePath
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..._motion.record import VALUES
from ..._numerics.arrays import Array
from ..._numerics.errors import listed
from ..._problem.labels import caption_of, labelled, unit_of
from ..._problem.problem import Problem
from ..figures import ALARM, COLOURS, GUIDE, Entries, axis_label, key_below, page, tidy, titled, wrapped
from ..fonts import cover_every_character
from ..limits import has_no_box, in_words, is_a_factor
from ..solution.reports.local import is_local
from ..solution.reports.verdict import unit_of_value
from ..solution.solution import Solution
from ..text import common
from .rows import Row, Rows
from .tables import ONLY_LOCAL, notes_of

_MOST_NAMES = 24  # of a batch's problems, along the axis
_LABEL_WIDTH = 30


class _Limit(NamedTuple):
    """What a bound means to the user: this limit, whose value is the bound times `scale`."""

    label: str
    scale: float


def draw(study: Rows, figure: Figure) -> Figure:
    """One panel for each kind of answer, since `solve` gives gaps and energies, and one for the switches."""
    is_batch = study.over == "problem"
    at = np.arange(1.0, len(study) + 1) if is_batch else study.at.astype(float)
    solved = sorted(((x, row.solution) for x, row in zip(at, study, strict=True) if row.solution), key=lambda x: x[0])
    solutions = [solution for _, solution in solved]
    asked = np.array([row.solution.question if row.solution else "" for row in study])
    questions = [question for question in VALUES if question in asked] or [study.call]
    words = _headline(study, questions, solutions), _details(study, solutions), _notes(solutions)
    body = page(figure, 2.5 * (len(questions) + 1) + 0.8, *words)
    *panels, switches = body.subplots(len(questions) + 1, 1, sharex=True, squeeze=False)[:, 0]
    for axes, question in zip(panels, questions, strict=True):
        _draw_answers(study, axes, at, question)
    key = _draw_switches(switches, solved, is_batch)
    if len(failed := at[asked == ""]):
        whole_height = panels[0].get_xaxis_transform()  # a mark at any one height would pass for a value
        bars = panels[0].vlines(failed, 0, 1, ALARM, lw=3, alpha=0.25, transform=whole_height)
        key.append((bars, "no answer; the table says why"))
    if is_batch:
        _name_problems(study, switches, at)
    else:
        switches.set_xscale(_scale(at, 50))
        is_a_time = study.over in ("horizon", "period")
        unit = common([solution.problem.time_unit for solution in solutions]) if is_a_time else None
        switches.set_xlabel(wrapped(labelled(study.over, unit), 80, 1))
    if study.over == "bound" and solutions:
        key += _explain_bounds([*panels, switches], solutions[0], at)
    for axes in body.axes:
        tidy(axes)
    key_below(body, key)
    cover_every_character([figure])
    return figure


def _notes(solutions: list[Solution]) -> list[str]:
    noted = [notes for solution in solutions if (notes := notes_of(solution))]
    where = f"{len(noted):,} of these {len(solutions):,} answers have notes, which are in the table. The first:"
    return [f"{where} {noted[0][0]}"] if noted else []


def _headline(study: Rows, questions: list[str], solutions: list[Solution]) -> str:
    answers = " or ".join(VALUES.get(question, "answer") for question in questions).replace("bound", "limits")
    text = f"{answers} of each problem" if study.over == "problem" else f"{answers} against {study.over}"
    return titled(common([solution.problem.name for solution in solutions]), text)


def _details(study: Rows, solutions: list[Solution]) -> list[str]:
    lines = ["Interrupted: the other points were not reached."] * study.interrupted
    lines += [ONLY_LOCAL] * any(map(is_local, solutions))
    if study.call != "critical" and study.over != "bound":
        limited = [solution for solution in solutions if not has_no_box(solution.problem)]
        limits = common([in_words(solution.problem, float(solution.bound)) for solution in limited])
        lines += [f"Limits: {limits}."] * bool(limits)
    elif any(is_a_factor(solution.problem) for solution in solutions):
        limits = common([in_words(solution.problem, 1.0) for solution in solutions])
        lines += [f"The limits as written, at bound 1: {limits}."] * bool(limits)
    texts = common([listed([*solution.problem.constraints]) for solution in solutions])
    target = common([listed([*solution.problem.target]) for solution in solutions])
    return lines + [f"Constraints: {texts}."] * bool(texts) + [f"Target: {target}."] * bool(target)


def _limit_of(problem: Problem) -> _Limit | None:
    """The limit that a bound stands for, where all the inputs have the same constant one."""
    box = problem._box
    if box.varies or len(set(box.limits_at(1.0, 17))) > 1 or box.open.all() or has_no_box(problem):
        return None
    lower, upper = np.where(box.open[:, 0], 0, [box.lower.values[0], box.upper.values[0]]).tolist()
    side = "limit" if lower == -upper else "upper limit" if abs(upper) > abs(lower) else "lower limit"
    who = caption_of(problem.inputs[0]) if len(problem.inputs) == 1 else "each input"
    scale = lower if side == "lower limit" else upper
    return _Limit(labelled(f"{side} of {who}", unit_of(problem.inputs[0])), scale) if scale else None


def _draw_answers(study: Rows, axes: Axes, at: Array, question: str) -> None:
    rows = [i for i, row in enumerate(study) if row.solution and row.solution.question == question]
    problems = [solution.problem for i in rows if (solution := study[i].solution)]
    values, label = np.full(len(at), np.nan), VALUES.get(question, "answer")
    values[rows] = study.values[rows]
    if question == "critical" and problems:
        limits = list(map(_limit_of, problems))
        if shared := common([limit and limit.label for limit in limits]):
            values[rows] *= [limit.scale for limit in limits if limit]
            label = f"smallest {shared}"
        elif any(map(is_a_factor, problems)):
            label += ", a factor on the limits as written"
        if study.over == "problem" and not shared and len(study) <= _MOST_NAMES // 3:
            for i, problem in zip(rows, problems, strict=True):
                text = wrapped(in_words(problem, values[i], 4), 120 // len(study), 4)
                axes.annotate(text, (at[i], values[i]), (0, 5), textcoords="offset points", ha="center", size=7.5)
            axes.margins(y=0.3)
    elif question == "min_time":
        label = labelled(label, common([problem.time_unit for problem in problems]))
    elif question == "closest":
        label = labelled(label, common([unit_of_value(row.solution) for row in study if row.solution]))
    elif question == "best_approximation":
        label = "gap (size of the missing control)"
    order = np.argsort(at)
    axes.plot(at[order], values[order], "o" if study.over == "problem" else ".-", ms=4)
    axes.set_ylabel(axis_label(label, _LABEL_WIDTH))
    axes.set_yscale(_scale(values, 1e3))


def _scale(values: Array, span: float) -> str:
    """Logarithmic for positive numbers that differ by more than a factor of `span`."""
    values = values[np.isfinite(values)]
    return "log" if len(values) and values.min() > 0 and values.max() > span * values.min() else "linear"


def _draw_switches(axes: Axes, solved: list[tuple[float, Solution]], is_batch: bool) -> Entries:
    """Each input has a colour, if every problem has the same few."""
    each = {solution.problem.inputs for _, solution in solved}
    inputs = each.pop() if len(each) == 1 else ()
    series = {f"switches of {caption_of(label)}": slice(i, i + 1) for i, label in enumerate(inputs)}
    if not 0 < len(series) == len(inputs) <= len(COLOURS):
        series = {"switches": slice(None)}
    entries: Entries = []
    for colour, (label, which) in zip(COLOURS, series.items(), strict=False):
        points = [(x, t) for x, one in solved for times in one.switch_times[which] for t in times.tolist()]
        if points:
            entries.append((axes.plot(*np.transpose(points), ".", color=colour, ms=3)[0], wrapped(label, 30, 1)))
    if solved:
        ends = np.transpose([(x, solution.horizon[1]) for x, solution in solved])
        entries.append((axes.plot(*ends, "_" if is_batch else ":", color=GUIDE, lw=1)[0], "end of the move"))
    unit = common([solution.problem.time_unit for _, solution in solved])
    axes.set_ylabel(axis_label(labelled("switching times", unit), _LABEL_WIDTH))
    return entries


def _name_problems(study: Rows, axes: Axes, at: Array) -> None:
    """By their files, or else by their names, or by their numbers in the table."""
    if len(study) > _MOST_NAMES:
        axes.set_xlabel("problem, counted from 1")
        return
    axes.set_xticks(at, [wrapped(_name(row), 24, 1) for row in study], rotation=30, ha="right", rotation_mode="anchor")
    axes.set_xlim(0.5, len(study) + 0.5)


def _name(row: Row) -> str:
    if isinstance(row.at, str):
        return PurePath(row.at).name
    return (row.solution and row.solution.problem.name) or str(row.at)


def _explain_bounds(panels: list[Axes], solution: Solution, at: Array) -> Entries:
    """The bounds stay as they were given. Where they are factors, a second axis has the limit that they make."""
    problem, least = solution.problem, solution.critical_bound
    limit = _limit_of(problem)
    if limit and limit.scale == 1:
        panels[-1].set_xlabel(wrapped(f"bound: the {limit.label}", 100, 2))
    elif is_a_factor(problem):
        panels[-1].set_xlabel("bound, a factor on the limits as written")
        if limit and (scale := limit.scale) > 0:
            both_ways = lambda x: np.asarray(x) * scale, lambda x: np.asarray(x) / scale
            above = panels[0].secondary_xaxis("top", functions=both_ways)
            above.set_xlabel(wrapped(limit.label, 100, 2), size=9)
            above.tick_params(labelsize=8)
    if least is None or not at.min() <= least <= at.max():
        return []
    lines = [axes.axvline(float(least), color=GUIDE, ls="--", lw=0.8) for axes in panels]
    needs = f"a bound of {least:.6g}" if has_no_box(problem) else in_words(problem, float(least), 6)
    return [(lines[0], wrapped(f"the move needs {needs}", 60, 2))]
