"""`refine` for a problem that is not convex, where the guess decides which local optimum is found."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._basis.nonlinear.point import Point
from ..._motion.record import Record
from ..._numerics.arrays import Array, frozen
from ..._numerics.errors import NotCertified
from ..._results.solution.refinement import Refinement, compared_times
from ..._results.solution.sampling import held
from ..._results.solution.solution import Solution
from ..._search.continuation import Memory
from ..._search.nonlinear.search import Search
from ..._search.nonlinear.starts.seeds import following
from .guesses.forms import Guess, completed, peak_of

_DISCARDED = "The guess was discarded: it led to no control that could be confirmed, so the search began afresh."


def refined(solve: Callable[[Memory], Record], guess: Guess, times: list[Array]) -> Solution:
    def starts(search: Search) -> list[Point]:
        programme = search.survey.grids.programme(search.survey.cells_for(guess.t[-1] - guess.t[0]))
        bound = search.statement.bound
        if np.isnan(bound):
            bound = peak_of(search.statement.problem, guess) or 0.0
        signs = [1] if guess.signed else [1, -1]
        units = search.survey.units._replace(bound=bound or search.survey.units.bound)
        return [following(programme, units, guess.t, sign * guess.u, guess.sized) for sign in signs]

    memory = Memory(is_kept=False)
    memory.guesses = starts
    try:
        record, used = solve(memory), True
    except NotCertified:
        record, used = solve(Memory(is_kept=False)), False
        record = replace(record, notes=(*record.notes, _DISCARDED))
    solution, problem, span = Solution(record), record.problem, guess.t[[0, -1]]
    t = np.interp(guess.t, span, solution.horizon)
    flipped = (guess.u * solution.u((t[:-1] + t[1:]) / 2)) @ np.diff(t) < 0
    played = completed(guess, solution, flipped)
    try:
        miss = held(solution, played.t if problem._duration else np.full_like(played.t, t[0]), played.u).miss
    except NotCertified:  # the guess blows up
        miss = np.full(len(problem._boundary.labels), np.inf)
    own = [np.interp(one, span, solution.horizon) for one in times]
    moved, added, dropped = zip(*map(compared_times, own, solution.arcs), strict=True)
    moved = tuple(frozen(np.column_stack([np.interp(x[:, 0], solution.horizon, span), x[:, 1]])) for x in moved)
    flips = tuple((flipped & guess.signed).tolist())
    return Solution(record, Refinement(used, peak_of(problem, guess), miss, flips, moved, added, dropped))
