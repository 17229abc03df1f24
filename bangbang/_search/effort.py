"""What every solver shares: checking its options, raising the precision, and giving up honestly."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._check.bounds import RTOL, UNKNOWN, Bounds
from .._motion.record import VALUES, Record
from .._numerics.errors import NotCertified, rounded_down
from .._numerics.process.work import OutOfReach, working

WIDEST = 1e-6  # relative width of an answer where no rtol was given


class Settings(NamedTuple):
    """How the local search of a nonlinear problem is run."""

    effort: float = 1.0
    executor: Executor | None = None
    keeps_the_best: bool = True  # on Ctrl-C


@dataclass
class Effort:
    """The best bounds so far on one quantity. `asked` is the call's `rtol`, or None if it gave none."""

    quantity: str
    asked: float | None = None
    bounds: Bounds = UNKNOWN
    shown: Callable[[str], str] = str  # a value of the quantity, with what it means in the user's units
    zero: float = 0.0  # a value that is shown to be this near 0 counts as 0

    @property
    def rtol(self) -> float:
        """The relative width to aim at."""
        return self.asked or RTOL

    def accepts(self, bounds: Bounds, widest: float = WIDEST) -> bool:
        """Whether an enclosure is an answer: a given `rtol` must be met, and otherwise `widest` will do."""
        return bounds.closed(self.asked or widest) or self.is_zero(bounds)

    def is_zero(self, bounds: Bounds) -> bool:
        return -self.zero <= bounds.low <= 0 <= bounds.high <= self.zero

    def noted(self, record: Record, cause: str = "Rounding") -> Record:
        """An accepted record, with a note of its width if that missed the aim."""
        bounds = Bounds(*map(float, record.enclosure))
        if not bounds.size or bounds.closed(self.rtol):
            return replace(record, rtol=self.rtol)
        width = (bounds.high - bounds.low) / bounds.size
        note = f"{cause} leaves the {VALUES[record.question]} uncertain by {width:.1e} of itself."
        return replace(record, rtol=1.01 * width, notes=(*record.notes, note))

    def offer(self, bounds: Bounds) -> None:
        self.bounds = self.bounds.meet(bounds)

    def failure(self, fault: str) -> NotCertified:
        """For evidence that does not hold."""
        known = f" It {self._known}." if self._known else ""
        return NotCertified(f"the {self.quantity} could not be certified: {fault}.{known}", self.bounds[:])

    def stopped(self, advice: str) -> NotCertified:
        """For a search that can go no further. The cause and the remedy come first."""
        known = f", but it {self._known}" if self._known else ""
        return NotCertified(f"{advice}. The {self.quantity} could not be certified{known}.", self.bounds[:])

    def too_wide(self) -> NotCertified:
        (low, high), rtol = self.bounds, self.asked or WIDEST
        remedy = "try fewer end conditions, or another horizon or bound"
        if 0 < high - low < self.bounds.size / 4:
            remedy = f"rtol={max(2 * (high - low) / self.bounds.size, 10 * rtol):.0e} may do"
        return self.stopped(f"{remedy}, as rounding keeps the answer from meeting rtol={rtol:g}")

    @property
    def _known(self) -> str:
        low, high = map(float, self.bounds)
        if low == -math.inf:
            return f"is at most {self.shown(repr(high))}" if high < math.inf else ""
        if high < math.inf:
            return f"lies between {low!r} and {self.shown(repr(high))}"
        return f"is at least {self.shown(rounded_down(low, 9))}" if 0 < low < math.inf else ""


@contextmanager
def solving(quantity: str, rtol: float | None = None, shown: Callable[[str], str] = str) -> Iterator[Effort]:
    """Wraps a solve, so that one that runs into a limit ends in `NotCertified` with its best bounds."""
    effort = Effort(quantity, None if rtol is None else float(rtol), shown=shown)
    try:
        with working():
            yield effort
    except OutOfReach as reason:
        raise effort.stopped(str(reason)) from None
    except MemoryError:
        raise effort.stopped("the machine ran out of memory; use a smaller model or a shorter horizon") from None
    except np.linalg.LinAlgError:
        raise effort.stopped("the arithmetic broke down; choose units in which the data are nearer to 1") from None
