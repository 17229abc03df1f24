"""Least energy where an input has no limit on one side: ever wider stand-ins, until the control keeps clear of them."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..._motion.record import Record
from ..._numerics.errors import Infeasible, NotCertified, Unreachable, listed
from ..._numerics.process.work import OutOfReach, within
from ..._problem.entries.table import Table
from ..._problem.problem import Problem
from ..relaxing import SECONDS, Relaxing, with_free, without

# They go far, since a weak or costly input does next to nothing until the others saturate.
_WIDENINGS = (1, 8, 64, *(4096**k for k in range(1, 6)))


def with_open_sides(problem: Problem, limit: Table, solve: Callable[[Problem, Table], Record]) -> Record:
    """The checker gives no low end to a multiplier that a stand-in cuts off, so the first answer is the true one."""
    box, bound = problem._box, float(limit.values)
    t = problem._horizon.values[0] + problem._duration * np.linspace(0, 1, 257)
    unlimited = solve(problem.replace(lower=None, upper=None), Table(np.array(math.inf)))
    given = np.abs(box.at(t)).max(2) * ~box.open
    sizes = np.maximum(np.abs(unlimited.u(t)).max(1) / bound, given.max(0))
    sizes = np.where(sizes > 1e-9 * sizes.max(), sizes, sizes.max() or 1.0)
    failure, reaches = None, [np.ldexp(4.0 * widening, np.frexp(sizes)[1]) for widening in _WIDENINGS]
    for reach in reaches:
        try:
            return replace(solve(problem._reaching(reach), limit), critical_bound=None, critical_is_pending=False)
        except Unreachable:
            raise
        except Infeasible:
            continue
        except NotCertified as error:  # with a vast stand-in and no control, that says nothing of the move
            failure = error if reach is reaches[0] or error.enclosure[1] < math.inf else failure
    if failure:
        raise failure
    names = listed([label for i, label in enumerate(problem.inputs) if box.open[:, i].any()])
    remedy = _relaxed(problem._reaching(reaches[0]), limit, solve) or "widen the other limits, or try a longer horizon"
    raise OutOfReach(f"no control was found that makes the move, even with {names} vast; {remedy}")


def _relaxed(problem: Problem, limit: Table, solve: Callable[[Problem, Table], Record]) -> str | None:
    with suppress(Infeasible, NotCertified, OutOfReach, np.linalg.LinAlgError), within(SECONDS):
        if freed := Relaxing(problem, float(limit.values)).freed():
            solve(without(problem, freed), limit)
            return f"{with_free(problem, freed)}, it can be made; or widen the other limits"
    return None
