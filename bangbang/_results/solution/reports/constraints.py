"""The parts of a report on constraints and targets: how near each comes, what it costs, and what an arc holds."""

from __future__ import annotations

import math
from collections import defaultdict

import numpy as np

from ...._motion.record import VALUES
from ...._motion.sizing.binding import Side
from ...._motion.sizing.reached import Reached
from ...._numerics.errors import NotCertified, listed
from ...._problem.labels import caption_of, labelled, with_unit
from ...subjects import quantity_of, unit_of_subject
from ...text import signed
from ..view import View
from .tables import Excerpt, Rows

_MOST_ROWS, _MOST_PLACES = 12, 3
_LINEAR = 5.0  # percent: a slope is not followed further than this
_SLIGHT = 1e-6  # percent of the value for each percent of a limit


def table(solution: View) -> Excerpt | str:
    """A row for each constraint, or a sentence on why there is none. Those that do not bind are left out first."""
    try:
        sides, slopes, rows = _sides(solution), solution.sensitivities, []
    except NotCertified as reason:
        return f"The constraints are kept, but no table of them is given, as {reason}."
    for text, own in sides.items():
        rows.append([text, _reach(solution, own), _when(solution, own), _slope(slopes.get(text))])
    header = ["constraint", "reaches", labelled("binds", solution.problem.time_unit), "sensitivity"]
    return _shortened(solution, header, rows)


def target_table(solution: View) -> Excerpt | str:
    """The same for each condition of the target."""
    try:
        slopes, every = solution.sensitivities, solution._worked(lambda: solution._curves.reached)
    except NotCertified as reason:
        return f"No table of the target is given, as {reason}."
    problem, rows = solution.problem, []
    for text in dict.fromkeys(problem.target):
        own = [one for one in every if problem.target[one.row.owner] == text]
        slope = _slope(slopes[text]) if text in slopes else "-"
        rows.append([text, _values(solution, own), _outcome(solution, own), slope])
    return _shortened(solution, ["condition", "reaches", "", "sensitivity"], rows)


def _values(solution: View, own: list[Reached]) -> str:
    """A subject that is the greatest of several rows goes as far as the furthest."""
    nearest = {one.row.subject: one for one in sorted(own, key=lambda one: one.excess)}
    phrases = [
        f"{subject} = {with_unit(f'{one.value:.6g}', unit_of_subject(solution.problem, subject))}"
        for subject, one in nearest.items()
    ]
    return "; ".join(phrases) or "-"


def _outcome(solution: View, own: list[Reached]) -> str:
    if own and (worst := max(own, key=lambda one: one.miss)).miss and not solution.feasible:
        return f"missed by {with_unit(f'{worst.miss:.4g}', unit_of_subject(solution.problem, worst.row.subject))}"
    if own and all(one.is_equation for one in own):
        return "met"
    return "binds" if any(one.binds and not one.is_equation for one in own) else "has room"


def _slope(slope: float | None) -> str:
    return "no single slope" if slope is None else f"{slope:.4g}"


def _shortened(solution: View, header: list[str], rows: Rows) -> Excerpt:
    shown = sorted(sorted(range(len(rows)), key=lambda k: rows[k][2] in ("never", "has room"))[:_MOST_ROWS])
    shown = shown if len(rows) > _MOST_ROWS + 2 else list(range(len(rows)))
    columns = 4 if solution.value else 3  # nothing lowers a value of 0
    return Excerpt([row[:columns] for row in (header, *(rows[k] for k in shown))], len(rows) - len(shown))


def _sides(solution: View) -> dict[str, list[Side]]:
    texts = solution.problem.constraints
    sides: dict[str, list[Side]] = {text: [] for text in texts}
    for side in solution._worked(lambda: solution._curves.binding.sides):
        sides[texts[side.owner]].append(side)
    return sides


def _reach(solution: View, sides: list[Side]) -> str:
    peaks: dict[str, dict[int, str]] = defaultdict(dict)
    for side in sides:
        peaks[side.subject][side.sign] = f"{side.peak:.6g}"
    phrases = []
    for subject, own in peaks.items():
        reach = f"{own[-1]} to {own[1]}" if len(own) == 2 else f"up to {own[1]}" if 1 in own else f"down to {own[-1]}"
        phrases.append(f"{subject} " * (len(peaks) > 1) + with_unit(reach, unit_of_subject(solution.problem, subject)))
    return "; ".join(phrases) or "-"


