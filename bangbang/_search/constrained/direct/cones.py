"""A programme with one block of variables for each cell, handed to Clarabel. Each block's last column stands for 1."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...._numerics.arrays import Array
from ...._numerics.process.work import tick
from ...._numerics.sparse import Blocks, damped

# Refining each step doubles the time and is seldom needed. A larger shift of the pivots mends a failed factorisation.
_TRIES = ((False, 1e-8), (True, 1e-8), (True, 1e-6))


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


def solved(
    chain: Chain,
    cell: Array,
    rows: Array,
    costs: Array,
    squares: Array | None,
    tolerance: float,
    is_exact: bool = False,
) -> Solved:
    """Minimises the sum of `costs[j] v[j] + v[j]' squares[j] v[j] / 2`, where `rows[i] v[cell[i]] <= 0`.

    With `is_exact` the chain then holds to rounding, and not only to the tolerance.
    """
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
    tried = []
    for is_careful, shift in _TRIES[int(tolerance < 1e-10) :]:
        settings.iterative_refinement_enable, settings.static_regularization_constant = is_careful, shift
        found = clarabel.DefaultSolver(P, costs[:, :-1].ravel(), matrix, b, cones, settings).solve()
        error = max(found.r_prim, found.r_dual, abs(found.obj_val - found.obj_val_dual) / (1 + abs(found.obj_val)))
        tried.append((error if error == error else 0.0, found))
        if str(found.status) == "PrimalInfeasible" or error < max(10 * tolerance, 1e-7 * is_careful):
            break
    found = min(tried, key=lambda one: one[0])[1]
    v, z, slacks = np.array(found.x), np.array(found.z), np.array(found.s)
    is_feasible = "Infeasible" not in str(found.status) and bool(
        max(found.r_prim, found.r_dual) < 1e-5 and np.abs(v).max() < 1e12
    )
    if is_feasible and is_exact:
        links_and_ends = matrix[:equations]
        v += damped(links_and_ends, 1e-9)(b[:equations] - links_and_ends @ v)
    v = np.column_stack([v.reshape(count, block), np.ones(count)])
    return Solved(
        is_feasible, v, z[:linked].reshape(count - 1, links), z[linked:equations], z[equations:], slacks[equations:]
    )
