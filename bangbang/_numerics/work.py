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


class Progress:
    """One line on standard error, if that is a terminal, which appears once the work has lasted a while."""

    def __init__(self) -> None:
        self.started = time.monotonic()
        self.next_draw = self.started + _QUIET_SECONDS
        self._drawn = 0

    def show(self, activity: str) -> None:
        if (now := time.monotonic()) >= self.next_draw:
            self.next_draw = now + _REDRAW_SECONDS
            self._draw(f"bangbang: {activity} ({now - self.started:.0f} s)")

    def _draw(self, text: str) -> None:
        if sys.stderr is not None and sys.stderr.isatty():
            sys.stderr.write("\r" + text.ljust(self._drawn) + ("" if text else "\r"))
            sys.stderr.flush()
            self._drawn = len(text)

    def __enter__(self) -> Progress:
        return self

    def __exit__(self, *_: object) -> None:
        if self._drawn:
            self._draw("")


_call: ContextVar[Progress | None] = ContextVar("call", default=None)


def tick(activity: str) -> None:
    """Called from every long loop: shows `activity` on a terminal, and enforces the deadline."""
    if (progress := _call.get()) is not None:
        if time.monotonic() - progress.started >= limits.SECONDS:
            raise OutOfReach(f"the limit of {limits.SECONDS:g} s for one call ran out while {activity}")
        progress.show(activity)


@functools.cache
def _thread_pools() -> list[Any]:
    import scipy.linalg  # noqa: F401  (SciPy's own BLAS must be loaded to be found)

    return ThreadpoolController().select(user_api="blas").lib_controllers


class _OneBlasThread:
    """Small matrices lose to thread start-up. The setting is process-wide, so the last call out restores it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._before: list[tuple[Any, int]] = []

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._before = [(pool, pool.get_num_threads()) for pool in _thread_pools()]
                for pool, _ in self._before:
                    pool.set_num_threads(1)
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            for pool, threads in () if self._users else self._before:
                pool.set_num_threads(threads)


one_blas_thread = _OneBlasThread()


@contextmanager
def working() -> Iterator[None]:
    """Wraps a public call. Overflow is silent inside, since every result is checked before it is used."""
    if _call.get() is not None:
        yield
        return
    with Progress() as progress, one_blas_thread, np.errstate(all="ignore"):
        token = _call.set(progress)
        try:
            yield
        finally:
            _call.reset(token)
