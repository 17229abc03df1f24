"""Stage 3: two bounds that hold for any multiplier and any control, however they were found.

Each is widened by the estimated error of the basis and of rounding. See docs/theory.md for the derivations.
"""

from __future__ import annotations

import math

import numpy as np

from .._basis.bases import Bases
from .._basis.reduced import Reduced
from .._basis.zonoids.roots import noise
from .._basis.zonoids.zonoid import Steps
from .._numerics.arrays import EPS, Array
from .._numerics.legendre import bernstein
from .bounds import Bounds
from .support import Support


def most(reduced: Reduced, dual: Support) -> float:
    """An upper bound on `p . moments` over the box, counting the stretches whose sign is lost in rounding."""
    dual = dual.on(reduced.zonoid)
    unsigned = reduced.zonoid.width @ noise(reduced.zonoid, dual.p)
    return float(dual.p @ (reduced.offset + dual.moments) + np.abs(dual.p) @ reduced.error(dual.steps) + unsigned)


def _size(vector: Array) -> float:
    """The Euclidean norm, without overflow or underflow in the squares."""
    return math.hypot(*vector.tolist())


def _asked(reduced: Reduced, dual: Support) -> np.float64:
    """A lower bound on `p . d`."""
    return dual.p @ reduced.d - np.abs(dual.p) @ (reduced.d_error + EPS * np.abs(reduced.d))


def excess(reduced: Reduced, steps: Steps, bound: float) -> float:
    """How far outside [-1, 1] the levels go once they are made exactly feasible; negative if they stay inside.

    A control with moment residual r becomes exactly feasible when `H' r` is added to it.
    """
    zonoid, d_error = reduced.zonoid, reduced.d_error + EPS * np.abs(reduced.d)
    residual = reduced.d / bound - reduced.offset - zonoid.moments(steps)
    correction = zonoid.peak(residual) + zonoid.spread(reduced.error(steps) + d_error / bound)
    return float(np.abs(steps.level).max() - 1 + 1.01 * correction)


def critical_bounds(
    reduced: Reduced, dual: Support | None, steps: Steps, bound: float, room: tuple[Steps, float] | None = None
) -> Bounds:
    """Bounds on the critical bound, from a multiplier and from a control at `bound`.

    Below: every feasible u has `p . d = integral s u`, and the box limits that in proportion to its bound.
    Above: the control's excess is taken up by mixing in one with room. Unless `room` gives a better one and its
    bound, that is u = 0 at an infinite bound, whose margin is how far zero lies inside the box.
    """
    low = 0.0 if dual is None else _asked(reduced, dual) / most(reduced, dual)
    over = excess(reduced, steps, bound)
    far, margin = (room[1], -excess(reduced, *room)) if room else (math.inf, 1 - reduced.lopsided)
    share = 0.0 if over <= 0 else over / (over + margin) if margin > 0 else math.nan
    return Bounds.checked(low, bound / np.float64(1 - share + share * bound / far)).times(1.0)


def rest_bounds(reduced: Reduced) -> Bounds:
    """Bounds on the critical bound where d is zero to its accuracy: the move needs no control."""
    peak = float((reduced.zonoid.sizes @ reduced.d_error).max(initial=0))
    return Bounds(0.0, peak / (1 - reduced.lopsided) if reduced.lopsided < 1 else peak)


def gap_bounds(reduced: Reduced, dual: Support | None, steps: Steps, bound: float) -> Bounds:
    """Bounds on the distance from the box to the controls that make the move, on the horizon [0, 1].

    As G is orthonormal, this is the distance from d to the moments of the box.
    Below: the plane with normal p separates them by `(p . d - most p . moments) / norm(p)`.
    Above: the distance from d to the moments of `bound * steps`.
    """
    d_error = reduced.d_error + EPS * np.abs(reduced.d)
    low = 0.0
    if dual is not None:
        p = dual.p
        low = (p @ reduced.d - np.abs(p) @ d_error - bound * most(reduced, dual)) / _size(p)
    gap = reduced.d - bound * (reduced.offset + reduced.zonoid.moments(steps))
    high = _size(np.abs(gap) + d_error + bound * reduced.error(steps))
    if np.abs(steps.level).max() > 1:
        high = math.inf
    skew = reduced.moments.skew / 2
    return Bounds.checked(low * (1 - skew), high * (1 + skew)).times(1.0)


ZERO = 1e-270  # a critical bound shown to be below this is given as 0

FLOOR = 1e-13  # of the L2 norm of a control at its limits: rounding hides a gap's digits below this
_VARYING = 100  # times the floor, for data that depend on time and so have no basis in high precision


def floor(bases: Bases, bound: float) -> float:
    sizes = np.ones(len(bases.problem.inputs)) if bases.shape is None else bases.shape.sizes
    rounding = FLOOR * (_VARYING if bases.problem._varies or bases.problem._box.varies else 1)
    return rounding * bound * math.sqrt(sizes @ sizes * bases.problem._duration)


def least_one_way(reduced: Reduced, dual: Support) -> float:
    """The critical bound of a one-sided box is above this. It is infinite where no bound would do."""
    if not (asked := _asked(reduced, dual)) > 0:
        return 0.0
    # Where a mode has all but died away, H is stored as zero, and a vast control could still make use of it.
    is_faded = reduced.H_error[~reduced.zonoid.sizes.any(1)].any()
    if _points_away(reduced, dual.p) and not is_faded:
        return math.inf
    return Bounds.checked(min(asked / most(reduced, dual), 1 / ZERO), math.inf).times(1.0).low


def most_one_way(reduced: Reduced, dual: Support) -> float:
    """`most` for a one-sided box, where it is exactly 0 if s points away from the box and keeps clear of zero."""
    zonoid, p = reduced.zonoid, dual.p
    if _points_away(reduced, p):
        return 0.0
    return float(p @ (reduced.offset + dual.on(zonoid).moments) + np.abs(p) @ reduced.error(zonoid.resting()))


def _points_away(reduced: Reduced, p: Array) -> bool:
    zonoid = reduced.zonoid
    series = zonoid.H @ p * -zonoid.rest[:, None]
    doubt = noise(zonoid, p) + 8 * np.abs(p) @ reduced.basis_error
    clear = (np.abs(zonoid.rest) == 1) & ((series @ bernstein(8)).max(1) < -doubt)
    return bool((clear | ~zonoid.sizes.any(1)).all())
