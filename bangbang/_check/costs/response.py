"""How far the state can move, in the norm of Q, under a change of the control that is known only in size."""

from __future__ import annotations

import math

import numpy as np

from ..._basis.varying.marching import Field, march
from ..._motion.extremal import Regulator
from ..._numerics import legendre
from ..._numerics.arrays import EPS, Array
from ..._numerics.copies import COPIES, spread


class Response:
    """For constant A and B. With F(t) the flow, a change w of the control moves the state by

        integral of F(t - r) B w(r) dr + F(t) c,

    where c is the least change of the free initial entries that restores the end conditions. By Minkowski's
    inequality the first term is at most the L1 norm of each input times the norm of its column of F B.
    """

    def __init__(self, regulator: Regulator) -> None:
        problem, ends, m = regulator.problem, regulator.ends, regulator.m
        self._regulator, self._per_input, self._per_miss = regulator, np.zeros(m), 0.0
        if not regulator.Q.any():
            return
        if problem._tables["A"].varies or problem._tables["B"].varies:
            self._per_input += math.inf
            return
        starts = np.diag(regulator.balance[: regulator.n])[:, problem._boundary.free]
        B = regulator.sampler.on_panel("B", 0.0, 1.0)[:, 0]
        columns = np.concatenate([B, np.tile(starts, (COPIES, 1, 1))], 2).transpose(2, 0, 1)
        norms, peaks, effects = (np.stack(one, -1) for one in zip(*map(self._followed, columns), strict=True))
        norms, peaks = norms[0] + spread(norms), peaks[0] + spread(peaks)
        if rank := ends.moved_by_the_start():
            effects = effects[..., m:]
            least = np.linalg.svd(effects[0], compute_uv=False)[rank - 1]
            least -= np.linalg.norm(spread(effects)) + 8 * EPS * np.linalg.norm(effects[0])
            self._per_miss = float(np.linalg.norm(norms[m:]) / least) if least > 0 else math.inf
        self._per_input = norms[:m] + self._per_miss * peaks[:m]

    def _followed(self, start: Array) -> tuple[Array, Array, Array]:
        """For the free motion x from a start: its norm, the peak of `Ef x`, and its effect on the end conditions."""
        regulator, ends = self._regulator, self._regulator.ends
        field = Field(regulator.sampler.on_panel("A", 0.0, 1.0))
        marched = march(lambda a, b: field, np.array([0.0, 1.0]), start[..., None], np.ones((COPIES, 1, 1)), False)
        pairs = zip(marched.panels, marched.mixes(1 / marched.passive), strict=True)
        x = np.array([panel.X[..., 0] * mix for panel, mix in pairs])
        widths = np.array([panel.end - panel.start for panel in marched.panels])
        squares = widths @ ((x @ regulator.Q * x).sum(3) @ legendre.MEAN_SQUARES)
        peaks = np.linalg.norm(x @ ends.Ef.swapaxes(1, 2), axis=3).sum(2).max(0)
        effects = ends.E0 @ start[..., None] + ends.Ef @ marched.last / marched.passive
        return np.sqrt(np.abs(squares)), peaks, effects[..., 0]

    def of(self, l1: Array, miss: Array) -> float:
        """For a control that missed the end conditions by `miss`, and meets them once it is changed by `l1`."""
        return float(self._per_input @ l1 + self._per_miss * np.linalg.norm(miss))
