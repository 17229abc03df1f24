"""A solution on its way out: as JSON, as a table, or as a figure."""

from __future__ import annotations

import json
import textwrap
import warnings
from typing import TYPE_CHECKING

import numpy as np

from ..._motion.nonlinear.record import LocalRecord
from ..._motion.sizing.peaks import with_outputs
from ..._numerics.arrays import Array
from ..._numerics.errors import counted, listed
from ..._problem.files.disk import PathLike, as_path
from ..._problem.labels import with_unit
from ..saving import inert, write_rows
from ..text import signed, table
from .excess import passed
from .saved import meshes, points
from .saved.document import plain, to_dict
from .view import View

if TYPE_CHECKING:
    from .sampling import Sampled

_EVEN_ROWS = 201
_ROWS_IN_AN_ARC = 4
_ROWS_IN_A_LAYER = 16
_MOST_LAYERS = 2_000


def json_text(solution: View, held: Sampled | None = None) -> str:
    keys = to_dict(solution)
    if held is not None:
        keys["sampled"] = {"dt": float(held.t[1] - held.t[0]), "miss": plain(held.miss)}
        keys["sampled"] |= {"excess": {text: plain(x) for text, x in held.excess.items()}} if held.excess else {}
    entries = [
        json.dumps({key: entry})[1:-1]
        if key in (*meshes.KEYS, points.KEY)
        else json.dumps({key: entry}, indent=1)[3:-2]
        for key, entry in keys.items()
    ]  # a series has too many numbers for a line each
    return "{\n " + ",\n ".join(entries) + "\n}"


def write_csv(solution: View, path: PathLike, held: Sampled | None = None) -> None:
    file, problem = as_path(path), solution.problem
    if held is None:
        labels, columns = [*problem.inputs, *problem.states, *problem.outputs], _both_sides(solution)
    else:
        labels, columns = list(problem.inputs), np.vstack([held.t[:-1], held.u])
    write_rows(file, [["time", *map(inert, labels)], *(columns.T + 0.0).tolist()])
    if held is not None and (beyond := passed(held.excess)):
        remedy = "use a shorter period, or solve again with that much more room in the constraints"
        remedy += ", or with 'period'" * _could_be_held(solution)
        warnings.warn(f"holding the samples in {file} passes {listed(beyond)}; {remedy}", stacklevel=3)


def _both_sides(solution: View) -> Array:
    """The time, the control, the state and the outputs as rows. Each switch comes twice: before it, and after."""
    t0, tf = solution.horizon
    switches = solution._curves.edges[1:-1]
    edges, even = np.concatenate([[t0], switches, [tf]]), np.linspace(t0, tf, _EVEN_ROWS)
    sparse = np.diff(even.searchsorted(edges)) < _ROWS_IN_AN_ARC
    within = np.linspace(edges[:-1][sparse], edges[1:][sparse], _ROWS_IN_AN_ARC + 1)
    t = np.sort(np.append(np.unique(np.concatenate([edges, even, within.ravel(), _in_layers(solution)])), switches))
    before = np.append(np.diff(t) == 0, False)
    u = solution.u(np.where(before, np.nextafter(t, t0), t))
    return np.vstack([t, u, with_outputs(solution.problem, solution.x(t).T, u.T).T])


def _in_layers(solution: View) -> Array:
    """More times where a smooth control changes too fast for the even ones."""
    edges, (t0, tf) = solution._curves.fine_edges, solution.horizon
    narrow = np.diff(edges) < (tf - t0) * _ROWS_IN_A_LAYER / _EVEN_ROWS
    if solution._record.steps_only or narrow.sum() > _MOST_LAYERS:
        return np.zeros(0)
    return np.linspace(edges[:-1][narrow], edges[1:][narrow], _ROWS_IN_A_LAYER, endpoint=False).ravel()


def _could_be_held(solution: View) -> bool:
    """An input whose rate is limited cannot, and nor can one of the local search."""
    return not (isinstance(solution._record, LocalRecord) or solution.problem._forms.rated.any())


def sampling_report(solution: View, held: Sampled) -> str:
    problem, periods = solution.problem, np.diff(held.t)
    period, last = (with_unit(x, problem.time_unit) for x in (f"{periods[0]:.10g}", f"{periods[-1]:.6g}"))
    words = f"The table has {counted(len(periods), 'sample')}"
    if solution._curves.samples and np.isin(solution._curves.samples.t, held.t).all():
        return f"{words}, each held for {period}. They are the control itself, with no averaging."
    words += f", each the control's mean over {period}."
    if periods[-1] < periods[0] * (1 - 1e-6):
        words += f" The horizon ends {last} into the last period, and that sample is the mean until then."
    if problem.period:
        words += " Averages miss; for the control itself, sample at its period or at a whole fraction of that."
    elif _could_be_held(solution):
        words += " Averages miss; for the best held control, which does not, solve with 'period' or --period."
    rows = [[label, signed(off, 6)] for label, off in zip(problem._boundary.labels, held.miss, strict=True)]
    blocks = [textwrap.fill(words, 100)]
    if rows:
        blocks = [f"{textwrap.fill(f'{words} Holding them misses by:', 100)}\n{table([['', 'off by'], *rows])}"]
    if held.excess:
        kind = "condition" if problem._target else "constraint"
        words = f"Only the exact control was checked to keep the {kind}s. With the samples held, a simulation gives:"
        if problem._forms.rated.any():
            words = f"A step has no rate, so here an input's rate is its change from one sample to the next. {words}"
        rows = [[" ".join(text.split()), f"passed by {x:.3g}" if x else "kept"] for text, x in held.excess.items()]
        blocks.append(f"{textwrap.fill(words, 100)}\n{table([[kind, ''], *rows])}")
    return "\n\n".join(blocks)
