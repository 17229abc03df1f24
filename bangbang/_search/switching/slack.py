"""Problems on which the switching function vanishes somewhere, solved as smaller problems.

The maximum principle says nothing where it vanishes: on an axis with slack, or late in a long unstable run.
There the control gets the smallest bound of its own that finishes the move.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._basis.moments import as_columns
from ..._basis.zonoids.zonoid import Steps, Zonoid, in_order
from ..._numerics.arrays import EPS, Array
from .candidate import Candidate, Dual, Layer, paired
from .laws import Law, Ray
from .repair import restored

Search = Callable[[Zonoid, Law, float], Candidate]


class _Solved(NamedTuple):
    """A part's result, in the terms of the whole. Its control is scaled about rest by `share`."""

    steps: Steps
    layers: tuple[Layer, ...]
    share: float = 1.0


class Part:
    """Some segments of a zonoid, with the mixes of conditions that they can and cannot affect."""

    def __init__(self, whole: Zonoid, mask: Array, tolerance: float, search: Search) -> None:
        self.zonoid, self._segments = whole.restricted(mask), np.flatnonzero(mask)
        self._tolerance, self._search = tolerance, search
        columns = as_columns(self.zonoid.H, self.zonoid.width)
        _, sizes, directions = np.linalg.svd(np.linalg.qr(columns, "r"))
        rank = int((sizes > _negligible(tolerance)).sum())
        self.within, self.beyond, self._sizes = directions[:rank].T, directions[rank:].T, sizes[:rank]
        self.resting = self.zonoid.moments(self.zonoid.resting())

    def solved(self, law: Law, basis: Array, portion: float = 1.0) -> _Solved:
        """For a law that is stated in the mixes that the columns of `basis` give."""
        found = self._search(self.zonoid.projected(basis, portion), law, self._tolerance)
        layers = found.layers or (Layer(np.arange(self.zonoid.count), found.dual.p),)
        lifted = tuple(Layer(self._segments[layer.segments], basis @ layer.p) for layer in layers)
        return _Solved(self._placed(found.steps), lifted)

    def making(self, needed: Array, whole_move: Array, origin: Array | None = None) -> _Solved:
        """The least share of the box that adds `needed` to the moments `origin`, which are by default those of rest."""
        origin = self.resting if origin is None else origin
        portion = float(np.linalg.norm(needed @ self.within) / np.linalg.norm(whole_move))
        if not portion > max(self.zonoid.doubt or _negligible(self._tolerance), 8 * EPS):
            return _Solved(self._placed(self.zonoid.resting()), (), 0.0)
        basis = self.within / self._sizes
        found = self.solved(Ray(origin @ basis, needed @ basis / np.linalg.norm(needed @ basis)), basis, portion)
        p = found.layers[0].p
        share = p @ needed / (p @ (self.moments(found) - origin))
        return found._replace(share=share if share > 0 else np.inf)

    def moments(self, solved: _Solved) -> Array:
        return self.zonoid.moments(solved.steps._replace(segment=self._segments.searchsorted(solved.steps.segment)))

    def _placed(self, steps: Steps) -> Steps:
        return steps._replace(segment=self._segments[steps.segment])


def _negligible(tolerance: float) -> float:
    return max(tolerance / 30, 8 * EPS)


def toward_rest(zonoid: Zonoid, steps: Steps, share: Array | float) -> Steps:
    """The control scaled about rest, where `share` is below 1."""
    rest = zonoid.rest[steps.segment]
    return steps._replace(level=np.where(share < 1, rest + share * (steps.level - rest), steps.level))


def _joined(zonoid: Zonoid, law: Law, parts: list[_Solved]) -> Candidate:
    """The first layer of the first part sets the answer."""
    scaled = [toward_rest(zonoid, steps, share) for steps, _, share in parts]
    steps, layers = zonoid.merged(in_order(*scaled)), tuple(layer for part in parts for layer in part.layers)
    dual = Dual(zonoid, law, layers[0].p)
    best = paired(zonoid, law, dual, steps)
    return (best if best.defect <= 1e-14 else restored(zonoid, law, dual, steps))._replace(layers=layers)


def in_layers(zonoid: Zonoid, law: Law, loose: Array, tolerance: float, search: Search) -> Candidate | None:
    """Solves first for the conditions that the loose segments cannot affect, then for the rest."""
    slack = Part(zonoid, loose, tolerance, search)
    if not np.linalg.norm(law.start() @ slack.beyond) > _negligible(tolerance):
        return None
    tight = Part(zonoid, ~loose, tolerance, search)
    first = tight.solved(law.projected(slack.beyond), slack.beyond)
    moments = tight.moments(first) + slack.resting
    wanted = law.wanted(first.layers[0].p, moments)
    return _joined(zonoid, law, [first, slack.making(wanted - moments, wanted - slack.resting)])


def axis_by_axis(zonoid: Zonoid, law: Law, tolerance: float, search: Search) -> Candidate | None:
    """Solves groups of inputs that share no condition one at a time. None if there is only one such group."""
    masks = _independent(zonoid, tolerance)
    parts = [Part(zonoid, mask, tolerance, search) for mask in masks]
    if not parts:
        return None
    needed = law.base - sum(part.resting for part in parts)
    if law.direction is not None:
        if np.linalg.norm(needed) > _negligible(tolerance):  # the ray does not start from rest
            shares = [part.making(law.direction, law.direction, law.base).share for part in parts]
            return in_layers(zonoid, law, ~masks[np.argmax(shares)], tolerance, search)
        needed = law.direction
    solved = [part.making(needed, needed) for part in parts]
    most = max(one.share for one in solved)
    if not most > (1 if law.direction is None else 0):
        return None
    if law.direction is not None:
        solved.sort(key=lambda one: -one.share)
        return _joined(zonoid, law, [one._replace(share=one.share / most) for one in solved])
    pairs = zip(parts, solved, strict=True)
    short = [part.solved(law.projected(part.within), part.within) for part, one in pairs if one.share > 1]
    firsts = [one.layers[0] for one in short]
    together = Layer(np.concatenate([layer.segments for layer in firsts]), np.sum([layer.p for layer in firsts], 0))
    short = [one._replace(layers=(together,) * (i == 0) + one.layers[1:]) for i, one in enumerate(short)]
    return _joined(zonoid, law, short + [one for one in solved if not one.share > 1])


def _independent(zonoid: Zonoid, tolerance: float) -> list[Array]:
    """Masks of the groups of inputs whose moments are orthogonal, whatever the coordinates; none if one group.

    Each input makes one arbitrary moment, and is tied to every input that has an effect along it.
    """
    if zonoid.owner[0] == zonoid.owner[-1]:
        return []
    owners, owner = np.unique(zonoid.owner, return_inverse=True)
    columns = as_columns(zonoid.H, zonoid.width).reshape(zonoid.count, -1, zonoid.k)
    arbitrary = np.cos(np.arange(columns.shape[0] * columns.shape[1]) ** 2.0).reshape(zonoid.count, 1, -1)
    membership = owner == np.arange(len(owners))[:, None]
    moments = membership @ (arbitrary @ columns)[:, 0]
    moments /= np.linalg.norm(moments, axis=1, keepdims=True) + 1e-300
    effects = membership @ np.square(columns @ moments.T).sum(1)
    tied = effects > _negligible(tolerance) ** 2
    if tied.all():
        return []
    from scipy.sparse.csgraph import connected_components  # slow to load, and seldom needed

    count, group = connected_components(tied, directed=False)
    return [group[owner] == i for i in range(count)] if count > 1 else []
