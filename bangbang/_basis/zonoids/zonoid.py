"""The set of moments that controls in the unit box can make, and piecewise constant controls on it.

A *segment* is one panel of one input, and a *chain* is a run of segments that follow each other in time. A
place is a segment and an x in [-1, 1], which keeps full precision inside the narrowest panel.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._numerics import legendre
from ..._numerics.arrays import EPS, Array
from ..._numerics.process.caching import cached_property

_CHUNK = 2**21  # numbers gathered at a time


class Steps(NamedTuple):
    """A control that holds `level[i]` from place i to the next. Every chain's start is one of the places."""

    segment: Array
    x: Array
    level: Array

    def only(self, which: Array) -> Steps:
        return Steps(self.segment[which], self.x[which], self.level[which])


class Zonoid:
    """All values of the integral of H w for controls with abs(w) <= 1."""

    def __init__(self, H: Array, width: Array, first: Array, rest: Array, owner: Array, doubt: float = 0.0) -> None:
        self.H = H  # (segments, TERMS, k)
        self.width, self.half = width, width / 2
        self.first = first  # whether a segment starts a chain
        self.rest = rest  # the level to hold where nothing is needed
        self.owner = owner  # the input that a segment belongs to
        self.doubt = doubt  # the share of a move on it that may be the error of the basis
        self.count, _, self.k = H.shape
        self.whole = H[:, 0] * width[:, None]  # the integral over each segment
        self.sizes = np.abs(H).sum(1)  # (segments, k): no value on the segment is larger
        self.chain, self.starts, self._each = first.cumsum() - 1, first.nonzero()[0], np.arange(self.count)
        self._mass, self._offsets = width @ self.sizes, np.concatenate([[0.0], width.cumsum()])

    def restricted(self, which: Array) -> Zonoid:
        """The zonoid of the segments in a mask."""
        first = self.first | ~np.roll(which, 1)
        return Zonoid(self.H[which], self.width[which], first[which], self.rest[which], self.owner[which], self.doubt)

    def projected(self, basis: Array, portion: float = 1.0) -> Zonoid:
        """The zonoid of `basis' H`, for a `portion` of the move."""
        return Zonoid(self.H @ basis, self.width, self.first, self.rest, self.owner, self.doubt / portion)

    def at(self, segment: Array, x: Array) -> Array:
        """Shape (N, 3, k): H, its slope in x, and its integral in x from the segment's start."""
        size = max(1, _CHUNK // (legendre.TERMS * self.k or 1))
        if len(x) <= size:
            return legendre.basis(x) @ self.H.take(segment, 0)
        return np.concatenate([self.at(segment[i : i + size], x[i : i + size]) for i in range(0, len(x), size)])

    def resting(self) -> Steps:
        return Steps(self.starts, np.full(len(self.starts), -1.0), self.rest[self.starts])

    def opens_chain(self, steps: Steps) -> Array:
        """Which places start a chain; the others are switches."""
        chain = self.chain[steps.segment]
        opens = np.ones(len(chain), bool)
        opens[1:] = chain[1:] != chain[:-1]
        return opens

    def switches(self, steps: Steps) -> tuple[Array, Array]:
        """The indices of the switches, and the rate at which the moments fall as each moves along x, over H."""
        chain = self.chain[steps.segment]
        before = (chain[1:] == chain[:-1]).nonzero()[0]
        which = before + 1
        return which, (steps.level[which] - steps.level[before]) * self.half[steps.segment[which]]

    def moments(self, steps: Steps) -> Array:
        """The integral of H w."""
        which, jumps = self.switches(steps)
        return self.at_last_levels(steps) - jumps.dot(self.at(steps.segment[which], steps.x[which])[:, 2])

    def at_last_levels(self, steps: Steps) -> Array:
        """The moments if each segment held its last level throughout."""
        return steps.level[steps.segment.searchsorted(self._each, "right") - 1].dot(self.whole)

    def rounding(self, steps: Steps) -> Array:
        """The rounding error of `moments`, for each row.

        The switches' errors are added and not averaged, because an optimiser can line them up.
        """
        which, jumps = self.switches(steps)
        summed = EPS * (1 + math.sqrt(self.count + len(which)) / 8) * self._mass
        return summed + EPS / 2 * np.abs(jumps).dot(self.sizes.take(steps.segment[which], 0))

    @property
    def least_rounding(self) -> Array:
        """The same for a control with no switch."""
        return EPS * (1 + math.sqrt(self.count) / 8) * self._mass

    def peak(self, mix: Array) -> float:
        """No value of `mix' H` is larger than this."""
        return float(np.abs(self.H @ mix).sum(1).max())

    def spread(self, errors: Array) -> float:
        """The peak of `mix' H` for a mix of independent errors of these sizes."""
        terms = self.sizes * errors
        return float(np.minimum(terms.sum(1), 2.5 * np.sqrt((terms * terms).sum(1))).max())

    @cached_property
    def before(self) -> Array:
        """The integral of H over all earlier segments."""
        return self.whole.cumsum(0) - self.whole

    def times(self, steps: Steps) -> Array:
        """How far each place is from the very first, along all chains in turn."""
        return self._offsets[steps.segment] + self.half[steps.segment] * (steps.x + 1)

    def lengths(self, steps: Steps) -> Array:
        """How long each level is held; negative where two places are out of order."""
        # A segment's start and the way into it are kept apart, for their digits.
        starts = self._offsets[np.concatenate([steps.segment, [self.count]])]
        ways = np.concatenate([self.half[steps.segment] * (steps.x + 1.0), [0.0]])
        return (starts[1:] - starts[:-1]) + (ways[1:] - ways[:-1])

    def moved(self, segment: Array, x: Array) -> tuple[Array, Array]:
        """Places whose x has left [-1, 1], carried into the right segment. They stop at their chain's ends."""
        while np.count_nonzero(outside := np.abs(x) > 1):
            way = np.where(outside, np.sign(x), 0).astype(int)
            blocked = self.first[np.maximum(segment, segment + way) % self.count]
            into = np.where(blocked, segment, segment + way)
            beyond = (x - way) * self.width[segment] / self.width[into] - way
            segment, x = into, np.where(outside, np.where(blocked, way, beyond), x)
        return segment, x

    def later(self, places: Steps, time: Array) -> Steps:
        """Places moved on by some time."""
        return Steps(*self.moved(places.segment, places.x + 2 * time / self.width[places.segment]), places.level)

    def merged(self, steps: Steps) -> Steps:
        """The same control with no place at which nothing changes, and each chain begun at its start."""
        opens = self.opens_chain(steps)
        segment = np.where(opens, self.starts[self.chain[steps.segment]], steps.segment)
        x = np.where(opens, -1.0, steps.x)
        opens[1:] |= steps.level[1:] != steps.level[:-1]
        return Steps(segment[opens], x[opens], steps.level[opens])

    def pruned(self, steps: Steps, shortest: float = 1e-15) -> Steps:
        """Without the arcs that are no longer than `shortest` of their segment."""
        while np.count_nonzero(short := self.lengths(steps) <= shortest * self.width[steps.segment]):
            short[1:] &= ~short[:-1]  # neighbours go one at a time, so that no chain is emptied
            steps = self.merged(steps.only(~short))
        return steps


def in_order(*parts: Steps) -> Steps:
    """The places of several controls, sorted."""
    joined = Steps(*map(np.concatenate, zip(*parts, strict=True)))
    return joined.only(np.lexsort((joined.x, joined.segment)))
