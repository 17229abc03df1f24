"""The motion under any control of any plant, by collocation between the switches, in doubles."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._basis.varying.marching import Field, Marched, march
from .._basis.varying.sampler import Sampler
from .._numerics import legendre
from .._numerics.arrays import Array
from .._numerics.rates import MILD_GROWTH
from .._numerics.series import Series
from .._problem.problem import Problem
from .simulation import Motion

Input = Callable[[Array], Array]  # from N fractions of the horizon to shape (inputs, N)

_LARGE = 12  # states; from here on a constant A is worth treating as such


def simulate(problem: Problem, times: Array, u: Input, arriving: Input | None = None) -> Motion:
    """`u` is smooth between the `times`. `arriving` is the control that does make the move, if `u` does not.

    As in the high-precision simulation, the miss is that of a plain forward run, while the motion of a control
    that arrives has its strongly growing modes held to the end conditions.
    """
    run = _Run(problem, times)
    boundary, start = problem._boundary, problem._boundary.start.filled / run.sampler.units
    unstable, held = run.growth() > MILD_GROWTH / 2, None
    if len(boundary.free) or (unstable and arriving is None):
        held, first = run.fitted(arriving or u, np.arange(run.n) if unstable else boundary.free, start)
        start[boundary.free] = first[boundary.free]
    forward = run.marched(u, start[:, None])
    x = run.series(forward, np.ones(1))
    first, last = start * run.sampler.units, forward.last[0, :, 0] * run.sampler.units
    miss = boundary.E0.values @ first + boundary.Ef.values @ last - boundary.e.values
    return Motion(held if held and unstable and arriving is None else x, np.where(np.isnan(miss), np.inf, miss))


class _Run:
    def __init__(self, problem: Problem, times: Array) -> None:
        self.sampler, self.n = Sampler(problem), len(problem.states)
        self._edges = np.union1d(self.sampler.edges, self.sampler.fractions(times))
        self._A = None
        if not problem._tables["A"].varies and self.n >= _LARGE:
            self._A = self.sampler.plain("A", np.zeros(1))[0]

    def growth(self) -> float:
        tau = np.linspace(0.01, 0.99, 25 if self.sampler.problem._tables["A"].varies else 1)
        return float(np.maximum(np.linalg.eigvals(self.sampler.plain("A", tau)).real.max(1), 0).mean())

    def marched(self, u: Input, X: Array) -> Marched:
        """The last column of X is driven; the others are free motions. The passive rows are the state at t0."""

        def field_on(a: float, b: float) -> Field:
            tau = a + (b - a) * (legendre.gauss().nodes + 1) / 2
            pushes, drift = self.sampler.plain("B", tau) * u(tau).T[:, None], self.sampler.plain("drift", tau)
            forcing = pushes.sum(2) + drift
            cancelled = float((np.abs(pushes).sum(2) + np.abs(drift) - np.abs(forcing)).max())
            A = self.sampler.plain("A", tau)[None] if self._A is None else self._A
            return Field(A, forcing[None], cancelled=cancelled)

        return march(field_on, self._edges, X[None], np.vstack([X, np.eye(X.shape[1])[-1]])[None], True)

    def series(self, marched: Marched, mix: Array) -> Series:
        pairs = zip(marched.panels, marched.mixes(mix[None, :, None]), strict=True)
        series = np.stack([(panel.X[0] @ one[0])[..., 0].T for panel, one in pairs], 1)
        return Series(
            np.array([0.0, *(panel.end for panel in marched.panels)]), series * self.sampler.units[:, None, None]
        )

    def fitted(self, u: Input, chosen: Array, start: Array) -> tuple[Series, Array]:
        """The motion that fits the end conditions best when some initial entries may move, and its start."""
        boundary, units = self.sampler.problem._boundary, self.sampler.units
        marched = self.marched(u, np.column_stack([np.eye(self.n)[:, chosen], start]))
        first, last, pinned = marched.passive[0, :-1], marched.last[0], boundary.start.given
        E0, Ef = boundary.E0.values * units, boundary.Ef.values * units
        scales = np.abs(np.hstack([E0, Ef])).max(1, initial=1e-300)
        rows = np.vstack([(E0 @ first + Ef @ last) / scales[:, None], first[pinned]])
        wanted = np.append(boundary.e.values / scales, start[pinned])
        terms = (np.abs(E0) @ np.abs(first) + np.abs(Ef) @ np.abs(last))[:, :-1] / scales[:, None]
        if np.abs(rows[:, :-1]).max(initial=0) < 1e-13 * terms.max(initial=0):  # every start does equally well
            rows[:, :-1] = 0
        mix = np.append(np.linalg.lstsq(rows[:, :-1], wanted - rows[:, -1], rcond=1e-13)[0], 1)
        return self.series(marched, mix), first @ mix
