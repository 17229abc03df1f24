"""What every solver shares: checking its options, raising the precision, and giving up honestly."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from .._check.bounds import UNKNOWN, Bounds
from .._numerics.errors import NotCertified
from .._numerics.work import OutOfReach, working


@dataclass
class Effort:
    """The best bounds so far on one quantity."""

    quantity: str
    bounds: Bounds = UNKNOWN

    def offer(self, bounds: Bounds) -> None:
        self.bounds = self.bounds.meet(bounds)

    def failure(self, reason: str) -> NotCertified:
        low, high = self.bounds
        known = "" if self.bounds == UNKNOWN else f" It lies between {low:.15g} and {high:.15g}."
        return NotCertified(f"the {self.quantity} could not be certified: {reason}.{known}", (low, high))

    def too_wide(self, rtol: float) -> NotCertified:
        low, high = self.bounds
        remedy = f"; rtol={max(2 * (high - low) / low, 10 * rtol):.0e} may do" if 0 < high - low < low / 4 else ""
        return self.failure(f"its enclosure did not close to rtol={rtol:g}{remedy}")


@contextmanager
def solving(quantity: str) -> Iterator[Effort]:
    """Wraps a solve, so that one that runs into a limit ends in `NotCertified` with its best bounds."""
    effort = Effort(quantity)
    try:
        with working():
            yield effort
    except OutOfReach as reason:
        raise effort.failure(str(reason)) from None
    except MemoryError:
        raise effort.failure("the machine ran out of memory; use a smaller model or a shorter horizon") from None
    except np.linalg.LinAlgError as reason:
        raise effort.failure(f"the linear algebra broke down ({reason}); check the data's units") from None
