"""From the keys that were given to checked tables, texts and labels."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._numerics.errors import InvalidProblem, shown
from . import checks
from .conditions import objects
from .entries.table import Reader, Table
from .keys import GOALS
from .labels import Labels, checked_labels
from .plant import equations, transfer


def read(
    given: dict[str, Any], xf: Any, constraints: Any, target: Any
) -> tuple[dict[str, Table], dict[str, Any], Reader, Labels]:
    """`given` is normalised, and the other three keys are as the user wrote them."""
    for key in ("name", "time_unit"):
        if not isinstance(given.get(key, ""), str):
            raise InvalidProblem(f"'{key}' is {shown(given[key])}; give it as text")
    reader = Reader(given.get("parameters"))
    written: dict[str, Any] = {key: given[key] for key in ("name", "time_unit") if key in given}
    if isinstance(xf, str) and xf.strip().lower() == "rest" and "rest" not in reader.parameters:
        written["xf"] = "rest"
        del given["xf"]
    if _is_free(given.get("horizon")) and "free" not in reader.parameters:
        written["horizon"] = "free"
        del given["horizon"]
    plant, stated = _plant_in_other_words(reader, given)
    tables = checks.checked_tables(reader, {"x0": 0} | given if "num" in stated else given, plant, "xf" in written)
    labels = labels_of(tables, given)
    written |= {key: list(value) for key, value in labels._asdict().items() if key in given}
    written |= stated | dict.fromkeys(plant) | ({"x0": None} if "num" in stated else {})
    for key, conditions in (("constraints", constraints), ("target", target)):
        if texts := objects.as_texts(key, conditions, labels):
            written[key] = texts
    written |= {key: objects.as_formula(key, given[key]) for key in ("cost", "final_cost") if key in given}
    tables = with_an_end(tables, written)
    if "A" not in tables:
        del tables["B"]
    return tables, written, reader, labels


def _is_free(horizon: Any) -> bool:
    *start, end = horizon if isinstance(horizon, list | tuple) and horizon else [horizon]
    return isinstance(end, str) and end.strip().lower() == "free" and list(map(str, start)) in ([], ["0"], ["0.0"])


def _plant_in_other_words(reader: Reader, given: Mapping[str, Any]) -> tuple[dict[str, Table], dict[str, Any]]:
    """The matrices of `dynamics` or of `num` and `den`, and those keys as a file holds them."""
    if "dynamics" in given:
        for key in ("A", "B", "drift", "num", "den"):
            if key in given:
                raise InvalidProblem(f"'{key}' is given beside 'dynamics', which is the whole plant; leave one out")
        formulas = equations.formulas_of(given["dynamics"])
        return equations.linear_tables(reader, formulas, given), {"dynamics": formulas}
    return transfer.realised(reader, given) if {"num", "den"} & set(given) else ({}, {})


def with_an_end(tables: dict[str, Table], written: Mapping[str, Any]) -> dict[str, Table]:
    """Where no key is left that speaks of the end, it is said to be free, so that the keys still make a problem."""
    if {"xf", "yf", "e", *GOALS} & {*tables, *written}:
        return tables
    key, size = ("yf", tables["C"].shape[0]) if "num" in written else ("xf", tables["B"].shape[0])
    return tables | {key: Table(np.full(size, np.nan))}


def labels_of(tables: Mapping[str, Table], given: Mapping[str, Any]) -> Labels:
    counts = (*tables["B"].shape, tables["C"].shape[0] if "C" in tables else 0)
    return Labels(*(checked_labels(key, given.get(key), n) for key, n in zip(Labels._fields, counts, strict=True)))
