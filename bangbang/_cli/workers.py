"""The processes that --jobs asks for."""

from __future__ import annotations

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from .._numerics.errors import InvalidProblem

if TYPE_CHECKING:
    from concurrent.futures import Executor

_MOST_JOBS = 256
_MOST_ON_WINDOWS = 61  # ProcessPoolExecutor refuses more there


def _ignore_interrupts() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def workers(jobs: int) -> Iterator[Executor | None]:
    if not 1 <= jobs <= _MOST_JOBS:
        raise InvalidProblem(f"--jobs is {jobs}; give a number from 1 to {_MOST_JOBS}")
    if jobs == 1:
        yield None
        return
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor

    jobs = min(jobs, _MOST_ON_WINDOWS) if sys.platform == "win32" else jobs
    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(jobs, initializer=_ignore_interrupts) as pool:
        try:
            yield pool
        finally:  # after Ctrl-C, the solves that are under way are not waited for
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
