"""The search for a reason why no duration is long enough. Few moves need it, so its parts are imported late."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING

from ..._check.time.exclusions import Exclusions
from ..._numerics.errors import Infeasible, rounded_up
from ..._numerics.process.caching import cached_property
from ..._numerics.process.work import OutOfReach
from ..._problem.entries.table import Table
from ..._problem.problem import Problem
from ..._problem.words import a_bound, the_bound

if TYPE_CHECKING:
    from ..._check.time.modes import Modes

_WORDS = {
    1: "the target lies beyond the reach of the inputs against the plant's own decay",
    -1: "the plant is unstable, and starts too far out to be brought back",
}


class Hopeless:
    def __init__(self, problem: Problem, limit: Table, exclusions: Exclusions) -> None:
        self._problem, self._limit, self._bound = problem, limit, float(limit.values)
        self._is_constant = exclusions.is_constant

    def check(self, low: float) -> None:
        """Raises `Infeasible` if every duration from `low` on can be excluded too."""
        if not self._is_constant:
            return
        verdict = f"no duration is long enough at bound {the_bound(self._problem, self._bound)}"
        if self._is_one_way:
            raise Infeasible(
                f"{verdict}: the inputs cannot drive the plant toward the target; widen 'lower' and 'upper'"
            )
        for modes, words, enough in self._obstacles:
            with suppress(OutOfReach):
                if modes.exclude(low):
                    if not enough:
                        raise Infeasible(f"{verdict}: {words}; try wider limits, or another start or target")
                    remedy = f"a bound of {a_bound(self._problem, rounded_up(enough))} would do"
                    raise Infeasible(f"{remedy}, but {verdict}: {words}", enough)

    @cached_property
    def _is_one_way(self) -> bool:
        from .one_way import is_one_way

        return is_one_way(self._problem, self._limit)

    @cached_property
    def _obstacles(self) -> list[tuple[Modes, str, float | None]]:
        from ..._check.time.modes import Modes
        from .obstacles import obstacles

        problem, bound = self._problem, self._bound
        return [(Modes(problem, bound, one), _WORDS[one.way], enough) for one, enough in obstacles(problem, bound)]
