"""`refine` for a problem with constraints or a target. The guess's switching times become nodes of the first mesh."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..._basis.convex.aim import ARRIVAL, Aim
from ..._basis.convex.programme import Programme
from ..._basis.convex.scaled import power_of_two
from ..._basis.convex.statement import Statement
from ..._motion.record import VALUES, Record
from ..._numerics.arrays import Array
from ..._numerics.errors import InvalidProblem, NotCertified, listed
from ..._numerics.process.work import OutOfReach, working
from ..._problem.entries.table import Table
from ..._problem.problem import Problem
from ..._results.solution.excess import passed
from ..._results.solution.refinement import Refinement, compared_times
from ..._results.solution.sampling import held
from ..._results.solution.solution import Solution
from ..._search.constrained import answers, meshes
from ..._search.constrained.start import Start
from ..._search.constrained.verdicts import refuse_outside
from ..._search.effort import solving
from ..engines import constrained
from .guesses.forms import Guess, peak_of

_STEPS = 2_000  # in which a control that is not held is followed
_SEEDED = "Where a constraint binds, only the guess's switching times are used, as nodes of the first mesh."


def solved(
    problem: Problem, limit: Table | None, rtol: float | None, free: constrained.Free, times: list[Array]
) -> tuple[Record, str | None]:
    """The answer, and why the guess was discarded if it was. `free` answers the question without the constraints."""
    excuse = "it has no switching times"
    if (edges := _first_mesh(problem, np.concatenate(times))) is not None:
        try:
            if limit is None:
                return constrained.critical(problem, rtol, free, edges), None
            if record := _short(problem, limit, rtol, free, edges):
                return record, None
            excuse = "the move can be made at this bound, so there is no gap to refine"
        except NotCertified:
            excuse = "it did not lead to the answer, so the search began afresh"
    elif any(map(len, times)):
        excuse = "it has too many switching times"
    record = (
        constrained.critical(problem, rtol, free) if limit is None else constrained.nearest(problem, limit, rtol, free)
    )
    return record, f"The guess was discarded: {excuse}."


def _first_mesh(problem: Problem, times: Array) -> Array | None:
    """The usual one, with each of the times in place of any node that is near it."""
    if not len(times):
        return None
    with suppress(OutOfReach, InvalidProblem), working():  # a plant may be too large for a mesh, and need none
        statement, unit = Statement(problem, Aim(ARRIVAL, Table(np.array(1.0)))), power_of_two(problem._duration)
        programme = Programme(statement, np.append(np.ones(statement.width - 1), unit))
        usual, own = meshes.first_mesh(programme), np.unique(times - problem._horizon.values[0]) / unit
        programme.require_room_for(4 * len(own))
        is_far = np.abs(usual[:, None] - own).min(1) > np.diff(usual).min() / 3
        return meshes.joined(programme, usual[is_far], own)
    return None


def _short(problem: Problem, limit: Table, rtol: float | None, free: constrained.Free, edges: Array) -> Record | None:
    """The best approximation, unless a constraint binds and the move may be feasible."""
    with solving(VALUES["best_approximation"], rtol) as effort:
        refuse_outside(problem, Aim("best_approximation", limit))
        start = Start(problem, None if problem._box.open.any() else free)
        if answer := start.answer():
            return answer
        if (start.free and not start.free.feasible) or answers.is_short(problem, limit, start):
            return answers.nearest(problem, limit, effort, start, edges)
    return None


def with_changes(record: Record, guess: Guess, times: list[Array], excuse: str | None) -> Solution:
    """For an answer in which a constraint binds."""
    solution, (t0, tf) = Solution(record), record.problem._horizon.values
    t = np.union1d(guess.t, np.linspace(t0, tf, _STEPS + 1))
    middles = (t[:-1] + t[1:]) / 2
    u, refined = guess.u[:, guess.t.searchsorted(middles, "right") - 1], solution.u(middles)
    flipped = (u * refined) @ np.diff(t) < 0
    moved, added, dropped = zip(*map(compared_times, times, solution.arcs), strict=True)
    if guess.sized:
        played = held(solution, guess.t, guess.u)
    else:  # bare times stand for the refined control, with its switches where they were guessed
        for i, pairs in enumerate(moved):
            u[i] = solution.u(np.interp(middles, *np.vstack([[t0, t0], pairs, [tf, tf]]).T))[i]
        played, flipped = held(solution, t, u), flipped & False
    if not (excuse or any(map(len, moved))):
        excuse = "The guess was discarded: none of its switching times is near one of the answer's."
    notes = [f"{excuse} The answer is certified all the same." if excuse else _SEEDED]
    if guess.sized and (beyond := passed(_of_no_rate(record.problem, played.excess))):
        notes.append(f"The guess itself, with each value held, passes {listed(beyond)}.")
    peak = peak_of(record.problem, guess)
    changes = Refinement(not excuse, peak, played.miss, tuple(flipped.tolist()), moved, added, dropped)
    return Solution(replace(record, notes=(*record.notes, *notes)), changes)


def _of_no_rate(problem: Problem, excess: dict[str, float]) -> dict[str, float]:
    """A guess's steps may be of any length, so they tell little of its rates."""
    constraints = problem._forms
    rates = set(range(constraints.n + constraints.m, constraints.bound))
    rated = {constraints.texts[row.owner] for row in constraints.rows if any(map(row.holds, rates))}
    return {text: amount for text, amount in excess.items() if text not in rated}
