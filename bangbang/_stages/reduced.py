"""A problem's moments and box as one zonoid, and controls to and from it."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from .._model.arrays import Array
from .._model.control import Arcs, Control
from .._model.legendre import TERMS
from .._moments.moments import Moments
from .zonoid import Steps, Zonoid


class Reduced:
    """With the bound a, a control meets the end conditions exactly when `a zonoid.moments(w) = d`."""

    def __init__(self, moments: Moments) -> None:
        self.moments, self.d = moments, moments.d
        self.inputs, self.panels, _, self.k = moments.G.shape
        count = self.inputs * self.panels
        owner, panel = np.divmod(np.arange(count), self.panels)
        width = np.diff(moments.edges)[panel]
        self.zonoid = Zonoid(moments.G.reshape(count, TERMS, self.k), width, panel == 0, np.zeros(count), owner)
        self.basis_error = width @ moments.G_error.reshape(count, self.k)  # in the moments of any control

    def error(self, steps: Steps) -> Array:
        """How far the true moments of a control may be from the computed ones."""
        return self.basis_error + self.zonoid.rounding(steps)

    def control(self, steps: Steps) -> Control:
        coarse = self.moments.edges[steps.segment % self.panels]
        fine = self.zonoid.width[steps.segment] * (steps.x + 1) / 2
        cuts = np.searchsorted(steps.segment, self.panels * np.arange(self.inputs + 1)).tolist()
        return tuple(Arcs(coarse[a + 1 : b], fine[a + 1 : b], steps.level[a:b]) for a, b in pairwise(cuts))

    def steps(self, control: Control) -> Steps:
        """The inverse of `control`."""
        edges, parts = self.moments.edges, []
        for i, arcs in enumerate(control):
            panel = np.clip(np.searchsorted(edges, arcs.fractions, "right") - 1, 0, self.panels - 1)
            x = 2 * ((arcs.coarse - edges[panel]) + arcs.fine) / (edges[panel + 1] - edges[panel]) - 1
            places = self.zonoid.moved(np.append(0, panel) + i * self.panels, np.append(-1.0, x))
            parts.append((*places, arcs.levels))
        return Steps(*map(np.concatenate, zip(*parts, strict=True)))
