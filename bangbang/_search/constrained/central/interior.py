"""Mehrotra's primal-dual method, which stops at a point of the central path and can go on from there on another mesh.

Clarabel can do neither. It ends where rounding stops it, with no room in any row, and starts afresh on each mesh.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...._numerics.arrays import Array
from ...._numerics.process.work import tick
from ..direct.conic import Chain, Part, Solved
from . import scaling
from .system import System

_CENTRAL = 0.02  # of mu: a smaller product is raised to this, or it would block every step

_CORRECTIONS = 3
_SOFT = 1e-2  # a row is loosened by this times mu, so that a multiplier stays finite where no motion has room


class _Group:
    """The cones of one size in a part, with their slacks s and multipliers k. One that is not used always has room."""

    def __init__(self, index: int, part: Part, entries: Array, weights: Array) -> None:
        self.index, self.entries, self.used = index, entries, part.used[:, entries[:, 0], None]
        self.head = np.eye(entries.shape[1])[0]
        self.rows = part.rows[:, entries] * self.used[..., None]
        self.rows[:, :, 0, -1] -= ~self.used[..., 0]
        self.weights = np.where(self.used, weights[:, entries[:, 0], None], 1e-3)
        self.s = self.k = 0 * self.weights * self.head
        self.soft, self.shift = _SOFT * self.weights * self.head, 0 * self.s

    def values(self, own: Array) -> Array:
        return (self.rows.reshape(len(own), -1, own.shape[1]) @ own[..., None]).reshape(self.s.shape) + self.shift


class _Direction(NamedTuple):
    """The changes of the slacks and the multipliers are scaled."""

    v: Array
    y: Array
    s: list[Array]
    k: list[Array]


class Interior:
    """Each cone's `product(s, k)` is to be mu times its weight. What nothing holds in stays within `reach`."""

    def __init__(self, chain: Chain, parts: list[Part], weights: list[Array], reach: float) -> None:
        self.reach = reach
        (self._A, self._b, self._kept), self.parts = chain.equations(), parts
        self._At, self._system = self._A.T.tocsr(), System(self._A, parts)
        self._is_condition = (np.arange(len(self._kept)) >= len(self._kept) - chain.ends.shape[1])[self._kept]
        self._groups = [
            _Group(index, part, entries, own)
            for index, (part, own) in enumerate(zip(parts, weights, strict=True))
            for entries in part.cones.groups
        ]
        self.total = sum(float(group.weights.sum()) for group in self._groups)
        self.v, self._y, self.mu = np.zeros(self._A.shape[1]), np.zeros(len(self._b)), 1.0

    def afresh(self, target: float, most: int) -> bool:
        """`advance`, from the least squares of the rows, pushed well inside."""
        for group in self._groups:
            group.s, group.k = group.head + 0 * group.weights, group.head * group.weights
        self.v, self._y, self.mu = 0 * self.v, 0 * self._y, 1.0
        try:
            self.v = self._direction(self._linearised(0.0, self._system.workspace()), [0 * g.s for g in self._groups]).v
        except np.linalg.LinAlgError:
            return False
        values = [group.values(self.parts[group.index].own(self.v)) for group in self._groups]
        size = min(max((float(np.abs(own).max()) for own in values), default=1.0) + 1, 1e100)
        self.mu = 10 * size / max(self.total, 1)
        for group, own in zip(self._groups, values, strict=True):
            mu = self.mu * group.weights
            group.s, group.k = scaling.centred(-own, 0 * own, size**2 / mu / 4, mu)
        return self.advance(target, most)

    def resume(self, v: Array, multipliers: list[Array], ratios: list[Array], mu: float) -> None:
        """From near a point of the path. `ratios` are about those of the slacks to the multipliers."""
        self.v, self.mu = v, mu
        for group in self._groups:
            s = mu * group.soft - group.values(self.parts[group.index].own(v))
            k = multipliers[group.index][:, group.entries] * group.used
            ratio = np.where(group.used, ratios[group.index][:, group.entries[:, 0], None], 1.0)
            group.s, group.k = scaling.centred(s, k, ratio, mu * group.weights)

    def tighten(self, amounts: list[Array], is_soft: Array) -> None:
        """Each head is raised by this much more. Of the first part, only the cones that are `soft` stay loosened."""
        for group in self._groups:
            group.shift += amounts[group.index][:, group.entries[:, 0], None] * group.head * group.used
            group.soft *= False if group.index else is_soft[:, group.entries[:, 0], None]

    def slacks(self) -> Array:
        """How far inside each cone of the first part is."""
        slacks = np.ones(self.parts[0].used.shape)
        for group in (group for group in self._groups if not group.index):
            slacks[:, group.entries[:, 0]] = group.s[..., 0] - np.linalg.norm(group.s[..., 1:], axis=2)
        return slacks

    def solution(self) -> Solved:
        y, multipliers = np.zeros(len(self._kept)), [np.zeros(part.rows.shape[:2]) for part in self.parts]
        y[self._kept] = self._y
        for group in self._groups:
            multipliers[group.index][:, group.entries] = group.k * group.used
        return Solved(True, self.v, y, multipliers)

    def advance(self, target: float, most: int = 80) -> bool:
        """Whether these steps reach that mu. The last must be a whole step, so that each equation holds."""
        short, unmet, workspace = 0, np.inf, self._system.workspace()
        for _ in range(most):
            try:
                length = self._step(target, workspace)
            except np.linalg.LinAlgError:
                return False
            short = (short + 1) * (length < 0.02)
            if length == 1 and self.mu <= 1.5 * target:
                before, unmet = unmet, np.abs(self._b - self._A @ self.v).max(initial=0)
                if unmet < 1e-9 or not unmet < before / 2:  # or the equations contradict each other
                    return bool(unmet < 1e-7)
            if short > 7:
                return False
        return False

    def _linearised(self, soft: float, workspace: Array) -> _Linearised:
        own, scaled, blocks = [part.own(self.v) for part in self.parts], [], []
        pull_in = (soft or 1.0) / self.reach**2
        slope = self._At @ self._y + pull_in * self.v
        for part, values in zip(self.parts, own, strict=True):
            size = part.columns.shape[1]
            blocks.append(
                np.zeros((len(values), size, size)) if part.squares is None else part.squares[:, :-1, :-1].copy()
            )
            pull = part.costs + (0 if part.squares is None else (part.squares @ values[..., None])[..., 0])
            slope += np.bincount(part.columns.ravel(), pull[:, :-1].ravel(), len(slope))
        for group in self._groups:
            W = scaling.Scaling(group.s, group.k)
            if (lift := scaling.shortfall(W.point, np.sqrt(_CENTRAL * self.mu * group.weights))).any():
                group.s, group.k = group.s + W.times(lift), group.k + W.under(lift)
                W = scaling.Scaling(group.s, group.k)
            rows = W.under(group.rows[..., :-1]).reshape(len(group.s), group.s[0].size, -1)
            blocks[group.index] += rows.swapaxes(1, 2) @ rows
            plain = group.rows.reshape(*rows.shape[:2], -1)[..., :-1]
            slope += self._gathered(group, plain, group.k)
            scaled.append(_Scaled(W, rows, W.under(group.values(own[group.index]) + group.s - soft * group.soft)))
        give = np.append(np.full(len(self.v), pull_in), -1e-8 * max(soft, 1e-10) * self._is_condition)
        return _Linearised(self._system.factored(blocks, give, workspace), slope, scaled, pull_in)

    def _gathered(self, group: _Group, rows: Array, k: Array) -> Array:
        columns = self.parts[group.index].columns
        return np.bincount(columns.ravel(), (k.reshape(len(k), 1, -1) @ rows).ravel(), len(self.v))

    def _direction(self, at: _Linearised, sums: list[Array], refinements: int = 0) -> _Direction:
        """With these sums of the scaled changes of s and k. Refining mends what forming the blocks rounded away."""
        v, y = 0 * self.v, 0 * self._y
        k = [total + one.miss for total, one in zip(sums, at.scaled, strict=True)]
        for count in range(1 + refinements):
            slope = at.slope + self._At @ y + at.pull_in * v
            for part in self.parts if count else ():
                if part.squares is not None:
                    pull = part.squares[:, :-1, :-1] @ v[part.columns][..., None]
                    slope += np.bincount(part.columns.ravel(), pull.ravel(), len(v))
            for group, one, change in zip(self._groups, at.scaled, k, strict=True):
                slope += self._gathered(group, one.rows, change)
            right = np.append(-slope, self._b - self._A @ (self.v + v))
            if count and np.abs(right).max() < max(1e-3 * self.mu, 3e-15):
                break
            step = at.solve(right)
            v, y = v + step[: len(v)], y + step[len(v) :]
            for group, one, change in zip(self._groups, at.scaled, k, strict=True):
                change += (one.rows @ step[self.parts[group.index].columns][..., None]).reshape(change.shape)
        return _Direction(v, y, [total - change for total, change in zip(sums, k, strict=True)], k)

    def _steepness(self, at: _Linearised, direction: _Direction) -> float:
        each = zip(at.scaled, direction.s, direction.k, strict=True)
        return max((scaling.steepness(one.W.point, np.array(two)) for one, *two in each), default=0.0)

    def _step(self, target: float, workspace: Array) -> float:
        tick("refining the mesh")
        at = self._linearised(max(target, self.mu / 10), workspace)
        points = [one.W.point for one in at.scaled]
        centres = [scaling.quotient(g.weights * g.head, x) for g, x in zip(self._groups, points, strict=True)]
        guess = self._direction(at, [target * centre - x for centre, x in zip(centres, points, strict=True)])
        length = 1 / max(self._steepness(at, guess), 1)
        aim, trust = target + max(self.mu - target, 0) * (1 - length) ** 3, min(3 * length, 1)
        sums = [
            aim * centre - x - trust * scaling.quotient(scaling.product(s, k), x)
            for centre, x, s, k in zip(centres, points, guess.s, guess.k, strict=True)
        ]
        direction, steepness = self._corrected(at, sums, aim)
        if not (np.isfinite(steepness) and np.isfinite(direction.v).all()):
            raise np.linalg.LinAlgError
        length = 1.0 if steepness < 0.95 else (0.93 if steepness < 1.5 else 0.8) / steepness
        self.v, self._y = self.v + length * direction.v, self._y + length * direction.y
        for group, one, s, k in zip(self._groups, at.scaled, direction.s, direction.k, strict=True):
            group.s, group.k = group.s + length * one.W.times(s), group.k + length * one.W.under(k)
        gap = sum(float((group.s * group.k).sum()) for group in self._groups)
        self.mu = gap / self.total if self.total else target
        return length

    def _corrected(self, at: _Linearised, sums: list[Array], aim: float) -> tuple[_Direction, float]:
        """With Gondzio's corrections for the products that a longer step would spoil, and with its steepness."""
        refinements = 2 * (self.mu < 1e-6)
        steepness = self._steepness(at, direction := self._direction(at, sums, refinements))
        for _ in range(_CORRECTIONS):
            if not steepness > 1.3:
                break
            trial = min(1.5 / steepness + 0.15, 1)
            for group, one, total, s, k in zip(self._groups, at.scaled, sums, direction.s, direction.k, strict=True):
                x, mu = one.W.point, aim * group.weights
                products = scaling.product(x + trial * s, x + trial * k)
                over = np.clip(products - 8 * mu, 0, 8 * mu) if x.shape[-1] == 1 else 0
                total += scaling.quotient(scaling.shortfall(products, mu / 5) - over, x) / trial
            other = self._direction(at, sums, refinements)
            if not (less := self._steepness(at, other)) < steepness / 1.05:
                break
            direction, steepness = other, less
        return direction, steepness


class _Scaled(NamedTuple):
    W: scaling.Scaling
    rows: Array
    miss: Array  # of `rows v + s = 0`


class _Linearised(NamedTuple):
    solve: Callable[[Array], Array]
    slope: Array  # of the Lagrangian
    scaled: list[_Scaled]
    pull_in: float
