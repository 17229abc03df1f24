"""End conditions that repeat or contradict each other, and the words for those that no input can meet."""

from __future__ import annotations

import numpy as np

from .._numerics.arrays import Array, clearly_independent
from .._numerics.errors import Unreachable, listed
from .._problem.entries.table import as_balls
from .._problem.problem import Problem
from .control import Costate

DATA_ROUNDING = 1e-14  # a target computed in doubles is off by this much, and may be in reach all the same


def independent_rows(problem: Problem) -> Array:
    """The indices of the conditions that do not follow from the others, whatever the plant does."""
    boundary = problem._boundary
    rows = np.hstack([boundary.E0.values[:, boundary.free], boundary.Ef.values])
    return np.arange(len(rows)) if clearly_independent(rows) else _independent_in_balls(problem)


def _independent_in_balls(problem: Problem) -> Array:
    from .._numerics.exact import balls
    from .._numerics.exact.balls import with_enough_bits

    boundary = problem._boundary

    def find() -> Array:
        E0, Ef, e, start = map(as_balls, (boundary.E0, boundary.Ef, boundary.e, boundary.start))
        rows = balls.beside(E0 * balls.picker(boundary.free, E0.ncols()).transpose(), Ef)
        span = balls.span(rows * rows.transpose())
        misses = span.null * (e - E0 * start)
        sizes = balls.absolute(span.null) * (balls.absolute(e) + balls.absolute(E0) * balls.absolute(start))
        for i, row in enumerate(span.dependent):
            if abs(misses[i, 0]) > DATA_ROUNDING * sizes[i, 0]:
                others = [x for j, x in enumerate(boundary.labels) if j != row and not span.null[i, j].contains(0)]
                starts = (span.null * E0).tolist()[i]
                others += [f"initial {x}" for x, share in zip(problem.states, starts, strict=True) if abs(share) > 0]
                against = f"contradicts {listed(others)}" if others else "has no state in it, and is not 0 = 0"
                raise Unreachable(f"no bound would do: {boundary.labels[row]} {against}; correct or remove one")
        return np.setdiff1d(np.arange(e.nrows()), span.dependent)

    return with_enough_bits(512, find)


def out_of_reach(label: str, involved: list[str], off: str, costate: Costate | None) -> Unreachable:
    """For a mix of the `involved` conditions on which the inputs have no effect."""
    others = [name for name in involved if name != label and not name.startswith("initial")]
    why = f"the inputs cannot move it apart from {listed(others)}" if others else "no input moves it"
    error = Unreachable(
        f"no bound would do: {label} cannot be met, as {why}, and it is off by {off}; "
        "change that target, leave it free, or add an input"
    )
    error._costate = costate
    return error


def taken_for_rounding(label: str, off: str) -> str:
    return f"No input can change the {label} on its own. It is off by {off}, which was taken for rounding in the data."
