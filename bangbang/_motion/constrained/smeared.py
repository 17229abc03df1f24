"""Where a control from the central path is on a limit.

The barrier keeps it off by mu over the switching function. So toward a switch the slack grows like one over the time
that is left, and each tenfold rise is quicker than the last. Where a control leaves its limit smoothly, each is slower.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from ..._numerics.arrays import Array

ON_A_MESH = 1e-5  # of its unit: a row this near its limit binds, and an input this near zero is off
_NEAR = 2e-4  # of its greatest slack: so does one that jumps to within this of its limit, and away again
_RUNGS = 0.5 * 10.0 ** np.arange(-5, 1)  # likewise
_SUDDEN = 1e-3  # of the time on the limit: a rise that takes less is quick, whatever the last one took
_TRICKLE = 0.01  # of the slack's whole integral: a plateau that has more is not on the limit, however low it is


def on_the_limit(edges: Array, slack: Array) -> Array:
    """The mask of the intervals between `edges` that count as on the limit, from the slack in the middle of each."""
    top, widths, padded = max(slack.max(), 0.1), np.diff(edges), np.pad(slack, 1, constant_values=np.inf)
    is_on, is_tried, most = *np.zeros((2, len(slack)), bool), _TRICKLE * widths @ slack if top > 0.1 else np.inf
    seeds = np.flatnonzero((slack < max(_NEAR * top, ON_A_MESH)) & (slack <= padded[:-2]) & (slack < padded[2:]))
    for seed in seeds[slack[seeds].argsort()].tolist():
        if is_tried[seed]:
            continue
        rungs = top * _RUNGS[top * _RUNGS > 3 * slack[seed]]
        before = _reach(edges[seed + 1] - edges[seed + 1 :: -1], slack[seed::-1], rungs)
        after = _reach(edges[seed:] - edges[seed], slack[seed:], rungs)
        own = slice(seed + 1 - before[0], seed + after[0])
        is_between_jumps = before[1] and after[1] and own != slice(0, len(slack)) and not is_tried[own].any()
        if (slack[seed] < ON_A_MESH * max(top, 1) or is_between_jumps) and own.stop > own.start + 1:
            is_on[own] |= _median(slack[own], widths[own]) * widths[own].sum() <= most
            is_tried[own] = True
    for first, last in pairwise(np.flatnonzero(is_on).tolist()):  # the barrier is stronger on a short cell
        if last > first + 1 and slack[first:last].max() < _NEAR * top:
            is_on[first:last] |= widths[first:last] @ slack[first:last] <= most
    return is_on


def _median(values: Array, weights: Array) -> float:
    order = values.argsort()
    return float(values[order[weights[order].cumsum().searchsorted(weights.sum() / 2)]])


def _reach(times: Array, slack: Array, rungs: Array) -> tuple[int, bool]:
    """Outward from the least slack: how many intervals are on the limit, and whether a jump ends them, or tf."""
    passed = np.maximum.accumulate(slack).searchsorted(rungs)
    rises = np.diff(times[np.append(0, passed)])
    slower = np.flatnonzero(rises[1:] > np.maximum(rises[:-1], _SUDDEN * times[passed[0]]))
    last = int(slower[0]) if len(slower) else len(rungs) - 1
    return int(passed[last]), last >= max(len(rungs) - 2, 1)
