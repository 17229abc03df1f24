"""The points that grids start from: seeded ones, and the run of a user's guess."""

from __future__ import annotations

import numpy as np

from ...._basis.nonlinear.point import Point, Units
from ...._basis.nonlinear.programme import Programme
from ...._numerics.arrays import Array
from ...._problem.nonlinear.values import on_arrays
from .trials import STEPS, first_and_last, random_levels, trial_runs, within


def seeded(programme: Programme, units: Units, seed: int) -> tuple[Point, Units]:
    """A straight line, a line with random bulges, or the run of a random control that is bent to end in place."""
    functions, statement, random = programme.functions, programme.statement, np.random.default_rng(seed)
    stretch = np.exp(random.uniform(-0.7, 0.7)) if seed else 1.0
    duration = min(units.time * stretch, 0.9 * statement.aim.longest) if statement.aim.is_free else units.time
    bound = units.bound * stretch if statement.aim.bound is None else statement.bound
    kind, steps, c = seed % 3, 2 * STEPS, len(statement.channels)
    levels = random_levels(random, steps, c, random.uniform(0.5, 5)) * (0.1 if kind == 0 else random.uniform(0.5, 1))
    controls = within(functions, levels, 2 * units.channels)
    x = trial_runs(functions, np.array([duration]), np.array([bound]), controls[None])[0]
    (first, last), tau = first_and_last(functions), np.linspace(0, 1, steps + 1)[:, None]
    x = x.clip(first - 3 * units.states, first + 3 * units.states)
    last = np.where(np.isnan(last), x[-1], last)
    if kind == 1:
        x = x + tau**2 * (last - x[-1])
    else:
        bulges = np.sin(np.pi * tau * np.arange(1, 4)) @ random.normal(size=(3, statement.n))
        x = first + tau * (last - first) + bulges * units.states * (0.3 if kind == 2 else 0.01 * bool(seed))
    return _placed(programme, duration, bound, x, controls), units._replace(time=duration, bound=bound)


def _placed(programme: Programme, duration: float, bound: float, x: Array, controls: Array) -> Point:
    """From the states at the ends of even steps, and the channels on each."""
    statement, steps = programme.statement, len(controls)
    junctions = statement.points(min(statement.end, statement.start + duration))
    w, knots = np.zeros(programme.size), programme.times_at(junctions, programme.rule.knots)
    for i in range(statement.n):
        w[programme.knots[..., i]] = np.interp((knots - statement.start) / duration * steps, range(steps + 1), x[:, i])
    step = ((programme.control_times(junctions) - statement.start) / duration * steps).astype(int).clip(0, steps - 1)
    w[programme.controls] = controls[step, programme.channel_of]
    w[programme.junctions], w[programme.bound] = junctions, bound
    return Point(programme, w.clip(programme.lower, programme.upper), np.eye(1, programme.count)[0])


def coasting(programme: Programme, units: Units) -> Point:
    """With each channel as near to zero as it may be, and the states where they start. A free duration is ample."""
    x = np.tile(first_and_last(programme.functions)[0], (2, 1))
    return _placed(programme, 10 * units.time, units.bound, x, np.zeros((1, len(units.channels))))


def following(programme: Programme, units: Units, t: Array, u: Array, is_sized: bool) -> Point:
    """The run of a control that holds `u[:, j]` from `t[j]` on. Unless it `is_sized`, 1 and -1 stand for its limits."""
    functions, statement, steps = programme.functions, programme.statement, 8 * programme.cells
    middles = t[0] + (t[-1] - t[0]) * (np.arange(steps) + 0.5) / steps
    u, (lower, upper) = u[:, t[1:-1].searchsorted(middles, "right")], statement.problem._box.at(middles)
    u = u if is_sized else np.where(u > 0, upper, lower) * units.bound
    controls = np.zeros((steps, len(statement.channels)))
    for k, one in enumerate(statement.channels):
        base, gain = on_arrays([one.base, one.gain])(middles[None])
        controls[:, k] = np.nan_to_num((u[one.input] / units.bound**one.is_scaled - base) / gain) * (not one.is_added)
    controls = controls.clip(statement.lower, statement.upper)
    x = trial_runs(functions, np.diff(t[[0, -1]]), np.array([units.bound]), controls[None])[0]
    return _placed(programme, t[-1] - t[0], units.bound, x.clip(*x[0] + 30 * np.outer([-1, 1], units.states)), controls)
