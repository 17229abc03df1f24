"""The figure of a sweep or a batch."""

from __future__ import annotations

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..._motion.record import VALUES
from ..._numerics.arrays import Array
from ..figures import legend, literal
from .rows import Rows


def draw(study: Rows, figure: Figure) -> Figure:
    """One panel for each kind of answer, since `solve` gives gaps and energies, and one for the switches."""
    is_batch = study.over == "problem"
    at = np.arange(1.0, len(study) + 1) if is_batch else study.at.astype(float)
    asked = np.array([row.solution.question if row.solution else "" for row in study.rows])
    questions = [question for question in VALUES if question in asked] or [study.call]
    figure.set_layout_engine("constrained")
    figure.set_size_inches(8.5, 2.8 * (len(questions) + 1))
    *panels, switches = figure.subplots(len(questions) + 1, sharex=True)
    order = np.argsort(at)
    for axes, question in zip(panels, questions, strict=True):
        values = np.where(asked == question, study.values, np.nan)
        axes.plot(at[order], values[order], "." if is_batch else ".-", ms=4)
        axes.set_ylabel(VALUES.get(question, "answer"))
        axes.set_yscale(_scale(values, 1e3))
    if (asked == "").any():
        failed = at[asked == ""]
        marks = panels[0].plot(failed, 0 * failed + 0.03, "x", color="C3", transform=panels[0].get_xaxis_transform())
        legend(panels[0], [(marks[0], "no answer")])
    _draw_switches(study, switches, at)
    switches.set_xscale("linear" if is_batch else _scale(at, 50))
    switches.set_xlabel(literal(study.over))
    for axes in figure.axes:
        axes.grid(alpha=0.25)
    names = {row.solution.problem.name for row in study.rows if row.solution}
    if len(names) == 1 and (name := names.pop()):
        figure.suptitle(literal(name))
    return figure


def _scale(values: Array, span: float) -> str:
    """Logarithmic for positive numbers that differ by more than a factor of `span`."""
    values = values[np.isfinite(values)]
    return "log" if len(values) and values.min() > 0 and values.max() > span * values.min() else "linear"


def _draw_switches(study: Rows, axes: Axes, at: Array) -> None:
    solved = [(x, row.solution) for x, row in zip(at, study.rows, strict=True) if row.solution]
    inputs = max((solution.problem.inputs for _, solution in solved), key=len, default=())
    entries: list[tuple[Artist, str]] = []
    for i, label in enumerate(inputs):
        each = [(x, one.switch_times[i]) for x, one in solved if i < len(one.switch_times)]
        points = np.concatenate([np.column_stack([np.full(len(times), x), times]) for x, times in each])
        entries.append((axes.plot(*points.T, ".", ms=3)[0], literal(label)))
    if solved and study.over != "problem":
        ends = np.array(sorted((x, solution.horizon[1]) for x, solution in solved))
        entries.append((axes.plot(*ends.T, color="0.35", ls=":", lw=1)[0], "end of the move"))
        legend(axes, entries)
    axes.set_ylabel("switching times")
