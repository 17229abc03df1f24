"""Least energy where Q or R couples the states or the inputs: ever better evidence, until the enclosure closes."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._basis.control import FREE, Costate, Forcing, Interior
from ..._check.costs.correction import pinned_by
from ..._check.costs.lagrangian import defect, lagrangian
from ..._check.costs.regulator import Evidence, called_for, certified, forced_low_end
from ..._motion.extremal import Damping, Extremals, Regulator, Trajectory
from ..._motion.plan import Plan
from ..._motion.record import Record
from ..._numerics.arrays import EPS
from ..._numerics.copies import COPIES
from ..._numerics.process.work import tick
from ..._problem.entries.table import Table
from ..continuation import SearchBases
from ..critical import Critical
from ..effort import Effort
from .cheapest import best_of, roomy_control
from .face import Face, face_of
from .margin import Margin, margin_of, share_to_spare

_ITERATIONS = 200


def least_regulated(bases: SearchBases, limit: Table, effort: Effort, margin: Margin | None) -> Record:
    margin = margin or margin_of(bases, limit)
    return best_of(bases, _records(bases, float(limit.values), margin.least), limit, effort, margin)


def _records(bases: SearchBases, bound: float, least: Critical | None) -> Iterator[Record]:
    moments, regulator = next(bases.for_distances()).moments, Regulator(bases.problem, bound)
    for evidence in _evidence(bases, regulator, least):
        value, bounds, dual, motion = certified(bases, regulator, evidence)
        costate = evidence.costate if value else Costate(*[("0",) * regulator.n] * 2)
        yield Record(
            bases.problem,
            "min_energy",
            value,
            bounds[:],
            Table(np.array(bound)),
            evidence.plan.control(),
            costate,
            feasible=True,
            critical_bound=None,
            rtol=0.0,
            bits=moments.bits,
            notes=moments.notes,
            series=regulator.in_users_units(dual),
            interior=evidence.interior,
            forcing=evidence.forcing,
            follows=motion.series(motion.u),
        )


def _evidence(bases: SearchBases, regulator: Regulator, least: Critical | None) -> Iterator[Evidence]:
    bound = regulator.bound
    spare = share_to_spare(least, bound) if math.isfinite(bound) else 1.0
    if least is None or least.value < bound * (1 - 16 * EPS):
        found = regulated(regulator)
        for interior in _interiors(bases, regulator, least, found):
            yield Evidence(found.plan, regulator.costate(found.motion), interior)
    if math.isfinite(bound) and (spare < 1e-10 or (bases.shape and not bases.shape.sizes.all())):
        face = face_of(bases, bound, None if spare > 1e-10 else least)
        found, pinning = regulated(regulator, face), face.whole.costate(face.forcing)
        forcing = Forcing(pinning, regulator.costate(found.motion))
        costate = _ascended(regulator, found.plan, forcing)
        for interior in _interiors(face.bases, regulator, face.least, found, face):
            yield Evidence(found.plan, costate, interior, forcing)


def _interiors(
    bases: SearchBases, regulator: Regulator, least: Critical | None, found: _Point, face: Face | None = None
) -> Iterator[Interior | None]:
    """First the critical control, and then the cheapest one in a slightly narrower box."""
    roomy, bound = least and roomy_control(bases, regulator.bound, least), regulator.bound
    yield roomy._replace(control=face.whole.control(face.joined(roomy.control))) if roomy and face else roomy
    if spare := share_to_spare(least, bound):
        share = 1 - min(spare / 2, 1e-3)
        pinned = pinned_by(face.whole, face.forcing) if face else np.zeros(regulator.m, bool)
        near = regulated(regulator.within(bound, np.where(pinned, 1, share)), face, found)
        yield Interior(bound, near.plan.control(), share, regulator.costate(near.motion))


def _ascended(regulator: Regulator, plan: Plan, forcing: Forcing) -> Costate:
    """The followed costate plus the best multiple of the pinning one. The low end is concave along it."""
    extremals, (along, z) = Extremals(regulator, plan, COPIES), map(regulator.multipliers, forcing[:2])
    best = motion = extremals.fitted(z)
    low, scale = forced_low_end(regulator, best, motion), motion.norm(motion.s) + motion.norm(motion.u)
    for size in scale * regulator.scale * 10 ** np.arange(-2, 16, 0.5) if along.any() else ():
        trial = extremals.fitted(z + size * along)
        if (there := forced_low_end(regulator, trial, motion)) < low - 1e-9 * abs(low):
            break
        if there > low:
            best, low = trial, there
    return regulator.costate(best)


class _Point(NamedTuple):
    motion: Trajectory
    plan: Plan  # that it calls for
    dual: float
    blur: float
    unmet: Trajectory  # its u is the motion's less that plan's, which is the dual's gradient in s
    apart: float


def _point(regulator: Regulator, motion: Trajectory, forced: Plan | None) -> _Point:
    best, unmet = called_for(regulator, motion, forced)
    dual, blur = lagrangian(regulator, best)
    blur += defect(regulator, motion)
    return _Point(motion, best.plan.merged(), dual, 3 * blur, best._replace(u=unmet), best.norm(unmet))


def _rises(point: _Point, trial: _Point) -> bool:
    """Where the dual is too flat to see that, it goes by the slope at both ends of the step."""
    if not trial.blur < max(10 * point.blur, abs(trial.dual - point.dual)):
        return False
    if abs(trial.dual - point.dual) > point.blur + trial.blur:
        return trial.dual > point.dual
    old, new = point.unmet.cut(trial.unmet.plan.edges), trial.unmet.cut(point.unmet.plan.edges)
    return bool(old.integral((new.s - old.s) * (old.u + new.u)).sum() > 0) or trial.apart < point.apart / 2


def regulated(regulator: Regulator, face: Face | None = None, start: _Point | None = None) -> _Point:
    """Newton's method on the dual, damped until it rises, from the motion that ignores the limits."""
    forced, give = Plan.free(regulator.m), np.linalg.inv(regulator.R[0])
    if face:
        forced = Plan.of(face.whole.control(face.joined(forced.control())))
        give = give * np.outer(*[(forced.levels == FREE).all(0)] * 2)

    first = Extremals(regulator, forced, 1).fitted(np.zeros(regulator.ends.count) if face else None)

    def stepped(point: _Point, damping: float) -> _Point:
        motion = point.motion
        held = Damping(motion.series(motion.s), damping * give)
        extremals = Extremals(regulator, point.plan, 1, held)
        return _point(regulator, extremals.refined(motion.fit.z[0], first.fit.loose), forced)

    point = stepped(start, 1.0) if start else _point(regulator, first, forced)
    best, damping, idle = point, 1e-2, 0
    for _ in range(_ITERATIONS):
        tick("finding when the inputs reach their limits")
        size = np.abs(point.motion.u).max() + np.abs(point.motion.s @ give).max()
        if not best.apart > 4 * EPS * best.motion.norm(best.motion.u) or damping > 1e9:
            break
        if idle > (2 if best.apart < 1e-14 * size else 12):
            break
        # The damping is in proportion to what is unmet, so it fades as fast as Newton's method converges.
        trial = stepped(point, damping * point.apart / (size or point.apart))
        point, damping = (trial, damping / 6) if _rises(point, trial) else (point, max(12 * damping, 1e-4))
        is_higher = point.dual > best.dual + best.blur + point.blur
        idle = 0 if is_higher or point.apart < best.apart / 2 else idle + (trial.dual > best.dual - 1e3 * best.blur)
        if is_higher or point.apart < best.apart:
            best = point
    return best
