"""The sensitivities of any record."""

from __future__ import annotations

import math

import numpy as np

from ..._problem.entries.timed import sampled
from ..constrained.record import ConstrainedRecord
from ..curves import Curves
from ..record import Record
from .constrained import Constrained
from .ordinary import Ordinary
from .slopes import by_name, named


def sensitivities(record: Record, curves: Curves) -> dict[str, float | None]:
    """By name. None stands for a slope that the multipliers do not decide."""
    if not record.value or (record.question == "best_approximation" and record.feasible):
        count = len(set(record.problem.constraints)) + 1
        return by_name(record, [*[0.0] * count, 0.0 if _stays_zero(record, curves) else None])
    slopes = Constrained(record) if isinstance(record, ConstrainedRecord) else Ordinary(record, curves)
    return named(record, slopes.slopes())


def _stays_zero(record: Record, curves: Curves) -> bool:
    """Whether a value of zero has no slope in the horizon. A square has none, but a size has a kink."""
    problem = record.problem
    if record.question in ("min_time", "min_energy") or not problem._boundary.labels:
        return True
    if record.question == "best_approximation" and record.bound.values:
        if not record.critical_is_pending and (least := record.critical_bound) is not None:
            return not math.isclose(least, record.bound.values, rel_tol=1e-9)
        return bool(curves.usage.needs.max() < record.bound.values * (1 - 1e-9)) or math.isinf(record.bound.values)
    A, drift = (sampled(key, problem._plant[key], problem._horizon.values[1:])[0] for key in ("A", "drift"))
    x, Ef = curves.x(np.ones(1))[:, 0], problem._boundary.Ef.values
    return bool((np.abs(Ef @ (A @ x + drift)) <= 1e-11 * np.abs(Ef) @ (np.abs(A) @ np.abs(x) + np.abs(drift))).all())
