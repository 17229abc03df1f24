"""Solves on an even grid, from seeded starts. These tell which local optima there are, to a few digits."""

from __future__ import annotations

import math
import threading
from collections.abc import Iterator
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from ...._basis.nonlinear.functions import Functions
from ...._basis.nonlinear.mesh import Mesh, Phase, interpolation, rule
from ...._basis.nonlinear.point import Point, Units
from ...._basis.nonlinear.programme import Programme
from ...._basis.nonlinear.statement import Aim, Statement
from ...._numerics.errors import NotCertified, shown
from ...._numerics.process.work import tick, working
from ...._problem.problem import Problem
from ..ipopt import FARTHEST, FEASIBLE, PRICE, Ipopt, Outcome
from .seeds import seeded
from .trials import quickest_rate

_FEWEST, MOST_CELLS = 40, 400  # cells
_PER_RADIAN = 2.5
_FAR = 4.0
_HALVINGS = 16


def grid(functions: Functions, cells: int) -> Programme:
    """Where a cell would last many time constants, those at both ends are halved repeatedly, for the transients."""
    statement = functions.statement
    times = statement.points(statement.end)
    shares = np.diff(times) / (statement.end - statement.start) if statement.instants else [1.0]
    labels = (0,) * (len(statement.channels) + len(statement.rows))
    cuts = [np.linspace(0, 1, 1 + max(3, round(share * cells))) for share in shares]
    if (
        not statement.aim.is_free
        and (ratio := quickest_rate(functions) * (statement.end - statement.start) / cells) > 8
    ):
        layer = 0.5 ** np.arange(1, min(math.log2(ratio) + 2, _HALVINGS))
        cuts = [np.unique([*x, *x[1] * layer, *1 - x[1] * layer]) for x in cuts]
    return Programme(functions, Mesh(tuple(Phase(labels, tuple(x.tolist()), is_pinned=True) for x in cuts), 2, True))


def cells_for(rate: float, duration: float) -> int:
    """Enough for a swing at this rate, in steps so that few grids are made."""
    wanted = min(max(_PER_RADIAN * rate * duration, _FEWEST), MOST_CELLS)
    return min(round(_FEWEST * 1.5 ** math.ceil(math.log(wanted / _FEWEST, 1.5) - 0.3)), MOST_CELLS)


def grid_error(point: Point) -> float:
    """In the objective: what a finer rule makes of each cell's rates, beside its change, times the costate."""
    programme, n, fine = point.programme, point.programme.statement.n, rule(5)
    z = interpolation(programme.rule.nodes, fine.nodes) @ point.z
    z[..., :n] = interpolation(programme.rule.knots, fine.nodes) @ (knots := point.w[programme.knots])
    rates = programme.functions.on_the_way(()).value(z.reshape(-1, programme.width)).reshape(*z.shape[:2], -1)
    defects = fine.weights @ rates[..., :n] - (knots[:, -1] - knots[:, 0])
    return float(np.abs((defects * point.y[programme.defects].mean(1)).sum(1)).sum())


class Grids:
    """One solver for each size of grid."""

    def __init__(self, functions: Functions) -> None:
        self.functions, self._solvers = functions, dict[tuple[int, bool], Ipopt]()

    def _solver(self, cells: int, is_warm: bool) -> Ipopt:
        if (cells, is_warm) not in self._solvers:
            self._solvers[cells, is_warm] = Ipopt(grid(self.functions, cells), is_warm)
        return self._solvers[cells, is_warm]

    def programme(self, cells: int) -> Programme:
        return self._solver(cells, False).programme

    def from_a_seed(self, cells: int, units: Units, longest: float, seed: int) -> Outcome:
        """A free duration that has left its unit far behind is solved for again, as it may be going still."""
        solver, aim = self._solver(cells, False), self.functions.statement.aim
        start, units = seeded(solver.programme, units, seed)
        found, before = solver.solve(start, units, longest), start
        if not (aim.is_free and aim.question == "minimize"):
            return found
        for _ in range(3):
            if found.miss > FEASIBLE or 1 / _FAR < found.point.duration / before.duration < _FAR:
                return found._replace(is_runaway=found.point.duration < start.duration / FARTHEST**1.5)
            before, found = found.point, self._solver(cells, True).solve(found.point)
        return found._replace(is_runaway=True)

    def from_a_point(self, point: Point, cells: int, price: float = PRICE) -> Outcome:
        """It may be of a similar problem."""
        solver, statement = self._solver(cells, True), self.functions.statement
        end = statement.start + min(point.duration, statement.aim.longest) if statement.aim.is_free else statement.end
        return solver.solve(point.on(solver.programme, statement.points(end)), price=price)

    def each(
        self, cells: int, units: Units, longest: float, seeds: range, executor: Executor | None
    ) -> Iterator[Outcome]:
        """In the order of the seeds, wherever they are solved."""
        statement = self.functions.statement
        if executor is None:
            yield from (self.from_a_seed(cells, units, longest, seed) for seed in seeds)
            return
        futures = [
            executor.submit(_work, statement.problem, statement.aim, cells, units, longest, seed) for seed in seeds
        ]
        try:
            for future in futures:
                try:
                    w, y, *rest = future.result()
                except Exception as fault:
                    raise NotCertified(f"the executor failed with {shown(fault, 120)}; try without it") from None
                yield Outcome(Point(self.programme(cells), w, y), *rest)
        finally:
            for future in futures:
                future.cancel()


class _Kept(NamedTuple):
    key: tuple
    grids: Grids


_worker = threading.local()


def _work(problem: Problem, aim: Aim, cells: int, units: Units, longest: float, seed: int) -> tuple:
    """What a worker runs. It keeps its solvers for the next start of the same problem."""
    key = problem, aim._replace(bound=None), aim.bound and float(aim.bound.values)
    with working():
        tick("searching")
        if not (hasattr(_worker, "kept") and _worker.kept.key == key):
            _worker.kept = _Kept(key, Grids(Functions(Statement(problem, aim))))
        point, *rest = _worker.kept.grids.from_a_seed(cells, units, longest, seed)
    return point.w, point.y, *rest
