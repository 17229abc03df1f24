"""The arc-by-arc simulation in high precision, for plants on which doubles would show their own rounding."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from .._basis.control import Costate
from .._basis.precise.exponentials import driven
from .._basis.precise.plant import BallPlant
from .._numerics.arrays import Array
from .._numerics.exact import balls
from .._numerics.exact.balls import Matrix
from .._numerics.flow import Curve, Flow, Piecewise
from .._numerics.process.precision import precision
from .._numerics.process.work import tick
from .._problem.problem import Problem
from .simulation import Motion, Schedule

_COSTATE_LEVEL = 6  # the costate is anchored at 2**6 + 1 times
_SLIGHT = 1e-10  # a forward run that ends this near, as a share of the move, is taken as it is


class _Run:
    """x' = A x + B u under a schedule, one way in time."""

    def __init__(self, A: Matrix, B: Matrix, edges: list[Fraction], values: Array, backward: bool = False) -> None:
        self.n = B.nrows()
        self.ladder = driven(-A, -B) if backward else driven(A, B)
        self.edges, self.backward = edges, backward
        self.arcs = list(zip(edges, edges[1:], values.tolist(), strict=False))[:: -1 if backward else 1]

    def states(self, first: Matrix) -> list[Matrix]:
        """The state, with the control below it, where each arc is entered; then the state at the far end."""
        states, x = [], first.entries()
        for start, end, u in self.arcs:
            tick("simulating the control")
            states.append(balls.column(x + u))
            x = self.ladder.advance(states[-1], end - start).mid().entries()[: self.n]
        return [*states, balls.column(x)]

    def curve(self, states: list[Matrix]) -> Piecewise:
        anchors = np.array([balls.floats(state)[:, 0] for state in states[:-1]])
        flow, edges = Flow(balls.floats(self.ladder.M), self.n), np.array(self.edges, float)
        return Piecewise(flow, edges, anchors[::-1] if self.backward else anchors, self.backward)


def simulate(problem: Problem, schedule: Schedule, bits: int, gap: Costate | None, arrives: bool) -> Motion:
    """The miss of a plain forward run, and the motion.

    `gap` is the costate of a best approximation: free initial entries are then those of the control that does
    arrive. If the control `arrives` in theory but growing modes blow up its rounding, the motion carries those
    modes back from the end, and so shows what feedback would hold the plant to.
    """
    growth = np.linalg.eigvals(problem.A * problem._duration).real
    with precision(bits + 64 + int(min(3 * np.ptp(np.append(growth, 0)), 4096)) * bool(len(problem._boundary.free))):
        plant = BallPlant(problem, split=arrives)
        t0, tf = problem._exact_horizon
        inner = [(Fraction(t) - t0) / (tf - t0) for t in schedule.times[1:-1].tolist()]
        edges = [Fraction(0), *(min(max(tau, Fraction(0)), Fraction(1)) for tau in inner), Fraction(1)]
        values, B = schedule.inputs(problem), plant.B if problem.drift is None else balls.beside(plant.B, plant.drift)
        run, units = _Run(plant.A, B, edges, values), np.diag(balls.floats(plant.units))

        first, held = plant.start, None
        if plant.backward is not None:
            held, settled = _held(plant, B, edges, values)
            first += plant.free * plant.free.transpose() * settled
        elif plant.free.ncols():
            unmet = plant.undrifted - plant.Ef * run.states(first * 0)[-1]
            if gap is not None:
                unmet -= plant.late * plant.gramian(range(plant.m)) * plant.kernel_of(gap).transpose()
            first += plant.free * balls.least_squares(plant.effect, unmet)
        states = run.states(first.mid())
        miss = balls.floats(plant.E0 * first + plant.Ef * states[-1] - plant.e)[:, 0]

    if held is not None:
        peaks = np.abs(Curve(units, held)(np.linspace(0, 1, 33))).max(1)
        if not (np.abs(miss) <= _SLIGHT * (np.abs(problem._boundary.Ef.values) @ peaks)).all():
            return Motion(Curve(units, held), miss)
    return Motion(Curve(units, (run.curve(states),)), miss)


def _held(plant: BallPlant, B: Matrix, edges: list[Fraction], values: Array) -> tuple[tuple[Piecewise, ...], Matrix]:
    """The motion that fits both ends best, with the growing modes run backward, and its initial state."""
    parts = (plant.forward, plant.backward)
    runs = [_Run(plant.A * part, part * B, edges, values, part is plant.backward) for part in parts]
    at_end, at_start = (run.states(plant.start * 0)[-1] for run in runs)
    c = balls.least_squares(plant.effect, plant.undrifted - plant.late * at_end + plant.early * at_start)
    states = [run.states((part * c).mid()) for run, part in zip(runs, parts, strict=True)]
    return tuple(map(_Run.curve, runs, states)), plant.forward * c + states[1][-1]


def costate_curve(problem: Problem, costate: Costate, bits: int) -> Curve:
    with precision(bits):
        plant = BallPlant(problem)
        ends = (plant.kernel_of(costate) * -plant.duration).entries()
        step, parts = plant.ladder.flow(_COSTATE_LEVEL), []
        flow = Flow(balls.floats(plant.ladder.M).T, plant.n)
        for at in range(0, len(ends), plant.n):
            rows = [balls.row(ends[at : at + plant.n])]
            for _ in range(2**_COSTATE_LEVEL - 1):
                rows.append((rows[-1] * step).mid())
            anchors, backward = balls.floats(balls.below(*rows)), at == 0
            edges = np.linspace(0, 1, len(rows) + 1)
            parts.append(Piecewise(flow, edges, anchors[::-1] if backward else anchors, backward))
        return Curve(np.diag(balls.floats(plant.per_unit)), tuple(parts))
