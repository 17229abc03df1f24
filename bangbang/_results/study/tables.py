"""A sweep or a batch as a report, as CSV and as JSON."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from ..._motion.constrained.record import ConstrainedRecord
from ..._motion.nonlinear.record import LocalRecord
from ..._motion.record import VALUES
from ..._numerics.errors import NotCertified, counted, listed
from ..._problem.entries.table import are_the_same
from ..._problem.files.disk import PathLike, as_path
from ..._problem.labels import labelled, unit_of, with_unit
from .. import limits
from ..saving import inert, write_rows
from ..solution.reports.local import MAY_BE_BETTER, caveat, is_local
from ..solution.reports.verdict import missed_ends, unit_of_value
from ..solution.saved.derived import SIZING, sizing_keys
from ..solution.view import View
from ..text import common, table
from .rows import Row, Rows

_COLUMNS = ("question", "value", "low", "high", "feasible", "critical_bound", "switches", "reason")
ONLY_LOCAL = f"{MAY_BE_BETTER}: each value is the best that a local search found."
_FACTOR = "The bound is a factor on 'lower' and 'upper', and not itself a limit."


def _keys(row: Row) -> dict[str, Any]:
    """A failed row keeps whatever its error knows."""
    solution, error = row.solution, row.error
    low, high = solution.enclosure if solution else getattr(error, "enclosure", (None, None))
    return {
        "at": row.at,
        "question": solution and solution.question,
        "value": solution and solution.value,
        "low": None if low == -float("inf") else low,
        "high": None if high == float("inf") else high,
        "feasible": solution and solution.feasible,
        "critical_bound": getattr(solution or error, "critical_bound", None),
        "switches": solution and sum(map(len, solution.switch_times)),
        "switch_times": solution and [times.tolist() for times in solution.switch_times],
        "notes": caveat(solution) + notes_of(solution) if solution else [],
        "reason": error and _reason(row),
    }


def _reason(row: Row) -> str:
    return f"{type(row.error).__name__}: {row.error}"


def notes_of(solution: View) -> list[str]:
    """All but the one that would take a simulation of every row."""
    found = [*solution._record.notes, *_doubts(solution), *_afterwards(solution)]
    return [*found, *solution._defaults, *solution._unused]


def _doubts(solution: View) -> tuple[str, ...]:
    return _if_found(solution, lambda: solution._curves.doubts)


def _afterwards(solution: View) -> tuple[str, ...]:
    """These notes take a simulation, but only with a target for the outputs or with "rest"."""
    return _if_found(solution, lambda: solution._afterwards.notes)


def _if_found(solution: View, notes: Callable[[], tuple[str, ...]]) -> tuple[str, ...]:
    with suppress(NotCertified):
        return solution._worked(notes)
    return ()


def _sizing(row: Row) -> dict[str, Any]:
    """Apart from `_keys`, since the peaks take a simulation."""
    return sizing_keys(row.solution) if row.solution else dict.fromkeys(SIZING)


def _sizing_cells(row: Row) -> dict[str, Any]:
    keys = {key: value or {} for key, value in _sizing(row).items()}
    cells = {f"rms of {name}": rms for name, rms in keys["rms"].items()}
    for key, sides in (("peaks", ("least", "greatest")), ("limits", ("lower limit of", "upper limit of"))):
        cells |= {f"{side} {name}": x for name, pair in keys[key].items() for side, x in zip(sides, pair, strict=True)}
    inputs = zip(keys["limits"], keys["steady_input"], strict=False)
    cells |= {f"steady {name}": u for name, u in inputs}
    return cells | {f"sensitivity to {name}": slope for name, slope in keys.get("sensitivities", {}).items()}


def to_dict(study: Rows) -> dict[str, Any]:
    rows = [_keys(row) | _sizing(row) for row in study.rows]
    about = {"format": 1, "over": study.over, "call": study.call, "interrupted": study.interrupted}
    return about | {"worst": (worst := study.worst) and worst.at, "rows": rows}


def write_csv(study: Rows, path: PathLike) -> None:
    """Each input's switching times are in one cell, with spaces between."""
    inputs = max((row.solution.problem.inputs for row in study.rows if row.solution), key=len, default=())
    lines: list[list[Any]] = [[inert(study.over), *_COLUMNS, *(inert(f"switch times of {label}") for label in inputs)]]
    sizings = list(map(_sizing_cells, study.rows))
    headings = list(dict.fromkeys(heading for sizing in sizings for heading in sizing))
    lines[0] += [*map(inert, headings), "notes"]
    for keys, sizing in zip(map(_keys, study.rows), sizings, strict=True):
        times = [" ".join(map(repr, one)) for one in keys["switch_times"] or ()]
        cells = [keys["at"], *(keys[column] for column in _COLUMNS), *times, *[None] * (len(inputs) - len(times))]
        cells += [*map(sizing.get, headings), " ".join(keys["notes"])]
        lines.append([inert(cell) if isinstance(cell, str) and not _is_number(cell) else cell for cell in cells])
    write_rows(as_path(path), lines)


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def report(study: Rows) -> str:
    """Only the inputs' peaks are here, which take no simulation."""
    solutions = [row.solution for row in study.rows if row.solution]
    problems = [solution.problem for solution in solutions]
    has_limits = any(not problem._box.is_unit or problem._box.open.any() for problem in problems)
    units: dict[str, str | None]
    units = dict.fromkeys(("horizon", "period", "shortest duration"), common(x.time_unit for x in problems))
    units |= dict.fromkeys(("bound", "smallest bound"), common(map(limits.unit_of_bound, problems)))
    if study.call == "closest":
        units["least miss"] = common(map(unit_of_value, solutions))
    questions = ["min_energy", "best_approximation"] if study.call == "solve" else [study.call]
    header = [labelled(x, units.get(x)) for x in (study.over, *map(VALUES.__getitem__, questions))]
    lines = [[*header, "switches", *["limits"] * has_limits, "input peak", "input RMS", ""]]
    for row in study.rows:
        at = row.at if isinstance(row.at, str) else f"{row.at:.10g}"
        if solution := row.solution:
            values = [f"{solution.value:.10g}" if question == solution.question else "-" for question in questions]
            lines.append([at, *values, *_cells(solution, has_limits), _remarks(solution)])
        else:
            lines.append([at, *["-"] * (3 + len(questions) + has_limits), _reason(row)])
    below = _worst_case(study, units)
    below += [ONLY_LOCAL] * any(map(is_local, solutions))
    below += [_FACTOR] * any(map(limits.is_a_factor, problems))
    below += dict.fromkeys(note for solution in solutions for note in solution._unused)
    below += ["Interrupted: the other rows were not reached."] * study.interrupted
    return "\n".join([table(lines, most=200), *below])


