"""The search for a reason why no duration is long enough."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

from ..._basis.control import Witness
from ..._check.time.exclusions import Exclusions
from ..._check.time.never import Modes, driven_away
from ..._check.time.witnesses import witness_of
from ..._numerics.caching import cached_property
from ..._numerics.errors import Infeasible, rounded_up
from ..._numerics.work import OutOfReach
from ..._problem.problem import Problem
from .probes import probed


class Hopeless:
    def __init__(self, problem: Problem, bound: float, exclusions: Exclusions) -> None:
        self._problem, self._bound, self._exclusions = problem, bound, exclusions

    def check(self, low: float) -> None:
        """Raises `Infeasible` if every duration from `low` on can be excluded too."""
        start = f"no duration is long enough at bound {self._bound:.15g}"
        if self._is_one_way:
            raise Infeasible(f"{start}: the inputs cannot drive the plant toward the target; widen the limits")
        for words, enough, exclusions, witness, endless in self._obstacles:
            if exclusions.advance(witness, min(low, endless / 2), endless).low >= endless:
                remedy = f"a bound of {rounded_up(enough)} would do" if enough else "change the ends or the bound"
                raise Infeasible(f"{start}: {words}; {remedy}", enough)

    @cached_property
    def _is_one_way(self) -> bool:
        return self._exclusions.is_constant and (
            self._modes.one_way(self._bound) or driven_away(self._problem, self._bound)
        )

    @cached_property
    def _modes(self) -> Modes:
        return Modes(self._problem)

    @cached_property
    def _obstacles(self) -> list[tuple[str, float | None, Exclusions, Witness, float]]:
        return list(self._find_obstacles()) if self._exclusions.is_constant else []

    def _find_obstacles(self) -> Iterator[tuple[str, float | None, Exclusions, Witness, float]]:
        """The groups of modes that fall short even on an endless horizon, by more than their rounding."""
        bound = self._bound * (1 + 1e-9)
        for problem, words, is_whole in self._modes.groups():
            with suppress(OutOfReach):
                probe = probed(problem, bound)
                if probe.infeasible(bound) and probe.costate:
                    symmetric = not probe.bases.shape or probe.bases.shape.symmetric
                    enough = probe.least.value * (1 + 1e-9) if probe.least and is_whole and symmetric else None
                    witness = witness_of(problem, probe.costate, False)
                    yield words, enough, Exclusions(problem, bound, 1e-6), witness, problem._duration
