"""Whether a bound is enough for a move, and by how much."""

from __future__ import annotations

import math
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..._basis.bases import is_best
from ..._check.bounds import RTOL
from ..._check.sizing import FLOOR
from ..._numerics.errors import Infeasible, InvalidProblem, Unreachable, rounded_down, rounded_up
from ..._numerics.process.work import OutOfReach
from ..._problem.entries.expression import to_fraction
from ..._problem.entries.table import Table
from ..._problem.words import a_bound, the_bound
from ..continuation import SearchBases
from ..critical import Critical, solve_ray
from ..effort import Effort
from ..gap import bound_that_would_do, critical_if_any, narrowest
from ..need import if_extreme, need_of

NEAR = 1e-4  # a margin below this makes a cost more sensitive to rounding than the default tolerance
JUST_ENOUGH = "The bound is exactly enough, so the move has no margin."
TIED = (
    "The bound is only just enough, to rounding, so the move has no margin. The answer holds for every target "
    "within rounding of this one that the bound can reach."
)
_DIGITS = 40  # to which a tie is looked into


class Margin(NamedTuple):
    least: Critical | None  # from `narrowest_near`
    enough: float | None  # the critical bound
    is_sure: bool  # whether the move was shown to be feasible


def narrowest_near(bases: SearchBases, bound: float, least: Critical | None = None) -> Critical | None:
    """The narrowest box about the middle that makes the move, on a basis good enough to compare it with `bound`."""
    least = least or narrowest(bases, bound)
    if least is None or not (apart := abs(least.value / bound - 1)) < NEAR:
        return least
    if not is_best(least.reduced):
        least = solve_ray(bases.problem, bases.best(for_rays=True).about_the_middle(bound), RTOL)
    if not least.bounds.closed(max(apart / 100, FLOOR)):  # an arc too short to matter to the bound may be the margin
        least = min(least, solve_ray(bases.problem, least.reduced, FLOOR / 4), key=lambda one: np.ptp(one.bounds))
    return least


def share_to_spare(least: Critical | None, bound: float) -> float:
    """How much of the box's width the move surely leaves; 0 if rounding could take it all."""
    if least is None:
        return 0.0
    doubt = 4 * (least.bounds.high - least.bounds.low) + 1e-14 * bound
    return 1 - least.value / bound if least.value + min(doubt, bound / 2) < bound else 0.0


def margin_of(bases: SearchBases, limit: Table, least: Critical | None = None) -> Margin:
    """Raises `Infeasible` if the bound is too small, unless it is the very one that `critical` gives."""
    if math.isinf(bound := float(limit.values)):
        return Margin(None, None, True)
    least = narrowest_near(bases, bound, least)
    enough = bound_that_would_do(bases, least)
    # An idle one-sided input has no room in any box, but a smaller box lies within this one.
    if (least and least.bounds.high <= bound) or (
        enough and enough * (1 + 2 * RTOL) < bound and not bases.best(False).moments.notes
    ):
        return Margin(least, enough, True)
    is_near = enough is not None and abs(enough / bound - 1) < 2 * RTOL
    if not (is_near and not limit.exact and bound == critical_if_any(bases.problem)) and (
        (least and bound < least.bounds.low) or (is_near and _is_short_exactly(bases, limit))
    ):
        raise Infeasible(_too_small(bases, bound, least, enough), enough)
    return Margin(least, enough, False)


def _too_small(bases: SearchBases, bound: float, least: Critical | None, enough: float | None) -> str:
    problem = bases.problem
    verdict = f"the move is infeasible at bound {the_bound(problem, bound)}; solve shows where the nearest control ends"
    if not problem._box.open.any():  # or the need would be that of a stand-in
        need = need_of(bases, least)
        if advice := if_extreme(bases, need, bound):
            return f"{advice}. As it stands, {verdict}"
        if enough:
            least_shown = rounded_up(max(enough, bound * (1 + 1e-14)))
            return f"use a bound of at least {a_bound(problem, least_shown)}, as {verdict}"
        if bound < need.bounds.high < math.inf:
            return f"a bound of {a_bound(problem, rounded_up(need.bounds.high))} would do, but {verdict}"
        if bound < need.bounds.low < math.inf:
            return f"it takes a bound of over {a_bound(problem, rounded_down(need.bounds.low, 6))}, so {verdict}"
    return f"widen 'lower' and 'upper', as {verdict}"


def _is_short_exactly(bases: SearchBases, limit: Table) -> bool:
    from ..precise.digits import proved

    if not bases.problem._depends_on_time:
        with suppress(InvalidProblem, OutOfReach, Unreachable):
            low = proved(bases.problem, None, _DIGITS, Effort("critical bound")).enclosure[0]
            return Fraction(low) > to_fraction(limit.trees()[0])
    return False
