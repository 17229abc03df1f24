"""What each input does on each cell of a motion, or on a mesh in each part of a cell."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._basis.convex.cells import along
from ..._basis.convex.evidence import Primal
from ..._numerics import legendre
from ..._numerics.arrays import Array
from ..._numerics.process.caching import cached_property
from ..samples import Samples
from .costs import roles_of
from .smeared import ON_A_MESH, on_the_limit

_PARTS = 16  # of a cell of a mesh
_RESTS = 1e-11  # of its unit: a row this near its limit binds, where the junctions are exact


class Label(NamedTuple):
    """`rows` are those of the problem's constraints that the input holds."""

    kind: str
    rows: tuple[int, ...] = ()

    @property
    def is_level(self) -> bool:
        return self.kind in ("upper", "lower", "off")


class Run(NamedTuple):
    """An arc, between two edges of the cells' parts."""

    first: int
    last: int
    label: Label


class Labels:
    """Each cell has `parts` equal parts. `series` are those of the inputs, and the rest is as `Course` has it."""

    def __init__(self, motion: Primal, exact: Array | None, samples: Samples | None, series: Array) -> None:
        self._motion, self._exact, self._samples, self._series = motion, exact, samples, series
        self._programme, self.roles = motion.cells.programme, roles_of(motion.cells)
        self.is_smeared = exact is None and not samples
        self.parts = _PARTS if self.is_smeared else 1

    def divided(self, edges: Array) -> Array:
        """The edges of the parts, from those of the cells."""
        return np.append(edges[:-1, None] + np.diff(edges)[:, None] * np.arange(self.parts) / self.parts, edges[-1])

    def _in_the_middles(self, series: Array) -> Array:
        values = along(legendre.values((2 * np.arange(self.parts) + 1) / self.parts - 1), series)
        return values.reshape(len(series) * self.parts, series.shape[2])

    def _unsmeared(self, slacks: Array, may_jump: Array) -> Array:
        is_on, edges = slacks < ON_A_MESH, self.divided(self._motion.cells.edges)
        for k in np.flatnonzero(may_jump):
            is_on[:, k] = on_the_limit(edges, slacks[:, k])
        return is_on

    @cached_property
    def _binds(self) -> Array:
        """Shape (parts, rows). A row may rest on its limit with no multiplier, as a mass does at a wall, and then it is
        not among the `exact`."""
        (cells, z), cones = self._motion, self._programme.cones
        rows, moves = cells.G.times(z[..., None])[..., 0], cones.summed(cells.G.size[..., :-1].any(2)) > 0
        moves = np.broadcast_to(moves, (cells.count, cones.count)).repeat(self.parts, 0)
        if self.is_smeared:
            return self._unsmeared(np.abs(cones.excess(self._in_the_middles(rows))), cells.has_input.sum(0)) & moves
        slacks = np.abs(cones.excess(along(legendre.values(np.linspace(-1, 1, 9)), rows))).max(1)
        return (slacks < ON_A_MESH) & moves if self._exact is None else self._exact | (slacks < _RESTS) & moves

    @cached_property
    def sides(self) -> Array:
        """Shape (2, parts, inputs): where each is at its lower limit, and where at its upper."""
        if self._samples:
            return self._samples.on_cells(self._samples.sides)
        binds = self._binds if self._exact is None else self._exact
        return np.moveaxis(np.pad(binds, ((0, 0), (0, 1)))[:, self._programme.box_rows], 1, 0)

    @cached_property
    def is_zero(self) -> Array:
        """Shape (parts, inputs). An input that nothing spares is not off where it only passes through zero."""
        sizes = self._series / self._programme.scales[self._programme.statement.control]
        if not self.is_smeared:
            return ~sizes.any(1)
        throughout = (np.abs(sizes).sum(1) <= ON_A_MESH).repeat(self.parts, 0)
        is_spared = self.roles.is_spared
        return np.where(is_spared, self._unsmeared(np.abs(self._in_the_middles(sizes)), is_spared), throughout)

    @cached_property
    def _held(self) -> Array:
        """Shape (parts, rows, inputs): the constraints' rows that bind, and the inputs that move each."""
        programme, edges, columns = self._programme, self._motion.cells.edges, self._programme.statement.control
        binds = (self._binds & (programme.statement.path.owners >= 0)).reshape(len(edges) - 1, self.parts, -1)
        held, cells = np.zeros((*binds.shape, len(columns)), bool), np.flatnonzero(binds.any((1, 2)))
        for some in cells[:, None] if programme.varies else [cells] * bool(len(cells)):
            pulls = programme.orders(edges[some[0] : some[0] + 2].mean())[1][: programme.rows, : len(columns)]
            held[some] = binds[some, ..., None] & (pulls != 0)
        held = held.reshape(*self._binds.shape, len(columns))
        is_on_inputs = programme.path.sizes[programme.rows :, columns].any(1)
        at_the_apex = np.ix_(self.is_zero.all(1), programme.cones.heads[programme.rows :][is_on_inputs])
        held[at_the_apex] = False
        return held

    def of(self, i: int, bound: float) -> list[Label]:
        """One for each part."""
        (at_lower, at_upper), is_zero, held = self.sides[..., i], self.is_zero[:, i], self._held[..., i]
        is_spared, is_singular = self.roles.is_spared[i], self.roles.is_singular[i] and not self._samples
        kinds = {
            "upper": at_upper & ~(is_idle := is_zero & (is_spared or not bound)),
            "lower": at_lower & ~is_idle,
            "holding": held.any(1) & ~(at_lower | at_upper | is_idle & self.is_smeared),
            "off": is_idle | (is_zero & (not is_singular)),
        }
        names = np.select(list(kinds.values()), list(kinds), "singular" if is_singular else "free").tolist()
        sources = self._programme.statement.path.sources
        return [
            Label(kind, tuple(sources[rows].tolist()) if kind == "holding" else ())
            for kind, rows in zip(names, held, strict=True)
        ]
