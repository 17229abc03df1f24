"""A conic programme with one block of variables for each cell, and its solution by Clarabel.

The last column of a matrix on a block stands for 1.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...._numerics.arrays import Array
from ...._numerics.cones import Cones
from ...._numerics.process.work import tick
from ...._numerics.sparse import Blocks, damped

# Refining each step doubles the time and is seldom needed. A larger shift of the pivots mends a failed factorisation.
_TRIES = ((False, 1e-8), (True, 1e-8), (True, 1e-6))


class Chain(NamedTuple):
    """What ties the blocks together: `last[j] v[j] = first[j + 1] v[j + 1]`, and the sum of `ends[k] v[at[k]]` is 0.

    A link that is zero on both sides is none.
    """

    first: Array  # (cells, links, block + 1)
    last: Array
    ends: Array  # (points, conditions, block + 1)
    at: Array

    def linked(self, first: Array, last: Array) -> Chain:
        return self._replace(first=np.concatenate([self.first, first], 1), last=np.concatenate([self.last, last], 1))

    def equations(self) -> tuple[Any, Array, Array]:
        """A and b of `A v = b`, and the mask of the links and conditions that they keep."""
        (count, links, block), A = self.first.shape, Blocks()
        starts, linked = (block - 1) * np.arange(count), (count - 1) * links
        A.place(links * np.arange(count - 1), starts[:-1], self.last[:-1, :, :-1])
        A.place(links * np.arange(count - 1), starts[1:], -self.first[1:, :, :-1])
        A.place(linked, starts[self.at], self.ends[..., :-1])
        b = -np.append((self.last[:-1] - self.first[1:])[..., -1], self.ends[..., -1].sum(0))
        rows, columns, values = A.entries()
        kept = (np.bincount(rows, minlength=len(b)) > 0) | (b != 0)
        return (
            sparse.csr_matrix((values, (kept.cumsum()[rows] - 1, columns)), (kept.sum(), count * (block - 1))),
            b[kept],
            kept,
        )


class Part(NamedTuple):
    """Some like sets of `columns`. On each, with v ending in 1, the cost is `costs v + v' squares v / 2`, and `rows v`
    lie in the `cones` that are `used`."""

    columns: Array  # (sets, size)
    rows: Array  # (sets, entries, size + 1)
    cones: Cones
    used: Array  # (sets, cones)
    costs: Array
    squares: Array | None

    def own(self, v: Array) -> Array:
        return np.column_stack([v[self.columns], np.ones(len(self.columns))])

    def values(self, v: Array) -> Array:
        return (self.rows @ self.own(v)[..., None])[..., 0]

    def cost(self, v: Array) -> float:
        own = self.own(v)
        return float(
            (own * (self.costs + (0 if self.squares is None else (self.squares @ own[..., None])[..., 0] / 2))).sum()
        )


class Solved(NamedTuple):
    """The solver's status is only a hint. `y` has the multipliers of every link and then every condition."""

    is_feasible: bool
    v: Array
    y: Array
    multipliers: list[Array]  # of each part's rows


def solved(chain: Chain, parts: list[Part], tolerance: float, is_exact: bool = False) -> Solved:
    """With `is_exact` the chain then holds to rounding, and not only to the tolerance."""
    import clarabel

    tick("solving on a mesh")
    (links, b, kept), A, upper = chain.equations(), Blocks(), Blocks()
    size, equations = links.shape[1], len(b)
    cones, costs, places, right = [clarabel.ZeroConeT(equations)], np.zeros(size), [], [b]
    A.add(np.arange(equations).repeat(np.diff(links.indptr)), links.indices, links.data)
    upper.add(0, 0, 0.0)
    for part in parts:
        sets, entries = [np.zeros(0, int)], [np.zeros(0, int)]
        for group in part.cones.groups:
            own, cone = part.used[:, group[:, 0]].nonzero()
            sets, entries = [*sets, own.repeat(group.shape[1])], [*entries, group[cone].ravel()]
            is_round = group.shape[1] > 1
            cones += (
                [clarabel.SecondOrderConeT(group.shape[1])] * len(own)
                if is_round
                else [clarabel.NonnegativeConeT(len(own))]
            )
        places.append((np.concatenate(sets), np.concatenate(entries)))
        rows = part.rows[places[-1]]
        A.add(sum(map(len, right)) + np.arange(len(rows))[:, None], part.columns[places[-1][0]], rows[:, :-1])
        right.append(-rows[:, -1])
        slopes = part.costs + (0 if part.squares is None else part.squares[:, -1])
        costs += np.bincount(part.columns.ravel(), slopes[:, :-1].ravel(), size)
        if part.squares is not None:
            i, j = part.columns[..., None], part.columns[:, None]
            upper.add(i, j, part.squares[:, :-1, :-1] * (i <= j))
    every = np.concatenate(right)
    matrix, P = A.matrix((len(every), size), False), upper.matrix((size, size), False)
    if not all(np.isfinite(data).all() for data in (matrix.data, every, costs, P.data)):
        raise np.linalg.LinAlgError
    settings, tried = clarabel.DefaultSettings(), []
    settings.verbose, settings.max_threads, settings.max_iter, settings.direct_solve_method = False, 1, 80, "qdldl"
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = tolerance
    settings.presolve_enable = False
    for is_careful, shift in _TRIES:
        settings.iterative_refinement_enable, settings.static_regularization_constant = is_careful, shift
        found = clarabel.DefaultSolver(P, costs, matrix, every, cones, settings).solve()
        error = max(found.r_prim, found.r_dual, abs(found.obj_val - found.obj_val_dual) / (1 + abs(found.obj_val)))
        tried.append((error if error == error else 0.0, found))
        if str(found.status) == "PrimalInfeasible" or error < max(10 * tolerance, 1e-7 * is_careful):
            break
    found = min(tried, key=lambda one: one[0])[1]
    v, y, multipliers = np.array(found.x), np.zeros(len(kept)), [np.zeros(part.rows.shape[:2]) for part in parts]
    is_feasible = "Infeasible" not in str(found.status) and bool(
        max(found.r_prim, found.r_dual) < 1e-5 and np.abs(v).max() < 1e12
    )
    if is_feasible and is_exact:
        v += damped(links, 1e-9)(b - links @ v)
    y[kept], *each = np.split(np.array(found.z), np.cumsum(list(map(len, right)))[:-1])
    for table, place, values in zip(multipliers, places, each, strict=True):
        table[place] = values
    return Solved(is_feasible, v, y, multipliers)
