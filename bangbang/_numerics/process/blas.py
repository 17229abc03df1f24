"""BLAS on one thread while a call runs, since small matrices lose more to thread start-up than they gain."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import scipy.linalg  # noqa: F401  (SciPy's own BLAS must be loaded to be found)
from threadpoolctl import ThreadpoolController

# Found on import, before any call: threadpoolctl 3.5 can deadlock if it looks while another thread loads a library.
_POOLS = ThreadpoolController().select(user_api="blas")
_NO_POOLS = _POOLS.select(user_api=[])

_Counts = list[tuple[Any, int]]
_lowered: dict[int, _Counts] = {}  # by the calls under way


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The call that lowers a count also restores it, even if others are still running.

    From threadpoolctl 3.8, a thread that sets a count owns it until it leaves its outermost `with limit()`, and
    other threads set it in vain. So the last call out could not restore it. The limit here, on no library, only
    ends that ownership; one on BLAS would put back a 1 that it had read while another call was running.
    """
    counts = [(pool, count) for pool in _POOLS.lib_controllers if (count := pool.get_num_threads() or 1) > 1]
    with _NO_POOLS.limit() if counts else nullcontext():
        try:
            _lowered[id(counts)] = counts
            for pool, _ in counts:
                pool.set_num_threads(1)
            yield
        finally:
            _restore(counts)
            _lowered.pop(id(counts), None)


def _restore(counts: _Counts) -> None:
    for pool, count in counts:
        if pool.get_num_threads() == 1:  # otherwise the caller has set it since
            pool.set_num_threads(count)


def _after_fork() -> None:
    """The calls that were under way never end in the child."""
    with _NO_POOLS.limit():
        while _lowered:
            _restore(_lowered.popitem()[1])


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
