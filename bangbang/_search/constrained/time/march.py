"""The march through the durations.

The least loosening is a continuous function of the duration, and a root of it is a move that only just arrives. Such a
root is found first. Then every shorter duration is excluded, and where one turns out to be feasible the search goes on
below it.
"""

from __future__ import annotations

import math

import numpy as np

from ...._basis.convex.aim import ARRIVAL
from ...._basis.convex.evidence import recast
from ...._basis.convex.programme import Programme
from ...._check.constrained.high import Feasibility
from ...._check.constrained.low import Lagrangian
from ...._numerics.errors import Infeasible, listed
from ...._numerics.process.work import OutOfReach
from ...._problem.words import a_duration, the_bound
from ...effort import Effort
from ..best import control_of
from ..junctions.exact import Exact
from ..probes import ROOM, probed
from ..rounds import Rounds
from ..verdicts import Conflict, conflict_of, quoted
from .roots import on_a_mesh, root_of
from .soonest import Soonest

_NEAR = 0.03  # of the duration: from this near a root, the junction times are solved for
_DIPS = 3  # in the loosening, that are looked into
_FAR = 1e4  # times the first duration: the default for the longest
_PROBES, _CHEAP_PROBES = 600, 40  # beyond the second, an enclosure that is good enough is not narrowed


