"""From the keys that were given to checked tables, texts and labels."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._numerics.errors import InvalidProblem, shown
from . import checks
from .conditions import objects
from .entries.table import Reader, Table, is_free
from .keys import GOALS
from .labels import Labels, checked_labels
from .plant import equations, transfer


def read(given: dict[str, Any], xf: Any) -> tuple[dict[str, Table], dict[str, Any], Reader, Labels]:
    """`given` is normalised, and `xf` is as the user wrote it."""
    written: dict[str, Any] = {}
    for key in ("name", "time_unit"):
        if key in given:
            if not isinstance(given[key], str):
                raise InvalidProblem(f"'{key}' is {shown(given[key])}; give it as text")
            written[key] = given[key]
    reader = Reader(given.get("parameters"))
    if isinstance(xf, str) and xf.strip().lower() == "rest" and "rest" not in reader.parameters:
        written["xf"] = "rest"
        del given["xf"]
    if _has_a_free_end(given.get("horizon")) and "free" not in reader.parameters:
        written["horizon"] = "free"
        del given["horizon"]
    plant, stated = _plant_in_other_words(reader, given)
    written |= stated | dict.fromkeys(plant)
    if "num" in stated:
        given, written["x0"] = {"x0": 0} | given, None
    tables = checks.checked_tables(reader, given, plant, "xf" in written)
    labels = labels_of(tables, given)
    for key in given:
        if key in Labels._fields:
            written[key] = list(getattr(labels, key))
        elif key in ("constraints", "target") and (texts := objects.as_texts(key, given[key], labels)):
            written[key] = texts
        elif key in ("cost", "final_cost"):
            written[key] = objects.as_formula(key, given[key])
    tables = with_an_end(tables, written)
    if "A" not in tables:
        del tables["B"]
    return tables, written, reader, labels


def _has_a_free_end(horizon: Any) -> bool:
    *start, end = horizon if isinstance(horizon, list | tuple) and horizon else [horizon]
    return is_free(end) and list(map(str, start)) in ([], ["0"], ["0.0"])


def _plant_in_other_words(reader: Reader, given: Mapping[str, Any]) -> tuple[dict[str, Table], dict[str, Any]]:
    """The matrices of `dynamics` or of `num` and `den`, and those keys as a file holds them."""
    if "dynamics" in given:
        for key in ("A", "B", "drift", "num", "den"):
            if key in given:
                raise InvalidProblem(f"'{key}' is given beside 'dynamics', which is the whole plant; leave one out")
        formulas = equations.formulas_of(given["dynamics"])
        return equations.linear_tables(reader, formulas, given), {"dynamics": formulas}
    return transfer.realised(reader, given) if "num" in given or "den" in given else ({}, {})


def with_an_end(tables: dict[str, Table], written: Mapping[str, Any]) -> dict[str, Table]:
    """Where no key is left that speaks of the end, it is said to be free, so that the keys still make a problem."""
    for key in ("xf", "yf", "e", *GOALS):
        if key in tables or key in written:
            return tables
    key, size = ("yf", tables["C"].shape[0]) if "num" in written else ("xf", tables["B"].shape[0])
    return tables | {key: Table(np.full(size, np.nan))}


def labels_of(tables: Mapping[str, Table], given: Mapping[str, Any]) -> Labels:
    (n, m), p = tables["B"].shape, tables["C"].shape[0] if "C" in tables else 0
    return Labels(
        checked_labels("states", given.get("states"), n),
        checked_labels("inputs", given.get("inputs"), m),
        checked_labels("outputs", given.get("outputs"), p),
    )
