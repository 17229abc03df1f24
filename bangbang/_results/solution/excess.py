"""How far a control that is held in steps takes the plant beyond its constraints and its target."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ..._motion.nonlinear.reached import locally_reached
from ..._motion.sizing.reached import reached
from ..._numerics.arrays import Array
from ..._numerics.process.work import tick
from ..._numerics.rates import fastest_rate
from ..._problem.entries.timed import sampled
from ..._problem.nonlinear.values import on_arrays, sizes_of
from ..._problem.problem import Problem

_PLACES = 40_000  # in all, unless that leaves a step with fewer than five
_CROWDING = 1.15  # from one early place to the next
_NUMBERS = 2_000_000  # of the rows' coefficients at a time
_UNSEEN = 1e-9  # of a row's terms


def excess_of(problem: Problem, bound: float, x: Callable[[Array], Array], t: Array, u: Array) -> dict[str, float]:
    """By the text of each constraint, and of each target condition that `miss` lacks: how far it is passed, or 0."""
    excess = {}
    if problem.constraints:
        excess = (_of_formulas if problem._is_nonlinear else _on_the_way)(problem, bound, x, t, u)
    for one in (locally_reached if problem._is_nonlinear else reached)(problem, bound, x):
        if one.row.owner not in problem._boundary.owners:
            text = problem.target[one.row.owner]
            excess[text] = max(excess.get(text, 0.0), one.miss)
    return excess


def _on_the_way(problem: Problem, bound: float, x: Callable[[Array], Array], t: Array, u: Array) -> dict[str, float]:
    """This is measured on a fine grid, not proved.

    `u[:, j]` is held from `t[j]` to `t[j + 1]`, and causes the motion `x`. A step has no rate, so an input's rate is
    taken to be its change from one step to the next, over the time between their middles.
    """
    constraints, widths = problem._constraints, np.diff(t)
    assert constraints is not None
    rates = np.diff(u) / np.diff(t[:-1] + widths / 2) if len(widths) > 1 else 0 * u
    plant = np.abs(sampled("A", problem._tables["A"], t[0] + problem._duration * np.linspace(0.01, 0.99, 9))).max(0)
    places = _places(len(widths), fastest_rate(plant) * widths.max())
    count, batch = len(widths) * len(places), max(_NUMBERS // constraints.table.values.size, 1)
    cones = constraints.cones
    tops, terms = np.full(len(constraints.rows), -np.inf), np.zeros(len(constraints.rows))
    for first in range(0, count, batch):
        tick("measuring the constraints")
        step, place = np.divmod(np.arange(first, min(first + batch, count)), len(places))
        times, rest = t[step] + widths[step] * places[place], [bound if constraints.use_bound else 0, 1]
        states = x((times - t[0]) / problem._duration)
        z = np.vstack([states, u[:, step], rates[:, (step - 1).clip(0)], np.outer(rest, np.ones(len(times)))])
        parts = sampled("constraints", constraints.table, times) * z.T[:, None]
        tops = np.maximum(tops, cones.excess(parts.sum(2)).max(0))
        terms = np.maximum(terms, cones.summed(np.abs(parts).sum(2)).max(0))
    excess = np.where(np.isfinite(terms), np.where(tops > _UNSEEN * terms, tops, 0), np.inf)
    owners = np.array([row.owner for row in constraints.rows])
    return {text: float(excess[owners == k].max(initial=0)) for k, text in enumerate(constraints.texts)}


def _places(steps: int, rate: float) -> Array:
    """Fractions of a step. They crowd at its start, where a mode of this rate could come and go unseen."""
    even = np.linspace(0, 1, 2 * max(_PLACES // (2 * steps), 2) + 1).clip(1e-9, 1 - 1e-9)
    early = _CROWDING ** np.arange(math.log(max(10 * rate, 1.0), _CROWDING)) / (10 * rate or 1)
    return np.union1d(even, early[early < even[1] / (_CROWDING - 1)])


def _of_formulas(problem: Problem, bound: float, x: Callable[[Array], Array], t: Array, u: Array) -> dict[str, float]:
    """The same for a nonlinear problem."""
    conditions, places = problem._model.constraints, np.linspace(0, 1, max(_PLACES // len(u.T), 5)).clip(1e-9, 1 - 1e-9)
    times, trees = (t[:-1, None] + np.diff(t)[:, None] * places).ravel(), [one.tree for one in conditions]
    z = np.vstack([x((times - t[0]) / problem._duration), u.repeat(len(places), 1), np.full_like(times, bound), times])
    tops = np.nan_to_num(on_arrays(trees)(z), nan=np.inf, posinf=np.inf).max(1)
    sizes = sizes_of(trees, z[:, :: len(times) // 64], np.append(np.abs(z[:-2]).max(1), [0, 0]))
    excess, owners = np.where(tops > _UNSEEN * sizes, tops, 0), np.array([one.owner for one in conditions])
    return {text: float(excess[owners == k].max(initial=0)) for k, text in enumerate(problem.constraints)}


def passed(excess: dict[str, float]) -> list[str]:
    """Like '"v <= 2" by 0.0013', for each constraint that is."""
    return [f'"{" ".join(text.split())}" by {amount:.3g}' for text, amount in excess.items() if amount]
