"""Problem files."""

from __future__ import annotations

import re
from typing import Any

from .._model.errors import InvalidProblem, shown
from .._model.problem import KEYS, Problem, from_keys
from .disk import PathLike, as_path, read_keys

FORMAT = 1


def load(path: PathLike) -> Problem:
    """The problem in a TOML or JSON file, whose keys are those of `Problem`."""
    file = as_path(path)
    keys = read_keys(file)
    try:
        check_format(keys.pop("format", FORMAT))
        if {"problem", "enclosure"} <= set(keys):
            raise InvalidProblem("this is a saved solution; give a problem file, or use 'bangbang verify'")
        _refuse_strays(keys)
        return from_keys(keys)
    except InvalidProblem as error:
        raise InvalidProblem(f"{file}: {error}") from None


def _refuse_strays(keys: dict[str, Any]) -> None:
    """TOML puts every key below `[parameters]` into that table, where a `bound` would go unnoticed."""
    parameters = keys.get("parameters")
    for name in parameters if isinstance(parameters, dict) else ():
        if name in KEYS and not re.search(rf"(?<!')\b{name}\b|'{name}(?!':)\b", repr(keys)):
            raise InvalidProblem(f"'{name}' stands among the parameters, unused; move it above [parameters]")


def check_format(version: object) -> None:
    if version != FORMAT:
        raise InvalidProblem(f"'format' is {shown(version)}, and this release reads {FORMAT}; upgrade bangbang")
