"""A sweep or a batch as a report, as CSV and as JSON."""

from __future__ import annotations

from typing import Any

from ..._motion.record import VALUES
from ..._problem.files.disk import PathLike, as_path
from ..saving import inert, write_rows
from ..text import table
from .rows import Row, Rows

_COLUMNS = ("question", "value", "low", "high", "feasible", "critical_bound", "switches", "reason")


def _keys(row: Row) -> dict[str, Any]:
    """A failed row keeps whatever its error knows."""
    solution, error = row.solution, row.error
    low, high = solution.enclosure if solution else getattr(error, "enclosure", (None, None))
    return {
        "at": row.at,
        "question": solution and solution.question,
        "value": solution and solution.value,
        "low": low,
        "high": None if high == float("inf") else high,
        "feasible": solution and solution.feasible,
        "critical_bound": getattr(solution or error, "critical_bound", None),
        "switches": solution and sum(map(len, solution.switch_times)),
        "switch_times": solution and [times.tolist() for times in solution.switch_times],
        "notes": list(solution._record.notes) if solution else [],
        "reason": error and f"{type(error).__name__}: {error}",
    }


def to_dict(study: Rows) -> dict[str, Any]:
    rows = list(map(_keys, study.rows))
    return {"format": 1, "over": study.over, "call": study.call, "interrupted": study.interrupted, "rows": rows}


def write_csv(study: Rows, path: PathLike) -> None:
    """Each input's switching times are in one cell, with spaces between."""
    inputs = max((row.solution.problem.inputs for row in study.rows if row.solution), key=len, default=())
    lines: list[list[Any]] = [[inert(study.over), *_COLUMNS, *(inert(f"switch times of {label}") for label in inputs)]]
    for keys in map(_keys, study.rows):
        times = [" ".join(map(repr, one)) for one in keys["switch_times"] or ()]
        cells = [keys["at"], *(keys[column] for column in _COLUMNS), *times, *[None] * (len(inputs) - len(times))]
        lines.append([inert(cell) if isinstance(cell, str) and not _is_number(cell) else cell for cell in cells])
    write_rows(as_path(path), lines)


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def report(study: Rows) -> str:
    lines = [[study.over, VALUES.get(study.call, "answer"), "switches", ""]]
    for keys in map(_keys, study.rows):
        at = keys["at"] if isinstance(keys["at"], str) else f"{keys['at']:.10g}"
        if keys["reason"]:
            lines.append([at, "-", "-", keys["reason"]])
        else:
            remarks = [VALUES[keys["question"]]] * (study.call == "solve") + keys["notes"]
            lines.append([at, f"{keys['value']:.10g}", str(keys["switches"]), "; ".join(remarks)])
    return table(lines, most=200) + "\nInterrupted: the other rows were not reached." * study.interrupted
