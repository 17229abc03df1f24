"""The arcs in a saved answer from a mesh. Two readings of one such control may differ, so each need only be true."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from ..._motion.constrained.record import ConstrainedRecord

KEYS = ("arcs", "switch_times", "levels")
_NEAR = 0.01  # of an input's peak: one that is said to be at a level is this near it, for most of the arc
_BRIEF = 1e-3  # of the horizon: a shorter arc may be all ramp


def is_a_true_reading(record: ConstrainedRecord, keys: Mapping[str, Any]) -> bool:
    try:
        return all(_is_true_of(record, keys, i) for i in range(len(record.problem.inputs)))
    except (ValueError, TypeError, LookupError, OverflowError):
        return False


def _is_true_of(record: ConstrainedRecord, keys: Mapping[str, Any], i: int) -> bool:
    t0, tf = record.problem._horizon.values.tolist()
    spans = list(pairwise([t0, *keys.get("switch_times", record.times)[i], tf]))
    said = list(zip(spans, keys["levels"][i], strict=True)) if "levels" in keys else []
    for span, arc in zip(spans, keys["arcs"][i], strict=True) if "arcs" in keys else ():
        if (arc["start"], arc["end"]) != span:
            return False
        said.append((span, arc["kind"] if arc["value"] is None else arc["value"]))
    unit = record.course.motion.cells.programme.scales[record.course.motion.cells.programme.statement.control[i]]
    room = _NEAR * max(np.abs(record.u(record.edges)[i]).max(), _NEAR * unit)
    for (start, end), level in said:
        t = np.linspace(start, end, 33)[1:-1]
        lower, upper = record.problem._box.in_force(float(record.bound.values), t)[:, i]
        if level not in ("free", "holding", "singular") and end - start > _BRIEF * (tf - t0):
            apart = record.u(t)[i] - {"lower": lower, "upper": upper, "off": 0.0}.get(level, level)
            if not np.quantile(np.abs(apart), 0.7, method="lower") <= room:
                return False
    return all(start <= end for start, end in spans)
