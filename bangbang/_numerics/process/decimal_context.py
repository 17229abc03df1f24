"""The package's own `decimal` context.

The caller's would decide more than arithmetic: how a Decimal is printed, whether it may be compared with a float,
and whether bad text is an error. Each of those would also set its flags.
"""

from __future__ import annotations

import decimal
from collections.abc import Iterator
from contextlib import contextmanager

# Every field is given, because one that is left out comes from `decimal.DefaultContext`, which anyone may change.
_OWN = decimal.Context(
    prec=28,
    rounding=decimal.ROUND_HALF_EVEN,
    Emin=decimal.MIN_EMIN,
    Emax=decimal.MAX_EMAX,
    capitals=1,
    clamp=0,
    flags=[],
    traps=[decimal.InvalidOperation, decimal.DivisionByZero, decimal.Overflow],
)


@contextmanager
def own_decimals() -> Iterator[None]:
    """A block or a decorator, for whatever handles a Decimal outside `working`."""
    with decimal.localcontext(_OWN):
        yield
