"""What can be told from the initial state alone."""

from __future__ import annotations

import numpy as np

from ..._basis.nonlinear.statement import Statement
from ..._motion.nonlinear.simulation import undefined
from ..._motion.record import MISSES
from ..._numerics.errors import Infeasible, InvalidProblem
from ..._problem.entries.expression import TIME, parts, variables_in
from ..._problem.nonlinear.model import Formula
from ..._problem.nonlinear.values import function_of


def refuse_at_the_start(statement: Statement) -> None:
    """A formula with no value there is bad input. A constraint that a given end plainly breaks is infeasible."""
    model, problem = statement.model, statement.problem
    first = statement.first[: model.n]
    inputs = (problem._box.at(np.array([statement.start]))[1][:, 0] * 0.618).tolist()
    z = [*first.tolist(), *inputs, statement.trial_bound, statement.start]
    known = {*np.flatnonzero(~np.isnan(first)).tolist(), *range(model.n, model.bound + 1)}
    if fault := undefined([one for one in model.dynamics if variables_in(one.tree) <= known], z):
        raise InvalidProblem(f"{fault}, the start; change 'x0', or the formula")
    ends = [("x0", first, statement.start)]
    if "xf" in problem._tables and statement.aim.question not in MISSES:
        ends.append(("xf", problem._tables["xf"].values, statement.end))
    for key, x, t in ends:
        for one in statement.conditions:
            is_fixed = variables_in(one.tree) <= set(np.flatnonzero(~np.isnan(x)).tolist())
            if is_fixed and (np.isfinite(t) or TIME not in parts(one.tree)):
                z = [*x.tolist(), t]
                if fault := undefined([Formula(one.place, one.tree)], z):
                    raise InvalidProblem(f"{fault}; change '{key}', or the formula")
                small, large = (function_of(side)(z) for side in one.sides)
                if small - large > 1e-9 * (abs(small) + abs(large) + np.nanmax(np.abs(x))):
                    raise Infeasible(f"{one.place} is broken by '{key}' itself, by {small - large:.3g}; change either")
