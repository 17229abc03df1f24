"""The least cost of a feasible move: ever better evidence, until the checker's enclosure closes."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._basis.control import Arcs, Control, Forcing, Interior, Switches
from ..._basis.reduced import Reduced
from ..._basis.zonoids.zonoid import Steps
from ..._check.bounds import RTOL, Bounds
from ..._check.costs.cost import Cost
from ..._check.costs.pricing import Evidence, Trial, priced
from ..._motion.record import Record, over_weights
from ..._numerics.arrays import EPS, Array
from ..._problem.entries.table import Table
from ..continuation import SearchBases
from ..critical import Critical
from ..effort import WIDEST, Effort
from ..gap import bound_that_would_do
from ..need import not_certified
from ..reopened import as_reopened
from .face import exact_switches, face_of
from .margin import JUST_ENOUGH, NEAR, TIED, Margin, margin_of, narrowest_near, share_to_spare

_WIDEST_NEAR_A_TIE = 1e-5


class Start(NamedTuple):
    """What a cost's search may begin from."""

    last: Array | None  # a guess of the multiplier
    critical: Array | None  # the critical multiplier, where it is known on this basis
    margin: float
    interior: Trial | None


class Engine(NamedTuple):
    """A cost on any basis and at any bound, and the search for its multiplier and its control."""

    question: str
    cost: Callable[[Reduced, float], Cost]
    solve: Callable[..., tuple[Array, Steps]]  # of that cost and a `Start`


def cheapest(bases: SearchBases, limit: Table, effort: Effort, engine: Engine, margin: Margin | None = None) -> Record:
    """The first record whose enclosure meets the aim, or else the narrowest if the call accepts it."""
    margin = margin or margin_of(bases, limit)
    best, narrowest = None, Bounds(0.0, math.inf)
    spare = share_to_spare(margin.least, float(limit.values)) if math.isfinite(limit.values) else 1.0
    widest = _WIDEST_NEAR_A_TIE if spare < NEAR else WIDEST
    for record in _records(bases, limit, engine, margin.least, spare):
        record = replace(record, bound=limit, critical_bound=margin.enough)
        bounds = Bounds(*map(float, record.enclosure))
        # A move that is not surely feasible may have no least cost at all.
        effort.offer(bounds if margin.is_sure or not _is_conditional(record) else Bounds(bounds.low, math.inf))
        if spare < NEAR and effort.accepts(bounds, widest) and not bounds.closed(RTOL):
            bounds = as_reopened(record, bases)
        if best is None or not narrowest.high - narrowest.low <= bounds.high - bounds.low:
            best, narrowest = record, bounds
        if narrowest.closed(effort.rtol):
            break
    # A cost of 0 has no relative width. The multiplier is zero only where resting makes the move to rounding.
    is_free = best and best.value == 0 and narrowest.high < math.inf and not any(map(float, best.costate.final))
    if best is None or not (is_free or effort.accepts(narrowest, widest)):
        raise not_certified(bases, effort) if math.isfinite(limit.values) else effort.too_wide()
    if not (is_free or narrowest.closed(RTOL)):  # another machine's rounding differs too
        widest = WIDEST if narrowest.closed(WIDEST) else widest
        narrowest = next(one for one in map(narrowest.padded, (1, 1 / 4, 0)) if effort.accepts(one, widest))
    is_tied = bool(best.forcing and not margin.is_sure and narrowest.high)
    notes = best.notes + (TIED if _is_conditional(best) else JUST_ENOUGH,) * is_tied
    best = replace(best, enclosure=narrowest[:], notes=notes)
    return effort.noted(best, "So near the smallest bound that would do, rounding" if spare < NEAR else "Rounding")


def _is_conditional(record: Record) -> bool:
    return record.forcing is not None and record.forcing.switches is None


def _records(
    bases: SearchBases, limit: Table, engine: Engine, least: Critical | None, spare: float
) -> Iterator[Record]:
    bound, has_width = float(limit.values), not bases.shape or bases.shape.sizes.all()
    may_have_room = spare or (least and least.value < bound * (1 - 4 * EPS))  # the checker could show no less
    ways = [_with_room(bases, bound, engine, least)] if has_width and may_have_room else []
    if spare < 1e-10 or not has_width:
        ways.insert(len(ways) if spare else 0, _on_the_edge(bases, limit, engine, None if spare > 1e-10 else least))
    for way in ways:
        with suppress(np.linalg.LinAlgError):  # a search that breaks down leaves the next to try
            yield from (record_of(bases, engine.question, cost, evidence) for cost, evidence in way)


