"""The plant among a model file's variables, with whatever beside or inside it bears on its meaning."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator, Mapping
from decimal import Decimal
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..._numerics import limits
from ..._numerics.errors import InvalidProblem, listed, shown
from ..keys import DEAD_TIME
from .text import in_known_case

Place = tuple[str, ...]  # the structs that a variable is in
Scopes = dict[Place, Mapping[str, Any]]

_LABELS = {
    "state": "states|statenames?|stname",
    "input": "inputs|inputnames?|inname",
    "output": "outputs|outputnames?|outname",
}
_TIME_UNITS = {"milliseconds": "ms", "seconds": "s", "minutes": "min", "hours": "h"}
# These match a whole name, in lower case and without underscores.
_DISCRETE = r"ts|dt|tsam(p|ple)?|sampl(e|ing)(time|period|interval|rate)|(is)?discrete(time)?"
_DELAY = r"(input|output|io|internal|time|transport)?(delay|deadtime)(s|matrix)?"
_DOUBTFUL = "td|fs"  # a delay or a derivative time; a sampling rate or a friction
_ANY_SCRIPTS = "(time)?delay|deadtime|sampl(e|ing)rate|offsets"  # beside matrices, these may be about anything
_MARKS = f"{_DISCRETE}|{_DELAY}|{_DOUBTFUL}|variable|drift|offsets"


def matters(name: str) -> bool:
    """Whether a variable of this name is ever looked at."""
    return _is(name, "|".join(["[a-e]|num|den|timeunit", _MARKS, *_LABELS.values()]))


def _is(name: str, pattern: str) -> bool:
    return bool(re.fullmatch(pattern, re.sub(r"[_ ]", "", name.lower())))


def plant_in(path: Path, variables: Mapping[str, Any], any_case: bool) -> SimpleNamespace | None:
    """A system with `A` and `B`, or with `num` and `den`. Without `any_case`, an e beside an A is not its E."""
    scopes = dict(_scopes((), variables))
    if (home := _home(path, scopes)) is None:
        return None
    around = [scopes[home[:depth]] for depth in range(len(home), -1, -1) if home[:depth] in scopes]
    for place, scope in scopes.items():
        is_its_own = home[: len(place)] == place or (bool(home) and place[: len(home)] == home)
        for name, value in scope.items():
            _check_mark(path, (*place, name), value, is_its_own, _holds(around[0], "a", "b"))
    labels = {f"{kind}_labels": _labels(_nearest(around, names)) for kind, names in _LABELS.items()}
    unit = _labels([_nearest(around, "timeunit")])
    own = around[0]
    if not _holds(own, "a", "b"):
        parts = _fractions(path, *(_nearest([own], name) for name in ("num", "den")))
    else:
        own = own if {"A", "B"} <= set(own) and not any_case else in_known_case(own, "ABCDE")
        parts = {name: next((x[name] for x in (own, *around[1:]) if name in x), None) for name in "ABCDE"}
    return SimpleNamespace(**parts, **labels, time_unit=_TIME_UNITS.get(unit[0], unit[0]) if unit else None)


def _scopes(place: Place, value: Any) -> Iterator[tuple[Place, Mapping[str, Any]]]:
    """Every table of variables: JSON's objects and MATLAB's structs, also within lists and cells."""
    if len(place) > limits.FILE_DEPTH:
        return
    if isinstance(value, Mapping):
        yield place, value
        for name, inner in value.items():
            yield from _scopes((*place, name), inner)
        return
    if isinstance(value, np.ndarray) and value.dtype.names:
        value = [{name: entry[name] for name in value.dtype.names} for entry in np.asarray(value).flat]
    elif isinstance(value, np.ndarray) and value.dtype == object:
        value = list(value.flat)
    if isinstance(value, list) and not set(map(type, value)) <= {int, float, str}:
        for number, entry in enumerate(value, 1):
            yield from _scopes(place if len(value) == 1 else (*place[:-1], f"{place[-1]}({number})"), entry)


def _holds(scope: Mapping[str, Any], *names: str) -> bool:
    return set(names) <= {name.strip().lower() for name, value in scope.items() if value is not None}


def _home(path: Path, scopes: Scopes) -> Place | None:
    """Where the plant is. Matrices come before a transfer function, which in a workspace is often a controller."""
    matrices, fractions = ([p for p in scopes if _holds(scopes[p], *pair)] for pair in ("ab", ("num", "den")))
    single = [p for p in matrices if _is_single(scopes[p].get("A", _nearest([scopes[p]], "a")))]
    if len(single) < len(matrices):  # beside matrices, an area A and a damping B are only parameters
        matrices = [p for p in matrices if p not in single or (not p and "A" in scopes[p])]
    elif any("A" in scopes[p] for p in matrices):
        matrices = [p for p in matrices if "A" in scopes[p]]
    named = [".".join((*p, "A")) for p in matrices] + [".".join((*p, "num")) for p in fractions]
    copies = all(q[: len(p)] == p and _same(scopes[p], scopes[q]) for p, q in pairwise(matrices))
    doubtful = fractions and (
        len(fractions) > 1 if not matrices else matrices[0] in single and "A" not in scopes[matrices[0]]
    )
    if not copies and matrices[0] == ():
        message = f"{path}: A and B were read, and {listed(named[1:])} not; to use another plant, save it alone"
        warnings.warn(message, stacklevel=2)
        return ()
    if not copies or doubtful:
        raise InvalidProblem(f"{path}: holds several plants, in {listed(named)}; save only the one that you mean")
    if matrices and fractions:
        message = f"{path}: {named[0]} and B were read, and {named[-1]} and den were not; to use those, save them alone"
        warnings.warn(message, stacklevel=2)
    return max(matrices or fractions, key=len, default=None)


def _is_single(value: Any) -> bool:
    return not isinstance(value, list | tuple | str) and set(np.shape(value)) <= {1}


def _same(one: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    """Whether the two agree in every matrix that both have."""
    pairs = [[x.get(name, x.get(name.lower()) if "A" not in x else None) for x in (one, other)] for name in "ABCDE"]
    return all(_entries(x) == _entries(y) for x, y in pairs if x is not None and y is not None)


def _nearest(scopes: list[Mapping[str, Any]], names: str) -> Any:
    return next((value for scope in scopes for name, value in scope.items() if _is(name, names)), None)


def _entries(value: Any) -> list[Any]:
    """All the numbers and texts in a value, however they are nested."""
    entries, pending = [], [value]
    while pending:
        value = pending.pop()
        value = value.data if hasattr(value, "nnz") else value
        value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
        if isinstance(value, list | tuple | Mapping):
            pending += reversed(list(value.values()) if isinstance(value, Mapping) else value)
        elif isinstance(value, int | float | Decimal | str):
            entries.append(value)
    return entries


def _check_mark(path: Path, place: Place, value: Any, is_its_own: bool, has_matrices: bool) -> None:
    """Refuses what makes the plant other than it was read; warns where that may belong to something else."""
    if not _is(name := place[-1], _MARKS):
        return
    entries = _entries(value)
    said = [x for x in entries if x != 0 and not re.fullmatch(r"[0.]*|none|false|continuous", str(x).strip().lower())]
    if not said:
        return
    stated = f"{path}: {'.'.join(place)} = {shown(said[0] if isinstance(said[0], str | bool) else float(said[0]))}"
    is_its_own &= not (has_matrices and len(place) == 1 and _is(name, _ANY_SCRIPTS))
    if _is(name, _DELAY):
        fault, remedy = "is a dead time, which a model cannot hold", f"save it without {name}; {DEAD_TIME}"
    elif _is(name, "drift|offsets"):
        fault, remedy = "is not read from a model", "move it to the problem file, as 'drift'"
    elif (_is(name, _DISCRETE) and len(entries) <= 2) or (_is(name, "variable") and str(said[0])[0] in "zq"):
        fault = "marks a model in discrete time"  # more entries are a time grid
        remedy = f"save the continuous model, without {name}, and give the sample time as 'period'"
    elif _is(name, _DOUBTFUL) and len(entries) == 1 and not (has_matrices and _is(name, "fs")):
        is_its_own = False
    else:
        return
    if is_its_own:
        raise InvalidProblem(f"{stated} {fault}; {remedy}")
    reading = "the plant was read as continuous, with no delay or drift; if that is wrong, save such a model"
    warnings.warn(f"{stated} was not used: {reading}", stacklevel=2)


def _labels(given: Any) -> list[str] | None:
    """Names, if that is what the variable holds: `states` may as well be a count or a trajectory."""
    entries = np.ravel(given).tolist() if isinstance(given, np.ndarray) else given
    if not isinstance(entries, list):
        return None
    entries = [x.item() if isinstance(x, np.ndarray) and x.size == 1 else x for x in entries]
    return [x.strip() for x in entries] if all(isinstance(x, str) and x.strip() for x in entries) else None


def _fractions(path: Path, num: Any, den: Any) -> dict[str, Any]:
    """Each as one list of coefficients, or nested as [output][input][coefficient]."""
    if any(isinstance(part, np.ndarray) and part.dtype == object and part.ndim > 2 for part in (num, den)):
        raise InvalidProblem(f"{path}: num and den hold an array of models; save only the one that you mean")
    num, den = _listed(num), _listed(den)
    if _is_column(den):
        num, den = [row[0] for row in num] if _is_column(num) else num, [row[0] for row in den]
    if _is_column(num) or (_depth(den) == 2 and len(den) > 1):
        raise InvalidProblem(
            f"{path}: cannot tell whether the rows of num and den are outputs, inputs or coefficients; save one row "
            "of each, or the cells of tfdata, or lists nested as [output][input][coefficient]"
        )
    if _depth(num) == 2:  # a row for each output, as ss2tf gives it
        num, den = [[row] for row in num], [[den]] * len(num) if _depth(den) < 2 else den
    return {"num": num, "den": den}


def _listed(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype == object and value.ndim == 2:
        value = [[_listed(_dense(cell).ravel() if 1 in np.shape(cell) else cell) for cell in row] for row in value]
    value = _dense(value).tolist() if hasattr(value, "shape") else value
    if _depth(value) > 2 and len(value) * len(value[0]) > 1:
        return value
    while _depth(value) > 1 and len(value) == 1:
        value = value[0]
    return value if _depth(value) or isinstance(value, str) else [value]


def _dense(value: Any) -> Any:
    return value.toarray() if hasattr(value, "nnz") and max(value.shape) <= 2 * limits.STATES else np.asarray(value)


def _depth(value: Any) -> int:
    return 1 + _depth(value[0] if value else None) if isinstance(value, list) else 0


def _is_column(value: Any) -> bool:
    return _depth(value) == 2 and all(isinstance(row, list) and len(row) == 1 for row in value)
