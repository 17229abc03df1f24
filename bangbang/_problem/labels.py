"""Labels such as "sway rate [rad/s]": their units, and the names by which formulas and results know them."""

from __future__ import annotations

import re
from collections import Counter
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._numerics.errors import InvalidProblem, counted, shown

# An index that clings to its name, as in python-control's "x[0]", is no unit.
_WITH_UNIT = re.compile(r"(.*\S)(?:\s+|(?!\[\d+\]))\[([^][]*)\]\s*", re.DOTALL)
STEMS = {"states": "x", "inputs": "u", "outputs": "y"}


class Labels(NamedTuple):
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]


def caption_of(label: str) -> str:
    """The label without its unit."""
    return parts[1] if (parts := _WITH_UNIT.fullmatch(label)) else label


def unit_of(label: str) -> str:
    return parts[2].strip() if (parts := _WITH_UNIT.fullmatch(label)) else ""


def name_of(label: str) -> str:
    return "_".join(caption_of(label).split())


def with_unit(number: str, unit: str | None) -> str:
    return f"{number} {unit}" if unit else number


def unique_names(labels: Labels) -> Labels:
    """Each quantity's name. One whose name is empty or was taken by an earlier one is x2, u1, y1 or the like."""
    names = [[name_of(label) for label in kind] for kind in labels]
    uses = Counter(name for kind in names for name in kind)
    taken = {""}
    for kind, stem in zip(names, STEMS.values(), strict=True):
        for i, name in enumerate(kind):
            if name in taken:
                kind[i] = f"{stem}{i + 1}"
                while kind[i] in uses:
                    kind[i] += "_"
            taken.add(kind[i])
    return Labels(*map(tuple, names))


def listed_labels(key: str, given: object) -> tuple[str, ...]:
    labels = given.tolist() if isinstance(given, np.ndarray) else given
    labels = labels if isinstance(labels, list | tuple) else [labels]
    texts = [x.name if getattr(x, "is_Symbol", False) else x for x in labels]
    if not all(isinstance(x, str) for x in texts):
        raise InvalidProblem(f"'{key}' is {shown(given)}; give a list of names, as text")
    return tuple(map(str, texts))


def checked_labels(key: str, given: object, count: int) -> tuple[str, ...]:
    """The labels of the states, the inputs or the outputs; x1, x2, ... by default."""
    if given is None:
        return _numbered(STEMS[key], count)
    labels = listed_labels(key, given)
    if len(labels) != count:
        has, wanted = counted(len(labels), "name"), counted(count, key.removesuffix("s"))
        raise InvalidProblem(f"'{key}' has {has} but the plant has {wanted}; give one name for each")
    return labels


@lru_cache
def _numbered(stem: str, count: int) -> tuple[str, ...]:
    return (stem,) if count == 1 else tuple(f"{stem}{i + 1}" for i in range(count))


def labelled(caption: str, unit: str | None) -> str:
    return f"{caption} [{unit}]" if unit else caption
