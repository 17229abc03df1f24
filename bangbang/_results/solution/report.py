"""A solution as a short report for someone who has not read the theory."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterator

import numpy as np

from ..._basis.control import FREE, OFF
from ..._motion.record import VALUES
from ..._numerics.arrays import Array
from ..._numerics.errors import counted, rounded_up
from ..._numerics.process.decimal_context import own_decimals
from ..text import printable, table
from .view import View

_TIE = 1e-9
_SIDES = ("lower limit", "upper limit")


@own_decimals()
def report(solution: View) -> str:
    problem, (t0, tf) = solution.problem, solution.horizon
    sizes = f"{counted(len(problem.states), 'state')}, {counted(len(problem.inputs), 'input')}"
    heading = f"{printable(problem.name or 'Move')}: {sizes}, from t = {t0:.12g} to {tf:.12g}"
    blocks = [heading, _VERDICTS[solution.question](solution)]
    if len(problem.inputs) > 1 and solution.input_bounds.any():
        blocks.append(_inputs(solution))
    blocks += [_arcs(solution, i) for i in range(len(problem.inputs))]
    blocks.append(_ending(solution))
    blocks += [textwrap.fill(f"Note: {printable(note)}", 100) for note in solution.notes]
    return "\n\n".join(filter(None, blocks))


def _answer(solution: View) -> str:
    """The value to as many digits as its enclosure supports, and the enclosure."""
    (low, high), value, digits = solution.enclosure, solution.value, solution._record.digits
    if not value:
        return "0"
    if digits:
        return f"{value:.{digits}g}\n  {digits} digits, proved: it lies between\n  {low} and\n  {high}"
    digits = min(15, max(0, math.floor(-math.log10((high - low) / value or 1e-16))))
    return f"{value:.{max(digits, 1)}g}\n  {counted(digits, 'digit')} certain: it lies between {low!r} and {high!r}"


def _critical(solution: View) -> str:
    if not solution.value:
        return "The move needs no control: the plant gets there by itself, so the smallest bound is 0."
    lines, own = [f"Smallest bound that makes the move: {_answer(solution)}"], solution.problem.bound
    if own is not None and not solution.enclosure[0] <= own <= solution.enclosure[1]:
        lines.append(f"The problem's own bound, {own:.15g}, is {'enough' if own > solution.value else 'too small'}.")
    return "\n".join(lines)


def _verdict(solution: View) -> str:
    bound, least = float(solution.bound), solution.critical_bound
    lines = [f"{'Feasible' if solution.feasible else 'Not feasible'} at bound {bound:.15g}."]
    if least == 0:
        lines.append("The move needs no control: the plant gets there by itself.")
    elif least is not None and solution.feasible:
        margin = f"a margin of {100 * max(bound / float(least) - 1, 0):.4g}%"
        lines.append(f"The smallest bound that would do is {rounded_up(least)}, so there is {margin}.")
    elif least is not None:
        more = f"{100 * (float(least) / bound - 1):.4g}% more"
        lines.append(f"The smallest bound that would do is {rounded_up(least)}, which is {more}.")
    return "\n".join(lines)


def _gap(solution: View) -> str:
    if solution.feasible:
        return _verdict(solution)
    meaning = "  The gap is the least control, in L2 norm, that would have to be added to make the move."
    return f"{_verdict(solution)}\n\nGap: {_answer(solution)}\n{meaning}"


def _cost(solution: View) -> str:
    answer = f"{VALUES[solution.question].capitalize()}: {_answer(solution)}"
    return f"{_verdict(solution) if math.isfinite(solution.bound) else 'The control has no bound.'}\n\n{answer}"


def _time(solution: View) -> str:
    if not solution.value:
        return "The plant is at the target already, so the shortest duration is 0."
    return f"Shortest duration at bound {solution.bound:.15g}: {_answer(solution)}\n  Every shorter one was excluded."


_VERDICTS = {
    "critical": _critical,
    "best_approximation": _gap,
    "min_energy": _cost,
    "min_fuel": _cost,
    "min_time": _time,
}


def _inputs(solution: View) -> str:
    needs, rows = solution.input_bounds, [["input", "needs", ""]]
    sizing = solution.feasible and solution.question in ("critical", "best_approximation")
    role, most = ("sets the smallest bound", needs.max()) if sizing else ("reaches its limits", float(solution.bound))
    for label, need in zip(solution.problem.inputs, needs, strict=True):
        at_most = need >= most * (1 - _TIE)
        rows.append([label, f"{need:.10g}", role if at_most else "has slack" if need else "is not needed"])
    return table(rows, most=200)


def _arcs(solution: View, i: int) -> str:
    if not solution.input_bounds[i]:
        return ""
    record, label, (t0, tf) = solution._record, solution.problem.inputs[i], solution.horizon
    edges = np.concatenate([[t0], record.times[i], [tf]])
    digits = min(17, 12 + max(0, round(math.log10(max(abs(t0), abs(tf)) / (tf - t0)))))
    times = [f"{t:.{digits}g}" for t in edges]
    if record.digits:
        times[1:-1] = (f"{t:.{record.digits}g}" for t in solution.switch_times[i])
    middles = (edges[:-1] + edges[1:]) / 2
    rows = [["arc", "from", "to", "lasts", label]]
    for j, level in enumerate(_levels(solution, i, middles)):
        rows.append([str(j + 1), times[j], times[j + 1], f"{edges[j + 1] - edges[j]:.4g}", level])
    kind = "Control" if solution.feasible else "Nearest control"
    return f"{kind} {printable(label)}, with {counted(len(middles) - 1, 'switch', 'switches')}:\n{table(rows)}"


def _levels(solution: View, i: int, middles: Array) -> Iterator[str]:
    """What an input does on each arc. With limits that change, one with slack follows those of its own bound."""
    arcs, box, need = solution._record.control[i], solution.problem._box, solution.input_bounds[i]
    values, (lower, upper) = solution._record.u(middles)[i].tolist(), (need * end[i] for end in box.at(middles))
    for level, value, *own in zip(arcs.levels.tolist(), values, lower, upper, strict=True):
        if level == FREE:
            yield "between the limits" if math.isfinite(solution.bound) else "varies"
        elif level == OFF:
            yield "nearest to off" if value and box.varies else f"{value:+.10g}" if value else "off"
        elif not box.varies:
            yield f"{value:+.10g}"
        elif abs(level) == 1 == arcs.share:
            yield _SIDES[level > 0]
        elif math.isclose(value, own[value > 0], rel_tol=_TIE):
            yield f"{_SIDES[value > 0]} at bound {need:.10g}"
        else:
            within = f" at bound {arcs.share * solution.bound:.10g}" if arcs.share < 1 else ""
            yield f"{50 * (1 + level):.6g}% up its range{within}"


def _ending(solution: View) -> str:
    boundary, miss = solution.problem._boundary, solution.miss
    lines = []
    if len(boundary.free):
        start = solution.x(solution.horizon[0])
        rows = [[solution.problem.states[i], f"{start[i]:.10g}"] for i in boundary.free]
        lines += ["It starts from:", table([["state", "chosen value"], *rows]), ""]
    if not len(miss):
        return "\n".join(lines)
    if solution.feasible:
        worst = int(np.abs(miss).argmax())
        where = f" ({printable(boundary.labels[worst])})" if miss[worst] else ""
        lines.append(f"A separate simulation of this control misses by at most {abs(miss[worst]):.2g}{where}.")
    else:
        rows = [
            [label, f"{wanted:.6g}", f"{wanted + off:.6g}", f"{off:+.3g}"]
            for label, wanted, off in zip(boundary.labels, boundary.e.values, miss, strict=True)
        ]
        lines += ["Where it ends instead:", table([["", "wanted", "reached", "off by"], *rows])]
    return "\n".join(lines)
