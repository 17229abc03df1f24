"""python-flint's working precision, which is global to the process.

Code that holds the lock may import a module, so no module may ask for the lock while it is being imported.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_lock = threading.RLock()
_before: list[int] = []  # the precisions to go back to, the caller's first


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """Ball arithmetic at `bits`, for one thread at a time, with the caller's precision restored after."""
    from flint import ctx

    with _lock:
        _before.append(ctx.prec)
        try:
            ctx.prec = bits
            yield
        finally:
            ctx.prec = _before[-1]
            _before.pop()


def _after_fork() -> None:
    """Another thread that held the lock does not exist in the child, and so would never give it back."""
    global _lock
    if _lock.acquire(blocking=False):
        _lock.release()
        return
    _lock = threading.RLock()
    if _before:
        from flint import ctx

        ctx.prec = _before[0]
        _before.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
