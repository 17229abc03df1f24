"""The panels of the inputs and of their switching functions."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from ...._numerics.arrays import Array
from ...._problem.labels import caption_of
from ...figures import COLOURS, GUIDE, Entries, axis_label, wrapped
from ...limits import has_no_box
from ..view import View
from . import constraints

MOST_LANES = 24
_FAR = 10  # anything this many times the control would flatten it, and is left out
_COUNTABLE, _MOST_MARKS = 20, 200  # switches
_ROUNDING = 1e-9


def draw(solution: View, axes: Axes, t: Array, inputs: list[int], width: int, own: list[constraints.Limit]) -> Entries:
    """Some inputs on one scale, with their limits, their `own` constraints and `width` letters above.

    Returns the entries for a legend.
    """
    problem, u, alone = solution.problem, solution.u(t)[inputs], len(inputs) == 1
    entries: Entries = []
    for k, i in enumerate(inputs):
        (line,) = axes.plot(t, u[k], "-" if len(t) > 1 else ".", color=COLOURS[k % len(COLOURS)], zorder=3)
        if alone and not solution.feasible:
            entries.append((line, "control within the limits"))
        elif 1 < len(inputs) <= len(COLOURS):
            entries.append((line, wrapped(problem.inputs[i], 40, 1)))
    room = _FAR * (np.abs(u).max() or np.inf)
    has_gap = solution.question == "best_approximation" and not solution.feasible
    if alone and has_gap and np.abs(needed := solution.u_affine(t)[inputs[0]]).max() <= room:
        entries.append((axes.plot(t, needed, "--", color="C1", lw=1.1)[0], "nearest control that would arrive"))
    limits = np.unique(problem._box.in_force(float(solution.bound), t)[:, inputs].reshape(-1, len(t)), axis=0)
    limits = limits[np.isfinite(limits).all(1) & (not has_no_box(problem))]
    near = np.abs(limits).min(1) <= room
    if near.any():
        entries.append((axes.plot(t, limits[near].T, ":", color=GUIDE, lw=1.1)[0], "limits"))
    entries += constraints.draw(axes, t, own)
    if alone:
        phrase = problem._box.limits_at(float(solution.bound))[inputs[0]]
        text = f"limits: {phrase}" + " (off the scale)" * (not near.all()) if len(limits) else phrase
        text *= bool(problem._box.open.all() or not has_no_box(problem))
        text = "; ".join(filter(None, [text * bool(len(limits) or not own), constraints.off_the_scale(own)]))
        switches = len(solution.switch_times[inputs[0]])
        text += f"; {switches:,} switches" * (switches > _COUNTABLE and not solution._curves.blur)
        axes.set_title(wrapped(text, width, 2), loc="right", color=GUIDE, size=8.5, pad=3)
    axes.set_ylabel(axis_label(problem.inputs[inputs[0]]) if alone else "inputs")
    axes.margins(y=0.12)
    axes.locator_params("y", nbins=5)
    return entries


def draw_lanes(solution: View, axes: Axes, t: Array) -> Entries:
    """Many inputs, one above another, each on its own scale. Of too many, those that come nearest to them."""
    problem, u = solution.problem, solution.u(t)
    limits = problem._box.in_force(float(solution.bound), t)
    phrases = problem._box.limits_at(float(solution.bound))
    chosen = sorted(sorted(range(len(u)), key=lambda i: -solution.input_bounds[i])[:MOST_LANES])
    entries: Entries = []
    for lane, i in enumerate(chosen):
        curves = np.vstack([u[i], *(side for side in limits[:, i] if np.isfinite(side).all())])
        low, high = curves.min(), curves.max()
        curves = 0.7 * (curves - (low + high) / 2) / (high - low or 1) - lane
        axes.plot(t, curves[0], color=COLOURS[0], lw=1.2, zorder=3)
        if len(curves) == 3:
            entries.append((axes.fill_between(t, *curves[1:], color="0.9", lw=0), "between the limits"))
        else:
            phrases[i] += f"; uses {u[i].min():.3g} to {u[i].max():.3g}"
    ticks, beside = range(0, -len(chosen), -1), axes.get_yaxis_transform()
    axes.set_yticks(ticks, [wrapped(caption_of(problem.inputs[i]), 16, 1) for i in chosen])
    axes.set_ylim(0.5 - len(chosen), 0.5)
    for tick, i in zip(ticks, chosen, strict=True):
        axes.text(1.005, tick, wrapped(phrases[i], 28, 2), transform=beside, va="center", color=GUIDE, size=7.5)
    if len(chosen) < len(u):
        text = f"the {len(chosen)} of {len(u)} inputs that come nearest to their limits"
        axes.set_title(text, loc="right", color=GUIDE, size=8.5, pad=3)
    return entries


def _thresholds(solution: View, t: Array, inputs: list[int]) -> list[int]:
    """The values of the switching function at which some of these inputs switch."""
    if solution.question != "min_fuel":
        return [0]
    lower, upper = (side[inputs] for side in solution.problem._box.at(t))
    return [-1] * bool((lower < 0).any()) + [1] * bool((upper > 0).any())


def draw_switching(solution: View, axes: Axes, t: Array, inputs: list[int]) -> Entries:
    for threshold in _thresholds(solution, t, inputs):
        axes.axhline(threshold, color=GUIDE, lw=0.6)
    s, times, (lower, upper) = solution.switching_function(t), solution._record.times, solution.problem._box.at(t)
    weights = (np.abs(s) * (upper - lower)).max(1)
    is_noise = weights < _ROUNDING * weights.max()  # as for an input with slack, where it is zero in theory
    s = np.where(is_noise[:, None], 0, s)
    entries: Entries = []
    for k, i in enumerate(inputs):
        (line,) = axes.plot(t, s[i], color=COLOURS[k % len(COLOURS)], lw=1)
        entries += [(line, wrapped(solution.problem.inputs[i], 40, 1))] * (len(inputs) <= len(COLOURS))
    switches = np.concatenate([times[i] for i in inputs])
    if 0 < len(switches) <= _MOST_MARKS and not solution._curves.blur:
        heights = np.concatenate([np.interp(times[i], t, s[i]) for i in inputs])
        entries.append((axes.plot(switches, heights, "|", color=GUIDE, ms=6)[0], "switches"))
    axes.set_ylabel("switching function")
    return entries


def draw_strip(solution: View, axes: Axes, t: Array, inputs: list[int]) -> None:
    """The switching function with no scale, since all that matters is where it crosses its thresholds."""
    draw_switching(solution, axes, t, inputs)
    axes.set_yticks(thresholds := _thresholds(solution, t, inputs))
    axes.set_ylabel("switching\nfunction", color=GUIDE)
    axes.margins(y=0.15)
    if len(thresholds) > 1:  # keeps them apart
        axes.set_ylim(*np.clip(axes.get_ylim(), -3, 3))
    if len(inputs) > 1:
        for line in axes.lines[len(thresholds) :][: len(inputs)]:
            line.set(color=COLOURS[0], lw=0.5)
