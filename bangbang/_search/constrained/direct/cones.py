"""A programme with one block of variables for each cell, handed to Clarabel. Each block's last column stands for 1."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...._numerics.arrays import Array
from ...._numerics.process.work import tick
from ...._numerics.sparse import Blocks


class Chain(NamedTuple):
    """What ties the blocks together: `last[j] v[j] = first[j + 1] v[j + 1]`, and `ends (v[0], v[-1]) = 0`."""

    first: Array  # (cells, links, block + 1)
    last: Array
    ends: Array  # (2, conditions, block + 1)


class Solved(NamedTuple):
    """Clarabel's status is only a hint. `v` has the 1 as its last column."""

    is_feasible: bool
    v: Array
    links: Array  # the multipliers, of shape (cells - 1, links)
    ends: Array
    rows: Array
    slacks: Array


def solved(chain: Chain, cell: Array, rows: Array, costs: Array, squares: Array | None, tolerance: float) -> Solved:
    """Minimises the sum of `costs[j] v[j] + v[j]' squares[j] v[j] / 2`, where `rows[i] v[cell[i]] <= 0`."""
    import clarabel

    tick("solving on a mesh")
    count, links, block = chain.first.shape
    block, starts, A = block - 1, (block - 1) * np.arange(count), Blocks()
    linked, equations = (count - 1) * links, (count - 1) * links + chain.ends.shape[1]
    A.place(links * np.arange(count - 1), starts[:-1], chain.last[:-1, :, :-1])
    A.place(links * np.arange(count - 1), starts[1:], -chain.first[1:, :, :-1])
    A.place(linked, starts[[0, -1]], chain.ends[..., :-1])
    A.place(equations + np.arange(len(rows)), starts[cell], rows[:, None, :-1])
    b = -np.concatenate([(chain.last[:-1] - chain.first[1:])[..., -1].ravel(), chain.ends[..., -1].sum(0), rows[:, -1]])
    P = sparse.csc_matrix((count * block, count * block))
    if squares is not None:
        (upper := Blocks()).place(starts, starts, np.triu(squares[:, :-1, :-1]))
        P, costs = upper.matrix(P.shape, False), costs + squares[:, -1]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads, settings.max_iter, settings.direct_solve_method = False, 1, 80, "qdldl"
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = tolerance
    settings.presolve_enable = False
    cones = [clarabel.ZeroConeT(equations), clarabel.NonnegativeConeT(len(rows))]
    matrix = A.matrix((len(b), count * block), False)
    if not (np.isfinite(matrix.data).all() and np.isfinite(b).all() and np.isfinite(costs).all()):
        raise np.linalg.LinAlgError
    for is_careful in (False, True)[tolerance < 1e-10 :]:  # refining each step doubles the time, and is seldom needed
        settings.iterative_refinement_enable = is_careful
        found = clarabel.DefaultSolver(P, costs[:, :-1].ravel(), matrix, b, cones, settings).solve()
        if str(found.status) in ("Solved", "PrimalInfeasible") or max(found.r_prim, found.r_dual) < 100 * tolerance:
            break
    v, z, slacks = np.array(found.x), np.array(found.z), np.array(found.s)
    is_feasible = "Infeasible" not in str(found.status) and bool(
        max(found.r_prim, found.r_dual) < 1e-5 and np.abs(v).max() < 1e12
    )
    v = np.column_stack([v.reshape(count, block), np.ones(count)])
    return Solved(
        is_feasible, v, z[:linked].reshape(count - 1, links), z[linked:equations], z[equations:], slacks[equations:]
    )
