"""How near a motion comes to constraints that are any formulas."""

from __future__ import annotations

import math

import numpy as np

from ..._numerics.arrays import Array
from ..._problem.entries.expression import depends_on_time, variables_in
from ..._problem.nonlinear.values import on_arrays, sizes_of
from ..sizing.binding import Binding
from ..sizing.usage import Usage
from .reached import Curve
from .record import LocalRecord


class LocalBinding(Binding):
    def __init__(self, record: LocalRecord, x: Curve, usage: Usage, blur: float) -> None:
        self._record, self._problem, self._x = record, record.problem, x
        self._usage, self._blur = usage, max(blur, 1e-8)
        self._model, self._bound = record.course.statement.model, float(record.bound.values)
        self.rows = self._model.constraints
        self._all = on_arrays([*(one.tree for one in self.rows), *(one.branch for one in self.rows)])

    def _at(self, t: Array) -> Array:
        tau = (t - self._problem._horizon.values[0]) / (self._problem._duration or 1)
        bound = self._bound if math.isfinite(self._bound) else 0.0
        return np.vstack([self._x(tau), self._record.u(t), np.full(len(t), bound), t])

    def levels(self, t: Array) -> Array:
        return on_arrays([one.level for one in self.rows])(self._at(t)) + 0.0

    def _rows_and_subjects(self, t: Array) -> Array:
        return self._all(self._at(t))

    def _holds_the_bound(self, k: int) -> bool:
        return self._model.bound in variables_in(self.rows[k].tree)

    def is_one_number(self, rows: list[int]) -> bool:
        return not any(depends_on_time(self.rows[k].level) or self._holds_the_bound(k) for k in rows)

    def _sizes(self, t: Array) -> Array:
        z = self._at(t)
        return sizes_of([one.tree for one in self.rows], z, np.append(np.abs(z[:-1]).max(1), 0))
