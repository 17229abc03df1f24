"""Problem files."""

from __future__ import annotations

import re
import warnings
from pathlib import Path
from typing import Any

from ..._numerics.errors import InvalidProblem, shown
from ..entries.expression import FUNCTIONS, RESERVED
from ..keys import GOALS, KEYS, refuse_unknown
from ..problem import Problem, from_keys
from .disk import PathLike, as_path, read_keys
from .models import model_path, read_model
from .text import in_known_case

FORMAT = 1
_FILE_KEYS = (*KEYS, "model", "format")
# Format 1 lets parameters of these names stand unused.
_ALSO_PARAMETERS: tuple[str, ...] = ("d", "num", "den", "dynamics", "outputs", "time_unit", "constraints", "u0", "uf")
_ALSO_PARAMETERS += (*GOALS, "period")


def load(path: PathLike) -> Problem:
    """The problem in a TOML or JSON file, whose keys are those of `Problem`, and `model`."""
    return load_with_sources(path)[0]


def load_with_sources(path: PathLike) -> tuple[Problem, list[Path]]:
    """The problem, and the files that it was read from."""
    sources = [file := as_path(path)]
    if file.suffix.lower() in (".mat", ".npz"):
        raise InvalidProblem(f'{file}: holds only a plant; name it in a problem file, as model = "{file.name}"')
    keys = read_keys(file)
    try:
        keys = in_known_case(keys, _FILE_KEYS)
        check_format(keys.pop("format", FORMAT))
        if {"problem", "enclosure"} <= set(keys):
            raise InvalidProblem("this is a saved solution; give a problem file, or use 'bangbang verify'")
        refuse_unknown(keys, _FILE_KEYS)
        _refuse_strays(keys)
        if "model" in keys:
            if twice := {"A", "B", "dynamics", "num", "den"} & set(keys):
                raise InvalidProblem(f"'{min(twice)}' is given beside 'model', which has its own; keep one of them")
            sources.append(model_path(file, keys.pop("model")))
            keys["A"] = read_model(sources[-1])
        return from_keys(keys), sources
    except InvalidProblem as error:
        raise InvalidProblem(f"{file}: {error}") from None


def _refuse_strays(keys: dict[str, Any]) -> None:
    """TOML puts every key below `[parameters]` into that table, where a `bound` would go unnoticed."""
    parameters, words = keys.get("parameters"), {key.lower() for key in _FILE_KEYS if len(key) > 1}
    if not isinstance(parameters, dict):
        return
    for name in parameters:
        if name in ("constraints", *GOALS) and _names_a_quantity(parameters[name], parameters):
            raise InvalidProblem(f"'{name}' stands among the parameters; move it above [parameters]")
        is_key = (name in KEYS or name.lower() in words) and name.lower() not in _ALSO_PARAMETERS
        is_key |= name in ("u0", "uf") and bool(keys.get("constraints"))
        if (is_key or name == "period") and not re.search(rf"(?<!')\b{name}\b|'{name}(?!':)\b", repr(keys)):
            message = f"'{name}' stands among the parameters, unused; move it above [parameters]"
            if is_key:
                raise InvalidProblem(message)
            warnings.warn(f"{message} if it is the controller's", stacklevel=4)


def _names_a_quantity(value: object, parameters: dict[str, Any]) -> bool:
    """A parameter may be a formula or a comparison too, but only of other parameters."""
    names = set(re.findall(r"(?<![\w.])[^\W\d]\w*", str(value))) - {*parameters, *RESERVED, *FUNCTIONS}
    return bool(names - {"norm", "hypot"})


def check_format(version: object) -> None:
    """1, 1.0 and "1" are one format."""
    number = re.fullmatch(r"(\d+)(?:\.0*)?|\d+\.\d+", shown(version).strip("' "))
    if not number or number[1] != str(FORMAT):
        remedy = "upgrade bangbang" if number and float(number[0]) > FORMAT else f"write format = {FORMAT}"
        raise InvalidProblem(f"'format' is {shown(version)}, and this release reads {FORMAT}; {remedy}")
