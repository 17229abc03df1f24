"""The exact control from someone's rough one."""

from __future__ import annotations

import os
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._motion.constrained.record import ConstrainedRecord
from ..._motion.record import Record
from ..._numerics.arrays import Array
from ..._numerics.errors import InvalidProblem
from ..._problem.entries.table import Table
from ..._problem.problem import Problem
from ..._results.solution.refinement import Refinement, compared
from ..._results.solution.sampling import held
from ..._results.solution.solution import Solution
from ..._search import gap
from ..._search.continuation import SearchBases
from ..._search.critical import find_critical
from ..._search.effort import Effort, solving
from ..._search.guided.patterns import Pattern, sharpened
from ..._search.guided.warm import WarmSearch
from .. import best_approximation, critical
from ..answers import ANSWERS
from ..names import name_of
from ..options import check_options
from .guesses.forms import Guess, as_guess, completed, duration_of, in_levels, peak_of
from .guesses.junctions import guessed_times

_SLACK = 0.8  # an input whose mean level is below this share of the busiest one's is taken to have slack
_STILL_HOLDS = "The answer is certified all the same."


def refine(
    problem: Problem, guess: Any, bound: Any = None, *, start: Any = None, rtol: float | None = None, call: Any = None
) -> Solution:
    """The answer of `critical`, or with a `bound` of `best_approximation`, found from a rough control.

    `guess` is `(t, u)`, switching times, a grid result, a solution, a python-control response, or the path of a
    table or a saved solution. With switching times, `start` is the first sign, "+" or "-", once or for each input.
    The solution's `refinement` says what changed, and whether the guess had to be discarded. Where a
    constraint or a tolerance binds, only the guess's switching times are used, and its jumps and corners count as such.

    For a nonlinear problem the answer is the local optimum that the guess leads to, and `call` may name any other
    question. The guess spans the problem's horizon, which for `min_time` is its guess of the duration.
    """
    check_options(problem, rtol)
    usual = "critical" if bound is None else "best_approximation"
    question = usual if call is None else name_of(call)
    if question != usual and not problem._is_local(question):
        raise InvalidProblem(f"a convex problem needs no guess for {question}; call that, or leave 'call' out")
    spanned = problem._over(duration_of(problem, guess)) if problem._is_free else problem
    if problem.period:
        raise InvalidProblem("refine moves switching times, which 'period' fixes; remove it, or use critical")
    if problem._is_plain:
        problem._box.require_closed()
    limit = None if bound is None else problem._bound_for_call(bound)
    if isinstance(guess, str | os.PathLike):
        from .guesses.files import load_guess

        guess = load_guess(guess, spanned)
    rough = as_guess(spanned, guess, start)
    if problem._is_local(question):
        from .local import refined

        solve = partial(ANSWERS[question], problem, bound, rtol)
        return refined(solve, rough, guessed_times(spanned, guess, rough))
    if not problem._is_plain:
        return _constrained(problem, guess, rough, limit, rtol)
    return _unconstrained(problem, rough, limit, rtol)


def _constrained(problem: Problem, given: Any, rough: Guess, limit: Table | None, rtol: float | None) -> Solution:
    from . import constrained as binding

    found: list[Solution] = []

    def free(without: Problem) -> Record:
        found[:] = found or [_unconstrained(without, rough, limit, rtol)]
        return found[0]._record

    times = guessed_times(problem, given, rough)
    record, excuse = binding.solved(problem, limit, rtol, free, times)
    if isinstance(record, ConstrainedRecord):
        return binding.with_changes(record, rough, times, excuse)
    return Solution(record, found[0].refinement)


def _unconstrained(problem: Problem, rough: Guess, limit: Table | None, rtol: float | None) -> Solution:
    levels = in_levels(problem, rough, None if limit is None else float(limit.values))
    patterns = [sharpened(rough.t, one) for one in levels]
    busy = np.abs(levels) @ np.diff(rough.t)
    with solving("critical bound" if limit is None else "gap", rtol) as effort:
        record, excuse = _solved(problem, limit, effort, patterns, busy < _SLACK * busy.max())
    if excuse:
        record = replace(record, notes=(*record.notes, f"{excuse} {_STILL_HOLDS}"))
    return Solution(record, _changes(Solution(record), rough, patterns, used=not excuse))


def _solved(
    problem: Problem, limit: Table | None, effort: Effort, patterns: list[Pattern], slack: Array
) -> tuple[Record, str | None]:
    """The answer, and why the guess was discarded if it was."""
    bases, horizon = SearchBases(problem), problem._horizon.values
    patterns = [Pattern.of(np.interp(edges, horizon, (0, 1)), signs) for edges, signs in patterns]
    warm = WarmSearch(patterns, slack)
    if limit is None:
        least = find_critical(bases, effort.rtol, effort, search=warm)
        found, bounds = critical.settled(problem, least, effort), least.bounds
    else:
        bound = float(limit.values)
        narrowest = gap.narrowest(bases, bound, warm)
        nearest = WarmSearch(patterns, slack, start_is_warm=not warm.discarded)
        short = gap.find_gap(bases, bound, effort.rtol, effort, narrowest, nearest)
        found, bounds = best_approximation.settled(bases, short, limit, effort), short.bounds
        warm = nearest if nearest.ran else warm
    if found.enclosure != bounds:
        return found, "The guess was discarded: this accuracy needed a solve in high precision, which began afresh."
    return found, _excuse(problem, warm)


def _excuse(problem: Problem, warm: WarmSearch) -> str | None:
    if not warm.ran:
        return "The guess was discarded: the move needs no control."
    if not warm.discarded:
        return None
    some = len(warm.discarded) < len(problem.inputs)
    which = " for " + ", ".join(problem.inputs[i] for i in sorted(warm.discarded)) if some else ""
    return f"The guess{which} was discarded: it did not lead to the answer, so the search began afresh."


def _pattern(solution: Solution, i: int) -> Pattern:
    (t0, tf), levels = solution.horizon, solution._record.control[i].levels
    return Pattern.of(np.concatenate([[t0], solution.switch_times[i], [tf]]), np.sign(levels))


def _changes(solution: Solution, guess: Guess, patterns: list[Pattern], used: bool) -> Refinement:
    each = [compared(pattern, _pattern(solution, i)) for i, pattern in enumerate(patterns)]
    flipped, moved, added, dropped = zip(*each, strict=True)
    played = completed(guess, solution, np.array(flipped))
    miss, flips = held(solution, played.t, played.u).miss, tuple(bool(one) and guess.signed for one in flipped)
    return Refinement(used, peak_of(solution.problem, guess), miss, flips, moved, added, dropped)
