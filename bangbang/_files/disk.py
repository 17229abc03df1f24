"""The one place that reads a file, and the one place that writes one."""

from __future__ import annotations

import json
import os
import secrets
import shutil
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path
from typing import IO, Any

from .._model import limits
from .._model.errors import InvalidProblem, shown

PathLike = str | os.PathLike[str]


def as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InvalidProblem(f"the path is {shown(path)}; give a file name")
    return Path(path)


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(limits.FILE_BYTES + 1)
    except FileNotFoundError:
        raise InvalidProblem(f"{path}: there is no such file; check the name and the folder") from None
    except (OSError, ValueError) as error:
        raise InvalidProblem(f"{path}: cannot be read ({_cause(error)}); give a readable file") from None
    if len(data) > limits.FILE_BYTES:
        raise InvalidProblem(f"{path}: is over {limits.FILE_BYTES >> 20} MiB, the limit; give a smaller file")
    return data


def read_text(path: Path) -> str:
    try:
        return read_bytes(path).decode("utf-8-sig")
    except UnicodeDecodeError:
        raise InvalidProblem(f"{path}: is not UTF-8 text; save it as UTF-8") from None


def read_keys(path: Path) -> dict[str, Any]:
    """The keys of a TOML or JSON file. Decimals stay as they were typed."""
    text = read_text(path)
    form = "JSON" if path.suffix.lower() == ".json" or text.lstrip().startswith("{") else "TOML"
    try:
        if form == "JSON":
            keys = json.loads(text, parse_float=_decimal, object_pairs_hook=_without_repeats)
        else:
            keys = tomllib.loads(text, parse_float=_decimal)
    except RecursionError:
        raise InvalidProblem(f"{path}: nests too deeply; a matrix is a list of rows") from None
    except (ValueError, ArithmeticError) as error:
        remedy = 'correct it there, and put formulas and words in quotes, like "1/3" and "free"'
        raise InvalidProblem(f"{path}: is not valid {form}: {error}; {remedy}") from None
    if not isinstance(keys, dict):
        raise InvalidProblem(f"{path}: holds no keys; write it as a table of keys such as A, B and horizon")
    return keys


def _decimal(text: str) -> float | Decimal:
    """A float if that means the same number, since arrays of floats are read much faster."""
    exact, rounded = Decimal(text), float(text)
    return rounded if not exact.is_finite() or Decimal(repr(rounded)) == exact else exact


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    for key, value in pairs:
        if key in keys:
            raise ValueError(f"the key {shown(key)} is given twice")
        keys[key] = value
    return keys


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A file to write, which takes the place of `path` only once it is whole."""
    draft = None
    try:
        if path.exists() and not path.is_file():  # a pipe or a device cannot be replaced
            with path.open("wb") as file:
                yield file
            return
        target = path.resolve()
        draft = target.with_name(f".{secrets.token_hex(6)}.part")
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        remedy = "give a file name in a folder that exists and is writable"
        raise InvalidProblem(f"{path}: cannot be written ({_cause(error)}); {remedy}") from None
    finally:
        if draft is not None and os.path.exists(draft):
            draft.unlink()


def _cause(error: Exception) -> str:
    return (getattr(error, "strerror", None) or str(error)).lower()
