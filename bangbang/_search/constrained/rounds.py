"""Coarse solves on meshes that grow finer near the junctions, until the junction times can be solved for."""

from __future__ import annotations

import math
from collections import Counter
from itertools import chain

import numpy as np

from ..._basis.convex.aim import LOOSENING
from ..._basis.convex.cells import Cells
from ..._basis.convex.programme import Programme
from ..._numerics.arrays import Array
from . import meshes
from .direct.coarse import Coarse, coarsely
from .junctions.exact import Exact, Solver
from .junctions.reading import Readings
from .junctions.structure import Structure
from .units import resized

_ROUNDS = 6
_LARGE = 800  # cells times states: a mesh beyond about this size gets fewer rounds
_WORK = 700  # Newton steps on a small structure, or their like: beyond this, no other structure is tried
_MANY = 90  # arcs times states
_TRIES = 3  # of one structure, from ever better times


class Rounds:
    """`junctions` are the times near which the last solution changed, and `nearly` the best guess with a fault."""

    def __init__(self, programme: Programme, edges: Array | None = None) -> None:
        self.programme, self.junctions, self._faults = programme, np.zeros(0), np.zeros(0)
        self.edges = meshes.first_mesh(programme) if edges is None else meshes.joined(programme, edges)
        self._failures, self._finest = Counter[bytes](), np.diff(self.edges).max() * programme.time
        self.nearly: Exact | None = None
        self._coarse: Coarse | None = None
        self.count, self._work, self._chatters = 0, 0.0, False

    def coarse(self) -> Coarse:
        """It is solved again if its units turn out to be far off."""
        if (last := self._coarse) and last.cells.programme is self.programme and last.cells.edges is self.edges:
            return last
        for _ in range(3):
            self._coarse = coarse = coarsely(Cells(self.programme, self.edges))
            is_of_any_size = coarse.value < -0.4 and self.programme.statement.aim.name == LOOSENING  # it has such room
            if is_of_any_size or not coarse.is_feasible:
                break
            before, self.programme = self.programme, resized(self.programme, coarse.z)
            if np.abs(np.log2(before.units / self.programme.units)).max() < 6:
                break
        return coarse

    def exact(self, coarse: Coarse, is_open: bool = False, hint: Structure | None = None) -> Exact | None:
        """Only one with no fault. A `hint` is tried before the coarse solution's own structure."""
        readings = Readings(coarse)
        likeliest, self.junctions, self._faults = readings.likeliest, readings.junctions, np.zeros(0)
        order = int(meshes.orders_of(self.programme)[likeliest.active.any(0)].max(initial=0))
        if likeliest.bends_a_state(self.programme):
            self._work = math.inf
            return None
        self._chatters = order > 2
        if order > 1 and not (self.count or hint) and len(likeliest.active) * self.programme.n > _MANY:
            return None  # a first mesh seldom shows all that happens near such an arc, and a finer one costs less
        self._solver = Solver(coarse, is_open)
        for one in chain([hint] if hint else [], (one for one in readings if self._failures[one.key] < _TRIES)):
            if (exact := self._solver.exact(one)) and not exact.faults:
                return exact
            self._failures[one.key] += 1
            if exact:
                self.nearly, self._faults = exact, np.array([fault.peak for fault in exact.faults])
            if self._work + self._solver.work > _WORK:
                break
        self._work += self._solver.work
        return None

    def plainer(self, exact: Exact) -> Exact:
        """Of the last that was found."""
        return self._solver.plainer(exact)

    def refine(self, coarse: Coarse | None = None) -> bool:
        """Near the last junctions, or this solution's, or with none everywhere. False if that no longer pays.

        The approach to an arc of order three or more is nearly always an endless list of arcs.
        """
        if coarse is not None:
            self.junctions = Readings(coarse).junctions if coarse.is_feasible else np.zeros(0)
        times, self.count = np.append(self.junctions, self._faults), self.count + 1
        edges = meshes.refined_near(self.edges, times) if len(times) else meshes.split(self.edges, 2)
        size = len(edges) * self.programme.n
        most = (3 if size <= _LARGE else 2) if self._chatters else _ROUNDS if size <= 2 * _LARGE else 3
        if self.count >= most or self._work > _WORK or not self.programme.has_room_for(len(edges)):
            return False
        self.edges = edges
        return True

    def may_go_on_from(self, times: Array) -> bool:
        """If so, the mesh gets these edges too, for one more round."""
        edges = meshes.joined(
            self.programme, meshes.first_mesh(self.programme), meshes.split(times, 2) / self.programme.time
        )
        if self._chatters or self._work == math.inf or len(edges) * self.programme.n > 2 * _LARGE:
            return False
        self.edges, self._failures, self._work = edges, Counter(), _WORK / 2
        return True

    def stretch(self, duration: float, afresh: bool = False) -> None:
        """To another horizon. The mesh goes with it, unless that has changed much."""
        old, self.programme = self.programme, self.programme.over(duration)
        ratio = self.programme.span / old.span
        self.junctions, self._faults = self.junctions * ratio, np.zeros(0)
        if afresh or not 0.8 < duration / old.problem._duration < 1.25:
            self.edges = meshes.with_finer_ends(
                self.programme, meshes.first_mesh(self.programme), self._finest / self.programme.time
            )
            self._failures, self.count, self._work = Counter(), 0, 0.0
        else:
            self.edges = meshes.joined(self.programme, np.setdiff1d(self.edges, old.panels) * ratio)

    def seed(self) -> Array:
        """A mesh for the polynomial solves: a coarse one, with an edge at each junction."""
        programme, times = self.programme, np.sort(self.junctions)
        widths = np.diff(self.edges)[(self.edges.searchsorted(times) - 1).clip(0, len(self.edges) - 2)]
        base = meshes.joined(programme, meshes.first_mesh(programme)[::2])
        return meshes.joined(programme, base, times[np.diff(times, prepend=-1) > widths / 2])
