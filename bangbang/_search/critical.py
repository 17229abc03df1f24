"""The smallest bound that makes a move: the paper's Problem (Pcf)."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .._basis.bases import is_best
from .._basis.conditioning import refuse_at_once
from .._basis.control import Control, Costate, Interior
from .._basis.reduced import Reduced
from .._basis.zonoids.zonoid import Steps
from .._check.bounds import RTOL, Bounds
from .._check.sizing import ZERO, critical_bounds, excess, rest_bounds
from .._motion.record import Record
from .._numerics.errors import InvalidProblem, Unreachable, listed, rounded_down
from .._numerics.process.work import OutOfReach
from .._problem.entries.table import Table
from .._problem.problem import Problem
from .._problem.words import a_bound, a_duration
from .continuation import SearchBases, remembering
from .effort import Effort
from .switching.candidate import Candidate
from .switching.laws import Ray
from .switching.one_sided import obstacle
from .switching.own_bounds import for_slack
from .switching.search import Searcher, search

_ONE_SIDED = 0.99  # with zero this near a limit, u = 0 has too little room to serve the certificate
_CRAMPED = 2e-3  # a margin below this is sought again at a nearer bound


class Critical(NamedTuple):
    """The critical bound on one basis. `candidate` is None for a move that needs no control."""

    reduced: Reduced
    candidate: Candidate | None
    value: float
    bounds: Bounds
    interior: Interior | None = None

    @property
    def steps(self) -> Steps:
        return self.candidate.steps if self.candidate else self.reduced.zonoid.resting()

    @property
    def control(self) -> Control:
        return (self.candidate and self.candidate.control) or self.reduced.control(self.steps)

    def steps_at(self, bound: float) -> Steps:
        """The same control as levels of a symmetric box with another bound, cut down to it if that is smaller."""
        return self.steps._replace(level=self.steps.level * min(self.value / bound, 1.0))

    def closed(self, rtol: float) -> bool:
        if self.candidate is None:
            return is_best(self.reduced) or self.bounds.high <= ZERO
        return self.bounds.closed(rtol)


def find_critical(
    bases: SearchBases, rtol: float, effort: Effort, about: float | None = None, search: Searcher = search
) -> Critical:
    """The first result whose enclosure closes, or else the last.

    With `about`, the box keeps the middle that it has at that bound, and only its width is scaled.
    """
    if about is None and bases.shape and bases.shape.excludes_zero:
        i, t = bases.shape.excludes_zero
        since = "" if t is None else f" from t = {a_duration(bases.problem, f'{t:.10g}')}"
        raise InvalidProblem(
            f"the limits of input {bases.problem.inputs[i]} exclude zero{since}, so a larger bound moves them as well "
            "as widening them, and no bound is the smallest; use solve to try these limits, or measure the input from "
            "a steady value that you put in the plant ('drift' or 'dynamics')"
        )
    refuse_at_once(bases.problem, rtol)
    for whole in bases.for_rays():
        reduced = whole if about is None else whole.about_the_middle(about)
        if not (is_best(reduced) or _promising(reduced, rtol)):
            continue
        found = solve_ray(
            bases.problem, reduced, rtol, remembering(search, bases.memory, f"ray {about is None}", reduced)
        )
        effort.offer(found.bounds)
        if found.closed(rtol):
            return found
    return found if about is not None else _with_idle_held(bases, found, rtol, effort)


def _with_idle_held(bases: SearchBases, found: Critical, rtol: float, effort: Effort) -> Critical:
    """A control that uses fewer inputs still gives an upper bound."""
    if found.candidate and (fewer := bases.without_idle(found.control)):
        with suppress(Unreachable, OutOfReach):
            held = find_critical(fewer, rtol / 2, Effort(effort.quantity))
            if found.bounds.low <= held.bounds.high < found.bounds.high and held.candidate:
                effort.offer(bounds := Bounds(found.bounds.low, held.bounds.high))
                steps = found.reduced.steps(held.reduced.control(held.steps))
                moments = found.reduced.zonoid.moments(steps)
                candidate = found.candidate._replace(steps=steps, moments=moments, control=held.candidate.control)
                return Critical(found.reduced, candidate, bounds.clip(held.value), bounds, held.interior)
    return found


def _promising(reduced: Reduced, rtol: float) -> bool:
    """Whether the error of the basis leaves room for the enclosure to close."""
    size = math.hypot(*reduced.d.tolist())
    return size == 0 or reduced.zonoid.spread(reduced.basis_error + reduced.d_error / size) < rtol


def solve_ray(problem: Problem, reduced: Reduced, rtol: float, search: Searcher = search) -> Critical:
    size = math.hypot(*reduced.d.tolist())
    if size == 0:
        return Critical(reduced, None, 0.0, rest_bounds(reduced))
    zonoid, ray = reduced.zonoid, Ray(-reduced.offset, reduced.d / size)
    one_sided = reduced.lopsided > _ONE_SIDED
    if one_sided and (found := obstacle(reduced, ray)):
        raise one_way(problem, reduced.costate(found[0]), found[1])
    candidate = search(zonoid, ray, min(rtol, RTOL) / 2, None)
    value = float(size / (candidate.dual.p @ (reduced.offset + candidate.moments)))
    steps = candidate.steps
    if control := for_slack(reduced, candidate, reduced.d / value):
        own = reduced.steps(control)
        if excess(reduced, own, value) <= max(4 * excess(reduced, steps, value), rtol / 100):
            candidate, steps = candidate._replace(control=control), own
    interior, bounds, far, margin = None, critical_bounds(reduced, candidate.dual, steps, value), 2 * value, 0.0
    for _ in range(2 if reduced.lopsided and 0 < value < math.inf else 0):
        if bounds.closed(rtol) and (margin > _CRAMPED or not one_sided):
            break
        roomy = solve_ray(problem, reduced.about_the_middle(far), RTOL).steps_at(far)
        margin = -excess(reduced, roomy, far)
        tighter = critical_bounds(reduced, candidate.dual, steps, value, (roomy, far))
        if tighter.high <= bounds.high or (one_sided and not interior):
            interior, bounds = Interior(far, reduced.control(roomy)), tighter
        # Rounding counts (far - value) / margin times, and no bound gives room to a one-way input with little to do.
        far = value * (1 + (4 * margin if 0 < margin < _CRAMPED else 0.01))
    return Critical(reduced, candidate, bounds.clip(value), bounds, interior)


def one_way(problem: Problem, costate: Costate, low: float, remedy: str | None = None) -> Unreachable:
    """For a move that needs a bound above `low`, as it takes a push the wrong way."""
    boundary = problem._boundary
    involved = np.abs(boundary.Ef.values) @ (np.array(costate.final, float) != 0) > 0
    labels = [label for label, is_in in zip(boundary.labels, involved, strict=True) if is_in]
    verdict = "no bound would do"
    if low < math.inf:
        over = a_bound(problem, rounded_down(low, 3))
        verdict = f"the move needs a bound of over {over}, which is out of reach in practice"
    error = Unreachable(
        f"{verdict}, as meeting {listed(labels)}{' together' * (len(labels) > 1)} takes a push in a direction that "
        f"the limits do not allow; {remedy or 'change the target or the horizon'}; or give 'lower' and 'upper' "
        "room on both sides of zero"
    )
    error._costate, error._low = costate, low
    return error


def record(problem: Problem, found: Critical, rtol: float) -> Record:
    reduced, p = found.reduced, np.zeros(found.reduced.k)
    if found.candidate:
        dual = found.candidate.dual
        p = dual.p / (dual.p @ (reduced.offset + dual.moments) * problem._duration)
    return Record(
        problem,
        "critical",
        found.value,
        (found.bounds.low, found.bounds.high),
        Table(np.array(found.value)),
        found.control,
        reduced.costate(p),
        feasible=True,
        critical_bound=found.value,
        rtol=rtol,
        bits=reduced.moments.bits,
        notes=reduced.moments.notes,
        series=reduced.series(p),
        interior=found.interior,
    )
