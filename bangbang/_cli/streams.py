"""Standard output and standard error: their encoding, and remarks of one line."""

from __future__ import annotations

import io
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager


def keep_every_character() -> None:
    """Windows gives a file or a pipe a code page that lacks most scripts, so they get UTF-8, like the problem files.

    A terminal keeps its own encoding, and shows by its number a character that it lacks.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=stream.encoding if stream.isatty() else "utf-8", errors="backslashreplace")


def say(remark: object) -> None:
    """One line on standard error, which leaves standard output to the answer."""
    print("bangbang:", "".join(c if c.isprintable() else " " for c in str(remark)), file=sys.stderr)


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Says each warning once, without Python's account of where it was raised."""
    said: list[str] = []

    def show(message: object, *_: object, **__: object) -> None:
        text = " ".join(str(message).split())
        if not any(earlier.endswith(text) for earlier in said):  # the first may have had a file's name before it
            said.append(text)
            say(text)

    with warnings.catch_warnings():
        for category in (UserWarning, UnicodeWarning):
            warnings.simplefilter("always", category)
        warnings.simplefilter("ignore", DeprecationWarning)  # between libraries; some are UserWarnings too
        warnings.showwarning = show
        yield


@contextmanager
def warnings_about(file: object) -> Iterator[None]:
    """Names the file in each warning that does not, since a run may read many."""
    with warnings.catch_warnings(record=True) as caught:
        yield
    for warning in caught:
        text = str(warning.message)
        warnings.warn(text if str(file) in text else f"{file}: {text}", warning.category, stacklevel=1)
