"""The times and the values of a control that is held on each period."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from .._basis.convex.evidence import Primal
from .._basis.convex.integration import across
from .._numerics.arrays import Array, frozen

# Of an input's unit: the barrier keeps a sample with little pull up to about this far from its level.
_NEAR = (*10.0 ** -np.arange(6, 14), 0.0)
_ROUNDING = 1e-9  # of its size: the most that moving samples there may change a state, or an input in the mean
_IDLE = 1e-2  # of its unit: the size of a state that stays at rest


def starts_of(t0: float, period: Fraction, count: int) -> Array:
    """Three periods of 0.1 are 0.3, as that is read."""
    steps, is_simple = np.arange(count), max(period.numerator, period.denominator) < 2**32
    return t0 + (steps * period.numerator / period.denominator if is_simple else steps * float(period))


class Samples:
    """`u[:, j]` is held from `t[j]` to `t[j + 1]`, which are the edges number `firsts` of the motion's cells.

    `sides` has shape (2, periods, inputs), and says where each is at its lower limit throughout, and at its upper.
    """

    def __init__(self, motion: Primal, bound: float) -> None:
        programme, edges = motion.cells.programme, motion.cells.edges
        problem, count, columns = programme.problem, programme.periods, programme.statement.control
        (t0, tf), (start, end), units = problem._horizon.values, problem._exact_horizon, programme.scales[columns, None]
        self.t = frozen(np.append(starts_of(t0, (end - start) / count, count), tf))
        self.firsts = ((edges[:-1] + edges[1:]) / 2).searchsorted(programme.beats)
        u = motion.z[self.firsts[:-1].clip(max=motion.cells.count - 1), 0][:, columns].T * units
        times = np.linspace(np.nextafter(self.t[:-1], np.inf), np.nextafter(self.t[1:], -np.inf), 3)
        limits = problem._box.in_force(bound, times.ravel()).reshape(2, len(u), 3, count)
        lower, upper = limits[0].max(1), limits[1].min(1)
        trials = np.array([_settled(u, near * units, (lower, upper, 0 * u)) for near in _NEAR]).clip(lower, upper)
        changes = (trials - u) / units
        with np.errstate(all="ignore"):
            is_harmless = _is_unfelt(motion, changes.repeat(np.diff(self.firsts), 2))
        is_harmless &= np.abs(changes).mean(2) <= _ROUNDING
        is_harmless[-1] = True
        self.u = frozen(trials[is_harmless.argmax(0), np.arange(len(u))] + 0.0)
        self.sides = (np.abs(limits - self.u[:, None]) <= _ROUNDING * units[:, None]).all(2).swapaxes(1, 2)

    def __call__(self, t: Array) -> Array:
        return self.u[:, self.t[1:-1].searchsorted(t, "right")]

    def on_cells(self, values: Array) -> Array:
        """From one for each period, on the second axis."""
        return values.repeat(np.diff(self.firsts), 1)


def _settled(u: Array, near: Array, levels: tuple[Array, ...]) -> Array:
    """With each sample that is this near to a level, or to the mean of its like neighbours, put there."""
    run = (np.abs(np.diff(u, prepend=np.inf)) > near).cumsum() - 1
    means = (np.bincount(run, u.ravel()) / np.bincount(run))[run].reshape(u.shape)
    settled = u
    for level in (means, *levels):
        settled = np.where(np.abs(u - level) <= near, level, settled)
    return settled


def _is_unfelt(motion: Primal, changes: Array) -> Array:
    """For changes of shape (trials, inputs, cells): whether each, with no feedback, leaves the states as they are."""
    (cells, z), n, (trials, m, _) = motion, motion.cells.programme.n, changes.shape
    maps = across(cells)
    drifts = np.einsum("cni,kic->cnki", maps[..., n : n + m], changes).reshape(cells.count, n, -1)
    for step, before, after in zip(maps[1:, :, :n], drifts, drifts[1:], strict=False):
        after += step @ before
    allowed = _ROUNDING * np.abs(z[:, 0, :n]).max(0).clip(_IDLE) / m
    return (np.abs(drifts).max(0) <= allowed[:, None]).all(0).reshape(trials, m)