class March:
    def __init__(self, programme: Programme, effort: Effort, low: float, longest: float) -> None:
        self._rounds, self._first, self._aim = Rounds(programme), programme.problem._duration, programme.statement.aim
        self._best = Soonest(effort, low, longest if math.isfinite(longest) else _FAR * self._first)
        self._exact: Exact | None = None
        self._doomed: Conflict | None = None
        self._has_met_a_root, self._may_go_on = False, math.isinf(longest)
        self._dips, self._end = 0, self._best.longest  # of the search, unless a control arrives

    def run(self) -> Soonest:
        best, effort, failures = self._best, self._best.effort, 0
        self._root(min(self._first, best.longest), math.inf)
        for count in range(_PROBES):
            effort.offer(best.bounds)
            end, starts = best.control.value if best.control else self._end, best.stretches[:, 0]
            gap = min(end, starts[starts > best.low].min(initial=end))
            is_near = best.low >= end * (1 - effort.rtol / 2 * bool(best.control))
            is_near |= gap - best.low < 1e-13 * end and bool(best.control or gap < end)  # a refusal needs all of `end`
            is_dear = failures or count > _CHEAP_PROBES or self._exact is None
            has_no_room = self._has_met_a_root and not best.control  # a later move would not enclose this one
            is_near |= bool(best.control and end * (1 - 1e-3) < best.reach <= best.low)
            if is_near or has_no_room or failures > 3 or (is_dear and effort.accepts(best.bounds)):
                break
            share = 1.0 if not (failures or (best.control and gap == end)) else (0.6, 0.95, 0.2, 0.02)[failures]
            if count > 2 and not failures and gap - best.low > 6 * np.diff(best.stretches[-2:]).max(initial=0):
                share = 0.5  # where each excludes little, a sooner move had better be found first
            failures = 0 if self._probe(gap - (gap - best.low) * (1 - share)) else failures + 1
        if self._exact and not (best.low or best.stretches.size):
            remedy = "fix the whole start or the whole target, or limit its free states on both sides"
            raise OutOfReach(f"{remedy}: where neither is bounded, no shorter duration can be excluded")
        if best.control is None:
            self._refuse()
        return best

    def _probe(self, duration: float) -> bool:
        """Whether that got the search any further."""
        self._rounds.stretch(duration, afresh=True)
        hint, control = None, self._best.control
        if self._exact and abs(duration / self._exact.primal.cells.programme.problem._duration - 1) < _NEAR:
            times = self._exact.structure.times * self._exact.primal.cells.programme.time / self._rounds.programme.time
            pinned = self._exact.structure.pinned[:-1]
            times[:-1], times[-1] = (
                np.where(pinned, times[:-1], times[:-1] * self._rounds.programme.span / times[-1]),
                self._rounds.programme.span,
            )
            hint = self._exact.structure._replace(times=times)
        low, probe = self._best.low, probed(self._rounds, lambda proof: self._best.exclude(proof, duration), hint)
        if probe.looks_feasible:
            self._root(duration, duration)
        return probe.proof is not None or self._best.control is not control or self._best.low > low * (1 + 1e-3)

    def _root(self, duration: float, above: float) -> None:
        """Newton's method on the coarse loosening, kept on the infeasible side, where its slope is never degenerate."""
        rounds, below, near, asked, retreat, falling = self._rounds, self._best.low, 0, 0.0, 0.0, 0.0
        for _ in range(80):
            if duration != rounds.programme.problem._duration:
                rounds.stretch(duration)
            coarse = rounds.coarse()
            is_short, root = not coarse.is_feasible or coarse.value > ROOM, math.inf
            if coarse.is_feasible:
                root = root_of(coarse.value, coarse.z, coarse.dual)
            if (
                is_short
                and above == math.inf
                and root == math.inf
                and falling
                and (dip := self._dip(falling, duration))
            ):
                below, duration, falling = falling, dip, 0.0
                continue
            falling = duration if root < math.inf else 0.0
            below, above = (duration, above) if is_short else (min(below, duration * (1 - 1e-2 * 0.3**near)), duration)
            if abs(root / duration - 1) < _NEAR or (is_short and above < duration * (1 + 1e-4)):
                if (exact := rounds.exact(coarse, is_open=True)) and self._arrives(exact):
                    return
                if (near := near + 1) > (1 if exact else 6) or not rounds.refine():
                    self._has_met_a_root = True
                    return on_a_mesh(rounds, self._best, min(root, duration))
                root, below, above = root if math.isfinite(root) else duration, self._best.low, math.inf
                duration, retreat = root * (1 - 2e-3 * 0.3**near), 0.03 * 0.3**near
                continue
            if near and not is_short:  # the finer mesh has moved the root
                duration, retreat = duration * (1 - retreat), min(3 * retreat, 0.3)
                continue
            if above == math.inf and (duration > 4 * asked) and (duration > 2 * self._first or root == math.inf):
                asked = duration
                if self._is_doomed(duration):
                    return
            if self._may_go_on and root < _FAR**2 * self._first:  # a root is in sight
                self._end = self._best.longest = max(self._best.longest, 2 * root)
            if is_short and duration >= self._best.longest:
                return
            if below < root < above or (above == math.inf and is_short):
                duration = min(
                    root * (1 - 2e-3) if math.isfinite(root) else 1.6 * duration, 4 * duration, self._best.longest
                )
            else:
                duration = (max(below, 0.1 * above) + above) / 2

    def _dip(self, falling: float, rising: float) -> float | None:
        """A duration that is enough, if one lies in the dip between these. A target may be passed only briefly."""
        self._dips += 1
        while rising > falling * 1.01 and self._dips <= _DIPS:
            self._rounds.stretch(duration := math.sqrt(falling * rising))
            if not (coarse := self._rounds.coarse()).is_feasible:
                return None
            root = root_of(coarse.value, coarse.z, coarse.dual)
            if coarse.value < ROOM or root < duration * (1 + _NEAR):
                return duration
            if rising < root < math.inf and rising < 1.3 * falling:
                return None
            falling, rising = (duration, rising) if root < math.inf else (falling, duration)
        return None

    def _arrives(self, exact: Exact) -> bool:
        proof = Lagrangian(exact.dual)
        for one in dict.fromkeys([self._rounds.plainer(exact), exact]):
            motion = recast(one.primal, self._aim._replace(name=ARRIVAL))
            if self._best.offer(control_of(Feasibility(motion), one.active[:, :-1], one.smooth, may_last_longer=True)):
                self._exact = exact
                self._best.exclude(proof)
                self._best.lead_with(exact.dual)
                return True
        return False

    def _is_doomed(self, duration: float) -> bool:
        """Whether no motion from the start, or none to the target, keeps the rows this long, and so none longer."""
        programme = self._rounds.programme
        assert self._aim.bound is not None
        for end in (0,) if programme.varies else (0, 1):
            if (conflict := conflict_of(programme, self._aim.bound, only=end)[0]) and math.isinf(conflict.cap):
                self._doomed, self._end = conflict, duration
                return True
        return False

    def _refuse(self) -> None:
        """Where the reason for no control is known."""
        problem = self._rounds.programme.problem
        assert self._aim.bound is not None
        bound = the_bound(problem, float(self._aim.bound.values))
        if self._doomed and self._best.low >= self._end:
            names = listed([quoted(problem, k) for k in self._doomed.owners]) or "the limits"
            where = "to the target" if self._doomed.proof.dual.cells.programme.statement.aim.only else "from the start"
            raise Infeasible(
                f"no duration is long enough at bound {bound}: every motion {where} breaks {names}; "
                "loosen that, or try a larger bound"
            )
        if self._best.low >= self._best.longest:
            longest = a_duration(problem, f"{self._best.longest:.6g}")
            raise OutOfReach(
                f"every duration up to {longest} is too short at bound {bound}; "
                "loosen the constraints, or try a larger bound or max_horizon"
            )
