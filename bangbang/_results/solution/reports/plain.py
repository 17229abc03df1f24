"""A solution as a short report for someone who has not read the theory."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterator
from itertools import groupby

import numpy as np

from ...._motion.sizing.usage import TIE
from ...._numerics.errors import counted
from ...._numerics.process.decimal_context import own_decimals
from ...._problem.labels import labelled, with_unit
from ...text import printable, signed, table
from ..view import View
from . import constraints, tables
from .local import is_local
from .verdict import answer, nearest, verdict

_BRIEF = 5e-3  # of the horizon: on a mesh, a shorter arc is mostly the passage between two others
_MOST_SAMPLES = 24


@own_decimals()
def report(solution: View) -> str:
    """What can be acted on comes first, and the lists of switches last."""
    problem, said, value = solution.problem, _wrapped(verdict(solution)), "\n".join(map(printable, answer(solution)))
    is_first = solution.question == "min_time" and not is_local(solution)
    blocks = [_heading(solution), *([value, said] if is_first else [said])]
    notes = [_wrapped([f"Note: {note}"]) for note in solution.notes]
    if not solution.feasible:
        ends = _titled("Where it ends instead", tables.misses(solution)) if len(solution.miss) else ""
        blocks += [*notes, ends, _wrapped([nearest(solution)])]
    blocks += [value] * (not is_first)
    blocks += notes * solution.feasible
    title = "Motion" if solution.feasible else "Motion, which misses the target"
    blocks += [_titled(title, tables.motion(solution)), table(tables.inputs(solution), most=200)]
    blocks += [_titled("Target", constraints.target_table(solution))] if problem.target else []
    blocks += [*_constraints(solution), _start(solution)]
    blocks += [(_samples if solution._curves.samples else _arcs)(solution, i) for i in range(len(problem.inputs))]
    return "\n\n".join(filter(None, [*blocks, _simulated(solution)]))


def _wrapped(sentences: list[str]) -> str:
    return "\n".join(
        textwrap.fill(printable(one), 100, break_long_words=False, break_on_hyphens=False) for one in sentences
    )


def _heading(solution: View) -> str:
    problem, (t0, tf) = solution.problem, solution.horizon
    plant = counted(len(problem.states), "state")
    if problem._is_transfer_function:
        plant = f"a transfer function of order {len(problem.states)}"
    when = with_unit(f"from t = {t0:.12g} to {tf:.12g}", problem.time_unit)
    return printable(f"{problem.name or 'Move'}: {plant}, {counted(len(problem.inputs), 'input')}, {when}")


def _titled(title: str, part: tables.Excerpt | str) -> str:
    if isinstance(part, str):
        return _wrapped([part])
    more = f"\n  ... {part.left_out:,} more; --json lists them all" * bool(part.left_out)
    return f"{title}:\n{table(part.rows)}{more}"


def _constraints(solution: View) -> list[str]:
    if not solution.problem.constraints:
        return []
    part = constraints.table(solution)
    return [_titled("Constraints", part), "" if isinstance(part, str) else _wrapped(constraints.remarks(solution))]


def _start(solution: View) -> str:
    if not len(free := solution.problem._boundary.free):
        return ""
    start = solution.x(solution.horizon[0]) + 0.0
    rows = [[solution.problem.states[i], f"{start[i]:.10g}"] for i in free]
    return f"It starts from:\n{table([['state', 'chosen value'], *rows])}"


def _arcs(solution: View, i: int) -> str:
    record, problem, (t0, tf), arcs = solution._record, solution.problem, solution.horizon, solution.arcs[i]
    if all(arc.value == 0 and not arc.constraint for arc in arcs):
        return ""
    digits = min(17, 12 + max(0, round(math.log10(max(abs(t0), abs(tf)) / (tf - t0))))) if tf > t0 else 12
    is_rough = bool(solution._curves.blur)
    digits -= 8 * is_rough
    times = [f"{t:.{digits}g}" for t in (*(arc.start for arc in arcs), tf)]
    if record.digits:
        times[1:-1] = (f"{t:.{record.digits}g}" for t in solution.switch_times[i])
    rows = [["arc", *(labelled(x, problem.time_unit) for x in ("from", "to", "lasts")), problem.inputs[i]]]
    for j, (arc, level) in enumerate(zip(arcs, _levels(solution, i), strict=True)):
        if not is_rough or arc.end - arc.start >= _BRIEF * (tf - t0):
            rows.append([str(j + 1), times[j], times[j + 1], f"{arc.end - arc.start:.4g}", level])
    kind, made = (
        "Control" if solution.feasible else "Nearest control",
        f"with {counted(len(arcs) - 1, 'switch', 'switches')}",
    )
    if is_rough:
        brief = len(arcs) + 1 - len(rows)
        made = "from a mesh" + f", without {counted(brief, 'brief arc')}" * bool(brief)
    return f"{kind} {printable(problem.inputs[i])}, {made}:\n{table(rows)}"


def _samples(solution: View, i: int) -> str:
    """A row for each run of equal samples, or of samples that hold the same constraint."""
    problem, arcs, samples = solution.problem, solution.arcs[i], solution._curves.samples
    assert samples is not None
    if not samples.u[i].any():
        return ""
    is_long = len(arcs) > _MOST_SAMPLES  # then those in a row that are inside the limits share one
    keys = [(arc.kind, arc.constraint, 0 if is_long else j) for j, arc in enumerate(arcs)]
    rows = [["samples", *(labelled(x, problem.time_unit) for x in ("from", "to")), problem.inputs[i], ""]]
    for (kind, text, _), numbers in groupby(range(len(arcs)), keys.__getitem__):
        run = [arcs[j] for j in numbers]
        (start, end), values = (run[0].start, run[-1].end), [arc.value or 0.0 for arc in run]
        first, last = samples.t.searchsorted([start, end]).tolist()
        level = f"between {signed(min(values), 6)} and {signed(max(values), 6)}" if run[1:] else signed(values[0], 10)
        remark = {"holding": f"holds {text}", "partial": "", "off": "off"}.get(kind, f"{kind} limit")
        which = f"{first + 1:,}" + f" to {last:,}" * (last > first + 1)
        rows.append([which, f"{start:.12g}", f"{end:.12g}", level, remark])
    kind, count = "Control" if solution.feasible else "Nearest control", counted(len(samples.t) - 1, "sample")
    every = f"\n  --csv FILE --dt {problem._tables['period'].plain()} lists every sample." * is_long
    return f"{kind} {printable(problem.inputs[i])}, in {count}:\n{table(rows)}{every}"


def _levels(solution: View, i: int) -> Iterator[str]:
    """What an input does on each arc. With limits that change, one with slack follows those of its own bound."""
    control, arcs, need = solution._record.control[i], solution.arcs[i], solution.input_bounds[i]
    middles = np.array([(arc.start + arc.end) / 2 for arc in arcs])
    lower, upper = (need * side[i] for side in solution.problem._box.at(middles))
    has_limits = math.isfinite(solution.bound) and not solution.problem._box.open[:, i].all()
    each = zip(arcs, control.levels, solution.u(middles)[i], lower, upper, strict=True)
    for j, (arc, level, value, *own) in enumerate(each):
        if arc.kind == "holding":
            yield constraints.holds(solution, i, j)
        elif arc.kind == "free":
            yield "varies, within its limits" if has_limits else "varies"
        elif arc.kind == "singular":
            yield "singular, " + ("varies" if arc.value is None else f"at {signed(arc.value, 10)}")
        elif arc.kind == "off":
            yield "nearest to off" if arc.value is None and not solution._curves.blur else "off"
        elif arc.value is not None:
            yield signed(arc.value, 10)
        elif arc.kind != "partial":
            yield f"{arc.kind} limit"
        elif math.isclose(value, own[int(value > 0)], rel_tol=TIE):
            yield f"{'upper' if value > 0 else 'lower'} limit at bound {need:.10g}"
        else:
            within = f" at bound {control.share * solution.bound:.10g}" if control.share < 1 else ""
            yield f"{50 * (1 + level):.6g}% up its range{within}"


def _simulated(solution: View) -> str:
    miss = np.abs(solution.miss)
    if not solution.feasible:
        return "This control does not make the move."
    if not len(miss):
        return ""
    where = printable(solution.problem._boundary.labels[miss.argmax()])
    outcome = f"misses by at most {miss.max():.2g} ({where})" if miss.max() else "shows no miss"
    return f"A separate simulation of this control {outcome}."
