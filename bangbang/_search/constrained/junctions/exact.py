"""From a coarse solution to a motion and multipliers with exact junctions, if its structure is the true one."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...._basis.convex.cells import ENDS, Cells, parents
from ...._basis.convex.evidence import Dual, Primal
from ...._basis.convex.programme import NoRoom, Programme
from ...._numerics.arrays import Array
from ...._numerics.process.caching import cached_property
from ..direct.coarse import Coarse
from ..meshes import resolving, to_keep_smooth
from .arcs import Outputs
from .bends import Guess
from .choice import chosen
from .mending import Fault, faults_of, mended
from .newton import Junctions, Step, arcs_of, places_of
from .spans import Frozen
from .structure import Structure

_NOTHING = 1e-11  # of the horizon: an arc this short is left out
_BRIEF = 2e-5  # and it is tried without one this short
_PIECES = (1, 2, 4, 8, 24)  # in the horizon, that are tried for an input that nothing decides
# The spans are halved this often in each regrading, until series hold a vector that turns quickly. The first solution
# is too rough to tell a sharp turn from a reversal.
_REGRADINGS = (5, 24, 24, 24, 24)
_CHANGES = 5  # to the structure, before the mesh must tell more


@dataclass(frozen=True, eq=False)
class Exact:
    primal: Primal
    dual: Dual
    active: Array  # (cells, rows)
    smooth: Array  # the inner edges that only serve to follow a fast mode
    structure: Structure
    pieces: int  # in the horizon, of an input that nothing decides; 0 if there is none

    @cached_property
    def faults(self) -> list[Fault]:
        return faults_of(self.primal, self.dual)

    def rejoined(self) -> Exact:
        """With each cell going on from its neighbour. On a stable plant that leaves less than the exponentials do."""
        (cells, z), dual, n = self.primal, self.dual, self.primal.cells.programme.n
        starts, ends = np.full((2, cells.count, n), np.nan)
        starts[0], is_last = ENDS[0] @ z[0, :, :n], np.append(dual.atoms[1:, 0].any(1), True) | dual.atoms[:, 1].any(1)
        is_last[cells.nodes[cells.nodes > 0] - 1] = True
        ends[is_last], primal = dual.costate[is_last].sum(1), Primal.of(cells, starts, z[..., n:-1])
        return replace(self, primal=primal, dual=Dual.of(cells, ends, dual.density, dual.atoms, dual.p, z))

    @property
    def lacks_only_levels(self) -> bool:
        """Whether the multipliers may be exact, and only an input that nothing decides was ill chosen."""
        return self.pieces > 0 and all(fault.is_passed for fault in self.faults)


class Solver:
    """For one coarse solution. With `is_open`, the horizon is the one at which the level is 0."""

    def __init__(self, coarse: Coarse, is_open: bool = False) -> None:
        self._is_open, self._programme = is_open, coarse.cells.programme
        self._guess, self._known = Guess(coarse.z, coarse.dual, True), dict[bytes, Frozen]()
        self._tried = set[tuple[bytes, int]]()
        self.work = 0.0  # of Newton's steps so far, where 1 is that of a small structure

    def exact(self, structure: Structure | None, pieces: int = _PIECES[-2], changes: int = _CHANGES) -> Exact | None:
        """The last solution that was found, which may still have faults."""
        found = None
        for _ in range(changes):
            if structure is None or (structure.key, pieces) in self._tried or structure.bends_a_state(self._programme):
                break
            self._tried.add((structure.key, pieces))
            try:
                exact, structure = self._attempt(structure, pieces)
            except (np.linalg.LinAlgError, NoRoom):
                break
            if exact and not exact.faults:
                return exact
            found = found if found and found.lacks_only_levels else exact or found
        return found

    def plainer(self, exact: Exact) -> Exact:
        """With few levels for an input that nothing decides, if few will do. Two counts may give the same spans."""
        if not exact.pieces:
            return exact
        structure, cuts = exact.structure, self._guess.cuts(exact.structure)
        try:
            arcs = arcs_of(self._guess, structure, self._known)
        except np.linalg.LinAlgError:
            return exact

        def spans(pieces: int) -> int:
            return sum(map(len, places_of(self._programme, structure, arcs, pieces, cuts)))

        tried = {spans(exact.pieces)}
        for pieces in (few for few in _PIECES if few < exact.pieces):
            if (count := spans(pieces)) not in tried:
                tried.add(count)
                if (plain := self.exact(structure, pieces, changes=1)) and not plain.faults:
                    return plain
        return exact

    def _solved(self, guess: Guess, structure: Structure, pieces: int, cuts: Array) -> tuple[Junctions, Step | None]:
        junctions = Junctions(guess, structure, self._known, self._is_open, pieces, cuts)
        step, size = junctions.solved(), len(junctions.arc) * self._programme.n
        self.work += (junctions.steps + junctions.pieces) * (1 + size / (8 if junctions.spans.vary else 100))
        return junctions, step

    def _attempt(
        self, structure: Structure, pieces: int, may_mirror: bool = True
    ) -> tuple[Exact | None, Structure | None]:
        """The solution of this structure, if it has one, and the structure to try next."""
        junctions, step = self._solved(self._guess, structure, pieces, self._guess.cuts(structure))
        if step is None:
            return None, None
        structure = structure._replace(times=junctions.edges(step.times)[junctions.nodes])
        lengths = np.diff(structure.times)
        if lengths.min() < -_NOTHING:
            if (
                may_mirror
                and (mirrored := structure.mirrored())
                and (again := self._attempt(mirrored, pieces, False))[0]
            ):
                return again
            return None, structure.without(int(lengths.argmin()), self._programme)
        if not 0 < structure.times[-1] < 4:
            return None, None
        # An arc that should not be there shrinks only slowly, since its length is a multiple root.
        if lengths.min() < _BRIEF and (plain := structure.without_arcs_below(_BRIEF, self._programme)):
            exact, after = self._attempt(plain, pieces)
            if exact and (not exact.faults or lengths[lengths < _BRIEF].max() < _NOTHING):
                return exact, after
        for halvings in _REGRADINGS if junctions.spans.bends else ():
            edges = junctions.edges(step.times)
            if not len(cuts := junctions.spans.cuts(edges, junctions.parts(step.linear)[0], halvings)):
                break
            rough = _evidence(junctions, step, structure)
            guess = Guess(rough.primal.z, rough.dual, False)
            junctions, step = self._solved(
                guess, structure, pieces, np.union1d(np.delete(edges, junctions.nodes), cuts)
            )
            if step is None or np.diff(edges := junctions.edges(step.times)).min() <= 0:
                return None, None
            structure = structure._replace(times=edges[junctions.nodes])
        exact = _best_evidence(junctions, step, structure)
        needs_more = exact.faults and exact.lacks_only_levels and pieces == _PIECES[-2]
        if needs_more and (finer := self._attempt(structure, _PIECES[-1])[0]) and not finer.faults:
            return finer, None
        return exact, mended(exact.primal.cells.programme, structure, exact.faults)


def _best_evidence(junctions: Junctions, step: Step, structure: Structure) -> Exact:
    """The levels of an idle input are always chosen, and other open unknowns only to mend a fault."""
    if junctions.pieces:
        return _evidence(junctions, chosen(junctions, step) or step, structure)
    exact = _evidence(junctions, step, structure)
    return _evidence(junctions, other, structure) if exact.faults and (other := chosen(junctions, step)) else exact


def _evidence(junctions: Junctions, step: Step, structure: Structure) -> Exact:
    programme, spans, edges = junctions.programme, junctions.spans, junctions.edges(step.times)
    if edges[-1] != programme.span:
        programme = programme.with_aim(programme.statement.aim, float(edges[-1]) * programme.time)
    (vectors, p, _, masses), kept = junctions.parts(step.linear), np.flatnonzero(np.diff(edges) > _NOTHING)
    finer = np.concatenate([[0.0], edges[kept[1:]], edges[-1:]])
    finer, old = resolving(programme, finer, None if spans.vary else [spans.arcs[j].modes for j in kept])
    if spans.bends:  # a norm is bounded less sharply near 0, so the cells there are short
        inner = 1 + np.flatnonzero(np.isin(finer[1:-1], structure.times[~structure.pinned]))
        sides = np.array([finer[inner - 1], finer[inner + 1]]) - finer[inner]
        near = finer[inner] + np.multiply.outer([1e-3, 3e-2], sides)
        finer, coarser = np.union1d(finer, near), finer
        old = old[parents(coarser, finer)]
    span = kept[old]
    cells, at, n = Cells(programme, finer), Outputs.of(programme), programme.n
    series, sides = spans.series(edges, vectors, finer, span)
    active, density = structure.active[junctions.arc[span]], series[..., at.density : at.row]
    anchors = sides[:, 0, :n]
    if programme.statement.level is not None:
        anchors[:, -1] = vectors[0, n - 1]
    primal, atoms = (
        Primal.of(cells, anchors, series[..., at.u : at.density]),
        np.zeros((cells.count, 2, programme.cones.size)),
    )
    owner, end, row = junctions.conditions.atoms
    edge = np.abs(edges[owner + end, None] - finer).argmin(1)
    end = np.where(edge == 0, 0, np.where(edge == cells.count, 1, end))
    np.add.at(atoms, (edge - end, end, row), masses)
    _share_between_shut_limits(programme, active, density)
    dual = Dual.of(cells, sides[:, 1, n : 2 * n], density, atoms, p, primal.z)
    return Exact(primal, dual, active[:, : programme.rows], to_keep_smooth(cells, span), structure, junctions.pieces)


def _share_between_shut_limits(programme: Programme, active: Array, density: Array) -> None:
    """Where both limits of an input bind, only the difference of their multipliers is decided."""
    for pair in programme.box_rows.T[programme.box_rows.min(0) >= 0]:
        lift = active[:, pair].all(1) * np.abs(density[..., pair]).sum((1, 2))
        density[:, 0, pair] += lift[:, None]
