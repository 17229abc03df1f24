"""A problem's moments and box as one zonoid, and controls to and from it."""

from __future__ import annotations

import copy
import math
from itertools import pairwise

import numpy as np

from .._numerics import legendre
from .._numerics.arrays import EPS, Array
from .._numerics.copies import combined
from .._numerics.legendre import TERMS
from .._numerics.process.caching import cached_property
from .._numerics.process.work import OutOfReach
from .._numerics.series import Series
from .._problem.box import level_of
from .control import Arcs, Control, Costate
from .moments import Moments, as_columns
from .shape import Limits, Shape
from .zonoids.shares import shrunken
from .zonoids.zonoid import Steps, Zonoid, in_order


class Immovable(OutOfReach):
    """The box has no width where it would be needed to move some end condition."""


class Reduced:
    """With the bound a, the levels w meet the end conditions exactly when `a (offset + zonoid.moments(w)) = d`.

    The zonoid's H is G times the box's half width, and `offset` is the moments of its middle. A gap is a distance
    in these terms. A ray needs H itself to be orthonormal, which `whiten` makes it by mixing the rows.
    """

    def __init__(self, moments: Moments, shape: Shape | None = None, whiten: bool = False) -> None:
        self.shape = shape
        self.limits: Limits | None = None
        if shape is not None:
            moments, self.limits = shape.on_panels(moments)
        self.moments, self.d, self.d_error = moments, moments.d, moments.d_error
        self.inputs, self.panels, _, self.k = moments.G.shape
        self.lopsided = shape.lopsided if shape else 0.0
        self.offset, self.offset_error, self.mix = np.zeros(self.k), np.zeros(self.k), np.eye(self.k)
        self.offsets = np.zeros((self.inputs, self.k))  # each input's part of the offset
        H, errors, widths = moments.G, moments.G_error, moments.edges[1:] - moments.edges[:-1]
        if self.limits is not None:
            H, errors = self._in_the_box(self.limits, widths)
            if whiten and self.k:
                H, errors = self._whitened(H, errors, widths)
        count = self.inputs * self.panels
        owner, panel = np.divmod(np.arange(count), self.panels)
        rest = shape.rest[owner] if shape else np.zeros(count)
        first = chain_starts(H, moments).ravel()
        self.G_error, self.H_error = moments.G_error.reshape(count, self.k), errors.reshape(count, self.k)
        self.basis_error = widths[panel] @ self.H_error  # in the moments of any control
        basis, move, size = (math.hypot(*one.tolist()) for one in (self.basis_error, self.d_error, self.d))
        doubt = basis + (min(move / size, 1e-12) if size else 0.0)
        self.zonoid = Zonoid(H.reshape(count, TERMS, self.k), widths[panel], first, rest, owner, doubt)

    @cached_property
    def G_sizes(self) -> Array:
        """Shape (segments, k): no value of G on the segment is larger."""
        return np.abs(self.moments.G).sum(2).reshape(self.zonoid.count, self.k)

    @cached_property
    def limit_series(self) -> Array:
        """Shape (2, segments, TERMS): the lower and the upper limit at bound 1."""
        series = np.zeros((2, self.zonoid.count, TERMS))
        if self.limits is None:
            series[:, :, 0] = [[-1], [1]]
            return series
        values = np.array(self.limits[:2]).reshape(series.shape)
        series[:, :, 0] = values[:, :, 0]
        return series + (values - values[:, :, :1]) @ legendre.gauss().analysis.T

    @cached_property
    def widest(self) -> Array:
        """For each segment, no half width of the box at bound 1 is larger."""
        return np.abs(self.limit_series[1] - self.limit_series[0]).sum(1) / 2

    @cached_property
    def tallest(self) -> Array:
        """For each segment, no limit at bound 1 is larger in size."""
        return np.abs(self.limit_series).sum(2).max(0)

    def _in_the_box(self, limits: Limits, widths: Array) -> tuple[Array, Array]:
        """Sets the offset, and gives H with its errors."""
        weights = np.ones(self.inputs) if self.moments.weights is None else self.moments.weights
        units = np.where(weights, weights, 1)[:, None]
        lower, upper, error = limits.lower / units[..., None], limits.upper / units[..., None], limits.error / units
        middle, errors = times_limit(self.moments, (upper + lower) / 2, error * (upper + lower).any(2))
        self.offsets = widths @ middle[:, :, 0]
        self.offset, self.offset_error = self.offsets.sum(0), (widths @ errors).sum(0)
        return times_limit(self.moments, (upper - lower) / 2, error * (upper > lower).any(2))

    def _whitened(self, H: Array, errors: Array, widths: Array) -> tuple[Array, Array]:
        R = np.linalg.qr(as_columns(H, widths), "r")
        if not np.linalg.cond(R) < 1e8:
            raise Immovable("widen 'lower' and 'upper': they leave the inputs no room to move some end condition")
        self.mix = mix = np.linalg.inv(R)
        self.d, self.d_error = self.d @ mix, combined(self.d_error + EPS * np.abs(self.d), mix)
        self.offset, self.offset_error = self.offset @ mix, combined(self.offset_error, mix)
        self.offsets = self.offsets @ mix
        return H @ mix, combined(errors + EPS * legendre.rms(H), mix)

    def about_the_middle(self, bound: float) -> Reduced:
        """The problem whose critical bound is below `bound` if the move is feasible with room to spare there.

        Its box is this one at `bound`, with the same middle, and a width that scales with its own bound.
        """
        if not self.lopsided:
            return self
        other = copy.copy(self)
        other.d, other.d_error = self.d - bound * self.offset, self.d_error + bound * self.offset_error
        other.d_error += EPS * (np.abs(self.d) + bound * np.abs(self.offset))
        other.offset, other.offset_error, other.lopsided = np.zeros(self.k), np.zeros(self.k), 0.0
        other.shape, other.offsets = None, 0 * self.offsets
        other.zonoid = copy.copy(self.zonoid)
        other.zonoid.rest = np.zeros(self.zonoid.count)
        return other

    def aiming_at(self, d: Array) -> Reduced:
        """The same with another target."""
        other = copy.copy(self)
        other.d = d
        return other

    def error(self, steps: Steps) -> Array:
        """How far the true `offset + moments` of a control may be from the computed one."""
        return self.basis_error + self.offset_error + self.zonoid.rounding(steps)

    def costate(self, p: Array) -> Costate:
        return self.moments.costate(self.mix @ p)

    def coordinates(self, costate: Costate) -> Array:
        """The inverse of `costate`."""
        assert self.moments.coordinates is not None
        return np.linalg.solve(self.mix, self.moments.coordinates(costate))

    def series(self, p: Array) -> tuple[Series, Series | None]:
        """The switching function, and for a plant that depends on time the costate."""
        return self.moments.series(self.mix @ p)

    def control(self, steps: Steps) -> Control:
        owner = steps.segment // self.panels
        changes = (steps.level[1:] != steps.level[:-1]) | (owner[1:] != owner[:-1])
        steps = steps.only(np.concatenate([[True], changes]))
        coarse = self.moments.edges[steps.segment % self.panels]
        fine = self.zonoid.half[steps.segment] * (steps.x + 1)
        cuts = steps.segment.searchsorted(np.arange(0, self.zonoid.count + 1, self.panels)).tolist()
        return tuple(Arcs(coarse[a + 1 : b], fine[a + 1 : b], steps.level[a:b]) for a, b in pairwise(cuts))

    def steps(self, control: Control) -> Steps:
        """The inverse of `control`. Arcs with a `share` become other steps that have their moments."""
        parts = []
        for i, arcs in enumerate(control):
            panel, x = places(self.moments.edges, arcs)
            parts.append(Steps(np.append(0, panel) + i * self.panels, np.append(-1.0, x), arcs.levels))
            if arcs.share != 1 and self.limits is not None:
                zero = level_of(self.limits.lower[i], self.limits.upper[i], np.array(0.0)).clip(-2, 2)
                parts[i] = shrunken(self.zonoid, parts[i], i, arcs.share, zero, -self.offsets[i])
        given, starts = in_order(*parts), self.zonoid.starts
        later = starts[starts % self.panels > 0]
        held = given.level[given.segment.searchsorted(later) - 1]
        return in_order(Steps(later, np.full(len(later), -1.0), held), given)


