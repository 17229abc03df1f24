"""The arcs in a saved answer from a mesh. Its switches are ramps, so two readings of it may differ a little."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any

import numpy as np

KEYS = ("arcs", "switch_times", "levels")
_DIFFERING = 0.01  # of the horizon, in all


def is_alike(
    said: Mapping[str, Any],
    own: Mapping[str, Any],
    horizon: tuple[float, float],
    agree: Callable[[Any, Any, int], bool],
) -> bool:
    """`agree` tells whether two labels of one input are the same."""
    try:
        for i, (theirs, mine) in enumerate(zip(_arcs(said, horizon), _arcs(own, horizon), strict=True)):
            edges = np.union1d(theirs[0], mine[0])
            labels = (
                [each[j] for j in np.searchsorted(times, edges[:-1], "right") - 1] for times, each in (theirs, mine)
            )
            differs = [not agree(one, other, i) for one, other in zip(*labels, strict=True)]
            if not np.diff(edges) @ differs <= _DIFFERING * (horizon[1] - horizon[0]):
                return False
    except (ValueError, TypeError, LookupError, OverflowError):
        return False
    return True


def _arcs(keys: Mapping[str, Any], horizon: tuple[float, float]) -> list[tuple[list[float], list[Any]]]:
    """For each input, the edges of its arcs and what is said of each. Raises `ValueError` if the keys disagree."""
    found = []
    for arcs, times, levels in zip(*(keys[key] for key in KEYS), strict=True):
        spans = list(pairwise(edges := [horizon[0], *times, horizon[1]]))
        if spans != [(arc["start"], arc["end"]) for arc in arcs] or edges != sorted(edges):
            raise ValueError
        labels = [{**arc, "start": None, "end": None, "level": level} for arc, level in zip(arcs, levels, strict=True)]
        found.append((edges, labels))
    return found
