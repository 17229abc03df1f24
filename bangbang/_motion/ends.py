"""The end and transversality conditions of a regulator, and the mix of marched solutions that meets them.

With w the state and the costate, and z the multipliers, they are linear in (w(0), w(1), z):

    E0 x(0) + Ef x(1) = e,   x(0) = start where given,   mu(0) + E0'z = 0 elsewhere,   mu(1) = Ef'z.

No small singular value is ever dropped unseen. A singular system is bordered with one slack and one more row for each
missing rank, and what is solved is that square system, whose copies show whether doubles can solve it.
"""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .._basis.build import best_moments
from .._basis.reach import independent_rows
from .._numerics.arrays import EPS, Array
from .._numerics.copies import COPIES, SAFETY, Shaker, spread
from .._problem.entries.table import Table
from .._problem.problem import Problem

_NULL = 1e-12  # a singular value below this may be a zero, if the basis agrees
_WEAK = (1e-13, 1e-11, 1e-9, 1e-6)  # thresholds for the singular values of a plan, tried in turn
_ROUNDING = 1e-13  # of its terms: the most that a row which was set aside may miss by


class Fit(NamedTuple):
    """Arrays have a leading axis of copies."""

    mix: Array  # of the marched columns; the last entry is 1
    z: Array
    mu: Array  # the marched costate at both ends
    terms: Array  # the dual's, from the end conditions
    loose: Array  # as rows, without copies: the mixes of the end conditions that were let go
    miss: Array  # of each end condition
    is_dual: bool  # whether the transversality conditions have a solution within the copies' spread

    @property
    def arrives(self) -> bool:
        """Whether that solution meets the end conditions too."""
        return self.is_dual and not len(self.loose)


