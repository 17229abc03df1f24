"""The part of a report that says what `refine` changed."""

from __future__ import annotations

import numpy as np

from ...._numerics.errors import counted
from ...limits import is_a_factor
from ...text import printable, signed, table
from ..refinement import Refinement
from ..view import View


def changes(solution: View) -> list[str]:
    """The report's blocks; none unless the solution came from a guess."""
    refinement = solution.refinement
    if refinement is None:
        return []
    heading = "Refined from the guess" if refinement.used else "Compared with the discarded guess"
    blocks = [f"{heading}:\n{table(side_by_side(solution, refinement))}"]
    for i, label in enumerate(solution.problem.inputs):
        rows = _events(refinement, i)
        listing = f":\n{table([['', 'guess', 'refined', 'moved by'], *rows])}" if rows else "."
        blocks.append(f"Changes to {printable(label)}: {summary(refinement, i)}{listing}")
    return blocks


def side_by_side(solution: View, refinement: Refinement) -> list[list[str]]:
    peak = "as refined" if refinement.guess_peak is None else f"{refinement.guess_peak:.10g}"
    label = "bound needed" if is_a_factor(solution.problem) else "peak"
    rows = [["", "guess", "refined"], [label, peak, f"{solution.input_bounds.max():.10g}"]]
    misses = zip(solution.problem._boundary.labels, refinement.guess_miss, solution.miss, strict=True)
    return rows + [[f"miss in {label}", signed(before, 3), signed(after, 3)] for label, before, after in misses]


def summary(refinement: Refinement, i: int) -> str:
    moved, added, dropped = refinement.moved[i], refinement.added[i], refinement.dropped[i]
    parts = ["signs reversed"] * refinement.flipped[i]
    parts.append(f"{counted(len(added), 'arc')} added, {len(dropped):,} dropped")
    if len(moved):
        parts.append(f"{counted(len(moved), 'switch', 'switches')} moved by up to {np.abs(np.diff(moved)).max():.3g}")
    return ", ".join(parts)


def _events(refinement: Refinement, i: int) -> list[list[str]]:
    events = [(b, ["switch", f"{a:.8g}", f"{b:.8g}", signed(b - a, 3)]) for a, b in refinement.moved[i]]
    events += [(a, ["arc added", "", f"{a:.8g} to {b:.8g}", ""]) for a, b in refinement.added[i]]
    events += [(a, ["arc dropped", f"{a:.8g} to {b:.8g}", "", ""]) for a, b in refinement.dropped[i]]
    return [row for _, row in sorted(events)]
