"""What a move needs, for a refusal to say: the bound that would do, or else how far off it is and what to give up."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .._check.bounds import RTOL, Bounds
from .._numerics.errors import InvalidProblem, NotCertified, Unreachable, rounded_down, rounded_up
from .._numerics.process.work import OutOfReach, within
from .._problem.problem import Problem
from .._problem.words import a_bound
from .continuation import SearchBases
from .critical import Critical, find_critical, one_way
from .effort import Effort
from .relaxing import SECONDS, Relaxing, with_free, without

FAR = 1e3  # times the bound at hand: a move that needs more may be better served by another target
_IMPRACTICAL = 1e6  # times what the hardest end condition needs alone


class Need(NamedTuple):
    """Checked bounds on the critical bound, with its `value` if they close."""

    bounds: Bounds
    value: float | None = None
    obstacle: Unreachable | None = None  # where one-sided limits rule the move out
    is_unsettled: bool = False  # the search ran to its end, and found no bound that would do


def need_of(bases: SearchBases, least: Critical | None = None) -> Need:
    """Found once for each problem. `least` is from `narrowest`, which in a symmetric box is the same search."""
    if bases.need is None:
        effort = Effort("smallest bound")
        try:
            if least is None or (bases.shape and not bases.shape.symmetric):
                least = find_critical(bases, RTOL, effort)
            bases.need = need_from(effort.bounds.meet(least.bounds), least.value if least.closed(RTOL) else None)
        except (InvalidProblem, OutOfReach):
            bases.need = Need(effort.bounds)
        except Unreachable as error:
            bases.need = Need(Bounds(error._low or 0.0, math.inf), obstacle=error if error._low else None)
    return bases.need


def need_from(bounds: Bounds, value: float | None = None) -> Need:
    """Of a search that ran to its end."""
    return Need(bounds, value, is_unsettled=value is None and bounds.high == math.inf)


def if_extreme(bases: SearchBases, need: Need, bound: float = 0.0) -> str | None:
    """What to say where raising `bound` is no remedy: what the move needs, and a relaxed one that was solved."""
    if bases.problem._box.open.any() or not (need.obstacle or need.is_unsettled or need.bounds.low > FAR * bound):
        return None
    if bases.advice is None:
        bases.advice = _advice(bases, need)
    return bases.advice or None


def _advice(bases: SearchBases, need: Need) -> str:
    problem, low, is_impractical, remedy = bases.problem, need.bounds.low, False, None
    with suppress(OutOfReach, np.linalg.LinAlgError), within(SECONDS):
        relaxing = Relaxing(problem)
        is_impractical = low > _IMPRACTICAL * relaxing.hardest
        if (is_impractical or need.obstacle or need.is_unsettled) and (freed := relaxing.freed()):
            relaxed = need_of(SearchBases(without(problem, freed)))
            if 0 < (enough := relaxed.value or relaxed.bounds.high) < need.bounds.high:
                remedy = f"{with_free(problem, freed)}, a bound of {a_bound(problem, rounded_up(enough, 6))} would do"
    if need.obstacle:
        return str(one_way(problem, need.obstacle._costate, low, remedy))
    if not (is_impractical or (need.is_unsettled and remedy)):
        return ""
    over = f"over {a_bound(problem, rounded_down(low, 3))}"
    verdict = "no bound was found that meets every end condition exactly" + f", and any that does is {over}" * (low > 0)
    if is_impractical:
        size = f"at least {a_bound(problem, rounded_up(need.value))}" if need.value else over
        pushing = ", pushing only one way," if bases.shape and bases.shape.lopsided >= 1 else ""
        verdict = (
            f"the move needs a bound of {size}, which is out of reach in practice, as the inputs{pushing} can hardly "
            "meet all its end conditions at once"
        )
    return f"{verdict}; {remedy or 'leave an end condition free, or add an input'}"


def with_advice(problem: Problem, error: Unreachable) -> Unreachable:
    """The search raises one for every trial, so what to give up is worked out only for the one that the user sees."""
    if error._low is not None:
        error.args = (_advice(SearchBases(problem), Need(Bounds(error._low, math.inf), obstacle=error)),)
    return error


def not_certified(bases: SearchBases, effort: Effort, need: Need | None = None) -> NotCertified:
    """For bounds that stay apart. Where the move is an extreme one, that is the cause and comes first."""
    if not effort.bounds.closed(1e-3) and (advice := if_extreme(bases, need or need_of(bases))):
        return NotCertified(f"{advice}. The {effort.quantity} could not be certified.", effort.bounds[:])
    return effort.too_wide()
