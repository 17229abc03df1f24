"""Where a control from the central path is on a limit.

The barrier keeps it off by mu over the switching function. So toward a switch the slack grows like one over the time
that is left, and each tenfold rise is quicker than the last. Where a control leaves its limit smoothly, each is slower.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from ..._numerics.arrays import Array

ON_A_MESH = 1e-5  # of its unit: a row this near its limit binds, and an input this near zero is off
_NEAR = 3e-3  # of its greatest slack: so does one that jumps to within this of its limit, and away again
_RUNGS = 0.5 * 10.0 ** np.arange(-5, 1)  # likewise


def on_the_limit(edges: Array, slack: Array) -> Array:
    """The mask of the intervals between `edges` that count as on the limit, from the slack in the middle of each."""
    top, count = max(slack.max(), 0.1), len(slack)
    is_on, padded = np.zeros(count, bool), np.pad(slack, 1, constant_values=np.inf)
    seeds = np.flatnonzero((slack < max(_NEAR * top, ON_A_MESH)) & (slack <= padded[:-2]) & (slack < padded[2:]))
    for seed in seeds[slack[seeds].argsort()].tolist():
        if is_on[seed]:
            continue
        rungs = top * _RUNGS[top * _RUNGS > 3 * slack[seed]]
        before = _reach(edges[seed + 1] - edges[seed + 1 :: -1], slack[seed::-1], rungs)
        after = _reach(edges[seed:] - edges[seed], slack[seed:], rungs)
        own = slice(seed + 1 - before[0], seed + after[0])
        is_between_jumps = before[1] and after[1] and own != slice(0, count) and not is_on[own].any()
        is_on[own] |= bool(slack[seed] < ON_A_MESH or is_between_jumps) and own.stop > own.start + 1
    for first, last in pairwise(np.flatnonzero(is_on).tolist()):  # the barrier is stronger on a short cell
        is_on[first:last] |= last > first + 1 and slack[first:last].max() < _NEAR * top
    return is_on


def _reach(times: Array, slack: Array, rungs: Array) -> tuple[int, bool]:
    """Outward from the least slack: how many intervals are on the limit, and whether a jump ends them, or tf."""
    passed = np.maximum.accumulate(slack).searchsorted(rungs)
    slower = np.flatnonzero(np.diff(times[np.append(0, passed)], 2) > 0)
    last = int(slower[0]) if len(slower) else len(rungs) - 1
    return int(passed[last]), last >= max(len(rungs) - 2, 1)
