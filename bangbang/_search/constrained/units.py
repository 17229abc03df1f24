"""Units in which a motion is of size 1."""

from __future__ import annotations

import numpy as np

from ..._basis.convex.aim import LOOSENING
from ..._basis.convex.programme import Programme
from ..._basis.convex.scaled import power_of_two
from ..._basis.convex.statement import Statement
from ..._basis.convex.terms import OWN
from ..._numerics.arrays import Array
from ..._numerics.flow import exponentials

_IDLE = 0.03  # what does not move gets this share of the size that its causes could give it
_NOISE = 1e-8  # of a unit
_ROUNDING = 1e-13
_AMPLE = 100.0  # times what an input is seen to need


def sized(statement: Statement, states: Array, inputs: Array, bound: float) -> Programme:
    """From how large the plant's states and inputs get on a similar move."""
    sizes, duration = np.zeros(statement.width), statement.problem._duration
    sizes[: len(states)] = sizes[statement.arriving] = states
    sizes[statement.n :][: len(inputs)] = 8 * inputs / duration
    sizes[statement.control], sizes[statement.added] = inputs, inputs[: len(statement.added)]
    if statement.level is not None:
        sizes[statement.level] = bound
    return Programme(statement, _units(statement, sizes, np.where(sizes > 0, _AMPLE**2 * sizes, np.inf)))


def guessed(statement: Statement) -> tuple[Array, Array]:
    """Sizes of the plant's states and inputs, from the numbers in the conditions and the costs alone.

    The inputs are large enough to move each state that has a size by that much, as far as their limits allow.
    """
    n, m, t = statement.constraints.n, statement.constraints.m, _some_times(statement)
    points = [statement.E, *(matrix(statement.times[1:2])[0] for matrix in (statement.points.G, statement.points.S))]
    rows = np.abs(np.vstack(points))
    rows = np.column_stack(
        [
            rows[:, :-1].reshape(len(rows), len(statement.times), statement.n)[..., statement.arriving].max(1),
            rows[:, -1],
        ]
    )
    G, terms = np.abs(statement.path.G(t)).max(0), statement.path
    costs = np.vstack([np.abs(terms.S(t)).max(0), G[(terms.owners == OWN)[terms.cones.heads]]])
    rows = np.vstack([rows, costs[:, [*range(n), -1]]])
    states = np.where(
        (rows[:, :-1] > 0) & ((rows[:, :-1] > 0).sum(1) <= 3)[:, None], rows[:, -1:] / rows[:, :-1], 0
    ).max(0, initial=0)
    F = statement.F(t)[..., [*range(n), *statement.control, -1]][:, :n]
    M = np.zeros((n + m + 1, n + m + 1))
    M[:n] = np.take_along_axis(F, np.abs(F).argmax(0)[None], 0)[0] * statement.problem._duration
    M /= max(np.linalg.eigvals(M).real.max(), 1)  # a mode that grows will be held in
    gains = np.abs(exponentials(M * np.array([0.02, 0.1, 0.27, 0.6, 1])[:, None, None])).max(0)[:n]
    states = np.maximum(
        states, gains[:, :n] @ np.abs(statement.problem._boundary.start.filled - statement.origin.values) / 2
    )
    states = np.maximum(states, gains[:, -1] / 2)
    for row in rows[:, :-1]:  # a reference may be another state
        states = np.where((row > 0) & (states == 0), row @ states / row, states)
    needs = np.where((gains[:, n:-1] > 0) & (states > 0)[:, None], states[:, None] / gains[:, n:-1], np.nan)
    inputs = np.array([np.nanmedian(own) if np.isfinite(own).any() else np.inf for own in needs.T])
    limits = np.where((G > 0) & (G[:, -1:] > 0), G[:, -1:] / G, np.inf).min(0, initial=np.inf)[statement.control]
    if statement.aim.name in ("minimize", "closest"):  # nothing says that the least will do
        is_greedy = terms.may_be_negative or statement.points.may_be_negative
        inputs = np.where(np.isfinite(limits), np.inf if is_greedy else _AMPLE * inputs, inputs)
    inputs = np.minimum(inputs, limits)
    inputs = np.where(np.isfinite(inputs), inputs, 1.0)
    return np.maximum(states, gains[:, n:-1] @ inputs / 4), inputs


def _some_times(statement: Statement) -> Array:
    problem, terms = statement.problem, statement.path
    varies = problem._varies or terms.G.varies or terms.cost_varies
    return statement.times[0] + problem._duration * np.linspace(0.03, 0.97, 7 if varies else 1)


