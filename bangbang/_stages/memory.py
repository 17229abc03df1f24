"""What one solve leaves for the next, similar one: its switching functions, to start from."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._model import legendre
from .._model.arrays import Array
from .._model.control import Witness
from .._model.record import Series
from .candidate import Candidate
from .laws import Law
from .reduced import Reduced
from .search import Searcher
from .zonoid import Zonoid


class Memory:
    """A multiplier means nothing on another basis, but its switching function on the horizon [0, 1] does."""

    def __init__(self) -> None:
        self._kept: dict[str, Series] = {}
        self.witnesses: list[Witness] = []
        self.bases: Any = None
        self.narrowest: Any = None  # on those bases, where it does not depend on the bound

    def keep(self, kind: str, reduced: Reduced, p: Array | None) -> None:
        """None forgets: a solve in layers has no single function worth starting from."""
        if p is None:
            self._kept.pop(kind, None)
        else:
            self._kept[kind] = Series(reduced.moments.edges, reduced.moments.G @ (reduced.mix @ p))

    def start(self, kind: str, reduced: Reduced) -> Array | None:
        """The multiplier whose switching function is nearest to the last one of this kind."""
        last, edges = self._kept.get(kind), reduced.moments.edges
        if last is None or len(last.series) != reduced.inputs or not reduced.k:
            return None
        series, widths = last.series, edges[1:] - edges[:-1]
        if not np.array_equal(last.edges, edges):
            values = last(legendre.nodes_on(edges[:-1], widths).ravel()).reshape(reduced.inputs, len(widths), -1)
            series = values @ legendre.gauss().analysis.T
        p = (series * widths[:, None] * legendre.MEAN_SQUARES).ravel() @ reduced.moments.G.reshape(-1, reduced.k)
        return np.linalg.solve(reduced.mix, p) if p.any() and np.isfinite(p).all() else None


def remembering(search: Searcher, memory: Memory | None, kind: str, reduced: Reduced) -> Searcher:
    """The same search, started from the last one of its kind."""
    if memory is None:
        return search

    def remembered(zonoid: Zonoid, law: Law, tolerance: float, start: Array | None) -> Candidate:
        last = memory.start(kind, reduced)
        is_usable = last is not None and (law.direction is None or last @ law.direction > 0)
        found = search(zonoid, law, tolerance, last if is_usable else start)
        memory.keep(kind, reduced, None if found.layers else found.dual.p)
        return found

    return remembered
