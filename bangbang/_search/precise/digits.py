"""The critical bound and the gap to any number of digits, with a proved enclosure.

Doubles find the structure, Newton's method sharpens it, and ball arithmetic proves the result.
"""

from __future__ import annotations

import math
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

import numpy as np
from flint import arb, arb_mat

from ..._basis.control import Interior
from ..._basis.precise.rounded import rounded
from ..._basis.reduced import Reduced
from ..._check.bounds import RTOL, Bounds
from ..._check.proof import decimals
from ..._check.proof.arcs import Columns, ExactArcs
from ..._check.proof.enclosure import at_proof_precision, closed, full_scale, kept_for, proved_bounds, shown
from ..._motion.record import Record
from ..._numerics.exact import balls
from ..._numerics.exact.balls import Ball, Matrix
from ..._numerics.process.work import OutOfReach
from ..._problem.entries.expression import to_ball
from ..._problem.entries.table import Reader, Table
from ..._problem.problem import Problem
from ..continuation import SearchBases
from ..critical import Critical, find_critical
from ..effort import Effort
from ..gap import NO_MARGIN, beyond_a_larger_bound, bound_that_would_do, find_gap
from ..switching.candidate import Candidate, Layer
from .sharpen import Group, Sharp, Unsettled, sharpened

_TOO_FINE = (
    "leave out 'digits': the control has detail too fine for the proof to start from, such as a pulse shorter than "
    "1e-13 of the horizon or a long unstable run"
)
_PINNED = "remove an input whose limits meet, or leave out 'digits': the proof needs room between each input's limits"


def proved(problem: Problem, limit: Table | None, digits: int, effort: Effort) -> Record:
    """The critical bound, or with a `limit` the best approximation."""

    def work(columns: Columns) -> Record:
        proof = _Proof(columns, digits, effort)
        return proof.critical() if limit is None else proof.gap(limit)

    try:
        return at_proof_precision(problem, digits, work)
    except Unsettled:
        pinned = (problem._box.lower.values == problem._box.upper.values).any()
        raise OutOfReach(_PINNED if pinned else _TOO_FINE) from None


def in_doubles(record: Record, rtol: float) -> Record:
    """A proved result as an ordinary one, for a tolerance finer than the rounding estimate can meet."""
    low, high = (float(end) for end in record.enclosure)
    return replace(
        record,
        value=float(record.value),
        enclosure=(math.nextafter(low, 0), math.nextafter(high, math.inf) if high else 0.0),
        critical_bound=None if record.critical_bound is None else float(record.critical_bound),
        rtol=rtol,
        digits=None,
        given_times=None,
        given_levels=None,
    )


