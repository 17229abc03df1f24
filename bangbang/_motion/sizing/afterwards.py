"""What happens after the move: the steady input that holds the plant at rest, or the output that moves on."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import compress
from typing import NamedTuple

import numpy as np

from ..._numerics.arrays import EPS, Array, frozen
from ..._numerics.cones import Cones
from ..._numerics.errors import listed
from ..._numerics.process.caching import cached_property
from ..._problem.entries.timed import sampled
from ..._problem.labels import caption_of, unit_of, with_unit
from ..record import Record

_SLIGHT = 1e-9  # of the terms that make up a number
_MOVING = 1e-8  # likewise, for an output's derivative
_ORDERS = 8  # derivatives of an output that are looked at


class _Rows(NamedTuple):
    """`on_u u <= room`, where the room is a sum of `terms` of this size.

    After a row for each name come the tails of norms, and `tails` says to which row each belongs.
    """

    on_u: Array
    room: Array
    terms: Array
    names: list[str]
    tails: tuple[int, ...] = ()

    def facing(self, u: Array) -> _Rows:
        """With each norm replaced by its tangent at this input."""
        if not self.tails:
            return self
        cones, values = Cones(len(self.names), list(self.tails)), self.on_u @ u - self.room
        ways = np.append(np.ones(cones.count), (values / (cones.lengths(values)[cones.heads] + 1e-300))[cones.count :])
        on_u, room = cones.summed(self.on_u.T * ways).T, cones.summed(self.room * ways)
        return _Rows(on_u, room, cones.summed(self.terms), self.names)

    def broken(self, u: Array) -> list[str]:
        on_u, room, terms, *_ = self.facing(u)
        is_broken = on_u @ u - room > _SLIGHT * (terms + np.abs(on_u) @ np.abs(u))
        return list(dict.fromkeys(compress(self.names, is_broken)))


class Afterwards:
    def __init__(self, record: Record, x: Callable[[Array], Array]) -> None:
        self._record, self._problem, self._x = record, record.problem, x

    @cached_property
    def _motion(self) -> tuple[Array, Array, Array]:
        """The first state, the last, and each state's size."""
        x = self._x(np.linspace(0, 1, 65))
        return x[:, 0], x[:, -1], np.abs(x).max(1)

    @cached_property
    def _limits(self) -> Array:
        """The lower and the upper ones at the end."""
        return self._problem._box.in_force(float(self._record.bound.values), self._problem._horizon.values[1:])[..., 0]

    @property
    def _comes_to_rest(self) -> bool:
        """The least miss does too, though not at the target."""
        return bool(self._record.feasible) or self._record.question == "closest"

    @cached_property
    def steady_input(self) -> Array | None:
        """None without "rest", and where only a motion that arrives could tell, and this one does not."""
        if (rest := self._problem._rest) is None:
            return None
        first, last, sizes = self._motion
        if not np.isfinite(sizes).all():
            first, last, sizes = np.nan_to_num(first), np.zeros(len(last)), np.ones(len(last))
        sizes = np.where(sizes > 0, sizes, 1e-9 * sizes.max() or 1.0)
        record, boundary, n = self._record, self._problem._boundary, len(last)
        if (relaxed := getattr(record, "relaxed", ())) and not record.feasible:
            boundary = boundary.only([k for k, weight in enumerate(relaxed) if not weight])
        on_x, on_u, constant = rest.holding[:, :n], rest.holding[:, n:-1], rest.holding[:, -1]
        # The simulation's last state has its miss in it, so it is moved onto the end conditions first.
        rows = boundary.Ef.values * sizes
        norms = np.where(rows.any(1), np.abs(rows).max(1, initial=0), 1)
        inverse = np.linalg.pinv(rows / norms[:, None], 1e-14) / norms
        for _ in range(2):
            last = last + sizes * (
                inverse @ (boundary.e.values - boundary.E0.values @ first - boundary.Ef.values @ last)
            )
        terms = np.abs(on_x) @ sizes + np.abs(constant)
        is_fixed = np.abs(on_x * sizes - on_x * sizes @ inverse @ rows).sum(1) <= _SLIGHT * terms
        if not (is_fixed.all() or (self._comes_to_rest and np.isfinite(self._motion[2]).all())):
            return None
        needed = -on_x @ last - constant
        return frozen(self._holding(on_u, np.where(np.abs(needed) > 1e-13 * terms, needed, 0)) + 0.0)

    @cached_property
    def _kept(self) -> _Rows:
        """The constraints on a steady input at the last state, each under its text."""
        problem, constraints, bound = self._problem, self._problem._constraints, float(self._record.bound.values)
        if constraints is None:
            return _Rows(np.zeros((0, len(problem.inputs))), np.zeros(0), np.zeros(0), [])
        n, m, (_, last, sizes) = constraints.n, constraints.m, self._motion
        rows = sampled("constraints", constraints.table, problem._horizon.values[1:])[0]
        cones = constraints.cones
        uses, constants = cones.summed(np.abs(rows.T)), np.array([bound if np.isfinite(bound) else 0, 1])
        is_kept = uses[n : constraints.bound].any(0) & (np.isfinite(bound) | (uses[-2] == 0))
        kept = np.flatnonzero(is_kept[cones.heads])
        rows, count, places = rows[kept], int(is_kept.sum()), is_kept.cumsum() - 1
        terms = np.abs(rows[:, :n]) @ sizes + np.abs(rows[:, -2:]) @ constants
        texts = [constraints.texts[constraints.rows[k].owner] for k in kept[:count]]
        room, tails = -rows[:, :n] @ last - rows[:, -2:] @ constants, places[cones.heads[kept[count:]]]
        return _Rows(rows[:, n : n + m], room, terms, texts, tuple(tails.tolist()))

    @cached_property
    def _unbroken(self) -> _Rows:
        """That an input whose rate is limited stays where it ends, as two rows for each."""
        problem, (t0, tf) = self._problem, self._problem._horizon.values
        rated = np.flatnonzero(problem._constraints.rated if problem._constraints else [])
        u, unit = self._record.u(np.linspace(t0, tf, 65))[rated], np.eye(len(problem.inputs))[rated]
        terms, labels = np.tile(np.abs(u).max(1), 2), [problem.inputs[i] for i in rated]
        return _Rows(np.vstack([unit, -unit]), np.append(u[:, -1], -u[:, -1]), terms, 2 * labels)

    def _holding(self, on_u: Array, needed: Array) -> Array:
        """An input with `on_u u = needed`. Of several, a small one, within the limits and constraints if it can be."""
        lower, upper = self._limits
        units = np.abs(np.nan_to_num([lower, upper], posinf=0, neginf=0)).max(0)
        units = np.where(units > 0, units, units.max() or 1.0)
        norms = np.abs(on_u * units).max(1, initial=0)
        rows, needed, m = on_u * units / norms[:, None], needed / norms, len(units)
        share = _made_exact(rows, needed, np.linalg.lstsq(rows, needed, rcond=None)[0])
        box = _Rows(np.vstack([np.eye(m), -np.eye(m)]), np.append(upper, -lower), np.zeros(2 * m), [""] * 2 * m)
        wishes = [box, self._kept.facing(units * share), self._unbroken] if len(rows) < m else []
        while any(wish.broken(units * share) for wish in wishes):  # the last wish is the first to be given up
            on_u, room = np.vstack([wish.on_u for wish in wishes]) * units, np.concatenate([w.room for w in wishes])
            sizes = np.abs(on_u).max(1) + ~on_u.any(1)
            share = _made_exact(rows, needed, _nearest_within(rows, share, on_u / sizes[:, None], room / sizes))
            wishes = [wish for wish in wishes if wish.names][:-1]
        return units * share

    def _beyond(self, u: Array) -> Array:
        lower, upper = self._limits
        return np.abs(u - u.clip(lower, upper)) > _SLIGHT * np.abs(u)

    @cached_property
    def notes(self) -> tuple[str, ...]:
        problem, u = self._problem, self.steady_input
        if u is None:
            aimed = problem._tables["yf"].given.sum() if "yf" in problem._tables else 0
            is_aimed = 0 < aimed == len(problem._boundary.labels)
            is_aimed &= not (problem._rest or problem._target or problem._is_nonlinear)
            return self._still_moving() if is_aimed and self._record.feasible else ()
        limits = problem._box.limits_at(float(self._record.bound.values))
        return tuple(self._against_constraints(u)) + tuple(
            f"To stay at rest, {caption_of(label)} must be held at {with_unit(f'{u[i]:.9g}', unit_of(label))}, which "
            f"is beyond its limits, {limits[i]}. Within them the plant will not stay there, so size it for that too."
            for i, label in enumerate(problem.inputs)
            if self._beyond(u)[i]
        )

    def _against_constraints(self, u: Array) -> Iterator[str]:
        """A motion that does not arrive has no last state at which to judge them."""
        if not self._comes_to_rest:
            return
        if broken := [f'"{text}"' for text in self._kept.broken(u)]:
            yield (
                f"The steady input that keeps the plant at rest breaks {listed(broken)}. "
                "The constraints hold only up to the end of the move, so allow for that too."
            )
        for label in self._unbroken.broken(u):
            i = self._problem.inputs.index(label)
            end = self._record.u(self._problem._horizon.values[1:])[i, 0]
            end = end if abs(end) > _SLIGHT * self._unbroken.terms[self._unbroken.names.index(label)] else 0
            ends, needs = (with_unit(f"{x:.9g}", unit_of(label)) for x in (end, u[i]))
            yield (
                f"{caption_of(label)} ends at {ends}, but staying at rest takes {needs}, and its rate is limited, so "
                "it cannot jump there. Give the steady input as 'uf'."
            )

    def _still_moving(self) -> tuple[str, ...]:
        """Says so if no steady input within the limits makes the first few derivatives of the targeted outputs zero."""
        problem, (_, last, sizes) = self._problem, self._motion
        if not np.isfinite(sizes).all():
            return ()
        tables, end = problem._tables, problem._horizon.values[1:]
        lately = end - problem._duration * np.array([0, 1e-4, 1e-3])
        plant = [sampled(key, table, lately) for key, table in problem._plant.items()]
        (A, B, drift), has_settled = (one[0] for one in plant), all((one == one[0]).all() for one in plant)
        pushes = np.abs(self._record.u(np.linspace(problem._horizon.values[0], end[0], 65))).max(1)
        rates, causes = A @ last + drift, np.abs(A) @ sizes + np.abs(B) @ pushes + np.abs(drift)
        aimed = tables["yf"].given.nonzero()[0]
        rows, masses = [problem.C[aimed]], [np.abs(problem.C[aimed])]
        for _ in range(min(len(A), _ORDERS) - 1 if has_settled else 0):
            scale = np.abs(masses[-1]).max(initial=0) or 1.0
            rows, masses = [*rows, rows[-1] / scale @ A], [*masses, masses[-1] / scale @ np.abs(A)]
        terms = np.vstack(masses) @ causes
        weighted = np.vstack(rows) / np.where(terms > 0, terms, np.inf)[:, None]
        units = np.where(pushes > 0, pushes, pushes.max() or 1.0)
        on_u, unheld, room = weighted @ B * units, weighted @ rates, self._limits / units
        held = np.linalg.lstsq(on_u, -unheld, rcond=None)[0]
        could_be_held = np.abs(unheld + on_u @ held).max() <= _MOVING
        if could_be_held and self._beyond(units * held).any():
            from scipy.optimize import lsq_linear

            held = lsq_linear(on_u, -unheld, (room[0] - _SLIGHT, room[1] + _SLIGHT + EPS * abs(room[1])), "bvls").x
        if (left := np.abs(unheld + on_u @ held)).max() <= _MOVING:
            return ()
        i = int(aimed[left.reshape(len(rows), -1).max(0).argmax()])
        label, rate = problem.outputs[i], problem.C[i] @ (rates + B @ self._record.u(end)[:, 0])
        unit = f"{unit_of(label)}/{problem.time_unit}" if unit_of(label) and problem.time_unit else None
        shows = abs(rate) > _MOVING * np.abs(problem.C[i]) @ causes
        speed = f", at a rate of {with_unit(f'{rate:.6g}', unit)}," if shows else ""
        if could_be_held:
            return (f"The output {caption_of(label)} will move on, as holding it takes an input beyond the limits.",)
        return (
            f"The output {caption_of(label)} is still moving at the end{speed} and no steady input holds it there. "
            'To stop at the target, add xf = "rest".',
        )


def _made_exact(rows: Array, needed: Array, u: Array) -> Array:
    """`rows` is in echelon form, so the leading input of each row can take up what a solver's tolerance left."""
    u = u.copy()
    for row, wanted in zip(rows[::-1], needed[::-1], strict=True):
        u[lead := row.nonzero()[0][0]] = 0
        if abs(left := wanted - row @ u) > 1e-13 * (abs(wanted) + np.abs(row) @ np.abs(u)):
            u[lead] = left / row[lead]
    return u


def _nearest_within(rows: Array, u: Array, limited: Array, room: Array) -> Array:
    """Of the v with `rows v = rows u` that break `limited v <= room` least, one with the least sum of sizes."""
    from scipy.optimize import linprog

    m, scale = len(u), np.abs(u).max() or 1.0
    sides = room / scale
    beyond = np.column_stack([limited, -limited, -np.ones(len(room))])[sides < 1e12]  # v is a difference of two parts
    equations = np.column_stack([rows, -rows, np.zeros(len(rows))])
    found = linprog([*[1] * 2 * m, 1e6], beyond, sides[sides < 1e12], equations, rows @ u / scale)
    return scale * (found.x[:m] - found.x[m:-1]) if found.success else u
