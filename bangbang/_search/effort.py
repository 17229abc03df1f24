"""What every solver shares: checking its options, raising the precision, and giving up honestly."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from .._check.bounds import RTOL, UNKNOWN, Bounds
from .._motion.record import VALUES, Record
from .._numerics.errors import NotCertified
from .._numerics.process.work import OutOfReach, working

WIDEST = 1e-6  # relative width of an answer where no rtol was given


@dataclass
class Effort:
    """The best bounds so far on one quantity. `asked` is the call's `rtol`, or None if it gave none."""

    quantity: str
    asked: float | None = None
    bounds: Bounds = UNKNOWN

    @property
    def rtol(self) -> float:
        """The relative width to aim at."""
        return self.asked or RTOL

    def accepts(self, bounds: Bounds, widest: float = WIDEST) -> bool:
        """Whether an enclosure is an answer: a given `rtol` must be met, and otherwise `widest` will do."""
        return bounds.closed(self.asked or widest)

    def noted(self, record: Record, cause: str = "Rounding") -> Record:
        """An accepted record, with a note of its width if that missed the aim."""
        low, high = map(float, record.enclosure)
        if not low or Bounds(low, high).closed(self.rtol):
            return replace(record, rtol=self.rtol)
        width = (high - low) / low
        note = f"{cause} leaves the {VALUES[record.question]} uncertain by {width:.1e} of itself."
        return replace(record, rtol=1.01 * width, notes=(*record.notes, note))

    def offer(self, bounds: Bounds) -> None:
        self.bounds = self.bounds.meet(bounds)

    def failure(self, reason: str) -> NotCertified:
        low, high = self.bounds
        known = "" if self.bounds == UNKNOWN else f" It lies between {low:.15g} and {high:.15g}."
        return NotCertified(f"the {self.quantity} could not be certified: {reason}.{known}", (low, high))

    def too_wide(self) -> NotCertified:
        (low, high), rtol = self.bounds, self.asked or WIDEST
        remedy = f"; rtol={max(2 * (high - low) / low, 10 * rtol):.0e} may do" if 0 < high - low < low / 4 else ""
        return self.failure(f"its enclosure did not close to rtol={rtol:g}{remedy}")


@contextmanager
def solving(quantity: str, rtol: float | None = None) -> Iterator[Effort]:
    """Wraps a solve, so that one that runs into a limit ends in `NotCertified` with its best bounds."""
    effort = Effort(quantity, None if rtol is None else float(rtol))
    try:
        with working():
            yield effort
    except OutOfReach as reason:
        raise effort.failure(str(reason)) from None
    except MemoryError:
        raise effort.failure("the machine ran out of memory; use a smaller model or a shorter horizon") from None
    except np.linalg.LinAlgError as reason:
        raise effort.failure(f"the linear algebra broke down ({reason}); check the data's units") from None