class _Proof:
    def __init__(self, columns: Columns, digits: int, effort: Effort) -> None:
        self._columns, self._plant, self._digits, self._effort = columns, columns.plant, digits, effort
        self._kept = kept_for(digits)
        self._bases = SearchBases(self._plant.problem, rounded(columns.conditions))
        self._zero = arb_mat(columns.conditions.k, 1)

    def critical(self) -> Record:
        least = find_critical(self._bases, RTOL, self._effort)
        sharp, p = self._sharpened(least.reduced, least.candidate, None), self._zero
        if sharp.groups:  # the most that the box adds to p . moments is p . d over the bound, and is to be 1
            p = sharp.groups[0].p
            p = p * sharp.bounds[0] / (p.transpose() * self._columns.conditions.d)[0, 0] / self._plant.duration
        return self._certified(sharp.control(self._plant.m), p.mid(), None, None, least.interior)

    def gap(self, limit: Table) -> Record:
        bases, bound, rough = self._bases, to_ball(limit.trees()[0]), float(limit.values)
        found = find_gap(bases, rough, RTOL, self._effort)
        least, enough = found.least, bound_that_would_do(bases, found.least)
        if bases.shape and 0 < bases.shape.lopsided < 1 and enough is not None and rough > enough * (1 + 1e-6):
            least = find_critical(bases, RTOL, Effort("critical bound"))  # its control has room in the larger box
        if least is None or rough < least.bounds.low * (1 - 1e-9):
            sharp = self._sharpened(found.reduced, found.candidate, bound)
        elif least.reduced is not bases.best(for_rays=True):  # a lopsided box
            return self._certified(self._about_the_middle(least, bound), self._zero, limit, enough)
        else:
            sharp = self._sharpened(least.reduced, least.candidate, None)
            if not sharp.groups or bound > sharp.bounds[0] * (1 - arb(10) ** (-self._digits - 5)):
                return self._certified(sharp.control(self._plant.m), self._zero, limit, enough)
            sharp = self._just_short(sharp, bound)
        record = self._certified(sharp.control(self._plant.m), (sharp.groups[0].p * bound).mid(), limit, enough)
        return replace(record, notes=record.notes + beyond_a_larger_bound(bases, found, rough))

    def _sharpened(self, reduced: Reduced, candidate: Candidate | None, bound: Ball | None) -> Sharp:
        if candidate is None:
            return Sharp([], [])
        return sharpened(self._columns, self._groups(reduced, candidate), bound, arb(10) ** -self._kept)

    def _about_the_middle(self, least: Critical, bound: Ball) -> list[ExactArcs]:
        """The control that makes the move and strays least from the middle of the box at this bound."""
        columns, sharp = self._columns, Sharp([], [])
        middles = [columns.value(i, 0) for i in range(self._plant.m)]
        if least.candidate:
            given = sum((columns.at(i, Fraction(1)).integral * x for i, x in enumerate(middles)), self._zero) * bound
            groups = [
                group._replace(arcs={i: arcs.plus(-middles[i]) for i, arcs in group.arcs.items()})
                for group in self._groups(least.reduced, least.candidate)
            ]
            sharp = sharpened(columns, groups, None, arb(10) ** -self._kept, given)
        return [arcs.plus(bound * x) for arcs, x in zip(sharp.control(self._plant.m), middles, strict=True)]

    def _groups(self, reduced: Reduced, candidate: Candidate) -> list[Group]:
        zonoid, control, groups = reduced.zonoid, reduced.control(candidate.steps), []
        for layer in candidate.layers or (Layer(np.arange(zonoid.count), candidate.dual.p),):
            inputs, arcs = np.unique(zonoid.owner[layer.segments]).tolist(), {}
            if len(layer.segments) != len(inputs) * reduced.panels:
                raise Unsettled
            for i in inputs:
                levels, rest = control[i].levels, zonoid.rest[i * reduced.panels]
                if abs(rest) == 1 or (levels != rest).any():
                    signs = np.where((levels > rest) | (levels == 1), 1.0, -1.0)
                    arcs[i] = decimals.from_doubles(self._columns, i, replace(control[i], levels=signs))
            groups.append(Group(arcs, balls.column((reduced.mix @ layer.p).tolist())))
        return groups

    def _just_short(self, critical: Sharp, bound: Ball) -> Sharp:
        """The best approximation at a bound too near the critical one for doubles to tell them apart."""
        first, shortfall = critical.groups[0], critical.bounds[0] / bound - 1
        self._kept += math.ceil(-float(shortfall.log()) / math.log(10))
        along = (first.p.transpose() * self._columns.conditions.d)[0, 0] / critical.bounds[0]
        p = first.p * (shortfall * along / (first.p.transpose() * first.p)[0, 0])
        return sharpened(self._columns, [first._replace(p=p), *critical.groups[1:]], bound, arb(10) ** -self._kept)

    def _certified(
        self,
        exact: list[ExactArcs],
        p: Matrix,
        limit: Table | None,
        least: float | None,
        interior: Interior | None = None,
    ) -> Record:
        """Proves the bounds for the control as it is handed out, in decimals."""
        plant, digits = self._plant, self._digits
        if not all(arb(level).is_finite() for arcs in exact for level in arcs.levels):
            raise Unsettled
        written = [decimals.written(plant, arcs, self._kept) for arcs in exact]
        control = [decimals.read(plant, *one) for one in written]
        bound = None if limit is None else to_ball(limit.trees()[0])
        bounds, _ = proved_bounds(self._columns, p, control, bound, self._kept, interior)
        self._effort.offer(Bounds(float(bounds.low), float(bounds.high)).times(1.0))
        if not closed(bounds, digits, arb(1) if bound is None else full_scale(self._columns, bound)):
            raise Unsettled
        value = Decimal(0)
        if bounds.low > 0:
            value = decimals.to_decimal((bounds.low + bounds.high) / 2, shown(digits))
        low, high = decimals.outward(*bounds, shown(digits))
        size = bounds.high if bound is None else bound
        times, levels = zip(*written, strict=True)
        return Record(
            plant.problem,
            "critical" if limit is None else "best_approximation",
            value,
            (low, high),
            Reader().scalar("bound", value) if limit is None else limit,
            tuple(decimals.to_doubles(self._columns, i, arcs, size) for i, arcs in enumerate(control)),
            plant.costate(p.transpose() * self._columns.conditions.rows),
            feasible=limit is None or low == 0,
            critical_bound=value if limit is None else least,
            rtol=max(10.0**-digits, 1e-300),
            bits=plant.bits,
            notes=(NO_MARGIN,) if limit is not None and low == 0 < high else (),
            series=self._bases.best(for_rays=False).series(balls.floats(p)[:, 0]),
            interior=interior,
            digits=digits,
            given_times=times,
            given_levels=levels,
        )
