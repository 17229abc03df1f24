"""The figure of one solution."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..._motion.record import VALUES
from ..._numerics.arrays import Array
from ..._numerics.errors import InvalidProblem, shown
from ..figures import legend, literal
from .view import View

_FAR_LIMIT = 10  # limits this many times the control would flatten it, and are left out
_MOST_PANELS = 4  # more inputs than this share one panel


def plot(solution: View, ax: Any = None) -> Figure:
    """On the user's axes, or else on a figure that pyplot knows about, so that `plt.show()` and notebooks show it."""
    if ax is None:
        import matplotlib.pyplot as plt

        return draw(solution, plt.figure())
    panels = list(np.ravel(np.array(ax, object)))
    if not (1 <= len(panels) <= 3 and all(isinstance(axes, Axes) for axes in panels)):
        raise InvalidProblem(f"'ax' is {shown(ax)}; give one Matplotlib axes, or a list of two or three")
    t = sample_times(solution)
    draw_control(solution, panels[0], t, list(range(len(solution.problem.inputs))))
    if len(panels) == 3:
        _draw_switching(solution, panels[1], t)
    if len(panels) > 1:
        _draw_states(solution, panels[-1], t)
    for axes in panels:  # the user's layout has left no room beside the axes
        if beside := axes.get_legend():
            beside.set_bbox_to_anchor(None)
            beside.set_loc("best")
            beside.set_frame_on(True)
    panels[-1].set_xlabel(panels[-1].get_xlabel() or "time")
    return panels[0].figure.figure


def draw(solution: View, figure: Figure) -> Figure:
    inputs = range(len(solution.problem.inputs))
    groups = [[i] for i in inputs] if len(inputs) <= _MOST_PANELS else [list(inputs)]
    figure.set_layout_engine("constrained")
    figure.set_size_inches(8.5, 2.2 * (len(groups) + 2))
    *controls, switching, states = figure.subplots(len(groups) + 2, sharex=True)
    t = sample_times(solution)
    for axes, group in zip(controls, groups, strict=True):
        draw_control(solution, axes, t, group)
    _draw_switching(solution, switching, t)
    _draw_states(solution, states, t)
    for axes in figure.axes:
        axes.grid(alpha=0.25)
    if len(t) > 1:
        states.set_xlim(*solution.horizon)
    states.set_xlabel("time")
    figure.suptitle(title(solution))
    return figure


def title(solution: View) -> str:
    bound, value = float(solution.bound), float(solution.value)
    if solution.question == "critical":
        answer = f"smallest bound {value:.10g}"
    elif solution.question != "best_approximation":
        answer = f"{VALUES[solution.question]} {value:.8g}" + (f" at bound {bound:.6g}" if bound < np.inf else "")
    elif solution.feasible:
        answer = f"feasible at bound {bound:.6g}"
    else:
        answer = f"best approximation at bound {bound:.6g}, gap {value:.6g}"
    name = solution.problem.name
    return f"{literal(name)}: {answer}" if name else answer.capitalize()


def sample_times(solution: View) -> Array:
    """Times that follow the fastest motion, with both sides of every switch so that a jump is upright."""
    (t0, tf), switches = solution.horizon, solution._curves.edges[1:-1]
    panels = t0 + (tf - t0) * solution._curves.series.edges
    within = np.interp(np.linspace(0, len(panels) - 1, min(16 * len(panels), 40_000)), range(len(panels)), panels)
    every = [np.linspace(t0, tf, 500), within, switches, np.nextafter(switches, -np.inf)]
    return np.unique(np.clip(np.concatenate(every), t0, tf))


def draw_control(solution: View, axes: Axes, t: Array, inputs: list[int]) -> None:
    labels, u = solution.problem.inputs, solution.u(t)
    alone, short = len(inputs) == 1, not solution.feasible
    entries: list[tuple[Artist, str]] = []
    for i in inputs:
        name = r"$u_B$, within the limits" if short and alone else literal(labels[i])
        entries.append((axes.plot(t, u[i], zorder=3)[0], name))
    if short and alone:
        gap = solution.gap(t)[inputs[0]]
        entries.append((axes.plot(t, u[inputs[0]] + gap, "--", lw=1.2)[0], r"$u_A$, makes the move"))
        entries.append((axes.plot(t, gap, "-.", lw=1.2)[0], r"gap $v = u_A - u_B$"))
    edges = float(solution.bound) * np.unique(np.vstack([side[inputs] for side in solution.problem._box.at(t)]), axis=0)
    if np.abs(edges).max() <= _FAR_LIMIT * (np.abs(u[inputs]).max() or np.inf):
        entries.append((axes.plot(t, edges.T, color="0.35", ls=":", lw=1)[0], "limits"))
    legend(axes, entries)
    axes.set_ylabel(literal(labels[inputs[0]]) if alone else "controls")
    axes.margins(y=0.12)


def _draw_switching(solution: View, axes: Axes, t: Array) -> None:
    for threshold in (-1, 1) if solution.question == "min_fuel" else (0,):
        axes.axhline(threshold, color="0.35", lw=0.8)
    lines = axes.plot(t, solution.switching_function(t).T)
    entries: list[tuple[Artist, str]] = list(zip(lines, map(literal, solution.problem.inputs), strict=True))
    switches = np.concatenate(solution._record.times)
    if 0 < len(switches) <= 200:
        heights = np.concatenate(
            [solution.switching_function(times)[i] for i, times in enumerate(solution._record.times)]
        )
        entries.append((axes.plot(switches, heights, "k|", ms=9)[0], "switches"))
    legend(axes, entries)
    axes.set_ylabel("switching function")


def _draw_states(solution: View, axes: Axes, t: Array) -> None:
    """States in different units are each drawn as a share of their peak, which the legend gives."""
    x = solution.x(t)
    x = np.where(np.abs(x) < 1e300, x, np.nan)
    peaks = np.nan_to_num(np.abs(x)).max(1)
    labels = [literal(label) for label in solution.problem.states]
    if peaks.any() and peaks.max() > 10 * peaks[peaks > 0].min():
        x = x / np.where(peaks > 0, peaks, 1)[:, None]
        labels = [f"{label} (peak {peak:.3g})" for label, peak in zip(labels, peaks, strict=True)]
        axes.set_ylabel("states / their peaks")
    else:
        axes.set_ylabel("states")
    legend(axes, list(zip(axes.plot(t, x.T, lw=1.2), labels, strict=True)))
