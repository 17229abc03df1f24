"""An attribute that is worked out when it is first read."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Generic, TypeVar

_T = TypeVar("_T")


class cached_property(Generic[_T]):
    """As `functools.cached_property` from Python 3.12 on, with no lock.

    In 3.11 that holds one lock for all instances while it works. A thread that waits there for python-flint's
    precision then deadlocks with one that holds the precision and reads the attribute. Here two threads may at
    worst both do the work.
    """

    def __init__(self, work: Callable[[Any], _T]) -> None:
        self._work, self.__doc__ = work, work.__doc__

    def __get__(self, instance: Any, _: type | None = None) -> _T:
        if instance is None:
            return self  # type: ignore[return-value]
        return instance.__dict__.setdefault(self._work.__name__, self._work(instance))
