"""The evidence of a local answer in a saved solution: its mesh, its unknowns and its multipliers."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...._basis.nonlinear.mesh import HELD, IDLE, INSIDE, LOWER, UPPER, Mesh, Phase
from ...._basis.nonlinear.point import Point, restored
from ...._basis.nonlinear.statement import Aim, Statement
from ...._motion.nonlinear.record import LocalRecord
from ...._motion.record import MISSES
from ...._problem.entries.table import Table
from ...._problem.problem import Problem
from .evidence import require

KEY = "collocation"
_MOST_NODES, _HIGHEST_DEGREE = 20, 40


def saved_point(record: LocalRecord) -> dict[str, Any]:
    point, aim = record.course.point, record.course.statement.aim
    mesh = point.programme.mesh
    return {
        "question": aim.question,
        "is_free": aim.is_free,
        "is_grid": mesh.is_grid,
        "nodes": mesh.nodes,
        "phases": [
            {key: list(x) if isinstance(x, tuple) else x for key, x in one._asdict().items()} for one in mesh.phases
        ],
        "unknowns": point.w.tolist(),
        "multipliers": point.y.tolist(),
    }


def read_point(saved: Any, problem: Problem, question: str, bound: Table, relaxed: tuple[float, ...]) -> Point:
    """Raises `ValueError` or the like for anything that `saved_point` could not have written for this question."""
    own, is_free = saved["question"], saved["is_free"]
    require(own == question or (own == "min_energy" and question in MISSES))
    require(is_free is (own == "min_time") or (own == "minimize" and is_free is True))
    aim = Aim(own, None if own == "critical" else bound, is_free, relaxed if own == "closest" else ())
    statement = Statement(problem, aim)
    phases = tuple(_phase(one, statement) for one in saved["phases"])
    require(phases[0].is_pinned and sum(one.is_pinned for one in phases) == 1 + len(statement.instants))
    require(type(saved["nodes"]) is int and 1 <= saved["nodes"] <= _MOST_NODES and type(saved["is_grid"]) is bool)
    w, y = (np.array(saved[key], float) for key in ("unknowns", "multipliers"))
    point = restored(problem, aim, Mesh(phases, saved["nodes"], saved["is_grid"]), w, y)
    programme = point.programme
    require(w.shape == (programme.size,) and y.shape == (programme.count,) and np.isfinite([*w, *y]).all())
    is_known, lengths = programme.lower == programme.upper, np.diff(point.junctions)
    require((w == programme.lower)[is_known].all() and point.bound >= 0)
    require((lengths > 0).all() or (own == "min_time" and not lengths.any()))
    require(not problem.horizon or math.isclose(problem.horizon[1], point.junctions[-1], rel_tol=1e-15))
    return point


def _phase(saved: Any, statement: Statement) -> Phase:
    keys: dict[str, Any] = {key: tuple(x) if isinstance(x, list) else x for key, x in saved.items()}
    phase = Phase(**keys)
    c, rows, cuts = len(statement.channels), len(statement.rows), np.array(phase.cuts, float)
    require(all(type(x) is int for x in (*phase.labels, *phase.touches, phase.degree, phase.tie or 0)))
    require(len(phase.labels) == c + rows and set(phase.labels[c:]) <= {0, HELD})
    for label, limits in zip(phase.labels, zip(statement.lower, statement.upper, strict=True), strict=False):
        require(label in (INSIDE, IDLE) or (label in (LOWER, UPPER) and math.isfinite(limits[label == UPPER])))
    require(cuts.ndim == 1 and cuts[0] == 0 and cuts[-1] == 1 and (np.diff(cuts) > 0).all())
    require(set(phase.touches) <= set(range(rows)) and 0 <= phase.degree <= _HIGHEST_DEGREE)
    require(
        type(phase.is_pinned) is bool and (phase.tie is None or (0 <= phase.tie < c + rows and not phase.is_pinned))
    )
    return phase._replace(cuts=tuple(cuts.tolist()))
