"""A move on the edge of the box's reach, where some inputs are forced and only the others have a choice."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._basis.control import Control, Switches
from ..._basis.moments import as_columns
from ..._basis.quadrature import Nodes, overlaid, plain
from ..._basis.reduced import Reduced
from ..._basis.zonoids.zonoid import Steps
from ..._check.costs.correction import apart_from, orthonormalising, pinned_by
from ..._check.sizing import most
from ..._check.support import Support
from ..._numerics.arrays import EPS, Array
from ..._numerics.copies import combined
from ..._numerics.process.work import OutOfReach
from ..._problem.entries.table import Table
from ..._problem.problem import Problem
from ..continuation import SearchBases
from ..critical import Critical
from .margin import narrowest_near, share_to_spare

_MOST_EXACT_ARCS = 30  # each costs an evaluation in ball arithmetic at every step


class Face(NamedTuple):
    """What is left of a move once its forced inputs are fixed. `mix` takes its multipliers to the whole move's."""

    whole: Reduced
    forcing: Array
    fixed: Array  # the segments whose levels are those of `steps`
    steps: Steps
    bases: SearchBases
    mix: Array
    least: Critical | None  # of what is left
    doubt: Array  # how far the fixed inputs may be from making their part of the move

    def joined(self, control: Control) -> Steps:
        """A control of what is left, with the forced inputs put back."""
        count = self.whole.zonoid.count
        rest, _ = overlaid(self.whole.steps(control), Steps(np.arange(count), -np.ones(count), np.zeros(count)))
        steps, forced = overlaid(rest, self.steps)
        return plain(self.whole, steps._replace(level=np.where(self.fixed[steps.segment], forced, steps.level)), 0.0)


def face_of(bases: SearchBases, bound: float, least: Critical | None) -> Face:
    """Fixes the inputs that the critical multiplier pins, and again for what is left, until that has room."""
    whole, face = bases.best(for_rays=False), None
    if least is None or least.candidate is None:  # only limits that meet are forced so far
        face = _face(bases, bound, np.zeros(whole.k), whole.zonoid.resting())
        least = face.least
    for _ in range(whole.inputs):
        if least is None or least.candidate is None or (face and share_to_spare(least, bound)):
            break
        p, control = least.reduced.mix @ least.candidate.dual.p, least.reduced.control(_at_the_limits(least))
        if face is None:
            p, steps = _in_terms_of(whole, least.reduced, p), whole.steps(control)
            p = _cleaned(bases, whole, bound, p)
        else:
            p, steps = face.mix @ _cleaned(bases, face.bases.best(for_rays=False), bound, p, face), face.joined(control)
            # That may point the wrong way on the inputs that are fixed already, so little of it is added.
            shares = (1, 1e-1, 1e-2, 1e-3, 1e-5)
            p = _first_tight(whole, bound, [face.forcing + share * p / np.linalg.norm(p) for share in shares])
        least = (face := _face(bases, bound, p, steps)).least
    assert face
    return face


def exact_switches(problem: Problem, limit: Table, face: Face) -> Switches | None:
    """The switches at which the fixed inputs make their part of the move exactly, if there are such."""
    from ..._check.exact import Exact
    from ..precise.exact_times import exact_times

    control, pinned = face.whole.control(face.steps), np.flatnonzero(pinned_by(face.whole, face.forcing)).tolist()
    if not 0 < sum(len(control[i].levels) for i in pinned) <= _MOST_EXACT_ARCS:
        return None
    with suppress(OutOfReach):
        found = exact_times(Exact(problem, limit, control, pinned), control, pinned, is_timed=True)
        return found[1] if found else None
    return None


def _cleaned(bases: SearchBases, reduced: Reduced, bound: float, p: Array, face: Face | None = None) -> Array:
    """A search leaves a trace of s on inputs that are all but forced. This removes it from as many as it can."""
    zonoid, choices = reduced.zonoid, []
    sizes = np.abs(zonoid.H @ p).sum(1).reshape(reduced.inputs, -1).max(1)
    unpinned = ~pinned_by(face.whole, face.forcing) if face else np.ones(reduced.inputs, bool)
    for size in np.unique(sizes[unpinned & (sizes < 1e-2 * sizes.max()) & (sizes > 1e-10 * sizes.max())])[::-1]:
        free = unpinned & (sizes <= size)
        segments = free[zonoid.owner]
        moved = orthonormalising(as_columns(zonoid.H[segments], zonoid.width[segments]), bases.rank(free))
        if moved.shape[1] < reduced.k:
            choices.append(apart_from(moved, p))
    return _first_tight(reduced, bound, [*choices, p])


def _first_tight(reduced: Reduced, bound: float, multipliers: list[Array]) -> Array:
    """The first that leaves about as little between the target and the box's reach as any does, with length 1."""
    units = [p / np.linalg.norm(p) for p in multipliers]
    gaps = np.abs([bound * most(reduced, Support(reduced.zonoid, p)) - p @ reduced.d for p in units])
    return units[int(np.argmax(gaps <= 4 * np.nanmin(gaps)))]


def _at_the_limits(least: Critical) -> Steps:
    """Levels that fall short of a limit only by the margin are put on it."""
    level = least.steps.level
    return least.steps._replace(level=np.where(np.abs(level) > 1 - 1e-10, np.sign(level), level))


def _in_terms_of(whole: Reduced, other: Reduced, p: Array) -> Array:
    """A multiplier of another basis, which may lack the conditions that no input moves."""
    if other.moments.d is not whole.moments.d:
        p = whole.coordinates(other.moments.costate(p))
    return p


def _face(bases: SearchBases, bound: float, forcing: Array, steps: Steps) -> Face:
    whole = bases.best(for_rays=False)
    moments, pinned = whole.moments, pinned_by(whole, forcing)
    fixed = pinned[whole.zonoid.owner] & (bases.acting(whole) | (whole.widest == 0))
    G, widths = moments.G * ~pinned[:, None, None, None], np.diff(moments.edges)
    mix = orthonormalising(as_columns(G, widths), bases.rank(~pinned))

    def left_by(steps: Steps) -> tuple[float, Steps, Array, Array, Array]:
        nodes = Nodes(whole, steps)
        u = nodes.control(bound) * pinned[nodes.owner, None]
        unmet, error = whole.d - nodes.moments(u), nodes.error(u, nodes.limit_error(u, bound))
        doubt = np.abs(apart_from(mix, unmet)) + error
        return float(np.linalg.norm(doubt) * pinned[nodes.owner].sum()), steps, doubt, unmet @ mix, combined(error, mix)

    # The multiplier's own arcs have no slivers, but where it has few switches it does not place them.
    _, steps, doubt, d, d_error = min(
        map(left_by, (Support(whole.zonoid, forcing).steps, steps)), key=lambda one: one[0]
    )
    left = replace(
        moments,
        G=G @ mix,
        d=d if (np.abs(d) > d_error).any() else 0 * d,
        G_error=combined(moments.G_error * ~pinned[:, None, None], mix),
        d_error=d_error + EPS * np.abs(d),
    )
    rest = SearchBases(bases.problem, left)
    rest.shape = bases.shape
    return Face(whole, forcing, fixed, steps, rest, mix, narrowest_near(rest, bound), doubt)
