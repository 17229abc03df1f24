"""The end conditions for a control that is held on each of some equal steps, with the states eliminated."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._basis.moments import Moments
from .._numerics import legendre
from .._numerics.arrays import EPS, Array
from .._numerics.process.work import OutOfReach, tick
from .._problem.entries.timed import sampled
from .._problem.problem import Problem

_CHUNK = 4096


class Cells(NamedTuple):
    """The conditions read `u.ravel() @ columns = d`, for u of shape (m, steps).

    The columns are scaled to a length of about 1 or less, and `noise` is their error on that scale.
    """

    columns: Array  # (m * steps, conditions)
    d: Array
    d_size: Array  # of the terms that d is the sum of
    noise: float


def held(moments: Moments, steps: int) -> Cells:
    """The exact motion under a held control: the integral of G over each step. It does not read the plant."""
    edges, widths = moments.edges, np.diff(moments.edges)
    whole = moments.G[:, :, 0] * widths[:, None]
    before = np.cumsum(whole, 1) - whole
    tau = np.linspace(0, 1, steps + 1)
    cuts = np.append(np.searchsorted(tau, edges[:-1]), steps + 1)
    so_far = np.empty((len(whole), steps + 1, len(moments.d)))
    for panel, width in enumerate(widths):
        for start in range(cuts[panel], cuts[panel + 1], _CHUNK):
            tick("integrating over the steps")
            part = slice(start, min(start + _CHUNK, cuts[panel + 1]))
            x = np.clip(2 * (tau[part] - edges[panel]) / width - 1, -1, 1)
            so_far[:, part] = before[:, panel, None] + legendre.basis(x)[:, 2] @ moments.G[:, panel] * (width / 2)
    root = math.sqrt(steps)
    columns = np.diff(so_far, axis=1).reshape(len(whole) * steps, len(moments.d)) * root
    return Cells(columns, moments.d * root, np.abs(moments.d) * root, basis_error(moments) + EPS * root)


def basis_error(moments: Moments) -> float:
    return float(np.linalg.norm(np.diff(moments.edges) @ moments.G_error))


def euler(problem: Problem, t: Array) -> Cells:
    """For the paper's scheme, x[j + 1] = x[j] + h (A x[j] + B u[j]), by one sweep back from the end."""
    boundary, steps = problem._boundary, len(t) - 1
    h, rows = problem._duration / steps, boundary.Ef.values
    effect = np.empty((steps, len(rows), len(problem.inputs)))
    uncancelled = np.empty_like(effect)
    plant = problem._plant
    pushed = pushed_size = np.zeros(len(rows))
    for j in reversed(range(steps)):
        if not j % 256:
            tick("stepping the plant")
        if problem._varies or j == steps - 1:
            A, B, drift = (sampled(key, table, t[j : j + 1])[0] for key, table in plant.items())
        pushed, pushed_size = pushed + h * rows @ drift, pushed_size + h * np.abs(rows) @ np.abs(drift)
        effect[j], uncancelled[j] = rows @ B, np.abs(rows) @ np.abs(B)
        rows = rows + h * (rows @ A)  # forming I + h A would round away the last digits of h A
    on_start, start = boundary.E0.values + rows, boundary.start.filled
    d = boundary.e.values - on_start @ start - pushed
    d_size = np.abs(boundary.e.values) + np.abs(on_start) @ np.abs(start) + pushed_size

    # Scaling a row by its own length would blow one that cancels to rounding up into a condition.
    scale = h * np.hypot.reduce(uncancelled, axis=(0, 2), initial=0.0)
    if not all(np.isfinite(x).all() for x in (scale, on_start, d_size)):
        raise OutOfReach("Euler's recurrence overflows; take more steps, or use scheme='hold'")
    scale = np.where(scale > 0, scale, 1.0)
    mix = _unmoved(on_start[:, boundary.free] / scale[:, None]) / scale[:, None]
    columns = h * effect.transpose(2, 0, 1).reshape(steps * len(problem.inputs), len(rows))
    return Cells(columns @ mix, d @ mix, d_size @ np.abs(mix), EPS * math.sqrt(steps))


def _unmoved(effect: Array) -> Array:
    """Orthonormal combinations of the conditions, as columns, that the free initial entries cannot move."""
    effect = effect[:, effect.any(0)]
    if not effect.size:
        return np.eye(len(effect))
    left, values, _ = np.linalg.svd(effect / np.abs(effect).max(0))
    if ((values > 1e-14) & (values < 1e-9)).any():
        raise OutOfReach("in doubles, Euler's recurrence blurs the free initial entries; use scheme='hold'")
    return left[:, np.count_nonzero(values > 1e-14) :]
