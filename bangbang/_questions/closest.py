"""How near an actuator that is too small can get."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any

from .._motion.record import Record
from .._numerics.errors import InvalidProblem, shown, suggestion
from .._problem.labels import name_of
from .._problem.problem import Problem
from .._results.solution.solution import Solution
from .._search.continuation import Memory
from .options import check_options, memory_of


def closest(
    problem: Problem,
    bound: Any = None,
    relax: Any = None,
    *,
    rtol: float | None = None,
    effort: float = 1,
    executor: Any = None,
) -> Solution:
    """The control within `bound` that misses the end values named in `relax` by the least Euclidean distance.

    `relax` is a name, a list of names, or a dict from each name to the weight on its miss. By default it is every end
    value. The other end conditions, the rest of the target and the constraints all hold. If the move is feasible, the
    value is 0 and the control is the one of least energy.

    Raises `Infeasible` if the conditions that are not relaxed cannot be met.

    `effort` and `executor` are for a nonlinear problem, as in `critical`.
    """
    check_options(problem, rtol)
    return Solution(answer(problem, bound, rtol, memory_of(effort, executor), relax))


def answer(problem: Problem, bound: Any, rtol: float | None, memory: Memory | None, relax: Any = None) -> Record:
    limit, weights = problem._bound_or_one(bound), weights_of(problem, relax)
    if problem._is_nonlinear:
        from .engines import local

        return local.answer("closest", problem, limit, rtol, memory, relaxed=weights)
    from .engines import constrained

    return constrained.least_miss(problem, limit, weights, rtol)


def weights_of(problem: Problem, relax: Any) -> tuple[float, ...]:
    """For each end condition, with 0 for one that must hold."""
    boundary, rows = problem._boundary, dict[str, list[int]]()
    if not boundary.stated:
        remedy = "give 'xf', 'yf' or an equation in 'target', or minimize a 'final_cost' like \"abs(x - 15)\""
        raise InvalidProblem(f"the problem has no end value to get close to; {remedy}")
    for k, label in enumerate(boundary.labels[: boundary.stated]):
        rows.setdefault(name_of(label.removeprefix("final ")), []).append(k)
    offered = list(rows)
    for stem, labels in (("x", problem.states), ("y", problem.outputs)):
        rows = {
            f"{stem}{i + 1}": rows[name_of(label)] for i, label in enumerate(labels) if name_of(label) in rows
        } | rows
    if relax is None:
        return tuple(float(k < boundary.stated) for k in range(len(boundary.labels)))
    names = [relax] if isinstance(relax, str) else list(relax) if isinstance(relax, Iterable) else []
    if not (names and all(isinstance(name, str) for name in names)):
        raise InvalidProblem(f"'relax' is {shown(relax)}; name the end values that may be missed, as in {offered[:1]}")
    weights = [0.0] * len(boundary.labels)
    for name in names:
        weight = relax[name] if isinstance(relax, Mapping) else 1.0
        if name_of(name) not in rows:
            remedy = suggestion(name, offered) + ", since a tolerance or a waypoint always holds" * bool(
                problem._target
            )
            raise InvalidProblem(f"'relax' names {shown(name)}, which has no fixed end value; {remedy}")
        if isinstance(weight, bool) or not (isinstance(weight, numbers.Real) and 0 < float(weight) < math.inf):
            raise InvalidProblem(f"'relax' gives {name} the weight {shown(weight)}; give a positive number")
        for k in rows[name_of(name)]:
            weights[k] = float(weight)
    return tuple(weights)
