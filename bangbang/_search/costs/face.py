"""A move on the edge of the box's reach, where some inputs are forced and only the others have a choice."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._basis.control import Control
from ..._basis.moments import as_columns
from ..._basis.quadrature import Nodes, overlaid, plain
from ..._basis.reduced import Reduced
from ..._basis.zonoid import Steps
from ..._check.costs.correction import orthonormalising, pinned_by
from ..._check.sizing import most
from ..._check.support import Support
from ..._numerics.arrays import EPS, Array
from ..._numerics.copies import combined
from ..continuation import SearchBases
from ..critical import Critical
from .margin import narrowest_near, share_to_spare


class Face(NamedTuple):
    """What is left of a move once its forced inputs are fixed. `mix` takes its multipliers to the whole move's."""

    whole: Reduced
    forcing: Array
    fixed: Array  # the segments whose levels are those of `steps`
    steps: Steps
    bases: SearchBases
    mix: Array
    least: Critical | None  # of what is left

    def joined(self, control: Control) -> Steps:
        """A control of what is left, with the forced inputs put back."""
        count = self.whole.zonoid.count
        rest, _ = overlaid(self.whole.steps(control), Steps(np.arange(count), -np.ones(count), np.zeros(count)))
        steps, forced = overlaid(rest, self.steps)
        return plain(self.whole, steps._replace(level=np.where(self.fixed[steps.segment], forced, steps.level)), 0.0)


def face_of(bases: SearchBases, bound: float, least: Critical | None) -> Face:
    """Fixes the inputs that the critical multiplier pins, and again for what is left, until that has room."""
    whole = bases.best(for_rays=False)
    face = _face(bases, bound, np.zeros(whole.k), whole.zonoid.resting()) if least is None else None
    for _ in range(whole.inputs + 1):
        least = face.least if face else least
        if least is None or least.candidate is None or (face and share_to_spare(least, bound)):
            break
        p, control = least.reduced.mix @ least.candidate.dual.p, least.reduced.control(_at_the_limits(least))
        if face is None:
            face = _face(bases, bound, _in_terms_of(whole, least.reduced, p), whole.steps(control))
            continue
        # The new multiplier may point the wrong way on the inputs that are fixed already, so little of it is added.
        steps, p = face.joined(control), face.mix @ p / np.linalg.norm(face.mix @ p)
        mixes = [face.forcing + share * p for share in (1, 1e-1, 1e-2, 1e-3, 1e-5)]
        gaps = [(bound * most(whole, Support(whole.zonoid, x)) - x @ whole.d) / np.linalg.norm(x) for x in mixes]
        face = _face(bases, bound, mixes[int(np.argmax(np.array(gaps) <= 4 * abs(min(gaps))))], steps)
    return face or _face(bases, bound, np.zeros(whole.k), whole.zonoid.resting())


def _at_the_limits(least: Critical) -> Steps:
    """Levels that fall short of a limit only by the margin are put on it."""
    level = least.steps.level
    return least.steps._replace(level=np.where(np.abs(level) > 1 - 1e-10, np.sign(level), level))


def _in_terms_of(whole: Reduced, other: Reduced, p: Array) -> Array:
    """A multiplier of another basis, of length 1. That one may lack the conditions that no input moves."""
    if other.moments.d is not whole.moments.d:
        p = whole.coordinates(other.moments.costate(p))
    return p / np.linalg.norm(p)


def _face(bases: SearchBases, bound: float, forcing: Array, steps: Steps) -> Face:
    whole = bases.best(for_rays=False)
    moments, pinned = whole.moments, pinned_by(whole, forcing)
    nodes = Nodes(whole, steps)
    u = nodes.control(bound) * pinned[nodes.owner, None]
    G = moments.G * ~pinned[:, None, None, None]
    mix = orthonormalising(as_columns(G, np.diff(moments.edges)), bases.rank(~pinned))
    d, d_error = (whole.d - nodes.moments(u)) @ mix, combined(nodes.error(u, nodes.limit_error(u, bound)), mix)
    left = replace(
        moments,
        G=G @ mix,
        d=d if (np.abs(d) > d_error).any() else 0 * d,
        G_error=combined(moments.G_error * ~pinned[:, None, None], mix),
        d_error=d_error + EPS * np.abs(d),
    )
    rest = SearchBases(bases.problem, left)
    rest.shape = bases.shape
    fixed = pinned[whole.zonoid.owner] & (bases.acting(whole) | (whole.widest == 0))
    return Face(whole, forcing, fixed, steps, rest, mix, narrowest_near(rest, bound))
