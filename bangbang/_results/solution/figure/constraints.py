"""The limits that constraints put on a curve, and the marks of where they bind."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from ...._numerics.arrays import Array
from ...figures import Entries
from ...subjects import quantity_of
from ..view import View

_COLOUR = "#b5179e"
_FAR = 10  # a limit this many times a curve's range away would flatten it, and is left out

Subject = tuple[str, int] | str  # one of the states, the inputs or the outputs, or else a formula


class Limit(NamedTuple):
    """Its `level` and the `values` of what it limits at the figure's times, and the `places` where it binds."""

    level: Array
    values: Array
    places: list[tuple[float, float]]

    def over(self, scale: float) -> Limit:
        return Limit(self.level / scale, self.values / scale, self.places)

    @property
    def is_far(self) -> bool:
        size = np.ptp(self.values) or np.abs(self.values).max() or np.inf
        return bool(np.abs(self.level - self.values).min() > _FAR * size)


def limits_of(solution: View, t: Array) -> dict[Subject, list[Limit]]:
    limits: dict[Subject, list[Limit]] = {}
    if solution.problem.constraints:
        binding = solution._curves.binding
        levels, subjects = binding.levels(t), solution._worked(lambda: binding.subjects(t))
        for side, values in zip(binding.sides, subjects, strict=True):
            subject = quantity_of(solution.problem, side.subject) or side.subject
            level = levels[side.rows[0]]  # on which a curve is drawn flat, or its rounding would fill the panel
            values = np.where(np.abs(values - level) <= 1e-8 * np.abs(level), level, values)
            limits.setdefault(subject, []).append(Limit(level, values, side.places))
    return limits


def draw(axes: Axes, t: Array, limits: list[Limit]) -> Entries:
    """A limit that moves is cut off where it goes far from its curve."""
    entries: dict[str, Artist] = {}
    for level, values, places in (limit for limit in limits if not limit.is_far):
        is_near = np.abs(level - values) <= _FAR * (np.ptp(values) or np.inf)
        (line,) = axes.plot(t, np.where(is_near, level, np.nan), "--", color=_COLOUR, lw=1)
        entries["constraint"] = line
        for start, end in places:
            during = (t >= start) & (t < end)
            if during.any():
                (band,) = axes.plot(t[during], level[during], color=_COLOUR, lw=6, alpha=0.35, solid_capstyle="round")
                entries["held on it"] = band
        if touches := [start for start, end in places if start == end]:
            (marks,) = axes.plot(touches, np.interp(touches, t, values), "D", color=_COLOUR, ms=4.5, zorder=4)
            entries["touches it"] = marks
    return [(handle, name) for name, handle in entries.items()]


def off_the_scale(limits: list[Limit]) -> str:
    return "a constraint is off the scale" * any(limit.is_far for limit in limits)
