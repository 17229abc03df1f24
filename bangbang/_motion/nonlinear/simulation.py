"""The motion of a nonlinear plant, by SciPy's integrators on the user's own formulas. It needs no CasADi."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple, NoReturn

import numpy as np

from ..._numerics import legendre
from ..._numerics.arrays import Array
from ..._numerics.process.work import OutOfReach, tick
from ..._numerics.series import Series
from ..._problem.nonlinear.model import Formula, Model
from ..._problem.nonlinear.values import edges_of, fault_in, function_of

Inputs = Callable[[float], list[float]]

_RTOL = 1e-13
_EXPLICIT_STEPS, _STEPS = 300, 20_000  # on one cell; after the first of these the plant is taken to be stiff
_VANISHED = 1e-5


class Breakdown(OutOfReach):
    """The motion blows up or leaves the domain of a formula. The message names the formula and the time."""


class Run(NamedTuple):
    x: Series  # in time
    lasts: Array  # (cells, n): the state at the end of each


def simulate(
    model: Model, edges: Array, inputs: Callable[[int], Inputs], starts: Array, sizes: Array, stops: Array
) -> Run:
    """`inputs(j)` is smooth on cell j. `starts` has the first state, or to start afresh on each cell, one for each.

    No step passes over one of the `stops`.
    """
    from scipy.integrate import DOP853, LSODA  # slow to load, and a linear problem never needs it

    rates, x = [function_of(one.tree) for one in model.dynamics], starts[0]
    values, lasts, is_stiff = np.empty((len(edges) - 1, legendre.TERMS, model.n)), [], False
    first = [*x.tolist(), *inputs(0)(edges[0]), edges[0]]
    for j, (a, b) in enumerate(pairwise(edges.tolist())):
        tick("simulating the control")
        x, u, inset = starts[j] if j < len(starts) else x, inputs(j), min(4 * math.ulp(max(-a, b)), (b - a) / 2)
        asked: list[list[float]] = []

        def slope(
            t: float, x: Array, u: Inputs = u, within: tuple = (a + inset, b - inset), asked: list = asked
        ) -> list:
            t = min(max(float(t), within[0]), within[1])
            z = [*x.tolist(), *u(t), t]
            try:
                return [rate(z) for rate in rates]
            except (ArithmeticError, ValueError):
                asked[:] = [z] if all(map(math.isfinite, z)) else asked
                return [math.nan] * len(rates)

        nodes, done, t = legendre.nodes_on(np.array([a]), np.array([b - a]))[0], 0, a
        values[j] = x
        while t < b:
            if not np.isfinite(slope(t, x)).all():
                _explain(model, first, [*x.tolist(), *u(t), t], asked)
            until, steps = stops[stops > t + 1e-12 * (b - a)].min(initial=b), 0
            until = until if until < b - 1e-12 * (b - a) else b
            solver = (LSODA if is_stiff else DOP853)(slope, t, x, until, rtol=_RTOL, atol=_RTOL * sizes)
            while solver.status == "running" and (is_stiff or steps < _EXPLICIT_STEPS):
                with warnings.catch_warnings(action="ignore") if is_stiff else np.errstate(all="ignore"):
                    solver.step()
                if solver.status == "failed" or not np.isfinite(solver.y).all() or (steps := steps + 1) > _STEPS:
                    _explain(model, first, [*x.tolist(), *u(t), t], asked)
                t, x, upto = solver.t, solver.y.copy(), int(nodes.searchsorted(solver.t, "right"))
                if upto > done:
                    values[j, done:upto], done = solver.dense_output()(nodes[done:upto]).T, upto
            is_stiff |= t < until
        lasts.append(x)
    changes = legendre.gauss().analysis @ (values - values[:, :1])
    changes[:, 0] += values[:, 0]
    return Run(Series(edges, changes.transpose(2, 0, 1)), np.array(lasts))


def undefined(formulas: Sequence[Formula], z: Sequence[float]) -> str | None:
    """The first that has no value at this point, and why."""
    faults = (f"{place} {fault} at t = {z[-1]:.6g}" for place, tree in formulas if (fault := fault_in(tree, z)))
    return next(faults, None)


def _explain(model: Model, first: list[float], last: list[float], asked: list[list[float]]) -> NoReturn:
    """`asked` has the latest point at which a formula failed, if there is one."""
    t = last[-1]
    if fault := undefined(model.dynamics, last):
        raise Breakdown(fault)
    for place, tree in model.dynamics:
        for part, fault in edges_of(tree):
            if abs((value := function_of(part))(last)) < _VANISHED * abs(value(first)):
                raise Breakdown(f"{place} {fault} at t = {t:.6g}")
    if asked and max(map(abs, asked[0])) < 1e100 and (fault := undefined(model.dynamics, [*asked[0][:-1], t])):
        raise Breakdown(fault)
    speeds = [abs(function_of(one.tree)(last)) / (1 + abs(x)) for one, x in zip(model.dynamics, first, strict=False)]
    raise Breakdown(f"{model.dynamics[int(np.argmax(speeds))].place} blows up at t = {t:.6g}")
