"""Whether a move can be made at all, asked of the least loosening of its rows."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from ..._check.constrained.low import Lagrangian
from .direct.refining import Pair, is_stuck, outer_dual
from .direct.transcription import Outer
from .junctions.exact import Exact
from .junctions.structure import Structure
from .rounds import Rounds

ROOM = 1e-8  # a loosening below this is as good as none: where an end is on a limit it cannot be negative


class Probe(NamedTuple):
    """`proof` has passed the test that was asked for. Without one, `looks_feasible` is only a guess."""

    proof: Lagrangian | None
    looks_feasible: bool
    coarse: Outer
    exact: Exact | None = None


def probed(
    rounds: Rounds, excludes: Callable[[Lagrangian], bool], hint: Structure | None = None, cap: float = math.inf
) -> Probe:
    """`cap` stands in for the limit of an input that has none."""
    while True:
        coarse = rounds.coarse()
        if not coarse.is_feasible:
            if rounds.count > 1 or not rounds.refine(coarse):
                return Probe(None, False, coarse)
            continue
        if coarse.value < (-1e-3 if hint else ROOM):
            return Probe(None, True, coarse)
        if exact := rounds.exact(coarse, hint=hint):
            if excludes(proof := Lagrangian(exact.dual)):
                return Probe(proof, False, coarse, exact)
            if exact.primal.cost < ROOM:
                return Probe(None, exact.primal.cost <= 0, coarse, exact)
        if coarse.value < ROOM:
            return Probe(None, True, coarse)
        dual = outer_dual(
            rounds.programme,
            rounds.edges if rounds.count < 2 else rounds.seed(),
            cap,
            1e-13 if cap < math.inf else 1e-10,
        )
        if dual and excludes(proof := Lagrangian(dual)):
            return Probe(proof, False, coarse)
        if not rounds.refine():
            break
    edges, gaps = rounds.seed(), [math.inf]
    while not (gaps[1:] and is_stuck(gaps)) and rounds.programme.has_room_for(2 * len(edges)) and cap == math.inf:
        pair = Pair.on(rounds.programme, edges, gaps[-1])
        if pair.dual and pair.outer.value > 0 and excludes(proof := Lagrangian(pair.dual)):
            return Probe(proof, False, coarse)
        if pair.inner and pair.inner.motion.cost < ROOM:
            return Probe(None, True, coarse)
        edges = pair.finer(gaps := [*gaps, pair.gap])
    return Probe(None, False, coarse)