def _worst_case(study: Rows, units: dict[str, str | None]) -> list[str]:
    """Only for a batch whose values mean the same."""
    solved, worst = [row.solution for row in study.rows if row.solution], study.worst
    if study.over != "problem" or len(study) < 2 or not (worst and solved):
        return []
    if not all(_measure_alike(solved[0], other) for other in solved):
        return []
    if worst.solution and not any(solution.value for solution in solved):
        return [f"No move is the worst{' so far' * study.interrupted}: each one's value is 0."]
    name = f"The worst case{' so far' * study.interrupted} is {'problem ' * isinstance(worst.at, int)}{worst.at}"
    if worst.solution is None:
        failed = sum(row.solution is None for row in study.rows)
        return [f"{name}, which has no answer" + (f", like {counted(failed - 1, 'other')}." if failed > 1 else ".")]
    quantity = VALUES[worst.solution.question]
    return [f"{name}, whose {quantity} is {with_unit(f'{worst.solution.value:.10g}', units.get(quantity))}."]


def _measure_alike(first: View, second: View) -> bool:
    """Whether they have the same actuator and the same cost, whatever their plants and moves."""

    def said(solution: View) -> list[Any]:
        problem, question = solution.problem, solution.question
        words = [problem.inputs, problem.time_unit, problem.cost, problem.final_cost]
        words += [problem.constraints, problem.target] * problem._uses_bound
        words += [dict(problem.parameters)] * (problem._uses_bound or question == "minimize")
        words += [problem.states, problem.outputs] * (question in ("closest", "minimize") or "Q" in problem._tables)
        words += [missed_ends(solution)] if question == "closest" else []
        return words + [solution.bound] * (question != "critical")

    tables = first.problem._tables, second.problem._tables
    is_same = all(are_the_same(*(one.get(key) for one in tables)) for key in ("lower", "upper", "Q", "R"))
    return is_same and said(first) == said(second)


def _cells(solution: View, has_limits: bool) -> list[str]:
    """Several inputs share a cell, in their order."""
    problem, sizes = solution.problem, ["-", "-"]
    with suppress(NotCertified):
        peaks = np.abs(solution._worked(lambda: solution._curves.usage.extremes)).max(1)
        sizes = [
            listed([with_unit(f"{x:.6g}", unit_of(label)) for x, label in zip(numbers, problem.inputs, strict=True)])
            for numbers in (peaks, solution.rms.values())
        ]
    in_force = [listed(problem._box.limits_at(float(solution.bound)))] * has_limits
    return [str(sum(map(len, solution.switch_times))), *in_force, *sizes]


def _binding(solution: View) -> str:
    """The conditions whose loosening would change the answer."""
    problem, kind = solution.problem, "condition" if solution.problem._target else "constraint"
    if not isinstance(solution._record, ConstrainedRecord | LocalRecord):
        return f"no {kind} binds"
    with suppress(NotCertified):
        tolerances = [problem.target[row.owner] for row in problem._target.rows] if problem._target else []
        slopes, every = solution.sensitivities, dict.fromkeys([*problem.constraints, *tolerances])
        if texts := [" ".join(text.split()) for text in every if slopes.get(text, 0) != 0]:
            return f"limited by {listed(texts)}"
    return f"within the {kind}s"


def _remarks(solution: View) -> str:
    remarks = ["no way found" if is_local(solution) else "not feasible"] * (not solution.feasible)
    remarks += [solution.optimality] * is_local(solution)
    if solution.problem.constraints or (solution.problem._target and solution.problem._target.rows):
        remarks.append(_binding(solution))
    if _afterwards(solution):
        at_rest = solution.problem._rest
        remarks.append("the steady input is beyond the limits" if at_rest else "the output moves on after the end")
    if solution._defaults:
        remarks.append("'lower' is left at -1" if "upper" in solution.problem._tables else "'upper' is left at 1")
    return "; ".join([*remarks, *solution._record.notes, *_doubts(solution)])
