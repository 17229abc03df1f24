"""Signals that wait until a library has returned."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_KINDS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGALRM") if hasattr(signal, name)]


@contextmanager
def deferred_signals() -> Iterator[None]:
    """CasADi runs Python's handlers inside Ipopt, and turns what they raise into a warning. Ctrl-C would be lost."""
    is_main, caught = threading.current_thread() is threading.main_thread(), list[int]()
    handlers = {kind: handler for kind in _KINDS if is_main and callable(handler := signal.getsignal(kind))}
    try:
        for kind in handlers:
            signal.signal(kind, lambda number, _: caught.append(number))
        yield
    finally:
        for kind, handler in handlers.items():
            signal.signal(kind, handler)
        for kind in caught:
            signal.raise_signal(kind)