def places(edges: Array, arcs: Arcs) -> tuple[Array, Array]:
    """The panel of each switch, and its x there."""
    panel = np.clip(np.searchsorted(edges, arcs.fractions, "right") - 1, 0, len(edges) - 2)
    panel -= ((arcs.coarse - edges[panel]) + arcs.fine < 0) & (panel > 0)
    return panel, np.clip(2 * ((arcs.coarse - edges[panel]) + arcs.fine) / np.diff(edges)[panel] - 1, -1, 1)


def times_limit(moments: Moments, limit: Array, error: Array) -> tuple[Array, Array]:
    """G times a function that is given at the Gauss nodes, and the product's error."""
    G, rule = moments.G, legendre.gauss()
    errors = moments.G_error * np.abs(limit).max(2)[..., None] + error[..., None] * legendre.rms(G)
    if (limit == limit[..., :1]).all():
        return G * limit[..., :1, None], errors
    product = rule.analysis @ (rule.synthesis @ G * limit[..., None])
    return product, errors + 2 * EPS * legendre.rms(product) + np.abs(product[:, :, -2:]).sum(2) / 10


def chain_starts(H: Array, moments: Moments) -> Array:
    """Shape (inputs, panels). A switch cannot slide across a jump in H, or into a stretch where it is off."""
    first = np.zeros(H.shape[:2], bool)
    first[:, 0] = True
    if moments.knots is not None:
        sizes = np.abs(H).max((2, 3), initial=0)
        jumps = np.abs((-1.0) ** legendre.ORDERS @ H[:, 1:] - H[:, :-1].sum(2)).max(2, initial=0)
        breaks = (jumps > 1e-9 * (sizes[:, 1:] + sizes[:, :-1])) | ((sizes[:, 1:] == 0) != (sizes[:, :-1] == 0))
        first[:, 1:] = breaks & np.isin(moments.edges[1:-1], moments.knots)
    return first
