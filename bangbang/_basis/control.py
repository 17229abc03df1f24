"""A control as its arcs, and a costate as its end values: the data from which a solution can be rebuilt."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._numerics.arrays import Array

# Two levels that are not positions in the box.
FREE = math.inf  # between the limits, following the switching function
OFF = -math.inf  # as near to zero as the box allows


@dataclass(frozen=True, eq=False)
class Arcs:
    """One input. `levels` has one entry for each arc, from -1 at the lower limit to 1 at the upper.

    Switch j is at the fraction `coarse[j] + fine[j]` of the horizon. One double would not do: beside a
    mode that is 1e7 times faster than the horizon, its last bit moves the answer in the ninth digit.

    The limits are those at `share` of the bound. That is below 1 only for an input with slack whose limits do not
    keep their ratio, since no constant level of the whole box is then a limit of a smaller one.
    """

    coarse: Array
    fine: Array
    levels: Array
    share: float = 1.0

    @staticmethod
    def at(fractions: Sequence[Fraction], levels: Array, share: float = 1.0) -> Arcs:
        coarse = [float(tau) for tau in fractions]
        fine = [float(tau - Fraction(near)) for tau, near in zip(fractions, coarse, strict=True)]
        return Arcs(np.array(coarse), np.array(fine), levels, share)

    @property
    def fractions(self) -> Array:
        return self.coarse + self.fine


Control = tuple[Arcs, ...]
Switches = Mapping[int, Sequence[Fraction]]  # of some inputs, exactly, as fractions of the horizon


def at_the_limits(control: Control, switches: Switches, levels: Control | None = None) -> Control:
    """With some inputs switching at other times, between the limits nearest to their `levels` or to their own.

    Raises `ValueError` if those times are out of order, or not as many as their switches.
    """
    changed = list(control)
    for i, times in switches.items():
        signs = np.where((levels or control)[i].levels < 0, -1.0, 1.0)
        if len(signs) != len(times) + 1 or any(a > b for a, b in pairwise([Fraction(0), *times, Fraction(1)])):
            raise ValueError
        changed[i] = Arcs.at(times, signs)
    return tuple(changed)


class Costate(NamedTuple):
    """The costate at t0 and at tf, as decimal text with as many digits as its conditioning needs."""

    initial: tuple[str, ...]
    final: tuple[str, ...]


class Witness(NamedTuple):
    """Exact multipliers that show a stretch of horizons to be too short, up to the duration `reach`.

    They are on the end conditions, or if time runs `backward`, on the given entries of the initial state.
    """

    multipliers: Array
    backward: bool
    reach: float = 0.0


class Interior(NamedTuple):
    """A control that makes the move with room to spare at a bound. A high end mixes in a little of one.

    Its free arcs follow `costate`, and it is drawn toward the middle of the box by `share`.
    """

    bound: float
    control: Control
    share: float = 1.0
    costate: Costate | None = None


class Arrival(NamedTuple):
    """A control that shows a duration to be enough. It has room, unless it is decided in high precision.

    Then `pinned` holds the switches of each input that has none.
    """

    duration: Fraction
    control: Control
    pinned: Switches | None = None


class Forcing(NamedTuple):
    """On the edge of the box's reach: the costate that pins some inputs, and the one that the others follow."""

    pinning: Costate
    followed: Costate
    switches: Switches | None = None  # of the pinned inputs, where they make their part of the move exactly
