"""The exceptions. Each survives pickling with its evidence, so it can cross a process pool."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from .process.decimal_context import own_decimals


class BangBangError(Exception):
    """The base of every error that the package raises on purpose."""


class InvalidProblem(BangBangError, ValueError):
    """Bad input. The message names the key, the entry and the remedy."""


class Infeasible(BangBangError):
    """Shown to have no solution at this bound. `critical_bound` would do, where one exists."""

    def __init__(self, message: str, critical_bound: float | None = None) -> None:
        super().__init__(message)
        self.critical_bound = critical_bound


class Unreachable(Infeasible):
    """No bound would do, or with one-sided limits, none below a vast one that the message gives."""

    _costate: Any = None  # the evidence, which also excludes nearby horizons
    _low: float | None = None  # where one-sided limits are the cause: the move needs a larger bound than this


class NotCertified(BangBangError):
    """The answer's two bounds stayed too far apart. `enclosure` has the best ones found, and still holds it."""

    def __init__(self, message: str, enclosure: tuple[float, float] = (0.0, float("inf"))) -> None:
        super().__init__(message)
        self.enclosure = enclosure


@own_decimals()
def shown(value: object, width: int = 60) -> str:
    """A user's value as one short line for a message."""
    try:
        text = " ".join(repr(str(value) if isinstance(value, str) else value).split())
    except (ValueError, RecursionError):
        text = f"<a huge {type(value).__name__}>"
    return text if len(text) <= width else text[: width - 3] + "..."


def suggestion(word: object, known: Iterable[str]) -> str:
    """The remedy for a name that is not known: the nearest one, or else all of them."""
    by_case = {name.lower(): name for name in known}
    close = difflib.get_close_matches(str(word).lower(), by_case, n=1)
    if close:
        return f"did you mean {by_case[close[0]]!r}?"
    return "use one of " + ", ".join(by_case.values()) if by_case else "none is defined"


def counted(number: int, noun: str, plural: str | None = None) -> str:
    """'1 state', '2 states'."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def listed(labels: list[str], most: int = 4) -> str:
    """The first few, and how many more."""
    return ", ".join(labels[:most]) + (f" and {len(labels) - most} more" if len(labels) > most else "")


@own_decimals()
def rounded_up(bound: float | Decimal, digits: int = 9) -> str:
    """A bound to some digits, and high enough that typing it back in does make the move."""
    above = Decimal(bound) * (1 + Decimal("1e-10"))
    nearest = f"{float(bound):.{digits}g}"
    if abs(float(nearest) / float(bound) - 1) < 1e-15:
        return nearest
    return f"{float(above.quantize(Decimal(1).scaleb(above.adjusted() + 1 - digits), 'ROUND_UP')):.{digits}g}"


@own_decimals()
def rounded_down(low: float, digits: int) -> str:
    """A low end to some digits, and still one."""
    below = Decimal(repr(float(low)))
    return f"{float(below.quantize(Decimal(1).scaleb(below.adjusted() + 1 - digits), 'ROUND_DOWN')):.{max(digits, 6)}g}"