def _when(solution: View, sides: list[Side]) -> str:
    t0, tf = solution.horizon
    digits = 4 + (max(0, round(math.log10(max(abs(t0), abs(tf)) / (tf - t0)))) if tf > t0 else 0)
    places = sorted({place for side in sides for place in side.places})
    phrases = [f"{a:.{digits}g} to {b:.{digits}g}" if a < b else f"at {a:.{digits}g}" for a, b in places]
    return listed(phrases, _MOST_PLACES) or "never"


def remarks(solution: View) -> list[str]:
    """The sentences below the table."""
    slopes, name = solution.sensitivities, VALUES[solution.question]
    if not any(side.places for sides in _sides(solution).values() for side in sides):
        return ["No constraint binds.", *_ends(solution)]
    if not solution.value:
        return _ends(solution)
    meaning = f"A sensitivity is the slope of the {name} as the limit is loosened."
    if any(slopes[text] is None for text in solution.problem.constraints):
        meaning += " Where there is no single slope, loosening may gain less than tightening costs."
    return [meaning, *filter(None, [_costliest(solution)]), *_ends(solution)]


def _costliest(solution: View) -> str:
    """In percent, which takes a limit that is one number and not zero."""
    slopes, value, gains = solution.sensitivities, abs(float(solution.value)), {}
    for text, sides in _sides(solution).items():
        if (slope := slopes[text]) != 0:
            gains[text] = math.nan if slope is None else -slope * _size(solution, sides) / value
    known = {text: gain for text, gain in gains.items() if gain > _SLIGHT}
    if not known:
        return ""
    most, name = max(known.values()), VALUES[solution.question]
    texts = [f'"{text}"' for text, gain in known.items() if gain > 0.99 * most]
    opening, (step, change) = f"Loosening {'any one of ' * (len(texts) > 1)}{listed(texts)}", _percents(most)
    if len(texts) == 1 < len(known) and not any(map(math.isnan, gains.values())):
        opening = f"Of these, {texts[0]} costs most: loosening it"
    sentences = [f"{opening} by {step} lowers the {name} by about {change}."]
    for key, what, size in (("bound", "bound", solution.bound), ("horizon", "time", solution.problem._duration)):
        if (slope := slopes.get(key)) and abs(gain := -slope * size / value) > _SLIGHT:
            step, change = _percents(abs(gain))
            sentences.append(f"{step} more {what} {'lowers' if gain > 0 else 'raises'} it by {change}.")
    return " ".join(sentences)


def _size(solution: View, sides: list[Side]) -> float:
    """Of the limit that binds, or NaN if it is not one number."""
    binding, rows = solution._curves.binding, [k for side in sides if side.places for k in side.rows]
    sizes = np.abs(binding.levels(np.linspace(*solution.horizon, 9))[rows])
    return float(sizes.max()) if rows and sizes.min() == sizes.max() > 0 and binding.is_one_number(rows) else math.nan


def _percents(gain: float) -> tuple[str, str]:
    """A step in a limit that is small enough for its slope to hold, and what it gains."""
    step = 10.0 ** min(0, math.floor(math.log10(_LINEAR / gain)))
    return f"{step:g}%", f"{step * gain:.2g}%"


def _ends(solution: View) -> list[str]:
    """On the end values that an input takes by default once its rate is limited."""
    problem, constraints = solution.problem, solution.problem._constraints
    if constraints is None:
        return []
    unset = {key: verb for key, verb in (("u0", "start"), ("uf", "end")) if key not in problem._tables}
    names = [caption_of(problem.inputs[i]) for i in np.flatnonzero(constraints.rated)]
    if not (names and unset):
        return []
    keys = " or ".join(f"'{key}'" for key in unset)
    return [f"With a limited rate, {listed(names)} must {' and '.join(unset.values())} at 0; {keys} changes that."]


def holds(solution: View, i: int, j: int) -> str:
    """Like "holds v at 2.2 m/s", for arc j of input i."""
    problem, arc = solution.problem, solution.arcs[i][j]
    levels = solution._curves.binding.levels(arc.start + (arc.end - arc.start) * np.linspace(0.001, 0.999, 12))
    phrases, is_said = [], arc.value is None
    for k in solution._curves.held(i, j):
        subject = solution._curves.binding.rows[k].subject
        level = with_unit(f"{levels[k, 0]:.6g}", unit_of_subject(problem, subject))
        phrases.append(f"{subject} at {'its moving limit' if np.ptp(levels[k]) else level}")
        is_said |= quantity_of(problem, subject) == ("inputs", i)
    phrases = list(dict.fromkeys(phrases))
    held = " and ".join(phrases) if len(phrases) == 2 else listed(phrases, 3)
    return f"holds {held}" + ("" if is_said else f" ({problem._names.inputs[i]} = {signed(arc.value or 0, 10)})")
