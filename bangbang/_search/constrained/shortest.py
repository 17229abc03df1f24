"""The shortest duration with constraints.

The least loosening is a continuous function of the duration, and a root of it is a move that only just arrives. Such a
root is found first. Then every shorter duration is excluded, and where one turns out to be feasible the search goes on
below it.
"""

from __future__ import annotations

import math

import numpy as np

from ..._basis.convex.cells import ENDS, Cells
from ..._basis.convex.evidence import Dual
from ..._basis.convex.programme import Programme
from ..._basis.convex.statement import ARRIVAL
from ..._check.bounds import Bounds
from ..._check.constrained.durations import covered, excluded
from ..._check.constrained.high import Feasibility
from ..._check.constrained.low import Lagrangian
from ..._numerics.errors import Infeasible, listed
from ..._numerics.process.work import OutOfReach
from ..._problem.words import a_duration, the_bound
from ..effort import Effort
from . import meshes
from .answers import recast
from .best import Control, control_of
from .direct.transcription import Outer, Transcription
from .fixed import is_enough
from .junctions.exact import Exact
from .probes import ROOM, probed
from .refining import DEGREE, Pair, is_stuck, outer_dual, resolved
from .rounds import Rounds
from .verdicts import Conflict, conflict_of, quoted

_NEAR = 0.03  # of the duration: from this near a root, the junction times are solved for
_FAR = 1e4  # times the first duration: the default for the longest
_PROBES, _CHEAP_PROBES = 600, 40  # beyond the second, an enclosure that is good enough is not narrowed


