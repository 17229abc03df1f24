"""The slopes of a local optimum's value, which are those of its Lagrangian."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ..._basis.nonlinear.functions import Functions
from ..._basis.nonlinear.point import Point
from ..._basis.nonlinear.programme import Programme
from ..._basis.nonlinear.scaled import Scaled, saddle
from ..._basis.nonlinear.statement import Statement
from ..._numerics.arrays import Array
from ..._numerics.errors import InvalidProblem
from ..._problem.nonlinear.values import on_arrays, sizes_of
from ..record import MISSES
from .record import LocalRecord

_STEP = 1e-5  # of a parameter
_SHIFT, _UNBOUNDED = 1e-13, 1e9


def sensitivities(record: LocalRecord) -> dict[str, float | None]:
    """Each is None where the active rows cannot follow the change, since the multipliers are then not unique."""
    point, found = record.course.point, dict[str, float | None]()
    programme, scaled = point.programme, Scaled(point)
    changes = dict(_changes(point, scaled.rows[0]))
    # The multipliers of a grid are off by about the root of its value's error.
    blur = 3 * math.sqrt(record.error / (abs(point.value) or 1e-300)) if programme.mesh.is_grid else 1e-6
    if record.optimality == "global" or not blur <= 0.1:
        return dict.fromkeys(changes)
    digits, is_doubled = min(math.floor(1e-9 - math.log10(blur or 1e-6)), 6), _has_a_limit_twice(point)
    free, active = np.flatnonzero(programme.lower < programme.upper), scaled.active(point)
    rows = scaled.jacobian(point.w)[active][:, free]
    factors = saddle(0 * (rows.T @ rows), rows, rows, np.append(np.ones(len(free)), np.full(len(active), -_SHIFT)))
    for name, change in changes.items():
        if change is None or (is_doubled and name != "horizon"):
            found[name] = None
            continue
        pushed = (change / scaled.rows)[active]
        pulls = factors.solve(np.append(np.zeros(len(free)), pushed))[len(free) :]
        slope, size = float(point.y @ change), scaled.rows[0] * np.abs(change / scaled.rows).max()
        slope *= abs(slope) > (1e-5 if programme.mesh.is_grid else 1e-9) * size
        slope /= (2 * point.value or 1) if record.question in MISSES else 1  # their objective is the value squared
        is_unique = programme.mesh.is_grid or np.abs(pulls).max() <= _UNBOUNDED * np.abs(pushed).max()
        found[name] = float(f"{slope:.{digits}g}") + 0.0 if is_unique else None
    return found


def _has_a_limit_twice(point: Point) -> bool:
    """Whether, on a whole cell, a row on the channels is zero beside a limit of theirs. Either may then bind."""
    programme, statement, z = point.programme, point.programme.statement, np.moveaxis(point.z[..., :-1], -1, 0)
    v, units, room = point.z[..., statement.n : -3], point.units, 1e-5 if programme.mesh.is_grid else 1e-8
    is_limited = (np.minimum(v - statement.lower, statement.upper - v) <= room * units.channels).all(1)
    sizes = sizes_of(statement.rows, z.reshape(len(z), -1), units.on_the_way)
    is_zero = (np.abs(on_arrays(statement.rows)(z)).max(2) <= room * sizes[:, None]).T
    is_stuck = ~(programme.functions.movers & ~is_limited[:, None]).any(2)
    return bool(
        (is_zero & is_stuck & np.equal(programme.functions.orders, 0) & programme.functions.movers.any(1)).any()
    )


def _changes(point: Point, size: float) -> Iterator[tuple[str, Array | None]]:
    """By name, how fast each row and the objective change while the free unknowns stay. `size` is the objective's."""
    programme, statement = point.programme, point.programme.statement
    problem, aim = statement.problem, statement.aim
    for text in dict.fromkeys([*problem.constraints, *problem.target]):
        change = np.zeros(programme.count + 1)
        change[[row for row, end in zip(programme.ends, statement.ends, strict=True) if end.text == text]] = -1
        for k, one in enumerate(statement.conditions):
            is_direct = programme.mesh.is_grid or not programme.functions.orders[k]
            if problem.constraints[one.owner] == text:
                change[(programme.path if is_direct else programme.entries)[..., k]] = -1
        if change[:-1].any() or text in problem.constraints:
            yield text, change[:-1]
    jacobian = programme.jacobian(point.w)
    if aim.bound is not None and statement.is_limited:
        yield "bound", jacobian[:, [programme.bound]].toarray()[:, 0]
    if not aim.is_free:
        yield "horizon", jacobian[:, [programme.junctions[-1]]].toarray()[:, 0]
    for name, value in problem.parameters.items():
        step, slopes = _STEP * (abs(value) or 1), None
        with suppress(InvalidProblem, ValueError, IndexError):
            up, down = ((_rows_at(point, name, value + one) - point.values) / one for one in (step, -step))
            terms = np.abs(point.y) @ np.abs(up + down) + size / (abs(value) or 1)
            slopes = (up + down) / 2 if abs(point.y @ (up - down)) <= 1e-3 * terms else None
        key = "parameters." * (name in ("bound", "horizon")) + name
        yield key, slopes if slopes is not None and np.isfinite(slopes).all() else None


def _rows_at(point: Point, name: str, value: float) -> Array:
    """Raises `ValueError` if the programme then has another shape."""
    statement = point.programme.statement
    problem, aim = statement.problem.replace(parameters={name: value}), statement.aim
    if aim.bound and isinstance(text := aim.bound.plain(), str):
        aim = aim._replace(bound=problem._reader.scalar("bound", text))
    programme = Programme(Functions(Statement(problem, aim)), point.programme.mesh)
    if (programme.size, programme.count, programme.width) != (len(point.w), len(point.y), point.programme.width):
        raise ValueError
    return programme.values(np.where(programme.lower == programme.upper, programme.lower, point.w))
