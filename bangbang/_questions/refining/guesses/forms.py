"""A user's rough control, in any of the forms that other tools give it, as values held on cells."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ...._numerics import limits
from ...._numerics.arrays import Array
from ...._numerics.errors import InvalidProblem, counted, shown
from ...._problem.problem import Problem
from ...._results.solution.solution import Solution

_FORMS = "give (t, u), a list of switching times, a grid result, a solution, a response or the path of a table"
_ROUNDING = 2e-3  # of the horizon: how far a time that was written with few digits may overshoot
_LIMIT_STEPS = 500  # in which limits that depend on time are followed
_SIGNS = {"+": 1.0, "-": -1.0, "\u2212": -1.0, "1": 1.0, "+1": 1.0, "-1": -1.0, "1.0": 1.0, "-1.0": -1.0}


class Guess(NamedTuple):
    """`u[:, j]` is held from `t[j]` to `t[j + 1]`. A cell of no length counts toward the peak alone."""

    t: Array
    u: Array
    sized: bool = True  # False for bare switching times: `u` is then 1 at the upper limit and -1 at the lower
    signed: bool = True  # False if they came without the first sign, too

    @property
    def middles(self) -> Array:
        return (self.t[:-1] + self.t[1:]) / 2


def peak_of(problem: Problem, guess: Guess) -> float | None:
    """The smallest bound whose box holds the guess, or None for bare switching times. A free limit holds anything."""
    if not guess.sized:
        return None
    lower, upper = problem._box.in_force(1.0, guess.middles)
    limit = np.where(guess.u > 0, upper, lower)
    return float(np.divide(guess.u, limit, out=np.zeros_like(limit), where=limit != 0).max(initial=0))


def in_levels(problem: Problem, guess: Guess, bound: float | None) -> Array:
    """The guess from -1 at the lower limit to 1 at the upper, in the smallest box that holds it."""
    if not guess.sized:
        return guess.u
    lower, upper = problem._box.at(guess.middles)
    holds_zero = ((lower <= 0) & (upper >= 0)).all()  # if not, no box of another size holds the guess better
    levels = 2 * guess.u / ((peak_of(problem, guess) if holds_zero else bound) or 1) - (upper + lower)
    return np.divide(levels, upper - lower, out=np.zeros_like(levels), where=upper > lower).clip(-1, 1)


def completed(guess: Guess, solution: Solution, flipped: Array) -> Guess:
    """With what bare switching times leave open taken from the answer: the first signs, and the sizes."""
    t, u, box = guess.t, guess.u, solution.problem._box
    if not guess.signed:
        u = np.where(flipped[:, None], -u, u)
    if not guess.sized:
        if box.varies:
            t = np.union1d(t, np.linspace(t[0], t[-1], _LIMIT_STEPS + 1))
            u = u[:, guess.t.searchsorted(t[:-1], "right") - 1]
        lower, upper = box.at((t[:-1] + t[1:]) / 2)
        u = np.where(u > 0, upper, lower) * solution.input_bounds[:, None]
    return Guess(t, u)


def as_guess(problem: Problem, given: Any, start: Any = None) -> Guess:
    """`start` is the first sign of each input, for switching times."""
    if isinstance(given, Solution):
        guess = _from_solution(problem, given)
    elif hasattr(given, "time") and hasattr(given, "inputs"):
        guess = _from_samples(problem, given.time, given.inputs, joined=True)
    elif hasattr(given, "t") and hasattr(given, "u"):
        guess = _from_samples(problem, given.t, given.u)
    elif _is_pair(given, len(problem.inputs)):
        guess = _from_samples(problem, *given)
    else:
        return _from_switches(problem, given, start)
    if start is not None:
        raise InvalidProblem("'start' goes with switching times, and this guess has its own signs; leave it out")
    return guess


def duration_of(problem: Problem, given: Any) -> float:
    """For a free horizon, which starts at 0."""
    times = given.horizon if isinstance(given, Solution) else getattr(given, "t", getattr(given, "time", None))
    if times is None and not isinstance(given, str) and _is_pair(given, len(problem.inputs)):
        times = given[0]
    if times is None or not 0 < (duration := _numbers("guess's t", times).max(initial=0)) < np.inf:
        raise InvalidProblem("with a free 'horizon' the guess must have a duration; give (t, u) or a solution")
    return float(duration)


def _is_pair(given: Any, inputs: int) -> bool:
    """Two flat lists are (t, u) for one input, but for two inputs they are the switching times of each."""
    if not (isinstance(given, list | tuple) and len(given) == 2):
        return False
    first, second = (_numbers("guess", part) for part in given)
    return first.ndim > 0 and (inputs != 2 or second.ndim > 1)


def _numbers(what: str, given: Any) -> Array:
    try:
        if given is None or np.iscomplexobj(given):
            raise TypeError
        return np.array(given, float)
    except (TypeError, ValueError, OverflowError):
        raise InvalidProblem(f"the {what} holds {shown(given)}, not an array of real numbers; {_FORMS}") from None


def _check_order(what: str, t: Array) -> None:
    if len(t) > limits.ROWS:
        raise InvalidProblem(f"the guess has {len(t):,} times, and the limit is {limits.ROWS:,}; thin it out")
    if not np.isfinite(t).all():
        j = int(np.isfinite(t).argmin())
        raise InvalidProblem(f"{what} {j + 1} of the guess is {t[j]}; give finite numbers")
    if (np.diff(t) < 0).any():
        j = int((np.diff(t) < 0).argmax()) + 1
        raise InvalidProblem(f"{what} {j + 1} of the guess, {t[j]:g}, is before {t[j - 1]:g}; give them in order")


def _from_samples(problem: Problem, times: Any, values: Any, joined: bool = False) -> Guess:
    """Each value is held until the next time, or if `joined`, runs to the next in a straight line."""
    t, u, m = np.atleast_1d(_numbers("guess's t", times).squeeze()), _numbers("guess's u", values), len(problem.inputs)
    if t.ndim > 1 or not t.size:
        raise InvalidProblem(f"the guess's t has shape {t.shape}; give one flat list of times")
    _check_order("time", t)
    shape, u = u.shape, np.atleast_2d(u.squeeze())
    fitting = [x for x in (u, u.T) if x.shape in ((m, len(t)), (m, len(t) - 1)) and x.size]
    if not fitting:
        wanted = f"give shape ({m}, {len(t)}), or ({m}, {len(t) - 1}) for values between the times"
        raise InvalidProblem(f"the guess's u has shape {shape}, for {counted(m, 'input')} and {len(t)} times; {wanted}")
    u = fitting[0]
    if u.shape[1] == len(t) > 1 and np.isnan(u[:, -1]).all():  # the usual padding of N values to N + 1 times
        u = u[:, :-1]
    if not (np.abs(u) < 1e300).all():
        i, j = np.argwhere(~(np.abs(u) < 1e300))[0]
        raise InvalidProblem(f"the guess's {shown(problem.inputs[i])} at t = {t[j]:g} is {u[i, j]}; give a number")
    t0, tf = problem._horizon.values.tolist()
    _check_span(t, t0, tf, closed=u.shape[1] < len(t))
    if joined and u.shape[1] == len(t) > 1:
        return _ramps(np.concatenate([[t0], t[1:-1].clip(t0, tf), [tf]]), u)
    edges = np.concatenate([[t0], t[1 : u.shape[1]].clip(t0, tf), [tf]])
    return Guess(np.unique(edges), u[:, np.diff(edges) > 0])


def _check_span(t: Array, t0: float, tf: float, closed: bool) -> None:
    """Other units of time, or step numbers, must not pass for a control on this horizon."""
    room, steps = _ROUNDING * (tf - t0), np.diff(t)
    step = steps.max(initial=0)
    even = len(t) > 4 and steps.min() > 0.9 * step
    early = t[-1] < tf - room - (0 if closed else 1.5 * step) and (closed or even)
    if early or t[0] < t0 - room or t[0] > t0 + room + (step if even else 0) or t[-1] > tf + room:
        raise InvalidProblem(
            f"the guess runs from t = {t[0]:g} to {t[-1]:g}, but the horizon from {t0:g} to {tf:g}; "
            "give times that span the horizon, in the problem's units"
        )


def _ramps(t: Array, u: Array) -> Guess:
    """Each straight line as two steps with its area and its first two moments, so they cause the same motion."""
    mean, rise = (u[:, 1:] + u[:, :-1]) / 2, np.diff(u)
    edges = np.stack([t[:-1], t[:-1], (t[:-1] + t[1:]) / 2], -1).ravel()
    values = np.stack([u[:, :-1], mean - rise / 3, mean + rise / 3], -1).reshape(len(u), -1)
    return Guess(np.append(edges, [t[-1], t[-1]]), np.hstack([values, u[:, -1:]]))


def _from_solution(problem: Problem, earlier: Solution) -> Guess:
    """Its control, stretched onto this problem's horizon."""
    has, needs = len(earlier.problem.inputs), len(problem.inputs)
    if has != needs:
        raise InvalidProblem(f"the guess has {counted(has, 'input')} but the plant has {needs}; give one that matches")
    t = np.unique(np.concatenate([np.linspace(*earlier.horizon, 513), *earlier.switch_times]).astype(float))
    u = earlier.u((t[:-1] + t[1:]) / 2)
    changes = np.append(True, np.diff(u).any(0))
    t, horizon = t[np.append(changes, True)], tuple(problem._horizon.values.tolist())
    return Guess(t if horizon == earlier.horizon else np.interp(t, earlier.horizon, horizon), u[:, changes])


