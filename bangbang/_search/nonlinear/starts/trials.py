"""Sizes for the duration, the bound and the states, from trial runs of the plant."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...._basis.nonlinear.functions import Functions
from ...._basis.nonlinear.point import Units
from ...._numerics.arrays import Array

STEPS, _TRIALS = 24, 6
_DECADES = 4.0 ** np.arange(-15, 17)


class Sizes(NamedTuple):
    units: Units
    rate: float  # of the quickest swing


def first_and_last(functions: Functions) -> tuple[Array, Array]:
    """A state to start from, and the final one with NaN where it is not given."""
    statement = functions.statement
    table, last = statement.problem._tables.get("xf"), np.full(statement.n, np.nan)
    if table is not None:
        last[-statement.model.n :] = table.values
    return np.nan_to_num(np.where(np.isnan(statement.first), last, statement.first)), last


def trial_runs(functions: Functions, durations: Array, bounds: Array, controls: Array) -> Array:
    """Shape (runs, steps + 1, n), for `controls` of shape (runs, steps, channels).

    The steps are linearly implicit, so that a stiff plant stays tame. A run stops where it leaves the domain.
    """
    statement, function = functions.statement, functions.on_the_way(())
    n, (count, steps, _) = statement.n, controls.shape
    x, h = np.tile(first_and_last(functions)[0], (count, steps + 1, 1)), durations / steps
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


def random_levels(random: np.random.Generator, steps: int, channels: int, switches: float) -> Array:
    """Of a random control that is -1 or 1."""
    flips = random.random((steps, channels)) < switches / steps
    return random.choice([-1.0, 1.0], channels) * (-1.0) ** flips.cumsum(0)


def within(functions: Functions, levels: Array, sizes: Array) -> Array:
    """From -1 to 1 about the value nearest to zero, as far as `sizes` and the limits allow."""
    lower, upper, idle = functions.statement.lower, functions.statement.upper, functions.statement.idle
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


def trial_sizes(functions: Functions) -> Sizes:
    """What is not known is raised by decades, until random controls move the ends about as far as they must go."""
    statement, random = functions.statement, np.random.default_rng(0)
    aim, c, widths = statement.aim, len(statement.channels), statement.upper - statement.lower
    levels = np.array(
        [random_levels(random, STEPS, c, min(k // 2, 6)) for k in range(_TRIALS + 2 * len(statement.ends))]
    )
    levels[:2] = np.array([1.0, -1.0])[:, None, None]
    levels = np.append(np.zeros((1, STEPS, c)), levels, 0)
    is_boxed, is_scaled = np.isfinite(widths), np.array([x.is_scaled for x in statement.channels])
    (first, last), bound = first_and_last(functions), statement.trial_bound
    # Over many time constants of an unstable plant, the least touch would seem to be enough.
    growth = _rate(functions, first[None], statement.idle, bound, np.real)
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
    controls = np.array([within(functions, levels, sizes) for *_, sizes in each])
    controls[:, 0] = statement.idle
    x = trial_runs(functions, durations, bounds, controls.reshape(-1, STEPS, c))
    misses = _misses(functions, x, durations, bounds).reshape(len(each), len(levels), STEPS + 1, -1)
    if aim.is_free:
        needed, moved = np.abs(misses[:, 0, 0]), np.abs(misses - misses[:, :, :1]).max((1, 2))
    else:
        needed = np.minimum(np.abs(misses[:1, 0, -1]), np.abs(misses[:1, 0]).max(1))
        moved = np.abs(misses - misses[:1, :1]).max((1, 2))
    with np.errstate(all="ignore"):
        shares = np.where((needed > 0) & moved.any(0), moved / needed, np.inf).min(1, initial=np.inf).clip(0, 0.5)
    k = int(np.argmax(shares >= 0.7 * shares.max())) if needed.any() else int(np.abs(np.log(_DECADES)).argmin())
    if needed.any() and (spanning := _spanning(misses[:, :, -1, -len(statement.ends) :]))[k:].any() and statement.ends:
        k += max(int(spanning[k:].argmax()) - 1, 0)
    duration, bound, sizes = each[k]
    runs = x.reshape(len(each), len(levels), STEPS + 1, -1)[k]
    moves = np.quantile(np.ptp(runs[1:], axis=1), 0.6, axis=0)
    states = np.fmax(np.fmax(moves, np.abs(last - first)), 1e-4 * np.abs(first))
    if not aim.is_free:
        duration = statement.end - statement.start
    elif not needed.any():
        duration = 1 / (_rate(functions, runs[0, :1], controls[k, 1, 0], bound, np.abs) or 1.0)
    rate = _rate(functions, runs[:, 0 :: STEPS // 3].reshape(-1, statement.n), controls[k, 0, 0], bound, np.imag)
    sizes = np.where(sizes > 0, sizes, 1.0)
    return Sizes(Units(np.where(states > 0, states, 1.0), sizes / (1 + (sizes == widths)), bound, duration), rate)


def _spanning(misses: Array) -> Array:
    """From shape (sizes, runs, ends): whether a modest mix of what the controls add to the idle run cancels its miss.

    That each end can be moved does not mean that all can at once.
    """
    moves = misses[:, 1:] - misses[:, :1]
    scales = np.abs(misses).max(1, keepdims=True) + 1e-300
    moves, needed = (moves / scales).swapaxes(1, 2), (misses[:, :1] / scales).swapaxes(1, 2)
    mix = np.linalg.pinv(moves, 1e-9) @ needed
    return (np.linalg.norm(mix, axis=(1, 2)) < 1) & (np.abs(moves @ mix - needed).max((1, 2), initial=0) < 1e-3)


def quickest_rate(functions: Functions) -> float:
    """At the start."""
    statement, first = functions.statement, first_and_last(functions)[0]
    return _rate(functions, first[None], statement.idle, statement.trial_bound, np.abs)


def _rate(functions: Functions, x: Array, v: Array, bound: float, part: Callable[[Array], Array]) -> float:
    n, rest = functions.statement.n, np.append(v, [bound, functions.statement.start, 1.0])
    slopes = functions.on_the_way(()).jacobian.dense(np.hstack([x, np.tile(rest, (len(x), 1))]))[:, :n, :n]
    return float(np.median(part(np.linalg.eigvals(np.nan_to_num(slopes, posinf=0, neginf=0))).max(1)))
