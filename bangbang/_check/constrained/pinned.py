"""A cost at the smallest bound itself, where no control has room.

Let b be the larger of that bound's high end and the bound given. By the identity behind the low end, every motion that
is feasible at b has `integral of density * slack <= b - low`. So wherever a limit's density is at least d, the input is
at that limit but for `(b - low) / d` in the mean. Then every feasible motion is near the witness, and so is its cost.
"""

from __future__ import annotations

import math

import numpy as np

from ..._basis.convex.cells import Cells
from ..._basis.convex.evidence import Primal
from ..._numerics import legendre
from ..._numerics.arrays import Array
from ..bounds import Bounds
from .bounds import high_end, low_end
from .durations import positive_stretches
from .high import Feasibility
from .low import Lagrangian
from .sizes import limits_of
from .transitions import Transitions

TIE = 1e-12  # of the smallest bound: one that is no further below it is taken for it


def pinned_cost(proof: Lagrangian, witness: Feasibility, priced: Primal) -> Bounds | None:
    """The first two are of the smallest bound. `priced` is the witness, in the programme of the cost."""
    programme, own, (cells, z) = proof.dual.cells.programme, priced.cells.programme, priced
    statement, problem, n = own.statement, own.problem, own.n
    assert statement.aim.bound is not None
    bound, high = float(statement.aim.bound.values), high_end(witness)
    is_simple = problem._boundary.start.given.all() and not (problem._varies or statement.constraints.rated.any())
    is_simple &= not statement.path.cost_varies and cells.follows_the_data
    is_simple &= np.array_equal(programme.units, witness.primal.cells.programme.units)
    if not (is_simple and (n, own.m) == (programme.n - 1, programme.m) and bound >= low_end(proof) * (1 - TIE)):
        return None
    ceiling = max(bound, high) / programme.cost_unit
    if not 0 <= (gap := ceiling - proof.margin(ceiling)) < 1e-8 * ceiling or programme.box_rows.min() < 0:
        return None
    widths = np.ptp(limits_of(proof.dual.cells, ceiling)[..., programme.n : -1], axis=(0, 1))
    masses = np.array([_astray(proof, i, gap, width) for i, width in enumerate(widths)])
    masses = masses + witness.primal.cells.widths @ witness.drift[:, programme.n : -1]
    whole = Transitions(Cells(own, cells.edges[[0, -1]]))
    states = whole.carried((whole.gains @ masses), np.zeros((1, n)))[0] + witness.drift[:, :n].max(0)

    (S, W, _), last = cells.costs, own.last
    H, pulls = (S.size.swapaxes(1, 2) @ W.size @ S.size).max(0)[:-1, :-1], cells.gradient(z)[..., :-1]
    means, peaks = np.append(own.span * states, masses), np.append(states, widths)
    running = cells.widths @ legendre.rms(pulls[..., :n]) @ states + np.abs(pulls[..., n:]).sum(1).max(0) @ masses
    running += (H * np.minimum(np.outer(means, peaks), np.outer(peaks, means))).sum() / 2
    apart = np.append(np.tile(states, len(own.places)), 0)
    final = (np.abs(last.q + last.H @ cells.at_points(z)) + np.abs(last.H) @ apart / 2) @ apart
    reach = 1.001 * float(running + final) + 1e-13 * (1 + abs(priced.cost))
    return Bounds(own.cost_unit * (priced.cost - reach), own.cost_unit * (priced.cost + reach))


def _astray(proof: Lagrangian, i: int, gap: float, width: float) -> float:
    """A bound on the integral of the difference between any two feasible values of an input."""
    cells, programme = proof.dual.cells, proof.dual.cells.programme
    rows = programme.box_rows[:, i]
    densities = proof.dual.density[..., rows] * np.abs(cells.G.series[0, 0, rows, programme.n + i])
    larger, least = densities[np.arange(cells.count), :, densities[:, 0].argmax(1)], math.inf
    for level in math.sqrt(gap * np.abs(larger[:, 0]).max() / width / programme.span) * np.array([1.0, 2.5, 8, 50]):
        firm: Array = positive_stretches(
            larger - level * np.eye(larger.shape[1])[0], np.zeros((*larger.shape, 0)), cells.edges
        )
        if level:
            least = min(least, 2 * gap / level + width * (programme.span * (1 + 1e-14) - np.diff(firm).sum()))
    return min(least, width * programme.span)
