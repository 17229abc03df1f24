"""Why a move cannot be made: the constraints in conflict, and how far one would have to give."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..._basis.convex.aim import LOOSENING, Aim
from ..._basis.convex.cells import Cells
from ..._basis.convex.evidence import Dual
from ..._basis.convex.programme import Programme
from ..._basis.convex.statement import Statement
from ..._basis.convex.terms import BOX, OWN
from ..._check.bounds import Bounds
from ..._check.constrained.low import Lagrangian
from ..._check.constrained.sizes import limits_of
from ..._numerics.arrays import Array
from ..._numerics.errors import Infeasible, InvalidProblem, Unreachable, counted, listed
from ..._numerics.process.work import OutOfReach
from ..._problem.entries import expression
from ..._problem.entries.affine import combined
from ..._problem.entries.table import Table
from ..._problem.entries.timed import sampled
from ..._problem.labels import caption_of, name_of, unit_of, with_unit
from ..._problem.problem import Problem
from .central.path import REACH
from .probes import Probe, probed
from .rounds import Rounds

_VAST = (1e9, 1e6, 1e4)  # times an input's unit: the sizes that are tried where nothing limits it
_SHARP = (1 - 1e-7, 1 - 1e-5, 1 - 1e-3, 0.9)  # the share of a proof that such a size must leave
_PART = 1e-3  # of the proof, for a constraint to count as in the conflict
_NEAR = 1.1  # times a shortfall that is proved: the true one must be within this, for it to be worth telling

LeastMiss = Callable[[Programme, int], Bounds]  # of one end condition, if the others hold


def quoted(problem: Problem, owner: int) -> str:
    return f'"{" ".join((*problem.constraints, *problem.target)[owner].split())}"'


def refuse_outside(problem: Problem, aim: Aim, ends: tuple[int, ...] = (0, 1), may_stay: bool = False) -> Statement:
    """A start or a target that is beyond a limit, or on it and heading beyond. This is exact.

    A move that `may_stay` where it is need not head anywhere. Returns the statement that was tested.
    """
    refuse_instants(problem, ends)
    statement = Statement(problem, aim)
    known = statement.ends()
    for end in ends:
        for owner, source, form, tails, _ in (row for row in statement.path.rows if row.owner != OWN):
            order, value = next(((k, x) for k, (_, x) in enumerate(known.values(form, end)) if x != 0), (0, None))
            if tails:
                order, value = 0, _beyond([next(known.values(one, end))[1] for one in (form, *tails)])
            if value is None or value < 0 or (order and may_stay):
                continue
            place, key = ("the target", "'xf'") if end else ("the start", "'x0'")
            if any(j is not None and statement.constraints.n <= j < statement.constraints.bound for j in form):
                key = "uf" if end else "u0"
                key = repr(key) + ", which is 0 by default" * (key not in problem._tables)
            what = (
                quoted(problem, owner)
                if owner != BOX
                else f"the limits of {caption_of(problem.inputs[source % len(problem.inputs)])}"
            )
            fault = f"lies outside {what}, by {float(value):.6g}"
            if order:
                fault = (
                    f"lies on the limit of {what}, and {'can be reached only from' if end else 'is heading'} beyond it"
                )
            kind = Infeasible if statement.constraints.bound in form else Unreachable
            remedy = "try a larger bound" if kind is Infeasible else "loosen that"
            raise kind(f"{place} {fault}; {remedy}, or change {key}")
    return statement


def _beyond(entries: list[Fraction | None]) -> Fraction | None:
    """How far a norm is beyond its limit, if that is known to be so."""
    head, *tails = [x for x in entries if x is not None] or [Fraction(0)]
    if entries[0] is None or (head <= 0 and sum(x * x for x in tails) <= head * head):
        return None
    return max(head + Fraction(math.hypot(*tails)), Fraction(1e-16) * abs(head))


def refuse_instants(problem: Problem, ends: tuple[int, ...]) -> None:
    """A constraint that is tighter at one instant than on either side of it. Series between knots cannot see that."""
    if not (problem._constraints and problem._constraints.table.varies and problem._duration):
        return
    from ..._basis.varying.timeline import Timeline

    knots = Timeline(problem, ("constraints",)).knots
    step = max(1e-10 * problem._duration, 8 * np.spacing(np.abs(knots).max()))
    sides = np.column_stack(
        [np.append(knots[0] + step, knots[1:] - step), np.append(knots[:-1] + step, knots[-1] - step)]
    )
    t = np.column_stack([knots, sides])[int(0 not in ends) : len(knots) - (1 not in ends)]
    rows = sampled("constraints", problem._constraints.table, t)
    changes = rows[:, :1] - rows[:, 1:]
    changes[..., :-1] = np.abs(changes[..., :-1])
    sizes = np.abs(sampled("constraints", problem._constraints.table, np.linspace(knots[0], knots[-1], 9))).max(0)
    for when, row in np.argwhere((changes > 1e-3 * np.maximum(sizes, np.abs(rows).max((0, 1)))).any(3).all(1))[:1]:
        text = quoted(problem, problem._constraints.rows[problem._constraints.heads[row]].owner)
        raise InvalidProblem(
            f"{text} has a limit that holds only at the instant t = {t[when, 0]:.10g}; let it last a while"
        )


class Conflict(NamedTuple):
    """`cap` is what had to be assumed of inputs that nothing limits, in their units."""

    proof: Lagrangian
    cap: float

    @property
    def owners(self) -> list[int]:
        """Of the constraints that the proof rests on, the weightiest first."""
        programme = self.proof.dual.cells.programme
        owners, weights = np.append(programme.path.owners, programme.points.owners), _masses(self.proof.dual)
        weights *= np.concatenate([own.sizes[: own.cones.count].max(1) for own in (programme.path, programme.points)])
        each = np.bincount(owners[owners >= 0], weights[owners >= 0])
        return [k for k in np.argsort(-each).tolist() if each[k] > _PART * weights[owners >= BOX].sum()]


def _masses(dual: Dual) -> Array:
    return np.append(dual.masses, dual.point_masses)


def conflict_of(
    programme: Programme, bound: Table, loose: tuple[int, ...] | None = None, only: int | None = None
) -> tuple[Conflict | None, Probe, Rounds]:
    aim = Aim(LOOSENING, bound, loose=loose, only=only, relaxed=programme.statement.aim.relaxed)
    rounds, caps = Rounds(programme.with_aim(aim)), []
    is_limited = np.isfinite(limits_of(Cells(rounds.programme, rounds.edges), 0.0)[..., rounds.programme.n :]).all()

    def excludes(proof: Lagrangian) -> bool:
        """A proof that the cap wears down is of a move that only needs a large control."""
        if is_limited:
            caps.append(math.inf)
            return proof.margin(0.0) > 0
        margins = {cap: proof.margin(0.0, cap) for cap in _VAST} if proof.value > 0 else {}
        caps.append(next((cap for share in _SHARP for cap in margins if margins[cap] > share * proof.value), 0.0))
        return caps[-1] > 0

    probe = probed(
        rounds, excludes, reach=REACH if is_limited else 100 * _VAST[-1], blur=1e-3 if loose is None else 1e-7
    )
    return Conflict(probe.proof, caps[-1]) if probe.proof else None, probe, rounds


def reasons(conflict: Conflict, least_miss: LeastMiss) -> tuple[str, str]:
    """Which constraints cannot be kept, and what the weightiest would have to allow, or does allow.

    Before that come the controls of which this was shown, or nothing if it is all of them.
    """
    programme, owners, cap = conflict.proof.dual.cells.programme, conflict.owners, conflict.cap
    problem, bound = programme.problem, programme.statement.aim.bound
    text = "the move cannot be made" + f" in {counted(programme.periods, 'period')}" * bool(programme.periods)
    assert bound is not None
    if owners:
        first, names = "it" if len(owners) == 1 else "the first", listed([quoted(problem, k) for k in owners])
        advice = f", and loosening {first} alone may not be enough"
        with suppress(OutOfReach, np.linalg.LinAlgError):
            sharper, probe, _ = conflict_of(programme, bound, (owners[0],), programme.statement.aim.only)
            if probe.can_be_loosened:
                advice = (
                    f": {first} {_loosening(sharper or conflict, owners[0])}{_reach(sharper or conflict, least_miss)}"
                )
                cap = min(cap, sharper.cap * _least_unit(sharper) / _least_unit(conflict)) if sharper else cap
        text = f"{names} cannot {('', 'both ', 'all ')[min(len(owners), 3) - 1]}be kept on this move{advice}"
    if math.isinf(cap):
        return "", text
    size, units = (
        f"{10.0 ** math.floor(math.log10(cap * _least_unit(conflict))):.0e}",
        set(map(unit_of, problem.inputs)),
    )
    is_plain = len(units) == 1 and not programme.statement.constraints.rated.any()
    return f"control smaller than {with_unit(size, units.pop()) if is_plain else size}", text


def _least_unit(conflict: Conflict) -> float:
    programme = conflict.proof.dual.cells.programme
    return float(programme.units[programme.n : -1].min())


def _loosening(conflict: Conflict, owner: int) -> str:
    """The proof goes on holding until the constraint has given way by this much."""
    proof, programme = conflict.proof, conflict.proof.dual.cells.programme
    statement, problem, margin = programme.statement, programme.problem, proof.margin(0.0, conflict.cap)
    sides = programme.path, programme.points
    owners, units = (
        np.concatenate(parts)
        for parts in zip(*((own.owners, own.row_units[: own.cones.count]) for own in sides), strict=True)
    )
    masses = _masses(proof.dual) / units * (owners == owner)
    sources = np.append(statement.path.sources, statement.points.sources)
    rows = problem._target.rows if problem._target and owner >= len(problem.constraints) else statement.constraints.rows
    row, amount = rows[sources[masses.argmax()]], margin / masses.sum()
    text = f"must be loosened by at least {_rounded(amount, -1)}"
    limits = [combined((Fraction(rows[k].sign), rows[k].level)) for k in sources[masses > _PART * masses.sum()]]
    if any(limit != limits[0] for limit in limits):  # as in a chain with two ends that bind; neither alone would do
        return f"{text} on each side"
    if not row.level.keys() - {None} and not expression.depends_on_time(level := row.level.get(None, expression.ZERO)):
        labels = {name_of(label): label for label in (*problem.states, *problem.inputs, *problem.outputs)}
        limit = _rounded(expression.to_float(level) + row.sign * amount, -row.sign, amount)
        text += f", so that {row.subject} may reach {with_unit(limit, unit_of(labels.get(row.subject, '')))}"
    return text


def _reach(conflict: Conflict, least_miss: LeastMiss) -> str:
    """How near the end value that matters most can get.

    The proof goes on holding until that has given way by some amount. But it is only a tangent, taken for the
    loosening, and the true shortfall may be a million times as large. So that is solved for.
    """
    proof, programme = conflict.proof, conflict.proof.dual.cells.programme
    kept, boundary = programme.statement.kept, programme.problem._boundary
    p = proof.dual.p[: len(kept)]
    weights = np.abs(p) * (kept < boundary.stated) * (np.abs(programme.E[: len(p), -1]) + 1e-3)
    if len(programme.places) > 2 or not weights.max(initial=0) > _PART * np.abs(proof.dual.p).max(initial=0):
        return ""
    k = int(weights.argmax())
    miss, way, label = least_miss(programme, kept[k]), int(np.sign(p[k])), boundary.labels[kept[k]]
    short = max(miss.low, proof.margin(0.0, conflict.cap) * programme.end_units[k] / abs(p[k]))
    if not miss.high <= _NEAR * short:
        return ""
    if not label.startswith("final"):  # the constant of an equation has been moved to one side
        return f"; as it stands, the move misses {label} by at least {_rounded(short, -1)} in this time"
    most = with_unit(_rounded(boundary.e.values[kept[k]] + way * short, -way, short), unit_of(label))
    return f"; as it stands, it allows a {caption_of(label)} of at {'least' if way > 0 else 'most'} {most} in this time"


def _rounded(number: float, way: int, step: float | None = None) -> str:
    """To four digits of the `step`, in the safe direction unless it is within a millionth of that."""
    grain = 10.0 ** (math.floor(math.log10(abs(step or number))) - 3)
    return f"{way * math.ceil((way * number - 1e-6 * abs(step or number)) / grain) * grain + 0.0:.12g}"
