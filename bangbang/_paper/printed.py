"""Each result that the paper prints, beside the one computed here. The verdicts are computed too."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._basis.ranks import rational
from .._questions.best_approximation import best_approximation
from .._results.solution.solution import Solution
from .experiments import Experiment

HEADER = ("Plant", "Quantity", "Paper", "Here", "Verdict")

_Line = tuple[str, str, str, bool]


class Row(NamedTuple):
    plant: str
    quantity: str
    paper: str
    here: str
    verdict: str


def rows(integrator: Experiment, oscillator: Experiment, tool: Experiment) -> list[Row]:
    return [
        Row(str(experiment.problem.name), quantity, paper, here, "agrees" if agrees else "differs")
        for experiment, lines in ((integrator, _integrator), (oscillator, _oscillator), (tool, _tool))
        for quantity, paper, here, agrees in lines(experiment)
    ]


def markdown(table: list[Row]) -> str:
    lines = ["| " + " | ".join(row) + " |" for row in (HEADER, *table)]
    return "\n".join([lines[0], "|---" * len(HEADER) + "|", *lines[1:], ""])


def _number(quantity: str, paper: str, here: float, digits: int = 10) -> _Line:
    """It agrees if it rounds to what the paper prints."""
    places = len(paper.partition(".")[2])
    return quantity, paper, f"{here:.{digits}g}", f"{here:.{places}f}" == paper


def _times(solution: Solution) -> list[float]:
    return list(solution.switch_times[0].tolist())


def _sizes(experiment: Experiment, paper_rank: str, variables: int, constraints: int) -> Iterator[_Line]:
    problem = experiment.problem
    found = rational.steerable(problem._tables["A"], problem._tables["B"], problem._boundary.Ef)
    yield "rank of the controllability matrix", paper_rank, str(found), str(found) == paper_rank
    n, m = problem.B.shape
    for what, paper, here in (("variables", variables, 2000 * (n + m)), ("constraints", constraints, 2000 * n)):
        yield f"{what} of (Pcf) on 2,000 steps", f"about {paper}", str(here), paper == here


def _integrator(experiment: Experiment) -> Iterator[_Line]:
    least, (switch,) = experiment.least.value, _times(experiment.least)
    yield _number("a_c", "2.4142", least)
    yield "a_c, from earlier work", "2.414 to 2.415", f"{least:.10g}", 2.414 < least < 2.415
    yield _number("a_c, Euler with 2,000 steps", "2.4", experiment.euler(2000), 7)
    yield _number("a_c, Euler with 10,000 steps", "2.414", experiment.euler(10_000), 7)
    yield _number("t_c", "0.7071", switch)
    yield _number("t_c, read from the plot", "0.707", switch)
    yield _number("t_c, from earlier work", "0.71", switch)
    for (bound, solution), paper in zip(experiment.nearest.items(), ("0.701", "0.693", "0.685"), strict=True):
        yield _number(f"t_s at a = {bound:g}", paper, _times(solution)[0])
    small = best_approximation(experiment.problem, 1e-12)
    (limit,) = _times(small)
    yield "t_s as a tends to 0 (here 1e-12)", "2/3", f"{limit:.10g}", abs(limit - 2 / 3) < 1e-10
    peak = np.abs(small.u_affine(np.linspace(0, 1, 101))).max()  # u_A tends to the control of least energy
    yield _number("a from which least energy needs no limit", "4", float(peak))
    yield from _sizes(experiment, "2", 6000, 4000)


def _oscillator(experiment: Experiment) -> Iterator[_Line]:
    times = _times(experiment.least)
    yield _number("a_c", "0.475", experiment.least.value)
    yield _number("a_c, Euler with 200,000 steps", "0.475", experiment.euler(200_000), 7)
    yield _number("switches at a_c", "6", len(times))
    gaps = np.diff(times)
    yield "time between switches at a_c", "periodic", f"{gaps.mean():.10g}", bool(np.ptp(gaps) < 1e-10)
    for bound, solution in experiment.nearest.items():
        first = _times(solution)[0]
        here = f"{first:.6f}, against {times[0]:.6f}"
        yield f"first switch at a = {bound:g}", "seems as at a_c", here, abs(first - times[0]) < 1e-10
    yield from _sizes(experiment, "2", 6000, 4000)


def _tool(experiment: Experiment) -> Iterator[_Line]:
    least = experiment.least
    yield _number("a_c", "1769.46", least.value)
    yield _number("a_c, Euler with 10,000 steps", "1769.46", experiment.euler(10_000), 8)
    yield _number("switches at a_c", "5", len(_times(least)))
    feasible = best_approximation(experiment.problem, experiment.enough).feasible
    yield f"feasible at a = {experiment.enough:g}", "yes", "yes" if feasible else "no", feasible
    counts = [len(_times(solution)) for solution in (least, *experiment.nearest.values())]
    falling = all(more >= fewer for more, fewer in pairwise(counts)) and counts[0] > counts[-1]
    yield "switches at a_c, 1500, 1000 and 500", "decreasing", ", ".join(map(str, counts)), falling
    yield _number("switches at a = 500", "1", counts[-1])
    below = [len(_times(best_approximation(experiment.problem, bound))) for bound in (250, 100, 10)]
    yield "switches at a = 250, 100 and 10", "1", ", ".join(map(str, below)), set(below) == {1}
    yield from _sizes(experiment, "7", 16_000, 4000)
