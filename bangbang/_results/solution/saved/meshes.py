"""The evidence for an answer of the conic programme: motions and multipliers, as series on meshes.

No programme is saved. Each is stated anew from the problem, the question and the bound, in the file's units.
The readers raise `ValueError`, `TypeError`, `LookupError` or `ArithmeticError` for anything that is damaged.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ...._basis.convex.aim import Aim
from ...._basis.convex.cells import Cells
from ...._basis.convex.evidence import Dual, Primal
from ...._basis.convex.programme import Programme
from ...._basis.convex.statement import Statement
from ...._motion.constrained.course import Course
from ...._motion.constrained.record import ConstrainedRecord
from ...._numerics import limits
from ...._numerics.arrays import Array
from ...._numerics.legendre import TERMS
from ...._problem.entries.table import Table
from ...._problem.problem import Problem
from .evidence import require

KEYS = ("motion", "binds", "witness", "multipliers")
_EXPONENT = 300  # of a unit: three multiply a coefficient, and if that underflowed the programme would be another


def saved_meshes(record: ConstrainedRecord) -> dict[str, Any]:
    motion, exact = record.course.motion, record.course.exact
    is_timed = record.question == "min_time"
    keys = {
        "motion": _saved_primal(motion, False),
        "binds": None if exact is None else [np.flatnonzero(rows).tolist() for rows in exact],
        "witness": _saved_primal(record.witness, is_timed),
        "multipliers": [_saved_dual(dual, is_timed) for dual in record.duals],
    } | ({"relaxed": list(record.relaxed)} if record.relaxed else {})
    return keys | {"witness": None} if keys["witness"] == _saved_primal(motion, is_timed) else keys


def _saved_cells(cells: Cells, is_timed: bool) -> dict[str, Any]:
    programme, aim = cells.programme, cells.programme.statement.aim
    keys: dict[str, Any] = {"aim": aim.name} | ({} if aim.kept is None else {"kept": list(aim.kept)})
    keys |= {"pinned": list(aim.pinned)} if aim.pinned else {}
    if is_timed:
        keys |= {"periods": programme.periods} if programme.periods else {"duration": programme.problem._duration}
    return keys | {"units": programme.units.tolist(), "edges": cells.edges.tolist()}


def _saved_series(series: Array) -> list[list[list[float]]]:
    """For each cell and entry, the coefficients up to the last that is not zero."""
    series = series.swapaxes(1, 2) + 0.0
    counts = ((series != 0) * np.arange(1, TERMS + 1)).max(2).tolist()
    return [[x[:k] for x, k in zip(*cell, strict=True)] for cell in zip(series.tolist(), counts, strict=True)]


def _saved_primal(primal: Primal, is_timed: bool) -> dict[str, Any]:
    return _saved_cells(primal.cells, is_timed) | {"series": _saved_series(primal.z[..., :-1])}


def _saved_dual(dual: Dual, is_timed: bool) -> dict[str, Any]:
    keys = _saved_cells(dual.cells, is_timed)
    keys |= {"costate": _saved_series(dual.costate), "density": _saved_series(dual.density)}
    keys["atoms"] = [[*place, float(dual.atoms[tuple(place)])] for place in np.argwhere(dual.atoms).tolist()]
    keys["ends"] = (dual.p + 0.0).tolist()
    return keys | ({} if dual.point is None else {"tangent_at": _saved_series(dual.point[..., :-1])})


class MeshReader:
    """Whether each aim and horizon suits the question is left to `verify`."""

    def __init__(self, problem: Problem, question: str, bound: Table, relaxed: tuple[float, ...]) -> None:
        self._problem, self._question, self._bound, self._relaxed = problem, question, bound, relaxed

    def primal(self, saved: Any) -> Primal:
        cells = self._cells(saved)
        return Primal(cells, _with_ones(saved["series"], cells))

    def course(self, motion: Primal, binds: Any) -> Course:
        exact = None
        if binds is not None:
            exact = np.zeros((motion.cells.count, motion.cells.programme.rows), bool)
            for rows, listed in zip(exact, binds, strict=True):
                rows[_indices(listed, len(rows))] = True
        return Course(motion, exact, float(self._bound.values))

    def duals(self, saved: Any) -> tuple[Dual, ...]:
        require(isinstance(saved, list))
        return tuple(map(self._dual, saved))

    def _dual(self, saved: Any) -> Dual:
        cells = self._cells(saved)
        programme, atoms = cells.programme, np.zeros((cells.count, 2, cells.programme.cones.size))
        require(isinstance(saved["atoms"], list))
        for *place, mass in saved["atoms"]:
            index = tuple(_indices([j], size)[0] for j, size in zip(place, atoms.shape, strict=True))
            (atoms[index],) = _numbers([mass])
        costate, density = (
            _series(saved["costate"], cells, programme.n),
            _series(saved["density"], cells, programme.cones.size),
        )
        point = _with_ones(saved["tangent_at"], cells) if programme.has_squares else None
        return Dual(
            cells, costate, density, atoms, _numbers(saved["ends"], len(programme.E) + len(programme.last.G)), point
        )

    def _cells(self, saved: Any) -> Cells:
        problem, kept = self._problem, saved.get("kept")
        if "duration" in saved:
            (duration,) = _numbers([saved["duration"]]).tolist()
            require(duration > 0)
            problem = problem._over(duration)
        elif "periods" in saved:
            require(isinstance(saved["periods"], int) and 0 < saved["periods"] <= limits.HELD_STATES)
            problem = problem._over(saved["periods"] * problem._period)
        kept = None if kept is None else tuple(_indices(kept, len(problem._boundary.labels)))
        require(saved["aim"] in (self._question, "critical", "arrival", "loosening"))
        aim = Aim(saved["aim"], None if saved["aim"] == "critical" else self._bound, kept)
        relaxed, is_held = self._relaxed * (aim.name == "closest"), "duration" not in saved or not problem.period
        pinned = tuple(_indices(saved.get("pinned", []), 2 * len(problem.inputs)))
        require(len({source % len(problem.inputs) for source in pinned}) == len(pinned))
        statement = Statement(problem, aim._replace(relaxed=relaxed, is_held=is_held, pinned=pinned))
        units, edges = _numbers(saved["units"], statement.width), _numbers(saved["edges"])
        mantissas, exponents = np.frexp(units)
        require((mantissas == 0.5).all() and (np.abs(exponents) <= _EXPONENT).all())
        require(len(edges) > 1 and (np.diff(edges) > 0).all())
        return Cells(Programme(statement, units), edges)


def _numbers(saved: Any, count: int | None = None) -> Array:
    require(isinstance(saved, list) and count in (None, len(saved)))
    numbers = np.array(saved, float)
    require(numbers.ndim == 1 and np.isfinite(numbers).all())
    return numbers


def _indices(saved: Any, count: int) -> list[int]:
    """In rising order, each once."""
    numbers = _numbers(saved)
    require(np.isin(numbers, np.arange(count)).all() and (np.diff(numbers) > 0).all())
    return numbers.astype(int).tolist()


def _series(saved: Any, cells: Cells, entries: int) -> Array:
    series = np.zeros((cells.count, TERMS, entries))
    for cell, listed in zip(series, saved, strict=True):
        for entry, terms in zip(cell.T, listed, strict=True):
            require(len(terms) <= TERMS)
            entry[: len(terms)] = _numbers(terms)
    return series


def _with_ones(saved: Any, cells: Cells) -> Array:
    z = np.pad(_series(saved, cells, cells.programme.width - 1), ((0, 0), (0, 0), (0, 1)))
    z[:, 0, -1] = 1
    return z
