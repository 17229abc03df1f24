"""What the search passes around: a multiplier, a control, and how far apart their two bounds are."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._basis.control import Control
from ..._basis.zonoids.zonoid import Steps, Zonoid
from ..._check.support import Support
from ..._numerics.arrays import Array
from .laws import Law


class Dual(Support):
    """A multiplier as a law scales it, with the value of that law's dual."""

    def __init__(self, zonoid: Zonoid, law: Law, p: Array) -> None:
        super().__init__(zonoid, law.normalised(p))
        self.value = law.dual(self.p, float(self.p.dot(self.moments))) if np.isfinite(self.p).all() else np.inf


class Layer(NamedTuple):
    """Some segments on which the control follows the sign of `p' H`."""

    segments: Array
    p: Array


class Candidate(NamedTuple):
    """A multiplier for the lower bound and a control for the upper. `defect` is how far apart they are."""

    dual: Dual
    steps: Steps
    defect: float
    moments: Array  # of the control
    layers: tuple[Layer, ...] = ()  # where inputs have slack: those that set the answer come first
    control: Control | None = None  # to hand out, where `steps` cannot give a slack input its own least bound


def paired(zonoid: Zonoid, law: Law, dual: Dual, steps: Steps) -> Candidate:
    moments = dual.moments if steps is dual.steps else zonoid.moments(steps)
    defect = law.defect(zonoid, dual.p, float(dual.p.dot(dual.moments)), moments)
    return Candidate(dual, steps, defect if defect >= 0 else np.inf, moments)


def better(*candidates: Candidate) -> Candidate:
    return min(candidates, key=lambda candidate: candidate.defect)