class Ends:
    """The user's state is `units` times x, and the marched columns are w over `balance`."""

    def __init__(self, problem: Problem, units: Array, balance: Array) -> None:
        boundary, kept, n, shaken = problem._boundary, independent_rows(problem), len(units), Shaker(2 * EPS)
        self._problem, self._balance, self._given = problem, balance, boundary.start.given
        rows = np.hstack([boundary.E0.values * units, boundary.Ef.values * units, boundary.e.values[:, None]])[kept]
        rows /= np.abs(rows[:, :-1] * np.tile(balance[:n], 2)).max(1, keepdims=True, initial=0)
        self.E0, self.Ef, e = np.split(shaken(rows[None]), [n, 2 * n], 2)
        self._e, self._start = e[..., 0], shaken(boundary.start.filled[None] / units)
        on_z = np.concatenate([self.E0 * ~self._given, -self.Ef], 2).swapaxes(1, 2) / np.tile(balance[n:], 2)[:, None]
        self._z_units = 1 / np.abs(on_z[0]).max(0, initial=0)
        self.count = count = len(kept)
        self._rows, self._wanted = np.zeros((COPIES, count + 2 * n, 4 * n + count)), np.zeros((COPIES, count + 2 * n))
        self._rows[:, :count, :n], self._rows[:, :count, 2 * n : 3 * n] = self.E0 * balance[:n], self.Ef * balance[:n]
        self._rows[:, count + np.arange(2 * n), np.r_[np.arange(n) + n * ~self._given, 3 * n : 4 * n]] = 1
        self._rows[:, count:, 4 * n :] = on_z * self._z_units
        self._wanted[:, : count + n] = np.hstack([self._e, self._start / balance[:n]])
        self._slacks, self._gauges = np.zeros((count + 2 * n, 0)), np.zeros((0, 4 * n + count))

    def multipliers(self, mu: Array) -> Array:
        """The z of a costate, from its values at both ends."""
        rows, n = self._rows[0, self.count :], len(self._given)
        wanted = -(mu * [~self._given, np.ones(n)] / self._balance[n:]).ravel()
        return np.linalg.lstsq(rows[:, 4 * n :], wanted, rcond=None)[0] * self._z_units

    def set_aside_idle(self, marched: Array) -> None:
        """Borders what is singular under every plan, given the ends of a march in which every input is free.

        That is the conditions that no input moves, which the basis counts and has found to hold, and the free
        starts that change neither the ends nor the cost.
        """
        n, values = len(self._given), self._values(marched)[0, :, :-1]
        left, sizes, right = np.linalg.svd(self._rows[0] @ values)
        if (null := sizes < _NULL).any():
            moved, directions = self.moved_by_the_start(), np.linalg.qr(values @ right[null].T)[0]
            costates = np.linalg.svd(directions[np.r_[n : 2 * n, 3 * n : len(values)]], compute_uv=False)
            idle = self.count - moved - len(best_moments(self._problem).d)
            idle += min(int((costates < 1e-8).sum()), len(self._problem._boundary.free) - moved)
            self._slacks, self._gauges = left[:, len(left) - idle :], right[len(left) - idle :] @ values.T

    def moved_by_the_start(self) -> int:
        """How many independent conditions the free initial entries move: those that the basis would never hold."""
        problem, boundary = self._problem, self._problem._boundary
        if self._given.all() or not self.count:
            return 0
        tables = {key: table for key, table in problem._tables.items() if key in ("A", "horizon", "breakpoints")}
        tables |= {"x0": Table(0 * boundary.start.values), "e": Table(0 * boundary.e.values)}
        tables |= {"B": Table(np.eye(len(self._given))), "E0": boundary.E0, "Ef": boundary.Ef}
        return self.count - len(best_moments(Problem._of(tables)).d)

    def _values(self, marched: Array) -> Array:
        """Takes the mix, z and 1 to (w(0), w(1), z)."""
        copies, size, columns = marched.shape
        values = np.zeros((copies, size + self.count, columns + self.count))
        values[:, :size, np.r_[: columns - 1, -1]] = marched
        values[:, size:, columns - 1 : -1] = np.eye(self.count)
        return values

    def fitted(self, marched: Array, z: Array | None = None, loose: Array | None = None) -> Fit:
        """For the columns' ends, of shape (copies, 4 n, 2 n + 1).

        With `z`, some mixes of the end conditions are let go, and their multipliers are taken from it: those in
        `loose`, or else those that the plan hardly moves. Any choice leaves the transversality conditions as they are.
        """
        copies, n, count, values = len(marched), len(self._given), self.count, self._values(marched)
        size, idle = 2 * n + count, len(self._gauges)
        rows = np.concatenate([self._rows[:copies] @ values, self._gauges @ values], 1)
        system, wanted = np.pad(rows[..., :-1], [(0, 0), (0, 0), (0, idle)]), -rows[..., -1]
        system[:, :size, size:] = self._slacks
        wanted[:, :size] += self._wanted[:copies]
        choices = [np.zeros((0, count)) if loose is None else loose]
        if z is not None and loose is None and count:
            _, sizes, right = np.linalg.svd(system[0])
            choices = [np.linalg.svd(right[sizes < weak, 2 * n : size], full_matrices=False)[2] for weak in _WEAK]
        for loose in choices:
            bordered = np.pad(system, [(0, 0), (0, len(loose)), (0, len(loose))])
            bordered[:, :count, size + idle :], bordered[:, size + idle :, 2 * n : size] = loose.T, loose
            given = np.tile(loose @ ((np.zeros(count) if z is None else z) / self._z_units), (copies, 1))
            if (fit := self._fit(values, loose, *_solved(bordered, np.hstack([wanted, given])))).is_dual:
                break
        return fit

    def _fit(self, values: Array, loose: Array, solved: Array, is_sharp: bool) -> Fit:
        copies, n, ones = len(values), len(self._given), np.ones((len(values), 1))
        mix, z, slack, miss = np.split(solved, np.cumsum([2 * n, self.count, len(self._gauges)]), 1)
        unknowns, z = np.hstack([mix, z, ones]), z * self._z_units
        sizes = np.abs(self._rows[0]) @ np.abs(values[0]) @ np.abs(unknowns[0]) + np.abs(self._wanted[0])
        is_dual = is_sharp and bool(
            (np.abs(slack[0]) <= _ROUNDING * sizes @ np.abs(self._slacks) + spread(slack)).all()
        )
        mu = (values[:, np.r_[n : 2 * n, 3 * n : 4 * n]] @ unknowns[..., None])[..., 0]
        on_start = mu[:, :n] * self._balance[n:] + (z[:, None] @ self.E0[:copies])[:, 0]
        terms = np.hstack([z * self._e[:copies], -on_start * self._start[:copies]])
        return Fit(np.hstack([mix, ones]), z, mu, terms, loose, miss @ loose, is_dual)


def _solved(system: Array, wanted: Array) -> tuple[Array, bool]:
    """Each copy's solution, and whether every matrix within their spread is nonsingular.

    For any X, that holds if `abs(I - X system) + abs(X) spread` has a spectral radius below 1. A tenth is asked.
    The copies also differ by the effect of what the first leaves of each row.
    """
    shaken, copies, (size,), wanted = Shaker(2 * EPS), len(system), wanted[0].shape, wanted[..., None]
    system, rows = shaken(system)[:copies], np.ones((size, 1))
    with suppress(np.linalg.LinAlgError):
        for _ in range(3):  # the costate may dwarf the state, so pivots go by the size of each row's terms
            inverse = np.linalg.inv(system / rows) / rows.T
            solved = inverse @ wanted
            for _ in range(3):
                solved += inverse @ (wanted - system @ solved)
            rows = np.abs(system[0]) @ np.abs(solved[0]) + np.abs(wanted[0])
            rows = rows / rows.max() + EPS if rows.any() else rows + 1
        solved += inverse @ (shaken.signs(size, 1)[:copies] * np.abs(wanted - system @ solved)[0])
        doubt = np.abs(inverse[0]) @ (spread(system) + SAFETY * EPS * np.abs(system[0]))
        doubt += np.abs(np.eye(size) - inverse[0] @ system[0])
        return solved[..., 0], bool(np.abs(np.linalg.eigvals(doubt)).max() < 0.1)
    return np.zeros((copies, size)), False
