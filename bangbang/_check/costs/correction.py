"""The change that makes a control meet the end conditions exactly, bounded in size.

Usually every input takes part: adding `H'y` to the levels, for a y near the residual, removes that residual.

On the edge of what the box can reach, some inputs have no room for that. A *forcing* multiplier shows it: with s its
switching function and w the levels, every control that makes the move has

    integral of abs(s) (1 - w sign(s)) <= gap,

where the gap is a rounding. So on the inputs where s does not vanish, any two such controls differ by little. Those
inputs are replaced by the ones of some control that does make the move, and the others make up the difference. They
can, since that control's own do. The result holds if the move is feasible at all, which is left to be shown.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._basis.bases import Bases
from ..._basis.moments import as_columns
from ..._basis.reduced import Reduced
from ..._basis.zonoids.roots import noise, sign_pattern
from ..._basis.zonoids.zonoid import Zonoid
from ..._numerics import legendre
from ..._numerics.arrays import EPS, Array
from ..._numerics.copies import combined
from ..sizing import most
from ..support import Support

_SKEW = 0.005  # how far from orthonormal the free inputs' rows may be; the factor below allows for it
_SPARE = 1.01
_THRESHOLDS = 10.0 ** -np.arange(0.3, 12, 0.75)  # as shares of the peak of s


class Change(NamedTuple):
    peak: float  # on the free inputs, in half widths of the box at bound 1
    l1: Array  # for each input, in its own units
    l2: Array


def pinned_by(reduced: Reduced, forcing: Array | None) -> Array:
    """The inputs that a multiplier holds at their limits, or whose limits meet. Any choice would give true bounds."""
    if forcing is None:
        return np.zeros(reduced.inputs, bool)
    sizes = np.abs(reduced.zonoid.H @ forcing).sum(1).reshape(reduced.inputs, -1).max(1)
    return (sizes > 1e-10 * sizes.max()) | ~reduced.widest.reshape(reduced.inputs, -1).any(1)


class Correction:
    """`doubt` is how far the target of the control that makes the move may be from d.

    The `pinned` inputs are those of the `forcing` multiplier. Without one they stay as they are, if the others are
    known to suffice.
    """

    def __init__(
        self, bases: Bases, reduced: Reduced, bound: float, pinned: Array, forcing: Array | None = None
    ) -> None:
        self._reduced, self._bound, self._forcing = reduced, bound, forcing
        self.doubt: Array | float = 0.0
        self.pinned, zonoid = pinned, reduced.zonoid
        free = ~self.pinned[zonoid.owner]
        rank = bases.rank(~self.pinned) if self.pinned.any() else reduced.k
        self._mix = np.eye(reduced.k)
        if reduced.limits is not None or self.pinned.any():
            self._mix = orthonormalising(as_columns(zonoid.H[free], zonoid.width[free]), rank)
        self._rows = zonoid.projected(self._mix)
        self._free = self._rows.restricted(free) if rank else None
        columns = as_columns(self._rows.H[free], zonoid.width[free])
        errors = combined(reduced.H_error[free] + EPS * legendre.rms(zonoid.H[free]), self._mix)
        skew = np.linalg.norm(columns.T @ columns - np.eye(rank)) + 2 * np.sqrt(zonoid.width[free] @ errors**2).sum()
        self._is_sound = skew < _SKEW
        if forcing is not None:
            self._gap = bound * most(reduced, Support(zonoid, forcing)) - forcing @ reduced.d
            self._near = _near_zero(zonoid, forcing, self.pinned[zonoid.owner] & bases.acting(reduced))

    def beyond(self, residual: Array) -> Array:
        """The part of a residual that the free inputs cannot remove."""
        return apart_from(self._mix, residual)

    def of(self, residual: Array, error: Array) -> Change:
        """For a control in the box that leaves `residual` of d, give or take `error`."""
        reduced, zonoid, strayed = self._reduced, self._reduced.zonoid, np.zeros(self._reduced.inputs)
        if self._forcing is not None:
            gaps = max(2 * self._gap + np.abs(self._forcing) @ (np.abs(residual) + error + self.doubt), 0)
            thresholds, measures = self._near
            # Two controls differ by the box's width where abs(s) is below a threshold, and by gaps over it elsewhere.
            apart = np.where(thresholds > 0, 2 * self._bound * measures + gaps / thresholds, np.inf).min(0)
            strayed = np.where(self.pinned, np.minimum(apart, 2 * self._bound), 0)
            error = error + self.doubt + strayed.max() * reduced.basis_error

        def each(values: Array) -> Array:
            return values.reshape(reduced.inputs, reduced.panels, *values.shape[1:])

        peak, l2, widest = 0.0, np.zeros(reduced.inputs), each(reduced.widest).max(1)
        if self._free is not None:
            y, error, moved = residual @ self._mix, combined(error, self._mix), strayed @ each(self._rows.sizes).max(1)
            unit = error.max() or 1.0  # or its square may underflow
            peak = _SPARE * (
                self._free.peak(y) + unit * self._free.spread(error / unit) + (self._free.sizes @ moved).max()
            )
            shares = np.sqrt(each(zonoid.width[:, None] * legendre.rms(self._rows.H) ** 2).sum(1))
            size = np.abs(y) + error + moved
            l2 = _SPARE * widest * np.minimum(shares @ size + _SKEW * EPS * size.sum(), np.hypot.reduce(size))
        l1 = np.where(self.pinned, widest * strayed, l2)
        l2 = np.where(self.pinned, np.sqrt(l1) * np.sqrt(2 * self._bound * widest), l2)
        return Change(peak, l1, l2) if self._is_sound else Change(math.inf, l1 + math.inf, l2 + math.inf)


def orthonormalising(columns: Array, rank: int) -> Array:
    """Shape (k, rank): the mixes of some columns that make the strongest `rank` of them orthonormal."""
    if not rank:
        return np.zeros((columns.shape[1], 0))
    _, sizes, directions = np.linalg.svd(np.linalg.qr(columns, "r"))
    return directions[:rank].T / sizes[:rank]


def apart_from(mix: Array, vector: Array) -> Array:
    """The part of a vector that is orthogonal to a `mix` from `orthonormalising`."""
    along = mix / np.linalg.norm(mix, axis=0)
    return vector - along @ (vector @ along)


def _near_zero(zonoid: Zonoid, p: Array, counted: Array) -> tuple[Array, Array]:
    """Thresholds for each input, and for how long abs(s) is below each on the `counted` segments."""
    series, owner, inputs = (zonoid.H @ p)[counted], zonoid.owner[counted], zonoid.owner[-1] + 1
    peaks, quiet = np.zeros((2, inputs))
    np.maximum.at(peaks, owner, np.abs(series).sum(1))
    np.maximum.at(quiet, owner, noise(zonoid, p)[counted])
    measures = np.zeros((len(_THRESHOLDS), inputs))
    if len(series):
        level = np.outer(peaks[owner], np.eye(legendre.TERMS)[0])
        first, rest = np.ones(len(series), bool), np.zeros(len(series))
        lines = Zonoid(np.stack([series, level], 2), zonoid.width[counted], first, rest, owner)
        for measure, share in zip(measures, _THRESHOLDS, strict=True):
            for side in (1, -1):  # the time below the threshold, less that below its negative
                signs = sign_pattern(lines, np.array([1, -side * share]))
                below = signs.level <= 0 if side > 0 else signs.level < 0
                measure += side * np.bincount(owner[signs.segment], lines.lengths(signs) * below, inputs)
            measure += 2 * EPS * np.bincount(owner, minlength=inputs)
    is_counted = np.bincount(owner, minlength=inputs) > 0
    return np.where(is_counted, np.outer(_THRESHOLDS, peaks) - 2 * quiet, np.inf), measures
