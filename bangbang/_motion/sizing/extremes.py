"""The least and the greatest values of functions that are given as a Legendre series on each panel."""

from __future__ import annotations

import numpy as np

from ..._numerics import legendre
from ..._numerics.arrays import EPS, Array
from ..._numerics.legendre import TERMS

_SIGNS = np.array([-1.0, 1.0])
_HALVINGS = 40
_PIECES = 8


class Extremes:
    """Those of `count` functions, over all that has been shown so far."""

    def __init__(self, count: int) -> None:
        self._best = np.full((2, count), -np.inf)  # the greatest of -f, and of f

    @property
    def found(self) -> Array:
        """Shape (count, 2)."""
        return self._best.T * _SIGNS + 0.0

    @property
    def sizes(self) -> Array:
        return np.abs(self._best).max(0)

    def slack(self, share: float) -> Array:
        """A share of each function's range, and its rounding."""
        return share * self._best.sum(0) + 32 * EPS * self.sizes

    def include(self, values: Array) -> None:
        """Values that the functions take, with shape (N, count)."""
        self._best = np.maximum(self._best, [-values.min(0), values.max(0)])

    def search(self, series: Array) -> None:
        """Follows series of shape (panels, TERMS, count) to each turning point that could beat what was included.

        A polynomial lies below its greatest Bernstein coefficient, and the first and the last are its end values.
        So a piece is dropped or halved, and none that holds the peak is ever dropped. A gain within rounding is
        ignored, which keeps a limit or an initial value exact.
        """
        slack, swing = self.slack(1e-13), np.abs(series[:, 1:]).sum(1)
        for best, sign in zip(self._best, _SIGNS, strict=True):
            panel, column = (sign * series[:, 0] + swing > best + slack).nonzero()
            base, column = sign * series[panel, 0, column].repeat(_PIECES), column.repeat(_PIECES)
            forms = (sign * series[panel, 1:, column[::_PIECES]] @ legendre.bernstein(_PIECES)[1:]).reshape(-1, TERMS)
            for _ in range(_HALVINGS):
                ends = base + np.maximum(forms[:, 0], forms[:, -1])
                gains = ends > (best + slack)[column]
                np.maximum.at(best, column[gains], ends[gains])
                is_open = base + forms.max(1) > (best + slack)[column]
                if not is_open.any():
                    break
                forms = (forms[is_open] @ legendre.bernstein_halves()).reshape(-1, TERMS)
                base, column = base[is_open].repeat(2), column[is_open].repeat(2)