def _with_room(
    bases: SearchBases, bound: float, engine: Engine, least: Critical | None, may_shrink: bool = True
) -> Iterator[tuple[Cost, Evidence]]:
    """On each basis, first with the critical control for room, and then with one that costs next to the least."""
    memory, margin = bases.memory, 1.0 if least is None else 1 - least.value / bound
    roomy = least and _roomy_control(bases, bound, least, may_shrink)
    for reduced in bases.for_distances():
        cost, critical = engine.cost(reduced, bound), None
        if least and least.candidate and least.reduced.moments.d is reduced.moments.d:
            critical = least.reduced.mix @ least.candidate.dual.p
        interior = roomy and Trial(reduced.steps(roomy.control), np.zeros(reduced.k), roomy.bound)
        start = Start(memory.start(engine.question, reduced) if memory else None, critical, margin, interior)
        p, steps = _solved(engine, cost, start)
        if memory:
            memory.keep(engine.question, reduced, p)
        yield cost, Evidence(p, Trial(steps, p, bound), interior)
        # A control that overshoots the target has room once it is drawn back to it. The less it overshoots the less
        # it costs, until rounding takes the room.
        for push in sorted({min(margin / 4, 1e-8), min(margin * 0.7, 1e-4)}) if least and margin > 0 else ():
            further = reduced.aiming_at(reduced.d + push * (reduced.d - bound * reduced.offset))
            q, beyond = _solved(engine, engine.cost(further, bound), start._replace(last=p, margin=margin - push))
            yield cost, Evidence(p, Trial(steps, p, bound), Trial(beyond, q, bound, 1 / (1 + push)))


def _solved(engine: Engine, cost: Cost, start: Start) -> tuple[Array, Steps]:
    p = np.zeros(cost.reduced.k)
    return (p, cost.best(p).steps) if cost.rests() else engine.solve(cost, start)


def _roomy_control(bases: SearchBases, bound: float, least: Critical, may_shrink: bool) -> Interior:
    """The control that strays least from the middle of the box, or of a smaller one that will do."""
    if may_shrink and bases.shape and not bases.shape.symmetric and least.value > 0.6 * bound:
        enough = bound_that_would_do(bases, least)
        # The middle of a box that is much too large is a needlessly costly control.
        if enough and 4 * enough < bound and (smaller := narrowest_near(bases, 2 * enough)):
            bound, least = 2 * enough, smaller
    return Interior(bound, least.reduced.control(least.steps_at(bound)))


def _on_the_edge(
    bases: SearchBases, limit: Table, engine: Engine, least: Critical | None
) -> Iterator[tuple[Cost, Evidence]]:
    """The same for the inputs that are not forced. The low end takes the best multiple of the forcing multiplier."""
    face = face_of(bases, bound := float(limit.values), least)
    cost, switches = engine.cost(face.whole, bound), exact_switches(bases.problem, limit, face)
    for part, found in _with_room(face.bases, bound, engine, face.least, may_shrink=False):
        control, interior = (
            one and one._replace(steps=face.joined(part.reduced.control(one.steps)), p=face.mix @ one.p)
            for one in (found.control, found.interior)
        )
        assert control
        p = _ascended(cost, control.p, face.forcing, face.doubt)
        yield cost, Evidence(p, control, interior, face.forcing, (limit, switches) if switches else None)


def _ascended(cost: Cost, p: Array, direction: Array, doubt: Array) -> Array:
    """The low end is concave, so it is followed until it falls."""
    best, low = p, cost.low(p, doubt)
    for size in min(np.linalg.norm(p) or math.inf, cost.steepest) * 10 ** np.arange(-2, 16, 0.5):
        if (there := cost.low(p + size * direction, doubt)) < low - 1e-9 * abs(low):
            break
        if there > low:
            best, low = p + size * direction, there
    return best


def _retimed(control: Control, switches: Switches) -> Control:
    """A bound that is a rounding above the critical one moves the exact switches by the root of that.

    Unlike `at_the_limits`, this keeps the levels, which are not -1 or 1 where an input's limits meet.
    """
    return tuple(Arcs.at(switches[i], arcs.levels) if i in switches else arcs for i, arcs in enumerate(control))


def record_of(bases: SearchBases, question: str, cost: Cost, evidence: Evidence) -> Record:
    problem, reduced, (p, control, interior, forcing, exact) = bases.problem, cost.reduced, evidence
    value, bounds = priced(bases, cost, evidence)
    return Record(
        problem,
        question,
        value * problem._duration,
        bounds.times(problem._duration)[:],
        Table(np.array(cost.bound)),
        _retimed(reduced.control(control.steps), exact[1] if exact and math.isfinite(value) else {}),
        reduced.costate(p),
        feasible=True,
        critical_bound=None,
        rtol=0.0,
        bits=reduced.moments.bits,
        notes=reduced.moments.notes,
        series=reduced.series(p),
        interior=interior
        and Interior(
            interior.bound,
            reduced.control(interior.steps),
            interior.share,
            reduced.costate(interior.p) if interior.p.any() else None,
        ),
        forcing=None
        if forcing is None
        else Forcing(reduced.costate(forcing), reduced.costate(control.p), exact and exact[1]),
        follows=None if forcing is None else over_weights(problem, reduced.series(control.p)[0]),
    )
