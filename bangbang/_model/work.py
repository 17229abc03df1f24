"""The setting of one call: its deadline, its progress line, and its BLAS threads."""

from __future__ import annotations

import functools
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from . import limits

_QUIET_SECONDS = 1.0
_REDRAW_SECONDS = 0.2


class OutOfReach(Exception):
    """Work cannot go on within the limits. Solvers turn this into `NotCertified` with their best bounds."""


class _Clock:
    def __init__(self) -> None:
        self.started = time.monotonic()
        self.next_draw = self.started + _QUIET_SECONDS
        self.drawn = 0

    def draw(self, text: str) -> None:
        if sys.stderr is not None and sys.stderr.isatty():
            sys.stderr.write("\r" + text.ljust(self.drawn) + ("" if text else "\r"))
            sys.stderr.flush()
            self.drawn = len(text)


_clock: ContextVar[_Clock | None] = ContextVar("clock", default=None)


def tick(activity: str) -> None:
    """Called from every long loop: shows `activity` on a terminal, and enforces the deadline."""
    clock = _clock.get()
    if clock is None or (now := time.monotonic()) < min(clock.next_draw, clock.started + limits.SECONDS):
        return
    if now - clock.started >= limits.SECONDS:
        raise OutOfReach(f"the limit of {limits.SECONDS:g} s for one call ran out while {activity}")
    clock.next_draw = now + _REDRAW_SECONDS
    clock.draw(f"bangbang: {activity} ({now - clock.started:.0f} s)")


@functools.cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (SciPy's own BLAS must be loaded to be found)

    return ThreadpoolController().select(user_api="blas")


class _OneBlasThread:
    """Small matrices lose to thread start-up. The setting is process-wide, so the last call out restores it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limit: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit = _thread_pools().limit(limits=1)
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.restore_original_limits()


_one_blas_thread = _OneBlasThread()


@contextmanager
def working() -> Iterator[None]:
    """Wraps a public call. Overflow is silent inside, since every result is checked before it is used."""
    if _clock.get() is not None:
        yield
        return
    clock = _Clock()
    token = _clock.set(clock)
    try:
        with _one_blas_thread, np.errstate(all="ignore"):
            yield
    finally:
        _clock.reset(token)
        if clock.drawn:
            clock.draw("")
