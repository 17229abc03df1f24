"""Newton's method on the conditions of stationarity, which takes the junction times to their last digits."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...._basis.nonlinear.point import Point
from ...._basis.nonlinear.scaled import Scaled, saddle

_STEPS = 25
_SOLVED, _ROUNDING = 1e-9, 1e-13
_SHRINK = 0.8  # of a phase, in one step
_STRIDE = 1.0  # in the units of the unknowns


class Ending(NamedTuple):
    point: Point
    is_solved: bool


def newton(point: Point) -> Ending:
    """Limits are not kept, apart from the order of the junctions.

    Both sides of the matrix are shifted a little. So where the multipliers or the control are not unique, they stay
    near those that were given.
    """
    programme, scaled = point.programme, Scaled(point)
    free = np.flatnonzero(programme.lower < programme.upper)
    is_tied, best = np.isin(free, programme.tied), (np.inf, point)
    ties = sparse.csr_array(
        (np.ones(is_tied.sum()), (np.flatnonzero(is_tied), programme.ties)), (len(free), programme.count)
    )
    kept, is_control, cut = sparse.diags_array(1.0 * ~is_tied), np.isin(free, programme.controls), 0
    for step in range(_STEPS):
        active = scaled.active(point)
        y = np.zeros(programme.count)
        y[0], y[active] = 1.0, point.y[active]
        jacobian, values = scaled.jacobian(point.w)[:, free], point.values / scaled.rows
        slopes, size = (
            np.where(is_tied, ties @ values, scaled.multipliers(y) @ jacobian),
            np.abs(scaled.multipliers(y)).max(),
        )
        residual = max(np.abs(slopes).max() / size, np.abs(values[active]).max())
        if not np.isfinite(residual):
            break
        is_stalled = residual > best[0] / 3
        best = min(best, (residual, Point(programme, point.w, y)), key=lambda one: one[0])
        if residual < _ROUNDING or (best[0] < _SOLVED and is_stalled) or residual > 1e3 * max(best[0], 1e-2) or cut > 4:
            break
        rows, hessian = jacobian[active], kept @ scaled.hessian(point.w, y)[free][:, free] + ties @ jacobian
        is_soft = ~np.isin(active, programme.defects)
        shifts = np.append(1e-12 + 1e-7 * residual * is_control, -(1e-13 + 1e-5 * min(residual, 1e-2)) * is_soft)
        try:
            change = saddle(hessian, rows @ kept, rows, shifts).solve(-np.append(slopes, values[active]))
        except RuntimeError:
            break
        dw = np.zeros(programme.size)
        dw[free] = change[: len(free)] * scaled.columns[free]
        shrinking = -np.diff(dw[programme.junctions]) / np.diff(point.junctions)
        share = 1 / max(1.0, shrinking.max() / _SHRINK, np.abs(change[: len(free)]).max() / _STRIDE)
        cut += share < 0.5 and step > 0
        y[active] += share * change[len(free) :] * scaled.rows[0] / scaled.rows[active]
        point = Point(programme, point.w + share * dw, y)
    return Ending(best[1], True) if best[0] < _SOLVED else Ending(point, False)
