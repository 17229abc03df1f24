"""The setting of one call: its deadline, its progress line, its BLAS threads and its decimal context."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from .. import limits
from .blas import one_blas_thread
from .decimal_context import own_decimals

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
_sooner: ContextVar[float] = ContextVar("sooner", default=math.inf)


def tick(activity: str) -> None:
    """Called from every long loop: shows `activity` on a terminal, and enforces the deadline."""
    if (progress := _call.get()) is not None:
        if (now := time.monotonic()) - progress.started >= limits.SECONDS or now >= _sooner.get():
            raise OutOfReach(
                f"the limit of {limits.SECONDS:g} s for one call ran out while {activity}; "
                "use a smaller model or a shorter horizon"
            )
        progress.show(activity)


@contextmanager
def within(seconds: float) -> Iterator[None]:
    """An earlier deadline, for work that a call can do without."""
    token = _sooner.set(min(_sooner.get(), time.monotonic() + seconds))
    try:
        yield
    finally:
        _sooner.reset(token)


@contextmanager
def working() -> Iterator[None]:
    """Wraps a public call. Overflow is silent inside, since every result is checked before it is used."""
    if _call.get() is not None:
        yield
        return
    with Progress() as progress, one_blas_thread(), own_decimals(), np.errstate(all="ignore"):
        token = _call.set(progress)
        try:
            yield
        finally:
            _call.reset(token)
