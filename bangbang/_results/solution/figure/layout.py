"""Which panel goes where, on a figure of our own or on the user's axes."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...._motion.sizing.reached import times_of
from ...._numerics.arrays import Array
from ...._numerics.errors import InvalidProblem, shown
from ...._problem.labels import labelled
from ...figures import Entries, key_below, legend, literal, page, tidy
from ...fonts import cover_every_character
from ..view import View
from . import controls, motion, words
from .constraints import limits_of
from .traces import grouped, traces_of

_MOST_CONTROL_PANELS = 4  # more inputs than this get a lane each
_COLUMNS = 6  # of the grid, so that a row can hold one, two or three panels
_CONTROL, _STRIP, _LANE, _MOTION, _CROWDED = 1.6, 0.45, 0.3, 1.5, 2.4  # heights in inches
_GAP, _MARGINS = 0.25, 1.2
_LETTERS = 105  # of small print, that fit above a row of panels


def plot(solution: View, ax: Any = None) -> Figure:
    """On the user's axes, or else on a figure that pyplot knows about, so that `plt.show()` and notebooks show it."""
    if ax is None:
        import matplotlib.pyplot as plt

        return draw(solution, plt.figure())
    panels = list(np.ravel(np.array(ax, object)))
    if not (1 <= len(panels) <= 3 and all(isinstance(axes, Axes) for axes in panels)):
        raise InvalidProblem(f"'ax' is {shown(ax)}; give one Matplotlib axes, or a list of two or three")
    t, inputs = sample_times(solution), list(range(len(solution.problem.inputs)))
    limits = limits_of(solution, t)
    own = [limit for i in inputs for limit in limits.pop(("inputs", i), ())]
    legend(panels[0], controls.draw(solution, panels[0], t, inputs, _LETTERS // 2, own))
    if len(panels) == 3:
        legend(panels[1], controls.draw_switching(solution, panels[1], t, inputs))
    if len(panels) > 1:
        every = traces_of(solution, t, limits)
        traces = [trace for trace in every if trace.target or trace.gates or trace.limits or not trace.is_output]
        motion.draw_all_in_one(panels[-1], t, traces or every, _LETTERS // 2)
    panels[-1].set_xlabel(panels[-1].get_xlabel() or _time_label(solution))
    cover_every_character(panels)
    return panels[0].figure.figure


def draw(solution: View, figure: Figure) -> Figure:
    """The inputs, each above a strip with its switching function, then the motion and whatever else is limited."""
    t, m = sample_times(solution), len(solution.problem.inputs)
    limits, in_lanes = limits_of(solution, t), m > _MOST_CONTROL_PANELS
    own = [] if in_lanes else [limits.pop(("inputs", i), []) for i in range(m)]
    groups = grouped(traces := traces_of(solution, t, limits))
    inputs = [list(range(m))] if in_lanes else [[i] for i in range(m)]
    above, below = _across(len(inputs)), _across(len(groups))
    is_roomy = len(groups) <= 4 < len(traces)  # a few crowded panels, each with a legend
    heights = [_LANE * min(m, controls.MOST_LANES) if in_lanes else _CONTROL, _STRIP] * math.ceil(len(inputs) / above)
    first_row = len(heights)
    heights += [_CROWDED if is_roomy else _MOTION] * math.ceil(len(groups) / below)
    text = (
        words.headline(solution),
        words.details(solution, traces) + words.left_out(traces, groups),
        words.notes(solution),
    )
    body = page(figure, sum(heights) + _GAP * len(heights) + _MARGINS, *text, alarm=not solution.feasible)
    grid = body.add_gridspec(len(heights), _COLUMNS, height_ratios=heights)

    def panel(row: int, column: int, across: int) -> Axes:
        span = _COLUMNS // across
        return body.add_subplot(grid[row, column * span : (column + 1) * span], sharex=next(iter(body.axes), None))

    key: Entries = []
    for k, some in enumerate(inputs):
        row, column = divmod(k, above)
        axes, strip = panel(2 * row, column, above), panel(2 * row + 1, column, above)
        key += (
            controls.draw_lanes(solution, axes, t)
            if in_lanes
            else controls.draw(solution, axes, t, some, _LETTERS // above, own[k])
        )
        controls.draw_strip(solution, strip, t, some)
        axes.tick_params(labelbottom=False)
    for k, group in enumerate(groups):
        axes = panel(first_row + k // below, k % below, below)
        key += motion.draw(axes, t, group, _LETTERS // below)
        axes.set_xlabel(_time_label(solution) if k >= len(groups) - below else "")
    for axes in body.axes:
        tidy(axes)
    if len(t) > 1:
        room = 0.015 * (t[-1] - t[0])
        axes.set_xlim(t[0] - room, t[-1] + room)
        axes.locator_params("x", nbins=12 // max(above, below, 2) + 1)
    body.axes[0].yaxis.grid(not in_lanes)
    body.align_ylabels()
    key_below(body, key)
    cover_every_character([figure])
    return figure


def _across(panels: int) -> int:
    return 2 if panels == 4 else min(panels, 3)


def _time_label(solution: View) -> str:
    return literal(labelled("time", solution.problem.time_unit))


def sample_times(solution: View) -> Array:
    """Times that follow the fastest motion, with both sides of every switch so that a jump is upright."""
    (t0, tf), switches = solution.horizon, solution._curves.edges[1:-1]
    panels = t0 + (tf - t0) * solution._curves.series.edges
    within = np.interp(np.linspace(0, len(panels) - 1, min(16 * len(panels), 40_000)), range(len(panels)), panels)
    if solution.problem.constraints:
        sides = solution._worked(lambda: solution._curves.binding.sides)
        switches = np.concatenate([switches, *(place for side in sides for place in side.places)])
    every = [np.linspace(t0, tf, 500), times_of(solution.problem), within, switches, np.nextafter(switches, -np.inf)]
    return np.unique(np.clip(np.concatenate(every), t0, tf))