def resized(programme: Programme, z: Array, may_be_idle: bool = True) -> Programme:
    """The same programme, unless this motion is far from size 1 in it.

    With `may_be_idle`, inputs that are all tiny are taken for the noise round an answer of 0, and keep their units.
    """
    sizes = np.abs(z[:, :3]).sum(1).max(0)
    moving = sizes[: programme.statement.moving]
    moving[moving < _ROUNDING] = 0  # a state that stays at zero is sized by its causes, not by its rounding errors
    is_idle = (sizes < 1e4 * _NOISE) & (np.median(np.abs(z[:, 0]), 0) < 10 * _NOISE) & may_be_idle
    is_idle[: len(moving)] = False
    inputs = slice(programme.n, -1 - len(programme.statement.path.epigraph))
    sizes = np.where(is_idle & is_idle[inputs].all(), 1, sizes) * programme.scales
    units = _units(programme.statement, sizes, programme.scales)
    if not np.isfinite(sizes).all() or np.abs(np.log2(units / programme.units)).max() <= 3:
        return programme
    return Programme(programme.statement, units)


def _units(statement: Statement, sizes: Array, most: Array) -> Array:
    """An input is not sized by its limit beyond `most`, since a limit may be given only for the sake of having one."""
    n, duration, t, terms = statement.n, statement.problem._duration, _some_times(statement), statement.path
    F, entries = np.abs(statement.F(t)).max(0) * duration, np.abs(terms.G(t)).max(0)
    G = terms.cones.summed(entries.T).T
    sizes[-1], level = 1, statement.level
    if statement.aim.name == LOOSENING:
        sizes[level] = 1
    # An input that is idle is sized by its limit, or by the others.
    own = slice(n, statement.width - 1 - len(terms.epigraph))
    felt = np.where((F[:, own] > 0) & (sizes[:n, None] > 0), sizes[:n, None] / F[:, own], np.inf).min(0)
    sizes[own] = np.where(
        (sizes[own] < _NOISE * felt) & (felt < np.inf) & (sizes[own] > 0), 1e3 * _NOISE * felt, sizes[own]
    )
    if level is not None and not sizes[level]:
        sizes[level] = np.where(G[:, level] > 0, G[:, :-1] @ sizes[:-1] / G[:, level], 0).max() or 1.0
    G, pieces = G[terms.owners != OWN], G
    limits = G[:, -1] + (0 if level is None else G[:, level] * sizes[level])
    reach = np.where((G > 0) & (limits > 0)[:, None], limits[:, None] / G, np.inf).min(0, initial=np.inf)[own]
    inputs, is_limited = sizes[own], np.isfinite(reach)
    use, most = min((inputs / reach).max(), 1) or 1.0, np.minimum(most, _AMPLE * _affordable(statement, sizes, pieces))
    sizes[own] = np.where(
        is_limited,
        np.maximum(inputs, np.minimum(_IDLE * use * reach, most[own])),
        np.where(inputs > 1e-6 * inputs.max(), inputs, inputs.max() or 1),
    )
    rates = np.maximum(np.sqrt(F[:, :n] * F[:, :n].T).max(1), 1)
    for _ in range(n):
        caused = _IDLE * (F @ sizes) / rates
        if not (is_small := sizes[:n] < caused / 8).any():
            break
        sizes[:n] = np.where(is_small, caused, sizes[:n])
    final = statement.points.cones.summed(np.abs(statement.points.G(statement.times[1:2])[0]).T).T
    e = np.append(np.tile(sizes[:n], len(statement.times)), 1)
    for rows, values, columns, first in ((pieces, sizes, terms.epigraph, 0), (final, e, statement.points.epigraph, n)):
        for j in columns:  # an epigraph is not much smaller than the terms of its pieces
            used = values[j]
            sizes[j - first] = max(used, (_IDLE if used else 0.5) * (rows[rows[:, j] > 0] @ values - used).max())
    sizes[-1] = duration
    return power_of_two(sizes)


def _affordable(statement: Statement, sizes: Array, pieces: Array) -> Array:
    """How large each entry of z can be before it alone costs as much as the whole motion does."""
    terms, t = statement.path, _some_times(statement)
    S, W, q = (np.abs(matrix(t)).max(0) for matrix in (terms.S, terms.W, terms.q))
    prices, H = q[0].copy(), S.T @ W @ S
    for j in terms.epigraph:
        own = pieces[pieces[:, j] > 0]
        prices += q[0, j] * (own / own[:, j, None]).max(0) * (np.arange(len(prices)) != j)
    total = sizes @ H @ sizes + prices @ sizes
    return np.fmin(np.sqrt(total / np.diag(H)), total / prices) if total else np.full(len(sizes), np.inf)
