"""Horizons that are too short, for data that depend on time or an initial state that is partly free.

The shortfall is then no single integral, so it is worked out at sample horizons and interpolated between them.
"""

from __future__ import annotations

import numpy as np
from numpy.polynomial import chebyshev
from scipy import optimize

from ..._basis.control import Costate, Witness
from ..._basis.moments import DOUBLE_BITS, Moments
from ..._basis.reduced import Reduced
from ..._basis.roots import sign_pattern
from ..._basis.shape import Shape
from ..._basis.varying.costates import costates
from ..._basis.varying.sampler import PLANT, Sampler
from ..._basis.varying.timeline import Timeline
from ..._numerics import legendre
from ..._numerics.arrays import EPS, Array
from ..._numerics.copies import SAFETY
from ..._numerics.errors import InvalidProblem
from ..._numerics.work import tick
from ..._problem.problem import Problem
from .witnesses import Stretch

_NODES = 7
_PROBES = np.linspace(-1, 1, 65)


class SampledExclusion:
    def __init__(self, problem: Problem, bound: float) -> None:
        self._problem, self._bound = problem, bound
        self._timeline: tuple[float, Timeline] | None = None

    def _sampler(self, duration: float) -> Sampler:
        """Data are followed once, as far as they have been needed, and not again for each horizon."""
        problem = self._problem._over(duration)
        if self._timeline is None or self._timeline[0] < duration:
            self._timeline = duration, Timeline(problem, PLANT)
        return Sampler(problem, self._timeline[1])

    def shortfall(self, z: Array, duration: float) -> tuple[float, float, float]:
        """The shortfall, its error, and the duration of the last panel: nothing changes much faster than that."""
        tick(f"excluding horizons near {duration:.6g}")
        sampler = self._sampler(duration)
        raw, problem = costates(sampler), sampler.problem
        mix = np.linalg.lstsq(raw.multipliers, z, rcond=1e-13)[0][:, None]
        G, d = raw.responses @ mix, raw.d @ mix
        G_error = SAFETY * legendre.rms(G[1:] - G[0]).max(0) + 2 * EPS * legendre.rms(raw.responses[0]) @ np.abs(mix)
        d_error = SAFETY * np.abs(d[1:] - d[0]).max(0) + raw.d_floor @ np.abs(mix)
        moments = Moments(raw.edges, G[0], d[0], G_error, d_error, 0.0, DOUBLE_BITS, lambda _: Costate((), ()))
        reduced = Reduced(moments, None if problem._box.is_unit else Shape(problem))
        steps = sign_pattern(reduced.zonoid, np.ones(1))
        most = self._bound * (reduced.offset + reduced.zonoid.moments(steps))
        error = d_error + EPS * np.abs(d[0]) + self._bound * reduced.error(steps)
        return float((d[0] - most)[0]), float(error[0]), duration * float(np.diff(raw.edges).max())

    def _knot_after(self, low: float, high: float) -> float:
        """`high`, or the first jump or kink in the data before it."""
        problem = self._problem._over(high)
        knots = self._sampler(high).knots * high
        if problem._box.varies:
            knots = np.append(knots, Shape(problem).knots - problem._horizon.values[0])
        return float(knots[knots > low * (1 + 1e-12)].min(initial=high))

    def advance(self, witness: Witness, low: float, guess: float, limit: float, accuracy: float) -> Stretch:
        z, start = witness.multipliers.astype(float), low
        here, error, smooth = self.shortfall(z, low) if low else (np.inf, 0.0, guess)
        step = min(low or guess, smooth)
        while low < limit and here > error and step > 1e-14 * (low or guess):
            try:
                end = self._knot_after(low, min(low + step, limit))
                there, its_error, smooth = self.shortfall(z, end)
            except InvalidProblem:  # the data end before there, but the move may be over by then
                if step < 1e-9 * (low or guess):
                    raise
                step /= 2
                continue
            if there > its_error:
                if self._stays_positive(z, low, end, False):
                    low, here, error, step = end, there, its_error, min(2 * (end - low), 4 * smooth)
                else:
                    step = (end - low) / 3
            elif low == 0:
                step /= 8
            else:
                blur = max(error, its_error)
                root = end
                if there < 0:
                    root = optimize.brentq(lambda T: self.shortfall(z, T)[0], low, end, xtol=EPS * end, rtol=4 * EPS)
                near = root - min(root - low, 1e-6 * root)
                doubt = 2 * blur * (root - near) / max(self.shortfall(z, near)[0] - blur, 1e-300) + 4 * EPS * root
                if doubt < root - low and self._stays_positive(z, low, root, True):
                    return Stretch(root - doubt, root + doubt)
                if root - low < 1e-9 * root:
                    return Stretch(low, root + (root - low))
                step = (root - low) / 2
            if low > start > 0 and step < 1e-3 * (low - start):  # a fresh multiplier will do better than creeping
                break
        return Stretch(low)

    def _stays_positive(self, z: Array, low: float, high: float, ends_at_zero: bool) -> bool:
        """Whether an interpolant stays above zero by several times its own last terms, but for a zero at `high`."""
        if high - low < 1e-6 * high:
            return True
        x = chebyshev.chebpts1(_NODES)
        values, errors, _ = np.array([self.shortfall(z, low + (high - low) * (1 + one) / 2) for one in x.tolist()]).T
        series = chebyshev.chebfit(x, (values - errors) / (1 - x if ends_at_zero else 1), _NODES - 1)
        return bool(chebyshev.chebval(_PROBES, series).min() > 8 * np.abs(series[-2:]).sum())
