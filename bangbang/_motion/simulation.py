"""The motion that a control causes, arc by arc in the user's coordinates. It shares nothing with the moments."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._basis.control import Costate
from .._numerics.arrays import Array
from .._numerics.flow import Curve, Flow, Piecewise
from .._numerics.rates import MILD_GROWTH, balanced_units
from .._problem.problem import Problem


class Schedule(NamedTuple):
    """A control as it is handed out: `values[j]` is held from `times[j]` to `times[j + 1]`."""

    times: Array
    values: Array

    def inputs(self, problem: Problem) -> Array:
        """The values, and beside them a column of ones for the drift if there is one."""
        return self.values if problem.drift is None else np.column_stack([self.values, np.ones(len(self.values))])


class Motion(NamedTuple):
    x: Callable[[Array], Array]  # from N fractions of the horizon to shape (n, N)
    miss: Array


def _balanced(problem: Problem) -> tuple[Array, Array, Array]:
    """The units, A and B. A drift is one more input."""
    B = problem.B if problem.drift is None else np.column_stack([problem.B, problem.drift])
    A, B = problem.A * problem._duration, B * problem._duration
    units = balanced_units(A)
    return units, A * units / units[:, None], B / units[:, None]


def suits(problem: Problem) -> bool:
    """Whether a plain forward run in doubles shows the motion and not its own rounding."""
    growth = np.linalg.eigvals(problem.A * problem._duration).real.max()
    return not len(problem._boundary.free) and growth <= MILD_GROWTH


def simulate(problem: Problem, schedule: Schedule) -> Motion:
    """The motion of a constant plant from a fully given initial state, in doubles."""
    units, A, B = _balanced(problem)
    (n, m), boundary = B.shape, problem._boundary
    values = schedule.inputs(problem)
    flow = Flow(np.block([[A, B], [np.zeros((m, n + m))]]), n)
    edges = np.clip((schedule.times - schedule.times[0]) / problem._duration, 0, 1)
    edges[-1] = 1

    # Each arc's own contribution, and then their sum by doubling: log N passes instead of N steps.
    states = np.zeros((len(edges), n + m))
    states[0, :n], states[1:, n:] = boundary.start.values / units, values
    states[1:] = flow.advance(states[1:], np.diff(edges))
    states[:, n:] = 0
    shift = 1
    while shift < len(edges):
        states[shift:] += flow.advance(states[:-shift], edges[shift:] - edges[:-shift])
        shift *= 2
    states[:-1, n:] = values
    first, last = states[[0, -1], :n] * units
    miss = boundary.E0.values @ first + boundary.Ef.values @ last - boundary.e.values
    return Motion(Curve(units, (Piecewise(flow, edges, states[:-1]),)), miss)


def costate_curve(problem: Problem, costate: Costate) -> Curve:
    units, A, _ = _balanced(problem)
    final = np.array([costate.final], float) * units
    return Curve(1 / units, (Piecewise(Flow(A.T, len(A)), np.array([0.0, 1.0]), final, backward=True),))
