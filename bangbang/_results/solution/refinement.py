"""What `refine` changed in a guess."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..._motion.sizing.usage import Arc
from ..._numerics.arrays import Array, frozen
from ..._search.guided.patterns import Pattern

_NEAR = 0.15  # of the horizon: switches that are further apart are not the same one


@dataclass(frozen=True, eq=False)
class Refinement:
    """The last four members have one entry for each input. docs/api.md describes them all."""

    used: bool  # False if the guess, or a part of it, had to be discarded
    guess_peak: float | None  # the smallest bound that holds the guess; None for bare switching times
    guess_miss: Array  # as `Solution.miss`
    flipped: tuple[bool, ...]  # whether the guess had its signs the wrong way round
    moved: tuple[Array, ...]  # rows of (guessed, refined) switching times
    added: tuple[Array, ...]  # rows of (from, to): arcs that the guess lacked
    dropped: tuple[Array, ...]  # likewise, arcs of the guess that are gone

    def __repr__(self) -> str:
        moved, added, dropped = (sum(map(len, rows)) for rows in (self.moved, self.added, self.dropped))
        fate = "used" if self.used else "discarded"
        return f"<Refinement: guess {fate}; switches moved: {moved}, arcs added: {added}, dropped: {dropped}>"


def compared(guess: Pattern, refined: Pattern) -> tuple[bool, Array, Array, Array]:
    """One input's `flipped`, `moved`, `added` and `dropped`."""
    flipped = guess.agreement(refined) < 0
    if flipped:
        guess = guess._replace(signs=-guess.signs)
    pairs = _paired(guess, refined)
    added, dropped = [], []
    for (i, j), (next_i, next_j) in pairwise([(0, 0), *pairs, (len(guess.signs), len(refined.signs))]):
        # Between two pairs one sign is common to both controls, and any arc of another is a change.
        common = guess.signs[i if i else next_i - 1 if pairs else np.diff(guess.edges).argmax()]
        if not (pairs or common in refined.signs):
            common = np.nan
        dropped += [guess.edges[a : a + 2] for a in range(i, next_i) if guess.signs[a] not in (common, 0)]
        added += [refined.edges[a : a + 2] for a in range(j, next_j) if refined.signs[a] not in (common, 0)]
    moved = [(guess.edges[i], refined.edges[j]) for i, j in pairs]
    return flipped, _rows(moved), _rows(added), _rows(dropped)


def compared_times(guessed: Array, arcs: tuple[Arc, ...]) -> tuple[Array, Array, Array]:
    """One input's `moved`, `added` and `dropped`, where its arcs need not be at a limit, so that signs tell nothing.

    A switch with no partner stands for the shorter arc beside it.
    """
    theirs = np.array([arcs[0].start, *(arc.end for arc in arcs)])
    ours, i, j = np.concatenate([theirs[:1], guessed, theirs[-1:]]), np.zeros(0, int), np.zeros(0, int)
    if len(guessed) and len(arcs) > 1:
        forth = _nearest(theirs[1:-1], guessed)
        is_mutual = _nearest(guessed, theirs[1:-1])[forth] == np.arange(len(guessed))
        i = 1 + np.flatnonzero(is_mutual & (np.abs(theirs[1 + forth] - guessed) <= _NEAR * (theirs[-1] - theirs[0])))
        j = 1 + forth[i - 1]

    def unpaired(edges: Array, paired: Array) -> Array:
        alone, lengths = np.setdiff1d(np.arange(1, len(edges) - 1), paired), np.diff(edges)
        return _rows([edges[k : k + 2] for k in np.unique(alone - (lengths[alone - 1] < lengths[alone]))])

    # A curve has corners only in the way that the guess was read.
    curved = [k for k, arc in enumerate(arcs) if arc.value is None]
    in_curves = 1 + np.flatnonzero(np.isin(theirs.searchsorted(guessed) - 1, curved))
    return (
        _rows(list(zip(ours[i], theirs[j], strict=True))),
        unpaired(theirs, j),
        unpaired(ours, np.append(i, in_curves)),
    )


def _rows(pairs: list) -> Array:
    return frozen(np.array(pairs, float).reshape(-1, 2))


def _paired(guess: Pattern, refined: Pattern) -> list[tuple[int, int]]:
    """Indices of the edges that are one switch: they go the same way, and each is the other's nearest."""
    mutual: list[tuple[int, int]] = []
    for sign in (-1, 1):
        ours, theirs = (1 + np.flatnonzero(pattern.signs[1:] == sign) for pattern in (guess, refined))
        if len(ours) and len(theirs):
            forth = _nearest(refined.edges[theirs], guess.edges[ours])
            both = _nearest(guess.edges[ours], refined.edges[theirs])[forth] == np.arange(len(ours))
            mutual += zip(ours[both].tolist(), theirs[forth[both]].tolist(), strict=True)
    pairs = [(0, 0)]
    for i, j in sorted(mutual):
        if j > pairs[-1][1]:
            if (i - pairs[-1][0]) % 2 == 0 == (j - pairs[-1][1]) % 2:  # each has a switch left over before these
                pairs.append((i - 1, j - 1))
            pairs.append((i, j))
    return pairs[1:]


def _nearest(times: Array, to: Array) -> Array:
    return ((times[:-1] + times[1:]) / 2).searchsorted(to)
