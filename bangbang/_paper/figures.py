"""The paper's four-panel figure, and how the grid methods converge."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._numerics.arrays import Array
from .._numerics.errors import counted
from .._results.figures import literal
from .._results.solution.figure import sample_times
from .._results.solution.solution import Solution


def four_panels(solutions: Sequence[Solution]) -> Figure:
    """The critical solution and three best approximations, of a plant with one input."""
    figure = Figure((10, 7.2), layout="constrained")
    for letter, axes, solution in zip("abcd", figure.subplots(2, 2).flat, solutions, strict=True):
        t = sample_times(solution)
        u = solution.u(t)[0]
        gap = np.zeros_like(u) if solution.feasible else solution.gap(t)[0]
        axes.plot(t, u, lw=2, label=r"$u_B$, within the limits")
        axes.plot(t, u + gap, "--", lw=1.3, label=r"$u_A$, makes the move")
        axes.plot(t, gap, "-.", lw=1.3, label=r"gap $v = u_A - u_B$")
        bound = f"a = a_c = {solution.value:.7g}" if solution.feasible else f"a = {solution.bound:g}"
        switches = counted(len(solution.switch_times[0]), "switch", "switches")
        axes.set(title=f"({letter}) ${bound}$, {switches}", xlabel="time", xlim=solution.horizon)
        axes.set_ylabel(literal(solution.problem.inputs[0]))
        axes.grid(alpha=0.25)
    figure.suptitle(literal(solutions[0].problem.name or ""))
    return _with_legend(figure)


def grid_errors(steps: Sequence[int], errors: Mapping[str, Mapping[str, Sequence[float]]]) -> Figure:
    """`errors` is by plant and then by scheme."""
    figure, panels = _side_by_side(list(errors), "steps", "relative error of the smallest bound")
    for axes, by_scheme in zip(panels, errors.values(), strict=True):
        for (scheme, values), style in zip(by_scheme.items(), ("o-", "s--"), strict=True):
            axes.loglog(steps, values, style, ms=4, label=scheme)
    figure.suptitle("The direct method against the exact solution")
    return _with_legend(figure)


def splitting_residuals(residuals: Mapping[str, Mapping[str, Array]]) -> Figure:
    """`residuals` is by plant and then by method."""
    figure, panels = _side_by_side(list(residuals), "iteration", "residual")
    for axes, by_method in zip(panels, residuals.values(), strict=True):
        for method, values in by_method.items():
            axes.loglog(np.arange(1, len(values) + 1), values, lw=1.1, label=method)
    figure.suptitle("The splitting methods")
    return _with_legend(figure)


def _side_by_side(titles: list[str], across: str, up: str) -> tuple[Figure, list[Axes]]:
    figure = Figure((11, 4.2), layout="constrained")
    panels = list(figure.subplots(1, len(titles), sharex=True, sharey=True, squeeze=False).flat)
    for axes, title in zip(panels, titles, strict=True):
        axes.set(title=literal(title), xlabel=across)
        axes.grid(alpha=0.25)
    panels[0].set_ylabel(up)
    return figure, panels


def _with_legend(figure: Figure) -> Figure:
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=len(labels), frameon=False)
    return figure
