"""The one place that reads a file, and the one place that writes one."""

from __future__ import annotations

import json
import os
import re
import secrets
import shutil
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path
from typing import IO, Any

from ..._numerics import limits
from ..._numerics.errors import InvalidProblem, shown
from ..._numerics.process.decimal_context import own_decimals
from . import text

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
    """The text, with plain line ends. A byte that is not Unicode stays in it as a lone surrogate."""
    return text.decoded(path, read_bytes(path))


def read_keys(path: Path) -> dict[str, Any]:
    """The keys of a TOML or JSON file. Decimals stay as they were typed."""
    source = read_text(path)
    form = "JSON" if path.suffix.lower() == ".json" or source.lstrip().startswith(("{", "//")) else "TOML"
    if form == "JSON" and not source.strip():
        raise InvalidProblem(f"{path}: is empty; save or export it again")
    source = text.without_legacy_bytes(path, source, form)
    too_deep = f"{path}: nests too deeply, over {limits.FILE_DEPTH} levels; a matrix is a list of rows"
    try:
        try:
            keys = _parsed(source, form)
        except ValueError:
            keys = _parsed(text.tidied(source, form), form)
    except RecursionError:
        raise InvalidProblem(too_deep) from None
    except (ValueError, ArithmeticError) as error:
        remedy = (
            'use decimal points, and put formulas, words and MATLAB matrices in quotes: "1/3", "free", "[0 1; 0 0]"'
        )
        remedy = "keep one of them" if "given twice" in str(error) or "overwrite" in str(error) else remedy
        raise InvalidProblem(f"{path}: is not valid {form}: {error}{_quoted(source, error)}; {remedy}") from None
    if not isinstance(keys, dict):
        raise InvalidProblem(f"{path}: holds no keys; write it as a table of keys such as A, B and horizon")
    if not _shallow(keys, limits.FILE_DEPTH):
        raise InvalidProblem(too_deep)
    return keys


@own_decimals()
def _parsed(source: str, form: str) -> Any:
    if form == "JSON":
        return json.loads(source, parse_float=_decimal, object_pairs_hook=_without_repeats)
    return tomllib.loads(source, parse_float=_decimal)


def _quoted(source: str, error: Exception) -> str:
    """The part of the file that a parser's message points to."""
    place = re.search(r"line (\d+),? column (\d+)", str(error))
    if not place:
        return ""
    line = source.split("\n")[int(place[1]) - 1]
    return f", at {shown(line[max(0, int(place[2]) - 30) :].strip())}"


def _shallow(value: Any, levels: int) -> bool:
    entries = value.values() if isinstance(value, dict) else value
    return levels > 0 and all(_shallow(entry, levels - 1) for entry in entries if isinstance(entry, list | dict))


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
