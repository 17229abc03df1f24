"""Sizes for the duration, the bound and the states, from trial runs of the plant; and seeded starts in those sizes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._basis.nonlinear.functions import Functions
from ..._basis.nonlinear.point import Point, Units
from ..._basis.nonlinear.programme import Programme
from ..._numerics.arrays import Array
from ..._problem.nonlinear.values import on_arrays

_STEPS, _TRIALS = 24, 6
_DECADES = 4.0 ** np.arange(-15, 17)


class Sizes(NamedTuple):
    units: Units
    rate: float  # of the quickest swing


def _first_and_last(functions: Functions) -> tuple[Array, Array]:
    """A state to start from, and the final one with NaN where it is not given."""
    statement = functions.statement
    table, last = statement.problem._tables.get("xf"), np.full(statement.n, np.nan)
    if table is not None:
        last[-statement.model.n :] = table.values
    return np.nan_to_num(np.where(np.isnan(statement.first), last, statement.first)), last


def _runs(functions: Functions, durations: Array, bounds: Array, controls: Array) -> Array:
    """Shape (runs, steps + 1, n), for `controls` of shape (runs, steps, channels).

    The steps are linearly implicit, so that a stiff plant stays tame. A run stops where it leaves the domain.
    """
    statement, function = functions.statement, functions.on_the_way(())
    n, (count, steps, _) = statement.n, controls.shape
    x, h = np.tile(_first_and_last(functions)[0], (count, steps + 1, 1)), durations / steps
    is_alive = np.ones(count, bool)
    for j in range(steps):
        z = np.column_stack([x[:, j], controls[:, j], bounds, statement.start + (j + 0.5) * h, h])
        change, slopes = function.value(z)[:, :n], function.jacobian.dense(z)[:, :n, :n]
        is_alive &= (np.abs(change) < 1e100).all(1)
        if j:
            x[~is_alive, j] = x[~is_alive, j - 1]
        matrix = np.eye(n) - 0.5173 * np.where(is_alive[:, None, None] & (np.abs(slopes) < 1e100), slopes, 0)
        is_alive &= np.abs(np.linalg.slogdet(matrix)[1]) < np.inf
        x[:, j + 1] = x[:, j]
        x[is_alive, j + 1] += np.linalg.solve(matrix[is_alive], change[is_alive, :, None])[..., 0]
    return x


def _levels(random: np.random.Generator, steps: int, channels: int, switches: float) -> Array:
    """Of a random control that is -1 or 1."""
    flips = random.random((steps, channels)) < switches / steps
    return random.choice([-1.0, 1.0], channels) * (-1.0) ** flips.cumsum(0)


def _within(functions: Functions, levels: Array, sizes: Array) -> Array:
    """From -1 to 1 about the value nearest to zero, as far as `sizes` and the limits allow."""
    lower, upper = functions.statement.lower, functions.statement.upper
    idle = np.clip(0, lower, upper)
    low, high = np.maximum(lower, idle - sizes), np.minimum(upper, idle + sizes)
    return (low + high) / 2 + levels * (high - low) / 2


def _misses(functions: Functions, x: Array, durations: Array, bounds: Array) -> Array:
    """Of each end, for states of shape (runs, steps + 1, n) as if each were the last."""
    statement, shape = functions.statement, x.shape[:2]
    later = [x] * (len(statement.instants) + 1)
    rest = [np.broadcast_to(one[:, None, None], (*shape, 1)) for one in (bounds, statement.start + durations)]
    z = np.concatenate([np.broadcast_to(x[:, :1], x.shape), *later, *rest], 2)
    found = functions.at_the_ends.value(z.reshape(-1, z.shape[2])).reshape(*shape, -1)
    found = np.where([True, *(end.is_equation for end in statement.ends)], found, found.clip(0))
    return np.nan_to_num(found[..., int(statement.aim.question != "closest") :], posinf=0, neginf=0)


def sizes_of(functions: Functions) -> Sizes:
    """What is not known is raised by decades, until random controls move the ends about as far as they must go."""
    statement, random = functions.statement, np.random.default_rng(0)
    aim, c, widths = statement.aim, len(statement.channels), statement.upper - statement.lower
    levels = np.array([_levels(random, _STEPS, c, k // 2) for k in range(_TRIALS)])
    levels[:2] = np.array([1.0, -1.0])[:, None, None]
    levels = np.append(np.zeros((1, _STEPS, c)), levels, 0)
    is_boxed, is_scaled = np.isfinite(widths), np.array([x.is_scaled for x in statement.channels])
    (first, last), bound = _first_and_last(functions), np.nan_to_num(statement.bound, nan=1.0)
    # Over many time constants of an unstable plant, the least touch would seem to be enough.
    growth = _rate(functions, first[None], np.clip(0, statement.lower, statement.upper), bound, np.real)
    duration = min(statement.end - statement.start, 3 / growth if growth > 0 else np.inf)

    def tried(factor: float) -> tuple[float, float, Array]:
        if aim.is_free:
            return factor, bound, np.where(is_boxed, widths, 1.0)
        if aim.bound is None:
            return duration, factor, np.where(is_boxed, widths, np.where(is_scaled, 1.0, factor))
        sizes = factor / np.where(is_scaled, bound, 1.0)
        is_whole = is_boxed & ~functions.is_regular & (aim.question != "best_approximation")
        return duration, bound, np.where(is_whole, widths, np.minimum(sizes, widths))

    each = [tried(factor) for factor in _DECADES]
    durations, bounds = (np.repeat([one[k] for one in each], len(levels)) for k in (0, 1))
    controls = np.array([_within(functions, levels, sizes) for *_, sizes in each])
    controls[:, 0] = np.clip(0, statement.lower, statement.upper)
    x = _runs(functions, durations, bounds, controls.reshape(-1, _STEPS, c))
    misses = _misses(functions, x, durations, bounds).reshape(len(each), len(levels), _STEPS + 1, -1)
    if aim.is_free:
        needed, moved = np.abs(misses[:, 0, 0]), np.abs(misses - misses[:, :, :1]).max((1, 2))
    else:
        needed = np.minimum(np.abs(misses[:1, 0, -1]), np.abs(misses[:1, 0]).max(1))
        moved = np.abs(misses - misses[:1, :1]).max((1, 2))
    with np.errstate(all="ignore"):
        shares = np.where((needed > 0) & moved.any(0), moved / needed, np.inf).min(1, initial=np.inf).clip(0, 0.5)
    k = int(np.argmax(shares >= 0.7 * shares.max())) if needed.any() else int(np.abs(np.log(_DECADES)).argmin())
    duration, bound, sizes = each[k]
    runs = x.reshape(len(each), len(levels), _STEPS + 1, -1)[k]
    moves = np.quantile(np.ptp(runs[1:], axis=1), 0.6, axis=0)
    states = np.fmax(np.fmax(moves, np.abs(last - first)), 1e-4 * np.abs(first))
    if not aim.is_free:
        duration = statement.end - statement.start
    elif not needed.any():
        duration = 1 / (_rate(functions, runs[0, :1], controls[k, 1, 0], bound, np.abs) or 1.0)
    rate = _rate(functions, runs[:, 0 :: _STEPS // 3].reshape(-1, statement.n), controls[k, 0, 0], bound, np.imag)
    sizes = np.where(sizes > 0, sizes, 1.0)
    return Sizes(Units(np.where(states > 0, states, 1.0), sizes / (1 + (sizes == widths)), bound, duration), rate)


def _rate(functions: Functions, x: Array, v: Array, bound: float, part: np.ufunc) -> float:
    n, rest = functions.statement.n, np.append(v, [bound, functions.statement.start, 1.0])
    slopes = functions.on_the_way(()).jacobian.dense(np.hstack([x, np.tile(rest, (len(x), 1))]))[:, :n, :n]
    return float(np.median(part(np.linalg.eigvals(np.nan_to_num(slopes, posinf=0, neginf=0))).max(1)))


def start(programme: Programme, units: Units, seed: int) -> tuple[Point, Units]:
    """A straight line, a line with random bulges, or the run of a random control that is bent to end in place."""
    functions, statement, random = programme.functions, programme.statement, np.random.default_rng(seed)
    stretch = np.exp(random.uniform(-0.7, 0.7)) if seed else 1.0
    duration = min(units.time * stretch, 0.9 * statement.aim.longest) if statement.aim.is_free else units.time
    bound = units.bound * stretch if statement.aim.bound is None else statement.bound
    kind, steps, c = seed % 3, 2 * _STEPS, len(statement.channels)
    levels = _levels(random, steps, c, random.uniform(0.5, 5)) * (0.1 if kind == 0 else random.uniform(0.5, 1))
    controls = _within(functions, levels, 2 * units.channels)
    x = _runs(functions, np.array([duration]), np.array([bound]), controls[None])[0]
    (first, last), tau = _first_and_last(functions), np.linspace(0, 1, steps + 1)[:, None]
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
    junctions = np.array([statement.start, *statement.instants, min(statement.end, statement.start + duration)])
    w, knots = np.zeros(programme.size), programme.times_at(junctions, programme.rule.knots)
    for i in range(statement.n):
        w[programme.knots[..., i]] = np.interp((knots - statement.start) / duration * steps, range(steps + 1), x[:, i])
    step = ((programme.control_times(junctions) - statement.start) / duration * steps).astype(int).clip(0, steps - 1)
    w[programme.controls] = controls[step, programme.channel_of]
    w[programme.junctions], w[programme.bound] = junctions, bound
    return Point(programme, w.clip(programme.lower, programme.upper), np.eye(1, programme.count)[0])


def coasting(programme: Programme, units: Units) -> Point:
    """With each channel as near to zero as it may be, and the states where they start."""
    x = np.tile(_first_and_last(programme.functions)[0], (2, 1))
    return _placed(programme, units.time, units.bound, x, np.zeros((1, len(units.channels))))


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
    x = _runs(functions, np.diff(t[[0, -1]]), np.array([units.bound]), controls[None])[0]
    return _placed(programme, t[-1] - t[0], units.bound, x.clip(*x[0] + 30 * np.outer([-1, 1], units.states)), controls)