def _from_switches(problem: Problem, given: Any, start: Any) -> Guess:
    m, (t0, tf) = len(problem.inputs), problem._horizon.values.tolist()
    nested = isinstance(given, list | tuple) and any(_numbers("guess", part).ndim for part in given)
    parts = [_numbers("guess", part) for part in given] if nested else list(np.atleast_2d(_numbers("guess", given)))
    if len(parts) != m or any(part.ndim != 1 for part in parts):
        has = f"{counted(len(parts), 'list')} of switching times, for {counted(m, 'input')}"
        raise InvalidProblem(f"the guess is {has}; give one flat list for each input, or (t, u)")
    for times in parts:
        _check_order("switch", times)
        if len(outside := times[(times < t0) | (times > tf)]):
            raise InvalidProblem(f"the guess switches at {outside[0]:g}; give times from {t0:g} to {tf:g}")
    t = np.unique(np.concatenate([[t0, tf], *parts]))
    u = np.array([(-1.0) ** times.searchsorted(t[:-1], "right") for times in parts])
    return Guess(t, u * _first_signs(start, m)[:, None], sized=False, signed=start is not None)


def _first_signs(start: Any, inputs: int) -> Array:
    given = [1] if start is None else start if isinstance(start, list | tuple | np.ndarray) else [start]
    signs = [_SIGNS.get(str(sign).strip()) for sign in given]
    if None in signs or len(signs) not in (1, inputs):
        raise InvalidProblem(f"'start' is {shown(start)}; give + or -, once or for each input")
    return np.broadcast_to(np.array(signs), inputs)
