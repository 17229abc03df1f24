"""What must hold where the spans meet. Each equation is a sum of outputs at their ends, and of multipliers.

The state is continuous, and the costate jumps by each atom times its row. The Hamiltonian is continuous where, for each
row that starts or stops binding, either its multiplier or its distance from the limit on the other side is zero. For a
row of the states alone these are its atom and its slope.
"""

from __future__ import annotations

import numpy as np

from ...._basis.convex.programme import Programme
from ...._numerics.arrays import Array
from .arcs import Outputs
from .bends import Bends
from .spans import Spans
from .structure import Structure


class Conditions:
    """`terms` has the equation, the span, its end and the output of each term, and `factors` its factor.

    `on_multipliers` and `multiplier_factors` are likewise for p, any states at the points, and the atoms. Of each of
    the `pairs` of equations only one holds. `atoms` has the span, end and row of each, and `pushed` the first equation
    of its jump.
    """

    def __init__(self, programme: Programme, structure: Structure, spans: Spans, nodes: Array) -> None:
        """`nodes` are the edges of the spans that are the structure's junctions."""
        self._programme, self._at = programme, Outputs.of(programme)
        self._terms: list[tuple[int, int, int, int, float]] = []
        self._multipliers: list[tuple[int, int, float]] = []
        self._pairs: list[tuple[int, int, int]] = []
        self._atoms: list[tuple[int, int, int, int]] = []
        n, count, E = programme.n, len(spans.arcs), programme.E
        self.edges = nodes[np.abs(structure.times[:, None] - programme.places).argmin(0)]  # those of the points
        self.edges[1], last = count, programme.last
        self.has_points = bool(len(last.G) or len(last.S) or last.q.any())
        self._first_atom = len(E) + len(last.G) + self.has_points * n * len(self.edges)
        # The costate's jump at each edge comes first, then the end conditions, then the state's jumps.
        self.count = (count + 1) * n + len(E)
        self._terms += [
            (j * n + end * n + i, j, end, n + i, 1 - 2 * end) for j in range(count) for end in (0, 1) for i in range(n)
        ]
        for k, column in np.argwhere(E[:, :-1]).tolist():
            edge, i = self.edges[column // n], column % n
            self._terms.append(((count + 1) * n + k, min(edge, count - 1), edge == count, i, E[k, column]))
            self._multipliers.append((edge * n + i, k, E[k, column]))
        self.first_row, self.count = self.count, self.count + len(last.G)
        for column in range(n * len(self.edges) * self.has_points):
            edge = self.edges[column // n]
            equation = self._equation((min(edge, count - 1), edge == count, column % n, 1))
            self._multipliers.append((equation, len(E) + len(last.G) + column, -1.0))
        for j in range(1, count):
            for i in range(n):
                self._equation((j - 1, 1, i, 1), (j, 0, i, -1))
        for j in range(count):
            for end in range(2 if spans.idle[j].any() else int(j in nodes)):
                for output in range(self._at.hidden, spans.counts[j]):
                    self._equation((j, end, output, 1))
        for node, edge in enumerate(nodes.tolist()):
            self._junction(structure, node, edge)
            if spans.bends and not structure.pinned[node]:
                self._turn(structure, node, edge, spans.bends)
        self._finish(np.append(np.zeros((count + 1) * n), E[:, -1]))

    def _finish(self, constants: Array) -> None:
        self.constants = np.append(constants, np.zeros(self.count - len(constants)))
        terms, multipliers = np.array(self._terms), np.reshape(self._multipliers, (-1, 3))
        self.terms, self.factors = terms[:, :4].T.astype(int), terms[:, 4]
        self.on_multipliers, self.multiplier_factors = multipliers[:, :2].T.astype(int), multipliers[:, 2]
        self.pairs, atoms = np.array(self._pairs, int).reshape(-1, 3).T, np.array(self._atoms, int).reshape(-1, 4).T
        self.atoms, self.pushed = atoms[:3], atoms[3]

    def _equation(self, *terms: tuple[int, int, int, float]) -> int:
        self._terms += [(self.count, *term) for term in terms]
        self.count += 1
        return self.count - 1

    def _atom(self, span: int, end: int, row: int) -> int:
        """Its place among the multipliers."""
        self._atoms.append((span, end, row, (span + end) * self._programme.n))
        return self._first_atom + len(self._atoms) - 1

    def _junction(self, structure: Structure, node: int, edge: int) -> None:
        programme, at, last = self._programme, self._at, len(structure.active)
        sides = [(edge - 1, 1), (edge, 0)]
        binds = [
            structure.active[j] if 0 <= j < last else np.zeros(programme.cones.size, bool) for j in (node - 1, node)
        ]
        touched, is_pinned = structure.touches[node], structure.pinned[node]
        for row in np.flatnonzero((binds[0] | binds[1] | touched.any(0))[: programme.rows]).tolist():
            own = [side for side in (0, 1) if binds[side][row] or touched[side, row]]
            order = programme.orders(structure.times[node] + 1e-9 * is_pinned * (2 * own[0] - 1))[0][row]
            if order and not (node in (0, last) and (row, int(node > 0)) in programme.forced):
                atoms = [self._atom(*sides[side], row) for side in own[: 2 if is_pinned else 1]]
            if touched[:, row].any():
                self._equation((*sides[own[0]], at.row + row, 1))
            for side in (0, 1) if not is_pinned else ():
                if binds[side][row]:
                    continue
                if order > 1:
                    if side == 0 and touched[:, row].any():
                        self._equation((*sides[0], at.slope + row, 1))
                    continue
                multiplier = self._equation(*[(*sides[1 - side], at.density + row, 1)] * (not order))
                self._multipliers += [(multiplier, atoms[0], 1.0)] if order else []
                self._pairs.append(
                    (multiplier, self._equation((*sides[side], (at.slope if order else at.row) + row, 1)), row)
                )

    def _turn(self, structure: Structure, node: int, edge: int, bends: Bends) -> None:
        """Where a norm's vector reverses, its multiplier has no part along that. Where it fades out, nor has it."""
        cones, at, (before, after) = self._programme.cones, self._at, structure.active[node - 1 : node + 1]
        for tails in (cones.entries(head)[1:] for head in cones.round):
            ways = bends.ways[edge - 1, -1, tails - cones.count], bends.ways[edge, 0, tails - cones.count]
            if structure.touches[node, 0, tails[0]]:
                terms = zip(tails, (ways[1] - ways[0]) / 4, strict=True)
                self._equation(*((edge - 1 + s, 1 - s, at.density + i, x) for i, x in terms for s in (0, 1)))
            elif before[tails[0]] != after[tails[0]] and (before == after)[: cones.count].all():
                side = int(before[tails[0]])
                self._equation(
                    *((edge - 1 + side, 1 - side, at.row + i, x) for i, x in zip(tails, ways[side], strict=True))
                )
