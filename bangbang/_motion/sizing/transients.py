"""Times that cut a motion finely enough for samples to see all of it.

After a switch, a fast mode can rise from zero and die away before a panel's first node. No misfit would then show it.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..._basis.varying.resolve import rounding_of
from ..._numerics.arrays import Array
from ..._numerics.flow import Curve, Piecewise
from ..._numerics.process.work import OutOfReach
from ..._numerics.series import Series

_AGES = 30.0 ** np.arange(1, 11)  # in e-foldings of the fastest decay
_SAME = 16  # roundings of t


def with_transients(edges: Array, x: Callable[[Array], Array]) -> Array:
    """`edges` are times from t0 to tf, and the motion `x` takes fractions of that horizon."""
    span, same = edges[-1] - edges[0], _SAME * rounding_of(edges)
    if isinstance(x, Series):
        fractions = x.edges
    else:
        assert isinstance(x, Curve)
        fractions = np.concatenate([_graded(part, same / span) for part in x.parts])
    times = edges[0] + span * fractions
    after = edges[1:-1].searchsorted(times) + 1
    return np.union1d(edges, times[np.minimum(times - edges[after - 1], edges[after] - times) > same])


def _graded(part: Piecewise, least: float) -> Array:
    """Away from each anchor the panels widen by a fixed ratio, so every mode is still alive at some nodes of one."""
    decay = max(-part.flow.modes.real.min(), 1.0)
    if decay * least > 1:
        raise OutOfReach("drop the fastest modes: they die away within the rounding of t, so their peaks are not seen")
    ages = _AGES / decay
    fractions = part.edges[1:, None] - ages if part.backward else part.edges[:-1, None] + ages
    return fractions[ages < np.diff(part.edges)[:, None]]
