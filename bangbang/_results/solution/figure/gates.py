"""The tolerances and waypoints of a target, on the curves that they concern."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from ...._motion.sizing.reached import Reached, times_of
from ...._numerics.arrays import Array
from ...figures import ALARM, Entries
from ..view import View
from .constraints import Subject

_COLOUR = "#2a7f3f"
_FAR = 10  # a side this many times a curve's range away would flatten it, and is left out


class Gate(NamedTuple):
    """At `time` a curve must be from `low` to `high`. For a ball, that is as far as it reaches along this curve."""

    time: float
    low: float
    high: float
    is_missed: bool

    def over(self, scale: float) -> Gate:
        return self._replace(low=self.low / scale, high=self.high / scale)


def gates_of(solution: View) -> dict[Subject, list[Gate]]:
    """A condition that mixes several curves or times has none."""
    problem, gates = solution.problem, dict[Subject, dict[float, Gate]]()
    if not problem.target:
        return {}
    times, curves = times_of(problem), {"states": np.eye(len(problem.states))}
    if problem.C is not None:
        curves["outputs"] = problem.C * (1 if problem.D is None else ~problem.D.any(1, keepdims=True))
    for one in solution._worked(lambda: solution._curves.reached):
        for row, low, high in _spans(one) if one.numbers.size and one.row.owner not in problem._boundary.owners else ():
            on_points = row.reshape(len(times), -1)
            if len(points := np.flatnonzero(on_points.any(1))) != 1:
                continue
            time, is_missed = float(times[points[0]]), bool(one.miss) and not solution.feasible
            for subject, gain in _multiples(on_points[points[0]], curves):
                own, (least, most) = gates.setdefault(subject, {}), sorted((low / gain, high / gain))
                old = own.get(time, Gate(time, -math.inf, math.inf, False))
                own[time] = Gate(time, max(old.low, least), min(old.high, most), old.is_missed or is_missed)
    return {subject: list(own.values()) for subject, own in gates.items()}


def _spans(one: Reached) -> Iterator[tuple[Array, float, float]]:
    """Rows on the states at the points, each with the two values that it must lie between."""
    head, *tails = one.numbers
    if not tails:
        yield head[:-1], -head[-1] if one.is_equation else -math.inf, -head[-1]
    elif not head[:-1].any():
        yield from ((tail[:-1], head[-1] - tail[-1], -head[-1] - tail[-1]) for tail in tails)


def _multiples(row: Array, curves: dict[str, Array]) -> Iterator[tuple[Subject, float]]:
    """The curves that a row is a multiple of, with the factor."""
    j = np.abs(row).argmax()
    for kind, matrix in curves.items():
        for i in np.flatnonzero(matrix[:, j]).tolist():
            if np.allclose(matrix[i] * (gain := row[j] / matrix[i, j]), row, 1e-12, 0):
                yield (kind, i), float(gain)


def draw(axes: Axes, gates: list[Gate]) -> Entries:
    """A square for a value, and for each side of a tolerance a triangle that points at the limit from outside."""
    entries: dict[str, Artist] = {}
    bottom, top = axes.dataLim.intervaly
    room = _FAR * (top - bottom or math.inf)
    for time, low, high, is_missed in gates:
        colour, name = ALARM if is_missed else _COLOUR, "missed " * is_missed
        sides = [(low, 6), (high, 7)] if low < high else [(low, "s")]
        for level, marker in (side for side in sides if bottom - room < side[0] < top + room):
            (mark,) = axes.plot([time], [level], ls="", marker=marker, color=colour, ms=7, zorder=5, clip_on=False)
            mark.set_fillstyle("full" if low < high else "none")
            entries[name + ("edge of a tolerance" if low < high else "waypoint")] = mark
        if low < high and bottom - room < low and high < top + room:
            axes.vlines(time, low, high, colour, lw=4, alpha=0.4, zorder=2)
    return [(handle, name) for name, handle in entries.items()]