class March:
    """`low` is how far durations are excluded, and `control` arrives soonest. `duals` each excluded something new."""

    def __init__(self, programme: Programme, effort: Effort, low: float, longest: float) -> None:
        self._rounds, self._effort, self.low = Rounds(programme), effort, low
        self._first, self._aim = programme.problem._duration, programme.statement.aim
        self._longest = longest if math.isfinite(longest) else _FAR * self._first
        self._stretches, self.duals = np.zeros((0, 2)), list[Dual]()
        self.control: Control | None = None
        self._exact: Exact | None = None
        self._doomed: Conflict | None = None
        self._reach = 0.0  # the longest duration that a mesh has excluded

    def run(self) -> Bounds:
        self._root(min(self._first, self._longest), math.inf)
        failures = 0
        for count in range(_PROBES):
            end = self.control.value if self.control else self._end
            bounds = Bounds(self.low, self.control.high if self.control else math.inf)
            self._effort.offer(bounds)
            is_near = self.control and self.low >= end * (1 - self._effort.rtol / 2)
            is_dear = failures or count > _CHEAP_PROBES or self._exact is None
            will_do = is_dear and self._effort.accepts(bounds)
            if is_near or will_do or self.low >= end or failures > 3:
                break
            starts = self._stretches[:, 0]
            gap = min(end, starts[starts > self.low].min(initial=end))
            if gap - self.low < 1e-13 * end:
                break
            share = 1.0 if not (failures or (self.control and gap == end)) else (0.6, 0.95, 0.2, 0.02)[failures]
            failures = 0 if self._probe(gap - (gap - self.low) * (1 - share)) else failures + 1
        if self.control is None:
            raise self._refusal()
        return Bounds(min(self.low, self.control.value), self.control.high)

    def _exclude(self, proof: Lagrangian, duration: float | None = None) -> bool:
        """Whether it excludes this duration."""
        if len(stretches := excluded(proof)):
            self._stretches = np.vstack([self._stretches, stretches])
            self.duals.append(proof.dual)
            self.low = covered(self._stretches, self.low)
        return duration is not None and bool(((stretches[:, 0] <= duration) & (stretches[:, 1] >= duration)).any())

    def _probe(self, duration: float) -> bool:
        """Whether that got the search any further."""
        self._rounds.stretch(duration, afresh=True)
        hint, best = None, self.control
        if self._exact and abs(duration / self._exact.primal.cells.programme.problem._duration - 1) < _NEAR:
            times = self._exact.structure.times * self._exact.primal.cells.programme.time / self._rounds.programme.time
            pinned = self._exact.structure.pinned[:-1]
            times[:-1], times[-1] = (
                np.where(pinned, times[:-1], times[:-1] * self._rounds.programme.span / times[-1]),
                self._rounds.programme.span,
            )
            hint = self._exact.structure._replace(times=times)
        low, probe = self.low, probed(self._rounds, lambda proof: self._exclude(proof, duration), hint)
        if probe.looks_feasible:
            self._root(duration, duration)
        return probe.proof is not None or self.control is not best or self.low > low * (1 + 1e-3)

    def _root(self, duration: float, above: float) -> None:
        """Newton's method on the coarse loosening, kept on the infeasible side, where its slope is never degenerate."""
        rounds, below, near, asked, retreat = self._rounds, self.low, 0, 0.0, 0.0
        self._end = self._longest
        for _ in range(80):
            if duration != rounds.programme.problem._duration:
                rounds.stretch(duration)
            coarse = rounds.coarse()
            is_short, root = not coarse.is_feasible or coarse.value > ROOM, _root_of(coarse)
            below, above = (duration, above) if is_short else (min(below, duration * (1 - 1e-2 * 0.3**near)), duration)
            if abs(root / duration - 1) < _NEAR or (is_short and above < duration * (1 + 1e-4)):
                if (exact := rounds.exact(coarse, is_open=True)) and self._arrives(exact):
                    return
                if (near := near + 1) > 6 or not rounds.refine():
                    return self._on_a_mesh(min(root, duration))
                root, below, above = root if math.isfinite(root) else duration, self.low, math.inf
                duration, retreat = root * (1 - 2e-3 * 0.3**near), 0.03 * 0.3**near
                continue
            if near and not is_short:  # the finer mesh has moved the root
                duration, retreat = duration * (1 - retreat), min(3 * retreat, 0.3)
                continue
            if above == math.inf and (duration > 4 * asked) and (duration > 2 * self._first or root == math.inf):
                asked = duration
                if self._is_doomed(duration):
                    return
            if is_short and duration >= self._longest:
                return
            if below < root < above or (above == math.inf and is_short):
                duration = min(
                    root * (1 - 2e-3) if math.isfinite(root) else 1.6 * duration, 4 * duration, self._longest
                )
            else:
                duration = (max(below, 0.1 * above) + above) / 2

    def _arrives(self, exact: Exact) -> bool:
        proof = Lagrangian(exact.dual)
        for one in dict.fromkeys([self._rounds.plainer(exact), exact]):
            motion = recast(one.primal, self._aim._replace(name=ARRIVAL))
            if self._offer(control_of(Feasibility(motion), one.active[:, :-1], one.smooth, may_last_longer=True)):
                self._exact = exact
                self._exclude(proof)
                self.duals = [exact.dual, *(dual for dual in self.duals if dual is not exact.dual)]
                return True
        return False

    def _offer(self, control: Control | None) -> bool:
        if control is None or (self.control and self.control.high <= control.high) or control.value > self._longest:
            return False
        self.control = control
        return True

    def _on_a_mesh(self, duration: float) -> None:
        """The outer and the inner loosening each have a root, and the mesh is refined until the two agree."""
        rounds, gaps, retreat, slope = self._rounds, [math.inf], 3e-4, math.nan
        rounds.edges = rounds.seed()
        for _ in range(24):
            rounds.stretch(duration)
            pair = Pair.on(rounds.programme, rounds.edges, gaps[-1])
            root, value = _root_of(pair.outer), pair.outer.value
            if pair.dual and (root == math.inf or not (value > 1e-11 or 0.5 < value / (root - duration) / slope < 2)):
                if value > 1e-11 and retreat > 0.01:
                    return
                duration, retreat = duration * (1 - retreat), min(5 * retreat, 0.1)
                continue
            slope = value / (root - duration) if pair.dual else math.nan
            gap, step = pair.gap / slope / duration if pair.dual else math.inf, abs(root / duration - 1)
            gaps.append(gap + step**2)
            finer, size = pair.finer(), len(rounds.edges) * rounds.programme.n
            is_last = is_stuck(gaps) or not rounds.programme.has_room_for(2 * len(finer))
            if is_last or is_enough(self._effort, [2 * gap for gap in gaps], size):
                if gaps[-1] < 0.1:
                    self._bracket(pair, root, slope, gap, gap / 10 + 3 * step**2 + step / 100 + 2e-11)
                if is_last or (self.control and self._effort.accepts(Bounds(self._reach, self.control.high))):
                    return
            rounds.edges, duration = finer, root * (1 - min(step / 50, 0.01) - 1e-10) if pair.dual else duration

    def _bracket(self, pair: Pair, root: float, slope: float, gap: float, doubt: float) -> None:
        """Multipliers for a duration just below the outer root, and a control for one just above the inner."""
        old, tolerance = self._rounds.programme, max(1e-3 * gap, 1e-12)

        def cells_for(duration: float) -> Cells:
            programme = old.with_aim(self._aim, duration)
            edges = np.setdiff1d(self._rounds.edges, old.panels) * programme.span / old.span
            return Cells(programme, meshes.joined(programme, edges))

        for more in (1, 6, 100):
            cells = cells_for(duration := root * (1 - more * doubt))
            dual = outer_dual(cells.programme, cells.edges, tolerance=tolerance)
            if dual and self._exclude(Lagrangian(dual), duration):
                self.duals, self._reach = [dual, *self.duals[:-1]], duration
                break
        duration = root * (1 + 1.1 * gap + doubt)
        for more in (0.1, 0.3, 1, 10):
            cells = cells_for(duration)
            middles = (cells.edges[1:] + cells.edges[:-1]) / 2 * old.span / cells.programme.span
            near = pair.outer.near[self._rounds.edges.searchsorted(middles) - 1]
            if not (inner := Transcription(cells, DEGREE).inner(near, tolerance)):
                break
            if (loosening := inner.motion.cost) < 1e-11:
                primal, smooth = resolved(recast(inner.motion, self._aim._replace(name=ARRIVAL)))
                if self._offer(control_of(Feasibility(primal), None, smooth, may_last_longer=True)):
                    break
            duration += 1.2 * max(loosening, 0) / slope + more * (duration - root)

    def _is_doomed(self, duration: float) -> bool:
        """Whether no motion from the start, or none to the target, keeps the rows this long. Then no longer one does."""
        programme = self._rounds.programme
        assert self._aim.bound is not None
        for end in (0,) if programme.varies else (0, 1):
            if (conflict := conflict_of(programme, self._aim.bound, only=end)[0]) and math.isinf(conflict.cap):
                self._doomed, self._end = conflict, duration
                return True
        return False

    def _refusal(self) -> Exception:
        problem = self._rounds.programme.problem
        assert self._aim.bound is not None
        bound = the_bound(problem, float(self._aim.bound.values))
        if self._doomed and self.low >= self._end:
            names = listed([quoted(problem, k) for k in self._doomed.owners]) or "the limits"
            where = "to the target" if self._doomed.proof.dual.cells.programme.statement.aim.only else "from the start"
            return Infeasible(
                f"no duration is long enough at bound {bound}: every motion {where} breaks {names}; "
                "loosen that, or try a larger bound"
            )
        if self.low >= self._longest:
            return OutOfReach(
                f"every duration up to {a_duration(problem, f'{self._longest:.6g}')} is too short at bound {bound}; "
                "loosen the constraints, or try a larger bound or max_horizon"
            )
        return OutOfReach(
            "leave more room in the constraints or the limits: no duration was found at which a control keeps every "
            "constraint with room to spare, which the proof needs"
        )


def _root_of(outer: Outer) -> float:
    """The duration at which the loosening would be 0 if it followed a power law. Its slope is the Hamiltonian."""
    cells, programme = outer.cells, outer.cells.programme
    if not outer.is_feasible or outer.value < -0.45:
        return math.inf
    pulls = ENDS[1] @ cells.F.times(outer.z[..., None])[..., 0]
    hamiltonian = (outer.costates * pulls).sum(1)
    if programme.varies:
        drift = cells.slope(cells.G.series)[-1].sum(0) if cells.G.varies else 0 * cells.G.series[0, 0]
        slope = hamiltonian[-1] + outer.weights[-1, 1] @ drift @ outer.z[-1].sum(0)
    else:
        slope = cells.widths @ hamiltonian / programme.span
    power = -slope * programme.span / (1 + outer.value)
    return (
        programme.problem._duration * math.exp(min(math.log1p(outer.value) / power, 50)) if power > 1e-6 else math.inf
    )
