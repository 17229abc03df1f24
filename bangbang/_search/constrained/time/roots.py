"""The duration at which the least loosening is 0: an estimate from any solve, and an enclosure from a refined mesh."""

from __future__ import annotations

import math

import numpy as np

from ...._basis.convex.cells import ENDS, Cells
from ...._basis.convex.statement import ARRIVAL
from ...._check.bounds import Bounds
from ...._check.constrained.high import Feasibility
from ...._check.constrained.low import Lagrangian
from .. import meshes
from ..best import control_of, recast
from ..direct.refining import DEGREE, Pair, is_enough, is_stuck, outer_dual, resolved
from ..direct.transcription import Outer, Transcription
from ..rounds import Rounds
from .soonest import Soonest

_TRIES = 3  # meshes on which both ends are sought in vain


def root_of(outer: Outer) -> float:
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


def on_a_mesh(rounds: Rounds, best: Soonest, duration: float) -> None:
    """The outer and the inner loosening each have a root, and the mesh is refined until the two agree."""
    gaps, retreat, slope, factor, tries = [math.inf], 3e-4, math.nan, 1.0, 0
    rounds.edges = rounds.seed()
    for _ in range(24):
        rounds.stretch(duration)
        pair = Pair.on(rounds.programme, rounds.edges, gaps[-1])
        root, value = root_of(pair.outer), pair.outer.value
        if pair.dual and (root == math.inf or not (value > 1e-11 or 0.5 < value / (root - duration) / slope < 2)):
            if value > 1e-11 and retreat > 0.01:
                return
            duration, retreat = duration * (1 - retreat), min(5 * retreat, 0.1)
            continue
        slope = value / (root - duration) if pair.dual else math.nan
        gap, step = pair.gap / slope / duration if pair.dual else math.inf, abs(root / duration - 1)
        gaps.append(factor * gap + step / 30)
        finer, size = pair.finer(gaps), len(rounds.edges) * rounds.programme.n
        is_last = not rounds.programme.has_room_for(2 * len(finer))
        if is_last or is_stuck(gaps) or is_enough(best.effort, [2 * gap for gap in gaps], size):
            if gaps[-1] < 0.1:
                _bracket(best, pair, root, slope, gap, gap / 10 + 3 * step**2 + step / 100 + 2e-11)
            bounds, tries = Bounds(best.reach, best.control.high if best.control else math.inf), tries + 1
            if is_last or tries > _TRIES or best.effort.accepts(bounds) or (not best.control and gaps[-1] < 1e-7):
                return
            if best.control and best.reach:  # where two parts of a move are nearly as hard, the gap understates this
                gaps = [math.inf, bounds.high / bounds.low - 1]
                factor = min(max(gaps[-1] / (gap + 1e-12) / 2, 1), 1e3)
        rounds.edges, duration = finer, root * (1 - min(step / 50, 0.01) - 1e-10) if pair.dual else duration


def _bracket(best: Soonest, pair: Pair, root: float, slope: float, gap: float, doubt: float) -> None:
    """Multipliers for a duration just below the outer root, and a control for one just above the inner."""
    old, mesh, tolerance = pair.outer.cells.programme, pair.outer.cells.edges, max(1e-3 * gap, 1e-12)

    def cells_for(duration: float) -> Cells:
        programme = old.with_aim(old.statement.aim, duration)
        edges = np.setdiff1d(mesh, old.panels) * programme.span / old.span
        return Cells(programme, meshes.joined(programme, edges))

    for more in (1.0, 6.0, 100.0):
        cells = cells_for(duration := root * (1 - more * doubt))
        dual = outer_dual(cells.programme, cells.edges, tolerance=tolerance)
        if dual and best.exclude(Lagrangian(dual), duration):
            best.lead_with(dual)
            best.reach = duration
            break
    duration = root * (1 + 1.1 * gap + doubt)
    before = (old.problem._duration, pair.inner.motion.cost) if pair.inner else None
    for more in (0.1, 0.3, 1.0, 10.0):
        cells = cells_for(duration)
        middles = (cells.edges[1:] + cells.edges[:-1]) / 2 * old.span / cells.programme.span
        near = pair.outer.near[mesh.searchsorted(middles) - 1]
        if not (inner := Transcription(cells, DEGREE).inner(near, tolerance)):
            break
        if (loosening := inner.motion.cost) < 1e-11:
            primal, smooth = resolved(recast(inner.motion, old.statement.aim._replace(name=ARRIVAL)))
            if best.offer(control_of(Feasibility(primal), None, smooth, may_last_longer=True)):
                break
        if before and before[1] > loosening > 0 and duration > before[0]:  # the inner solve has its own slope
            slope = (before[1] - loosening) / (duration - before[0])
        before = duration, loosening
        duration += 1.2 * max(loosening, 0) / slope + more * (duration - root)
