"""One horizon of the search for the shortest: what bound it needs, and the multiplier that shows it."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from ..._basis.bases import is_best
from ..._basis.control import Costate
from ..._check.bounds import RTOL
from ..._motion.record import Record
from ..._numerics.errors import InvalidProblem, Unreachable
from ..._numerics.process.work import OutOfReach
from ..._problem.entries.table import Table
from ..._problem.problem import Problem
from .. import critical
from ..continuation import Memory, SearchBases, bases_for
from ..critical import Critical, find_critical, solve_ray
from ..effort import Effort


class Probe(NamedTuple):
    """One horizon: the narrowest box about the middle that makes the move there, or None if none does."""

    bases: SearchBases
    least: Critical | None
    costate: Costate | None

    def infeasible(self, bound: float) -> bool:
        return self.least is None or self.least.bounds.low > bound


def probed(problem: Problem, bound: float, memory: Memory | None = None) -> Probe:
    bases = bases_for(problem, memory)
    try:
        return _with_costate(bases, find_critical(bases, RTOL, Effort("critical bound"), about=bound))
    except Unreachable as error:
        if error._costate is None:
            raise
        return Probe(bases, None, error._costate)


def _with_costate(bases: SearchBases, least: Critical) -> Probe:
    return Probe(bases, least, least.reduced.costate(least.candidate.dual.p) if least.candidate else None)


def sharpest(probe: Probe, bound: float) -> Probe:
    if probe.least is None or is_best(probe.least.reduced):
        return probe
    reduced = probe.bases.best(for_rays=True).about_the_middle(bound)
    return _with_costate(probe.bases, solve_ray(probe.bases.problem, reduced, RTOL))


def at_the_bound(probe: Probe, limit: Table) -> Record:
    """The critical control as one in the box at the bound, which is the same box to rounding."""
    least, bound, problem = probe.least, float(limit.values), probe.bases.problem
    assert least is not None
    if (shape := probe.bases.shape) and not shape.symmetric and len(problem.inputs) > 1:
        with suppress(InvalidProblem, Unreachable, OutOfReach):  # so that an input with slack rests near zero
            about_zero = find_critical(probe.bases, RTOL, Effort("critical bound"))
            least = about_zero if abs(about_zero.value / bound - 1) < 1e-11 else least
    record = critical.record(problem, least, RTOL)
    control = record.control if least.value > bound * (1 - 1e-11) else least.reduced.control(least.steps_at(bound))
    return replace(record, bound=limit, control=control, critical_bound=None, interior=None)
