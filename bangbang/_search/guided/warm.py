"""A search in which the user's control takes the place of stage 1."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..._basis.quadrature import overlaid
from ..._basis.zonoids.zonoid import Steps, Zonoid
from ..._numerics.arrays import Array
from ..switching.candidate import Candidate, Dual
from ..switching.laws import Law
from ..switching.search import search
from ..switching.slack import axis_by_axis, in_layers
from ..switching.times import follow, polished
from .patterns import Pattern, calmed

_GOAL = 1e-13
_PULLS = (0.0, 1.0, 1e1, 1e2, 1e3, 1e4, 1e6, 1e9)  # how hard the switches pull the switching function to zero
_PASSES = 4


class WarmSearch:
    """Stands in for `search`. `patterns` holds each input's guess, on the horizon [0, 1].

    `slack` marks the inputs that the guess keeps off their limits. `discarded` collects those for which it led
    nowhere, so that the search began afresh.
    """

    def __init__(self, patterns: Sequence[Pattern], slack: Array, start_is_warm: bool = False) -> None:
        self._readings = [list(patterns)]
        calm = [calmed(pattern) for pattern in patterns]
        if any(len(a.signs) != len(b.signs) for a, b in zip(patterns, calm, strict=True)):
            self._readings.insert(0, calm)
        self._slack, self._start_is_warm = slack, start_is_warm
        self.discarded: set[int] = set()
        self.ran = False

    def __call__(self, zonoid: Zonoid, law: Law, tolerance: float, start: Array | None = None) -> Candidate:
        self.ran, inputs = True, set(zonoid.owner.tolist())
        lost = set(inputs)

        def first() -> Iterator[Candidate]:
            for candidate in self._candidates(zonoid, law, tolerance, start):
                if candidate.defect <= tolerance:  # one that was solved in parts has what those parts discarded
                    lost.intersection_update(self.discarded if candidate.layers else ())
                yield candidate

        found = search(zonoid, law, tolerance, start, first())
        self.discarded = (self.discarded - inputs) | lost
        return found

    def _candidates(self, zonoid: Zonoid, law: Law, tolerance: float, start: Array | None) -> Iterator[Candidate]:
        loose = self._slack[zonoid.owner]
        if len(zonoid.starts) > 1 and (apart := axis_by_axis(zonoid, law, tolerance, self)):
            yield apart
        if loose.any() and not loose.all() and (layered := in_layers(zonoid, law, loose, tolerance, self)):
            yield layered
        duals = []
        for patterns in self._readings:
            steps = _placed(zonoid, patterns)
            if steps.level.any() and (fit := _fitted(zonoid, law, steps)):
                duals.append(fit[0])
                yield polished(zonoid, law, *fit)
        if duals and start is not None and self._start_is_warm:
            duals.append(Dual(zonoid, law, start))
        for dual in sorted(duals, key=lambda dual: dual.value):
            for _ in range(_PASSES):
                yield (candidate := follow(zonoid, law, dual, _GOAL))
                if not candidate.dual.value < dual.value:
                    break
                dual = candidate.dual
            yield polished(zonoid, law, dual, dual.steps)


def _placed(zonoid: Zonoid, patterns: Sequence[Pattern]) -> Steps:
    """The patterns on a zonoid that has every segment of its inputs."""
    parts = []
    for i in np.unique(zonoid.owner):
        pattern, segments = patterns[i], np.flatnonzero(zonoid.owner == i)
        widths = zonoid.width[segments]
        starts = np.cumsum(widths) - widths
        panel = starts.searchsorted(pattern.edges[:-1], "right") - 1
        x = 2 * (pattern.edges[:-1] - starts[panel]) / widths[panel] - 1
        parts.append((segments[panel], x.clip(-1, 1), pattern.signs))
    return zonoid.pruned(overlaid(Steps(*map(np.concatenate, zip(*parts, strict=True))), zonoid.resting())[0])


def _fitted(zonoid: Zonoid, law: Law, steps: Steps) -> tuple[Dual, Steps] | None:
    """The multiplier whose switching function looks most like a control, and that control the right way up.

    p minimises `integral (p'H - w)^2 + pull * mean over the switches of (p'H)^2`. A missing or spurious switch
    spoils an exact fit, so several pulls are tried, and the convex dual judges them.
    """
    places = steps.only(zonoid.switches(steps)[0])
    at_switches = zonoid.at(places.segment, places.x)[:, 0]
    at_switches /= np.linalg.norm(at_switches, axis=1, keepdims=True) + 1e-300
    strengths, directions = np.linalg.eigh(at_switches.T @ at_switches * zonoid.k / max(len(places.x), 1))
    fits = []
    for control in _orientations(zonoid, law, steps):
        moments = zonoid.moments(control)
        multipliers = [directions @ (moments @ directions / (1 + pull * strengths.clip(0))) for pull in _PULLS]
        if law.direction is None:
            multipliers.append(law.base - moments)
        for p in multipliers:
            dual = Dual(zonoid, law, p) if np.isfinite(law.normalised(p)).all() and p.any() else None
            if dual and law.direction is None:  # the gap's size counts as well as its shape
                multiple = p @ (law.base - dual.moments) / (p @ p)
                dual = Dual(zonoid, law, p * (multiple if multiple > 0 else 1e-3))
            if dual and np.isfinite(dual.value):
                fits.append((dual, control))
    return min(fits, key=lambda fit: fit[0].value, default=None)


def _orientations(zonoid: Zonoid, law: Law, steps: Steps) -> list[Steps]:
    """The control, its negative, and the mix of its inputs' signs that comes nearest to making the move."""
    owners, owner = np.unique(zonoid.owner[steps.segment], return_inverse=True)
    count = len(owners)
    each = np.array([zonoid.moments(steps._replace(level=steps.level * (owner == i))) for i in range(count)])
    best = np.where(np.linalg.lstsq(each.T, law.start(), rcond=1e-9)[0] < 0, -1.0, 1.0)
    choices = np.unique([np.ones(count), -np.ones(count), best], axis=0)
    turned = [steps._replace(level=steps.level * signs[owner]) for signs in choices]
    return [one for one in turned if law.direction is None or (zonoid.moments(one) - law.base) @ law.direction > 0]
