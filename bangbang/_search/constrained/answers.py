"""The questions on a given horizon, each from its search to its record or its verdict."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial

import numpy as np

from ..._basis.convex.aim import ARRIVAL, Aim
from ..._basis.convex.cells import Cells
from ..._basis.convex.evidence import recast
from ..._basis.convex.programme import Programme
from ..._check.bounds import UNKNOWN, Bounds
from ..._check.constrained.bounds import arrives
from ..._check.constrained.high import Feasibility
from ..._check.constrained.sizes import limits_of
from ..._check.constrained.squares import Spread
from ..._motion.constrained.record import ConstrainedRecord
from ..._motion.record import VALUES, Record
from ..._numerics.arrays import Array
from ..._numerics.errors import BangBangError, Infeasible, InvalidProblem, NotCertified, Unreachable, rounded_up
from ..._numerics.legendre import TERMS
from ..._numerics.process.work import OutOfReach, within
from ..._problem.entries.table import Table
from ..._problem.labels import caption_of
from ..._problem.problem import Problem
from ..._problem.words import a_bound, the_bound
from ..continuation import SearchBases
from ..critical import find_critical
from ..critical import record as free_record
from ..effort import Effort, solving
from ..relaxing import SECONDS
from . import meshes
from .best import Control, control_of
from .fixed import enclosed
from .records import answer_of, carried, record_of
from .rounds import Rounds
from .start import Start
from .tight import at_the_least_bound
from .verdicts import Conflict, conflict_of, reasons, refuse_outside

_ROOM, _NEAR, _TIE = 1e-5, 1e-8, 1e-12  # of the critical bound
_SHARP = 1e-4  # the relative width of a cost at that bound
_LARGE = 100.0  # times an input's unit
UNLIMITED = Table(np.array(math.inf))


def has_a_bound(problem: Problem) -> bool:
    """Whether anything scales with it."""
    return problem._uses_bound or not problem._box.open.all()


def smallest(problem: Problem, effort: Effort, start: Start, edges: Array | None = None) -> Record:
    if not has_a_bound(problem):
        remedy = "give 'lower' and 'upper' a number, or write a constraint like \"abs(sway) <= bound\""
        raise InvalidProblem(f"every input is free and no constraint holds 'bound', so there is none to find; {remedy}")
    if answer := start.answer():
        return answer

    def verdict(conflict: Conflict) -> Infeasible:
        controls, why = reasons(conflict, _miss_of_one)
        return Unreachable(f"no {controls or 'bound'} would do: {why}")

    unblocked = partial(_finer_mesh, limit=UNLIMITED, verdict=verdict)
    return answer_of("critical", None, enclosed(limited(start.aimed(Aim("critical", None))), effort, unblocked, edges))


def cheapest(question: str, limit: Table, effort: Effort, start: Start) -> Record:
    """The least energy, fuel or cost."""
    if answer := start.answer():
        return answer

    programme = limited(start.aimed(Aim(question, limit)))
    problem, bound = programme.problem, float(limit.values)
    may_be_tied = math.isfinite(bound) and has_a_bound(problem)
    least, tied = cache(partial(_least_if_any, problem)), cache(partial(at_the_least_bound, programme, effort, start))

    def is_near(share: float) -> bool:
        return may_be_tied and (found := least()) is not None and abs(float(found.value) - bound) < share * bound

    def sharply_tied() -> Record | None:
        """A wider one waits until the usual search has been tried."""
        answer = tied()
        return answer if answer and effort.accepts(Bounds(*map(float, answer.enclosure)), _SHARP) else None

    def unblocked(programme: Programme) -> Array | None:
        conflict, probe, rounds = conflict_of(programme, limit)
        if conflict:
            raise _too_small(conflict, limit)
        if is_near(_TIE) or (is_near(_NEAR) and sharply_tied()):
            return None
        rounds.refine(coarse := rounds.coarse())
        exact = probe.exact or (rounds.exact(coarse) if coarse.is_feasible else None)
        return meshes.joined(programme, rounds.edges, exact.structure.times if exact else None)

    if may_be_tied and start.is_near(bound) and (answer := sharply_tied()):
        return answer
    best = enclosed(programme, effort, unblocked)
    if not effort.accepts(best.bounds) and is_near(_ROOM) and (found := least()):
        if answer := tied():
            return answer
        cause = "this one is all but the smallest that makes the move, and leaves no room for a proof"
        raise OutOfReach(f"ask for the critical control, or use a bound of at least {_enough(found)}: {cause}")
    return answer_of(question, limit, best)


def least_miss(problem: Problem, limit: Table, relaxed: tuple[float, ...], effort: Effort) -> Record:
    """Where that is 0, the control is the one of least energy."""
    start = Start.vetted(problem, aim := Aim("closest", limit, relaxed=relaxed), None)

    def verdict(conflict: Conflict) -> Infeasible:
        (controls, why), bound = reasons(conflict, _miss_of_one), the_bound(problem, float(limit.values))
        cause = f"no {controls or 'control'} at bound {bound} meets the conditions that are not relaxed"
        return Infeasible(f"relax more end values, or use a larger bound: {cause}" + f": {why}" * bool(conflict.owners))

    programme, unblocked = limited(start.aimed(aim)), partial(_finer_mesh, limit=limit, verdict=verdict)
    if not (coarse := Rounds(programme).coarse()).is_feasible or coarse.value < _ROOM:
        with suppress(BangBangError, OutOfReach):
            plain = problem.replace(Q=None, R=None) if problem._couples else problem
            easy = cheapest("min_energy", limit, Effort("least energy"), Start(plain, None))
            assert isinstance(easy, ConstrainedRecord)
            arrival = Aim(ARRIVAL, limit, easy.witness.cells.programme.statement.aim.kept)
            motion, witness = (recast(one, arrival, problem) for one in (easy.course.motion, easy.witness))
            if not arrives(Feasibility(witness)):
                raise OutOfReach
            control = Control(motion, witness, carried(easy.course, motion.cells.programme, True), 0.0, 0.0)
            return replace(record_of("closest", limit, control, Bounds(0.0, 0.0), (), effort), relaxed=relaxed)
    return replace(answer_of("closest", limit, enclosed(programme, effort, unblocked)), relaxed=relaxed)


def nearest(problem: Problem, limit: Table, effort: Effort, start: Start, edges: Array | None = None) -> Record:
    """The best approximation of a move that is not known to be feasible, once its ends and `start` have been tried."""

    def verdict(conflict: Conflict) -> Infeasible:
        (controls, why), bound = reasons(conflict, _miss_of_one), the_bound(problem, float(limit.values))
        return Infeasible(f"no {controls or 'control'} at bound {bound} keeps the constraints, wherever it ends: {why}")

    programme = limited(start.aimed(Aim("best_approximation", limit)))
    unblocked = partial(_finer_mesh, limit=limit, verdict=verdict, only=0)
    return answer_of("best_approximation", limit, enclosed(programme, effort, unblocked, edges))


def is_short(problem: Problem, limit: Table, start: Start) -> bool:
    """Whether the move was shown to be infeasible at this bound."""
    try:
        refuse_outside(problem, Aim(ARRIVAL, limit))
    except Infeasible:
        return True
    return conflict_of(start.aimed(Aim(ARRIVAL, limit)), limit)[0] is not None


def with_no_gap(problem: Problem, limit: Table, effort: Effort) -> Record | None:
    """A control that makes the move at this bound: that of the smallest bound, or else one of little energy."""
    tries = [partial(least_bound, problem)] * has_a_bound(problem)
    for one in [*tries, partial(cheapest, "min_energy", limit, replace(effort, asked=0.5), Start(problem, None))]:
        with suppress(Infeasible, InvalidProblem, NotCertified):
            if isinstance(found := one(), ConstrainedRecord) and (answer := _no_gap(found, limit, effort)):
                return answer
    return None


def _no_gap(found: ConstrainedRecord, limit: Table, effort: Effort) -> Record | None:
    """The control of another answer as a best approximation, if it makes the move at this bound, or all but does."""
    for aim in (Aim(ARRIVAL, limit), Aim("best_approximation", limit)):
        motion = recast(found.course.motion, aim._replace(kept=found.witness.cells.programme.statement.aim.kept))
        if (control := control_of(Feasibility(motion), None, None)) is None:
            continue
        programme = motion.cells.programme
        size = math.sqrt(programme.problem._duration) * np.linalg.norm(programme.scales[programme.statement.control])
        if (high := 0.0 if aim.name == ARRIVAL else control.high) <= 1e-10 * size:
            is_same = found.course.exact is not None and math.isclose(found.bound.values, limit.values, rel_tol=1e-9)
            active = carried(found.course, programme, is_same)
            control = (
                control._replace(motion=motion, active=active)
                if active is not None and Feasibility(motion).is_within(1e-10)
                else control
            )
            return record_of("best_approximation", limit, control._replace(value=0.0), Bounds(0.0, high), (), effort)
    return None


def limited(programme: Programme) -> Programme:
    """Refuses an input that neither a limit nor a cost holds in, since the best control would then be an impulse."""
    statement, problem = programme.statement, programme.problem
    cells, own = (
        Cells(programme, meshes.split(programme.panels, 2)),
        slice(programme.n, programme.n + len(problem.inputs)),
    )
    is_free = np.isinf(limits_of(cells, 1.0)[..., own]).any(0)
    if is_free.any() and programme.has_squares:
        is_free &= np.isinf(
            Spread(cells, np.ones((cells.count, TERMS, programme.width)), cells.widths, 1.0).entries[:, own]
        )
    for i in np.flatnonzero(is_free.any(0)):
        name = caption_of(problem.inputs[i])
        if statement.constraints.rated[i]:
            raise InvalidProblem(
                f"the rate of {name} needs a limit on both sides that no state enters; add one, however wide"
            )
        example = f'"abs({problem._names.inputs[i]}) <= 100"'
        remedy = f"give a bound, a finite 'lower' and 'upper', or a constraint like {example}, however wide"
        cost = {"min_energy": " and 'R' lets it cost nothing", "minimize": " and no square of it alone is in the cost"}
        fault = cost.get(statement.aim.name, ", which only a cost with its square can take")
        raise InvalidProblem(f"input {name} has no limit of its own on some side{fault}; {remedy}")
    return programme


def _finer_mesh(
    programme: Programme, limit: Table, verdict: Callable[[Conflict], Infeasible], only: int | None = None
) -> Array:
    """Where a mesh has no solution, either the conditions conflict or the least loosening shows where to refine."""
    conflict, _, rounds = conflict_of(programme, limit, only=only)
    if conflict:
        raise verdict(conflict)
    rounds.refine(rounds.coarse())
    return rounds.edges


def _too_small(conflict: Conflict, limit: Table) -> Infeasible:
    problem, bound = conflict.proof.dual.cells.programme.problem, float(limit.values)
    controls, why = reasons(conflict, _miss_of_one)
    if math.isinf(bound) or not has_a_bound(problem):
        return Unreachable(f"no {controls} would do: " * bool(controls) + why)
    verdict = f"the move is infeasible at bound {the_bound(problem, bound)}" + f" for any {controls}" * bool(controls)
    verdict += f": {why}" if conflict.owners else ", even without the constraints" * bool(problem.constraints)
    try:
        least = least_bound(problem)
    except Unreachable as error:
        return error
    except BangBangError:
        return Infeasible(verdict)
    if not least.value > bound * (1 - 1e-9):
        return Infeasible(verdict)
    return Infeasible(f"use a bound of at least {_enough(least)}, as {verdict}", float(least.value))


def _miss_of_one(programme: Programme, k: int) -> Bounds:
    """For a verdict. Where the bound is infinite a large one stands in, which gives only a high end."""
    problem, aim = programme.problem, programme.statement.aim
    assert aim.bound is not None
    if any(aim.relaxed) or aim.only is not None:
        return UNKNOWN
    is_finite = math.isfinite(aim.bound.values)
    limit = aim.bound if is_finite else Table(np.array(_LARGE * programme.units[programme.statement.control].max()))
    weights = tuple(float(j == k) for j in range(len(problem._boundary.labels)))
    with suppress(BangBangError, OutOfReach, np.linalg.LinAlgError), within(SECONDS):
        low, high = map(float, least_miss(problem, limit, weights, Effort(VALUES["closest"], 1e-6)).enclosure)
        return Bounds(low * is_finite, high)
    return UNKNOWN


def _enough(least: Record) -> str:
    """A bound that leaves the room which the proof of a cost needs."""
    return a_bound(least.problem, rounded_up(float(least.enclosure[1]) * (1 + _ROOM), 6))


def least_bound(problem: Problem) -> Record:
    """As `critical` gives it, for a verdict or a report."""

    def free(problem: Problem) -> Record:
        with solving(VALUES["critical"]) as effort:
            if not (found := find_critical(SearchBases(problem), effort.rtol, effort)).closed(effort.rtol):
                raise effort.too_wide()
            return free_record(problem, found, effort.rtol)

    with solving(VALUES["critical"]) as effort:
        if problem._is_plain and not problem._box.open.any():
            return free(problem)
        return smallest(problem, effort, Start.vetted(problem, Aim("critical", None), free))


def _least_if_any(problem: Problem) -> Record | None:
    with suppress(BangBangError):
        return least_bound(problem)
    return None


def bound_if_any(problem: Problem) -> float | None:
    return None if (least := _least_if_any(problem)) is None else float(least.value)
